"""Live answers on DBLP: a whole Cypher query beside tuned Cypher and GDS, and the time from a commit to its answer.

python -m benchmarks.live
"""

import time
from collections.abc import Sequence

import numpy as np

from benchmarks.against_neo4j import AUTHORS_BY_VENUE, NEW_PAPERS, PATHSIM, server_options
from benchmarks.answering import COLUMNS, PEERS
from benchmarks.harness import Bench, bench, fill, machine, seconds, table
from hin_neo4j.solvers.blocks import thread_count
from tests.helpers.graph import ROOT
from tests.helpers.live import Client, eventually, worker_process

PAGE = ROOT / "docs" / "live.md"
AUTHORS, WARMING = 200, 200
CYPHER_AUTHORS, CYPHER_WARMING = 40, 5  # tuned Cypher takes a quarter of a second for each
COMMITS = 10
POLL_SECONDS = 1.0

LIVE = """
MATCH (a:Author {id: $id})
LOAD CSV WITH HEADERS FROM $url + elementId(a) AS row
OPTIONAL MATCH (b) WHERE elementId(b) = row.target
RETURN b.name, toFloat(row.score), row.error
"""
TUNED = PATHSIM.replace("{name: $name}", "{id: $id}")  # so that all three find the author through the same index


def _row(question: str, beside: str, ours: Sequence[float], theirs: Sequence[float]) -> list[str]:
    mine, other = (np.percentile(times, [50, 99]) * 1000 for times in (ours, theirs))
    return [question, beside, *(f"{one:.3g} ms" for one in (*mine, *other)), f"{other[0] / mine[0]:.3g}× as fast"]


def peers(running: Bench, client: Client) -> list[list[str]]:
    """Each author is asked for once. Ours and GDS take turns, and so do ours and tuned Cypher."""
    graph = running.graph
    parameters = {"url": f"{client.url}/answers/PEERS.csv?from=", "threads": thread_count()}
    everyone = [id for (id,) in graph.run("MATCH (a:Author)-[:WROTE]->() RETURN DISTINCT a.id ORDER BY a.id")]
    authors = iter(np.random.default_rng(0).permutation(everyone).tolist())

    def take_turns(theirs: str, runs: int, warm: int) -> tuple[list[float], list[float]]:
        times = []
        for id in [next(authors) for _ in range(warm + runs)]:
            started = time.perf_counter()
            our_rows = graph.run(LIVE, id=id, **parameters)
            between = time.perf_counter()
            their_rows = graph.run(theirs, id=id, **parameters)
            times.append((between - started, time.perf_counter() - between))
            assert [error for _, _, error in our_rows] == [None] * 10
            if theirs is TUNED:
                np.testing.assert_allclose([row[1] for row in our_rows], [row[1] for row in their_rows])
        return [ours for ours, _ in times[warm:]], [other for _, other in times[warm:]]

    graph.run(AUTHORS_BY_VENUE, threads=thread_count())
    beside_gds = take_turns(PEERS, AUTHORS, WARMING)
    graph.run("CALL gds.graph.drop('g') YIELD graphName")
    question = "one author's peers by `APCPA`, as a whole Cypher query"
    return [
        _row(question, "tuned Cypher", *take_turns(TUNED, CYPHER_AUTHORS, CYPHER_WARMING)),
        _row(question, "GDS on a warm projection", *beside_gds),
    ]


def commit_to_answer(running: Bench, client: Client) -> str:
    """Each commit gives one author a paper, and falls at a random moment between two of the worker's looks."""
    graph = running.graph
    running.hin.rank("APA").write("influence")
    refresh = seconds(lambda: running.hin.refresh("influence"), 3)
    id, element_id = graph.run("MATCH (a:Author {name: 'Christos Faloutsos'}) RETURN a.id, elementId(a)")[0]

    def scores() -> list[str]:
        return [row["score"] for row in client.csv("PEERS", element_id)]

    times = []
    for offset in np.random.default_rng(0).random(COMMITS) * POLL_SECONDS:
        time.sleep(POLL_SECONDS + offset)  # the worker rests after each reading
        before = scores()
        graph.run(NEW_PAPERS, rows=[[id]])
        committed = time.perf_counter()
        eventually(lambda before=before: scores() != before)
        times.append(time.perf_counter() - committed)
    median, slowest = np.percentile(times, [50, 99])
    return (
        f"From a commit to a live answer that includes it takes {median:.3g} s at the median and {slowest:.3g} s at "
        f"the 99th percentile of {COMMITS} commits, with `--poll {POLL_SECONDS:g}`. One `refresh` of `APA` takes "
        f"{refresh:.3g} s, so three of those and the polling interval are {3 * refresh + POLL_SECONDS:.3g} s."
    )


def measure(running: Bench) -> str:
    """Return the section's text. The database must hold DBLP."""
    running.hin.similar("APCPA", from_="Jiawei Han").write("PEERS", live=True)
    with worker_process(running.environment, "--poll", str(POLL_SECONDS), "--result", "PEERS") as (_, client, _):
        return f"On {machine()}.\n\n{table(COLUMNS, peers(running, client))}\n\n{commit_to_answer(running, client)}"


if __name__ == "__main__":
    with bench(**server_options()) as opened:
        opened.load("dblp")
        fill(PAGE, "live", measure(opened))
