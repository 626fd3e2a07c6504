"""Walks of many sources at once. A block of states has a row a node and a column a source."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel


@kernel
def add_product(matrix: Sparse, block: Array, result: Array) -> None:
    """Add `matrix @ block` to `result`, in place."""
    starts, columns, values = matrix
    for row in range(len(result)):
        for at in range(starts[row], starts[row + 1]):
            value, column = values[at], columns[at]
            for source in range(block.shape[1]):
                result[row, source] += value * block[column, source]


@kernel
def multiply(matrix: Sparse, block: Array) -> Array:
    """Return `matrix @ block`. SciPy's is the same, but is not compiled for this machine's vector instructions."""
    result = np.zeros((len(matrix[0]) - 1, block.shape[1]))
    add_product(matrix, block, result)
    return result


@kernel
def multiply_transposed(matrix: Sparse, block: Array, width: int) -> Array:
    """Return `matrix.T @ block`, for a matrix with `width` columns."""
    starts, columns, values = matrix
    result = np.zeros((width, block.shape[1]))
    for row in range(len(block)):
        for at in range(starts[row], starts[row + 1]):
            value, column = values[at], columns[at]
            for source in range(block.shape[1]):
                result[column, source] += value * block[row, source]
    return result


@kernel
def sweep(matrix: Sparse, block: Array, inflow: Array, rows: Array) -> Array:
    """Make a Gauss-Seidel pass of block = matrix @ block + inflow over these rows, and return their column sums."""
    starts, columns, values = matrix
    width = block.shape[1]
    arriving, sums = np.empty(width), np.zeros(width)
    for row in rows:
        for source in range(width):
            arriving[source] = inflow[row, source]
        for at in range(starts[row], starts[row + 1]):
            value, column = values[at], columns[at]
            for source in range(width):
                arriving[source] += value * block[column, source]
        for source in range(width):
            block[row, source] = arriving[source]
            sums[source] += arriving[source]
    return sums


@kernel
def rescale(block: Array, factors: Array, previous: Array) -> float:
    """Scale each column in place, copy the block to `previous`, and return the largest L1 change of a column."""
    changes = np.zeros(block.shape[1])
    for row in range(len(block)):
        for source in range(block.shape[1]):
            block[row, source] *= factors[source]
            changes[source] += abs(block[row, source] - previous[row, source])
            previous[row, source] = block[row, source]
    return float(changes.max())


@kernel
def accelerate(
    block: Array, velocity: Array, inflow: Array, decay: float, moved: Array, step_size: float, momentum: float
) -> float:
    """Take a heavy-ball step towards block = inflow + decay * moved, and return the largest L1 gap of a column."""
    gaps = np.zeros(block.shape[1])
    for row in range(len(block)):
        for source in range(block.shape[1]):
            gap = inflow[row, source] + decay * moved[row, source] - block[row, source]
            velocity[row, source] = momentum * velocity[row, source] + step_size * gap
            block[row, source] += velocity[row, source]
            gaps[source] += abs(gap)
    return float(gaps.max())


@kernel
def simple_paths(hops: Sparse, offsets: Array, identities: Array, sources: Array, targets: int) -> Array:
    """Return, for each source and target, the summed weight of the instances that repeat no node.

    The search is depth first. `hops` are stacked, and place p's nodes begin at offsets[p], in its rows and in
    `identities`.
    """
    starts, columns, values = hops
    length = len(offsets) - 1
    sums = np.zeros((len(sources), targets))
    on_path = np.zeros(identities.max() + 1, np.bool_)
    nodes, cursors, weights = np.zeros(length, np.int64), np.zeros(length, np.uint64), np.ones(length)
    for row in range(len(sources)):
        depth, nodes[0], cursors[0] = 0, sources[row], starts[sources[row]]
        on_path[identities[nodes[0]]] = True
        while depth >= 0:
            node, at = nodes[depth], cursors[depth]
            if depth == length - 1:
                for last in range(at, starts[node + 1]):
                    if not on_path[identities[offsets[length] + columns[last]]]:
                        sums[row, columns[last]] += weights[depth] * values[last]
            if depth == length - 1 or at == starts[node + 1]:
                on_path[identities[node]] = False
                depth -= 1
                continue
            cursors[depth] += np.uint64(1)
            following = offsets[depth + 1] + columns[at]
            if not on_path[identities[following]]:
                on_path[identities[following]] = True
                depth += 1
                nodes[depth], cursors[depth] = following, starts[following]
                weights[depth] = weights[depth - 1] * values[at]
    return sums
