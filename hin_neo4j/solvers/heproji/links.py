"""The network that HeProjI clusters: one matrix for each pair of neighbouring labels."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.matrices import Mask, as_matrix, diagonal, submatrix

# By label, then by neighbouring label. Of the two directions, one may be a transposed view of the other.
Links = Mapping[Hashable, Mapping[Hashable, Any]]
LabelPair = tuple[Hashable, Hashable]
LabelledMatrices = Iterable[tuple[Hashable, Hashable, Any]]  # a source label, a target label, and their matrix


def links_by_label(relations: LabelledMatrices) -> tuple[Links, dict[Hashable, Mask]]:
    """Return the links among the nodes that have a relationship, and for each label a mask of those nodes."""
    matrices, sizes = _summed_by_pair(relations)
    is_linked = {label: np.zeros(size, np.bool_) for label, size in sizes.items()}
    for (source, target), matrix in matrices.items():
        is_linked[source] |= np.diff(matrix.indptr) > 0
        is_linked[target][matrix.indices] = True

    links: dict[Hashable, dict[Hashable, Any]] = {label: {} for label in sizes if is_linked[label].any()}
    for (source, target), matrix in matrices.items():
        if matrix.nnz:
            matrix = submatrix(matrix, is_linked[source], is_linked[target])
            links[target][source] = matrix.T
            links[source][target] = matrix
    if not links or len(list(spanning_tree(links, next(iter(links))))) < len(links) - 1:
        raise UsageError("The relationships must join all labels into one network.")
    return links, is_linked


def _summed_by_pair(relations: LabelledMatrices) -> tuple[dict[LabelPair, csr_array], dict[Hashable, int]]:
    """Return the sum of the matrices between each two labels, whatever their direction, and each label's size."""
    matrices: dict[LabelPair, csr_array] = {}
    sizes: dict[Hashable, int] = {}
    for source, target, given in relations:
        matrix = as_matrix(given, f"The matrix from {source} to {target}")
        for label, size in zip((source, target), matrix.shape, strict=True):
            if sizes.setdefault(label, size) != size:
                raise UsageError(f"The matrices disagree on the number of {label} nodes.")
        if source == target:
            without_loops = csr_array(matrix - diagonal(matrix.diagonal()))  # they say nothing about a node's cluster
            matrix = as_matrix(without_loops + without_loops.T)
        elif (target, source) in matrices:
            source, target = target, source
            matrix = matrix.T.tocsr()
        if (source, target) in matrices:
            matrix = as_matrix(matrices[source, target] + matrix)
        matrices[source, target] = matrix
    return matrices, sizes


def spanning_tree(links: Links, root: Hashable) -> Iterator[LabelPair]:
    """Yield (parent, child) for each label that the root reaches, always along the most relationships first."""
    seen = [root]
    while frontier := [(label, other) for label in seen for other in links[label] if other not in seen]:
        parent, child = max(frontier, key=lambda pair: links[pair[0]][pair[1]].nnz)
        seen.append(child)
        yield parent, child


def default_sequence(links: Links) -> list[Hashable]:
    """Return the label with the most relationships, and from there outwards the others with several neighbours.

    A label with only one neighbouring label would learn little from a subnetwork of its own.
    """

    def relationships_and_nodes(label: Hashable) -> tuple[float, int]:
        matrices = links[label]
        # A relationship within the label stands twice in its symmetric matrix.
        relationships = sum(matrix.nnz / (2 if other == label else 1) for other, matrix in matrices.items())
        return relationships, node_count(links, label)

    first = max(links, key=relationships_and_nodes)
    return [first, *(label for _, label in spanning_tree(links, first) if len(links[label]) > 1)]


def node_count(links: Links, label: Hashable) -> int:
    """Return the number of a label's nodes."""
    return int(next(iter(links[label].values())).shape[0])


def label_weight(matrix: csr_array) -> float:
    """Return how much a supportive label counts, given its links with the pivotal nodes as rows.

    Eq. 4.18 weighs all labels alike. Here, one with fewer links than there are pivotal nodes counts that much less.
    """
    return min(matrix.nnz / matrix.shape[0], 1.0)
