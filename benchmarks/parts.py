"""What `--per` costs over 2,000 parts of DBLP, beside one run on the whole graph.

python -m benchmarks.parts
"""

from collections import Counter
from functools import partial

from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, Bench, bench, fill, side_by_side, table, within
from hin_neo4j.solvers.blocks import batches

PARTS = 2000
JOBS = (("rank", "APA"), ("rank", "APC"), ("similar", "APA"), ("similar", "APCPA"))


def divide(running: Bench) -> None:
    """Put each paper into its most prolific author's part, and each other author into that of a paper of theirs.

    So most authorships lie within a part. Conferences and terms are shared.
    """
    authorships = running.graph.run("MATCH (a:Author)--(p:Paper) RETURN a.id, p.id ORDER BY a.id, p.id")
    paper_counts = Counter(author for author, _ in authorships)
    leader = {paper: author for author, paper in sorted(authorships, key=lambda pair: paper_counts[pair[0]])}
    leaders_part = {author: number % PARTS for number, author in enumerate(sorted(set(leader.values())))}
    papers_part = {paper: leaders_part[author] for paper, author in leader.items()}
    authors_part = {author: papers_part[paper] for author, paper in authorships} | leaders_part
    for label, part_of in (("Paper", papers_part), ("Author", authors_part)):
        query = f"UNWIND $rows AS row MATCH (n:{label} {{id: row[0]}}) SET n.tenant = 't' + row[1]"
        pairs = [list(pair) for pair in part_of.items()]
        for batch in batches(len(pairs), 5000):
            running.graph.run(query, rows=pairs[batch])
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
