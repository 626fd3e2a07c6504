"""This tree beside a release, job by job. It prints its table, and fills no page.

python -m benchmarks.against_release [COMMIT]

Ratios to other tools move too much between runs to show a slowdown of a tenth, so the two versions take turns on one
server. Each runs in a process of its own, and the release in an environment of its own.
"""

import json
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.harness import RATIO_COLUMNS, bench, table, within
from benchmarks.round_trips import DELAY, delaying_proxy
from benchmarks.shop import load_shop
from tests.helpers.graph import ROOT

LATEST_RELEASE = "85775d8"

# Each job is Python, with the number of timed runs. `alpha` differs from run to run, so that every score changes.
JOBS = {
    "hin.rank('APA', alpha=alpha).write(name)": 15,
    "hin.rank('APCPA|P.area=\"DM\"', alpha=alpha).write(name)": 15,
    "hin.rank('APTPA')": 9,
    "hin.corank('APA', by='Paper.area')": 5,
    "hin.similar('APCPA')": 7,
    "hin.similar('APCPA', from_='Christos Faloutsos')": 21,
    "memory.similar('APCPA', from_='Christos Faloutsos')": 101,
    "hin.similar('APA', top=3).write(name.upper())": 5,
    "hin.recommend('APCP', from_='Christos Faloutsos')": 9,
    "hin.cluster(k=4, starts=1)": 3,
    "hin.predict('APC', from_='Christos Faloutsos')": 3,
}
REMOTE_JOBS = {"hin.rank('APA', alpha=alpha).write(name)": 9}
COMMANDS = {
    "--help": 7,
    "schema": 5,
    "similar APCPA --from 'Christos Faloutsos'": 7,
    "recommend APCP --from 'Christos Faloutsos'": 7,
}
# Each is timed for all sources, on the graph that is named. The others run on DBLP.
PREDICTIONS = {"movielens": "RATED", "hetionet": "TREATS_CtD", "shop": "BOUGHT"}
SHOP_USERS = 2000

# Reads jobs from its input, and prints the seconds of each. It uses only what every release has.
_RUNNER = """
import json, sys, time
import hin_neo4j
hin = hin_neo4j.connect()
memory = hin.in_memory()
for line in sys.stdin:
    job, name, alpha = json.loads(line)
    started = time.perf_counter()
    eval(job)
    print(time.perf_counter() - started, flush=True)
"""

Timer = Callable[[str, int], float]  # takes a job and the number of its run, and returns its seconds


def install_release(commit: str, folder: Path) -> Path:
    """Install a commit of this repository into a new environment, and return that environment's Python."""
    source = folder / "source.tar.gz"
    subprocess.run(["git", "archive", "--prefix=source/", "--output", source, commit], cwd=ROOT, check=True)
    venv.create(folder / "environment", with_pip=True)
    python = folder / "environment" / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
    return python


@contextmanager
def job_timer(environment: dict[str, str], python: Path, folder: Path, name: str) -> Iterator[Timer]:
    """Yield a timer for jobs that run in one lasting process, and store their results under this name."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, "-c", _RUNNER], cwd=folder, env=environment, **pipes) as process:

        def seconds(job: str, run: int) -> float:
            print(json.dumps([job, name, 0.85 - run / 10_000]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def command_timer(environment: dict[str, str], python: Path, folder: Path) -> Timer:
    """Return a timer for whole commands, start-up included."""

    def seconds(command: str, run: int) -> float:
        arguments = [python, "-m", "hin_neo4j", *shlex.split(command)]
        started = time.perf_counter()
        subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started

    return seconds


def compare(jobs: dict[str, int], timers: Sequence[Timer], release: str, warm: int = 2) -> Iterator[list[str]]:
    """Yield a row for each job, with the medians after the warm runs. The two versions take turns to go first."""
    for job, runs in jobs.items():
        times: dict[Timer, list[float]] = {timer: [] for timer in timers}
        for run in range(warm + runs):
            for timer in reversed(timers) if run % 2 else timers:
                times[timer].append(timer(job, run))
        yield within(f"`{job}`", release, *(statistics.median(seconds[warm:]) for seconds in times.values()))


def main(release: str = LATEST_RELEASE) -> None:
    with tempfile.TemporaryDirectory() as temporary, bench(heap="2g") as running, ExitStack() as stack:
        folder = Path(temporary)
        versions = {"ours": (Path(sys.executable), ROOT), "theirs": (install_release(release, folder), folder)}
        near = {key: value for key, value in running.environment.items() if key != "PYTHONPATH"}
        far = near | {"NEO4J_URI": stack.enter_context(delaying_proxy(running.server.state.uri))}

        def job_timers(environment: dict[str, str]) -> list[Timer]:
            return [stack.enter_context(job_timer(environment, *version, name)) for name, version in versions.items()]

        running.load("dblp")
        timers = job_timers(near)
        rows = list(compare(JOBS, timers, release))
        rows += compare(REMOTE_JOBS, job_timers(far), f"{release}, both {DELAY * 1000:.0f} ms away")
        rows += compare(COMMANDS, [command_timer(near, *version) for version in versions.values()], release)

        for name, subject in PREDICTIONS.items():
            load_shop(running.graph, SHOP_USERS) if name == "shop" else running.load(name)
            job = f"hin.predict({subject!r})"
            rows += compare({job: 3}, timers, release, warm=1)
    print(table(RATIO_COLUMNS, rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
