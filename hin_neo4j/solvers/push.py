"""PathRank, approximately, by forward push (Andersen, Chung and Lang, 2006).

With A the moves along the graph and the guides, and t the query, PathRank is the visits x, scaled to sum to 1:

    x = t + t A + t A² + …        r = x / (t · h),  where h = 1 + A h counts the visits that follow from each node

A guide's inner places get copies of their nodes, so that each move is one hop. Pushing a state counts its
residual as visits, and hands it on along A. A state pushes only while its residual is above ε times its number
of neighbours, so the work does not grow with the graph. A list that is short or in doubt gets a lower ε.

No score is above the exact one, and all of a query's scores together lack 1 - Σ x / (t · h), which is reported.

>>> from hin_neo4j.solvers.pathrank import pathrank
>>> exact = pathrank(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), [], [[1, 0, 0]], restart=0.5, trans=0.5, path=0)
>>> Push(exact).top(3).scores.round(3)
array([0.583, 0.333, 0.083])
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import batches, thread_count
from hin_neo4j.solvers.iteration import iterate
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, take_rows
from hin_neo4j.solvers.pathrank import Guide, PathRank
from hin_neo4j.solvers.scorer import Scorer, TopPairs
from hin_neo4j.support.memory import Budget

EPSILONS = (1e-5, 1e-6, 1e-7)
DOUBT = 3.0  # a list is in doubt while its leader's visits are below this many times that node's threshold
_LEAST_RESTART = 0.001
_BYTES_PER_STATE = 26
_BLOCK = 1000  # sources


class Push(Scorer):
    def __init__(self, exact: PathRank, epsilons: Sequence[float] = EPSILONS) -> None:
        if exact.returning.min(initial=1) < _LEAST_RESTART:
            raise UsageError("--approximate needs a walk that restarts. Raise --restart.")
        self._epsilons = np.array(epsilons)
        self._steps = _layered(exact.walk, exact.guides)
        self._following = _visits_from(exact)
        self._columns = np.full(exact.walk.shape[0], -1, np.int32)
        self._columns[exact.targets] = np.arange(len(exact.targets))
        self._exact, self.shape = exact, exact.shape
        self._starts = self._steps.indptr.astype(np.uint64)  # as the kernel takes them, converted once

    def asking(self, exact: PathRank) -> Self:
        """For other queries on the same graph and guides."""
        asked = copy(self)
        asked._exact, asked.shape = exact, exact.shape
        return asked

    def among(self, targets: Mask) -> Scorer:
        narrowed = copy(self)
        narrowed._columns = np.where(np.append(targets, False)[self._columns], self._columns, -1).astype(np.int32)
        return narrowed

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        budget.require(thread_count() * _BYTES_PER_STATE * self._steps.shape[0], "Pushing on each thread")
        size = min(_BLOCK, max(len(rows) // (4 * thread_count()), 1))
        return [rows[part] for part in batches(len(rows), size)]

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.push import top_by_pushing

        queries, barred = take_rows(self._exact.queries, rows), self._exact.barred
        visits, targets, counted = top_by_pushing(
            (writable(self._starts), writable(self._steps.indices).view(np.uint32), writable(self._steps.data)),
            writable(self._columns),
            raw(queries),
            raw(csr_array((len(rows), 1)) if barred is None else take_rows(barred, rows)),
            raw(only),
            writable(self._epsilons),
            DOUBT,
            k,
        )
        in_all = queries @ self._following
        found = TopPairs.from_padded(rows, visits / in_all[:, None], targets)
        return replace(found, error=float((1 - counted / in_all).max(initial=0)))


def kept_of_exact(found: TopPairs, exact: PathRank, rows: Indices, k: int) -> tuple[float, float]:
    """What these sources' lists keep of the exact ones: the share of their targets, and of their exact score."""
    scores, hits, wanted, kept, best = exact.dense_rows(rows)[0], 0, 0, 0.0, 0.0
    for row, own in zip(rows, scores, strict=True):
        listed, top = own[found.targets[found.sources == row]], np.sort(own[own > 0])[-k:]
        hits += int((listed >= top.min(initial=np.inf) * (1 - 1e-9)).sum())  # of tied targets, any will do
        wanted, kept, best = wanted + len(top), kept + listed.sum(), best + top.sum()
    return (hits / wanted, float(kept / best)) if wanted else (1.0, 1.0)


def _layered(walk: csr_array, guides: Sequence[Guide]) -> csr_array:
    """A, over the graph's nodes and then the copies at each guide's inner places."""
    moves, states = walk.tocoo(), walk.shape[0]
    rows: list[Any] = [moves.row]
    columns: list[Any] = [moves.col]
    weights = [moves.data]
    for guide in guides:
        starts, share = guide.sources, guide.weight
        for number, factor in enumerate(guide.factors, 1):
            is_last, entries = number == len(guide.factors), factor.tocoo()
            ends = guide.targets if is_last else states + np.arange(factor.shape[1])
            states += 0 if is_last else len(ends)
            rows.append(starts[entries.row])
            columns.append(ends[entries.col])
            weights.append(share * entries.data)
            starts, share = ends, 1.0
    coordinates = (np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32))
    layered = csr_array(coo_array((np.concatenate(weights), coordinates), shape=(states, states)))
    layered.indices = layered.indices.astype(np.int32, copy=False)
    return layered


def _visits_from(exact: PathRank) -> Vector:
    """h, approached from above, so that the scores stay below the exact ones wherever this stops."""

    def step(visits: Vector) -> tuple[Vector, float]:
        following = 1 + exact.walk @ visits
        for guide in exact.guides:
            along = visits[guide.targets]
            for factor in reversed(guide.factors):
                along = factor @ along
            following[guide.sources] += guide.weight * along
        return following, float((visits / following).max(initial=1) - 1)

    return iterate(step, np.full(exact.walk.shape[0], 1 / exact.returning.min(initial=1)), 1e-6, 10_000)[0]
