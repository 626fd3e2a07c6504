"""Louvain beside NetworkX's and GDS's on DBLP, and how it and connected components grow with the graph.

python -m benchmarks.communities [peers] [growth] [--papers N] [--sizes SMALL LARGE]

With --papers, the demo's sample takes DBLP's place. With either option, the tables are only printed.
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from typing import Any

import networkx

from benchmarks import against_neo4j
from benchmarks.harness import PERFORMANCE, Bench, bench, fill, machine, seconds, table
from benchmarks.scale import generated, of_size
from hin_neo4j.admin.demo import DemoOptions, load_sample
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.support.memory import format_size

SIZES = (1_000_000, 10_000_000)
RUNS = 3
WARM_RUNS = 3  # on a new server, for Java's compiler
LABELS = ["Author", "Paper", "Conference", "Term"]
# By our path: the labels and types that the peers get, and the labels on which clusters are stored.
GRAPHS = {
    "APA": (["Author", "Paper"], ["WROTE"], ["Author"]),
    None: (LABELS, ["WROTE", "PUBLISHED_IN", "MENTIONS"], LABELS),
}
# GDS's quickest way: a native projection. It writes to the same nodes as we do, but one property and no index.
PROJECT = "CALL gds.graph.project('g', $labels, $types, {readConcurrency: $threads})"
LOUVAIN = "CALL gds.louvain.mutate('g', {mutateProperty: 'theirs', concurrency: $threads}) YIELD modularity"
WRITE = "CALL gds.graph.nodeProperties.write('g', ['theirs'], $labels, {concurrency: $threads})"
HUB_PATH = "APTPA"  # its commonest term joins most pairs of authors


def networkx_louvain(running: Bench, types: Sequence[str]) -> tuple[float, float]:
    """Return the modularity that NetworkX reaches, and its seconds once the graph is in memory."""
    query = f"MATCH (a)-[:{'|'.join(types)}]->(b) RETURN collect(id(a)), collect(id(b))"
    ((starts, ends),) = running.graph.run(query)
    graph = networkx.MultiGraph(list(zip(starts, ends, strict=True)))
    started = time.perf_counter()
    communities = networkx.community.louvain_communities(graph, seed=0)
    taken = time.perf_counter() - started
    return networkx.community.modularity(graph, communities), taken


def compare(running: Bench, path: str | None, warm: int) -> list[list[str]]:
    """Return a row for each of the three. Ours and GDS take turns, and each stores its result for the first time."""
    labels, types, stored_labels = GRAPHS[path]
    graph, threads = running.graph, thread_count()
    ignored = [type for (type,) in graph.run("CALL db.relationshipTypes()") if path is None and type not in types]
    modularities = {}

    def ours() -> None:
        result = running.hin.cluster(path, method="louvain", ignore=ignored)
        result.write("ours")
        modularities["ours"] = result.modularity

    def theirs() -> None:
        undirected = {type: {"orientation": "UNDIRECTED"} for type in types}
        graph.run(PROJECT, labels=labels, types=undirected, threads=threads)
        modularities["theirs"] = graph.value(LOUVAIN + " RETURN modularity", threads=threads)
        graph.run(WRITE, labels=stored_labels, threads=threads)
        graph.run("CALL gds.graph.drop('g') YIELD graphName")

    times = []
    for _ in range(warm + RUNS):
        times.append((seconds(ours, 1, 0), seconds(theirs, 1, 0)))
        print(path, *times[-1], flush=True)
        # GDS also numbers the few nodes that have no relationship.
        assert graph.value("MATCH (n) RETURN 1.0 * count(n.ours) / count(n.theirs)") > 0.9
        running.hin.drop("ours")
        graph.run("MATCH (n) WHERE n.theirs IS NOT NULL REMOVE n.theirs")
    our_time, their_time = (statistics.median(own) for own in zip(*times[warm:], strict=True))
    networkx_modularity, networkx_time = networkx_louvain(running, types)

    name = f"`{path}`" if path else "all labels"
    return [
        [name, "`cluster --method louvain --write`", f"{modularities['ours']:.4f}", f"{our_time:.3g} s"],
        [name, "GDS: project, Louvain, write", f"{modularities['theirs']:.4f}", f"{their_time:.3g} s"],
        [name, "NetworkX, solving only", f"{networkx_modularity:.4f}", f"{networkx_time:.3g} s"],
    ]


def peers(papers: int | None) -> str:
    """Return the table of modularities and times, on DBLP or on a sample of so many papers."""
    with bench(**against_neo4j.server_options()) as running:
        if papers:
            load_sample(running.hin._session.database, DemoOptions(papers=papers))
        else:
            running.load("dblp")
        rows = [*compare(running, "APA", WARM_RUNS), *compare(running, None, warm=1)]
    return f"On {machine()}.\n\n{table(('graph', 'method', 'modularity', 'time'), rows)}"


def measure(relationships: int) -> dict[str, dict[str, Any]]:
    """Return each method's seconds and memory on a synthetic bibliography, each in a process of its own."""
    with generated(of_size(relationships)) as running:
        running.hin.cluster(HUB_PATH, method="components")  # for the page cache and Java's compiler
        return {method: running.alone("cluster", HUB_PATH, method=method) for method in ("louvain", "components")}


def growth(sizes: Sequence[int]) -> str:
    """Return the table of time and memory at two sizes."""
    small, large = map(measure, sizes)
    rows = []
    for method in small:
        runs = small[method], large[method]
        cells = (f"{run['read']:.3g} s + {run['solve']:.3g} s, {format_size(run['above_idle'])}" for run in runs)
        ratios = (f"{large[method][key] / small[method][key]:.1f}×" for key in ("seconds", "above_idle"))
        rows.append([f"`cluster {HUB_PATH} --method {method}`", *cells, *ratios])
    return table(("job, read + solved", *(f"{size:,}" for size in sizes), "time", "memory"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["peers", "growth"])
    parser.add_argument("--papers", type=int, help="compare on a sample of this size")
    parser.add_argument("--sizes", type=int, nargs=2, default=SIZES, help="relationships in the synthetic graphs")
    given = parser.parse_args()
    parts = {"peers": lambda: peers(given.papers), "growth": lambda: growth(given.sizes)}
    for part in given.parts:
        text = parts[part]()
        if given.papers is None and tuple(given.sizes) == SIZES:
            fill(PERFORMANCE, f"communities {part}", text)
        else:
            print(text)


if __name__ == "__main__":
    main()
