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
