"""What format 1 stored must open whole in every later release."""

import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.records.layout import ResultShape
from hin_neo4j.store.records.record import read_records
from tests.helpers.graph import ROOT

SHAPES = {
    "SHOULD_READ": ResultShape.PAIRS,
    "SIMILAR": ResultShape.PAIRS,
    "cited": ResultShape.NODE_SCORES,
    "community": ResultShape.CLUSTERS,
    "fields": ResultShape.CO_RANKING,
    "influence": ResultShape.NODE_SCORES,
    "typical": ResultShape.RELATIONSHIP_SCORES,
}
NAMES = list(SHAPES)


def stored_shapes(hin):
    return {record.name: record.shape for record in hin._session.database.read(read_records)}


def load_fixture(graph, name):
    for statement in (ROOT / "tests" / "fixtures" / name).read_text().split(";\n")[:-1]:
        graph.run(statement)


def content(graph):
    nodes, relationships, indexes, constraints = graph.snapshot()
    described = [(labels, sorted(properties.items())) for _, labels, properties in nodes]
    return sorted(map(str, described)), sorted(str((r[2], r[4])) for r in relationships), indexes, constraints


def test_a_committed_graph_is_listed_read_explained_refreshed_and_dropped(graph, hin, tmp_path):
    untouched = content(graph.with_library())
    graph.clear()
    load_fixture(graph, "format1.cypher")
    listed = hin.results().rows
    assert [row.name for row in listed] == NAMES
    assert {row.status for row in listed} == {"complete"}
    assert {row.graph_changed for row in listed} == {False}
    assert stored_shapes(hin) == SHAPES
    assert graph.run(hin.show("influence").queries[0].cypher)[0][0] == "Ann"
    assert [hin.why(name, "Bob").notes for name in ("SIMILAR", "typical", "community")] == [[]] * 3
    page = hin.report(output=tmp_path / "page.html").read_text()
    assert [name for name in NAMES if f">{name}</h2>" in page] == NAMES
    refreshed = hin.refresh().rows
    assert [row.status for row in refreshed] == ["done"] * len(NAMES)
    assert {row.created for row in refreshed} == {0}
    assert {row.removed for row in refreshed} == {0}
    for name in NAMES:
        hin.drop(name)
    assert content(graph) == untouched


def test_stored_predictions_are_read_explained_refreshed_and_dropped(graph, hin, tmp_path):
    load_fixture(graph, "format1_predictions.cypher")
    names = ["LIKELY", "NEXT", "guess"]
    assert [row.name for row in hin.results().rows] == names
    assert list(stored_shapes(hin).values()) == [ResultShape.PAIRS, ResultShape.PAIRS, ResultShape.PREDICTED_VALUES]
    stored = {
        name: graph.value(f"MATCH (:Customer {{name: 'c31'}})-[r:{name} {{rank: 1}}]->() RETURN r.score")
        for name in ("LIKELY", "NEXT")
    }
    stored["guess"] = graph.scores("guess_confidence")["c31"]
    page = hin.report(output=tmp_path / "page.html").read_text()
    for name in names:
        reasons = hin.why(name, "c31")
        assert reasons.score == pytest.approx(stored[name])
        assert sum(row.contribution for row in reasons.rows) == pytest.approx(stored[name])
        assert reasons.notes == []
        assert graph.run(hin.show(name).queries[0].cypher)
        assert f">{name}</h2>" in page
    assert page.count(">popularity<") == 2
    assert page.count(">the commonest class<") == 1
    assert [row.status for row in hin.refresh().rows] == ["done"] * 3
    for name in names:
        hin.drop(name)
    assert graph.value("MATCH (n) WHERE NOT n:Customer|Product|Category OR n.guess IS NOT NULL RETURN count(*)") == 0
    assert graph.run("MATCH ()-[r]->() RETURN DISTINCT type(r) AS type ORDER BY type") == [("BOUGHT",), ("IN",)]


def test_results_of_views_parts_communities_and_live_definitions_open_whole(graph, hin, tmp_path):
    load_fixture(graph, "format1_views.cypher")
    assert stored_shapes(hin) == {
        "LIKE": ResultShape.PAIRS,
        "NEXT": ResultShape.PAIRS,
        "PEERS": ResultShape.PAIRS,
        "ROUGH": ResultShape.PAIRS,
        "circle": ResultShape.CLUSTERS,
        "each": ResultShape.NODE_SCORES,
        "household": ResultShape.CLUSTERS,
        "recent": ResultShape.NODE_SCORES,
        "risk": ResultShape.NODE_SCORES,
    }
    listed = hin.results().rows
    names = [row.name for row in listed]
    assert [row.name for row in listed if row.live] == ["NEXT", "PEERS"]
    assert {row.status for row in listed} == {"complete"}
    page = hin.report(output=tmp_path / "page.html").read_text()
    assert [name for name in names if f">{name}</h2>" in page] == names

    stored = {name: graph.scores(name)["c13"] for name in ("each", "recent", "risk")}
    for name in ("LIKE", "ROUGH"):
        stored[name] = graph.value(f"MATCH (:Customer {{name: 'c13'}})-[r:{name} {{rank: 1}}]->() RETURN r.score")
    for name, score in stored.items():
        assert hin.why(name, "c13").score == pytest.approx(score), name
    assert hin.why("circle", "c13").rows
    assert hin.why("household", "c13").rows
    assert hin.why("PEERS", "c13", "c17").score > 0
    assert hin.why("NEXT", "c13", graph.value("MATCH ({name: 'c13'})-[:ROUGH {rank: 1}]->(p) RETURN p.name")).score > 0

    refreshed = {row.name: row for row in hin.refresh().rows}
    assert {row.status for row in refreshed.values()} == {"done"}
    for name in ("each", "recent", "household", "risk"):
        assert refreshed[name].created == 0, name
        assert refreshed[name].removed == 0, name
    for name in names:
        hin.drop(name)
    assert graph.value("MATCH (n) WHERE NOT n:Customer|Product|Category RETURN count(*)") == 0
    keys = graph.run("MATCH (n) UNWIND keys(n) AS key RETURN DISTINCT key ORDER BY key")
    assert keys == [("deleted",), ("fraud",), ("name",), ("tenant",)]
    assert graph.run("MATCH ()-[r]->() RETURN DISTINCT type(r) AS type ORDER BY type") == [("BOUGHT",), ("IN",)]


def test_a_newer_format_is_listed_and_left_alone(graph, hin):
    graph.with_library().run("CREATE (:HinResult {name: 'x', format: 2, status: 'complete', holds: 1})")
    before = graph.snapshot()
    assert [row.name for row in hin.results().rows] == ["x"]
    with pytest.raises(UsageError, match="newer hin_neo4j"):
        hin.drop("x")
    assert graph.snapshot() == before
