"""Beside Neo4j's own ways to these scores, on DBLP: Graph Data Science, and plain Cypher."""

import shlex
import subprocess
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Bench, faster, seconds, side_by_side, within
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.server import download
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.memory import Budget
from tests.helpers.graph import HIN
from tests.helpers.servers import OLDEST

DATA_MINING = 'APCPA|P.area="DM"'
# The weights make PageRank's step from a to b that of the path, so the scores agree with HRank's.
COAUTHORS = """
MATCH (p:Paper) WITH [(a)-[:WROTE]->(p) | a] AS authors
UNWIND authors AS a UNWIND authors AS b
RETURN gds.graph.project('g', a, b, {relationshipProperties: {w: 1.0 / size(authors)}}, {readConcurrency: $threads})
"""
SAME_VENUE = """
MATCH (p:Paper {area: 'DM'})-[:PUBLISHED_IN]->(c) WITH c, p, COUNT { (p)<-[:WROTE]-() } AS authors
MATCH (a)-[:WROTE]->(p)
WITH c, a, count(*) AS papers, sum(1.0 / authors) AS share
WITH c, collect([a, papers, share]) AS members, sum(share) AS size
UNWIND members AS x UNWIND members AS y
RETURN gds.graph.project('g', x[0], y[0], {relationshipProperties: {w: x[1] * y[2] / size}},
                         {readConcurrency: $threads})
"""
AUTHORS_BY_VENUE = """
MATCH (a:Author)-[:WROTE]->()-[:PUBLISHED_IN]->(c) WITH a, c, count(*) AS papers
RETURN gds.graph.project('g', a, c, {relationshipProperties: {w: papers}}, {readConcurrency: $threads})
"""
PAGERANK = """
CALL gds.pageRank.write('g', {relationshipWeightProperty: 'w', dampingFactor: $alpha, tolerance: 1e-7,
                              maxIterations: 200, writeProperty: 'theirs', concurrency: $threads})
"""
SIMILARITY = "relationshipWeightProperty: 'w', similarityMetric: 'COSINE', topK: 10, concurrency: $threads"
PATHSIM = """
MATCH (x:Author {name: $name})-[:WROTE]->()-[:PUBLISHED_IN]->(c) WITH x, c, count(*) AS n
WITH x, collect(c) AS venues, collect(n) AS counts, sum(n * n) AS own
MATCH (y)-[:WROTE]->()-[:PUBLISHED_IN]->(c) WHERE y <> x
WITH venues, counts, own, y, c, count(*) AS m
WITH y, own, sum(m * m) AS other,
     sum(m * coalesce([i IN range(0, size(venues) - 1) WHERE venues[i] = c | counts[i]][0], 0)) AS shared
RETURN y.name, 2.0 * shared / (own + other) AS score ORDER BY score DESC LIMIT 10
"""
NEW_PAPERS = """
MATCH (c:Conference {name: 'KDD'}) UNWIND $rows AS row CREATE (p:Paper {title: 'new', area: 'DM'})-[:PUBLISHED_IN]->(c)
WITH p, row MATCH (a:Author) WHERE a.id IN row CREATE (a)-[:WROTE]->(p)
"""


def server_options() -> dict[str, Any]:
    """GDS 2.13 runs on Neo4j 5.26."""
    jars = download.parse_list(Path(__file__).with_name("gds-jars.txt").read_text())
    plugins = download.fetch(jars, download.cache_folder())
    settings = {"dbms.security.procedures.unrestricted": "gds.*"}
    return {"version": OLDEST, "heap": "6g", "plugins": plugins, "settings": settings}


def gds(bench: Bench, projection: str, algorithm: str, **parameters: Any) -> list[Any]:
    bench.graph.run(projection, threads=thread_count())
    try:
        return bench.graph.run(algorithm, threads=thread_count(), **parameters)
    finally:
        bench.graph.run("CALL gds.graph.drop('g') YIELD graphName")


def rows(bench: Bench) -> Iterator[list[str]]:
    yield _extraction(bench)
    yield _one_source(bench)
    yield _setting_scores(bench)
    yield _ranking(bench, "APA", COAUTHORS, 7)
    yield _ranking(bench, DATA_MINING, SAME_VENUE, 3)
    yield from _similarity(bench)


def _storing(bench: Bench, path: str) -> Callable[[], None]:
    """Ranks and stores. Two values of alpha take turns, so that each call changes every stored score."""
    alphas = cycle([0.8499, 0.85])

    def rank() -> None:
        report = bench.hin.rank(path, alpha=next(alphas)).write("ours")
        assert report.created + report.changed > 5000

    return rank


def _ranking(bench: Bench, path: str, projection: str, runs: int) -> list[str]:
    ours = _storing(bench, path)
    seconds(ours, runs=4)
    our_time, their_time = side_by_side(ours, lambda: gds(bench, projection, PAGERANK, alpha=0.85), runs)
    mine, theirs = np.transpose(bench.graph.run("MATCH (a:Author) WHERE a.ours IS NOT NULL RETURN a.ours, a.theirs"))
    np.testing.assert_allclose(mine, theirs / theirs.sum(), rtol=1e-3)
    bench.graph.run("MATCH (a:Author) REMOVE a.theirs")
    bench.hin.drop("ours")
    return faster(f"rank `{path}`, to changed stored scores", "GDS: project, PageRank, write", our_time, their_time)


def _setting_scores(bench: Bench) -> list[str]:
    """How much of a stored ranking is the server's own time: nothing is solved or sent for the second."""
    scan = "MATCH (a:Author)-[:WROTE]->(p:Paper) RETURN sum(id(a) + id(p))"
    rewrite = "MATCH (a:Author) SET a.ours = rand()"
    times = side_by_side(_storing(bench, "APA"), lambda: [bench.graph.run(one) for one in (scan, rewrite)], 21, 10)
    bench.hin.drop("ours")
    return within(
        "rank `APA`, to changed stored scores", "the server scanning the hop and setting 28,702 indexed values", *times
    )


def _similarity(bench: Bench) -> Iterator[list[str]]:
    hin, graph = bench.hin, bench.graph
    # GDS has no PathSim. Its weighted cosine is HeteSim on this path, which checks its projection.
    best = f"CALL gds.nodeSimilarity.stream('g', {{{SIMILARITY}}}) YIELD similarity RETURN count(*), sum(similarity)"
    cosines = hin.similar("APCPA", measure="hetesim").to_numpy()
    np.testing.assert_allclose(gds(bench, AUTHORS_BY_VENUE, best)[0], [len(cosines), cosines.sum()], rtol=1e-6)
    their_time = seconds(
        lambda: gds(bench, AUTHORS_BY_VENUE, f"CALL gds.nodeSimilarity.stats('g', {{{SIMILARITY}}})"), 1, 0
    )
    our_time = seconds(lambda: hin.similar("APCPA"))
    yield faster(
        "every author's top 10 by `APCPA`, read and solved", "GDS: project, node similarity", our_time, their_time
    )

    def write_theirs() -> None:
        written = "writeRelationshipType: 'THEIRS', writeProperty: 'score'"
        gds(bench, AUTHORS_BY_VENUE, f"CALL gds.nodeSimilarity.write('g', {{{SIMILARITY}, {written}}})")

    def delete_theirs() -> None:
        with graph.driver.session() as session:
            session.run("MATCH ()-[r:THEIRS]->() CALL (r) { DELETE r } IN TRANSACTIONS OF 50000 ROWS").consume()

    def write_ours() -> None:
        hin.similar("APCPA").write("OURS")

    def add_papers() -> None:
        graph.run(NEW_PAPERS, rows=random.choice(authors, (10, 3)).tolist())

    random, authors = np.random.default_rng(0), [id for (id,) in graph.run("MATCH (a:Author) RETURN a.id")]
    their_first = seconds(write_theirs, 1, 0)
    add_papers()
    their_refresh = seconds(lambda: (delete_theirs(), write_theirs()), 1, 0)
    delete_theirs()
    write_ours()
    our_first = seconds(write_ours, 3, 0, before=lambda: hin.drop("OURS"))
    yield faster("the same, stored for the first time", "the same, with its write", our_first, their_first)
    our_refresh = seconds(write_ours, 3, before=add_papers)
    yield faster(
        "the same, refreshed after 10 new papers", "the same, with delete and write", our_refresh, their_refresh
    )


def _one_source(bench: Bench) -> list[str]:
    name = "Christos Faloutsos"

    def ours() -> list[Any]:
        return bench.hin.similar("APCPA", from_=name).rows

    def theirs() -> list[Any]:
        return bench.graph.run(PATHSIM, name=name)

    np.testing.assert_allclose([row.score for row in ours()], [score for _, score in theirs()])
    return faster("PathSim `APCPA` from one author", "tuned Cypher", *side_by_side(ours, theirs, 15, 5))


def _extraction(bench: Bench) -> list[str]:
    def read(tx: Transaction) -> None:
        reader = GraphReader(tx, Budget.of(None))
        reader.read_paths(resolve("Paper-Term", reader.schema))

    scan = "MATCH (p:Paper)-[:MENTIONS]->(t:Term) RETURN sum(id(p) + id(t))"
    ours, theirs = side_by_side(lambda: bench.hin._session.database.read(read), lambda: bench.graph.run(scan), 21, 5)
    return within("one hop (229,187 relationships) into CSR", "the server scanning it for one sum", ours, theirs)


def whole_commands(bench: Bench) -> list[list[str]]:
    """From typing the command to its end, start-up included."""
    commands = (
        ["--help"],
        ["schema"],
        ["rank", "APA"],
        ["rank", "APA", "--write", "influence"],
        ["similar", "APCPA", "--from", "Jiawei Han"],
        ["similar", "APCPA"],
    )

    def run(arguments: list[str]) -> float:
        return seconds(
            lambda: subprocess.run([*HIN, *arguments], env=bench.environment, capture_output=True, check=True), 3
        )

    return [[f"`hin {shlex.join(arguments)}`", f"{run(arguments):.2f} s"] for arguments in commands]
