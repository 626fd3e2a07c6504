"""`make experiments`: the papers' experiments, on the public data that stands in for theirs.

python -m benchmarks.experiments [dblp] [times] [distances] [clusters] [coranking] [recommending]
"""

import sys
from functools import partial
from typing import Any

from benchmarks.clustering import clusters
from benchmarks.harness import EXPERIMENTS, Bench, bench, fill, seconds, table
from benchmarks.recommending import recommending
from hin_neo4j import CoRanking, Ranking, Result

TRACKS = ("InfoVis", "SciVis", "VAST")
MEASURES: dict[str, tuple[str, dict[str, Any], str | None]] = {  # with the time that the paper prints
    "RMSS, global": ("Conference", {}, "14,547 s"),
    "RMSS, local": ("Conference", {"strategy": "local"}, "15,068 s"),
    "RMSS, global, `--relative`": ("Conference", {"relative": True}, None),
    "PathSim `CPAPC`": ("CPAPC", {}, "230 s"),
    "PathSim `CPTPC`": ("CPTPC", {}, "230 s"),
    "BPCRW `CPAPC`": ("CPAPC", {"measure": "bpcrw"}, "10 s"),
    "BSCSE `CP(A,T)PC`": ("CP(A,T)PC", {}, "10,306 s"),
}
COLUMNS = ("experiment", "the paper", "ours")


def leaders(result: Ranking, label: str, count: int = 3) -> str:
    """Return the names of a label's best nodes, as one text."""
    return "; ".join([row.name for row in result.rows if row.label == label][:count])


def iterations(result: Result) -> str:
    """Return in words how many iterations the result took."""
    return f"{result.convergence.iterations} iterations to 1e-10" if result.convergence else ""


def hrank(running: Bench) -> None:
    """Fill the table of HRank's leaders on DBLP, beside the paper's."""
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
    """Fill the table of each measure's NMI and nDCG on DBLP's conferences."""
    rows = []
    for name, (path, options, _) in MEASURES.items():
        result = running.hin.similar(path, top=20, **options)
        (judged,) = running.hin.evaluate_similar(result, truth="Conference.area", top=4).rows
        rows.append([name, f"{judged.nmi:.3f}", f"{judged.ndcg:.3f}"])
    fill(EXPERIMENTS, "similarity", table(("measure", "NMI", "nDCG at 4"), rows))


def times(running: Bench) -> None:
    """Fill the table of each measure's time, beside the paper's."""
    running.load("dblp")
    rows = [
        [name, printed, f"{seconds(partial(running.hin.similar, path, top=20, **options)):.2f} s"]
        for name, (path, options, printed) in MEASURES.items()
        if printed
    ]
    fill(EXPERIMENTS, "times", table(("measure", "the paper's time", "our time"), rows))


def on_dblp(running: Bench) -> None:
    """Load DBLP, and fill the tables of ranking and similarity."""
    running.load("dblp")
    hrank(running)
    similarity(running)


def distances(running: Bench) -> None:
    """Fill the table of the VIS authors' rankings, against the citations of their papers in each track."""
    running.load("vispub")
    running.graph.run(
        "MATCH (p:Paper)-[:PUBLISHED_IN]->(c) SET p.track = CASE c.name WHEN 'Vis' THEN 'SciVis' ELSE c.name END"
    )
    for track in TRACKS:
        running.graph.run(
            "MATCH (a:Author)-[:WROTE]->(:Paper {track: $track})<-[:CITES]-() WITH a, count(*) AS citations "
            f"SET a.{track} = citations",
            track=track,
        )
    running.graph.run("MATCH ()-[r:CITES]->() DELETE r")  # no method may see the truth
    paths = [f'AP{end}|P.track="{track}"' for end in "AC" for track in TRACKS] + ["APA", "APC"]
    rows, baselines = [], {}
    for path in paths:
        judged = running.hin.evaluate_rank(path, truth=[f"Author.{track}" for track in TRACKS], top=50).rows
        cells = [f"{row.distance:.2f} ({row.f1:.2f})" for row in judged]
        rows.append([f"HRank `{path}`", *cells[::3]])
        baselines = {"PageRank": cells[1::3], "degree": cells[2::3]}
    fill(
        EXPERIMENTS,
        "distances",
        table(("ranking", *TRACKS), rows + [[name, *cells] for name, cells in baselines.items()]),
    )


def co_ranking(running: Bench) -> None:
    """Fill the table of HRank-CO's and MultiRank's leaders, beside the papers'."""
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
    parts = {
        "dblp": on_dblp,
        "times": times,
        "distances": distances,
        "clusters": clusters,
        "coranking": co_ranking,
        "recommending": recommending,
    }
    with bench(heap="2g") as opened:
        for part in sys.argv[1:] or parts:
            parts[part](opened)
