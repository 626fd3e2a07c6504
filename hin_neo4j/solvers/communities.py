"""Louvain and connected components, which put each node of an undirected graph into exactly one community.

A graph is a symmetric matrix A of positive weights. As in NetworkX, a self-loop stands twice on the diagonal.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Indices, as_matrix, with_data

_LEAST_GAIN = 1e-3  # of modularity, in a pass that is worth another
_MAX_PASSES = 10
# On a small graph the order of the nodes matters most, and another start costs least.
_ENTRIES_FOR_ALL_STARTS = 200_000
_MAX_STARTS = 10
_SHUFFLED_RUNS = 4096


def louvain(graph: Any, resolution: float = 1.0, seed: int = 0) -> Indices:
    """Return each node's community, numbered from 0, in a partition of high modularity. Each is connected.

    With degrees d, their sum 2m, and the resolution γ, modularity is

        Q = Σ (A[i, j] - γ · d[i] · d[j] / 2m) / 2m      over the pairs i, j that share a community

    This is the method of Blondel, Guillaume, Lambiotte and Lefebvre (2008), with the refinement of Traag, Waltman
    and van Eck (2019, "Leiden") that keeps communities connected. A pass takes time in proportion to the
    entries of A. Each starts from the last one's partition, until one gains less than 0.001. A small graph gets
    up to ten such starts, and the best one wins. The seed decides the order in which nodes are visited.

    >>> triangles = np.kron(np.eye(2), 1 - np.eye(3))
    >>> triangles[2, 3] = triangles[3, 2] = 1
    >>> communities = louvain(triangles)
    >>> (communities == communities[0]).tolist()
    [True, True, True, False, False, False]
    """
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.communities import improve, modularity_of

    matrix = _scaled(graph)
    size = matrix.shape[0]
    if not matrix.nnz:
        return np.arange(size)
    arrays = raw(matrix)
    random = np.random.default_rng(seed)
    degree_classes = np.log2(np.diff(matrix.indptr) + 1).astype(np.int8)

    def one_start(start: int) -> tuple[float, NDArray[np.uint32]]:
        communities = np.arange(size, dtype=np.uint32)
        reached = -np.inf
        classes = np.zeros_like(degree_classes) if start % 2 else degree_classes  # so that the starts differ more
        for _ in range(_MAX_PASSES):
            communities = improve(arrays, communities, _visiting_order(classes, random), float(resolution))
            before, reached = reached, modularity_of(arrays, communities, float(resolution))
            if reached - before < _LEAST_GAIN:
                break
        return reached, communities

    starts = min(max(_ENTRIES_FOR_ALL_STARTS // matrix.nnz, 1), _MAX_STARTS)
    _, best = max(map(one_start, range(starts)), key=lambda found: found[0])
    return np.asarray(best, np.int64)


def _visiting_order(degree_classes: NDArray[np.int8], random: np.random.Generator) -> NDArray[np.uint32]:
    """Return the nodes in a random order, but with low degrees first: hubs then choose among formed communities.

    On a large graph, runs of adjacent rows stay together, so that memory is mostly read in order.
    """
    size = len(degree_classes)
    run_length = max(size // _SHUFFLED_RUNS, 1)
    run_starts = random.permutation(np.arange(0, size, run_length))
    order = (run_starts[:, None] + np.arange(run_length)).ravel()
    order = order[order < size]
    return np.asarray(order[np.argsort(degree_classes[order], kind="stable")], np.uint32)


def components(graph: Any) -> Indices:
    """Return each node's connected component, numbered from 0.

    >>> components([[0, 1, 0], [1, 0, 0], [0, 0, 0]]).tolist()
    [0, 0, 1]
    """
    from scipy.sparse.csgraph import connected_components

    # In a symmetric matrix the strong components are the same as the weak, and SciPy finds them without a transpose.
    _, numbers = connected_components(as_matrix(graph), directed=True, connection="strong")
    return numbers.astype(np.int64)


def modularity(graph: Any, communities: Indices, resolution: float = 1.0) -> float:
    """Return the modularity Q that `louvain` describes. The communities' numbers must lie below the graph's size."""
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.communities import modularity_of

    return modularity_of(raw(_scaled(graph)), communities.astype(np.uint32), float(resolution))


def _scaled(graph: Any) -> csr_array:
    """Only the ratios of weights count. With the largest at 1 and none at 0, no sum overflows or vanishes."""
    matrix = as_matrix(graph)
    largest = matrix.data.max(initial=0)
    if largest < 1e100 and matrix.data.min(initial=1) > 1e-100:
        return matrix
    return with_data(matrix, np.maximum(matrix.data / largest, 1e-200))
