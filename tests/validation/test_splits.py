"""What a split holds out, and that nothing of it stays in the training data."""

import numpy as np

from hin_neo4j.solvers.layers import EITHER_WAY, Layer, LayeredGraph, LayerStep
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.validation.link_splits import link_splits
from hin_neo4j.validation.splits import group_folds, hold_out_classes, latest_per_source
from tests.solvers.test_links import BUDGET, LIKES, layer


def test_a_group_stays_within_one_fold():
    folds = group_folds(np.repeat(np.arange(10) * 7, 3), np.random.default_rng(0)).reshape(10, 3)
    assert np.ptp(folds, axis=1).tolist() == [0] * 10
    assert np.bincount(folds[:, 0]).tolist() == [2] * 5


def test_a_fifth_of_each_known_class_is_held_out():
    classes = np.repeat([-1, 0, 1], [20, 50, 10])
    training, held_out = hold_out_classes(classes, np.random.default_rng(0))
    assert classes[held_out].tolist() == [0] * 10 + [1] * 2
    assert training[held_out].tolist() == [-1] * 12
    np.testing.assert_array_equal(training[~held_out], classes[~held_out])


def test_the_latest_share_is_at_least_one_item_and_never_all():
    sources = np.array([5, 5, 5, 5, 7, 7, 9])
    times = np.array([1.0, 4, 2, 3, 6, 6, 0])
    tie_breaks = np.array([0, 0, 0, 0, 2, 1, 0])
    assert np.flatnonzero(latest_per_source(sources, times, tie_breaks, 0.01)).tolist() == [1, 5]
    assert np.flatnonzero(latest_per_source(sources, times, tie_breaks, 1)).tolist() == [1, 2, 3, 5]


def test_a_pair_is_hidden_in_every_layer_and_both_directions():
    random = np.random.default_rng(0)
    friends = np.triu(random.random((20, 20)) < 0.3, 1)
    graph = LayeredGraph({"P": 20}, [layer("P", "P", friends), layer("P", "P", friends.T)])
    problem = LinkProblem(graph, (LayerStep(0, EITHER_WAY),), BUDGET)
    found = list(link_splits(problem, random))
    np.testing.assert_array_equal(sum(one.hidden for one in found).toarray(), friends | friends.T)
    for one in found:
        assert not (
            one.hidden * (one.training.graph.pattern(LayerStep(0)) + one.training.graph.pattern(LayerStep(1)))
        ).nnz
    assert problem.known.diagonal().all()


def test_dates_hide_each_sources_latest_fifth_and_never_all():
    rows, columns = np.repeat([0, 1, 2], [10, 2, 1]), np.array([*range(10), 0, 1, 0])
    graph = LayeredGraph({"U": 3, "I": 10}, [Layer("U", "I", rows, columns, np.ones(13), columns * 1.0)])
    (split,) = link_splits(LinkProblem(graph, (LIKES,), BUDGET), np.random.default_rng(0))
    assert np.transpose(split.hidden.nonzero()).tolist() == [[0, 8], [0, 9], [1, 1]]


def test_a_path_hides_whole_middle_nodes_and_what_derives_from_them():
    random = np.random.default_rng(0)
    wrote, at = random.random((15, 30)) < 0.1, np.eye(6)[random.integers(6, size=30)]
    layers = [layer("A", "P", wrote), layer("P", "C", at), layer("A", "C", wrote @ at)]
    problem = LinkProblem(LayeredGraph({"A": 15, "P": 30, "C": 6}, layers), (LayerStep(0), LayerStep(1)), BUDGET)
    splits = list(link_splits(problem, random))
    assert len(splits) == 5
    for split in splits:
        kept, left = (split.training.graph.pattern(LayerStep(number)).toarray() for number in (1, 0))
        np.testing.assert_array_equal(left, wrote * kept.any(axis=1))
        np.testing.assert_array_equal(split.hidden.toarray(), np.sign(wrote @ at) - np.sign(left @ at))
        assert split.hidden.nnz
        assert not (split.hidden * split.training.graph.pattern(LayerStep(2))).nnz
