"""Each measure, held against a walk of every path instance."""

from fractions import Fraction
from itertools import pairwise
from itertools import product as combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from hin_neo4j import UsageError
from hin_neo4j.solvers import dwpc as dwpc_module
from hin_neo4j.solvers.bpcrw import bpcrw
from hin_neo4j.solvers.bscse import bscse
from hin_neo4j.solvers.dwpc import dwpc
from hin_neo4j.solvers.hetesim import hetesim
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.support.memory import Budget
from tests.helpers.matrices import as_dense, assert_top, best_of, instances, mirrored, random_hop, random_path, seeds

ks = st.sampled_from([1, 2, 5, 100])


def summed(hops, value=lambda nodes, weight: weight):
    scores = np.zeros((len(hops[0]), hops[-1].shape[1]))
    for nodes, weight in instances(hops):
        scores[nodes[0], nodes[-1]] += value(nodes, weight)
    return scores


def walked(hops, alpha):
    def chance(nodes, weight):
        return weight / np.prod([hop[node].sum() ** alpha for hop, node in zip(hops, nodes, strict=False)])

    return summed(hops, chance)


def over(numerator, denominator):
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def with_many_sources(random, hops):
    """Enough rows, many of them equal, for the search to merge factors and skip repeats."""
    return [hops[0][random.integers(len(hops[0]), size=random.choice([4, 40]))], *hops[1:]]


@given(seeds, st.integers(1, 2), st.booleans(), ks)
def test_pathsim(seed, length, odd, k):
    random = np.random.default_rng(seed)
    half = with_many_sources(random, random_path(random, length, largest=4, weighted=seed % 2))
    hops = mirrored(half)
    if odd:
        middle = random_hop(random, *[half[-1].shape[1]] * 2)
        hops.insert(length, middle + middle.T)
    counts = summed(hops)
    expected = over(2 * counts, np.add.outer(counts.diagonal(), counts.diagonal()))
    assert_top(pathsim(hops).top(k, itself=np.arange(len(counts))), best_of(expected, k, itself=True))


@given(seeds, st.integers(1, 4), st.sampled_from([0, 0.5, 1]), ks)
def test_bpcrw(seed, length, alpha, k):
    random = np.random.default_rng(seed)
    hops = with_many_sources(random, random_path(random, length, largest=4))
    sources = random.permutation(len(hops[0]))[: random.integers(1, 41)]
    assert_top(bpcrw(hops, alpha=alpha).top(k, sources), best_of(walked(hops, alpha), k, sources))


@given(seeds, st.integers(1, 5), ks)
def test_hetesim(seed, length, k):
    random = np.random.default_rng(seed)
    hops = [np.ceil(hop) for hop in with_many_sources(random, random_path(random, length, largest=4))]
    split = list(hops)
    if length % 2:  # an object for each relationship of the middle hop, parallel ones included
        middle = hops[length // 2]
        ends = [(a, b) for a, b in zip(*middle.nonzero(), strict=True) for _ in range(int(middle[a, b]))]
        into, out_of = (np.eye(size)[[pair[side] for pair in ends]] for side, size in enumerate(middle.shape))
        split[length // 2 : length // 2 + 1] = [into.T, out_of]
    half = len(split) // 2
    left, right = walked(split[:half], 1), walked([hop.T for hop in split[: half - 1 : -1]], 1)
    expected = over(left @ right.T, np.outer(np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1)))
    assert_top(hetesim(hops).top(k), best_of(expected, k))


@given(seeds, st.text("ABC", min_size=2, max_size=6), st.sampled_from([0, 0.4, 1]), ks)
def test_dwpc_on_any_pattern_of_labels(seed, labels, damping, k):
    random = np.random.default_rng(seed)
    sizes = dict(zip("ABC", random.integers(1, 6, 3), strict=True))
    hops = [random_hop(random, sizes[a], sizes[b], 0.6) for a, b in pairwise(labels)]

    def value(nodes, weight):
        degrees = [hop[a].sum() * hop[:, b].sum() for hop, a, b in zip(hops, nodes, nodes[1:], strict=False)]
        return weight * np.prod(degrees) ** -damping * (len(set(zip(labels, nodes, strict=True))) == len(nodes))

    assert_top(dwpc(hops, labels, damping=damping).top(k), best_of(summed(hops, value), k))


def test_dwpc_knows_a_node_under_two_labels():
    ids = {"Actor": np.array([7, 8]), "Movie": np.array([1]), "Director": np.array([8, 9])}
    scores = as_dense(dwpc([[[1], [1]], [[1, 1]]], list(ids), damping=0, ids=ids))
    assert scores.tolist() == [[1, 1], [0, 1]]


def test_dwpc_refuses_what_it_cannot_walk(monkeypatch):
    monkeypatch.setattr(dwpc_module, "MAX_WALKS", 100)
    with pytest.raises(UsageError, match="cannot be exact here: A, P may repeat"):
        dwpc([np.ones((5, 5))] * 4, "APAPA").top()


@given(seeds, st.lists(st.integers(1, 3), min_size=1, max_size=3), st.sampled_from([0, 0.5, 1]))
def test_bscse(seed, widths, alpha):
    random = np.random.default_rng(seed)
    layers = [random.integers(1, 4, width).tolist() for width in [1, *widths, 1]]
    steps = [
        {
            (i, j): random_hop(random, rows, columns, 0.75)
            for (i, rows), (j, columns) in combinations(enumerate(before), enumerate(after))
            if not (i and j)
        }
        for before, after in pairwise(layers)
    ]
    tuples = [list(combinations(*map(range, layer))) for layer in layers]
    hops = [
        np.array(
            [[np.prod([wire[a[i], b[j]] for (i, j), wire in step.items()]) for b in tuples[n + 1]] for a in tuples[n]]
        )
        for n, step in enumerate(steps)
    ]
    assert_top(bscse(steps, alpha=alpha).top(3), best_of(walked(hops, alpha), 3))


@given(seeds)
def test_only_the_given_pairs_are_scored(seed):
    random = np.random.default_rng(seed)
    hops = with_many_sources(random, random_path(random, 2, largest=12))
    only = random.random((len(hops[0]), hops[1].shape[1])) < 0.4
    for scorer in (bpcrw(hops), dwpc(hops, "ABC"), dwpc(mirrored(hops[:1]) + hops, "ABABC")):
        assert_top(scorer.top(99, only=only), best_of(as_dense(scorer) * only, 99))


@given(seeds)
def test_huge_and_tiny_weights_in_one_hop(seed):
    random = np.random.default_rng(seed)
    wrote, at = (hop * 10.0 ** random.choice([-140, 0, 140], hop.shape) for hop in random_path(random, 2))
    half = np.vectorize(Fraction)(wrote) @ np.vectorize(Fraction)(at)
    counts = half @ half.T
    own = np.add.outer(counts.diagonal(), counts.diagonal())
    expected = (2 * counts / np.where(own > 0, own, 1)).astype(float)
    np.testing.assert_allclose(as_dense(pathsim(mirrored([wrote, at]))), expected, rtol=1e-10, atol=1e-100)


@pytest.mark.parametrize("size", [1e308, 1e-308])
@pytest.mark.parametrize(
    "measure", [pathsim, hetesim, lambda hops: bpcrw(hops, alpha=1), lambda hops: hetesim(hops[:3])]
)
def test_the_scale_of_weights_does_not_matter(measure, size):
    hops = mirrored(random_path(np.random.default_rng(3), 2, weighted=False, density=0.8))
    expected = as_dense(measure(hops))
    assert expected.any()
    np.testing.assert_allclose(as_dense(measure([hop * size for hop in hops])), expected, rtol=1e-12)


def test_a_count_is_right_where_only_its_parts_overflow_and_refused_where_it_does():
    assert bpcrw([[[1e200]], [[1e200]], [[1e-300]]], alpha=0).top().scores == pytest.approx([1e100])
    with pytest.raises(UsageError, match="too large for a float"):
        bpcrw([[[1e200]], [[1e200]]], alpha=0).top()


def test_a_hub_that_joins_everything():
    count = 100_000  # 10^10 pairs
    at = csr_array((np.ones(count), (np.arange(count), np.zeros(count, int))))
    found = pathsim([at, at.T]).top(2, itself=np.arange(count), budget=Budget(100 << 20))
    assert found.targets[:6].tolist() == [1, 2, 0, 2, 0, 1]
    assert found.targets[-2:].tolist() == [0, 1]
    assert len(found.scores) == 2 * count
    assert set(found.scores) == {1}


def test_too_many_pairs_are_refused_beforehand():
    with pytest.raises(UsageError, match="Keeping 1,000,000 pairs"):
        bpcrw([np.ones((1000, 1)), np.ones((1, 1000))]).top(1000, budget=Budget(1 << 20))
