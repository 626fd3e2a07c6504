"""Scalings of blocks, which are dense matrices with a row for each node and a column for each cluster."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Vector, ratio, with_data

Block = NDArray[np.float64]


def normalise_columns(block: Block) -> Block:
    """Return the block with each non-zero column scaled to sum 1."""
    return block * ratio(1.0, np.einsum("nk->k", block))


def rescaled(matrix: csr_array, rescale: Callable[[Vector], Vector]) -> csr_array:
    """Return the matrix with `rescale` applied to its weights. One without weights, the usual case, is not copied."""
    return matrix if (matrix.data == 1).all() else with_data(matrix, rescale(matrix.data))
