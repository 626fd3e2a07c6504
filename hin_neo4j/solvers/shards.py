"""A sparse matrix as a sum of shards, for solvers that only multiply vectors by it.

A `ShardGroup` holds the shards: in this process, or on other machines. Nothing here copies one, not even to
transpose or to normalise it, so a relationship without a weight takes 8 bytes in all.

>>> hop = Sharded.of(csr_array([[1.0, 3.0], [0.0, 2.0]]))
>>> hop.walk(np.array([True, False]), np.array([True, True]))(np.array([1.0, 1.0]))
array([0.25, 0.75])
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import iadd
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from hin_neo4j.solvers.matrices import Mask, Vector, per_entry, ratio
from hin_neo4j.support.memory import Budget

T = TypeVar("T")
Move = Callable[[Vector], Vector]
Join = Callable[[T, T], Any]

_MODERATE = 1e100  # weights from its inverse up to it can be summed and divided by, without leaving a float's range


@dataclass(frozen=True)
class Shard:
    """Holds some of a matrix's entries, in a matrix of the same shape."""

    matrix: csr_array | coo_array  # the latter only of ones

    @staticmethod
    def of_counts(counts: csr_array) -> "Shard":
        """Return a shard of ones, in which each entry is repeated as often as it was counted."""
        times = counts.data.astype(np.int32)
        rows = per_entry(counts, np.arange(counts.shape[0], dtype=counts.indices.dtype)).repeat(times)
        return _of_ones((rows, counts.indices.repeat(times)), counts.shape)

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T

    def facing(self, flipped: bool) -> Any:
        """Return the matrix, or its transpose if `flipped`."""
        return self._transposed if flipped else self.matrix

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the coordinates or the matrix. The default would spell out each 1, and copy the transpose."""
        matrix = self.matrix
        return (_of_ones, (matrix.coords, matrix.shape)) if isinstance(matrix, coo_array) else (Shard, (matrix,))

    def __sizeof__(self) -> int:
        """Return the bytes held, by which Dask decides what to move to disk."""
        return self.matrix.nnz * (8 if isinstance(self.matrix, coo_array) else 16)


def _of_ones(coordinates: tuple[Any, Any], shape: tuple[int, int]) -> Shard:
    """Return a shard whose entries all share one stored 1."""
    return Shard(coo_array((np.broadcast_to(1.0, len(coordinates[0])), coordinates), shape))


class ShardGroup:
    """Holds one matrix's shards in this process. A subclass holds them on Dask's workers."""

    def __init__(self, shards: Iterable[Any] = ()) -> None:
        self._shards = list(shards)

    def add(self, shard: Any) -> None:
        """Add a shard, or the raw entries from which `change` will make one."""
        self._shards.append(shard)

    def change(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Replace each shard by `function(shard, *arguments)`, one at a time, so that memory never holds all twice."""
        for at in range(len(self._shards)):
            self._shards[at] = function(self._shards[at], *arguments)

    def fold(self, join: Join[T], function: Callable[..., T], *arguments: Any) -> T:
        """Map `function(shard, *arguments)` over the shards, and reduce by `join`, which may change its first input."""
        return joined(join, (function(shard, *arguments) for shard in self._shards))


class ShardStore:
    """Decides where a run keeps the shards of its hops. This one keeps them in the process."""

    def new(self) -> ShardGroup:
        """Return an empty group for one matrix's shards."""
        return ShardGroup()

    def require(self, budget: Budget, for_nodes: int, for_shards: int) -> None:
        """Raise `UsageError` unless there is room for so many bytes of nodes and of shards."""
        nodes_fit = for_nodes <= budget.room
        advice = " --scheduler would leave its relationships to Dask's workers." if nodes_fit else ""
        budget.require(for_nodes + for_shards, "This graph", advice)


def joined(join: Join[T], parts: Iterator[T]) -> T:
    """Reduce the parts to one by `join`, holding no more than the total and one part at a time."""
    total = next(parts)
    with np.errstate(over="ignore"):  # huge weights: a sum that is only held against 0 may be infinite
        for part in parts:
            total = join(total, part)
            del part  # before the next is made
    return total


def is_moderate(weights: NDArray[Any]) -> bool:
    """Return whether the weights can be summed and divided by without leaving a float's range."""
    return bool(weights.min(initial=1, where=weights > 0) > 1 / _MODERATE and weights.max(initial=1) < _MODERATE)


@dataclass(frozen=True)
class Sharded:
    """Acts as a sparse matrix that is the sum of a group's shards."""

    group: ShardGroup  # with at least one shard
    shape: tuple[int, int]
    nnz: int
    moderate: bool  # whether all its weights are
    flipped: bool = False  # whether this is the transpose of what the shards hold

    __array_ufunc__ = None  # so that NumPy leaves `vector @ sharded` to us

    @staticmethod
    def of(matrix: csr_array) -> "Sharded":
        """Return the matrix as a single shard in this process."""
        return Sharded(ShardGroup([Shard(matrix)]), matrix.shape, matrix.nnz, is_moderate(matrix.data))

    @property
    def T(self) -> "Sharded":
        """Return the transpose, which shares the shards."""
        return replace(self, shape=self.shape[::-1], flipped=not self.flipped)

    def __matmul__(self, vector: Vector | Mask) -> Vector:
        return self.group.fold(iadd, _times, self.flipped, vector)

    def __rmatmul__(self, vector: Vector | Mask) -> Vector:
        return self.group.fold(iadd, _times, not self.flipped, vector)

    def whole(self) -> csr_array:
        """Return the sum of the shards as one matrix."""
        return self.group.fold(iadd, _as_csr, self.flipped)

    def walk(self, rows: Mask, columns: Mask) -> Move:
        """Return the function x ↦ x n(X), for X the matrix within these rows and columns.

        The function may overwrite x. Its result means nothing outside these columns.
        """
        if self.moderate:
            share = ratio(rows, self @ columns)
            return lambda scores: np.multiply(scores, share, out=scores) @ self
        # Dividing a row by its largest entry first keeps its sum within a float's range.
        largest: Vector = self.group.fold(np.maximum, _largest, self.flipped, columns)
        scaled = self.flipped, columns, largest
        share = ratio(rows, self.group.fold(iadd, _scaled_sums, *scaled))
        return lambda scores: self.group.fold(iadd, _scaled_flow, *scaled, scores * share)


def _times(shard: Shard, flipped: bool, vector: Vector | Mask) -> Vector:
    return np.ravel(shard.facing(flipped) @ vector)  # of one row, SciPy's COO gives a bare number


def _as_csr(shard: Shard, flipped: bool) -> csr_array:
    return csr_array(shard.facing(flipped))


def _largest(shard: Shard, flipped: bool, columns: Mask) -> Vector:
    entries = shard.facing(flipped).tocoo()
    largest = np.zeros(entries.shape[0])
    np.maximum.at(largest, entries.row, entries.data * columns[entries.col])
    return largest


def _scaled(shard: Shard, flipped: bool, columns: Mask, largest: Vector) -> coo_array:
    entries = shard.facing(flipped).tocoo()
    return coo_array((ratio(entries.data * columns[entries.col], largest[entries.row]), entries.coords), entries.shape)


def _scaled_sums(shard: Shard, flipped: bool, columns: Mask, largest: Vector) -> Vector:
    return np.asarray(_scaled(shard, flipped, columns, largest).sum(axis=1))


def _scaled_flow(shard: Shard, flipped: bool, columns: Mask, largest: Vector, scores: Vector) -> Vector:
    return np.ravel(scores @ _scaled(shard, flipped, columns, largest))
