"""Skipping targets by their bounds changes no list."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hin_neo4j.solvers import product
from hin_neo4j.solvers.bounds import BoundedTargets
from hin_neo4j.solvers.bpcrw import bpcrw
from hin_neo4j.solvers.hetesim import hetesim
from hin_neo4j.solvers.pathsim import pathsim
from tests.helpers.matrices import assert_top, best_of, mirrored, seeds

WEIGHTS = {
    "counts": lambda random, shape: random.integers(1, 3, shape),  # many ties
    "close": lambda random, shape: 1 + random.integers(0, 4, shape) * 1e-9,  # single precision cannot tell them apart
    "far apart": lambda random, shape: 10.0 ** random.integers(-35, 35, shape),  # nor hold them
}


def with_hubs(random, weights):
    shape = random.integers(20, 200), random.integers(1, 30)
    return WEIGHTS[weights](random, shape) * (random.random(shape) < 0.9 / np.arange(1, shape[1] + 1) ** 0.7) * 1.0


def bounded(scorer, k):
    """Its top, and how many sources were searched within bounds."""
    searched, top = [], BoundedTargets.top
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(product, "_BOUNDED_SOURCES", 1)
        patch.setattr(product, "_BOUNDED_TARGETS", 0.001)
        patch.setattr(BoundedTargets, "top", lambda self, left, *rest: searched.append(left) or top(self, left, *rest))
        return scorer.top(k), sum(left.shape[0] for left in searched)


@given(seeds, st.integers(1, 12))
@settings(max_examples=30)
def test_pathsim_within_bounds_equals_its_formula(seed, k):
    hop = with_hubs(np.random.default_rng(seed), "counts")
    counts = hop @ hop.T
    own = counts.diagonal()
    found, searched = bounded(pathsim(mirrored([hop])), k)
    assert_top(found, best_of(2 * counts / np.maximum(own[:, None] + own, 1), k))
    assert searched


@given(seeds, st.integers(1, 12), st.sampled_from([pathsim, hetesim, bpcrw]), st.sampled_from(list(WEIGHTS)))
def test_bounds_give_the_lists_of_the_full_search(seed, k, measure, weights):
    random = np.random.default_rng(seed)
    hop = with_hubs(random, weights)
    scorer = measure(mirrored([hop])).among(random.random(len(hop)) < 0.9)
    (found, searched), expected = bounded(scorer, k), scorer.top(k)
    assert_top(found, list(zip(expected.sources, expected.targets, expected.scores, strict=True)))
    assert searched
