"""EASE (Steck 2019), which models each target as a linear function of a source's other targets.

    P = (XᵀX + λI)⁻¹        B_ij = -P_ij / P_jj, and B_jj = 0        so that xB = x - xP / diag(P)

With fewer sources than targets, neither P nor B is formed. That is the dual form:

    K = (XXᵀ + λI)⁻¹        D_jj = 1 / (1 - (XᵀKX)_jj)        B = XᵀKXD + I - D

If both sides are too large to invert, only the most linked targets count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

from hin_neo4j.solvers.block_products import multiply
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, per_entry, top_indices, with_data
from hin_neo4j.support.blas import single_threaded_blas
from hin_neo4j.support.memory import Budget

Block = NDArray[np.float64]

LARGEST_INVERSE = 2000
BYTES_PER_INVERTED_ENTRY = 32
_COLUMNS_AT_ONCE = 128


class Submatrix(NamedTuple):
    """Holds the rows and columns of a matrix outside which it is 0."""

    block: Block
    rows: Indices
    columns: Indices


class Ease:
    """EASE fitted to the links X with the penalty λ, by inverting a matrix of at most `largest` rows.

    With `outputs`, only that many of X's first columns are modelled. The others serve as inputs alone.
    """

    def __init__(
        self,
        links: csr_array,
        penalty: float,
        budget: Budget,
        largest: int = LARGEST_INVERSE,
        outputs: int | None = None,
    ) -> None:
        degrees = np.asarray(links.sum(axis=0), np.float64)
        links = links[np.flatnonzero(np.diff(links.indptr))]
        linked_sources = links.shape[0]
        linked_targets = np.flatnonzero(degrees)
        is_dual = linked_sources < len(linked_targets) and linked_sources <= largest

        self.shape = len(degrees), len(degrees) if outputs is None else outputs
        self._inputs = linked_targets
        if not is_dual:
            self._inputs = np.sort(linked_targets[top_indices(degrees[linked_targets], largest)])
        self._outputs = self._inputs[self._inputs < self.shape[1]]  # they are the first of the inputs
        links = links[:, self._inputs]
        size = linked_sources if is_dual else len(self._inputs)
        budget.require(BYTES_PER_INVERTED_ENTRY * size**2, "Inverting the links' matrix")
        self._weights = (_DualWeights if is_dual else _PrimalWeights)(links, penalty, len(self._outputs))

    @property
    def reach(self) -> int:
        """The most targets that a source can have a score for: those that are modelled."""
        return len(self._outputs)

    def is_modelled(self, targets: Indices) -> Mask:
        """Return whether each of these targets is modelled."""
        return np.isin(targets, self._outputs)

    def inputs_of(self, rows: csr_array) -> csr_array:
        """Return the columns of these rows that the model reads."""
        return rows[:, self._inputs]

    def scores(self, rows: csr_array) -> Block:
        """Return xB for each row x."""
        scores = np.zeros((rows.shape[0], self.shape[1]))
        scores[:, self._outputs] = self.modelled_scores(rows).block
        return scores

    def modelled_scores(self, rows: csr_array) -> Submatrix:
        """Return the columns of xB that are modelled, for each row x."""
        return Submatrix(self._weights.times(self.inputs_of(rows)), np.arange(rows.shape[0]), self._outputs)

    def scores_of(self, x: csr_array, targets: Indices) -> Block:
        """Return these columns of xB, which must be modelled, for rows x that `inputs_of` gave."""
        positions = np.searchsorted(self._outputs, targets)
        if len(targets) <= _COLUMNS_AT_ONCE:
            return self._weights.times_columns(x, positions)
        return np.hstack([self.scores_of(x, targets[batch]) for batch in batches(len(targets), _COLUMNS_AT_ONCE)])

    def column(self, target: int) -> Vector:
        """Return a column of B: what each other target adds to this one's score."""
        if target not in self._outputs:
            return np.zeros(self.shape[0])
        column = self.scores_of(self.inputs_of(csr_array(eye_array(self.shape[0]))), np.array([target]))[:, 0]
        column[target] = 0  # but for rounding, it is that already
        return column


class _PrimalWeights:
    """Holds the first `count` columns of B."""

    def __init__(self, links: csr_array, penalty: float, count: int) -> None:
        p = _penalised_inverse(links.T.tocsr(), links, penalty)
        self._b = p[:, :count] / -p.diagonal()[:count]
        np.fill_diagonal(self._b, 0)

    def times(self, x: csr_array) -> Block:
        """Return xB."""
        return multiply(x, self._b)

    def times_columns(self, x: csr_array, columns: Indices) -> Block:
        """Return a few columns of xB."""
        return multiply(x, self._b.take(columns, axis=1))


class _DualWeights:
    """Holds the factors of the first `count` columns of B."""

    def __init__(self, links: csr_array, penalty: float, count: int) -> None:
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.products import quadratic_forms

        self._by_target = links.T.tocsr()  # Xᵀ
        self._k = _penalised_inverse(links, self._by_target, penalty)
        modelled = self._by_target[:count]
        self._d = 1 / (1 - quadratic_forms(raw(modelled), self._k))
        self._scaled_by_target = with_data(modelled, modelled.data * per_entry(modelled, self._d))  # (XD)ᵀ

    def times(self, x: csr_array) -> Block:
        """Return xB."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.products import dense_times_sparse

        block = dense_times_sparse(_dense_product(x, self._by_target) @ self._k, raw(self._scaled_by_target))
        return _with_own_entries(block, x[:, : len(self._d)], 1 - self._d)

    def times_columns(self, x: csr_array, columns: Indices) -> Block:
        """Return a few columns of xB."""
        kxd = multiply(self._scaled_by_target[columns], self._k).T
        inputs, sources = self._by_target.shape
        if x.shape[0] * sources < inputs * len(columns):  # the smaller product comes first
            block = _dense_product(x, self._by_target) @ kxd
        else:
            block = multiply(x, multiply(self._by_target, kxd))
        return _with_own_entries(block, x[:, columns], 1 - self._d[columns])


def _with_own_entries(block: Block, x: csr_array, factors: Vector) -> Block:
    """Add x · diag(factors) to the block, in place, and return the block."""
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.products import add_entries

    add_entries(raw(with_data(x, x.data * factors[x.indices])), block)
    return block


def _dense_product(left: csr_array, right: csr_array) -> Block:
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.products import dense_product

    return dense_product(raw(left), raw(right), right.shape[1])


def _penalised_inverse(left: csr_array, transpose: csr_array, penalty: float) -> Block:
    """Return (AAᵀ + λI)⁻¹ for A and its transpose, by way of the Cholesky factor, in half the usual work."""
    from scipy.linalg import cholesky
    from scipy.linalg.lapack import dpotri

    matrix = _dense_product(left, transpose)
    if not len(matrix):
        return matrix
    matrix[np.diag_indices(len(matrix))] += penalty
    with single_threaded_blas():  # or the last digits would follow the number of cores
        # The transpose is the same matrix in LAPACK's order, so nothing is copied.
        upper, _ = dpotri(cholesky(matrix.T, overwrite_a=True, check_finite=False), overwrite_c=True)
    inverse: Block = np.add(upper, upper.T, order="C")
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse
