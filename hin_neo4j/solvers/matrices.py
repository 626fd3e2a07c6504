"""What the solvers share: checking their input, scaling rows, and finding a path's subgraph."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]


class Linear(Protocol):
    """A matrix as far as vectors go: SciPy's, or one in shards."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def nnz(self) -> int: ...
    def __matmul__(self, vector: Any, /) -> Any: ...
    def __rmatmul__(self, vector: Any, /) -> Any: ...


Factor = TypeVar("Factor", bound=Linear)


def as_matrix(matrix: Any, name: str = "The matrix") -> csr_array:
    """Canonical CSR of floats, shared with the caller's where that is one already, and never changed."""
    result = csr_array(matrix, dtype=np.float64)
    if result.ndim != 2:
        raise UsageError(f"{name} must have two dimensions, not {result.ndim}.")
    if not (result.has_canonical_format and result.data.all()):
        result = result.copy()
        result.sum_duplicates()
        result.eliminate_zeros()
    if len(bad := result.data[~(np.isfinite(result.data) & (result.data > 0))]):
        raise UsageError(f"{name} must hold finite weights of 0 or more, but holds {bad[0]}.")
    return result


def as_hops(hops: Sequence[Any]) -> list[csr_array]:
    return chained([as_matrix(hop, f"Hop {number}") for number, hop in enumerate(hops, 1)])


def chained(matrices: list[Factor]) -> list[Factor]:
    if not matrices:
        raise UsageError("A path needs at least one hop.")
    for number, (left, right) in enumerate(pairwise(matrices), 1):
        if left.shape[1] != right.shape[0]:
            raise UsageError(f"Hop {number} has {left.shape[1]} columns, but the next has {right.shape[0]} rows.")
    return matrices


def reverse(hops: Sequence[csr_array]) -> list[csr_array]:
    return transposes(hops[::-1])


def transposes(factors: Sequence[csr_array]) -> list[csr_array]:
    """How factors act, in the same order, on states that are columns."""
    return [factor.T.tocsr() for factor in factors]


def with_data(matrix: csr_array, data: Vector) -> csr_array:
    """Other values in the same places, sharing the index arrays."""
    return csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def per_entry(matrix: csr_array, by_row: NDArray[Any]) -> NDArray[Any]:
    return np.repeat(by_row, np.diff(matrix.indptr))


def reduce_rows(operation: np.ufunc, matrix: csr_array, data: Vector) -> Vector:
    """One value a row; 0 for an empty one."""
    filled = np.diff(matrix.indptr) > 0
    result = np.zeros(matrix.shape[0])
    result[filled] = operation.reduceat(data, matrix.indptr[:-1][filled])
    return result


def normalise_rows(matrix: csr_array, power: float = 1.0) -> csr_array:
    """Each row divided by its sum to this power. With 1 that is n(X), whose non-zero rows sum to 1."""
    if power == 1 and matrix.data.min(initial=1) > 1e-150 and matrix.data.max(initial=1) < 1e150:
        return with_data(matrix, matrix.data / per_entry(matrix, matrix @ np.ones(matrix.shape[1])))
    # Dividing by the largest entry first keeps the sum of huge weights finite.
    largest = reduce_rows(np.maximum, matrix, matrix.data)
    data = matrix.data / per_entry(matrix, largest)
    data /= per_entry(matrix, reduce_rows(np.add, matrix, data) ** power)
    return with_data(matrix, data if power == 1 else data * per_entry(matrix, largest ** (1 - power)))


def on_instances(hops: Sequence[Linear]) -> list[Mask]:
    """For each place, the nodes that lie on at least one complete instance of the path."""
    kept = [np.ones(hops[0].shape[0], np.bool_)]
    for hop in hops:
        kept.append(kept[-1] @ hop > 0)
    for place in reversed(range(len(hops))):
        kept[place] &= hops[place] @ kept[place + 1] > 0
    return kept


def submatrix(matrix: csr_array, rows: Mask, columns: Mask) -> csr_array:
    matrix = matrix if rows.all() else matrix[np.flatnonzero(rows)]
    return matrix if columns.all() else matrix[:, np.flatnonzero(columns)]


def take_rows(matrix: csr_array, rows: Indices) -> csr_array:
    """matrix[rows]. For a single question, SciPy's checks would take longer than the answer."""
    if len(rows) != 1:
        return matrix[rows]
    if matrix.shape[0] == 1:
        return matrix
    start, end = matrix.indptr[rows[0] : rows[0] + 2]
    starts = np.array([0, end - start], matrix.indptr.dtype)
    return csr_array((matrix.data[start:end], matrix.indices[start:end], starts), shape=(1, matrix.shape[1]))


def scatter(values: Vector, kept: Mask) -> Vector:
    """Values of the kept nodes, among zeros for the others."""
    full = np.zeros(len(kept))
    full[kept] = values
    return full


def ratio(numerator: NDArray[Any] | float, denominator: NDArray[Any]) -> Vector:
    """The quotient, and 0 where the denominator is 0."""
    shape = np.broadcast_shapes(np.shape(numerator), denominator.shape)
    quotient = np.zeros(shape)
    np.divide(numerator, denominator, out=quotient, where=denominator != 0)
    return quotient


def top_indices(scores: Vector, count: int | None = None) -> Indices:
    """The positions of the highest scores. Of equal ones, the lower position comes first."""
    if count is None or count >= len(scores):
        return np.argsort(-scores, kind="stable")
    candidates = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return candidates[np.argsort(-scores[candidates], kind="stable")][:count]


def positions_in_runs(groups: NDArray[Any]) -> Indices:
    """For each entry, how many equal ones stand directly before it."""
    position = np.arange(len(groups))
    starts = position.copy()
    starts[1:] *= groups[1:] != groups[:-1]
    return position - np.maximum.accumulate(starts)


def gather_ranges(starts: NDArray[Any], counts: NDArray[Any]) -> Indices:
    """starts[0], starts[0] + 1, … for counts[0] entries, then the same for each next start."""
    ends = np.cumsum(counts, dtype=np.int64)
    positions: Indices = np.arange(counts.sum()) + np.repeat(starts - ends + counts, counts)
    return positions


def number_rows(columns: Sequence[NDArray[Any]]) -> tuple[Indices, Indices]:
    """Number the distinct rows of a table in rising order. Gives each row's number, and a row for each number."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        size = int(column.max(initial=0)) + 1
        if int(keys.max(initial=0)) >= 2**62 // size:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * size + column
    _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, examples


def inverse_power_of_sums(matrix: csr_array, power: float) -> Vector:
    """Each row's sum to the power of minus `power`, without overflow; 0 for an empty row."""
    largest = reduce_rows(np.maximum, matrix, matrix.data)
    sums = reduce_rows(np.add, matrix, matrix.data / per_entry(matrix, largest))
    return ratio((sums > 0) * 1.0, largest**power) * ratio(1.0, sums**power)


def scale(matrix: csr_array, rows: Vector, columns: Vector) -> csr_array:
    return with_data(matrix, matrix.data * per_entry(matrix, rows) * columns[matrix.indices])


def diagonal(values: Vector) -> csr_array:
    filled = np.flatnonzero(values).astype(np.int32)  # wider indices would spread to every sum and product
    return csr_array((values[filled], (filled, filled)), shape=(len(values),) * 2)
