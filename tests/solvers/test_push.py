"""Forward push, held against the exact solver."""

import numpy as np
import pytest
from scipy.sparse import csr_array, random_array

from hin_neo4j import UsageError
from hin_neo4j.solvers.approximation import kept_of_exact
from hin_neo4j.solvers.pathrank import Guide, guide_factors, pathrank
from hin_neo4j.solvers.push import Push

USERS, ITEMS = 30, 50


def exact_scorer(seed, **weights):
    """With users who have no item, a pruned guide, and a query of two nodes."""
    chance = np.random.default_rng(seed)
    liked = random_array((USERS, ITEMS), density=0.06, rng=chance).toarray()
    graph = np.block([[np.zeros((USERS, USERS)), liked], [liked.T, np.zeros((ITEMS, ITEMS))]])
    users, items, hops = np.arange(USERS), USERS + np.arange(ITEMS), [liked, liked.T, liked]
    guides = [Guide(list(guide_factors(hops, pruning).values()), users, items) for pruning in ([], [(0, 2, 3)])]
    queries = np.eye(USERS + ITEMS)[:USERS]
    queries[0, USERS + 1] = 2
    return pathrank(graph, guides, queries, targets=items, barred=liked, **weights)


def as_dense(found):
    return csr_array((found.scores, (found.sources, found.targets)), shape=(USERS, ITEMS)).toarray()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weights", [{}, {"trans": 0}, {"path": 0}])
def test_scores_lie_below_the_exact_ones_by_no_more_than_the_bound(seed, weights):
    exact = exact_scorer(seed, **weights)
    expected, errors = as_dense(exact.top(ITEMS)), []
    for epsilon in (1e-2, 1e-4, 1e-11):
        found = Push(exact, [epsilon]).top(ITEMS)
        lacking = expected - as_dense(found)
        assert lacking.min() > -1e-9
        assert lacking.sum(axis=1).max() <= found.error + 1e-9
        errors.append(found.error)
    assert errors[0] > 1e-3
    assert errors[2] < 1e-3


def test_a_short_list_gets_a_lower_epsilon_and_the_comparison_sees_a_poor_one():
    exact, rows = exact_scorer(0), np.arange(USERS)
    rough, refined = (Push(exact, epsilons).top(5) for epsilons in ([0.05], [0.05, 1e-9]))
    assert kept_of_exact(rough, rows, exact.dense_rows(rows)[0], 5).score_kept < 0.5
    _, targets_kept, score_kept = kept_of_exact(refined, rows, exact.dense_rows(rows)[0], 5)
    assert targets_kept == pytest.approx(1)
    assert score_kept == pytest.approx(1)


def test_only_and_among_narrow_the_lists():
    push = Push(exact_scorer(1), [1e-9])
    everything, only = as_dense(push.top(ITEMS)), np.random.default_rng(0).random((USERS, ITEMS)) < 0.2
    assert (everything * only).any()
    assert (everything * only[0]).any()
    np.testing.assert_allclose(as_dense(push.top(ITEMS, only=only)), everything * only)
    np.testing.assert_allclose(as_dense(push.among(only[0]).top(ITEMS)), everything * only[0])


def test_a_walk_that_never_restarts_is_refused():
    with pytest.raises(UsageError, match="--restart"):
        Push(exact_scorer(0, restart=0))
