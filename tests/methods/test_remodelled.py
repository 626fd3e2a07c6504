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
    """Create a random bibliography with one label a node and one type a relation."""
    rng = random.Random(seed)
    sizes = dict(zip(LABELS, (12, 20, 3, 6), strict=True))
    for label, size in sizes.items():
        graph.run(f"CREATE CONSTRAINT `{label}` FOR (n:{label}) REQUIRE n.id IS UNIQUE")
        graph.run(f"UNWIND range(1, $size) AS i CREATE (:{label} {{id: '{label}' + i}})", size=size)
    for type, label, most in zip(TYPES, ("Author", "Conference", "Term"), (3, 1, 2), strict=True):
        pairs = []
        for paper in range(1, 21):
            # Authors keep to circles, so that `predict` has something to learn.
            candidates = range(1 + paper % 3, 13, 3) if label == "Author" else range(1, sizes[label] + 1)
            for other in rng.sample(candidates, rng.randint(1, most)):
                pairs.append([f"Paper{paper}", f"{label}{other}", rng.uniform(1, 2)])
        arrow = "<-[:WROTE {share: pair[2]}]-" if type == "WROTE" else f"-[:{type}]->"
        graph.run(
            f"UNWIND $pairs AS pair MATCH (p {{id: pair[0]}}), (o {{id: pair[1]}}) CREATE (p){arrow}(o)", pairs=pairs
        )


# Each changes the graph further, and returns what its user would add to the view. Ids, and so ties, stay.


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


def split_table(result):
    """Return a result's rows without their scores and keys, and its scores as a matrix."""
    table = result.to_pandas().drop(columns=["key", "source_key", "target_key"], errors="ignore")
    numbers = table.select_dtypes("float").fillna(-1)  # only a relation has a flow
    return table.drop(columns=numbers.columns).to_dict("records"), numbers.to_numpy()


def solve_all(hin):
    return [solved(hin, method, **options) for method, options in CALLS]


def test_every_method_gives_the_plain_graphs_scores(graph, hin, driver, version):
    seed = VERSIONS.index(version)
    plain_graph(graph, seed)
    plain_results = solve_all(hin)
    assert plain_results[CALLS.index(("predict", {}))].paths
    expected = [split_table(result) for result in plain_results]

    in_any_order = [with_roles, with_derived_relationships, without_constraints, with_a_base_label]
    view = {}
    for remodel in [*random.Random(seed).sample(in_any_order, len(in_any_order)), with_kinds_in_properties]:
        view |= remodel(graph)
        with hin_neo4j.connect(driver, **view) as viewing:
            results = solve_all(viewing)
        for call, result, (plain_rows, plain_scores) in zip(CALLS, results, expected, strict=True):
            rows, scores = split_table(result)
            assert rows, (remodel.__name__, call)
            assert rows == plain_rows, (remodel.__name__, call)
            assert scores == pytest.approx(plain_scores, abs=1e-9), (remodel.__name__, call)

    # The records keep the view, so a connection without one refreshes and explains them.
    with hin_neo4j.connect(driver, **view) as viewing:
        for method in METHODS:
            solved(viewing, method).write(method)
    by_method = dict(zip(METHODS, results, strict=False))
    refreshed = hin.refresh().rows
    assert [row.error for row in refreshed] == [None] * len(METHODS)
    assert [row.created + row.changed + row.removed for row in refreshed] == [0] * len(METHODS)
    for method, result in by_method.items():
        first = result.rows[0]
        assert hin.why(method, getattr(first, "source", None) or first.name).notes == []
        ready_queries = hin.show(method).queries
        assert ready_queries
        for query in ready_queries:
            assert graph.run(query.cypher), query.name
    ranked = graph.run("MATCH (n:Entity) WHERE n.rank IS NOT NULL RETURN n.id, n.rank")
    assert dict(ranked) == {row.name: row.score for row in by_method["rank"].top(None)}
