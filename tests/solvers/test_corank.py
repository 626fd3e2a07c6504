from unittest import mock

import networkx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hin_neo4j import UsageError
from hin_neo4j.solvers import tensor as tensor_module
from hin_neo4j.solvers.corank import TransitionTensors
from hin_neo4j.solvers.tensor import TensorStep, count_instances
from hin_neo4j.support.memory import Budget
from tests.helpers.matrices import seeds

# HRank-CO; MultiRank (2,1), (2,2) and (3,2); and two relation modes of their own.
SPACES = [[0, 1, 2], [0, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1, 1], [0, 0, 1, 2]]


def dense_step(tensor, spaces, scores, restart):
    """One iteration on the whole tensor, with its empty fibres filled in as uniform."""
    scores = list(scores)
    for space in range(len(scores)):
        along = spaces.index(space)
        sums = tensor.sum(axis=along, keepdims=True)
        flow = np.where(sums > 0, tensor / np.where(sums > 0, sums, 1), 1 / tensor.shape[along])
        for mode in reversed(range(len(spaces))):
            if mode != along:
                flow = np.tensordot(flow, scores[spaces[mode]], (mode, 0))
        jump = restart * (space == 0)
        scores[space] = (1 - jump) * flow / flow.sum() + jump / len(flow)
    return scores


@given(seeds, st.sampled_from(SPACES), st.sampled_from([1, 10**6]), st.sampled_from([0, 0.3]))
def test_each_iteration_equals_the_dense_one(seed, spaces, part_entries, restart):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 5, 3)
    shape = [sizes[space] for space in spaces]
    tensor = random.integers(1, 4, shape) * (random.random(shape) < 0.35)
    assume(tensor.any())
    sparse = TransitionTensors(tensor.nonzero(), tensor[tensor > 0], spaces, [0])
    kept = [np.flatnonzero(sparse.present[space]) for space in spaces]
    expected = sparse.uniform()
    for _ in range(6):
        expected = dense_step(tensor[np.ix_(*kept)], spaces, expected, restart)
    with mock.patch("hin_neo4j.solvers.corank._PART_ENTRIES", part_entries):
        solved = sparse.solve(1e-300, 6, restart)
    for found, wanted in zip(solved.scores, expected, strict=True):
        assert found.sum() == pytest.approx(1)
        np.testing.assert_allclose(np.sort(found)[-len(wanted) :], np.sort(wanted), atol=1e-12)
        np.testing.assert_allclose(found[found > 1e-9], wanted[wanted > 1e-9], atol=1e-12)


@given(seeds, st.lists(st.sets(st.integers(0, 1)), min_size=1, max_size=4))
def test_the_tensor_counts_instances_whose_values_agree(seed, modes):
    random = np.random.default_rng(seed)
    steps = [
        TensorStep(
            *random.integers(0, 4, (2, 12)), random.integers(1, 4, 12) / 2, {m: random.integers(0, 3, 12) for m in own}
        )
        for own in modes
    ]
    walks = [(start, start, {}, 1.0) for start in range(4)]
    for step in steps:
        walks = [
            (start, step.targets[link], bound | values, weight * step.weights[link])
            for start, at, bound, weight in walks
            for link in np.flatnonzero(step.sources == at)
            for values in [{mode: column[link] for mode, column in step.values.items()}]
            if all(bound.get(mode, value) == value for mode, value in values.items())
        ]
    expected = {}
    for start, end, bound, weight in walks:
        key = (start, end, *(bound[mode] for mode in sorted(bound)))
        expected[key] = expected.get(key, 0) + weight
    with mock.patch.object(tensor_module, "_BLOCK_ENTRIES", random.choice([3, 1000])):
        tensor = count_instances(steps, Budget.of(None))
    keys = list(zip(tensor.sources, tensor.targets, *tensor.relations, strict=True))
    assert dict(zip(keys, tensor.counts, strict=True)) == expected
    assert len(keys) == len(expected)


def test_memory_follows_entries_not_fibres():
    size = 1_000_000  # 10^12 fibres a mode
    spread = np.array([0, size // 2, size - 1])
    result = TransitionTensors([spread, spread[::-1], spread], [1, 1, 1], [0, 1, 2]).solve()
    np.testing.assert_allclose(result.scores[0][spread], 1 / 3)


def test_a_wide_stage_on_the_way_is_never_held():
    many, hub, ones = np.arange(100_000), np.zeros(100_000, int), np.ones(100_000)
    steps = [TensorStep(many, hub, ones), TensorStep(hub, many, ones), TensorStep(many, many % 2, ones)]
    tensor = count_instances(steps, Budget(1 << 27))
    assert len(tensor.counts) == 200_000
    assert set(tensor.counts) == {50_000}


def test_a_tensor_that_cannot_fit_is_refused_with_its_estimate():
    many, hub, ones = np.arange(100_000), np.zeros(100_000, int), np.ones(100_000)
    with pytest.raises(UsageError, match="about 10,000,000,000 entries"):
        count_instances([TensorStep(many, hub, ones, {0: hub}), TensorStep(hub, many, ones)], Budget(1 << 30))


@given(seeds, st.sampled_from([[0, 0, 1], [2, 0, 1]]), st.integers(1, 2))
def test_a_closed_group_is_found_where_the_dense_tensor_is_reducible(seed, spaces, relations):
    random = np.random.default_rng(seed)
    tensor = random.random((4, 4, relations)) < random.choice([0.2, 0.5])
    tensor[:2, 2:] = tensor[2:, :2] = random.random() < 0.2
    assume(tensor.any())
    sparse = TransitionTensors(tensor.nonzero(), tensor[tensor], spaces, [0, 1])
    tensor = tensor[np.ix_(*(np.flatnonzero(sparse.present[space]) for space in spaces))]
    gives = networkx.DiGraph()
    for taker, giver in [(0, 1)] if spaces[0] == spaces[1] else [(0, 1), (1, 0)]:
        filled = (tensor | ~tensor.any(axis=taker, keepdims=True)).any(axis=2)
        gives.add_edges_from(((spaces[giver], at[giver]), (spaces[taker], at[taker])) for at in np.argwhere(filled))
    assert sparse.has_closed_group() == (not networkx.is_strongly_connected(gives))
