"""What the commands print, and how they connect."""

import csv
import io
import os
import subprocess

import neo4j
import numpy as np
import pytest

import hin_neo4j
from hin_neo4j.solvers.hrank import hrank
from tests.helpers.graph import HIN, scores_of


@pytest.fixture(scope="module", autouse=True)
def library(module_graph):
    module_graph.with_library().run(
        "CREATE (k:Key {name: 'k'}) WITH k UNWIND $names AS name CREATE (:Odd {name: name})-[:HAS]->(k)",
        names=["=1+1", "[red]x[/red]", "\x1b[2Jgone\u202e", "Müller 李", 'a,"b"\nc', *map(str, range(5000))],
    )


def test_json_has_the_metadata_and_the_rows(cli):
    answer = cli("rank", "APC", "--top", "2", "--alpha", "0.5", "--format", "json").json
    assert answer["method"] == "hrank-as"
    assert answer["parameters"]["alpha"] == 0.5
    assert answer["convergence"]["converged"] is True
    assert [list(row) for row in answer["rows"]] == [["label", "name", "score", "rank", "key"]] * 4
    assert [row["label"] for row in answer["rows"]] == ["Author", "Author", "Conference", "Conference"]
    assert [row["rank"] for row in answer["rows"]] == [1, 2, 1, 2]


def test_weights_reach_the_solver(hin):
    wrote = np.array([[3, 1, 1, 0], [1, 0, 0, 0], [0, 2.5, 0, 0], [0, 0, 1, 1]])
    expected = dict(zip(["Ann", "Bob", "Cy", "Di"], hrank([wrote, wrote.T], symmetric=True).source, strict=True))
    assert scores_of(hin.rank("APA", weight="WROTE.share")) == pytest.approx(expected)


def test_literal_restarts_over_the_whole_label(hin):
    scores = scores_of(hin.rank('APA|P.area="DM"', literal=True))
    assert scores["Loner"] == pytest.approx(0.15 / 5)
    assert scores["Di"] == scores["Loner"]
    assert sum(scores.values()) < 1


def test_a_result_converts_after_the_connection_is_closed(server):
    with hin_neo4j.connect(server.state.uri, password=server.password) as hin:
        result = hin.rank("APA", top=1)
    table = result.to_pandas()
    assert len(result.rows) == 1
    assert len(table) == 4
    assert table["name"][0] == "Ann"
    assert result.to_numpy().tolist() == table["score"].tolist()
    assert {data["name"]: data["score"] for _, data in result.to_networkx().nodes(data=True)} == scores_of(result)
    with pytest.raises(hin_neo4j.UsageError, match="closed"):
        result.write("late")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"alpah": 1}, "Did you mean alpha"), ({"top": "3"}, "whole number"), ({"alpha": 2}, "below 1")],
)
def test_python_checks_options_as_the_command_line_does(hin, options, message):
    with pytest.raises(hin_neo4j.UsageError, match=message):
        hin.rank("APA", **options)


def test_the_users_own_driver_is_used_and_left_open(server):
    with neo4j.GraphDatabase.driver(
        server.state.uri.replace("bolt", "neo4j"), auth=("neo4j", server.password)
    ) as driver:
        with hin_neo4j.connect(driver) as hin:
            assert hin.rank("APA").rows[0].name == "Ann"
        assert driver.execute_query("RETURN 1").records[0][0] == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_env_file_as_people_save_it(offline_cli, server, tmp_path, encoding):
    lines = [
        "# Aura",
        f'export NEO4J_URI="{server.state.uri}"',
        "NEO4J_USERNAME = neo4j",
        f"NEO4J_PASSWORD='{server.password}'",
        "AURA_INSTANCEID=1",
    ]
    (tmp_path / "aura.txt").write_bytes("\r\n".join(lines).encode(encoding))
    assert offline_cli("schema", "--env-file", tmp_path / "aura.txt").code == 0


def test_a_misspelt_setting_in_an_env_file(offline_cli, server, tmp_path):
    (tmp_path / "env").write_text(f"NEO4J_URI={server.state.uri}\nNEO4J_PASWORD=secret-1\n")
    outcome = offline_cli("schema", "--env-file", tmp_path / "env")
    assert outcome.refused("Did you mean NEO4J_PASSWORD?")
    assert "secret" not in outcome.err


def test_browsers_address_works_as_the_uri(cli, server):
    assert cli("schema", "--uri", server.state.browser).code == 0


def test_schema_lists_labels_and_types(cli):
    schema = cli("schema", "--format", "json").json
    author = {"label": "Author", "letter": "A", "nodes": 5, "display": "name", "properties": ["name"]}
    assert author | {"key": None, "counts_as": ["Author"]} in schema["rows"]
    assert ("WROTE", 7) in [(row["type"], row["relationships"]) for row in schema["relationships"]]


def test_paths_lists_the_shortest_first(cli):
    assert cli("paths", "A", "Conference", "--format", "json").json["rows"][0]["path"] == "Author-Paper-Conference"


def test_explain_gives_a_query_that_runs(cli, module_graph):
    explanation = cli("explain", 'APA|P.area="DM"', "--format", "json").json
    first, second = explanation["rows"]
    assert first["relationships"] == 4
    assert second["read_with"] == 1
    assert explanation["symmetric"] is True
    assert len(module_graph.run(first["cypher"], **first["parameters"])[0][0]) == 4
    assert first["cypher"] in cli("explain", 'APA|P.area="DM"').out


def test_names_stay_text(cli):
    table = cli("rank", "OKO", "--top", 9999).out
    assert "[red]x[/red]" in table
    assert "\\x1b[2Jgone\\u202e" in table
    assert "\x1b" not in table
    printed_csv = cli("rank", "OKO", "--top", 9999, "--format", "csv").out
    names = [row["name"] for row in csv.DictReader(io.StringIO(printed_csv))]
    assert {"'=1+1", 'a,"b"\nc', "Müller 李"} <= set(names)


def test_a_pipe_that_closes_early(environment):
    command = [*HIN, "rank", "OKO", "--top", "9999", "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 0


def test_an_ascii_locale(environment):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    run = subprocess.run([*HIN, "rank", "OKO|O STARTS WITH “Mü”"], env=ascii_only, capture_output=True, check=True)
    assert b"M\\xfcller \\u674e" in run.stdout


def test_a_narrow_terminal_keeps_the_scores_whole(cli, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    rows = cli("rank", "OKO").out.splitlines()[2:]
    assert len(rows) == 10
    assert max(map(len, rows)) <= 30
    assert {row.split()[-1] for row in rows} == {"0.0001998"}
