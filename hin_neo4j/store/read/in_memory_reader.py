"""The reader of `in_memory`, which caches everything that a run reads, so that the next run needs no server."""

import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.cache.cache import Cache, CacheKey
from hin_neo4j.store.connection.database import Parameters, Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeFinder, NodeRef
from hin_neo4j.store.nodes.matcher import ELEMENT_ID, Matcher, readings, unquoted_text
from hin_neo4j.store.nodes.node_set import label_values
from hin_neo4j.store.nodes.numbering import locate_sorted
from hin_neo4j.store.read.cached_reader import CachedReader, LoggedValue, Outdated, StepKey
from hin_neo4j.store.read.hop_queries import HopQueries, ValueKey
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import Cached, Chunk, Derived
from hin_neo4j.store.records.dependencies import WHOLE_GRAPH
from hin_neo4j.store.schema.count_store import CountStore
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.naming import Naming
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget
from hin_neo4j.support.text import folded

T = TypeVar("T")
NameIndex = dict[Hashable, list[int]]  # the ids of the nodes that have each name


@dataclass(frozen=True)
class _QueryKey(CacheKey[list[tuple[Any, ...]]]):
    is_constant = True

    query: str
    parameters: str


@dataclass(frozen=True)
class _CountsKey(CacheKey[dict[str, int]]):
    pass


@dataclass(frozen=True)
class _NamingsKey(CacheKey[dict[str, Naming]]):
    view: View
    is_replay: bool


@dataclass(frozen=True)
class _HopValuesKey(CacheKey[Chunk]):
    hop: Hop
    keys: tuple[ValueKey, ...]


@dataclass(frozen=True)
class _MatchingKey(CacheKey[Ids]):
    place: Place


@dataclass(frozen=True)
class _LabelValuesKey(CacheKey[tuple[Ids, np.ndarray[Any, Any]]]):
    label: str
    key: str


@dataclass(frozen=True)
class _NameIndexKey(CacheKey[NameIndex]):
    label: str
    keys: tuple[str, ...]
    is_folded: bool


@dataclass(frozen=True)
class _ElementIdKey(CacheKey[set[int]]):
    label: str
    element_id: str


class CachingTransaction(Transaction):
    """Answers each query with the rows that it got the first time."""

    def __init__(self, server: Transaction, cache: Cache) -> None:
        self._server = server
        self._cache = cache
        self.ids = server.ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[Any]:
        def ask() -> list[tuple[Any, ...]]:
            return list(map(tuple, self._server.stream(query, parameters)))

        return iter(self._cache.get_or_compute(_QueryKey(query, repr(parameters)), ask, WHOLE_GRAPH))


@dataclass(frozen=True)
class _InCache(Cached[T]):
    cache: Cache
    key: StepKey[T]
    logged: LoggedValue[T]

    def derive(self, key: CacheKey[Derived], compute: Callable[[], Derived]) -> Derived:
        return self.cache.derive(self.key, self.logged, key, compute)


class InMemoryReader(CachedReader):
    """A reader that also caches the schema's answers, the nodes' names, and the steps that methods pass to `cached`."""

    caches_steps = True

    def __init__(
        self, server: Transaction, budget: Budget, view: View, cache: Cache, has_graph_changed: Callable[[], bool]
    ) -> None:
        super().__init__(CachingTransaction(server, cache), budget, view, cache)
        self._server = server
        self._ask_if_changed = has_graph_changed
        # Counts are asked for in batches, which differ from run to run, so they are cached one by one.
        self.schema.count_store.known = cache.get_or_compute(_CountsKey(), dict, WHOLE_GRAPH)
        self.schema.namings = cache.get_or_compute(_NamingsKey(view, view.is_replay), dict, WHOLE_GRAPH)
        # A hop's query leaves out the checks that the counts settle, so it needs today's counts.
        counted_now = copy(self.schema)
        counted_now.count_store = CountStore(server)
        self.queries = HopQueries(server, counted_now)
        self.finder = _InMemoryFinder(self)

    def cached(self, key: CacheKey[T], compute: Callable[[], T]) -> Cached[T]:
        logged = self._get_or_read(key, compute)
        return _InCache(logged.value, self._cache, StepKey(self.schema.view, key), logged)

    def pieces(self, hops: Sequence[Hop]) -> Iterator[Iterable[Edges]]:
        self.time_estimate.warn_if_long(self.schema, hops)
        for hop in hops:
            yield [self._read_whole(hop)]

    def edges_with(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> Chunk:
        if not keys:
            return self._read_whole(hop), []
        return self._get_or_read(_HopValuesKey(hop, tuple(keys)), lambda: self._read_chunks(hop, keys)).value

    def matching(self, place: Place) -> Ids:
        def read() -> Ids:
            ids = self.live(super(InMemoryReader, self).matching, place)
            self.cache_nodes(place.label, ids)
            return ids

        return self._get_or_read(_MatchingKey(place), read).value

    def label_values(self, label: str, key: str) -> tuple[Ids, np.ndarray[Any, Any]]:
        def read() -> tuple[Ids, np.ndarray[Any, Any]]:
            ids, values = self.live(super(InMemoryReader, self).label_values, label, key)
            self.adopt(label, ids)
            return ids, values

        return self._get_or_read(_LabelValuesKey(label, key), read).value

    def live(self, read: Callable[..., T], *arguments: Any) -> T:
        """Return `read(*arguments)` with its queries sent to the server, for a step that is cached in another form."""
        caching = self.tx
        self.tx = self.schema.tx = self._server
        try:
            return read(*arguments)
        finally:
            self.tx = self.schema.tx = caching

    def adopt(self, label: str, ids: Ids) -> None:
        """Verify ids that were just read from the server, and cache the fingerprints of the new ones."""
        self.verify(ids)
        self.cache_nodes(label, ids)

    def live_schema(self) -> LiveSchema:
        """Return the schema as it stands in the database, whatever is cached."""
        return LiveSchema(self._server, self.schema.view)

    def _schema_for_fingerprints(self) -> LiveSchema:
        """A fingerprint must leave out every stored score, also one of a result that is newer than the cache."""
        return self.schema.with_results_of(LiveSchema(self._server))

    def _has_graph_changed(self) -> bool:
        return self._ask_if_changed()


class _InMemoryFinder(NodeFinder):
    """Finds nodes in the cache, and raises `Outdated` when it is asked about one that is newer."""

    def __init__(self, reader: InMemoryReader) -> None:
        super().__init__(reader.schema, _IndexedMatcher(reader))
        self._reader: InMemoryReader = weakref.proxy(reader)

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> NodeRef:
        try:
            node = super().find(text, labels, preferred)
        except UsageError:
            node = None
        if node is None:
            NodeFinder(self._reader.live_schema()).find(text, labels, preferred)  # it raises if the name is wrong
            raise Outdated
        if node.id in self._reader.cache_nodes(node.label, np.array([node.id])).late:
            raise Outdated
        return node


class _IndexedMatcher(Matcher):
    """Looks names up in dictionaries, so that a node which was never asked about needs no query."""

    def __init__(self, reader: InMemoryReader) -> None:
        super().__init__(reader.schema)
        self._reader: InMemoryReader = weakref.proxy(reader)

    def exactly(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        if keys == (ELEMENT_ID,):
            return self._reader.cached(_ElementIdKey(label, typed), lambda: self._by_element_id(label, typed)).value
        index = self._index(label, keys, is_folded=False)
        return {id for value in readings(typed) for id in index.get(value, ())}

    def loosely(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        index = self._index(label, keys, is_folded=True)
        return {id for name in (typed, unquoted_text(typed)) for id in index.get(folded(name), ())}

    def among(self, label: str, ids: set[int]) -> set[int]:
        wanted = np.array(list(ids), np.int64)
        return set(wanted[locate_sorted(wanted, self._reader.matching(Place(label))) >= 0].tolist())

    def _by_element_id(self, label: str, element_id: str) -> set[int]:
        ids = Matcher(self._reader.live_schema()).exactly(label, (ELEMENT_ID,), element_id)
        self._reader.adopt(label, np.array(sorted(ids), np.int64))
        return ids

    def _index(self, label: str, keys: Sequence[str], *, is_folded: bool) -> NameIndex:
        def read() -> NameIndex:
            self._reader.log.node_properties.update((label, key) for key in keys)
            names = self._reader.live(lambda: list(self._names(label, keys, is_folded)))
            self._reader.adopt(label, np.unique(np.array([id for id, _ in names], np.int64)))
            index = defaultdict(list)
            for id, name in names:
                index[name].append(id)
            return dict(index)

        return self._reader.cached(_NameIndexKey(label, tuple(keys), is_folded), read).value

    def _names(self, label: str, keys: Sequence[str], is_folded: bool) -> Iterator[tuple[int, Hashable]]:
        """Yield each node's id with each text or number that names it."""
        if is_folded or len(keys) > 1:
            for id, name in Matcher(self._schema).names(label, keys):
                yield id, folded(name) if is_folded else name
            return
        ids, values = label_values(self._schema, label, keys[0])
        for id, value in zip(ids.tolist(), values, strict=True):
            for item in value if isinstance(value, list) else [value]:
                if type(item) in (str, int, float):
                    yield id, item
