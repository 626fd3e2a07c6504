"""Contracting a sparse tensor, given as one array of indices a mode."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, kernel


@kernel
def contract(values: Array, kept: Array, size: int, first: Array, x: Array, second: Array, y: Array) -> Array:
    """Contract a tensor with `x` and `y` along two modes, and return a vector of this size over the kept mode.

    result[kept] += values * x[first] * y[second]
    """
    result = np.zeros(size)
    for entry in range(len(values)):
        result[kept[entry]] += values[entry] * x[first[entry]] * y[second[entry]]
    return result
