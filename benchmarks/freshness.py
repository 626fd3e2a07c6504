"""Keeping a stored ranking fresh, on DBLP: a refresh beside GDS, a check, and the delay from a commit to its scores.

python -m benchmarks.freshness
"""

import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from benchmarks.against_neo4j import COAUTHORS, NEW_PAPERS, PAGERANK, gds, server_options
from benchmarks.harness import PERFORMANCE, Bench, bench, fill, machine, seconds, table
from tests.helpers.graph import HIN

COLUMNS = ("job", "runs", "median", "99th percentile", "ratio of the medians")
TOLERANCE = 0.001
POLL = 0.25  # seconds
RUNS, GDS_RUNS, WARM = 12, 5, 3
_NEW_AUTHORS_PAPER = (
    "MATCH (a:Author {id: $coauthor}) CREATE (new:Author)-[:WROTE]->(:Paper {title: 'new'})<-[:WROTE]-(a) "
    "RETURN elementId(new)"
)


class _Edits:
    """Adds papers by authors who are drawn with a fixed seed."""

    def __init__(self, running: Bench) -> None:
        self._graph = running.graph
        self._random = np.random.default_rng(0)
        self._authors = [id for (id,) in self._graph.run("MATCH (a:Author) RETURN a.id ORDER BY a.id")]

    def add_ten_papers(self) -> None:
        self._graph.run(NEW_PAPERS, rows=self._random.choice(self._authors, (10, 3)).tolist())

    def add_author(self) -> str:
        """Add a paper by a new author, and return that author's element id."""
        return str(self._graph.value(_NEW_AUTHORS_PAPER, coauthor=self._random.choice(self._authors).item()))


def _times(work: Callable[[], object], runs: int, warm: int, before: Callable[[], object]) -> list[float]:
    return [seconds(work, 1, 0, before) for _ in range(warm + runs)][warm:]


def _row(job: str, times: Sequence[float], ratio: str = "") -> list[str]:
    row = [job, str(len(times)), f"{np.median(times):.3g} s", f"{np.percentile(times, 99):.3g} s", ratio]
    print(*row, sep=" | ", flush=True)
    return row


def _refreshes(running: Bench, edits: _Edits, tolerance: float) -> tuple[list[float], int]:
    """Return the times of refreshes after ten new papers each, and the median number of scores that they wrote."""
    running.hin.rank("APA").write("ours", write_tolerance=tolerance)
    written = []

    def refresh() -> None:
        (job,) = running.hin.refresh("ours", stale=True).rows
        assert job.status == "done"
        written.append(job.changed or 0)

    return _times(refresh, RUNS, WARM, edits.add_ten_papers), int(np.median(written[WARM:]))


@contextmanager
def _worker(running: Bench) -> Iterator[None]:
    command = [*HIN, "worker", "--keep-fresh", "--poll", str(POLL)]
    with subprocess.Popen(command, env=running.environment, stderr=subprocess.DEVNULL) as worker:
        try:
            yield
        finally:
            worker.terminate()


def _delays(running: Bench, edits: _Edits, refresh_seconds: float) -> list[float]:
    """Return the times from a commit until its new author has a stored score, with a worker at its default load."""
    has_score = "MATCH (a:Author) WHERE elementId(a) = $id RETURN a.ours IS NOT NULL"
    random = np.random.default_rng(0)
    delays = []
    with _worker(running):
        for _ in range(1 + RUNS):  # the first waits for the worker to start
            author = edits.add_author()
            committed = time.perf_counter()
            while not running.graph.value(has_score, id=author):
                assert time.perf_counter() - committed < 120, "the worker has not refreshed the result"
                time.sleep(0.02)
            delays.append(time.perf_counter() - committed)
            # Commits come at random, so some find the worker resting after its last write, and some find it idle.
            time.sleep(random.uniform(0, 10 * refresh_seconds))
    return delays[1:]


def rows(running: Bench) -> Iterator[list[str]]:
    edits = _Edits(running)
    theirs = _times(lambda: gds(running, COAUTHORS, PAGERANK, alpha=0.85), GDS_RUNS, 2, edits.add_ten_papers)
    yield _row("GDS after 10 new papers: project, PageRank, write", theirs)

    for tolerance in (0.0, TOLERANCE):
        ours, written = _refreshes(running, edits, tolerance)
        job = f"`refresh --stale` after 10 new papers, write tolerance {tolerance:g} ({written:,} scores written)"
        yield _row(job, ours, f"{np.median(theirs) / np.median(ours):.3g}× as fast as GDS")
    refresh = float(np.median(ours))

    gds(running, COAUTHORS, PAGERANK, alpha=0.85)
    mine, other = np.transpose(running.graph.run("MATCH (a:Author) WHERE a.ours IS NOT NULL RETURN a.ours, a.theirs"))
    np.testing.assert_allclose(mine, other / other.sum(), rtol=2 * TOLERANCE)

    assert running.hin.results(check=True).rows[0].stale is False
    checks = _times(lambda: running.hin.results(check=True), RUNS, 1, lambda: None)
    yield _row("`results --check`", checks, f"{np.median(checks) / refresh:.3g}× that refresh")

    delays = _delays(running, edits, refresh)
    job = f"from a commit to stored scores that include it, by `worker --keep-fresh --poll {POLL}`"
    yield _row(job, delays, f"the polling interval plus {(np.median(delays) - POLL) / refresh:.3g}× that refresh")


if __name__ == "__main__":
    with bench(**server_options()) as opened:
        opened.load("dblp")
        fill(PERFORMANCE, "freshness", f"On {machine()}.\n\n{table(COLUMNS, list(rows(opened)))}")
