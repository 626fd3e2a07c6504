"""Kill a writer at random points, and mix results with a user's edits, many times over. Check what each step leaves.

python -m tools.soak 100
"""

import math
import sys
from collections import Counter

import hin_neo4j
from benchmarks.harness import bench
from hin_neo4j.server.local import LocalServer
from tests.helpers.graph import Graph, bibliography
from tests.helpers.killing import NAME, kill_writers
from tests.helpers.mixing import mix


def write_more_than_fits(graph: Graph, hin: hin_neo4j.Hin) -> None:
    """Store more relationships than one transaction holds on this heap, with no smaller limit set."""
    graph.run("CREATE (h:Hub) WITH h UNWIND range(1, 1000) AS i CREATE (:Node {name: toString(i)})-[:AT]->(h)")
    report = hin.similar("NHN", top=1000).write("many")
    assert report.created == graph.value("MATCH ()-[r:many]->() RETURN count(r)") == 1000 * 999
    print(f"{report.created:,} relationships took {report.transactions} transactions on a heap of 512 MiB.")


def kill_writers_repeatedly(graph: Graph, hin: hin_neo4j.Hin, server: LocalServer, kills: int) -> None:
    """Kill this many writers, and check that dropping their result then leaves the graph as it was."""
    before = graph.snapshot()
    outcomes = Counter[str]()
    seed = 0
    while outcomes.total() < kills:  # a write may end before its kill comes
        outcomes.update(outcome for outcome, exit_code in kill_writers(graph, hin, server, 10, seed) if exit_code)
        seed += 1
        print(f"{outcomes.total()} of {kills} kills", flush=True)
    hin.drop(NAME)
    assert graph.snapshot() == before
    print(f"{outcomes.total()} kills left {dict(outcomes)}, and a drop then left the graph as it was.")


def mix_with_edits(graph: Graph, hin: hin_neo4j.Hin, rounds: int) -> None:
    """Interleave writes, drops and a user's edits, for 60 random steps in each round."""
    steps = Counter[str]()
    for seed in range(rounds):
        steps += mix(graph.clear(), hin, seed, 60)
    print(f"The user's data outlasted {steps.total():,} mixed steps: {dict(steps)}")


def main(kills: int) -> None:
    """Run the three checks on a server of their own, with a small heap."""
    with bench(heap="512m") as running:
        graph = bibliography(running.graph)
        kill_writers_repeatedly(graph, running.hin, running.server, kills)
        mix_with_edits(graph, running.hin, rounds=math.ceil(kills / 5))
        write_more_than_fits(graph.clear(), running.hin)


if __name__ == "__main__":
    main(int(sys.argv[1]))
