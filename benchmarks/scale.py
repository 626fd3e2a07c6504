"""`make scale`: the synthetic bibliography at growing sizes, on a server with a heap of 1 GiB.

python -m benchmarks.scale [growth] [pairs] [hubs] [largest]
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow
import pyarrow.csv

from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, Bench, connected, faster, fill, machine, table
from hin_neo4j.load.sample import Bibliography, generate
from hin_neo4j.results.pairs import Matches
from hin_neo4j.server import download
from hin_neo4j.server.local import VERSION
from hin_neo4j.solvers import product
from hin_neo4j.support.memory import format_size
from tests.helpers.servers import running_server

RELATIONSHIPS_PER_PAPER = 12.2
Jobs = dict[str, tuple[str, list[str], dict[str, Any]]]
RANK, CLUSTER = "`rank APTPA`", "`cluster --k 4`"
JOBS: Jobs = {
    "`corank APA --by Paper.area`": ("corank", ["APA"], {"by": "Paper.area"}),
    CLUSTER: ("cluster", [], {"k": 4}),
    "`recommend APAP --approximate`": ("recommend", ["APAP"], {"approximate": True}),
}


def of_size(relationships: int) -> Bibliography:
    return generate(int(relationships / RELATIONSHIPS_PER_PAPER))


def import_arguments(bibliography: Bibliography, folder: Path) -> list[str]:
    """Write the graph for Neo4j's bulk importer, which is many times quicker than a load."""
    arguments = []

    def write(option: str, name: str, columns: dict[str, Any]) -> None:
        pyarrow.csv.write_csv(pyarrow.table(columns), folder / f"{name}.csv")
        arguments.append(f"--{option}={name}={folder / name}.csv")

    for label, properties in bibliography.nodes.items():
        typed = {key + (":long" if isinstance(values[0], int) else ""): values for key, values in properties.items()}
        write("nodes", label, {f"id:ID({label})": np.arange(len(next(iter(properties.values()))))} | typed)
    for (start, type, end), (starts, ends) in bibliography.links.items():
        write("relationships", type, {f":START_ID({start})": starts, f":END_ID({end})": ends})
    return ["database", "import", "full", "neo4j", "--overwrite-destination", "--id-type=integer", *arguments]


@contextmanager
def generated(bibliography: Bibliography) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as folder, running_server(Path(folder, "server"), heap="1g") as server:
        server.stop()
        jars = download.fetch(download.pinned_jars(VERSION), download.cache_folder())
        server.admin(jars, *import_arguments(bibliography, Path(folder)))
        del bibliography
        server.start()
        with connected(server) as bench:
            for label in ("Author", "Paper", "Conference", "Term"):
                bench.graph.run(f"CREATE CONSTRAINT FOR (n:{label}) REQUIRE n.id IS UNIQUE")
            bench.graph.run("CALL db.awaitIndexes(3600)")
            yield bench


def measure(relationships: int, warm_runs: int, jobs: Jobs = JOBS) -> dict[str, dict[str, float]]:
    with generated(of_size(relationships)) as bench:
        for _ in range(warm_runs):  # for the page cache and Java's compiler
            bench.hin.rank("APTPA")
        stored = bench.alone("rank", "APTPA", write="influence") | {
            "on_path": bench.graph.value("RETURN COUNT { ()-[:WROTE]->() } + COUNT { ()-[:MENTIONS]->() }"),
            "all": bench.graph.value("RETURN COUNT { ()-->() }"),
            "authors": bench.graph.value("RETURN COUNT { (:Author) }"),
        }
        others = {name: bench.alone(method, *paths, **options) for name, (method, paths, options) in jobs.items()}
    return {RANK: stored} | others


def storing(found: dict[str, float]) -> str:
    each = found["above_idle"] / found["on_path"]
    return (
        f"Of {found['all']:,} relationships, `rank APTPA --write` reads {found['on_path']:,}. It peaks at "
        f"{each:.0f} bytes above the idle process for each that it reads, "
        f"and stores the scores of about {found['authors']:,} authors in {found['write']:.3g} s."
    )


def growth() -> None:
    small, large = measure(1_000_000, 5), measure(10_000_000, 1)
    rows = []
    for name in small:
        time, memory = (large[name][key] / small[name][key] for key in ("seconds", "above_idle"))
        sizes = (f"{one[name]['seconds']:.3g} s, {format_size(one[name]['above_idle'])}" for one in (small, large))
        rows.append([name, *sizes, f"{time:.1f}×", f"{memory:.1f}×"])
    columns = ("job, read and solved", "1 million", "10 million", "time", "memory")
    clustering = f"Clustering reads them all, and peaks at {large[CLUSTER]['above_idle'] / large[RANK]['all']:.0f}."
    fill(PERFORMANCE, "growth", f"On {machine()}.\n\n{table(columns, rows)}\n\n{storing(large[RANK])} {clustering}")


def pairs() -> None:
    budget, jobs = "256M", [("similar", "APA"), ("similar", "APTPA"), ("recommend", "APTP")]
    sizes = []
    for relationships in (100_000, 400_000):
        with generated(of_size(relationships)) as bench:
            sizes.append([bench.alone(*job, max_memory=budget) for job in jobs])
    rows = [
        [
            f"`{' '.join(job)}`",
            *(f"{one['solve']:.3g} s, {format_size(one['above_idle'])}" for one in (small, large)),
            f"{large['solve'] / small['solve']:.1f}×",
        ]
        for job, small, large in zip(jobs, *sizes, strict=True)
    ]
    columns = (f"solving every source, with `--max-memory {budget}`", "100,000", "400,000", "time")
    fill(PERFORMANCE, "pairs", table(columns, rows))


def hubs() -> None:
    with generated(of_size(4_000_000)) as bench:

        def run() -> Matches:
            return bench.hin.similar("APTPA")

        run()
        bounded = run()
        with patch.object(product, "_BOUNDED_SOURCES", math.inf):
            full = run()
    assert bounded.to_pandas().equals(full.to_pandas())
    rows = [
        faster(job, "scoring every target", *(sum(one.timings[phase] for phase in phases) for one in (bounded, full)))
        for job, phases in (("`similar APTPA`, solved", ["solve"]), ("read and solved", ["read", "solve"]))
    ]
    fill(PERFORMANCE, "hubs", table(RATIO_COLUMNS, rows))


def largest() -> None:
    found = measure(50_000_000, 0, {"`cluster --k 4 --starts 1`": ("cluster", [], {"k": 4, "starts": 1})})
    rows = [
        [name, f"{one['read']:.0f} s", f"{one['solve']:.0f} s", format_size(one["above_idle"])]
        for name, one in found.items()
    ]
    fill(PERFORMANCE, "largest", f"{table(('job', 'reading', 'solving', 'memory'), rows)}\n\n{storing(found[RANK])}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["growth", "pairs", "hubs"]:
        {one.__name__: one for one in (growth, pairs, hubs, largest)}[part]()
