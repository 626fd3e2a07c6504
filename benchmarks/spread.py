"""A ranking that one process refuses under a budget, on four Dask workers that each have that budget."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

from benchmarks.harness import PERFORMANCE, fill, table
from benchmarks.scale import generated
from benchmarks.workers import ON_LOOPBACK
from hin_neo4j import UsageError
from hin_neo4j.load.sample import Bibliography
from hin_neo4j.support.memory import format_size, parse_size

BUDGET, RELATIONSHIPS = "320M", 30_000_000
NODES = {"Author": 300_000, "Paper": 30_000}  # few, so that the relationships are what takes the memory


def readers() -> Bibliography:
    random = np.random.default_rng(0)
    authors, papers = ((count * random.random(RELATIONSHIPS) ** 2).astype(np.int64) for count in NODES.values())
    names = {label: {"name": [f"{label} {number}" for number in range(count)]} for label, count in NODES.items()}
    return Bibliography(names, {("Author", "READ", "Paper"): (authors, papers)})


def peak() -> int:
    """Of this process, on Linux. Unlike `getrusage`, this leaves out what its parent held."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


@contextmanager
def four_workers() -> Iterator[Client]:
    """Started as a user would. A LocalCluster's would each import all that the benchmarks do."""
    with LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        options = f"--host 127.0.0.1 --no-dashboard --nworkers 4 --nthreads 1 --memory-limit {parse_size(BUDGET)}"
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, *options.split()]
        with subprocess.Popen(command) as workers:
            try:
                client.wait_for_workers(4, timeout=60)
                yield client
            finally:
                workers.terminate()


def main() -> None:
    with generated(readers()) as bench, four_workers() as client:
        try:
            bench.hin.rank("APA", max_memory=BUDGET)
            raise SystemExit("One process had room.")
        except UsageError as error:
            refusal = str(error).partition(",")[0]
        here = bench.alone("rank", "APA", write="here")
        there = bench.alone("rank", "APA", write="there", max_memory=BUDGET, scheduler=client.scheduler.address)
        workers = format_size(max(client.run(peak).values()))
        apart = bench.graph.value("MATCH (a:Author) RETURN max(abs(a.here - a.there) / a.here)")
    rows = [
        [name, f"{one['read']:.0f} s", f"{one['solve']:.1f} s", format_size(one["peak"]), each]
        for name, one, each in (("one process, without a budget", here, ""), ("four workers", there, workers))
    ]
    columns = (f"`rank APA`, {RELATIONSHIPS:,} relationships", "reading", "solving", "the client's peak", "a worker's")
    text = (
        f'With `--max-memory {BUDGET}`, one process refuses: "{refusal}". With that limit for the client and '
        f"each of four workers, it finishes. No score differs from one process's by more than {apart:.1g} of itself."
    )
    fill(PERFORMANCE, "spread", f"{text}\n\n{table(columns, rows)}")


if __name__ == "__main__":
    main()
