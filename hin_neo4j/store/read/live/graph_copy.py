"""A copy in memory of what one result reads. It is filled in one transaction, and then replaced and never reloaded."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from hin_neo4j.errors import HinError
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.store.cache.cache import OpenCaches
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.nodes.finder import NodeFinder, NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate_sorted
from hin_neo4j.store.read.cached_reader import CachedReader
from hin_neo4j.store.read.empty_path import require_match
from hin_neo4j.store.read.live.nodes import CurrentNode, is_element_id
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.sources import GraphSource, InMemorySource
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget

T = TypeVar("T")

_GROWTH = 1.5  # what questions may add to the cache, such as the model for a node without relationships
_LEAST_GROWTH = 256 * 1024  # bytes


class CopyOutdatedError(HinError):
    """A question needs more of the graph than the copy holds, and the graph has moved on."""


class GraphCopy(InMemorySource):
    """Holds what a result reads, and the fingerprints of all nodes that a question may name.

    Run the result's method once on `filling()`, call `finish()`, and then run each question on `asking()`.
    """

    def __init__(self, database: Database, max_bytes: int) -> None:
        self._is_loaded = False
        self._nodes: dict[str, Nodes] = {}
        self._locations: dict[Location, str] = {}
        self.bytes_read = 0  # as a run's budget counts them
        # Its own caches: a write through the connection calls for a new copy, and must not empty this one.
        super().__init__(database, OpenCaches(), max_bytes)
        self._is_loaded = True

    @property
    def bookmark(self) -> frozenset[str]:
        """The state of the database just before the copy was read."""
        return self._bookmark

    @property
    def max_bytes(self) -> int:
        """The most that it holds."""
        return self._max_bytes

    def reload(self) -> None:
        if self._is_loaded:
            raise CopyOutdatedError("Some nodes were replaced while the graph was read.")
        super().reload()

    def evict(self) -> None:
        self.cache.evict(self._max_bytes)

    def filling(self, labels: Sequence[str], path: MetaPath) -> GraphSource:
        """Return the source for a first run, which also reads the nodes of `labels`.

        Whatever the run's `--from` says, it gets a node at which `path` starts.
        """

        def prepare(reader: GraphReader) -> None:
            assert isinstance(reader, CachedReader)
            # Before the hops, so that no node in here is newer than those.
            for label in labels:
                self._nodes[label] = reader.cache_nodes(label, reader.matching(Place(label))).nodes
            reader.finder = _ExampleFinder(reader, path)
            self._locations = reader.schema.locations

        return _PreparedSource(self, prepare)

    def finish(self) -> int:
        """Limit the copy to a little more than it holds now, and return that limit."""
        self._max_bytes = int(_GROWTH * self.cache.size) + _LEAST_GROWTH
        return self._max_bytes

    def asking(self, nodes: Mapping[str, CurrentNode]) -> GraphSource:
        """Return the source for a question, in which each text of `--from` means the node that is given for it."""

        def prepare(reader: GraphReader) -> None:
            reader.finder = _GivenFinder(reader, nodes)
            reader.schema.locations = self._locations  # or each question would decode every result's record

        return _PreparedSource(self, prepare)

    def node(self, label: str, id: int) -> Nodes | None:
        """Return the node that had this id and label when the copy was read, or None."""
        if (nodes := self._nodes.get(label)) is None:
            return None
        positions = locate_sorted(np.array([id]), nodes.ids)
        return nodes.take(positions) if positions[0] >= 0 else None

    def guess(self, text: str, labels: Sequence[str]) -> CurrentNode | None:
        """Return the node that an element id probably means, under the first of the labels, or None. Check it later."""
        if not is_element_id(text):
            return None
        id = int(text.rpartition(":")[2])
        for label in labels:
            if node := self.node(label, id):
                return CurrentNode(id, text, frozenset({node.label_at(0)}), {})
        return None

    def _after_read(self, reader: GraphReader) -> None:
        self.bytes_read = max(self.bytes_read, reader.log.bytes)


class _PreparedSource(GraphSource):
    def __init__(self, graph: GraphCopy, prepare: Callable[[GraphReader], None]) -> None:
        self._graph = graph
        self._prepare = prepare

    def read(self, work: Callable[[GraphReader], T], budget: Budget, view: View) -> T:
        def prepare_and_work(reader: GraphReader) -> T:
            self._prepare(reader)
            return work(reader)

        return self._graph.read(prepare_and_work, budget, view)

    def evict(self) -> None:
        self._graph.evict()


class _GivenFinder(NodeFinder):
    def __init__(self, reader: GraphReader, nodes: Mapping[str, CurrentNode]) -> None:
        super().__init__(reader.schema)
        self._nodes = nodes

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> NodeRef:
        node = self._nodes[text]
        label = node.first_label([*preferred, *labels])
        if label is None:
            raise CopyOutdatedError("A node has a label that is newer than the copy.")
        return NodeRef(label, node.id)


class _ExampleFinder(NodeFinder):
    """Finds a node with a relationship if there is one, since `recommend` gives any other node a model of its own."""

    def __init__(self, reader: GraphReader, path: MetaPath) -> None:
        super().__init__(reader.schema)
        self._path = path

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> NodeRef:
        schema, start = self._schema, self._path.source
        formatter = schema.formatter()
        patterns = [formatter.place(start, "n")]
        for hop in self._path.hops[:1]:
            patterns.insert(0, patterns[0] + formatter.relation(hop.relation) + formatter.place(hop.target))
        for pattern in patterns:
            query = f"MATCH {pattern} RETURN {schema.tx.ids.function}(n) LIMIT 1"
            if ids := schema.tx.column(query, formatter.parameters):
                return NodeRef(start.label, int(schema.tx.ids.encode(ids)[0]))
        require_match(schema, start, "The path has no instance")
        raise CopyOutdatedError("The nodes at the path's start were deleted while the graph was read.")
