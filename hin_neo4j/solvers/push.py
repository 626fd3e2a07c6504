"""Forward push approximates PathRank, with work that does not grow with the graph."""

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
    """Approximates PathRank by forward push.

    With A the moves along the graph and the guides, and t the query, PathRank is the visits x, scaled to sum to 1:

        x = t + t A + t A² + …
        r = x / (t · h),   where h = 1 + A h counts the visits that follow from each node

    A guide's inner places get copies of their nodes, so that each move is one hop. These copies and the graph's nodes
    are the states. Pushing a state counts its residual as visits, and hands it on along A. Pushing stops when no
    state's residual is above ε times its number of neighbours. A list that is short or in doubt gets a lower ε.

    No score is above the exact one, and all of a query's scores together lack 1 - Σ x / (t · h), which is reported.

    Args:
        exact: The scorer to approximate, as `pathrank` returns it.
        epsilons: The values of ε to try, largest first.

    Raises:
        UsageError: If the walk hardly ever restarts.

    Example:
        >>> from hin_neo4j.solvers.pathrank import pathrank
        >>> graph = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        >>> Push(pathrank(graph, [], [[1, 0, 0]], restart=0.5, trans=0.5, path=0)).top(3).scores.round(3)
        array([0.583, 0.333, 0.083])

    References:
        Andersen, Chung and Lang (2006), on forward push.
    """

    def __init__(self, exact: PathRank, epsilons: Sequence[float] = EPSILONS) -> None:
        if exact.returning.min(initial=1) < _LEAST_RESTART:
            raise UsageError("--approximate needs a walk that restarts. Raise --restart.")
        self._epsilons = np.array(epsilons)
        self._moves = _transition_matrix(exact.walk, exact.guides)
        self._visits_from = _expected_visits(exact)
        self._columns = np.full(exact.walk.shape[0], -1, np.int32)  # each node's number as a target, or -1
        self._columns[exact.targets] = np.arange(len(exact.targets))
        self._exact, self.shape = exact, exact.shape

    def asking(self, exact: PathRank) -> Self:
        """Return a scorer for the queries of `exact`, which has the same graph and guides as this one."""
        asked = copy(self)
        asked._exact, asked.shape = exact, exact.shape
        return asked

    def among(self, targets: Mask) -> Scorer:
        narrowed = copy(self)
        is_allowed = np.append(targets, False)[self._columns]  # -1 picks the appended False
        narrowed._columns = np.where(is_allowed, self._columns, -1).astype(np.int32)
        return narrowed

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        budget.require(thread_count() * _BYTES_PER_STATE * self._moves.shape[0], "Pushing on each thread")
        size = min(_BLOCK, max(len(rows) // (4 * thread_count()), 1))
        return [rows[part] for part in batches(len(rows), size)]

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.push import top_by_pushing

        queries = take_rows(self._exact.queries, rows)
        barred = csr_array((len(rows), 1)) if self._exact.barred is None else take_rows(self._exact.barred, rows)
        visits, targets, pushed_totals = top_by_pushing(
            raw(self._moves),
            writable(self._columns),
            raw(queries),
            raw(barred),
            raw(only),
            writable(self._epsilons),
            DOUBT,
            k,
        )
        exact_totals = queries @ self._visits_from
        found = TopPairs.from_padded(rows, visits / exact_totals[:, None], targets)
        return replace(found, error=float((1 - pushed_totals / exact_totals).max(initial=0)))


def _transition_matrix(walk: csr_array, guides: Sequence[Guide]) -> csr_array:
    """Return A, over the graph's nodes and then the copies at each guide's inner places."""
    states = walk.shape[0]
    entries = walk.tocoo()
    rows: list[Any] = [entries.row]
    columns: list[Any] = [entries.col]
    weights = [entries.data]
    for guide in guides:
        starts = guide.sources
        for number, factor in enumerate(guide.factors, 1):
            if number == len(guide.factors):
                ends = guide.targets
            else:
                ends = states + np.arange(factor.shape[1])
                states += len(ends)
            share = guide.weight if number == 1 else 1.0  # a walker that has entered a guide follows it to its end
            entries = factor.tocoo()
            rows.append(starts[entries.row])
            columns.append(ends[entries.col])
            weights.append(share * entries.data)
            starts = ends
    coordinates = (np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32))
    moves = csr_array(coo_array((np.concatenate(weights), coordinates), shape=(states, states)))
    moves.indices = moves.indices.astype(np.int32, copy=False)
    return moves


def _expected_visits(exact: PathRank) -> Vector:
    """Return h, approached from above, so that the scores stay below the exact ones wherever this stops."""

    def step(visits: Vector) -> tuple[Vector, float]:
        updated = 1 + exact.walk @ visits
        for guide in exact.guides:
            along = visits[guide.targets]
            for factor in reversed(guide.factors):
                along = factor @ along
            updated[guide.sources] += guide.weight * along
        return updated, float((visits / updated).max(initial=1) - 1)

    upper_bound = np.full(exact.walk.shape[0], 1 / exact.returning.min(initial=1))
    visits, _ = iterate(step, upper_bound, tolerance=1e-6, max_iterations=10_000)
    return visits
