"""The heaviest instances of a path, found best first without walking the others."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Vector, reduce_rows, reverse

_MOST_EXPANSIONS = 100_000


def heaviest_instances(
    factors: Sequence[csr_array], start: int, end: int, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None
) -> list[tuple[tuple[int, ...], float]]:
    """Up to k, each as its nodes and the logarithm of its weight. `allowed` judges each beginning."""
    logs, ahead = _towards(factors, end, np.maximum)
    # An entry: minus the best weight that it can still reach; longer ones first, so that ties end soon.
    heap: list[tuple[float, int, tuple[int, ...], float]]
    heap = [(-ahead[0][start], 0, (start,), 0.0)] if ahead[0][start] > -np.inf else []
    found: list[tuple[tuple[int, ...], float]] = []
    for _ in range(_MOST_EXPANSIONS):
        if not heap or len(found) == k:
            break
        _, _, nodes, weight = heapq.heappop(heap)
        if (place := len(nodes) - 1) == len(factors):
            found.append((nodes, weight))
            continue
        entries = slice(*factors[place].indptr[nodes[-1] : nodes[-1] + 2])
        following, weights = factors[place].indices[entries], weight + logs[place][entries]
        best = weights + ahead[place + 1][following]
        for at in np.argsort(-best, kind="stable")[: None if allowed else k]:
            longer = (*nodes, int(following[at]))
            if best[at] > -np.inf and (allowed is None or allowed(longer)):
                heapq.heappush(heap, (-round(best[at], 9), -len(longer), longer, float(weights[at])))
    return found


def log_of_all_instances(factors: Sequence[csr_array], start: int, end: int) -> float:
    """The logarithm of the product's entry."""
    return float(_towards(factors, end, np.logaddexp)[1][0][start])


def log_through(factors: Sequence[csr_array], start: int, end: int, place: int) -> Vector:
    """For each node of an inner place, the logarithm of the weight of all instances that pass it."""
    before = _towards(reverse(factors[:place]), start, np.logaddexp)[1][0]
    return before + _towards(factors[place:], end, np.logaddexp)[1][0]


def _towards(factors: Sequence[csr_array], end: int, combine: np.ufunc) -> tuple[list[Vector], list[Vector]]:
    """The factors' logarithms; and for each place's nodes, those of their ways to the end, combined."""
    with np.errstate(divide="ignore"):
        logs = [np.log(factor.data) for factor in factors]
    ahead = [np.where(np.arange(factors[-1].shape[1]) == end, 0, -np.inf)]
    for factor, own in zip(factors[::-1], logs[::-1], strict=True):
        combined = reduce_rows(combine, factor, own + ahead[0][factor.indices])
        ahead.insert(0, np.where(np.diff(factor.indptr) > 0, combined, -np.inf))
    return logs, ahead
