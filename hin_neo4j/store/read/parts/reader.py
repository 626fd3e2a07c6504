"""The reader of one part. A method cannot tell it from a reader with `--where '*.PROPERTY = value'`."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.paths.elements import ANY, Direction, Place, Relation, Weight
from hin_neo4j.paths.model import Hop
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.cache.digest import Column
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeFinder, NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate_sorted
from hin_neo4j.store.read.hop_queries import ValueKey
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.parts.partition import Partition
from hin_neo4j.store.read.parts.schema import PartSchema
from hin_neo4j.store.read.parts.values import NOWHERE, Part, PartColumn
from hin_neo4j.store.read.reader import Chunk, GraphReader
from hin_neo4j.store.read.sources import GraphSource
from hin_neo4j.store.read.weights.queries import NodeNumbers, TimeScale
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget

T = TypeVar("T")
OnFound = Callable[[str, NodeRef], None]  # takes a text, and the node that it names


class PartReader(GraphReader):
    """Answers with one part's share of what a `Partition` has read. With a part of None, it answers with all parts.

    The whole graph's reader checks the values' types and the memory, and logs what the result depends on.
    """

    def __init__(self, partition: Partition, part: Part | None, budget: Budget, on_found: OnFound | None) -> None:
        self._partition = partition
        self._part = part
        super().__init__(partition.tx, budget, partition.whole.schema.view)
        self.schema = PartSchema(partition, part)
        self.finder = _WholeGraphFinder(partition, on_found)
        self.log.notes = []  # those on the view are the whole run's
        self.log.bytes = partition.whole.log.bytes

    def _positions(self, column: PartColumn) -> Ids:
        return np.flatnonzero(column.codes != NOWHERE) if self._part is None else column.within(self._part)

    def add_to_digest(self, what: str, ids: Ids | None = None, values: Column | None = None) -> None:
        self._partition.whole.add_to_digest(f"{what} in {self._part!r}", ids, values)

    # Hops

    def require_room(self, hops: Sequence[Hop]) -> None:
        if self._part is None:
            self._partition.whole.require_room(hops)

    def pieces(self, hops: Sequence[Hop]) -> Iterator[Iterable[Edges]]:
        for hop in hops:
            yield [self._read_whole(hop)]

    def _stream(self, hop: Hop, keys: Sequence[ValueKey]) -> Generator[Chunk, None, None]:
        edges, values, column = self._partition.hop(hop, keys)
        positions = self._positions(column)
        yield edges.take(positions), [[cells[position] for position in positions.tolist()] for cells in values]

    def check(self, hop: Hop) -> None:
        self.log.hops.add(hop)

    def _is_quicker_whole(self, hop: Hop, new_sources: int) -> bool:
        return True

    # Weights

    def node_numbers(self, weight: Weight) -> NodeNumbers:
        def read() -> NodeNumbers:
            whole = self._partition.whole
            numbers = whole.node_numbers(weight)
            whole.add_to_digest(repr(weight), numbers.ids, numbers.values)  # its hops are read without them
            return numbers

        return self._partition.once(("numbers", weight), read)

    def time_scale(self, weight: Weight) -> TimeScale:
        """Return the whole graph's scale, but with the newest value within this part."""
        if weight not in self._time_scales:
            scale = self._partition.once(("scale", weight), lambda: self._partition.whole.time_scale(weight))
            times = self._times(weight)
            dated = times[np.isfinite(times)]
            self._time_scales[weight] = replace(scale, newest=float(dated.max())) if len(dated) else scale
        return self._time_scales[weight]

    def _times(self, weight: Weight) -> Vector:
        """Return the times of all of the part's nodes or relationships that a half-life is about."""
        assert weight.half_life is not None
        owner = weight.half_life.owner
        if weight.is_on_nodes:
            numbers = self.node_numbers(weight)
            positions = locate_sorted(self.matching(Place(owner)), numbers.ids)
            return numbers.values[positions[positions >= 0]]
        relation = Relation((owner,), Direction.OUT)
        of_type = (replace(hop, relation=relation) for hop in self.schema.type_hops() if owner in hop.relation.types)
        hop = next(of_type, Hop(Place(ANY), relation, Place(ANY)))
        ((_, (times,)),) = self._stream(hop, [replace(weight, owner=owner)])
        return np.array(times, np.float64)

    # Nodes

    def matching(self, place: Place) -> Ids:
        ids, column = self._partition.matching(place)
        return ids[self._positions(column)]

    def own_nodes(self, label: str) -> Ids:
        """Return the sorted ids of the label's nodes that are in this part, and are not shared."""
        ids, column = self._partition.label(label)
        return ids[self._positions(column) if self._part is None else column.own(self._part)]

    def _read_nodes(self, label: str, ids: Ids) -> Nodes:
        nodes = self._partition.names(label)
        return nodes.take(np.searchsorted(nodes.ids, ids))

    def values(self, label: str, ids: Ids, key: str) -> list[Any]:
        having, values = self._partition.label_values(label, key)
        return [None if position < 0 else values[position] for position in locate_sorted(ids, having.ids).tolist()]

    def label_values(self, label: str, key: str) -> tuple[Ids, np.ndarray[Any, Any]]:
        (ids, column), values = self._partition.label_values(label, key)
        positions = self._positions(column)
        return ids[positions], values[positions]


class _WholeGraphFinder(NodeFinder):
    """Looks a name up in all parts, so that one which fits nodes of several is asked about."""

    def __init__(self, partition: Partition, on_found: OnFound | None) -> None:
        super().__init__(partition.whole.schema)
        self._partition = partition
        self._on_found = on_found

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> NodeRef:
        partition = self._partition
        # By the text alone: a part may offer fewer labels, but must mean the same node.
        node = partition.once(("node", text), lambda: partition.whole.finder.find(text, labels, preferred))
        if self._on_found:
            self._on_found(text, node)
        return node


class _ReadingEnded(BaseException):
    """Stops a method before it solves. It is no `Exception`, so that no handler of errors takes it for one."""


class PartSource(GraphSource):
    """Gives runs the reader of one part."""

    def __init__(self, partition: Partition, part: Part | None, on_found: OnFound | None = None) -> None:
        self._partition = partition
        self._part = part
        self._on_found = on_found
        self._stops_after_reading = False

    def read(self, work: Callable[[GraphReader], T], budget: Budget, view: View) -> T:
        answer = work(PartReader(self._partition, self._part, budget, self._on_found))
        if self._stops_after_reading:
            raise _ReadingEnded
        return answer

    def prefetch(self, run_method: Callable[["PartSource"], object]) -> None:
        """Run a method on this source only as far as it reads, so that the partition holds all that it asks for."""
        self._stops_after_reading = True
        try:
            run_method(self)
        except _ReadingEnded:
            pass
        finally:
            self._stops_after_reading = False
