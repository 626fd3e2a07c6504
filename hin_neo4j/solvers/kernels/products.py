"""Sparse products for a block of sources, whole or in chosen cells only.

`scratch` is a dense accumulator, at least as long as any row. Each kernel gets it full of zeros, and leaves it so.
"""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel

_TILE_ROWS = 32


@kernel
def count_terms(left: Sparse, right: Sparse) -> Array:
    """Return the number of multiplications in each row of `left @ right`."""
    starts, middles, _ = left
    right_starts = right[0]
    terms = np.zeros(len(starts) - 1, np.int64)
    for row in range(len(terms)):
        for entry in range(starts[row], starts[row + 1]):
            terms[row] += np.int64(right_starts[middles[entry] + 1] - right_starts[middles[entry]])
    return terms


@kernel
def multiply_sparse(left: Sparse, right: Sparse, terms: Array, scratch: Array, product: Sparse) -> None:
    """Fill `product` with `left @ right`, by Gustavson's algorithm. `scratch` is exactly as long as its rows.

    It must have room for one entry more than the sum of each row's `terms`, or of its length if that is less.
    """
    starts, middles, weights = left
    right_starts, ends, right_weights = right
    product_starts, columns, values = product
    size = np.uint64(0)
    for row in range(len(terms)):
        # With much to add, sweeping every column afterwards beats noting which ones were touched.
        sweep = 4 * terms[row] > len(scratch)
        touched = size
        for entry in range(starts[row], starts[row + 1]):
            weight = weights[entry]
            first, last = right_starts[middles[entry]], right_starts[middles[entry] + 1]
            if sweep:
                for at in range(first, last):
                    scratch[ends[at]] += weight * right_weights[at]
            else:
                for at in range(first, last):
                    columns[touched] = ends[at]
                    touched += np.uint64(scratch[ends[at]] == 0)  # it stays noted only if it is new, with no branch
                    scratch[ends[at]] += weight * right_weights[at]
        first_touched = size
        for place in range(np.uint64(len(scratch)) if sweep else touched - first_touched):
            column = np.uint32(place) if sweep else columns[first_touched + place]
            columns[size], values[size] = column, scratch[column]
            size += np.uint64(scratch[column] != 0)
            scratch[column] = 0
        product_starts[row + 1] = size


@kernel
def compress(block: Array, block_columns: Array, floor: float, result: Sparse) -> None:
    """Fill `result` with the block's entries, but for those up to `floor`. It must have room for one more than all."""
    starts, columns, values = result
    size = np.uint64(0)
    for row in range(block.shape[0]):
        for place in range(block.shape[1]):
            columns[size], values[size] = block_columns[place], block[row, place]
            size += np.uint64(not block[row, place] <= floor)  # a NaN stays, so that it is noticed
        starts[row + 1] = size


@kernel
def product_at(left: Sparse, right_by_column: Sparse, cells: Sparse, scratch: Array) -> Array:
    """Return `left @ right` in the cells where `cells` has entries, each as the dot product of a row and a column."""
    starts, middles, weights = left
    column_starts, column_middles, column_weights = right_by_column
    cell_starts, cell_columns, _ = cells
    found = np.empty(len(cell_columns))
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            scratch[middles[entry]] = weights[entry]
        for cell in range(cell_starts[row], cell_starts[row + 1]):
            total = 0.0
            for at in range(column_starts[cell_columns[cell]], column_starts[cell_columns[cell] + 1]):
                total += scratch[column_middles[at]] * column_weights[at]
            found[cell] = total
        for entry in range(starts[row], starts[row + 1]):
            scratch[middles[entry]] = 0
    return found


@kernel
def entries_at(matrix: Sparse, cells: Sparse, scratch: Array) -> Array:
    """Return the matrix's values in the cells where `cells` has entries."""
    starts, columns, values = matrix
    cell_starts, cell_columns, _ = cells
    found = np.empty(len(cell_columns))
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            scratch[columns[entry]] = values[entry]
        for cell in range(cell_starts[row], cell_starts[row + 1]):
            found[cell] = scratch[cell_columns[cell]]
        for entry in range(starts[row], starts[row + 1]):
            scratch[columns[entry]] = 0
    return found


@kernel
def add_entries(matrix: Sparse, block: Array) -> None:
    """Add the matrix to the block, in place."""
    starts, columns, values = matrix
    for row in range(len(block)):
        for entry in range(starts[row], starts[row + 1]):
            block[row, columns[entry]] += values[entry]


@kernel
def dense_product(left: Sparse, right: Sparse, width: int) -> Array:
    """Return `left @ right` as a dense block, where `right` has `width` columns."""
    starts, middles, weights = left
    right_starts, ends, right_weights = right
    block = np.zeros((len(starts) - 1, width))
    for row in range(len(block)):
        sums = block[row]
        for entry in range(starts[row], starts[row + 1]):
            weight = weights[entry]
            for at in range(right_starts[middles[entry]], right_starts[middles[entry] + 1]):
                sums[ends[at]] += weight * right_weights[at]
    return block


@kernel
def dense_times_sparse(block: Array, right_by_column: Sparse) -> Array:
    """Return `block @ right`. The rows go in tiles, which fill the vector instructions and stay in the cache."""
    starts, middles, weights = right_by_column
    product = np.empty((len(block), len(starts) - 1))
    tile, sums = np.zeros((block.shape[1], _TILE_ROWS)), np.zeros(_TILE_ROWS)
    for first in range(0, len(block), _TILE_ROWS):
        rows = product[first : first + _TILE_ROWS]
        for row in range(len(rows)):
            for middle in range(len(tile)):
                tile[middle, row] = block[first + row, middle]
        for column in range(len(starts) - 1):
            for row in range(len(sums)):
                sums[row] = 0.0
            for at in range(starts[column], starts[column + 1]):
                weight, middle = weights[at], middles[at]
                for row in range(len(sums)):
                    sums[row] += weight * tile[middle, row]
            for row in range(len(rows)):
                rows[row, column] = sums[row]
    return product


@kernel
def quadratic_forms(vectors: Sparse, matrix: Array) -> Array:
    """Return xᵀMx for each row x of `vectors`."""
    starts, columns, values = vectors
    forms = np.zeros(len(starts) - 1)
    for row in range(len(forms)):
        for entry in range(starts[row], starts[row + 1]):
            total = 0.0
            for other in range(starts[row], starts[row + 1]):
                total += matrix[columns[entry], columns[other]] * values[other]
            forms[row] += values[entry] * total
    return forms
