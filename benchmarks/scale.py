"""`make scale`: the synthetic bibliography at growing sizes, on a server with a heap of 1 GiB.

python -m benchmarks.scale
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.csv

from benchmarks.harness import PERFORMANCE, Bench, connected, fill, machine, table
from hin_neo4j.load.sample import Bibliography, generate
from hin_neo4j.server import download
from hin_neo4j.server.local import VERSION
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


def measure(relationships: int, warm_runs: int) -> dict[str, dict[str, float]]:
    with generated(of_size(relationships)) as bench:
        for _ in range(warm_runs):  # for the page cache and Java's compiler
            bench.hin.rank("APTPA")
        stored = bench.alone("rank", "APTPA", write="influence") | {
            "on_path": bench.graph.value("RETURN COUNT { ()-[:WROTE]->() } + COUNT { ()-[:MENTIONS]->() }"),
            "all": bench.graph.value("RETURN COUNT { ()-->() }"),
            "authors": bench.graph.value("RETURN COUNT { (:Author) }"),
        }
        others = {name: bench.alone(method, *paths, **options) for name, (method, paths, options) in JOBS.items()}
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


if __name__ == "__main__":
    growth()
