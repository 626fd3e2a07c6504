"""What `--per` costs over 2,000 parts of DBLP, beside one run on the whole graph.

python -m benchmarks.parts
"""

from functools import partial

from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, Bench, bench, fill, side_by_side, table, within

PARTS = 2000
JOBS = (("rank", "APA"), ("rank", "APC"), ("similar", "APA"), ("similar", "APCPA"))


def divide(running: Bench) -> None:
    """Put each paper into the part of its most prolific author, and each author into that of one of their papers.

    So most authorships lie within a part. Conferences and terms are shared.
    """
    running.graph.run(
        "MATCH (p:Paper)--(a:Author) WITH p, a ORDER BY COUNT { (a)--() } DESC, a.id "
        "WITH p, collect(a)[0] AS first WITH first, collect(p) AS papers ORDER BY first.id "
        "WITH collect(papers) AS groups UNWIND range(0, size(groups) - 1) AS number UNWIND groups[number] AS p "
        "SET p.tenant = 't' + number % $parts",
        parts=PARTS,
    )
    running.graph.run("MATCH (a:Author)--(p:Paper) WITH a, min(p.tenant) AS tenant SET a.tenant = tenant")
    running.graph.run("MATCH (p:Paper) WHERE p.tenant IS NULL SET p.tenant = 't0'")  # those without an author


def rows(running: Bench) -> list[list[str]]:
    """Compare each job by part with the same job on the whole graph, after checking one part's scores."""
    found = []
    for method, path in JOBS:
        whole = partial(getattr(running.hin, method), path)
        by_part = partial(whole, per="tenant")
        result = by_part()
        assert len(result.by_part) == PARTS
        of_part = [round(row.score, 8) for row in result.rows if row.part == "t7"]
        assert of_part == [round(row.score, 8) for row in whole(where='*.tenant = "t7"').rows]
        job = f"`{method} {path} --per tenant`, {PARTS:,} parts"
        found.append(within(job, "one run on the whole graph", *side_by_side(by_part, whole, runs=5, warm=2)))
    return found


if __name__ == "__main__":
    with bench() as opened:
        opened.load("dblp")
        divide(opened)
        fill(PERFORMANCE, "parts", table(RATIO_COLUMNS, rows(opened)))
