"""One question at a time from memory, beside GDS on its ready projections; and pushing beside exact PathRank."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.against_neo4j import AUTHORS_BY_VENUE, SIMILARITY
from benchmarks.harness import Bench
from hin_neo4j.solvers.blocks import thread_count

COLUMNS = ("question", "beside", "our median", "99th percentile", "their median", "99th percentile", "ratio of medians")
AUTHORS = 100

PEERS = f"""
MATCH (a:Author {{id: $id}})
CALL gds.nodeSimilarity.filtered.stream('g', {{{SIMILARITY}, sourceNodeFilter: [a]}}) YIELD node2, similarity
RETURN gds.util.asNode(node2).name, similarity
"""
EVERYTHING = "CALL gds.graph.project('g', '*', {ALL: {type: '*', orientation: 'UNDIRECTED'}})"
NEAREST = """
MATCH (a:Author {id: $id})
CALL gds.pageRank.stream('g', {sourceNodes: [a], concurrency: $threads}) YIELD nodeId, score
WITH nodeId, score ORDER BY score DESC LIMIT 200
WITH gds.util.asNode(nodeId) AS n, score WHERE n:Author AND n.id <> $id RETURN n.name, score LIMIT 10
"""


def rows(bench: Bench) -> Iterator[list[str]]:
    """Each author is asked for once. Ours and theirs take turns."""
    everyone = [id for (id,) in bench.graph.run("MATCH (a:Author) RETURN a.id ORDER BY a.id")]
    warming, ids = np.split(np.random.default_rng(0).choice(everyone, 10 + AUTHORS, replace=False), [10])

    def row(question: str, beside: str, ours: Callable[[str], object], projection: str, theirs: str) -> list[str]:
        bench.graph.run(projection, threads=thread_count())
        times = []
        for id in [*warming.tolist(), *ids.tolist()]:
            started = time.perf_counter()
            ours(f"Author.id={id}")
            between = time.perf_counter()
            bench.graph.run(theirs, id=id, threads=thread_count())
            times.append((between - started, time.perf_counter() - between))
        bench.graph.run("CALL gds.graph.drop('g') YIELD graphName")
        mine, other = np.percentile(times[len(warming) :], [50, 99], axis=0).T * 1000
        return [question, beside, *(f"{one:.3g} ms" for one in (*mine, *other)), f"{other[0] / mine[0]:.3g}× as fast"]

    with bench.hin.in_memory() as held:
        walk = {"path": 0, "trans": 0.85, "approximate": True}
        yield row(
            "`similar APCPA`",
            "GDS's filtered node similarity",
            lambda node: held.similar("APCPA", from_=node).rows,
            AUTHORS_BY_VENUE,
            PEERS,
        )
        yield row(
            "approximate personalised PageRank",
            "GDS's, with its 20 iterations",
            lambda node: held.recommend("APA", from_=node, **walk).rows,
            EVERYTHING,
            NEAREST,
        )


def pushing(bench: Bench) -> str:
    """Both read the graph and list every author's ten papers."""
    bench.hin.recommend("APAP", from_="Jiawei Han")  # compiles the kernels
    pushed = [bench.hin.recommend("APAP", approximate=True) for _ in range(2)][-1]
    exact = bench.hin.recommend("APAP")
    quick, slow = (sum(result.timings.values()) for result in (pushed, exact))
    pair = ["source_key", "target_key"]
    listed = exact.to_pandas().merge(pushed.to_pandas()[pair], on=pair)
    return (
        f"For every DBLP author by `APAP`, reading included, `--approximate` takes {quick:.3g} s and the exact run "
        f"{slow:.3g} s: {slow / quick:.3g}× as fast. Its lists have {len(listed) / len(exact.to_numpy()):.1%} of the "
        f"exact top 10s' pairs, which hold {listed['score'].sum() / exact.to_numpy().sum():.2%} of their score."
    )
