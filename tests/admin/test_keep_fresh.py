"""`hin worker --keep-fresh`. Most tests step its refresher by hand, on a clock that they move."""

import signal
import subprocess
import time
from collections import Counter

import pytest

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.keep_fresh import Refresher
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import WorkerOptions
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.write import indexes
from tests.helpers.graph import HIN, scores_of

NEW_PAPER = "MATCH (a:Author {name: 'Ann'}), (b:Author {name: 'Bob'}) CREATE (a)-[:WROTE]->(:Paper)<-[:WROTE]-(b)"


class Worker:
    """A refresher whose time stands still until a test moves `now`."""

    def __init__(self, hin, **options):
        self.now = 0.0
        options = WorkerOptions(keep_fresh=True, **options)
        self.refresher = Refresher(hin._session, options, LoadLimiter(options.max_load, self.clock), self.clock)

    def clock(self):
        return self.now

    def rounds_until_rest(self):
        before = self.refresher.rounds
        for _ in range(40):
            if not self.refresher.step():
                return self.refresher.rounds - before
        pytest.fail("the worker never comes to rest")


@pytest.fixture
def library(graph, hin):
    graph.with_library()
    hin.rank("APA").write("influence")
    return graph


@pytest.fixture
def stores(monkeypatch):
    """Return a counter of how often each result is stored by a job."""
    counts, store = Counter(), Job.store

    def counting(self, *arguments, **keywords):
        counts[self.storing.write] += 1
        return store(self, *arguments, **keywords)

    monkeypatch.setattr(Job, "store", counting)
    return counts


def test_workers_refresh_what_is_stale_and_come_to_rest(library, hin, stores, queries, monkeypatch):
    hin.rank("APC|A.influence>0.2").write("leaders")
    hin.rank("Paper-Term-Paper").write("topical")
    first, second = Worker(hin), Worker(hin)
    assert first.rounds_until_rest() == 1
    assert stores == {}

    library.run(NEW_PAPER)
    assert first.rounds_until_rest() == 2  # its own write costs one more check
    assert second.rounds_until_rest() == 1
    assert stores == {"influence": 1, "leaders": 1}
    assert library.scores("influence") == scores_of(hin.rank("APA"))

    queries.clear()
    first.now += 3600
    assert first.rounds_until_rest() == 0
    assert queries == []


def test_a_hop_that_results_share_is_read_once_a_round(library, hin, monkeypatch):
    hin.similar("APA").write("PEERS")
    library.run(NEW_PAPER)
    read, chunks = [], GraphReader.chunks
    monkeypatch.setattr(GraphReader, "chunks", lambda self, hop, *rest: read.append(hop) or chunks(self, hop, *rest))
    hin.worker(once=True, keep_fresh=True)
    assert len(read) == 1
    assert [row.stale for row in hin.results(check=True).rows] == [False, False]


def test_it_rests_between_rounds_to_keep_to_its_load(library, hin, monkeypatch):
    worker = Worker(hin, max_load=0.2)
    solve = Job.solve

    def taking_a_second(self, session):
        worker.now += 1
        return solve(self, session)

    monkeypatch.setattr(Job, "solve", taking_a_second)
    assert worker.rounds_until_rest() == 1
    library.run(NEW_PAPER)
    worker.now += 3.9
    assert worker.rounds_until_rest() == 0
    worker.now += 0.2
    assert worker.rounds_until_rest() == 1


def test_a_failing_result_waits_ever_longer_and_holds_up_no_other(library, hin, caplog):
    hin.similar("APA", from_="Cy").write("A_PEERS")
    library.run("MATCH (a:Author {name: 'Cy'}) SET a.name = 'Zoe'")
    worker = Worker(hin)
    failed_at = []
    for second in range(15):
        worker.now = second
        if second == 3:
            library.run(NEW_PAPER)
        caplog.clear()
        worker.rounds_until_rest()
        failed_at += [second for record in caplog.records if "A_PEERS: failed" in record.getMessage()]
    assert failed_at == [0, 2, 6, 14]
    assert "Cy" in library.record("A_PEERS")["refresh_error"]
    assert library.scores("influence") == scores_of(hin.rank("APA"))

    library.run("MATCH (a:Author {name: 'Zoe'}) SET a.name = 'Cy'")
    worker.now = 30
    worker.rounds_until_rest()
    assert "refresh_error" not in library.record("A_PEERS")


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("action", ["drop", "replace"])
def test_what_the_user_does_meanwhile_stays(library, hin, monkeypatch, action, fails):
    library.run(NEW_PAPER)
    solve, left = Job.solve, []

    def interrupted(self, session):
        result = solve(self, session)
        hin.drop("influence") if action == "drop" else hin.rank("APCPA").write("influence")
        left.append(library.snapshot())
        if fails:
            raise MemoryError
        return result

    monkeypatch.setattr(Job, "solve", interrupted)
    hin.worker(once=True, keep_fresh=True)
    assert left == [library.snapshot()]


def test_a_drop_that_broke_off_is_not_undone(library, hin, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(indexes, "align", interrupt)
        with pytest.raises(KeyboardInterrupt):
            hin.drop("influence")
    left = library.snapshot()
    Worker(hin).rounds_until_rest()
    assert [row.status for row in hin.refresh(stale=True).rows] == ["skipped"]
    assert library.snapshot() == left


def test_a_result_that_reads_its_own_scores_is_refreshed_once_for_each_change(library, hin, stores):
    hin.rank("APA", weight="Author.influence", default_weight=1).write("influence")
    for changes in (1, 2):
        library.run(NEW_PAPER)
        Worker(hin).rounds_until_rest()
        Worker(hin).rounds_until_rest()
        assert stores == {"influence": changes}


def test_only_results_that_use_the_present_time_are_checked_every_minute(library, hin, monkeypatch):
    hin.rank("APA|P.day<date()").write("so_far")
    worker = Worker(hin)
    worker.rounds_until_rest()
    checked, solve = [], Job.solve
    monkeypatch.setattr(Job, "solve", lambda self, session: checked.append(self.storing.write) or solve(self, session))
    for worker.now in (59, 60, 61, 120):
        worker.rounds_until_rest()
    assert checked == ["so_far", "so_far"]


def test_result_narrows_it(library, hin, cli):
    hin.similar("APA").write("PEERS")
    library.run(NEW_PAPER)
    assert cli("worker", "--once", "--keep-fresh", "--result", "PEERS").code == 0
    assert {row.name: row.stale for row in hin.results(check=True).rows} == {"PEERS": False, "influence": True}
    assert cli("worker", "--keep-fresh", "--result", "PEER").refused("no stored result PEER", "PEERS")
    assert cli("worker", "--result", "PEERS").refused("--result goes with --keep-fresh")
    assert cli("worker", "--keep-fresh", "--max-load", 0).refused("--max-load")


def test_a_real_worker_serves_a_request_and_then_keeps_its_result_fresh(graph, hin, environment):
    def wait_for(is_done):
        deadline = time.monotonic() + 120
        while not is_done():
            assert time.monotonic() < deadline
            assert worker.poll() is None
            time.sleep(0.1)

    graph.with_library()
    graph.run("CREATE (:HinRequest {command: 'rank', path: 'APA', write: 'influence', write_tolerance: 1e-12})")
    with subprocess.Popen([*HIN, "worker", "--keep-fresh", "--poll", "0.1", "--max-load", "0.9"]) as worker:
        try:
            wait_for(lambda: graph.value("MATCH (q:HinRequest) RETURN q.status") == "done")
            graph.run(NEW_PAPER)
            exact = scores_of(hin.rank("APA"))
            wait_for(lambda: graph.scores("influence") == pytest.approx(exact))
        finally:
            worker.send_signal(signal.SIGINT)
    assert graph.record("influence")["write_tolerance"] == 1e-12
