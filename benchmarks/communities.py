"""Louvain beside NetworkX's and GDS's on DBLP, and how it and connected components grow with the graph.

python -m benchmarks.communities [peers] [growth] [--papers N] [--sizes SMALL LARGE]

With --papers, the demo's sample takes DBLP's place. With either option, the tables are only printed.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import networkx

from benchmarks import against_neo4j
from benchmarks.harness import PERFORMANCE, Bench, bench, fill, machine, table
from benchmarks.scale import generated, of_size
from hin_neo4j.admin.demo import DemoOptions, load_sample
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.support.memory import format_size

T = TypeVar("T")

SIZES = (1_000_000, 10_000_000)
RUNS = 3
WARM_RUNS, WARM_PAPERS = 8, 300  # of both sides on a small sample, since a new server's Java is not yet compiled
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


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """Return what the work gives, and its seconds."""
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def medians(runs: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Return the median modularity and the median time."""
    modularities, times = zip(*runs, strict=True)
    return statistics.median(modularities), statistics.median(times)


def our_louvain(running: Bench, path: str | None, seed: int = 0) -> float:
    """Cluster and store, and return the modularity."""
    result = running.hin.cluster(path, method="louvain", seed=seed)
    result.write("ours")
    return result.modularity


def gds_louvain(running: Bench, path: str | None) -> float:
    """Project, cluster and write, and return the modularity."""
    labels, types, stored_labels = GRAPHS[path]
    graph, threads = running.graph, thread_count()
    graph.run(PROJECT, labels=labels, types={type: {"orientation": "UNDIRECTED"} for type in types}, threads=threads)
    modularity = graph.value(LOUVAIN, threads=threads)
    graph.run(WRITE, labels=stored_labels, threads=threads)
    graph.run("CALL gds.graph.drop('g') YIELD graphName")
    return modularity


def networkx_louvain(running: Bench, types: Sequence[str]) -> tuple[float, float]:
    """Return the modularity that NetworkX reaches, and its seconds once the graph is in memory."""
    query = f"MATCH (a)-[:{'|'.join(types)}]->(b) RETURN collect(id(a)), collect(id(b))"
    ((starts, ends),) = running.graph.run(query)
    graph = networkx.MultiGraph(list(zip(starts, ends, strict=True)))
    communities, taken = timed(lambda: networkx.community.louvain_communities(graph, seed=0))
    return networkx.community.modularity(graph, communities), taken


def first_stores(running: Bench, path: str | None, runs: int) -> list[tuple[float, float]]:
    """Return the modularity and the seconds of ours and of GDS. They take turns, and nothing is stored before."""
    graph = running.graph
    ours, theirs = [], []
    for _ in range(runs):
        ours.append(timed(lambda: our_louvain(running, path)))
        theirs.append(timed(lambda: gds_louvain(running, path)))
        # GDS also numbers the few nodes that have no relationship.
        assert graph.value("MATCH (n) RETURN 1.0 * count(n.ours) / count(n.theirs)") > 0.9
        running.hin.drop("ours")
        graph.run("MATCH (n) WHERE n.theirs IS NOT NULL REMOVE n.theirs")
    return [medians(ours), medians(theirs)]


def compare(running: Bench, path: str | None) -> list[list[str]]:
    """Return the rows of one graph. Storing again is timed with another seed each time, so that clusters change."""
    ours, theirs = first_stores(running, path, RUNS)
    again = [timed(partial(our_louvain, running, path, seed)) for seed in range(2 + RUNS)]
    running.hin.drop("ours")
    found = {
        "`cluster --method louvain`, stored for the first time": ours,
        "the same, stored again with another seed": medians(again[2:]),
        "GDS: project, Louvain, write": theirs,
        "NetworkX, solving only": networkx_louvain(running, GRAPHS[path][1]),
    }
    name = f"`{path}`" if path else "all labels"
    return [[name, method, f"{modularity:.4f}", f"{taken:.3g} s"] for method, (modularity, taken) in found.items()]


def load_papers(running: Bench, papers: int) -> None:
    """Fill the database with the demo's sample, without its citations, which DBLP does not have."""
    running.graph.clear()
    load_sample(running.hin._session.database, DemoOptions(papers=papers))
    running.graph.run("MATCH ()-[r:CITES]->() DELETE r")


def peers(papers: int | None) -> str:
    """Return the table of modularities and times, on DBLP or on a sample of so many papers."""
    with bench(**against_neo4j.server_options()) as running:
        load_papers(running, WARM_PAPERS)
        first_stores(running, "APA", 1 if papers else WARM_RUNS)
        if papers:
            load_papers(running, papers)
        else:
            running.load("dblp")
        rows = [row for path in GRAPHS for row in compare(running, path)]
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
