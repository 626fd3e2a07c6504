"""What every method in the table promises. A new one inherits these checks."""

import csv
import io
import json
import re

import pytest

from hin_neo4j.methods import METHODS
from hin_neo4j.store.read import time_estimate
from hin_neo4j.support import progress
from tests.helpers.examples import EXAMPLES, arguments, solved, with_example

pytestmark = pytest.mark.parametrize("method", METHODS)

NEWCOMER = "MATCH (a:Author {name: 'Loner'}), (p:Paper {title: 'Four'}) CREATE (a)-[:WROTE {share: 2}]->(p)"


def printed(result):
    """Return the result's scores, by node or by pair."""
    rows = result.to_pandas().to_dict("records")
    assert rows
    return {(row["source"], row["target"]) if "source" in row else row["name"]: row["score"] for row in rows}


def stored(graph, name):
    links = {(source, target): score for source, target, score, _ in graph.links(name)}
    return links or graph.scores(f"{name}_score") or graph.scores(name)


def csv_rows(outcome):
    return list(csv.DictReader(io.StringIO(outcome.out)))


def counts(report):
    return report.created, report.changed, report.removed


def test_a_stored_result_from_dry_run_to_drop(graph, hin, method):
    before = with_example(graph, method).snapshot()
    result = solved(hin, method)
    planned = result.write("x", dry_run=True)
    assert graph.snapshot() == before
    assert counts(planned) != (0, 0, 0)
    assert counts(result.write("x")) == counts(planned)
    assert stored(graph, "x") == printed(result)
    assert graph.record("x")["status"] == "complete"
    ready_queries = hin.show("x").queries
    assert ready_queries
    for query in ready_queries:
        assert graph.run(query.cypher), query.cypher
    assert counts(solved(hin, method).write("x")) == (0, 0, 0)
    assert counts(hin.refresh("x").rows[0]) == (0, 0, 0)

    subject, score = next(iter(printed(result).items()))
    reasons = hin.why("x", *([subject] if isinstance(subject, str) else subject))
    assert reasons.notes == []
    assert reasons.rows[0].path is not None
    assert reasons.score == pytest.approx(getattr(result.rows[0], "membership", score))

    graph.run(NEWCOMER)
    assert hin.results().rows[0].graph_changed
    assert hin.refresh().failed == 0
    assert stored(graph, "x") == pytest.approx(printed(solved(hin, method)))
    assert stored(graph, "x") != printed(result)

    graph.run("MATCH (:Author {name: 'Loner'})-[r:WROTE]->() DELETE r")
    hin.drop("x")
    assert graph.snapshot() == before


def test_a_job_and_a_request_store_what_the_method_gives(graph, hin, method, tmp_path):
    values = {"command": method} | EXAMPLES[method]
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in (values | {"write": "by_job"}).items())
    (tmp_path / "jobs.toml").write_text("[[jobs]]\n" + "".join(lines))
    with_example(graph, method).run("CREATE (q:HinRequest) SET q = $values", values=values | {"write": "by_request"})
    assert hin.run(tmp_path / "jobs.toml").failed == 0
    assert hin.worker(once=True) == 1
    expected = printed(solved(hin, method))
    assert stored(graph, "by_job") == expected
    assert stored(graph, "by_request") == expected


def test_every_format_gives_the_same_rows(graph, hin, cli, method):
    with_example(graph, method)
    result = solved(hin, method)
    line = arguments(method)
    answer = cli(*line, "--format", "json").json
    assert answer["command"] == method
    assert answer["rows"]
    assert answer["rows"] == result.to_dict()["rows"]
    wide = csv_rows(cli(*line, "--format", "csv", "--all-columns"))
    narrow = csv_rows(cli(*line, "--format", "csv"))
    assert wide == [
        {name: "" if value is None else str(value) for name, value in row.items()} for row in answer["rows"]
    ]
    assert list(narrow[0]) == list(wide[0])[: len(narrow[0])]
    name = answer["rows"][0].get("target") or answer["rows"][0]["name"]
    assert name in cli(*line).out
    assert f">{name}" in result._repr_html_()
    assert len(result.to_numpy()) == len(result.to_pandas())
    assert len(result.to_pandas()) >= len(result.rows)
    assert name in dict(result.to_networkx().nodes(data="name")).values()


def test_a_long_run_says_so_before_it_reads(graph, hin, method, monkeypatch, caplog, queries):
    with_example(graph, method)
    solved(hin, method)
    assert caplog.messages == []
    warn = progress.log.warning
    sent_before_warning = []

    def record_and_warn(*message):
        sent_before_warning.extend(queries)
        warn(*message)

    monkeypatch.setattr(time_estimate, "_READING", 600)
    monkeypatch.setattr(progress.log, "warning", record_and_warn)
    queries.clear()
    solved(hin, method)
    (message,) = caplog.messages
    assert re.fullmatch(r"By the graph's size, this may take about [\d,]+ (minutes|hours)\. .+", message)
    hop_reads = [number for number, (text, _) in enumerate(queries) if "collect(id(a))" in text]
    assert hop_reads
    assert 0 < len(sent_before_warning) <= hop_reads[0]
