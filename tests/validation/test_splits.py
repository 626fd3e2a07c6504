"""What a split holds out, and that nothing of it stays in the training data."""

import numpy as np
import pytest

from hin_neo4j.solvers.layers import EITHER_WAY, Layer, LayeredGraph, LayerStep
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.validation.link_splits import link_splits
from hin_neo4j.validation.splits import group_folds, hold_out_classes, latest_per_source
from tests.solvers.test_links import BUDGET, LIKES, layer


def test_a_group_stays_within_one_fold():
    folds = group_folds(np.repeat(np.arange(10) * 7 % 10, 3)).reshape(10, 3)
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


def test_an_undirected_link_is_hidden_with_its_mirror_in_both_directions():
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


def hidden_and_left(problem, step):
    """Return how many of a step's pairs are hidden links in the first split, before and after it."""
    split = next(link_splits(problem, np.random.default_rng(0)))
    return [(split.hidden * graph.pattern(step)).sum() for graph in (problem.graph, split.training.graph)]


def test_a_view_stays_beside_a_hidden_purchase_and_a_buyers_rating_goes():
    random = np.random.default_rng(0)
    bought = random.random((30, 30)) < 0.2
    viewed, rated = bought | (random.random((30, 30)) < 0.1), bought & (random.random((30, 30)) < 0.5)
    layers = [layer("U", "I", bought), layer("U", "I", viewed), layer("I", "U", rated.T)]
    problem = LinkProblem(LayeredGraph({"U": 30, "I": 30}, layers), (LIKES,), BUDGET)
    views, views_left = hidden_and_left(problem, LayerStep(1))
    assert views_left == views > 20
    ratings, ratings_left = hidden_and_left(problem, LayerStep(2).reversed())
    assert ratings > 10
    assert ratings_left == 0


@pytest.mark.parametrize(
    ("pairs", "unlinked", "mirrors"), [(20, 0, True), (19, 0, False), (50, 1, True), (49, 1, False)]
)
def test_a_mirror_has_twenty_pairs_of_which_98_percent_are_links(pairs, unlinked, mirrors):
    links, other = np.eye(60), np.diag(np.arange(60) < pairs)
    links[:unlinked] = 0
    problem = LinkProblem(
        LayeredGraph({"U": 60, "I": 60}, [layer("U", "I", links), layer("U", "I", other)]), (LIKES,), BUDGET
    )
    assert (LayerStep(1) in problem.hidden_steps) == mirrors


@pytest.mark.parametrize(("returned", "stays"), [(0.7, True), (1, False)])
def test_a_links_reverse_stays_unless_nearly_every_link_has_one(returned, stays):
    random = np.random.default_rng(0)
    follows = np.triu(random.random((40, 40)) < 0.2, 1)
    follows |= (follows & (random.random((40, 40)) < returned)).T
    problem = LinkProblem(LayeredGraph({"P": 40}, [layer("P", "P", follows)]), (LIKES,), BUDGET)
    reverses, reverses_left = hidden_and_left(problem, LIKES.reversed())
    assert reverses > 20
    assert (reverses_left > 0) == stays
    np.testing.assert_array_equal(problem.known.toarray() > 0, follows | np.eye(40, dtype=bool))


def hidden_by_date(rows, columns, times):
    graph = LayeredGraph({"U": 20, "I": 20}, [Layer("U", "I", rows, columns, np.ones(len(rows)), times * 1.0)])
    (split,) = link_splits(LinkProblem(graph, (LIKES,), BUDGET), np.random.default_rng(0))
    return split.hidden.nonzero()[0].tolist()


def test_one_source_with_two_links_does_not_stop_the_others_from_sharing_a_history():
    rows = np.append(np.arange(16), 0)
    assert hidden_by_date(rows, np.arange(17), np.arange(17)) == [0, 13, 14, 15]


def test_links_with_their_sources_date_are_hidden_from_the_newest_sources_which_keep_half():
    rows = np.repeat(np.arange(10), 4)
    assert hidden_by_date(rows, np.tile(np.arange(4), 10), rows) == [6, 6, 7, 7, 8, 8, 9, 9]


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
