"""Small random paths, and the plain dense operations that the solvers are held against."""

from itertools import pairwise

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def random_hop(random, rows, columns, density=0.45, weighted=True):
    weights = random.choice([1.0, 1.0, 2.0, 0.5, 3.0] if weighted else [1.0], (rows, columns))
    return weights * (random.random((rows, columns)) < density)


def random_path(random, length, largest=6, **options):
    sizes = random.integers(1, largest + 1, length + 1)
    return [random_hop(random, rows, columns, **options) for rows, columns in pairwise(sizes)]


def mirrored(half):
    return [*half, *(hop.T for hop in reversed(half))]


def normalised(matrix, power=1.0):
    sums = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(sums > 0, sums, 1) ** power


def product(matrices):
    result = np.eye(len(matrices[0]))
    for matrix in matrices:
        result = result @ matrix
    return result


def instances(hops):
    """Every walk along the path, as its nodes and the product of its weights."""
    walks = [((start,), 1.0) for start in range(len(hops[0]))]
    for hop in hops:
        walks = [
            ((*nodes, int(end)), weight * hop[nodes[-1], end])
            for nodes, weight in walks
            for end in np.flatnonzero(hop[nodes[-1]])
        ]
    return walks


def best_of(scores, k, sources=None, itself=False):
    """What `top` must give for these scores: ties go to the lower target."""
    pairs = []
    for source in range(len(scores)) if sources is None else sources:
        row = [
            (target, score)
            for target, score in enumerate(scores[source])
            if score > 0 and not (itself and target == source)
        ]
        row.sort(key=lambda pair: (-float(f"{pair[1]:.10e}"), pair[0]))
        pairs += [(source, *pair) for pair in row[:k]]
    return pairs


def assert_top(found, expected, tolerance=0.0):
    assert list(zip(found.sources.tolist(), found.targets.tolist(), strict=True)) == [pair[:2] for pair in expected]
    np.testing.assert_allclose(found.scores, [pair[2] for pair in expected], rtol=1e-10, atol=tolerance)


def as_dense(scorer):
    found, scores = scorer.top(scorer.shape[1]), np.zeros(scorer.shape)
    scores[found.sources, found.targets] = found.scores
    return scores
