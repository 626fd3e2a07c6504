"""After each fault, the graph holds the old result, the new one, or one marked incomplete."""

import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import neo4j
import pytest

import hin_neo4j
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.failures import TooLarge
from hin_neo4j.store.write import changes, writer
from tests.helpers.graph import bibliography, scores_of
from tests.helpers.killing import NAME, content_of, kill_writers, solve, stored_content
from tests.helpers.proxy import COMMIT, CuttingProxy


@pytest.mark.parametrize(("signal_number", "rounds"), [(signal.SIGKILL, 3), (signal.SIGINT, 1)])
def test_a_client_that_is_killed(graph, hin, server, monkeypatch, signal_number, rounds):
    monkeypatch.setattr(writer, "HEARTBEAT_SECONDS", 0.2)
    before = bibliography(graph).snapshot()
    assert any(code for _, code in kill_writers(graph, hin, server, rounds, 1, signal_number))
    hin.drop(NAME)
    assert graph.snapshot() == before


def test_ctrl_c_exits_with_one_line(graph, cli, monkeypatch):
    graph.with_library()
    monkeypatch.setattr(writer._Writer, "_finish", lambda *_: signal.raise_signal(signal.SIGINT))
    outcome = cli("rank", "APA", "--write", "x")
    assert outcome.code == 130
    assert len(outcome.err.splitlines()) == 1
    assert graph.scores("x") == {}
    assert graph.record("x") is None


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("moment", ["just after a commit", "anywhere"])
def test_a_connection_that_is_cut(graph, server, monkeypatch, batched, moment):
    bibliography(graph, 40)
    monkeypatch.setattr(writer, "ONE_TRANSACTION", 10 if batched else 10**6)
    monkeypatch.setattr(writer, "FIRST_BATCH", 50)
    rng = random.Random(2)
    armed = False
    commits = 0

    def cut_anywhere(data):
        if armed and proxy.cuts < 5 and rng.random() < 0.3:
            return rng.choice(["before", "after"])
        return None

    def cut_after_each_first_commit(data):
        nonlocal commits
        if not (armed and COMMIT in data):
            return None
        commits += 1
        return "after" if commits % 2 else None  # the retry's commit gets through

    cut = cut_anywhere if moment == "anywhere" else cut_after_each_first_commit

    with (
        CuttingProxy(server.state.bolt_port, cut) as proxy,
        hin_neo4j.connect(proxy.uri, password=server.password) as hin,
    ):
        solve(hin, 0).write(NAME)
        armed = True
        result = solve(hin, 1)
        report = result.write(NAME)
    assert proxy.cuts > 2
    assert graph.record(NAME)["status"] == "complete"
    assert stored_content(graph) == content_of(result)
    assert report.created == len(result.rows)
    assert report.removed == 40


def test_a_server_that_restarts_midway(graph, hin, server, monkeypatch):
    bibliography(graph, 40)
    monkeypatch.setattr(writer, "ONE_TRANSACTION", 10)
    monkeypatch.setattr(writer, "FIRST_BATCH", 50)
    result = solve(hin, 1)
    apply = changes.Change.apply
    calls = []

    def restarting(self, tx, rows):
        calls.append(apply(self, tx, rows))
        if len(calls) == 2:
            process = server.process()
            process.kill()
            process.wait()
            starting.start()
        return calls[-1]

    starting = threading.Thread(target=server.start)
    monkeypatch.setattr(changes.Change, "apply", restarting)
    try:
        result.write(NAME)
    finally:
        starting.join()
    assert graph.record(NAME)["status"] == "complete"
    assert stored_content(graph) == content_of(result)


def test_a_deadlock(graph, hin, driver, monkeypatch):
    graph.with_library()
    result = hin.rank("APC")
    stream = Transaction.stream
    deadlocks = []
    with driver.session() as session, ThreadPoolExecutor(1) as pool:
        other_client = session.begin_transaction()
        # With many more locks than the writer, the other client is not the one that the server gives up.
        other_client.run("UNWIND range(1, 500) AS i CREATE (:Filler)").consume()
        other_client.run("MATCH (n:Conference|Paper|Term) SET n.touched = 1").consume()

        def take_the_authors():
            other_client.run("MATCH (n:Author) SET n.touched = 1").consume()
            other_client.commit()

        def crossing(self, query, parameters=None):
            if "`Conference`" in query and " SET " in query and not deadlocks:
                deadlocks.append(pool.submit(take_the_authors))
                time.sleep(1)
            try:
                return iter(list(stream(self, query, parameters)))
            except neo4j.exceptions.TransientError as error:
                deadlocks.append(error.code)
                raise

        monkeypatch.setattr(Transaction, "stream", crossing)
        result.write("x")
    assert "Neo.TransientError.Transaction.DeadlockDetected" in deadlocks
    assert graph.scores("x") == scores_of(result)


def test_batches_shrink_when_the_server_runs_short_of_memory(graph, hin, monkeypatch):
    graph.run(
        "CREATE (h:Hub {name: 'h'}) WITH h UNWIND range(1, 330) AS i CREATE (:Node {name: toString(i)})-[:AT]->(h)"
    )
    monkeypatch.setattr(writer, "FIRST_BATCH", 10**6)
    commit = writer._Writer._commit
    shortages = []

    def watched(self, work, size, **options):
        try:
            return commit(self, work, size, **options)
        except TooLarge as error:
            shortages.append(str(error))
            raise

    monkeypatch.setattr(writer._Writer, "_commit", watched)
    report = hin.similar("NHN", top=330).write("x")
    assert len(shortages) == 2, shortages
    assert "memory pool" in shortages[0].lower() or "allocation" in shortages[0]
    assert report.created == 330 * 329
    assert graph.value("MATCH ()-[r:x]->() RETURN count(r)") == 330 * 329
    assert graph.record("x")["status"] == "complete"


def test_another_client_creates_and_deletes_throughout(graph, hin):
    bibliography(graph)
    stop = threading.Event()
    deadline = time.monotonic() + 120

    def churn():
        for number in range(100_000):
            if stop.wait(0.01) or time.monotonic() > deadline:
                return number
            graph.run(
                "MATCH (p:Paper {title: $paper}) CREATE (:Author {name: $name})-[:WROTE]->(p)",
                paper=f"p{number % 200}",
                name=f"new{number}",
            )
            graph.run("MATCH (a:Author {name: $name}) DETACH DELETE a", name=f"new{number - 8}")
        return None

    with ThreadPoolExecutor(1) as pool:
        churning = pool.submit(churn)
        try:
            for job in [0, 3, 0, 0, 3, 3]:
                result = solve(hin, job)
                time.sleep(0.4)
                result.write(NAME)
                scores, links = stored_content(graph)
                solved_scores, solved_links = content_of(result)
                assert scores.items() <= solved_scores.items()
                assert {link[:3] for link in links if None not in link} <= {link[:3] for link in solved_links}
                assert len(scores) + len(links) >= 100
        finally:
            stop.set()
    assert churning.result() > 20
