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
    """Describes a matrix that can multiply vectors: one of SciPy's, or one in shards."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def nnz(self) -> int: ...
    def __matmul__(self, vector: Any, /) -> Any: ...
    def __rmatmul__(self, vector: Any, /) -> Any: ...


Factor = TypeVar("Factor", bound=Linear)


def as_matrix(matrix: Any, name: str = "The matrix") -> csr_array:
    """Return the matrix as canonical CSR of floats, and refuse a negative or non-finite weight.

    The caller's matrix is never changed. If it has that form already, the result shares its arrays.
    """
    result = csr_array(matrix, dtype=np.float64)
    if result.ndim != 2:
        raise UsageError(f"{name} must have two dimensions, not {result.ndim}.")
    if not (result.has_canonical_format and result.data.all()):
        result = result.copy()
        result.sum_duplicates()
        result.eliminate_zeros()
    invalid = result.data[~(np.isfinite(result.data) & (result.data > 0))]
    if len(invalid):
        raise UsageError(f"{name} must hold finite weights of 0 or more, but holds {invalid[0]}.")
    return result


def as_hops(hops: Sequence[Any]) -> list[csr_array]:
    """Return a path's hops as checked CSR matrices, whose shapes fit together."""
    return chained([as_matrix(hop, f"Hop {number}") for number, hop in enumerate(hops, 1)])


def chained(matrices: list[Factor]) -> list[Factor]:
    """Return the matrices as they are, after checking that there is one and that they can be multiplied in order."""
    if not matrices:
        raise UsageError("A path needs at least one hop.")
    for number, (left, right) in enumerate(pairwise(matrices), 1):
        if left.shape[1] != right.shape[0]:
            raise UsageError(f"Hop {number} has {left.shape[1]} columns, but the next has {right.shape[0]} rows.")
    return matrices


def reverse(hops: Sequence[csr_array]) -> list[csr_array]:
    """Return the hops of the reversed path."""
    return transposes(hops[::-1])


def transposes(factors: Sequence[csr_array]) -> list[csr_array]:
    """Return each factor's transpose, in the same order, to act on states that are columns."""
    return [factor.T.tocsr() for factor in factors]


def with_data(matrix: csr_array, data: Vector) -> csr_array:
    """Return a matrix with other values in the same positions. It shares the index arrays."""
    return csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def per_entry(matrix: csr_array, by_row: NDArray[Any]) -> NDArray[Any]:
    """Return, for each stored entry, the value that `by_row` has for its row."""
    return np.repeat(by_row, np.diff(matrix.indptr))


def reduce_rows(operation: np.ufunc, matrix: csr_array, data: Vector) -> Vector:
    """Reduce `data`, which has a value for each stored entry, to one value a row. An empty row gives 0."""
    filled = np.diff(matrix.indptr) > 0
    result = np.zeros(matrix.shape[0])
    result[filled] = operation.reduceat(data, matrix.indptr[:-1][filled])
    return result


def normalise_rows(matrix: csr_array, power: float = 1.0) -> csr_array:
    """Divide each row by its sum to this power. With 1 that is n(X), whose non-zero rows sum to 1."""
    if power == 1 and matrix.data.min(initial=1) > 1e-150 and matrix.data.max(initial=1) < 1e150:
        sums = matrix @ np.ones(matrix.shape[1])
        return with_data(matrix, matrix.data / per_entry(matrix, sums))

    # Dividing by the largest entry first keeps the sum of huge weights finite.
    largest = reduce_rows(np.maximum, matrix, matrix.data)
    data = matrix.data / per_entry(matrix, largest)
    data /= per_entry(matrix, reduce_rows(np.add, matrix, data) ** power)
    if power != 1:
        data *= per_entry(matrix, largest ** (1 - power))
    return with_data(matrix, data)


def on_instances(hops: Sequence[Linear]) -> list[Mask]:
    """Return, for each place, the nodes that lie on at least one complete instance of the path."""
    kept = [np.ones(hops[0].shape[0], np.bool_)]
    for hop in hops:  # the nodes that the start reaches
        kept.append(kept[-1] @ hop > 0)
    for place in reversed(range(len(hops))):  # and of those, the ones that reach the end
        kept[place] &= hops[place] @ kept[place + 1] > 0
    return kept


def submatrix(matrix: csr_array, rows: Mask, columns: Mask) -> csr_array:
    """Return the marked rows and columns of the matrix. Nothing is copied if all are marked."""
    matrix = matrix if rows.all() else matrix[np.flatnonzero(rows)]
    return matrix if columns.all() else matrix[:, np.flatnonzero(columns)]


def take_rows(matrix: csr_array, rows: Indices) -> csr_array:
    """Return `matrix[rows]`. One row is cut out directly, since SciPy's checks would take longer than scoring it."""
    if len(rows) != 1:
        return matrix[rows]
    if matrix.shape[0] == 1:
        return matrix
    start, end = matrix.indptr[rows[0] : rows[0] + 2]
    starts = np.array([0, end - start], matrix.indptr.dtype)
    return csr_array((matrix.data[start:end], matrix.indices[start:end], starts), shape=(1, matrix.shape[1]))


def scatter(values: Vector, kept: Mask) -> Vector:
    """Return a vector with these values at the kept nodes, and 0 at the others."""
    full = np.zeros(len(kept))
    full[kept] = values
    return full


def ratio(numerator: NDArray[Any] | float, denominator: NDArray[Any]) -> Vector:
    """Return the quotient, with 0 where the denominator is 0."""
    shape = np.broadcast_shapes(np.shape(numerator), denominator.shape)
    quotient = np.zeros(shape)
    np.divide(numerator, denominator, out=quotient, where=denominator != 0)
    return quotient


def top_indices(scores: Vector, count: int | None = None) -> Indices:
    """Return the positions of the highest scores, best first. Of equal ones, the lower position comes first."""
    if count is None or count >= len(scores):
        return np.argsort(-scores, kind="stable")
    threshold = np.partition(scores, -count)[-count]
    candidates = np.flatnonzero(scores >= threshold)
    return candidates[np.argsort(-scores[candidates], kind="stable")][:count]


def positions_in_runs(groups: NDArray[Any]) -> Indices:
    """Return, for each entry, how many equal ones stand directly before it.

    >>> positions_in_runs(np.array([7, 7, 7, 2, 7]))
    array([0, 1, 2, 0, 0])
    """
    position = np.arange(len(groups))
    starts = position.copy()
    starts[1:] *= groups[1:] != groups[:-1]
    return position - np.maximum.accumulate(starts)


def gather_ranges(starts: NDArray[Any], counts: NDArray[Any]) -> Indices:
    """Return the ranges with these starts and lengths, one after the other.

    >>> gather_ranges(np.array([10, 3]), np.array([2, 3]))
    array([10, 11,  3,  4,  5])
    """
    ends = np.cumsum(counts, dtype=np.int64)
    positions: Indices = np.arange(counts.sum()) + np.repeat(starts - ends + counts, counts)
    return positions


def number_rows(columns: Sequence[NDArray[Any]]) -> tuple[Indices, Indices]:
    """Number a table's distinct rows in rising order, and return each row's number and each number's first row.

    >>> number_rows([np.array([5, 1, 5]), np.array([0, 9, 0])])
    (array([1, 0, 1]), array([1, 0]))
    """
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        size = int(column.max(initial=0)) + 1
        if int(keys.max(initial=0)) >= 2**62 // size:  # one more column would overflow the keys
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * size + column
    _, first_rows, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, first_rows


def inverse_power_of_sums(matrix: csr_array, power: float) -> Vector:
    """Return each row's sum to the power of minus `power`, without overflow. An empty row gives 0."""
    largest = reduce_rows(np.maximum, matrix, matrix.data)
    sums = reduce_rows(np.add, matrix, matrix.data / per_entry(matrix, largest))
    return ratio((sums > 0) * 1.0, largest**power) * ratio(1.0, sums**power)


def scale(matrix: csr_array, rows: Vector, columns: Vector) -> csr_array:
    """Return diag(rows) · matrix · diag(columns)."""
    return with_data(matrix, matrix.data * per_entry(matrix, rows) * columns[matrix.indices])


def diagonal(values: Vector) -> csr_array:
    """Return the sparse matrix that has these values on its diagonal."""
    filled = np.flatnonzero(values).astype(np.int32)  # wider indices would spread to every sum and product
    return csr_array((values[filled], (filled, filled)), shape=(len(values),) * 2)
