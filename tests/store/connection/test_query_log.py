"""HIN_LOG=debug: what it prints, and what it never prints."""

import re
import time

import pytest
from neo4j.exceptions import ServiceUnavailable

import hin_neo4j
from hin_neo4j.store.connection import query_log
from hin_neo4j.store.connection.query_log import describe_parameters
from hin_neo4j.support import debug_log
from hin_neo4j.support.redaction import register_secret


@pytest.fixture(autouse=True)
def debugging():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIN_LOG", "debug")
        yield
    debug_log.configure()


@pytest.fixture(scope="module")
def library(module_graph):
    return module_graph.with_library()


@pytest.fixture
def database(environment, capsys):
    """A connection made as a Python user makes it, with its first queries cleared from the log."""
    with hin_neo4j.connect() as hin:
        capsys.readouterr()
        yield hin._session.database


def test_a_command_logs_each_query_once_with_its_time(library, cli, queries):
    outcome = cli("rank", "APA", "--format", "json")
    assert outcome.json["rows"][0]["name"] == "Ann"
    logged = re.findall(r"Query (\d+): (.*)", outcome.err)
    assert len(logged) > 3
    assert [first_line for _, first_line in logged] == [query.strip().split("\n")[0] for query, _ in queries]
    timed = re.findall(r"Query (\d+) took \d+\.\d{3} s", outcome.err)
    assert sorted(timed) == sorted(number for number, _ in logged)


def test_the_time_runs_until_the_rows_are_consumed(database, capsys):
    def read_slowly(tx):
        for _ in tx.stream("UNWIND range(1, $last) AS i RETURN i", {"last": 2}):
            time.sleep(0.5)

    database.read(read_slowly)
    log = capsys.readouterr().err
    assert "Parameters: last: 2" in log
    assert float(re.search(r"took ([\d.]+) s, 2 rows", log)[1]) >= 1


def test_auto_commit_queries_go_through_the_logger_too(database, caplog):
    caplog.clear()
    database.run_once("RETURN 2")
    database.bookmark()
    assert re.findall(r"Query \d+: (.*)", caplog.text) == ["RETURN 2", "RETURN 1"]
    assert {record.name for record in caplog.records} == {"hin_neo4j"}


def test_a_rejected_query_is_logged_with_its_traceback(database, capsys):
    with pytest.raises(hin_neo4j.HinError) as raised:
        database.read(lambda tx: tx.value("RETURN RETURN RETURN"))
    log = capsys.readouterr().err
    assert "failed after" in log
    assert "in test_a_rejected_query_is_logged_with_its_traceback" in log
    assert "neo4j.exceptions.CypherSyntaxError" in log
    assert raised.value.__cause__.code == "Neo.ClientError.Statement.SyntaxError"


def test_a_failure_that_is_retried_is_logged(database, capsys):
    failures = [ServiceUnavailable("the server restarts")]

    def work(tx):
        if failures:
            raise failures.pop()

    database.read(work)
    log = capsys.readouterr().err
    assert "ServiceUnavailable: the server restarts" in log
    assert "Trying the transaction again." in log


def test_a_wrong_password_stays_out_of_the_traceback(cli, server, tmp_path, monkeypatch):
    (tmp_path / "latin.env").write_bytes(b"NEO4J_PASSWORD=hunter2-\xe9")
    for arguments in (
        ["--password", "hunter2-a"],
        ["--uri", server.state.uri.replace("//", "//neo4j:hunter2-b@")],
        ["--uri", "bolt://neo4j:hunter2-c/x@127.0.0.1"],  # the parser takes it for a port, and would quote it
        ["--env-file", tmp_path / "latin.env"],
    ):
        outcome = cli("schema", *arguments)
        assert outcome.code == 2
        assert "Traceback" in outcome.err
        assert "hunter2" not in outcome.err


def test_the_password_is_hidden_in_a_query_a_parameter_and_a_cause(database, server, capsys, caplog):
    def work(tx):
        tx.value(f"RETURN '{server.password}', $text", {"text": "x" * 70 + server.password})
        raise RuntimeError("outer") from ValueError(f"inner {server.password}")

    with pytest.raises(RuntimeError):
        database.read(work)
    log = capsys.readouterr().err
    assert "RETURN '***'" in log
    assert "ValueError: inner ***" in log
    assert server.password[:8] not in log
    assert server.password[:8] not in caplog.text


def test_nothing_is_formatted_or_printed_when_it_is_off(cli, monkeypatch):
    monkeypatch.delenv("HIN_LOG")
    monkeypatch.setattr(query_log, "describe_parameters", None)
    monkeypatch.setattr(debug_log, "redact", None)
    outcome = cli("results", "show", "nothing")
    assert outcome.refused("no stored result nothing")
    assert outcome.err.count("\n") == 1


def test_an_unknown_value_is_refused(cli, monkeypatch):
    monkeypatch.setenv("HIN_LOG", "verbose")
    assert cli("schema").refused("HIN_LOG takes only debug, not 'verbose'")
    with pytest.raises(hin_neo4j.UsageError, match="HIN_LOG takes only debug"):
        hin_neo4j.connect()


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (list(range(10_000)), "[0, 1, 2, ... 9,997 more]"),
        ("a" * 10_000, "'" + "a" * 79 + "..."),
        ([{"name": "Ann", "tags": [[1, 2]]}], "[{'name': 'Ann', 'tags': [[... 2 more]]}]"),
    ],
    ids=["list", "text", "nested"],
)
def test_long_parameters_are_abridged(value, shown):
    assert describe_parameters("RETURN $p", {"p": value}) == f"p: {shown}"


@pytest.mark.parametrize(
    ("query", "parameters"),
    [
        ("MATCH (n) WHERE n.`password` = $p RETURN n", {"p": "hunter2"}),
        ("UNWIND $p AS row CREATE (n) SET n = row", {"p": [{"name": "Ann", "apiKey": "hunter2"}]}),
    ],
)
def test_parameters_that_may_be_credentials_are_hidden(query, parameters):
    assert describe_parameters(query, parameters) == "p: ***"


def test_a_password_with_characters_that_are_escaped_is_hidden():
    register_secret("back\\slash'and\"quotes")
    assert describe_parameters("RETURN $p", {"p": ["back\\slash'and\"quotes"]}) == "p: ['***']"
