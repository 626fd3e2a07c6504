"""EASE (Steck 2019), which models each target as a linear function of a source's other targets.

    P = (XᵀX + λI)⁻¹        B_ij = -P_ij / P_jj, and B_jj = 0        so that xB = x - xP / diag(P)

With fewer sources than targets, P = (I - Xᵀ (XXᵀ + λI)⁻¹ X) / λ is never formed: that is the dual form. If both
sides are too large to invert, only the most linked targets count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, top_indices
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
        self._penalty = penalty
        self._inputs = linked_targets
        if not is_dual:
            self._inputs = np.sort(linked_targets[top_indices(degrees[linked_targets], largest)])
        self._outputs = self._inputs[self._inputs < self.shape[1]]  # they are the first of the inputs
        links = links[:, self._inputs]
        size = linked_sources if is_dual else len(self._inputs)
        budget.require(BYTES_PER_INVERTED_ENTRY * size**2, "Inverting the links' matrix")
        gram = (links @ links.T if is_dual else links.T @ links).toarray(order="C")
        gram[np.diag_indices(size)] += penalty
        self._inverse = _positive_definite_inverse(gram)
        self._dual_links = links if is_dual else None
        self._diagonal = self._dual_diagonal(links) if is_dual else np.diag(self._inverse)[: len(self._outputs)].copy()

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
        x = self.inputs_of(rows)
        count = len(self._outputs)
        block = x[:, :count].toarray() - self._times_p(x, count) / self._diagonal
        return Submatrix(block, np.arange(len(block)), self._outputs)

    def scores_of(self, x: csr_array, targets: Indices) -> Block:
        """Return these columns of xB, for rows x that `inputs_of` gave. That of a target that is not modelled is 0."""
        is_modelled = self.is_modelled(targets)
        positions = np.searchsorted(self._outputs, targets[is_modelled])
        scores = np.zeros((x.shape[0], len(targets)))
        for batch in batches(len(positions), _COLUMNS_AT_ONCE):
            chosen = positions[batch]
            block = x[:, chosen].toarray() - self._times_columns_of_p(x, chosen) / self._diagonal[chosen]
            scores[:, np.flatnonzero(is_modelled)[batch]] = block
        return scores

    def column(self, target: int) -> Vector:
        """Return a column of B: what each other target adds to this one's score."""
        column = self.scores_of(self.inputs_of(csr_array(eye_array(self.shape[0]))), np.array([target]))[:, 0]
        column[target] = 0  # but for rounding, it is that already
        return column

    def _dual_diagonal(self, links: csr_array) -> Vector:
        columns = links[:, : len(self._outputs)].T.tocsr()
        quadratic_forms = np.zeros(len(self._outputs))
        for batch in batches(len(self._outputs), 1000):
            x = columns[batch]
            quadratic_forms[batch] = (x * (x @ self._inverse)).sum(axis=1)
        return (1 - quadratic_forms) / self._penalty

    def _times_p(self, x: csr_array, count: int) -> Block:
        """Return the first `count` columns of xP."""
        links = self._dual_links
        if links is None:
            return np.asarray(x @ self._inverse)[:, :count]
        through_sources = (x @ links.T).toarray() @ self._inverse
        return np.asarray((x[:, :count].toarray() - through_sources @ links[:, :count]) / self._penalty)

    def _times_columns_of_p(self, x: csr_array, columns: Indices) -> Block:
        """Return a few columns of xP."""
        links = self._dual_links
        if links is None:
            return np.asarray(x @ self._inverse[:, columns])
        through_sources = (links[:, columns].T @ self._inverse).T
        has_few_rows = x.shape[0] * links.shape[0] < links.shape[1] * len(columns)  # the smaller product comes first
        taken = (x @ links.T) @ through_sources if has_few_rows else x @ (links.T @ through_sources)
        return np.asarray((x[:, columns].toarray() - taken) / self._penalty)


def _positive_definite_inverse(matrix: Block) -> Block:
    """Return the inverse by way of the Cholesky factor, in half the usual work. The matrix is overwritten."""
    from scipy.linalg import cholesky
    from scipy.linalg.lapack import dpotri

    if not len(matrix):
        return matrix
    with single_threaded_blas():  # or the last digits would follow the number of cores
        # The transpose is the same matrix in LAPACK's order, so nothing is copied.
        upper, _ = dpotri(cholesky(matrix.T, overwrite_a=True, check_finite=False), overwrite_c=True)
    inverse: Block = np.add(upper, upper.T, order="C")
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse
