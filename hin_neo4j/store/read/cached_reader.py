"""Reading through a cache, so that several runs read a hop, and a label's nodes, only once.

A node's id holds only within one transaction: Neo4j gives a deleted node's id to a new node. So every cached id has
its fingerprint in the cache, and every id that a later transaction reads is checked against it. If one has changed
hands, the cache is `Outdated`, and the run starts again with an empty one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hin_neo4j.paths.elements import ANY, Place
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.cache.cache import Cache, CacheKey
from hin_neo4j.store.cache.read_log import ReadLog
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeFinder
from hin_neo4j.store.nodes.node_set import Nodes, read_nodes
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering, locate_sorted
from hin_neo4j.store.read.hop_queries import ValueKey
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import Chunk, GraphReader, LoggingMatcher
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget

T = TypeVar("T")


class Outdated(BaseException):
    """The cache contradicts the graph. It is no `Exception`, so that no handler of errors takes it for one."""


@dataclass(frozen=True)
class LoggedValue(Generic[T]):
    """The value of a cached step, with what the step read. A run that reuses the value records the same."""

    value: T
    log: ReadLog


@dataclass(frozen=True)
class StepKey(CacheKey[LoggedValue[T]]):
    """The key of a step of reading, as one view sees the graph."""

    view: View
    step: CacheKey[T]


@dataclass(frozen=True)
class _HopKey(CacheKey[Edges]):
    hop: Hop


@dataclass(frozen=True)
class CachedNodes:
    """The names and fingerprints of all of a label's nodes whose ids stand anywhere in the cache."""

    nodes: Nodes  # in the order of their ids
    late: Ids  # those first seen after the graph had changed, which the hops cached by then may lack
    properties: frozenset[tuple[str, str]]  # that their names and keys came from


@dataclass(frozen=True)
class _NodesKey(CacheKey[CachedNodes]):
    is_pinned = True

    view: View
    label: str


class CachedReader(GraphReader):
    """A reader that takes whole hops and nodes from a cache. The schema and all else come from the server."""

    def __init__(self, tx: Transaction, budget: Budget, view: View, cache: Cache) -> None:
        super().__init__(tx, budget, view)
        self.finder = NodeFinder(self.schema, _VerifyingMatcher(self))
        self.reused_hops = 0
        self._cache = cache
        self._server = tx  # for what is cached as arrays
        self._earlier_nodes: list[CachedNodes] | None = None  # what was cached before this transaction
        self._verified = NO_IDS

    # Cached steps

    def _get_or_read(self, key: CacheKey[T], read: Callable[[], T]) -> LoggedValue[T]:
        """Return a step's cached value, or read it, and cache it under the dependencies that it logged."""
        step_key = StepKey(self.schema.view, key)
        logged = self._cache.get(step_key)
        if logged is None:
            since = self._cache.invalidations
            logged = self._read_logged(read)
            self._cache.put(step_key, logged, logged.log.dependencies(self.schema.resolved_view), since)
        elif isinstance(key, _HopKey):
            self.reused_hops += 1
        self.log.extend(logged.log)
        return logged

    def _read_logged(self, read: Callable[[], T]) -> LoggedValue[T]:
        self.notes += self.schema.take_notes()
        outer_log, self.log = self.log, ReadLog()
        try:
            value = read()
            self.notes += self.schema.take_notes()
            return LoggedValue(value, self.log)
        finally:
            self.log = outer_log

    # Hops

    def pieces(self, hops: Sequence[Hop]) -> Iterator[Iterable[Edges]]:
        """Yield each hop in one cached piece if there is room for all of them, and otherwise as a stream."""
        if self.estimate(hops) > self.budget.limit:
            yield from super().pieces(hops)
            return
        self.time_estimate.warn_if_long(self.schema, hops)
        for hop in hops:
            yield [self._read_whole(hop)]

    def chunks(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> Iterator[Chunk]:
        seen = NO_IDS
        for edges, values in super().chunks(hop, keys):
            if self._nodes_cached_earlier():
                seen = Numbering([seen, edges.sources, edges.targets]).ids
            yield edges, values
        self.verify(seen)  # a query in between would make the driver buffer the rest of the stream

    def _read_whole(self, hop: Hop) -> Edges:
        if ANY in (hop.source.label, hop.target.label):  # nodes of no one label have no fingerprints
            return self._read_chunks(hop)[0]
        return self._get_or_read(_HopKey(hop), lambda: self._read_chunks(hop)[0]).value

    def _read_chunks(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> Chunk:
        """Read a whole hop from the server, and the fingerprints of its nodes."""
        edges, values = super().edges_with(hop, keys)
        if ANY not in (hop.source.label, hop.target.label):
            self.cache_nodes(hop.source.label, Numbering([edges.sources]).ids)
            self.cache_nodes(hop.target.label, Numbering([edges.targets]).ids)
        return edges, values

    def _is_quicker_whole(self, hop: Hop, new_sources: int) -> bool:
        return True  # since the next run may need another part of it

    # Nodes

    def matching(self, place: Place) -> Ids:
        ids = super().matching(place)
        self.verify(ids)
        return ids

    def verify(self, ids: Ids) -> None:
        """Raise `Outdated` if any of these ids, just read from the server, was another node's when it was cached."""
        earlier = self._nodes_cached_earlier()
        if not earlier:
            return
        unverified = ids[locate_sorted(ids, self._verified) < 0]
        for cached in earlier:
            positions = locate_sorted(unverified, cached.nodes.ids)
            suspects = cached.nodes.take(positions[positions >= 0])
            if len(suspects) and not suspects.still_exist(self._server).all():
                raise Outdated
        self._verified = Numbering([self._verified, unverified]).ids

    def cache_nodes(self, label: str, ids: Ids) -> CachedNodes:
        """Return the label's cached nodes, after reading those among these that it lacks."""
        key = _NodesKey(self.schema.view, label)
        cached = self._cache.get(key)
        missing = ids if cached is None else ids[locate_sorted(ids, cached.nodes.ids) < 0]
        if cached is not None and not len(missing):
            return cached
        earlier = self._nodes_cached_earlier()
        missing = np.unique(missing)
        nodes = read_nodes(self._server, self._schema_for_fingerprints(), label, missing)
        late = NO_IDS
        if cached is not None:
            is_late = any(old.nodes.label == label for old in earlier) and self._has_graph_changed()
            late = np.concatenate([cached.late, missing]) if is_late else cached.late
            nodes = cached.nodes.join(nodes)
            nodes = nodes.take(np.argsort(nodes.ids))
        naming = self.schema.naming(label)
        log = ReadLog(node_properties={(label, name) for name in (*naming.shown, *naming.keys[:1])})
        cached = CachedNodes(nodes, late, frozenset(log.node_properties))
        self._cache.put(key, cached, log.dependencies(self.schema.resolved_view), self._cache.invalidations)
        return cached

    def _read_nodes(self, label: str, ids: Ids) -> Nodes:
        cached = self.cache_nodes(label, ids)
        self.log.node_properties |= cached.properties
        return cached.nodes.take(np.searchsorted(cached.nodes.ids, ids))

    def _nodes_cached_earlier(self) -> list[CachedNodes]:
        if self._earlier_nodes is None:
            self._earlier_nodes = self._cache.values(_NodesKey)
        return self._earlier_nodes

    def _schema_for_fingerprints(self) -> LiveSchema:
        return self.schema

    def _has_graph_changed(self) -> bool:
        return False  # a list of jobs works on the graph as it was when each hop was first read


class _VerifyingMatcher(LoggingMatcher):
    def exactly(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        return self._verified(super().exactly(label, keys, typed))

    def loosely(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        return self._verified(super().loosely(label, keys, typed))

    def _verified(self, ids: set[int]) -> set[int]:
        self._reader.verify(np.array(sorted(ids), np.int64))
        return ids
