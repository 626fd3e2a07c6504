"""`--write-tolerance`."""

import numpy as np
import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.write.diff import _unequal
from tests.helpers.graph import links_of, scores_of


def objects(*values):
    return np.fromiter(values, object, len(values))


def test_only_scores_and_vectors_may_be_off_and_only_by_their_share():
    scores = objects(100.9, 101.1, 0.001, 100, "100.0", float("nan"))
    assert _unequal(scores, np.array([100.0, 100, 0, 100, 100, 100]), 0.01).tolist() == [0, 1, 1, 1, 1, 1]
    vectors = objects([0.5, 0.504], [0.5, 0.51], [0.5], 0.5)
    assert _unequal(vectors, np.full((4, 2), 0.5), 0.01).tolist() == [0, 1, 1, 1]
    assert _unequal(vectors, objects(*[[0.5, 0.5]] * 4), 0.01).tolist() == [0, 1, 1, 1]
    assert _unequal(objects(1000, 1001), np.array([1000, 1000]), 0.01).tolist() == [0, 1]  # cluster numbers
    assert _unequal(objects(1.0, 1.001), objects(1.0, 1.0), 0.01).tolist() == [0, 1]  # predicted classes


def test_small_changes_are_left_but_never_add_up(graph, hin, cli):
    graph.with_library()
    assert cli("rank", "APA", "--weight", "WROTE.share", "--write", "influence", "--write-tolerance", 0.02).code == 0
    changed = []
    for _ in range(8):
        graph.run("MATCH (:Author {name: 'Bob'})-[r:WROTE]->() SET r.share = r.share * 1.01")
        changed.append(hin.refresh().rows[0].changed)
        exact = scores_of(hin.rank("APA", weight="WROTE.share"))
        assert graph.scores("influence") == pytest.approx(exact, rel=0.02)
    assert changed[0] == 0
    assert 0 < sum(changed) < 8
    assert graph.record("influence")["write_tolerance"] == 0.02
    assert hin.results(check=True).rows[0].stale is False

    (note,) = hin.why("influence", "Di").notes
    assert note.endswith("within the write tolerance of 0.02.")
    graph.run("MATCH (:Author {name: 'Di'})-[r:WROTE]->() SET r.share = 50")
    assert "the graph has changed" in hin.why("influence", "Di").notes[0]


def test_new_and_gone_pairs_and_ranks_are_always_written(graph, hin):
    graph.with_library()
    hin.similar("APA").write("PEERS")
    before = graph.links("PEERS")
    graph.run(
        "MATCH (di:Author {name: 'Di'}), (ann:Author {name: 'Ann'}), (cy:Author {name: 'Cy'})-[r:WROTE]->(), "
        "(loner:Author {name: 'Loner'}) DELETE r CREATE (di)-[:WROTE]->(p:Paper)<-[:WROTE]-(ann), (loner)-[:WROTE]->(p)"
    )
    result = hin.similar("APA")
    result.write("PEERS", write_tolerance=0.9)
    stored, exact = graph.links("PEERS"), links_of(result)
    assert [(a, b, rank) for a, b, _, rank in stored] == [(a, b, rank) for a, b, _, rank in exact]
    assert set(stored) & set(before) - set(exact)  # some old score has stayed
    result.write("PEERS")
    assert graph.links("PEERS") == exact
    assert "write_tolerance" not in graph.record("PEERS")


def test_a_bad_tolerance_is_refused(graph, hin, cli):
    graph.with_library()
    assert cli("rank", "APA", "--write-tolerance", 0.1).refused("--write-tolerance goes with --write")
    assert cli("rank", "APA", "--write", "x", "--write-tolerance", 1).refused("--write-tolerance")
    for bad in (-0.1, float("nan")):
        with pytest.raises(UsageError, match="write-tolerance"):
            hin.rank("APA").write("x", write_tolerance=bad)
