"""Kill a writer at random points, many times over, and check what each kill leaves.

python -m tools.soak 100
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import neo4j

import hin_neo4j
from tests.helpers.graph import Graph, bibliography
from tests.helpers.killing import NAME, kill_writers
from tests.helpers.servers import running_server


def overfill(graph: Graph, hin: hin_neo4j.Hin) -> None:
    """More relationships than one transaction holds on this heap, with no smaller limit set."""
    graph.run("CREATE (h:Hub) WITH h UNWIND range(1, 1000) AS i CREATE (:Node {name: toString(i)})-[:AT]->(h)")
    report = hin.similar("NHN", top=1000).write("many")
    assert report.created == graph.value("MATCH ()-[r:many]->() RETURN count(r)") == 1000 * 999
    print(f"{report.created:,} relationships took {report.transactions} transactions on a heap of 512 MiB.")


def main(kills: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder), heap="512m") as server,
        neo4j.GraphDatabase.driver(
            server.state.uri, auth=("neo4j", server.password), notifications_min_severity="OFF"
        ) as driver,
        hin_neo4j.connect(driver) as hin,
    ):
        graph = bibliography(Graph(driver))
        before, left, seed = graph.snapshot(), Counter[str](), 0
        while left.total() < kills:  # a write may end before its kill comes
            left.update(outcome for outcome, code in kill_writers(graph, hin, server, 10, seed) if code)
            seed += 1
            print(f"{left.total()} of {kills} kills", flush=True)
        hin.drop(NAME)
        assert graph.snapshot() == before
        overfill(graph, hin)
    print(f"{left.total()} kills left {dict(left)}, and a drop then left the graph as it was.")


if __name__ == "__main__":
    main(int(sys.argv[1]))
