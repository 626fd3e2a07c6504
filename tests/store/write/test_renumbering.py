"""A clustering takes the numbers of the stored one when it is written, and only then."""

import pytest

from hin_neo4j import UsageError


def clusters_of(result):
    return {row.name: row.cluster for row in result.top(None)}


@pytest.fixture(scope="module", autouse=True)
def stored_numbers(module_graph, hin):
    """Store a clustering, swap its two numbers in the graph, and return each node's stored number."""
    module_graph.with_library()
    hin.cluster(k=2, starts=1).write("c")
    swap = "n.c = 1 - n.c, n.c_membership = [n.c_membership[1], n.c_membership[0]]"
    module_graph.run(f"MATCH (n) WHERE n.c IS NOT NULL SET {swap}")
    return module_graph.scores("c")


@pytest.fixture
def result(hin, stored_numbers):
    clustering = hin.cluster(k=2, starts=1)
    assert clusters_of(clustering) != stored_numbers
    return clustering


def test_a_dry_run_counts_with_the_stored_numbers_and_changes_nothing(result):
    before = clusters_of(result)
    assert result.write("c", dry_run=True).changed == 0
    assert clusters_of(result) == before


def test_a_refused_write_changes_nothing(result, module_graph):
    before = clusters_of(result)
    module_graph.run("CREATE (:Other)-[:c]->(:Other)")
    try:
        with pytest.raises(UsageError, match="already a relationship type of yours"):
            result.write("c")
    finally:
        module_graph.run("MATCH (n:Other) DETACH DELETE n")
    assert clusters_of(result) == before


def test_a_write_renumbers_the_result_to_match_the_stored_one(result, module_graph, stored_numbers):
    result.write("c")
    assert module_graph.scores("c") == stored_numbers
    assert clusters_of(result) == stored_numbers
    memberships = dict(zip(clusters_of(result), result.to_numpy().tolist(), strict=True))
    assert memberships == module_graph.scores("c_membership")
