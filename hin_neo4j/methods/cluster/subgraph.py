"""The subgraph that is clustered: some hops' relationships, as one undirected graph without labels.

It holds the relationships themselves, and never the pairs of nodes that a path joins, so a hub costs only its degree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
from scipy.sparse import csr_array, triu

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Direction
from hin_neo4j.paths.model import Hop
from hin_neo4j.solvers.matrices import Mask, diagonal
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.network import Network


@dataclass(frozen=True)
class Subgraph:
    """A symmetric matrix over nodes of any label. A self-loop stands twice on its diagonal."""

    nodes: Numbering
    matrix: csr_array

    def between(self, sources: Ids, targets: Ids) -> csr_array:
        """Return the links from some nodes to others."""
        return csr_array(self.matrix[self.nodes.of(sources)][:, self.nodes.of(targets)])

    def within(self, ids: Ids) -> csr_array:
        """Return the links among some nodes, each in one direction only, and without self-loops."""
        return csr_array(triu(self.between(ids, ids), k=1))


def subgraph_of(network: Network, hops: Sequence[Hop], on_instances: Sequence[Mask] | None) -> Subgraph:
    """Return the graph of these hops, which are taken out of the network to save memory.

    If the hops are a path's, `on_instances` marks the nodes of each place that lie on a complete instance, and
    only the relationships between those are kept. A relationship counts once, however many hops follow it.
    """
    nodes = Numbering(numbering.ids for numbering in network.nodes.values())
    matrices = {}
    for hop in dict.fromkeys(hop.forward() for hop in hops):
        entries = network.take(hop).tocoo()
        rows, columns, weights = entries.row, entries.col, entries.data
        if on_instances is not None:
            is_kept = np.zeros(len(weights), np.bool_)
            for sources, targets in _ends_of(hop, hops, on_instances):
                is_kept |= sources[rows] & targets[columns]
            rows, columns, weights = rows[is_kept], columns[is_kept], weights[is_kept]
        rows = nodes.of(network.nodes[hop.source.label].ids)[rows]
        columns = nodes.of(network.nodes[hop.target.label].ids)[columns]
        matrices[hop] = csr_array((weights, (rows, columns)), shape=(len(nodes), len(nodes)))

    groups = _sharing_a_type(list(matrices))
    matrix = reduce(add, (_undirected_union({hop: matrices.pop(hop) for hop in group}) for group in groups))
    if not np.isfinite(matrix.data).all():
        raise UsageError("The relationships between two nodes weigh more than a float holds. Scale them down.")
    return Subgraph(nodes, matrix)


def _ends_of(forward: Hop, hops: Sequence[Hop], on_instances: Sequence[Mask]) -> list[tuple[Mask, Mask]]:
    """Return the masks of a hop's sources and targets, for each time that the path follows it either way."""
    return [
        (before, after) if hop == forward else (after, before)
        for hop, (before, after) in zip(hops, pairwise(on_instances), strict=True)
        if hop.forward() == forward
    ]


def _sharing_a_type(hops: Sequence[Hop]) -> list[list[Hop]]:
    """Return the hops in groups, such that hops of different groups cannot follow the same relationship."""
    groups: list[list[Hop]] = []
    for hop in hops:
        types = set(hop.relation.types)
        overlapping = [group for group in groups if any(types.intersection(other.relation.types) for other in group)]
        groups = [group for group in groups if group not in overlapping]
        groups.append([hop, *(other for group in overlapping for other in group)])
    return groups


def _undirected_union(matrices: dict[Hop, csr_array]) -> csr_array:
    """Return the symmetric matrix of hops that may follow the same relationships: the largest weight, not the sum."""
    directed = [matrix for hop, matrix in matrices.items() if hop.relation.direction is not Direction.BOTH]
    symmetric = [
        csr_array(matrix.maximum(matrix.T) + diagonal(matrix.diagonal()))
        for hop, matrix in matrices.items()
        if hop.relation.direction is Direction.BOTH
    ]
    if directed:
        one_way = reduce(_maximum, directed)
        symmetric.append(csr_array(one_way + one_way.T))
    return reduce(_maximum, symmetric)


def _maximum(first: csr_array, second: csr_array) -> csr_array:
    return csr_array(first.maximum(second))
