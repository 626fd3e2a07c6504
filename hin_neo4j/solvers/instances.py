"""The heaviest instances of a path, found best first without walking the others."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Vector, reduce_rows, reverse

_MAX_EXPANSIONS = 100_000


def heaviest_instances(
    factors: Sequence[csr_array], start: int, end: int, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None
) -> list[tuple[tuple[int, ...], float]]:
    """Return the k heaviest instances from `start` to `end`, each as its nodes and the logarithm of its weight.

    This is A* search, guided by the weight of each node's heaviest way to the end. It stops at k instances, or
    after a fixed number of expansions with those that it has. A prefix that `allowed` refuses is not extended.
    """
    log_weights, to_end = _logs_to_end(factors, end, np.maximum)
    # An entry is minus the best weight that a prefix can still reach, minus its length, its nodes and its weight.
    # Longer prefixes come first, so that ties end soon.
    heap: list[tuple[float, int, tuple[int, ...], float]] = []
    if to_end[0][start] > -np.inf:
        heap.append((-to_end[0][start], 0, (start,), 0.0))
    found: list[tuple[tuple[int, ...], float]] = []
    for _ in range(_MAX_EXPANSIONS):
        if not heap or len(found) == k:
            break
        _, _, prefix, weight = heapq.heappop(heap)
        place = len(prefix) - 1
        if place == len(factors):
            found.append((prefix, weight))
            continue

        factor, node = factors[place], prefix[-1]
        entries = slice(factor.indptr[node], factor.indptr[node + 1])
        neighbours = factor.indices[entries]
        weights = weight + log_weights[place][entries]
        best_totals = weights + to_end[place + 1][neighbours]
        order = np.argsort(-best_totals, kind="stable")
        if allowed is None:  # none can be refused, so the k best will do
            order = order[:k]
        for at in order:
            longer = (*prefix, int(neighbours[at]))
            if best_totals[at] > -np.inf and (allowed is None or allowed(longer)):
                heapq.heappush(heap, (-round(best_totals[at], 9), -len(longer), longer, float(weights[at])))
    return found


def log_of_all_instances(factors: Sequence[csr_array], start: int, end: int) -> float:
    """Return the logarithm of the total weight of all instances from `start` to `end`."""
    return float(_log_column(factors, end)[start])


def log_through(factors: Sequence[csr_array], start: int, end: int, place: int) -> Vector:
    """Return, for each node of an inner place, the logarithm of the total weight of the instances that pass it."""
    from_start = _log_column(reverse(factors[:place]), start)
    to_end = _log_column(factors[place:], end)
    return from_start + to_end


def _log_column(factors: Sequence[csr_array], column: int) -> Vector:
    """Return the logarithm of one column of the product."""
    _, to_end = _logs_to_end(factors, column, np.logaddexp)
    return to_end[0]


def _logs_to_end(factors: Sequence[csr_array], end: int, combine: np.ufunc) -> tuple[list[Vector], list[Vector]]:
    """Return the logarithms of each factor's weights, and for each place those of its nodes' ways to the end.

    `combine` makes one value of a node's ways: `maximum` gives the heaviest, and `logaddexp` their sum.
    """
    with np.errstate(divide="ignore"):
        log_weights = [np.log(factor.data) for factor in factors]
    to_end = [np.where(np.arange(factors[-1].shape[1]) == end, 0, -np.inf)]
    for factor, logs in zip(factors[::-1], log_weights[::-1], strict=True):
        combined = reduce_rows(combine, factor, logs + to_end[0][factor.indices])
        has_entries = np.diff(factor.indptr) > 0
        to_end.insert(0, np.where(has_entries, combined, -np.inf))
    return log_weights, to_end
