"""Holding relationships out, so that a recommender can be asked to find them again."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.solvers.matrices import Mask, Vector, positions_in_runs
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import Edges, locate_pairs


@dataclass(frozen=True)
class History:
    """The relationships from the sources to their items."""

    edges: Edges
    times: Vector  # only their order counts
    ratings: Vector | None

    def latest(self, among: Mask, share: float) -> Mask:
        """Of each source's relationships among these, the latest share. A source keeps at least one."""
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort((-self.edges.targets[rows], -self.times[rows], self.edges.sources[rows]))]
        _, sources, counts = np.unique(self.edges.sources[rows], return_inverse=True, return_counts=True)
        held = np.minimum(np.maximum(np.floor(share * counts + 1e-9), 1), counts - 1)
        latest = np.zeros(len(among), np.bool_)
        latest[rows] = positions_in_runs(sources) < held[sources]
        return latest

    def above_mean(self, among: Mask) -> Mask:
        """Those rated above their source's mean. The mean is of these alone, or it would tell of the others."""
        assert self.ratings is not None
        sources = np.unique(self.edges.sources, return_inverse=True)[1]
        means = np.bincount(sources, self.ratings * among) / np.maximum(np.bincount(sources, among), 1)
        return among & (self.ratings > means[sources])


def without(hidden: Edges, edges: Edges) -> Edges:
    """Nothing joins a hidden pair any more: no type, and neither direction."""
    found = (
        locate_pairs(one.sources, one.targets, hidden.sources, hidden.targets) for one in (edges, edges.reversed())
    )
    return edges.take((next(found) < 0) & (next(found) < 0))


def as_times(values: list[Any], name: str) -> Vector:
    """Numbers, dates or datetimes, as their order."""
    if missing := sum(value == [] for value in values):
        raise UsageError(f"--time {name} is missing on {counted(missing, 'relationship')}.")
    kinds = {"number" if type(value) in (int, float) else type(value).__name__ for value in values}
    if len(kinds) > 1 or not kinds <= {"number", "Date", "DateTime"}:
        raise UsageError(f"--time {name} must hold numbers, dates or datetimes alone, not {', '.join(sorted(kinds))}.")
    plain = values if kinds == {"number"} else [value.to_native() for value in values]
    return np.unique(np.array(plain), return_inverse=True)[1].astype(np.float64)


def as_ratings(values: list[Any], name: str) -> Vector:
    if bad := sum(type(value) not in (int, float) or not np.isfinite(value) for value in values):
        raise UsageError(f"--rating {name} is missing or no number on {counted(bad, 'relationship')}.")
    return np.array(values, np.float64)


def rank_among(scores: Vector, item: int, rivals: Ids) -> float:
    """The item's place among its rivals. It stands in the middle of those that tie with it."""
    return 1 + np.count_nonzero(scores[rivals] > scores[item]) + np.count_nonzero(scores[rivals] == scores[item]) / 2
