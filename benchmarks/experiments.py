"""`make experiments`: the papers' experiments, on the public data that stands in for theirs.

python -m benchmarks.experiments [dblp] [clusters] [coranking] [recommending]
"""

import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import EXPERIMENTS, Bench, bench, fill, seconds, table, yes
from benchmarks.recommending import recommending
from hin_neo4j import CoRanking, Ranking, Result

SEEDS = range(5)
COLUMNS = ("experiment", "the paper", "ours")


def leaders(result: Ranking, label: str, count: int = 3) -> str:
    return "; ".join([row.name for row in result.rows if row.label == label][:count])


def iterations(result: Result) -> str:
    return f"{result.convergence.iterations} iterations to 1e-10" if result.convergence else ""


def hrank(running: Bench) -> None:
    printed = {
        "DB": ("Surajit Chaudhuri; H. Garcia-Molina; H. V. Jagadish", "ICDE; VLDB; SIGMOD"),
        "IR": ("W. Bruce Croft; Bert R. Boyce; Carol L. Barry", "SIGIR; WWW; CIKM"),
    }
    rows = []
    for area, (authors, conferences) in printed.items():
        path = f'APC|P.area="{area}"'
        result = running.hin.rank(path)
        rows += [[f"`{path}`, authors", authors, leaders(result, "Author")]]
        rows += [[f"`{path}`, conferences", conferences, leaders(result, "Conference")]]
    together = running.hin.corank("APA", by="Paper.area", method="hrank-co")
    rows += [["HRank-CO, `APA` by area", "Jiawei Han; Philip Yu; Christos Faloutsos", leaders(together, "Author")]]
    rows += [["convergence of HRank-AS", "about 9 iterations, by eye", iterations(result)]]
    rows += [["convergence of HRank-CO", "about 16 iterations, by eye", iterations(together)]]
    fill(EXPERIMENTS, "hrank", table(COLUMNS, rows))


def similarity(running: Bench) -> None:
    runs: list[tuple[str, str, dict[str, Any], str]] = [
        ("RMSS, global", "Conference", {}, "14,547 s"),
        ("RMSS, local", "Conference", {"strategy": "local"}, "15,068 s"),
        ("PathSim `CPAPC`", "CPAPC", {}, "230 s"),
        ("PathSim `CPTPC`", "CPTPC", {}, "230 s"),
        ("BPCRW `CPAPC`", "CPAPC", {"measure": "bpcrw"}, "10 s"),
        ("BSCSE `CP(A,T)PC`", "CP(A,T)PC", {}, "10,306 s"),
    ]
    rows = []
    for name, path, options, printed_time in runs:
        solve = partial(running.hin.similar, path, top=20, **options)
        (judged,) = running.hin.evaluate_similar(solve(), truth="Conference.area", top=4).rows
        rows.append([name, f"{judged.nmi:.3f}", f"{judged.ndcg:.3f}", printed_time, f"{seconds(solve):.2f} s"])
    columns = ("measure", "our NMI", "our nDCG at 4", "the paper's time", "our time")
    fill(EXPERIMENTS, "similarity", table(columns, rows))


def clustering(running: Bench, data: str, targets: dict[str, float | None], **options: Any) -> list[list[str]]:
    """`targets` has each truth, with the mean accuracy that HeProjI is to reach."""
    found: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for seed in SEEDS:
        for row in running.hin.evaluate_cluster(truth=list(targets), seed=seed, **options).rows:
            found[row.label, row.method].append(row)
    rows = []
    for (label, method), runs in found.items():
        accuracy = np.array([run.accuracy for run in runs])
        target = next(value for truth, value in targets.items() if truth.startswith(label))
        aim = f"{target:.2f}: {yes(accuracy.mean().round(6) >= target)}" if target and method == "heproji" else ""
        others = (f"{np.mean([getattr(run, name) for run in runs]):.3f}" for name in ("fvic", "nmi"))
        rows.append(
            [
                data,
                label,
                method,
                f"{accuracy.mean():.3f} ± {accuracy.std():.3f}",
                f"{accuracy.min():.3f}",
                *others,
                aim,
            ]
        )
    return rows


def on_dblp(running: Bench) -> None:
    running.load("dblp")
    hrank(running)
    similarity(running)


def clusters(running: Bench) -> None:
    running.load("dblp")
    rows = clustering(running, "DBLP, four areas", {"Paper.area": 0.85, "Conference.area": 0.9}, k=4)
    running.graph.run("MATCH (n:Paper|Conference {area: 'AI'}) DETACH DELETE n")
    rows += clustering(running, "DBLP, DB, DM and IR", {"Paper.area": 0.9, "Conference.area": 1.0}, k=3)
    with tempfile.TemporaryDirectory() as folder:
        running.load("cora", skipped=Path(folder, "skipped.csv"))
    rows += clustering(running, "Cora, ten fields", {"Paper.field": None}, k=10, labels="Paper,Author,Term")
    columns = ("data", "label", "method", "accuracy", "worst seed", "FVIC", "NMI", "target")
    fill(EXPERIMENTS, "clustering", table(columns, rows))


def co_ranking(running: Bench) -> None:
    running.load("imdb")
    films = running.hin.corank("Actor-Movie-Director", by="Genre")
    rows = [
        ["HRank-CO, actors", "Eddie Murphy; Harrison Ford; Bruce Willis", leaders(films, "Actor")],
        ["HRank-CO, directors", "Tim Burton; Zack Snyder; Marc Forster", leaders(films, "Director")],
        ["HRank-CO, genres", "Comedy; Drama; Thriller", leaders(films, "Genre")],
    ]
    running.load("vispub")
    citing = "Author-Paper-[:CITES]->Paper-Author"
    results: list[tuple[str, str, CoRanking]] = [
        ("MultiRank 1: citations by topic", "12 iterations to 1e-20", running.hin.corank(citing, by="Keyword")),
        ("MultiRank 2: co-authors by topic", "10 iterations", running.hin.corank("APA", by="Keyword")),
        ("MultiRank 3: authors and papers", "no figure", running.hin.corank(citing, by=["Paper", "Paper"])),
    ]
    for name, printed, result in results:
        relation = leaders(result, "Keyword", 2) or leaders(result, "Paper", 1)
        rows.append([name, printed, f"{iterations(result)}. First: {leaders(result, 'Author', 2)}, and {relation}"])
    fill(EXPERIMENTS, "coranking", table(COLUMNS, rows))


if __name__ == "__main__":
    parts = {"dblp": on_dblp, "clusters": clusters, "coranking": co_ranking, "recommending": recommending}
    with bench(heap="2g") as opened:
        for part in sys.argv[1:] or parts:
            parts[part](opened)
