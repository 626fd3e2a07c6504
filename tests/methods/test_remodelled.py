"""However a graph is modelled, every method gives the plain graph's scores."""

import random

import pytest

import hin_neo4j
from hin_neo4j.methods import METHODS
from tests.helpers.examples import solved
from tests.helpers.servers import VERSIONS

LABELS = ("Author", "Paper", "Conference", "Term")
TYPES = ("WROTE", "AT", "ABOUT")
CALLS = [*((method, {}) for method in METHODS), ("similar", {"path": "Author", "top": 5})]


def plain_graph(graph, seed):
    chance = random.Random(seed)
    sizes = dict(zip(LABELS, (12, 20, 3, 6), strict=True))
    for label, size in sizes.items():
        graph.run(f"CREATE CONSTRAINT `{label}` FOR (n:{label}) REQUIRE n.id IS UNIQUE")
        graph.run(f"UNWIND range(1, $size) AS i CREATE (:{label} {{id: '{label}' + i}})", size=size)
    for type, label, most in zip(TYPES, ("Author", "Conference", "Term"), (3, 1, 2), strict=True):
        pairs = [
            [f"Paper{paper}", f"{label}{other}", chance.uniform(1, 2)]
            for paper in range(1, 21)
            # Authors keep to circles, so that `predict` has something to learn.
            for among in [range(1 + paper % 3, 13, 3) if label == "Author" else range(1, sizes[label] + 1)]
            for other in chance.sample(among, chance.randint(1, most))
        ]
        arrow = "<-[:WROTE {share: pair[2]}]-" if type == "WROTE" else f"-[:{type}]->"
        graph.run(
            f"UNWIND $pairs AS pair MATCH (p {{id: pair[0]}}), (o {{id: pair[1]}}) CREATE (p){arrow}(o)", pairs=pairs
        )


# Each changes the graph further, and gives what its user would add to the view. Ids, and so ties, stay.


def with_roles(graph):
    graph.run("MATCH (a:Author) WHERE size(a.id) = 7 SET a:Editor")
    graph.run("MATCH (a:Author) WHERE a.id < 'Author3' SET a:Chair")
    graph.run("MATCH (n:Paper|Term) WHERE n.id ENDS WITH '2' SET n:Flagged")
    return {}


def with_derived_relationships(graph):
    graph.run("MATCH (a:Author)-->(:Paper)<--(b:Author) MERGE (a)-[:COAUTHOR]->(b)")
    graph.run("MATCH (a:Author)-[:WROTE]->()-[:AT]->(c) MERGE (a)-[:ATTENDED]->(c)")
    graph.run(
        "MATCH (a:Author)-[:WROTE]->(p) WITH a, p LIMIT 5 "
        "CREATE (a)-[:LIKES]->(p), (p)-[:ABOUT]->(:Chunk {id: randomUUID()})"
    )
    return {"ignore": ["COAUTHOR,ATTENDED", "LIKES", "Chunk"]}


def without_constraints(graph):
    for label in LABELS:
        graph.run(f"DROP CONSTRAINT `{label}`")
    return {}


def with_a_base_label(graph):
    graph.run("MATCH (n) SET n:__Entity__, n.description = 'Named in the text, as ' + n.id")
    graph.run("CREATE CONSTRAINT FOR (n:__Entity__) REQUIRE n.id IS UNIQUE")
    return {}


def with_kinds_in_properties(graph):
    for label in (*LABELS, "Chunk"):
        graph.run(f"MATCH (n:{label}) SET n.type = '{label}', n:Entity REMOVE n:{label}")
    graph.run("MATCH (a)-[r]->(b) CREATE (a)-[s:REL]->(b) SET s = properties(r), s.predicate = type(r) DELETE r")
    return {"kind": ["Entity.type", "REL.predicate"]}


def scores(result):
    table = result.to_pandas().drop(columns=["key", "source_key", "target_key"], errors="ignore")
    numbers = table.select_dtypes("float").fillna(-1)  # only a relation has a flow
    return table.drop(columns=numbers.columns).to_dict("records"), pytest.approx(numbers.to_numpy(), abs=1e-9)


def test_every_method_gives_the_plain_graphs_scores(graph, hin, driver, version):
    seed = VERSIONS.index(version)
    plain_graph(graph, seed)
    expected, view = [scores(solved(hin, method, **options)) for method, options in CALLS], {}
    assert solved(hin, "predict").paths
    first = [with_roles, with_derived_relationships, without_constraints, with_a_base_label]
    for remodel in [*random.Random(seed).sample(first, len(first)), with_kinds_in_properties]:
        view |= remodel(graph)
        with hin_neo4j.connect(driver, **view) as viewing:
            results = [solved(viewing, method, **options) for method, options in CALLS]
        for call, result, (rows, numbers) in zip(CALLS, results, expected, strict=True):
            found = scores(result)
            assert (found[0], found[1].expected) == (rows, numbers), (remodel.__name__, call)

    # The records keep the view, so a connection without one refreshes and explains them.
    with hin_neo4j.connect(driver, **view) as viewing:
        for method in METHODS:
            solved(viewing, method).write(method)
    assert [(row.error, row.created, row.changed, row.removed) for row in hin.refresh().rows] == [
        (None, 0, 0, 0)
    ] * len(METHODS)
    for method, result in zip(METHODS, results, strict=False):
        first = result.rows[0]
        assert hin.why(method, getattr(first, "source", None) or first.name).notes == []
        assert all(graph.run(query.cypher) for query in hin.show(method).queries)
    ranked = graph.run("MATCH (n:Entity) WHERE n.rank IS NOT NULL RETURN n.id, n.rank")
    assert dict(ranked) == {row.name: row.score for row in results[0].top(None)}
