"""The twins that spare a small search from loading Numba give what the kernels give."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from hin_neo4j.solvers import kernel_choice, uncompiled
from hin_neo4j.solvers.hetesim import hetesim
from hin_neo4j.solvers.pathrank import Guide, pathrank
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.solvers.product import ProductScorer

seeds = pytest.mark.parametrize("seed", range(4))


def assert_same_lists(scorer, **options):
    kernel_choice.expect_many_searches()
    by_kernels, by_twins = (one.top(4, [2, 0], **options) for one in (scorer, scorer.without_kernels()))
    assert len(by_kernels.scores)
    assert by_twins.sources.tolist() == by_kernels.sources.tolist()
    assert by_twins.targets.tolist() == by_kernels.targets.tolist()
    assert by_twins.scores.tolist() == by_kernels.scores.tolist()


def links(random, *shape):
    return 1.0 * (random.random(shape) < 0.3)  # unweighted, so that there are ties


@seeds
def test_a_product(seed):
    random = np.random.default_rng(seed)
    first, second = links(random, 25, 30), links(random, 30, 6)
    assert_same_lists(pathsim([first, second, second.T, first.T]), itself=np.arange(25))
    assert_same_lists(hetesim([first, second]), only=links(random, 25, 6) + np.eye(25, 6))


@seeds
@pytest.mark.parametrize("density", [0.02, 0.3, 1])
@pytest.mark.parametrize("levels", [2, 10**6], ids=["many ties", "few ties"])
def test_long_rows_whose_best_are_found_by_groups(seed, density, levels):
    random = np.random.default_rng(seed)
    right = (random.random((20, 333)) < density) * random.integers(1, levels + 1, (20, 333))
    assert_same_lists(hetesim([np.eye(3, 20) + links(random, 3, 20), right]))
    assert_same_lists(ProductScorer.plain([csr_array(np.ones((3, 20))), csr_array(right * 1.0)]))


def test_a_long_row_with_fewer_scores_than_places():
    right = np.zeros((30, 200))
    right[:, [7, 39]] = 1  # the work is that of a full row, and the two share a group
    assert_same_lists(ProductScorer.plain([csr_array(np.ones((3, 30))), csr_array(right)]))


@seeds
@pytest.mark.parametrize("most_runs", [100, 1], ids=["by runs", "too many runs"])
def test_a_guided_walk(seed, most_runs, monkeypatch):
    monkeypatch.setattr(uncompiled, "_MOST_RUNS", most_runs)
    random = np.random.default_rng(seed)
    likes = csr_array(links(random, 12, 18))
    guide = Guide([likes, csr_array(likes.T), likes], np.arange(12), 12 + np.arange(18))
    assert_same_lists(pathrank(links(random, 30, 30), [guide], np.eye(30)[:3]))
