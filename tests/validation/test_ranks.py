"""A held-out link's rank among its negatives."""

from itertools import combinations

import numpy as np
import pytest

from hin_neo4j.solvers.layers import LayeredGraph
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.validation.ranks import average_precision, link_ranks, negatives_ahead, rank_among, rank_probabilities
from tests.solvers.test_links import BUDGET, LIKES, layer


def test_a_rank_counts_only_unlinked_targets_and_ties_half():
    problem = LinkProblem(
        LayeredGraph({"U": 1, "I": 5}, [layer("U", "I", np.array([[1, 1, 0, 0, 0]]))]), (LIKES,), BUDGET
    )
    found = link_ranks(lambda rows: [np.array([[2.0, 9, 3, 2, 1]])], problem, np.array([0, 0]), np.array([0, 1]))
    assert found.tolist() == [[2.5, 1]]


def test_ranks_of_many_sources_are_those_of_each_link_alone():
    random = np.random.default_rng(0)
    is_linked, scores = random.random((300, 40)) < 0.2, random.integers(9, size=(300, 40)) * 1.0
    problem = LinkProblem(LayeredGraph({"U": 300, "I": 40}, [layer("U", "I", is_linked)]), (LIKES,), BUDGET)
    sources, targets = is_linked.nonzero()
    expected = [rank_among(scores[x, y], scores[x, ~is_linked[x]]) for x, y in zip(sources, targets, strict=True)]
    assert link_ranks(lambda rows: [scores[rows]], problem, sources, targets)[0].tolist() == expected


@pytest.mark.parametrize("levels", [1, 4, 1000])
def test_average_precision_is_scikit_learns_also_with_ties(levels):
    from sklearn.metrics import average_precision_score

    random = np.random.default_rng(0)
    scores, is_case = random.integers(levels, size=60) * 1.0, random.random(60) < 0.2
    assert average_precision(scores, is_case) == pytest.approx(average_precision_score(is_case, scores))


def test_a_tie_neither_helps_nor_hurts():
    assert negatives_ahead(1, np.array([2.0, 1, 1, 0])) == 2


def test_half_a_place_counts_against_a_link():
    assert negatives_ahead(1, np.array([1.0, 0])) == 1


@pytest.mark.parametrize(("ahead", "negatives", "sample"), [(0, 9, 4), (3, 9, 4), (8, 9, 4), (3, 9, None), (3, 9, 50)])
def test_the_chance_of_a_rank_is_its_share_of_all_draws(ahead, negatives, sample):
    draws = [
        sum(negative < ahead for negative in draw)
        for draw in combinations(range(negatives), min(sample or 99, negatives))
    ]
    (chances,) = rank_probabilities(np.array([ahead]), np.array([negatives]), sample, 6)
    np.testing.assert_allclose(chances, np.bincount(draws, minlength=6) / len(draws), atol=1e-12)
