"""The heaviest one-to-one matching of a sparse matrix's rows with its columns, as of two sets of clusters."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from hin_neo4j.solvers.matrices import Indices, with_data

_BATCH_ROWS = 500


def heaviest_matching(weights: csr_array) -> Indices:
    """Return each row's column, or -1, such that no column is taken twice and the matched weights have the largest sum.

    Only a positive entry can be matched. SciPy's solver takes time in proportion to rows times columns, however
    sparse the matrix is. So it is given a few connected components at a time, which cannot affect each other.

    >>> heaviest_matching(csr_array([[5.0, 4.0], [4.0, 0.0], [1.0, 0.0]])).tolist()
    [1, 0, -1]
    """
    from scipy.sparse.csgraph import connected_components

    height = weights.shape[0]
    matched = np.full(height, -1)
    if not weights.nnz:
        return matched
    entries = weights.tocoo()
    size = sum(weights.shape)  # the rows, and then the columns, as the nodes of one graph
    graph = csr_array((entries.data, (entries.row, height + entries.col)), shape=(size, size))
    _, components = connected_components(graph, directed=False)
    rows = np.argsort(components[:height], kind="stable")
    component_starts = np.flatnonzero(np.diff(components[rows], prepend=-1))
    _, first_of_batch = np.unique(component_starts // _BATCH_ROWS, return_index=True)
    for start, end in pairwise([*component_starts[first_of_batch], height]):
        matched[rows[start:end]] = _match_batch(weights[rows[start:end]])
    return matched


def _match_batch(weights: csr_array) -> Indices:
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    height = weights.shape[0]
    columns, positions = np.unique(weights.indices, return_inverse=True)
    compact = csr_array((weights.data, positions, weights.indptr), shape=(height, len(columns)))
    # The solver matches every row, so each gets a spare column of its own. As a weight of 0 would be no entry, all
    # weights are raised by 1, which adds the same to every matching.
    with_spares = csr_array(hstack([with_data(compact, compact.data + 1), eye_array(height)]))
    _, chosen = min_weight_full_bipartite_matching(with_spares, maximize=True)
    return np.append(columns, np.full(height, -1))[chosen]
