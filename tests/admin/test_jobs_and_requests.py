"""Jobs, refreshes and the worker."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import networkx
import pytest

from hin_neo4j import UsageError
from hin_neo4j.admin.job import Job
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.write import requests
from tests.helpers.graph import HIN, links_of, scores_of

JOBS = """
[[jobs]]
command = "rank"
path = "APA"
write = "influence"

[[jobs]]
command = "rank"
path = "APA|P.year>3000"
write = "future"

[[jobs]]
command = "similar"
path = "APCPA"
from = "Ann"
max-memory = "1G"
write = "LIKE"

[[jobs]]
command = "rank"
path = "APC|A.influence>0.2"
write = "leaders"

[[jobs]]
command = "recommend"
path = "APTP"
"""


def test_jobs_share_reads_and_go_on_past_a_failure(graph, hin, cli, tmp_path, monkeypatch):
    graph.with_library()
    (tmp_path / "jobs.toml").write_bytes(JOBS.replace("\n", "\r\n").encode("utf-8-sig"))
    read, chunks = [], GraphReader.chunks
    monkeypatch.setattr(GraphReader, "chunks", lambda self, hop, *rest: read.append(hop) or chunks(self, hop, *rest))
    outcome = cli("run", tmp_path / "jobs.toml")
    assert outcome.code == 1
    assert "5 jobs: 4 done, 1 failed" in outcome.out
    assert "future failed" in outcome.err
    assert read
    assert len(read) == len(set(read))
    assert graph.scores("influence") == scores_of(hin.rank("APA"))
    assert graph.links("LIKE") == links_of(hin.similar("APCPA", from_="Ann"))
    assert set(graph.scores("leaders")) == {"Ann", "Di", "KDD", "VLDB"}


def test_every_job_is_checked_before_any_runs(graph, cli, tmp_path):
    graph.with_library()
    broken = (
        JOBS.replace('write = "LIKE"', 'wirte = "LIKE"')
        .replace('"APTP"', '"Auther-Paper"')
        .replace('"future"', '"influence"')
    )
    (tmp_path / "jobs.toml").write_text(broken)
    assert cli("run", tmp_path / "jobs.toml").refused(
        "job 2: an earlier job", "job 3: unknown key `wirte`. Did you mean write?", "job 5"
    )
    assert graph.record("influence") is None


def fail_along(monkeypatch, path):
    """Make the job with this path raise what no part of the product expects."""
    solve = Job.solve

    def failing(job, session):
        if job.options.typed_paths == [path]:
            raise ZeroDivisionError("a fault")
        return solve(job, session)

    monkeypatch.setattr(Job, "solve", failing)


def test_an_unexpected_exception_ends_only_its_own_job(graph, hin, tmp_path, monkeypatch):
    graph.with_library()
    jobs = (f'[[jobs]]\ncommand = "rank"\npath = "{path}"\nwrite = "{path}"\n' for path in ("APA", "CPC"))
    (tmp_path / "jobs.toml").write_text("".join(jobs))
    hin.rank("APA").write("APA")
    fail_along(monkeypatch, "APA")
    for report in (hin.run(tmp_path / "jobs.toml"), hin.refresh()):
        assert [row.status for row in report.rows] == ["failed", "done"]
        assert "ZeroDivisionError('a fault')" in report.rows[0].error
    assert "a fault" in graph.record("APA")["refresh_error"]


def test_the_worker_logs_the_traceback_of_anything_unexpected(graph, hin, monkeypatch, caplog):
    ask(graph.with_library(), {"command": "rank", "path": "APA", "write": "x"})
    fail_along(monkeypatch, "APA")
    assert hin.worker(once=True) == 1
    assert "Traceback" in caplog.text
    assert "ZeroDivisionError: a fault" in caplog.text


@pytest.mark.parametrize(("command", "key"), [("recommend", "guides"), ("corank", "paths"), ("predict", "subject")])
def test_a_job_may_call_its_paths_path_but_not_give_them_twice(command, key):
    assert Job.from_mapping({"command": command, "path": "A-P"}) == Job.from_mapping({"command": command, key: "A-P"})
    with pytest.raises(UsageError, match=f"another name for `{key}`"):
        Job.from_mapping({"command": command, key: "APAP", "path": "APTP"})


def test_a_number_beside_guides_is_their_weight():
    assert Job.from_mapping({"command": "recommend", "guides": "APAP", "path": 0.5}).options.path == 0.5


def test_refresh_follows_the_graph_and_keeps_a_paths_meaning(graph, hin, cli):
    graph.with_library()
    hin.rank("APA", alpha=0.5, weight="WROTE.share").write("x")
    hin.recommend("[APA]2 P", top=1).write("y")
    hin.corank(["APA", "APTPA"]).write("z")
    assert [(row.changed, row.created) for row in hin.refresh().rows] == [(0, 0)] * 3
    graph.run(
        "MATCH (a:Author {name: 'Loner'}), (p:Paper {title: 'One'}) "
        "CREATE (a)-[:WROTE {share: 1}]->(p), (a)-[:REVIEWED]->(p)"
    )
    assert cli("refresh", "x", "--dry-run").code == 0
    assert "Loner" not in graph.scores("x")
    assert cli("refresh").code == 0
    assert graph.scores("x") == scores_of(hin.rank("A-[:WROTE]-P-[:WROTE]-A", alpha=0.5, weight="WROTE.share"))
    assert cli("refresh", "xx").refused("Did you mean x?")


def test_many_jobs_are_checked_without_going_over_the_earlier_ones(graph, cli, tmp_path, monkeypatch):
    graph.with_library()
    good = [f'[[jobs]]\ncommand = "rank"\npath = "APA"\nwrite = "r{number}"\n' for number in range(200)]
    (tmp_path / "jobs.toml").write_text("".join(good) + '[[jobs]]\ncommand = "rnk"\n' * 200)
    looks = []
    monkeypatch.setattr(
        Job, "__getattribute__", lambda job, name: looks.append(1) or object.__getattribute__(job, name)
    )
    outcome = cli("run", tmp_path / "jobs.toml")
    assert outcome.refused("job 201: `rnk`", "job 210", "and 190 more jobs.")
    assert len(outcome.err) < 2000
    assert len(looks) < 20 * len(good)


def test_a_failed_refresh_says_that_the_old_scores_stay_until_one_succeeds(graph, hin, cli):
    graph.with_library()
    hin.rank('APA|P.area="DB"').write("db rank")
    scores = graph.scores("db rank")
    graph.run("MATCH (p:Paper {area: 'DB'}) SET p.area = 'IR'")
    assert cli("refresh", "--dry-run").code == 1
    assert "refresh_error" not in graph.record("db rank")
    failed, listed = cli("refresh"), cli("results")
    assert failed.code == 1
    assert "old scores stay. `hin results drop 'db rank'`" in failed.err
    assert "complete, refresh failed" in listed.out
    assert "no Paper node meets" in listed.err
    assert "no Paper node meets" in cli("results", "--format", "json").json["rows"][0]["refresh_error"]
    assert graph.scores("db rank") == scores
    graph.run("MATCH (p:Paper {area: 'IR'}) SET p.area = 'DB'")
    assert cli("refresh").code == 0
    assert "failed" not in str(cli("results"))


def test_a_rerun_keeps_cluster_numbers(graph, hin):
    graph.with_library()
    hin.cluster(k=2).write("c")
    graph.run("MATCH (n) WHERE n.c IS NOT NULL SET n.c = 1 - n.c")
    swapped, result = graph.scores("c"), hin.cluster(k=2, seed=5)
    result.write("c")
    assert graph.scores("c") == swapped == {row.name: row.cluster for row in result.top(None)}
    assert {name: shares.index(max(shares)) for name, shares in graph.scores("c_membership").items()} == swapped


def test_a_schema_in_parts_is_named(graph, cli):
    graph.with_library().run("CREATE (:User {name: 'u'})-[:RATED]->(:Movie {title: 'm'})")
    assert cli("cluster", "--k", "2").refused("2 separate parts", "--labels Movie,User")


def ask(graph, *wishes):
    graph.run(
        "UNWIND $wishes AS wish CREATE (q:HinRequest) SET q = wish",
        wishes=[{"id": n} | w for n, w in enumerate(wishes)],
    )


def outcomes(graph):
    return graph.run("MATCH (q:HinRequest) RETURN q.status, q.error ORDER BY q.id")


def test_a_request_can_run_methods_only_and_fails_alone(graph, cli):
    rank = {"command": "rank", "path": "APA", "write": "x"}
    refused = {
        "not a method": {"command": "load", "mapping": "a.toml"},
        "`results drop` is not": {"command": "results drop", "write": "x"},
        "unknown key `uri`": rank | {"uri": "bolt://127.0.0.1:1"},
        "unknown key `env_file`": rank | {"env_file": "a.env"},
        "scheduler": rank | {"command": "similar", "scheduler": "tcp://127.0.0.1:1"},
        "budget of 1.0 GiB": rank | {"max_memory": "2G"},
        "needs `write`": {"command": "rank", "path": "APA"},
        "No label has the letter X": rank | {"path": "AXA"},
        "already a property": rank | {"write": "name"},
        "must be a whole number": rank | {"top": "ten"},
    }
    ask(graph.with_library(), *refused.values(), rank, {"command": "cluster", "k": 2, "write": "c"})
    assert cli("worker", "--once", "--max-memory", "1G").code == 0
    *failed, ranked, clustered = outcomes(graph)
    for (status, error), words in zip(failed, refused, strict=True):
        assert status == "failed"
        assert words in error
    assert ranked == ("done", None)
    assert clustered == ("done", None)
    assert len(graph.scores("x")) == 4


def test_a_request_with_a_status_of_the_users_is_left_alone(graph, hin):
    statuses = ["cancelled", "Done", 0, "waiting"]
    ask(graph.with_library(), *({"command": "rank", "path": "APA", "write": "x", "status": one} for one in statuses))
    assert hin.worker(once=True) == 1
    assert [status for status, _ in outcomes(graph)] == [*statuses[:3], "done"]


def test_two_workers_never_serve_one_request(graph, hin, monkeypatch):
    ask(
        graph.with_library(),
        *({"command": "rank", "path": "APA", "write": f"x{n % 3}", "top": n + 1} for n in range(9)),
    )
    solved, solve = [], Job.solve
    monkeypatch.setattr(Job, "solve", lambda self, session: solved.append(self.options.top) or solve(self, session))
    with ThreadPoolExecutor(3) as pool:
        served = list(pool.map(lambda _: hin.worker(once=True, poll=0.1), range(3)))
    assert sorted(solved) == list(range(1, 10))
    assert sum(served) == 9
    assert outcomes(graph) == [("done", None)] * 9


def test_a_dead_workers_request_is_taken_up_again(graph, hin, driver, environment, monkeypatch):
    ask(graph.with_library(), {"command": "rank", "path": "APA", "write": "x"})
    with driver.session() as session, session.begin_transaction() as blocking:
        blocking.run("MATCH (a:Author) SET a.held = 1 REMOVE a.held").consume()  # so that it cannot finish
        with subprocess.Popen([*HIN, "worker"]) as doomed:
            deadline = time.monotonic() + 60
            while outcomes(graph) != [("running", None)] and time.monotonic() < deadline:
                time.sleep(0.1)
            doomed.kill()
    monkeypatch.setattr(requests, "LEASE_SECONDS", 1)
    assert outcomes(graph) == [("running", None)]
    assert hin.worker(once=True, poll=0.2) == 1
    assert graph.run("MATCH (q:HinRequest) RETURN q.status, q.attempts") == [("done", 2)]
    assert len(graph.scores("x")) == 4


def test_a_request_that_kills_its_workers_is_given_up(graph, hin):
    ask(graph.with_library(), {"command": "rank", "path": "APA", "write": "x", "status": "running", "attempts": 3})
    hin.worker(once=True)
    assert "3 workers died" in outcomes(graph)[0][1]


def test_networkx_in_and_out(graph, hin):
    network = networkx.MultiDiGraph()
    network.add_nodes_from(["ann", "bob"], label="User", age=30)
    network.add_node(7, label="Movie", title="Heat")
    network.add_edges_from([("ann", 7), ("ann", 7), ("bob", 7)], type="RATED", stars=4.5)
    assert [row.created for row in hin.load_networkx(network).rows] == [2, 1, 3]
    assert [row.created for row in hin.load_networkx(network).rows] == [0, 0, 0]
    back = hin.similar("UMU").to_networkx()
    assert {(back.nodes[a]["key"], score) for a, _, score in back.edges(data="score")} == {("ann", 0.8), ("bob", 0.8)}
    network.add_node("cy", label="User", address={"city": "Oslo"})
    with pytest.raises(UsageError, match="attribute 'address'"):
        hin.load_networkx(network)
