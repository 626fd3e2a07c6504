"""EASE (Steck 2019): each target as a linear function of a source's other targets.

    P = (XᵀX + λI)⁻¹        B_ij = -P_ij / P_jj, and B_jj = 0        so that xB = x - xP / diag(P)

With fewer sources than targets, P = (I - Xᵀ (XXᵀ + λI)⁻¹ X) / λ is never formed. If both sides are too
large to invert, only the most linked targets count.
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
    def __init__(self, links: csr_array, penalty: float, budget: Budget, largest: int = LARGEST_INVERSE) -> None:
        degrees = np.asarray(links.sum(axis=0), np.float64)
        linked, links = int(np.count_nonzero(degrees)), links[np.flatnonzero(np.diff(links.indptr))]
        by_sources = links.shape[0] < linked and links.shape[0] <= largest
        self.shape = len(degrees), len(degrees)
        self._penalty = penalty
        self._kept = np.sort(top_indices(degrees)[: linked if by_sources else min(linked, largest)])
        links = links[:, self._kept]
        budget.require(32 * (links.shape[0] if by_sources else links.shape[1]) ** 2, "Inverting the links' matrix")
        gram = (links @ links.T if by_sources else links.T @ links).toarray()
        self._inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
        self._links = links if by_sources else None
        self._diagonal: Vector = np.diag(self._inverse).copy()
        if by_sources:
            columns = links.T.tocsr()
            parts = (columns[part] for part in batches(linked, 1000))
            self._diagonal = (1 - np.concatenate([(x * (x @ self._inverse)).sum(axis=1) for x in parts])) / penalty

    def _times_p(self, x: csr_array) -> Block:
        if self._links is None:
            return np.asarray(x @ self._inverse)
        return np.asarray((x.toarray() - (x @ self._links.T).toarray() @ self._inverse @ self._links) / self._penalty)

    def scores(self, rows: csr_array) -> Block:
        """xB, for each row x."""
        x, scores = rows[:, self._kept], np.zeros(rows.shape)
        scores[:, self._kept] = x.toarray() - self._times_p(x) / self._diagonal
        return scores

    def column(self, target: int) -> Vector:
        """What each other target adds to this one's score."""
        own, column = self._kept == target, np.zeros(self.shape[0])
        if own.any():
            column[self._kept] = own - self._times_p(csr_array(own[None, :] * 1.0))[0] / self._diagonal[own]
        return column
