"""A product of sparse factors that is too large to form: sizing it, shortening it, and reading its rows."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import matmul

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import split
from hin_neo4j.solvers.matrices import Indices, Vector, per_entry, reduce_rows, take_rows, with_data

BLOCK_ENTRIES = 1_000_000
_GROWTH = 4  # two factors are merged if their product is at most this many times their size
_SAFE_EXPONENT = 300  # a product within 2^±300 can still be squared and summed


def row_bounds(factors: Sequence[csr_array]) -> Vector:
    """Return, for each row of the product, the most entries that it can have."""
    bound = np.minimum(np.diff(factors[-1].indptr), float(factors[-1].shape[1]))
    for factor in reversed(factors[:-1]):
        bound = np.minimum(with_data(factor, np.ones(len(factor.data))) @ bound, factors[-1].shape[1])
    return bound


def widest_rows(factors: Sequence[csr_array]) -> Vector:
    """Return, for each row, the most entries that it can have at any stage of the product."""
    return reduce(np.maximum, (row_bounds(factors[:end]) for end in range(1, len(factors) + 1)))


def shortened(factors: Sequence[csr_array], least: int) -> list[csr_array]:
    """Return the same product in fewer factors, but at least `least`, by merging neighbours while they stay small."""
    chain = list(factors)

    def growth(at: int) -> float:
        return float(row_bounds(chain[at : at + 2]).sum() / max(chain[at].nnz + chain[at + 1].nnz, 1))

    max_entries = _GROWTH * sum(factor.nnz for factor in chain)
    while len(chain) > least:
        least_growth, at = min((growth(at), at) for at in range(len(chain) - 1))
        merged_entries = least_growth * (chain[at].nnz + chain[at + 1].nnz)
        if least_growth > _GROWTH or merged_entries > max_entries:
            break
        chain[at : at + 2] = [chain[at] @ chain[at + 1]]
        chain[at].sort_indices()
    return chain


def rows_of(factors: Sequence[csr_array], rows: Indices) -> csr_array:
    """Return these rows of the product."""
    return reduce(matmul, factors[1:], take_rows(factors[0], rows))


def blocks_of(factors: Sequence[csr_array]) -> Iterator[csr_array]:
    """Yield the whole product, a few rows at a time."""
    if len(factors) == 1 or not factors[0].shape[0]:
        yield reduce(matmul, factors)
    else:
        for rows in split(np.arange(factors[0].shape[0]), widest_rows(factors), BLOCK_ENTRIES):
            yield rows_of(factors, rows)


def row_norms_squared(factors: Sequence[csr_array]) -> Vector:
    """Return the squared Euclidean norm of each row of the product."""
    return np.concatenate([reduce_rows(np.add, block, block.data**2) for block in blocks_of(factors)])


def balanced(factors: Sequence[csr_array]) -> tuple[list[csr_array], NDArray[np.int64]]:
    """Return factors with moderate weights, and exponents e: the product's row x is 2^e[x] times that of the new ones.

    Scaling by powers of two loses no digit, and keeps huge and tiny weights from overflowing on the way.
    """
    in_range = sum(_largest_exponent(factor) for factor in factors) < _SAFE_EXPONENT
    if in_range and all(factor.data.all() for factor in factors):
        return list(factors), np.zeros(factors[0].shape[0], np.int64)

    # From the last factor to the first, each row hands its largest exponent on to the entries that lead to it.
    exponents = np.zeros(factors[-1].shape[1])
    scaled = []
    for factor in reversed(factors):
        fractions, own_exponents = np.frexp(factor.data)
        entry_exponents = np.where(fractions > 0, own_exponents + exponents[factor.indices], -np.inf)
        has_entries = np.diff(factor.indptr) > 0
        exponents = np.where(has_entries, reduce_rows(np.maximum, factor, entry_exponents), -np.inf)
        with np.errstate(invalid="ignore"):  # a dead end has the exponent -inf, and its entries become 0
            shifts = np.fmax(entry_exponents - per_entry(factor, exponents), -9999)
        scaled.append(with_data(factor, np.ldexp(fractions, shifts.astype(np.int32))))
    return scaled[::-1], np.nan_to_num(exponents, neginf=0).astype(np.int64)


def _largest_exponent(factor: csr_array) -> int:
    """Return how far the factor's weights lie from 1 at most, in powers of two."""
    _, exponents = np.frexp([factor.data.min(initial=1), factor.data.max(initial=1)])
    return int(np.abs(exponents).max())
