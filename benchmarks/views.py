"""What `--where` costs: when it keeps everything, and when it keeps one tenant of many.

python -m benchmarks.views [everything] [tenant]
"""

import sys
from functools import partial

import numpy as np

from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, Bench, bench, faster, fill, side_by_side, table, within
from benchmarks.scale import generated
from hin_neo4j.load.sample import Bibliography

TENANTS = 1000
AUTHORS, PAPERS, AUTHORS_PER_PAPER = 500, 2500, 4  # of each tenant, which so has 10,000 relationships


def everything() -> None:
    """Compare runs on DBLP with and without a condition that every node meets."""
    with bench() as running:
        running.load("dblp")
        running.graph.run("MATCH (n) SET n.tenant = 'acme'")
        rows = []
        for method, path in (("rank", "APA"), ("rank", "APTPA"), ("similar", "APCPA")):
            plain = partial(getattr(running.hin, method), path)
            filtered = partial(plain, where='*.tenant = "acme"')
            assert filtered().rows == plain().rows
            job = f"`{method} {path} --where '*.tenant = \"acme\"'`"
            rows.append(within(job, "without it", *side_by_side(filtered, plain, runs=9, warm=5)))
    fill(PERFORMANCE, "where", table(RATIO_COLUMNS, rows))


def tenants(count: int) -> Bibliography:
    """Return a graph of authors and papers in which no relationship joins two tenants. Their nodes are interleaved."""
    random = np.random.default_rng(0)
    papers = np.repeat(np.arange(count * PAPERS), AUTHORS_PER_PAPER)
    authors = random.integers(AUTHORS, size=len(papers)) * count + papers % count
    nodes = {
        label: {"tenant": [f"t{number % count}" for number in range(count * size)]}
        for label, size in (("Author", AUTHORS), ("Paper", PAPERS))
    }
    return Bibliography(nodes, {("Author", "WROTE", "Paper"): (authors, papers)})


def index_tenants(running: Bench) -> None:
    for label in ("Author", "Paper"):
        running.graph.run(f"CREATE INDEX FOR (n:{label}) ON (n.tenant)")
    running.graph.run("CALL db.awaitIndexes(3600)")


def tenant(count: int = TENANTS) -> None:
    """Compare one tenant's ranking, in the strict form and with `*`, with that of the whole graph."""
    forms = {
        "`Author.tenant = … AND Paper.tenant = …`": 'Author.tenant = "t7" AND Paper.tenant = "t7"',
        "`*.tenant = …`": '*.tenant = "t7"',
    }
    with generated(tenants(count)) as running:
        index_tenants(running)
        whole = partial(running.hin.rank, "Author-Paper-Author")
        rows = []
        for form, where in forms.items():
            times = side_by_side(partial(whole, where=where), whole, runs=3)
            rows.append(faster(f"`rank APA` for one tenant, by {form}", "the whole graph", *times))
    fill(PERFORMANCE, "tenant", table(RATIO_COLUMNS, rows))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["everything", "tenant"]:
        {one.__name__: one for one in (everything, tenant)}[part]()
