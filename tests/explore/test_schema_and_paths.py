"""What `schema` and `paths` show of graphs that were not modelled for us. The names are invented."""

import pytest

from hin_neo4j.store.schema import scan
from tests.helpers.graph import on_users_data, scores_of


@pytest.fixture(params=["scanned", "large"])
def size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(scan, "SMALL", 0)
        monkeypatch.setattr(scan, "SAMPLE", 3)
        monkeypatch.setattr(scan, "SCANNED", 0)
    return request.param


def firms(graph):
    """No firm that has staff is in a town that has a port."""
    graph.run(
        "UNWIND [['Ana', 'Acme'], ['Ben', 'Acme'], ['Ben', 'Borix'], ['Cleo', 'Borix']] AS row "
        "MERGE (p:Person {id: row[0]}) MERGE (o:Firm {id: row[1]}) CREATE (p)-[:WORKS_AT]->(o)"
    )
    graph.run(
        "UNWIND [['Acme', 'Northby'], ['Borix', 'Northby'], ['Corva', 'Southby']] AS row "
        "MERGE (o:Firm {id: row[0]}) MERGE (t:Town {id: row[1]}) CREATE (o)-[:IN]->(t)"
    )
    graph.run("MATCH (t:Town {id: 'Southby'}), (p {id: 'Ana'}) SET p:Manager CREATE (t)-[:HAS]->(:Dock {id: 'One'})")
    graph.run("MATCH (n) SET n:__Entity__")


def test_paths_have_an_instance_and_the_most_useful_come_first(graph, hin, cli, size):
    firms(graph)
    rows = hin.paths("Person", "Person").rows
    assert [row.letters for row in rows[:3]] == ["PFP", "PFTFP", "PFPFP"]
    every_path = " ".join(row.path for row in rows)
    for label in ("Dock", "Manager", "Entity"):
        assert label not in every_path
    for row in (rows[0], rows[1]):
        assert hin.rank(row.letters).patterns == hin.rank(row.path).patterns
    assert hin.paths("Manager", "Town").rows[0].path == "Manager-Firm-Town"
    assert cli("paths", "Person", "Dock", "--max-length", "3").refused("No path of up to 3 hops")


def test_the_schema_counts_each_relationship_once_and_says_what_it_chose(graph, hin, size):
    firms(graph)
    schema = hin.schema()
    counts = {(row.source, row.type, row.target): row.relationships for row in schema.relationships}
    assert counts == {("Person", "WORKS_AT", "Firm"): 4, ("Firm", "IN", "Town"): 3, ("Town", "HAS", "Dock"): 1}
    assert {row.label: row.counts_as for row in schema.rows if row.counts_as != [row.label]} == {
        "Manager": ["Person"],
        "__Entity__": [],
    }
    assert "Counted as Person: Manager. For the other way round: --ignore Person" in schema.notes
    assert any("sampled" in note for note in schema.notes) == (size == "large")


def test_a_large_tidy_graph_is_counted_exactly_without_a_scan(graph, hin, queries, size):
    graph.with_library().run("MATCH (t:Term {name: 'joins'}), (c:Conference) CREATE (c)-[:ABOUT]->(t)")
    graph.run("MATCH ()-[r:ABOUT]->() WITH r LIMIT 1 MATCH (t:Term {name: 'graphs'}) CREATE (:Blog)-[:ABOUT]->(t)")
    schema = hin.schema()
    expected = graph.run("MATCH (a)-[r]->(b) RETURN labels(a)[0], type(r), labels(b)[0], count(*)")
    found = {(row.source, row.type, row.target, row.relationships) for row in schema.relationships}
    sampled = any("sampled" in note for note in schema.notes)
    inexact = {"ABOUT"} if sampled else set()
    assert {row for row in found if row[1] not in inexact} == {row for row in expected if row[1] not in inexact}
    assert sampled == (size == "large")  # three relationships cannot show the three labels that ABOUT leaves
    if size == "large":
        plans = [(query, graph.plan(query, **parameters)) for query, parameters in on_users_data(queries)]
        assert plans
        assert [query for query, plan in plans if "Scan" in str(plan) and "Limit" not in plan] == []


def test_overlaps_that_no_rule_settles_are_refused_with_options_that_work(graph, hin, cli):
    graph.run(
        "CREATE (:Actor {name: 'a'})-[:IN]->(f:Film {name: 'f'})<-[:IN]-(:Actor:Director {name: 'b'}), "
        "(f)<-[:IN]-(:Actor {name: 'c'})-[:IN]->(g:Film {name: 'g'})<-[:MADE]-(:Director {name: 'd'})"
    )
    assert "--ignore Director" in hin.schema().notes[0]
    for command in (["cluster", "--k", "2"], ["similar", "Film"]):
        assert cli(*command).refused("Actor and Director share nodes", "\n  --ignore Director\n  --ignore Actor")
    assert {row.name for row in hin.cluster(k=2, ignore="Director").top(None)} == set("abcfg")


def test_a_kind_in_a_property_is_suggested_and_can_be_given_once(graph, hin, cli, monkeypatch, tmp_path):
    graph.run(
        "UNWIND [['d1', 'g1'], ['d2', 'g1'], ['d2', 'g2'], ['d3', 'g2']] AS row "
        "MERGE (a:Entity {id: row[0], type: 'Drug'}) MERGE (b:Entity {id: row[1], type: $odd}) "
        "CREATE (a)-[:REL {predicate: 'binds', w: size(row[0])}]->(b), (b)-[:REL {predicate: 'Entity'}]->(a)",
        odd="Gene'` \\u0027",
    )
    assert [note.split(": ")[-1] for note in hin.schema().notes] == ["--kind Entity.type", "--kind REL.predicate"]
    graph.run("MATCH (d {id: 'd1'}) CREATE (d)-[:REL {predicate: 'binds', w: 9}]->(:Entity {id: 'bare'})")
    path = "Drug-[:binds]-G-[:binds]-Drug"
    expected = hin.rank(path, kind=["Entity.type", "REL.predicate"], weight="REL.w")
    assert set(scores_of(expected)) == {"d1", "d2", "d3"}
    assert expected.notes == ["1 node without a single value of Entity.type got no kind."]
    (tmp_path / "env").write_text("HIN_KIND='Entity.type; REL.predicate'\n")
    answer = cli("rank", path, "--env-file", tmp_path / "env", "--format", "json").json
    assert answer["rows"] == expected.to_dict()["rows"]
    monkeypatch.setenv("HIN_KIND", "Entity.type,REL.predicate")
    assert {row["type"] for row in cli("schema", "--format", "json").json["relationships"]} == {"binds", "REL_Entity"}
    assert cli("rank", "Drug-[:binds]-G", "--ignore", "Drug").refused("Drug is ignored")
    assert cli("schema", "--ignore", "bind").refused("Did you mean binds?")
    assert "changes nothing" in cli("schema", "--ignore", "GONE").err
    assert cli("schema", "--kind", "Entity.typo").refused("Did you mean type?")
    assert cli("schema", "--kind", "Entiy.type").refused("Did you mean Entity?")


def widen(graph, labels, types):
    graph.run(f"UNWIND range(0, 299) AS i CREATE (n:Thing {{id: i}}) SET n:$('Kind' + i % {labels})")
    graph.run(
        "MATCH (n:Thing) WITH collect(n) AS ns UNWIND range(0, 899) AS i "
        f"WITH ns[i * 7 % 300] AS a, ns[(i * 13 + i / 40) % 300] AS b, i CREATE (a)-[:$('TYPE_' + i % {types})]->(b)"
    )


def test_the_number_of_queries_does_not_follow_labels_and_types(graph, hin, queries, cli, tmp_path):
    def sent(ask):
        queries.clear()
        ask()
        return len(queries)

    asks = (lambda: hin.rank("APA"), hin.schema, lambda: hin.paths("Kind1", "Kind2"))
    widen(graph.with_library(), 25, 25)
    fewer = list(map(sent, asks))
    graph.run("MATCH (n:Thing) DETACH DELETE n")
    widen(graph, 100, 80)
    assert list(map(sent, asks)) == fewer
    assert min(fewer) > 0
    assert max(fewer) < 25
    kind = "[label IN labels({}) WHERE label <> 'Thing'][0]".format
    triples = f"MATCH (a:Thing)-[r]->(b) RETURN {kind('a')}, type(r), {kind('b')}, count(*)"
    expected = set(graph.run(triples))
    assert sum(count for *_, count in expected) == 900
    assert {(row.source, row.type, row.target, row.relationships) for row in hin.schema().relationships} >= expected
    assert len(cli("schema").out.splitlines()) < 110
    assert hin.report(output=tmp_path / "page.html").read_text().count("<circle") == 12
