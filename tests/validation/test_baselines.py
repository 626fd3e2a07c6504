"""A baseline that cannot solve an easy case would flatter ours."""

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from hin_neo4j.solvers.communities import modularity
from hin_neo4j.validation.baselines import recommenders
from hin_neo4j.validation.baselines.clusterers import louvain, netclus, normalised_cut
from hin_neo4j.validation.metrics import clustering_metrics
from tests.helpers.matrices import random_hop, seeds

GROUPS = np.arange(150) % 3


def planted(seed, inside=0.2, across=0.02):
    return (
        np.random.default_rng(seed).random((150, 150)) < np.where(np.equal.outer(GROUPS, GROUPS), inside, across)
    ) * 1.0


def accuracy(clusters):
    return clustering_metrics(clusters[:150], GROUPS)["accuracy"]


def test_detached_pairs_mislead_neither_ncut_nor_louvain():
    links = np.triu(planted(0), 1)
    graph = csr_array(block_diag(links + links.T, *[1 - np.eye(2)] * 12))
    free, held = louvain(graph, 3, 0, 4)
    assert accuracy(normalised_cut(graph, 3, 0, 4)) > 0.95
    assert accuracy(normalised_cut(graph, 3, 0, 4, skipped=1)) > 0.95
    assert accuracy(free) > 0.95
    assert accuracy(held) > 0.95
    assert len(set(free)) == 15
    assert len(set(held)) == 3


def test_netclus_finds_planted_clusters_in_every_label():
    found = netclus([csr_array(planted(seed, 0.08, 0.01)) for seed in (1, 2)], 3, 0, 8)
    assert len(found) == 3
    assert min(map(accuracy, found)) > 0.88


@settings(max_examples=15)
@given(seeds)
def test_louvain_is_as_good_as_networkxs(seed):
    graph = networkx.gnm_random_graph(60, 150, seed=seed)
    matrix = csr_array(networkx.to_scipy_sparse_array(graph), dtype=float)
    ours = louvain(matrix, 2, seed, 8)[0]
    reached = networkx.community.modularity(graph, [set(np.flatnonzero(ours == k)) for k in set(ours)])
    assert modularity(matrix, ours) == pytest.approx(reached)
    assert reached > networkx.community.modularity(graph, networkx.community.louvain_communities(graph, seed=0)) - 0.01


@given(seeds)
def test_ease_equals_a_ridge_regression_of_each_item_on_the_others(seed):
    random = np.random.default_rng(seed)
    history = random_hop(random, *random.integers(2, 8, 2))
    found = recommenders.ease(csr_array(history), 2.0)(np.arange(len(history)))
    for item in range(history.shape[1]):
        others = np.delete(history, item, axis=1)
        weights = np.linalg.solve(others.T @ others + 2 * np.eye(others.shape[1]), others.T @ history[:, item])
        np.testing.assert_allclose(found[:, item], others @ weights, atol=1e-10)


def test_ease_keeps_to_the_most_popular_items_of_a_large_history(monkeypatch):
    monkeypatch.setattr(recommenders, "EASE_SIZE", 3)
    history, rows = np.tri(6)[:, ::-1], np.arange(6)
    expected = recommenders.ease(csr_array(history[:, 3:]), 1)(rows)
    np.testing.assert_allclose(recommenders.ease(csr_array(history), 1)(rows), np.c_[np.zeros((6, 3)), expected])
