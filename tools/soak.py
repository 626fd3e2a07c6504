"""Kill a writer at random points, and mix results with a user's edits, many times over. Check what each step leaves.

python -m tools.soak 100
"""

import sys
from collections import Counter

import hin_neo4j
from benchmarks.harness import bench
from tests.helpers.graph import Graph, bibliography
from tests.helpers.killing import NAME, kill_writers
from tests.helpers.mixing import mix


def overfill(graph: Graph, hin: hin_neo4j.Hin) -> None:
    """More relationships than one transaction holds on this heap, with no smaller limit set."""
    graph.run("CREATE (h:Hub) WITH h UNWIND range(1, 1000) AS i CREATE (:Node {name: toString(i)})-[:AT]->(h)")
    report = hin.similar("NHN", top=1000).write("many")
    assert report.created == graph.value("MATCH ()-[r:many]->() RETURN count(r)") == 1000 * 999
    print(f"{report.created:,} relationships took {report.transactions} transactions on a heap of 512 MiB.")


def main(kills: int) -> None:
    with bench(heap="512m") as running:
        graph, hin = bibliography(running.graph), running.hin
        before, left, seed = graph.snapshot(), Counter[str](), 0
        while left.total() < kills:  # a write may end before its kill comes
            left.update(outcome for outcome, code in kill_writers(graph, hin, running.server, 10, seed) if code)
            seed += 1
            print(f"{left.total()} of {kills} kills", flush=True)
        hin.drop(NAME)
        assert graph.snapshot() == before
        print(f"{left.total()} kills left {dict(left)}, and a drop then left the graph as it was.")
        steps = sum((mix(graph.clear(), hin, seed, 60) for seed in range(-(-kills // 5))), Counter[str]())
        print(f"The user's data outlasted {steps.total():,} mixed steps: {dict(steps)}")
        overfill(graph.clear(), hin)


if __name__ == "__main__":
    main(int(sys.argv[1]))
