"""All parts as one graph in which they lie side by side, so that a solver can take them in a single call.

Each shared node has a copy in every part that links to it, and so the matrices are block-diagonal.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.network import Edges, Network
from hin_neo4j.store.read.parts.partition import PartedEdges, Partition
from hin_neo4j.store.read.parts.values import SHARED
from hin_neo4j.store.read.reader import BYTES_PER_RELATIONSHIP

# A copy's id has its part's number above its node's id. So copies sort by part, and within one as their nodes do.
_ID_BITS = 40
_MAX_PARTS = 1 << (63 - _ID_BITS)


def node_ids(copies: Ids) -> Ids:
    """Return the id of the node that each of these is a copy of."""
    return copies & ((1 << _ID_BITS) - 1)


def part_numbers(copies: Ids) -> Ids:
    """Return, for each of these copies, its part's position among all parts."""
    return copies >> _ID_BITS


class SideBySide:
    """The matrices of some hops in all parts. Their rows and columns are copies of nodes."""

    def __init__(self, partition: Partition, hops: Mapping[Hop, PartedEdges]) -> None:
        self._partition = partition
        self.parts = partition.parts()
        self.shared_ids = partition.shared_ids()
        self.network = Network({hop: self._copied(parted) for hop, parted in hops.items()}, {})

    @staticmethod
    def read(partition: Partition, hops: Sequence[Hop]) -> "SideBySide | None":
        """Read these hops, or return None if there is no room to copy the shared relationships into every part."""
        parted = {hop: partition.hop(hop) for hop in dict.fromkeys(hop.forward() for hop in hops)}
        part_count = len(partition.parts())
        copies = sum(len(hop.edges) + part_count * len(hop.column.shared) for hop in parted.values())
        ends = (ids for hop in parted.values() for ids in (hop.edges.sources, hop.edges.targets))
        ids_fit = part_count <= _MAX_PARTS and not any(ids.max(initial=0) >> _ID_BITS for ids in ends)
        whole = partition.whole
        if not ids_fit or whole.log.bytes + BYTES_PER_RELATIONSHIP * copies > whole.budget.room:
            return None
        whole.log.bytes += BYTES_PER_RELATIONSHIP * copies
        return SideBySide(partition, parted)

    def _copied(self, hop: PartedEdges) -> Edges:
        codes = hop.column.codes_among(self.parts)
        own, shared = np.flatnonzero(codes > SHARED), hop.column.shared
        every_part = np.arange(len(self.parts))
        edges = hop.edges.take(np.concatenate([own, np.tile(shared, len(every_part))]))
        offsets = np.concatenate([codes[own], every_part.repeat(len(shared))]) << _ID_BITS
        return Edges(edges.sources + offsets, edges.targets + offsets, edges.weights)

    def nodes(self, label: str) -> Nodes:
        """Read the name and the fingerprint of the node behind each of a label's copies."""
        ids = node_ids(self.network.nodes[label].ids)
        distinct = Numbering([ids])
        return self._partition.whole.nodes(label, distinct.ids).take(distinct.of(ids).astype(np.int64))

    def spans(self, numbers: Ids) -> Iterator[slice]:
        """Yield, for each part, where it lies among these rising part numbers."""
        bounds = np.searchsorted(numbers, np.arange(len(self.parts) + 1)).tolist()
        return map(slice, bounds, bounds[1:])
