"""What format 1 stored must open whole in every later release."""

import pytest

from hin_neo4j import UsageError
from tests.helpers.graph import ROOT

NAMES = ["SHOULD_READ", "SIMILAR", "cited", "community", "fields", "influence", "typical"]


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
    assert [(row.name, row.status, row.graph_changed) for row in hin.results().rows] == [
        (n, "complete", False) for n in NAMES
    ]
    assert graph.run(hin.show("influence").queries[0].cypher)[0][0] == "Ann"
    assert [hin.why(name, "Bob").notes for name in ("SIMILAR", "typical", "community")] == [[]] * 3
    assert all(name in hin.report(output=tmp_path / "page.html").read_text() for name in NAMES)
    assert {(row.status, row.created, row.removed) for row in hin.refresh().rows} == {("done", 0, 0)}
    for name in NAMES:
        hin.drop(name)
    assert content(graph) == untouched


def test_stored_predictions_are_read_explained_refreshed_and_dropped(graph, hin, tmp_path):
    load_fixture(graph, "format1_predictions.cypher")
    names = ["LIKELY", "NEXT", "guess"]
    assert [row.name for row in hin.results().rows] == names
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
        assert name in page
    assert [row.status for row in hin.refresh().rows] == ["done"] * 3
    for name in names:
        hin.drop(name)
    assert graph.value("MATCH (n) WHERE NOT n:Customer|Product|Category OR n.guess IS NOT NULL RETURN count(*)") == 0
    assert graph.run("MATCH ()-[r]->() RETURN DISTINCT type(r) AS type ORDER BY type") == [("BOUGHT",), ("IN",)]


def test_a_newer_format_is_listed_and_left_alone(graph, hin):
    graph.with_library().run("CREATE (:HinResult {name: 'x', format: 2, status: 'complete', holds: 1})")
    before = graph.snapshot()
    assert [row.name for row in hin.results().rows] == ["x"]
    with pytest.raises(UsageError, match="newer hin_neo4j"):
        hin.drop("x")
    assert graph.snapshot() == before
