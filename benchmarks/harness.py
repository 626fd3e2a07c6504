"""Timing, servers and the pages that the benchmarks fill."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import neo4j
import psutil

import hin_neo4j
from hin_neo4j.server.local import LocalServer
from hin_neo4j.solvers.blocks import thread_count
from tests.helpers.graph import DATA, ROOT, Graph
from tests.helpers.servers import running_server

PERFORMANCE, EXPERIMENTS = ROOT / "docs" / "performance.md", ROOT / "docs" / "experiments.md"
RATIO_COLUMNS = ("job", "beside", "ours", "theirs", "ratio")


@dataclass(frozen=True)
class Bench:
    server: LocalServer
    graph: Graph
    hin: hin_neo4j.Hin

    def load(self, name: str, **options: Any) -> None:
        """Empty the database, and fill it with a public data set from HIN_DATA."""
        self.graph.clear()
        self.hin.load(ROOT / "examples" / f"{name}.toml", data=Path(os.environ.get("HIN_DATA", DATA)) / name, **options)

    @property
    def environment(self) -> dict[str, str]:
        """For a process of its own, which keeps its bytecode, and which no NEO4J_ variable may lead elsewhere."""
        left_out = ("NEO4J_", "PYTHONDONTWRITEBYTECODE")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(left_out)}
        return inherited | {"NEO4J_URI": self.server.state.uri, "NEO4J_PASSWORD": self.server.password}

    def alone(self, method: str, /, *arguments: Any, write: str | None = None, **options: Any) -> dict[str, float]:
        """Run a method in a fresh process: its seconds by phase, and its peak bytes in all and above idle."""
        request = json.dumps([method, arguments, options, write])
        command = [sys.executable, "-m", "benchmarks.alone", request]
        found = dict(json.loads(subprocess.check_output(command, env=self.environment, cwd=ROOT)))
        print(method, *arguments, found, flush=True)
        return found


@contextmanager
def connected(server: LocalServer) -> Iterator[Bench]:
    auth = ("neo4j", server.password)
    with neo4j.GraphDatabase.driver(server.state.uri, auth=auth, notifications_min_severity="OFF") as driver:
        yield Bench(server, Graph(driver), hin_neo4j.connect(driver))


@contextmanager
def bench(**options: Any) -> Iterator[Bench]:
    with (
        tempfile.TemporaryDirectory() as home,
        running_server(Path(home), **options) as server,
        connected(server) as one,
    ):
        yield one


def seconds(
    work: Callable[[], object], runs: int = 5, warm: int = 1, before: Callable[[], object] = lambda: None
) -> float:
    """The median of some runs, after the warm ones. `before` prepares each, and is not timed."""
    times = []
    for _ in range(warm + runs):
        before()
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[warm:])


def side_by_side(
    ours: Callable[[], object], theirs: Callable[[], object], runs: int, warm: int = 1
) -> tuple[float, float]:
    """The two medians. They take turns, so that a busy moment of the machine falls on both."""
    times = [(seconds(ours, 1, 0), seconds(theirs, 1, 0)) for _ in range(warm + runs)][warm:]
    return statistics.median(one for one, _ in times), statistics.median(other for _, other in times)


def faster(job: str, beside: str, ours: float, theirs: float) -> list[str]:
    """A row beside a peer that does the same job."""
    return _row(job, beside, ours, theirs, f"{theirs / ours:.3g}× as fast")


def within(job: str, beside: str, ours: float, theirs: float) -> list[str]:
    """A row beside a part of the job, or a smaller one."""
    return _row(job, beside, ours, theirs, f"{ours / theirs:.3g}× as long")


def _row(job: str, beside: str, ours: float, theirs: float, ratio: str) -> list[str]:
    row = [job, beside, f"{ours:.3g} s", f"{theirs:.3g} s", ratio]
    print(*row, sep=" | ", flush=True)
    return row


def table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def machine() -> str:
    memory = round(psutil.virtual_memory().total / 2**30)
    system = f"{platform.system()} {platform.machine()}"
    return f"{thread_count()} cores, {memory} GiB, {system}, Python {platform.python_version()}"


def fill(page: Path, section: str, text: str) -> None:
    """Replace what stands between a section's two markers."""
    print(text, flush=True)
    pattern = re.compile(rf"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
    filled, count = pattern.subn(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{page} has no place for {section}.")
    page.write_text(filled, encoding="utf-8")
