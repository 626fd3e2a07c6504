"""HeProjI beside its baselines, without each of its parts, and on networks with several hubs.

Each network is read once, as `hin cluster` reads it, and then solved for every seed.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array

from benchmarks.harness import EXPERIMENTS, Bench, fill, table
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.read import read_hops
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.defaults import HEPROJI_STARTS
from hin_neo4j.solvers.heproji import heproji
from hin_neo4j.solvers.heproji.search import nmi
from hin_neo4j.validation.baselines.clusterers import louvain, netclus, normalised_cut
from hin_neo4j.validation.metrics import clustering_metrics

SEEDS, FEW_SEEDS = range(5), range(3)
CHAPTERS = ["Paper", "Author", "Conference", "Term"]
PARTS: dict[str, dict[str, Any]] = {
    "the defaults": {},
    "no smoothing: `--smoothing 1`": {"smoothing": 1},
    "one start: `--starts 1`": {"starts": 1},
    "every label a pivot, as in the chapter": {"sequence": CHAPTERS},
    "the same, and no inheriting: `--inherit 0`": {"sequence": CHAPTERS, "inherit": 0},
}

Clusters = dict[str, Any]  # by label


@dataclass(frozen=True)
class LabelledNetwork:
    """A network's matrices, and the known classes of its nodes."""

    relations: list[tuple[str, str, csr_array]]
    truths: dict[str, Sequence[Any]]  # by label: each node's class, or None
    types: list[str]  # of each relation

    def judged(self, clusters: Clusters, label: str) -> dict[str, float]:
        """Return the clustering metrics on the label's nodes that have a class."""
        known = np.array([value is not None for value in self.truths[label]])
        return clustering_metrics(clusters[label][known], np.array(list(map(str, self.truths[label])))[known])

    def baselines(self, k: int, seed: int, centre: str) -> Iterator[tuple[str, Clusters]]:
        """Yield each baseline's name and clusters. NetClus sees the star around `centre`."""
        sizes = {}
        for source, target, matrix in self.relations:
            sizes[source], sizes[target] = matrix.shape
        blocks = {(a, b): csr_array((sizes[a], sizes[b])) for a in sizes for b in sizes}
        for source, target, matrix in self.relations:
            blocks[source, target] += matrix
            blocks[target, source] += matrix.T
        graph = csr_array(block_array([[blocks[a, b] for b in sizes] for a in sizes]))

        def by_label(clusters: Any) -> Clusters:
            return dict(zip(sizes, np.split(clusters, np.cumsum(list(sizes.values()))), strict=False))

        yield "NCut", by_label(normalised_cut(graph, k, seed, HEPROJI_STARTS))
        yield "NCut, from vector 2", by_label(normalised_cut(graph, k, seed, HEPROJI_STARTS, skipped=1))
        around = [label for label in sizes if label != centre and blocks[centre, label].nnz]
        found = netclus([csr_array(blocks[centre, label]) for label in around], k, seed, HEPROJI_STARTS)
        yield "NetClus", dict(zip([centre, *around], found, strict=True))
        communities, merged = louvain(graph, k, seed, HEPROJI_STARTS)
        yield "Louvain, merged to k", by_label(merged)
        yield "Louvain, own k", by_label(communities)


def read(running: Bench, truths: dict[str, str], **arguments: Any) -> LabelledNetwork:
    """Read the network as `hin cluster` would. `truths` names the class property of each label."""
    options = ClusterOptions(**arguments)
    run = Run(running.hin._session, "cluster", options)

    def work(reader: Any) -> LabelledNetwork:
        found = read_hops(run, reader, options)
        return LabelledNetwork(
            [(hop.source.label, hop.target.label, found.network.matrix(hop)) for hop in found.hops],
            {label: reader.values(label, found.listed_ids[label], key) for label, key in truths.items()},
            [hop.relation.types[0] for hop in found.hops],
        )

    return run.read(work)


def spread(values: Sequence[float]) -> str:
    """Return the mean and the standard deviation, as text."""
    return f"{np.mean(values):.3f} ± {np.std(values):.3f}"


def compared(name: str, data: LabelledNetwork, k: int, seeds: range) -> list[list[str]]:
    """Return a table's row for HeProjI and for each baseline, over these seeds."""
    found = defaultdict(list)
    for seed in seeds:
        found["HeProjI"].append(heproji(data.relations, k, seed=seed).clusters)
        for method, clusters in data.baselines(k, seed, "Paper"):
            found[method].append(clusters)
    rows = []
    for method, runs in found.items():
        papers = [data.judged(run, "Paper") for run in runs]
        venues = [data.judged(run, "Conference")["accuracy"] for run in runs if "Conference" in data.truths]
        stable = np.mean([nmi(a["Paper"] + 1, b["Paper"] + 1) for a, b in combinations(runs, 2)])
        means = (f"{np.mean([metrics[metric] for metrics in papers]):.3f}" for metric in ("fvic", "nmi"))
        venue = f"{np.mean(venues):.2f}" if venues else ""
        rows.append([name, method, spread([metrics["accuracy"] for metrics in papers]), *means, venue, f"{stable:.2f}"])
        print(*rows[-1], sep=" | ", flush=True)
    return rows


def comparisons(networks: dict[str, tuple[LabelledNetwork, int, range]]) -> None:
    """Fill the table of HeProjI beside its baselines."""
    rows = [row for name, arguments in networks.items() for row in compared(name, *arguments)]
    columns = ("data", "method", "accuracy", "FVIC", "NMI", "conferences' accuracy", "NMI between seeds")
    fill(EXPERIMENTS, "clustering", table(columns, rows))


def without_parts(data: LabelledNetwork) -> None:
    """Fill the table of HeProjI without each of its parts."""
    rows = []
    for name, options in PARTS.items():
        runs = [heproji(data.relations, 3, seed=seed, max_iterations=100, **options).clusters for seed in FEW_SEEDS]
        rows.append([name, *(spread([data.judged(run, label)["accuracy"] for run in runs]) for label in data.truths)])
    fill(EXPERIMENTS, "parts", table(("HeProjI with", "papers' accuracy", "conferences' accuracy"), rows))


def several_hubs(data: LabelledNetwork, k: int = 6) -> None:
    """Fill the table for Hetionet. It has no classes, so its treatments are left out, to be found within clusters."""
    position = data.types.index("TREATS_CtD")
    compounds, diseases = data.relations[position][2].nonzero()
    rest = LabelledNetwork(data.relations[:position] + data.relations[position + 1 :], {}, [])
    found = defaultdict(list)
    for seed in FEW_SEEDS:
        runs = {
            name: heproji(rest.relations, k, seed=seed, max_iterations=100, **options).clusters
            for name, options in (("HeProjI", {}), ("HeProjI, `--inherit 0`", {"inherit": 0}))
        }
        for method, clusters in (runs | dict(rest.baselines(k, seed, "Gene"))).items():
            first, second = clusters["Compound"][compounds], clusters["Disease"][diseases]
            together = np.mean(first == second)
            chance = np.equal.outer(first, second).mean()
            found[method].append((together, chance, (together - chance) / (1 - chance)))
    rows = [
        [method, *(f"{mean:.3f}" for mean in np.mean(runs, axis=0)[:2]), spread([run[2] for run in runs])]
        for method, runs in found.items()
    ]
    fill(EXPERIMENTS, "hubs", table(("method", "treatments within a cluster", "by chance", "Cohen's κ"), rows))


def clusters(running: Bench) -> None:
    """Load each network, and fill all the tables of clustering."""
    areas = {"Paper": "area", "Conference": "area"}
    running.load("dblp")
    networks = {
        "DBLP": (read(running, areas), 4, FEW_SEEDS),
        "DBLP without conferences": (read(running, {"Paper": "area"}, labels="Paper,Author,Term"), 4, FEW_SEEDS),
    }
    running.graph.run("MATCH (n:Paper|Conference {area: 'AI'}) DETACH DELETE n")
    networks["DBLP without AI"] = read(running, areas), 3, FEW_SEEDS
    with tempfile.TemporaryDirectory() as folder:
        running.load("cora", skipped=Path(folder, "skipped.csv"))
    networks["Cora"] = read(running, {"Paper": "field"}, labels="Paper,Author,Term"), 10, SEEDS
    comparisons(networks)
    without_parts(networks["DBLP without AI"][0])
    running.load("hetionet")
    several_hubs(read(running, {}))
