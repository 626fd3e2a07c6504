"""The sparse products behind link prediction, its lists and its approximation, each held against dense NumPy."""

from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse import csr_array

from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.solvers.links import products, pruning, scoring, training_set
from hin_neo4j.solvers.links.features import EaseFeature, RidgeFeature, WalkFeature
from hin_neo4j.solvers.links.products import RowProducts, last_by_column, most_entries
from hin_neo4j.solvers.links.pruning import NearestNeighbours, without_hubs
from hin_neo4j.solvers.links.scoring import LinkModel, LinkScorer, ModelTerm
from tests.solvers.test_links import BUDGET, PATHS, shop

seeds = pytest.mark.parametrize("seed", range(4))


def random_chain(seed, density, sizes=(30, 50, 40, 60)):
    random = np.random.default_rng(seed)
    shapes = pairwise(sizes)
    dense = [random.random(shape) * (random.random(shape) < density) for shape in shapes]
    return [csr_array(matrix) for matrix in dense], reduce(np.matmul, dense)


@seeds
@pytest.mark.parametrize("density", [0, 0.02, 0.1, 0.9])
@pytest.mark.parametrize("dense_speed", [0, 1000])
def test_whole_rows_and_single_cells_by_every_route(seed, density, dense_speed, monkeypatch):
    monkeypatch.setattr(products, "_DENSE_SPEED", dense_speed)
    chain, expected = random_chain(seed, density)
    rows = np.random.default_rng(seed).permutation(30)[:12]
    whole = RowProducts(rows).whole(chain)
    np.testing.assert_allclose(whole.toarray(), expected[rows])
    assert whole.nnz == np.count_nonzero(expected[rows])
    assert (np.diff(whole.indptr) <= most_entries(chain)[rows]).all()

    cells = csr_array(1.0 * (np.random.default_rng(seed).random(whole.shape) < 0.05))
    for by_column in (None, *last_by_column([chain])):
        np.testing.assert_allclose(RowProducts(rows).at(chain, by_column, cells), expected[rows][cells.nonzero()])


def test_products_that_underflow_to_zero_are_left_out():
    tiny = csr_array(np.full((3, 3), 1e-200), shape=(3, 3))
    wide = csr_array(np.pad(tiny.toarray(), ((0, 0), (0, 100))))
    assert RowProducts(np.arange(3)).whole([tiny, wide]).nnz == 0


def model_of(features, popularity_weight):
    terms = [ModelTerm(feature, 0.5 + number, 0.1) for number, feature in enumerate(features)]
    return LinkModel(popularity_weight, terms, 0.01 if popularity_weight <= 0 else None)


@seeds
@pytest.mark.parametrize("popularity_weight", [1.5, -0.5])
@pytest.mark.parametrize(
    "features",
    [
        [],
        [WalkFeature(PATHS[2], 0.3)],
        [WalkFeature(PATHS[0], 0.6, neighbours=10, stretch=(1, 3)), EaseFeature(100), RidgeFeature(10, True)],
    ],
    ids=["no path", "few reached", "all reached"],
)
def test_a_list_is_the_best_of_all_targets(seed, popularity_weight, features, monkeypatch):
    monkeypatch.setattr(scoring, "_BLOCK_ENTRIES", 1)
    problem, rows = shop(seed)[0], np.arange(40)
    is_listed = np.random.default_rng(seed).random(30) < 0.7
    scorer = LinkScorer(model_of(features, popularity_weight), problem, rows).among(is_listed)
    scores = scorer.scores(rows) * is_listed * (problem.known.toarray() == 0)
    for k in (1, 8, 30):
        order = np.argsort(-scores.round(10), axis=1, kind="stable")[:, :k]
        expected = [(row, target) for row in rows for target in order[row] if scores[row, target] > 0]
        best = scorer.top(k)
        assert list(zip(best.sources, best.targets, strict=True)) == expected
        np.testing.assert_allclose(best.scores, scores[best.sources, best.targets])


@seeds
def test_neighbours_that_are_asked_for_in_two_steps_stay_best_first(seed):
    chain, product = random_chain(seed, 0.3, (30, 20, 30))
    np.fill_diagonal(product, 0)
    neighbours = NearestNeighbours(chain, 8, BUDGET)
    neighbours.matrix(8, np.arange(0, 30, 2))
    expected = product * (product >= np.sort(product)[:, [-3]])
    np.testing.assert_allclose(neighbours.matrix(3, np.arange(30)).toarray(), expected)


def plain_without_hubs(dense, hub_terms, shortcut_targets, priorities):
    """Return the product, with each hub's row cut as it is formed, from the last factor back to the second."""
    tail, terms = np.eye(dense[-1].shape[1]), np.ones(dense[-1].shape[1])
    for factor in reversed(dense[1:]):
        tail, terms = factor @ tail, np.sign(factor) @ terms
        for hub in np.flatnonzero(terms > hub_terms):
            tail[hub, np.argsort(-tail[hub] * priorities)[shortcut_targets:]] = 0
            terms[hub] = np.count_nonzero(tail[hub])
    return dense[0] @ tail


@seeds
@pytest.mark.parametrize("sizes", [(30, 50, 60), (30, 50, 40, 60), (30, 20, 50, 40, 60)])
def test_shortcuts_keep_each_hubs_best_targets(seed, sizes, monkeypatch):
    monkeypatch.setattr(pruning, "HUB_TERMS", 7)
    monkeypatch.setattr(pruning, "SHORTCUT_TARGETS", 3)
    chain, exact = random_chain(seed, 0.1, sizes)
    rows, priorities = np.arange(0, 30, 3), np.random.default_rng(seed).uniform(1, 5, 60)
    found = RowProducts(rows).whole(without_hubs(chain, rows, BUDGET, priorities)).toarray()
    np.testing.assert_allclose(found, plain_without_hubs([one.toarray() for one in chain], 7, 3, priorities)[rows])
    assert found.sum() < exact[rows].sum()


def test_a_source_gets_the_same_approximate_scores_alone_as_among_all(monkeypatch):
    monkeypatch.setattr(pruning, "HUB_TERMS", 6)
    monkeypatch.setattr(pruning, "SHORTCUT_TARGETS", 4)
    problem, rows = shop(0)[0], np.array([7])
    model = model_of([WalkFeature(PATHS[0], 0.3), WalkFeature(PATHS[0], 0.6, neighbours=10, stretch=(0, 2))], 1)
    alone = LinkScorer(model, problem, rows, approximate=True).scores(rows)
    np.testing.assert_allclose(alone, LinkScorer(model, problem, np.arange(40), approximate=True).scores(rows))
    assert not np.allclose(alone, LinkScorer(model, problem, rows).scores(rows))


def test_one_seed_gives_one_result_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(training_set, "_BLOCK_NODES", 1)
    monkeypatch.setattr(training_set, "MAX_NEGATIVES", 30)
    monkeypatch.setattr(scoring, "_BLOCK_ENTRIES", 1)
    outcomes = []
    for threads in ("1", "5"):
        monkeypatch.setenv("HIN_THREADS", threads)
        problem, _ = shop(0, dated=True, users=100, items=80)
        fit = learn_links(problem)
        best = LinkScorer(fit.model, problem, np.arange(100)).top(3)
        outcomes.append((fit, best.targets.tolist(), best.scores.tolist()))
    assert outcomes[0] == outcomes[1]
