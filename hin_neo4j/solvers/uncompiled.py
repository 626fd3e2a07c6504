"""Twins of some kernels in NumPy and SciPy, for a search too small to repay loading Numba. See `kernel_choice`.

Each adds its terms in the order that its kernel does, so that no score or tie depends on which of the two ran.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack

from hin_neo4j.solvers.matrices import Indices, Vector, diagonal, per_entry, reduce_rows, top_indices

Block = NDArray[np.float64]

_MOST_RUNS = 100  # each costs a call of SciPy in every pass


def top_of_dense(block: Block, k: int) -> tuple[Block, Indices]:
    """Return each row's k best scores and their targets, padded with zeros. The lower target wins a tie."""
    scores, targets = np.zeros((len(block), k)), np.zeros((len(block), k), np.int64)
    for number, row in enumerate(block):
        scored = np.flatnonzero(row > 0)
        rounded = (row[scored].view(np.int64) + 2048) >> 12  # the last 12 bits do not count
        best = scored[top_indices(rounded.astype(np.float64), k)]
        scores[number, : len(best)], targets[number, : len(best)] = row[best], best
    return scores, targets


def top_of_product(
    left: csr_array, right: csr_array, a: Vector, b: Vector, u: Vector, v: Vector, only: csr_array | None, k: int
) -> tuple[Block, Indices]:
    """Return what `top_of_dense` does for the scores (left @ right)[x, y] / (a[x] u[y] + b[x] v[y]).

    `only` marks the pairs that count. One row of scores is held at a time.
    """
    scores, targets = np.zeros((len(a), k)), np.zeros((len(a), k), np.int64)
    for row in range(len(a)):
        one = slice(row, row + 1)
        sums = (left[one] @ right).toarray()
        with np.errstate(all="ignore"):  # the caller refuses a score that overflows
            divisors = a[row] * u + b[row] * v
            counts = divisors > 0 if only is None else (divisors > 0) & (only[one].toarray() > 0)
            scores[one], targets[one] = top_of_dense(np.where(counts, sums / divisors, 0), k)
    return scores, targets


class Sweep:
    """A Gauss-Seidel pass of block = matrix @ block + inflow over some rows, in rising order.

    Consecutive rows of which none reads an earlier one make a run, which is a single product. A graph whose labels
    were loaded one after the other has about a run for each label.
    """

    def __init__(self, rows: Indices, runs: list[tuple[Indices, csr_array]]) -> None:
        self._rows = rows
        self._runs = runs

    @staticmethod
    def of(matrix: csr_array, rows: Indices) -> "Sweep | None":
        """Return the pass over these rows, or None if they fall into too many runs for it to be quick."""
        part = matrix[rows]
        position = np.full(matrix.shape[0], -1)
        position[rows] = np.arange(len(rows))
        read = position[part.indices]
        is_earlier = read < per_entry(part, np.arange(len(rows)))
        # For each row, one more than the last position that it, or a row before it, reads fresh.
        needed = np.maximum.accumulate(reduce_rows(np.maximum, part, (read + 1.0) * is_earlier))
        starts = [0]
        while starts[-1] < len(rows):
            if len(starts) > _MOST_RUNS:
                return None
            starts.append(int(needed.searchsorted(starts[-1], side="right")))
        # It acts on the inflow stacked upon the block, so that the inflow is each sum's first term.
        with_inflow = csr_array(hstack([diagonal(np.ones(matrix.shape[0]))[rows], part], format="csr"))
        return Sweep(rows, [(rows[start:end], with_inflow[start:end]) for start, end in pairwise(starts)])

    def __call__(self, block: Block, inflow: Block) -> Vector:
        """Make the pass in place, and return the column sums of its rows."""
        stacked = np.concatenate([inflow, block])
        fresh = stacked[len(inflow) :]
        for rows, matrix in self._runs:
            fresh[rows] = matrix @ stacked
        block[:] = fresh
        return _column_sums(block[self._rows])


def rescale(block: Block, factors: Vector, previous: Block) -> float:
    """Scale each column in place, copy the block to `previous`, and return the largest L1 change of a column."""
    block *= factors
    changes = _column_sums(np.abs(block - previous))
    previous[:] = block
    return float(changes.max())


def _column_sums(block: Block) -> Vector:
    """`sum` would add pairwise, and so end in other last digits than a loop."""
    return np.cumsum(block, axis=0)[-1] if len(block) else np.zeros(block.shape[1])
