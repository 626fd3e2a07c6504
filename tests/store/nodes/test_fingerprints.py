"""Fingerprints of nodes without a key, which take a bounded part of each node."""

import pytest

from hin_neo4j.store.nodes.fingerprints import _sampled_properties
from tests.helpers.servers import OLDEST


@pytest.fixture
def documents(graph):
    """60 MB of text, where the tests' server allows a transaction 48 MiB. That text is the nodes' name too."""
    graph.run("CREATE (:Hub {name: 'hub'})")
    for _ in range(6):
        graph.run(
            "MATCH (h:Hub) UNWIND range(1, 500) AS i CREATE (:Doc {text: randomUUID() + $text})-[:AT]->(h)",
            text="lorem " * 3400,
        )
    yield
    while graph.value("MATCH (n:Doc) WITH n LIMIT 250 DETACH DELETE n RETURN count(*)"):
        pass


def test_long_texts_fit_a_small_transaction(graph, hin, documents):
    result = hin.rank("Doc-Hub")
    edits = ["'x' + substring(n.text, 1)", "n.text + 'lorem '", "left(n.text, size(n.text) - 1) + 'x'"]
    for number, edit in enumerate(edits):
        graph.run(f"MATCH (n:Doc) WITH n ORDER BY id(n) SKIP {number} LIMIT 1 SET n.text = {edit}")
    report = result.write("x")
    assert report.created == 2998
    assert report.skipped == 3


@pytest.mark.parametrize("keyed", [False, True])
def test_a_date_outside_pythons_years(graph, hin, keyed):
    if keyed:
        graph.run("CREATE CONSTRAINT FOR (n:Era) REQUIRE n.start IS UNIQUE")
    graph.run(
        "CREATE (h:Hub {name: 'hub'}) WITH h UNWIND [-44, 0, 2000, 10000] AS year "
        "CREATE (:Era {start: date({year: year}), zoned: datetime({year: year}), tag: $raw})-[:AT]->(h)",
        raw=b"\0\1",
    )
    result = hin.rank("Era-Hub-Era")
    assert {row.name for row in result.rows} == {"-0044-01-01", "0000-01-01", "2000-01-01", "+10000-01-01"}
    graph.run("MATCH (n:Era) WHERE n.start.year = 0 SET n.start = date({year: -1})")
    report = result.write("x")
    assert report.created == 3
    assert report.skipped == 1


def test_a_vector_is_no_part_of_a_fingerprint(graph, version):
    """Community cannot store a vector, so the sample is asked of one directly. The oldest server has only lists."""
    embedding = "[1.0, 2.0]" if version == OLDEST else "vector([1, 2], 2, FLOAT32)"
    node = f"{{name: 'a', embedding: {embedding}, list: [1.0]}}"
    assert graph.value(f"WITH {node} AS n RETURN {_sampled_properties('true')}") == [["name", "a"]]


def test_namesakes_are_told_apart_by_a_neighbour_and_never_by_a_score(graph, hin, cli):
    graph.with_library().run("MATCH (p:Paper {title: 'Four'}) CREATE (:Author {name: 'Bob'})-[:WROTE]->(p)")
    hin.rank("APA").write("inf")
    outcome = cli("why", "inf", "Bob")
    assert outcome.refused("no property of its own, linked to Paper One", "linked to Paper Four")
    assert "inf=" not in outcome.err


def test_a_node_outlasts_either_of_its_neighbours(graph, hin):
    graph.run("CREATE (:Tag {name: 'a'})<-[:HAS]-(:Doc {name: 'd'})-[:HAS]->(:Tag {name: 'b'})")
    result = hin.rank("Doc-Tag-Doc")
    for remaining in "ab":
        graph.run("MATCH (:Doc)-[r]->() DELETE r")
        graph.run("MATCH (d:Doc), (t:Tag {name: $remaining}) CREATE (d)-[:HAS]->(t)", remaining=remaining)
        assert result.write("x", dry_run=True).skipped == 0
