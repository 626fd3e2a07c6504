"""Reads the neighbours and degrees of given nodes in pieces of a bounded size, however large a hub is."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import ANY, Place
from hin_neo4j.paths.model import Hop
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.shortest_paths import NodePairs
from hin_neo4j.store.connection.cypher import CHUNK
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.reader import BYTES_PER_RELATIONSHIP, GraphReader
from hin_neo4j.store.schema.view_cypher import ViewFormatter

_BYTES_PER_ROW = 200  # as the driver's Python objects, and as arrays
_PIECE_SHARE = 0.25  # of the budget, for the piece that is being read
_SMALLEST_PIECE = 100


class NeighbourReader:
    """Serves a search that moves out from a few nodes, through the reader's view. It keeps nothing that it reads.

    The nodes that it is given must be sorted and distinct, lie within the view, and have the label of the hop's source.
    """

    def __init__(self, reader: GraphReader) -> None:
        self._reader = reader
        self._tx = reader.tx
        self._id = reader.tx.ids.function
        self._given_nodes = f"MATCH (a) WHERE {self._id}(a) IN $ids"
        room = reader.budget.room
        self._piece = min(max(int(room * _PIECE_SHARE) // _BYTES_PER_ROW, _SMALLEST_PIECE), CHUNK)
        self.max_links = int(room * (1 - _PIECE_SHARE)) // BYTES_PER_RELATIONSHIP  # that the search may hold

    def cost(self, step: Hop, nodes: Ids) -> int:
        """Return an upper bound on the number of the hop's relationships from these nodes."""
        self._reader.check(step)
        notes = self._reader.notes
        notes += [note for note in self._reader.schema.check_where(step.relation) if note not in notes]
        return int(self._relationship_counts(step, nodes).sum())

    def links(self, step: Hop, nodes: Ids) -> Iterator[NodePairs]:
        """Yield the hop's relationships from these nodes, in pieces."""
        formatter = self._reader.schema.formatter()
        match = f"{self._given_nodes} WITH DISTINCT a\nMATCH {_pattern(formatter, step)}\n"
        source, target = f"{self._id}(a)", f"{self._id}(b)"
        encode, decode = self._tx.ids.encode, self._tx.ids.decode
        counts = self._relationship_counts(step, nodes)
        is_hub = counts > self._piece // 2

        # Lists arrive many times faster than rows. Nodes whose counts start within half a piece fill at most one.
        is_small = (counts > 0) & ~is_hub
        batch_numbers = (np.cumsum(counts[is_small]) - counts[is_small]) // (self._piece // 2)
        for batch in np.split(nodes[is_small], np.flatnonzero(np.diff(batch_numbers)) + 1):
            if len(batch):
                query = f"{match}RETURN collect({source}), collect({target})"
                sources, targets = self._tx.rows(query, formatter.parameters | {"ids": decode(batch)})[0]
                yield NodePairs(encode(sources), encode(targets))

        # A hub's list would have to fit in the server's heap, and in the budget here.
        if is_hub.any():
            query = f"{match}RETURN {source}, {target}"
            rows = self._tx.stream(query, formatter.parameters | {"ids": decode(nodes[is_hub])})
            while len(ends := encode([node for row in islice(rows, self._piece) for node in row])):
                yield NodePairs(ends[::2], ends[1::2])

    def degrees(self, step: Hop, nodes: Ids) -> Vector:
        """Return the number of other nodes to which the hop leads each of these."""
        formatter = self._reader.schema.formatter()
        return self._values(formatter, _degree(formatter, step), nodes).astype(np.float64)

    def histogram(self, steps: Sequence[Hop]) -> Iterator[NDArray[np.float64]]:
        """Yield rows with a degree along each of these hops from one label, and the number of nodes with those."""
        formatter = self._reader.schema.formatter()
        degrees = ", ".join(f"{_degree(formatter, hop)} AS degree{number}" for number, hop in enumerate(steps))
        columns = ", ".join(f"degree{number}" for number in range(len(steps)))
        query = f"MATCH {formatter.place(steps[0].source, 'a')}\nWITH {degrees}\nRETURN {columns}, count(*)"
        rows = self._tx.stream(query, formatter.parameters)
        while piece := [list(row) for row in islice(rows, max(self._piece // len(steps), 1))]:
            yield np.array(piece, np.float64)

    def _relationship_counts(self, hop: Hop, nodes: Ids) -> Ids:
        """Count each node's relationships of the hop's type. With no label to test, Neo4j knows a hub's at once."""
        formatter = self._reader.schema.formatter()
        to_any_node = Hop(hop.source, hop.relation, Place(ANY))
        return self._values(formatter, f"COUNT {{ {_pattern(formatter, to_any_node)} }}", nodes)

    def _values(self, formatter: ViewFormatter, count: str, nodes: Ids) -> Ids:
        """Return a count for each node `a`, which is 0 for one that has been deleted meanwhile."""
        query = f"{self._given_nodes} WITH a, {count} AS found\nRETURN collect({self._id}(a)), collect(found)"
        values = np.zeros(len(nodes), np.int64)
        for batch in batches(len(nodes), self._piece):
            ids, found = self._tx.rows(query, formatter.parameters | {"ids": self._tx.ids.decode(nodes[batch])})[0]
            values[nodes.searchsorted(self._tx.ids.encode(ids))] = found
        return values


def _pattern(formatter: ViewFormatter, hop: Hop) -> str:
    return f"(a){formatter.relation(hop.relation, 'r')}{formatter.place(hop.target, 'b')}"


def _degree(formatter: ViewFormatter, hop: Hop) -> str:
    return f"COUNT {{ MATCH {_pattern(formatter, hop)} WHERE b <> a RETURN DISTINCT b }}"
