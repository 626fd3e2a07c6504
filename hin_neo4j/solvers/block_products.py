"""Products of a sparse matrix and a dense block, by kernels that are quicker than SciPy's."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Block = NDArray[np.float64]


def multiply(matrix: csr_array, block: Block) -> Block:
    """Return matrix @ block, without holding the GIL."""
    from hin_neo4j.solvers.kernels import raw, walks, writable

    return walks.multiply(raw(matrix), writable(block))


def multiply_transposed(matrix: csr_array, block: Block) -> Block:
    """Return matrixᵀ @ block, without the memory of a transposed copy."""
    from hin_neo4j.solvers.kernels import raw, walks, writable

    return walks.multiply_transposed(raw(matrix), writable(block), matrix.shape[1])


def apply_factors(factors: Iterable[csr_array], block: Block) -> Block:
    """Return … (F2 (F1 block)), for the factors in this order."""
    for factor in factors:
        block = multiply(factor, block)
    return block
