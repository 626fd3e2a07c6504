"""EASE (Steck 2019), which models each target as a linear function of a source's other targets.

    P = (XᵀX + λI)⁻¹        B_ij = -P_ij / P_jj, and B_jj = 0        so that xB = x - xP / diag(P)

With fewer sources than targets, P = (I - Xᵀ (XXᵀ + λI)⁻¹ X) / λ is never formed: that is the dual form. If both
sides are too large to invert, only the most linked targets count.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.support.memory import Budget

Block = NDArray[np.float64]

LARGEST_INVERSE = 2000


class Ease:
    """EASE fitted to the links X with the penalty λ, by inverting a matrix of at most `largest` rows."""

    def __init__(self, links: csr_array, penalty: float, budget: Budget, largest: int = LARGEST_INVERSE) -> None:
        degrees = np.asarray(links.sum(axis=0), np.float64)
        links = links[np.flatnonzero(np.diff(links.indptr))]
        linked_sources = links.shape[0]
        linked_targets = int(np.count_nonzero(degrees))
        is_dual = linked_sources < linked_targets and linked_sources <= largest
        target_count = linked_targets if is_dual else min(linked_targets, largest)

        self.shape = len(degrees), len(degrees)
        self._penalty = penalty
        self._targets = np.sort(top_indices(degrees)[:target_count])
        links = links[:, self._targets]
        budget.require(32 * (linked_sources if is_dual else target_count) ** 2, "Inverting the links' matrix")
        gram = (links @ links.T if is_dual else links.T @ links).toarray()
        self._inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
        self._dual_links = links if is_dual else None
        self._diagonal = self._dual_diagonal(links) if is_dual else np.diag(self._inverse).copy()

    def scores(self, rows: csr_array) -> Block:
        """Return xB for each row x."""
        x = rows[:, self._targets]
        scores = np.zeros(rows.shape)
        scores[:, self._targets] = x.toarray() - self._times_p(x) / self._diagonal
        return scores

    def column(self, target: int) -> Vector:
        """Return a column of B: what each other target adds to this one's score."""
        is_target = self._targets == target
        column = np.zeros(self.shape[0])
        if is_target.any():
            row_of_p = self._times_p(csr_array(is_target[None, :] * 1.0))[0]
            column[self._targets] = is_target - row_of_p / self._diagonal[is_target]
        return column

    def _dual_diagonal(self, links: csr_array) -> Vector:
        columns = links.T.tocsr()
        blocks = (columns[batch] for batch in batches(columns.shape[0], 1000))
        quadratic_forms = np.concatenate([(x * (x @ self._inverse)).sum(axis=1) for x in blocks])
        return np.asarray((1 - quadratic_forms) / self._penalty)

    def _times_p(self, x: csr_array) -> Block:
        links = self._dual_links
        if links is None:
            return np.asarray(x @ self._inverse)
        return np.asarray((x.toarray() - (x @ links.T).toarray() @ self._inverse @ links) / self._penalty)
