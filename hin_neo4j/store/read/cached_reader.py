"""Reading through a memory. A run is first tried on what is remembered, and goes to the server only if that fails."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from copy import copy
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.paths.elements import ANY, Place
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.cache.cache import Asked, Kept, SharedReads
from hin_neo4j.store.connection.database import Database, Parameters, Transaction
from hin_neo4j.store.connection.ids import Ids, IntegerIds
from hin_neo4j.store.nodes.finder import NodeFinder
from hin_neo4j.store.nodes.matcher import ELEMENT_ID, Matcher, readings, unquoted_text
from hin_neo4j.store.nodes.node_set import Nodes, label_values, read_nodes
from hin_neo4j.store.nodes.numbering import locate_sorted
from hin_neo4j.store.read.hop_queries import HopQueries
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.count_store import CountStore
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget
from hin_neo4j.support.text import folded

T = TypeVar("T")


class Memory:
    """Safe for several threads: warm runs go side by side, and cold ones take turns, so that nothing is read twice."""

    def __init__(self, database: Database, limit: int) -> None:
        self._database = database
        self._limit = limit
        self._reading = threading.Lock()
        self.reload()

    def reload(self) -> None:
        with self._reading:
            self.bookmark, self.since = self._database.bookmark(), time.monotonic()
            self.budget = Budget.of(None)  # for its runs: asking the system each time would take a tenth of one
            self.clear()

    def clear(self) -> None:
        """A run that is under way goes on with what it had, so it never sees a mix."""
        self.shared = SharedReads()

    def trim(self) -> None:
        if not self.shared.trim(self._limit):
            self.clear()

    def read(self, work: Callable[[GraphReader], T], budget: Budget, view: View) -> T:
        try:
            return work(RememberingReader(_Offline(self._database.ids), budget, self.shared, view))
        except _Cold:
            pass
        with self._reading:
            try:
                return self._database.read(lambda tx: work(RememberingReader(tx, budget, self.shared, view)))
            finally:
                self.trim()


class _Cold(BaseException):
    """Something is not remembered. No handler of errors may take this for one."""


class _Offline(Transaction):
    def __init__(self, ids: IntegerIds) -> None:
        self.ids = ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[Any]:
        raise _Cold


class _Remembered(Transaction):
    """Gives a query's rows as it got them the first time."""

    def __init__(self, direct: Transaction, shared: SharedReads) -> None:
        self._direct, self._shared, self.ids = direct, shared, direct.ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[Any]:
        def ask() -> list[tuple[Any, ...]]:
            return list(map(tuple, self._direct.stream(query, parameters)))

        return iter(self._shared.kept(Asked(query, repr(parameters)), ask))


class RememberingReader(GraphReader):
    remembers = True

    def __init__(self, direct: Transaction, budget: Budget, shared: SharedReads, view: View) -> None:
        """Hops and nodes are kept as arrays, so their queries go `direct`."""
        super().__init__(_Remembered(direct, shared), budget, shared, view)
        self._direct, self._memory = direct, shared
        # Counts are asked in batches, which differ from run to run, so they are remembered one by one.
        self.schema.count_store.known = shared.kept(Asked("counts", ""), dict)
        counted_now = copy(self.schema)  # a hop's query skips the checks that the counts settle
        counted_now.count_store = CountStore(direct)
        self.queries = HopQueries(direct, counted_now)
        self.finder = NodeFinder(self.schema, _IndexedMatcher(self))

    def kept(self, key: Hashable, make: Callable[[], T]) -> Kept[T]:
        def made() -> Kept[T]:
            notes, self.hops_read = len(self.notes), set()
            return Kept(make(), self.notes[notes:], self.hops_read, self.bytes_read - size, self._memory)

        size, hops = self.bytes_read, self.hops_read
        kept = self._memory.kept((self.schema.view, key), made)
        self.notes += kept.notes
        self.hops_read = hops | kept.hops
        self.bytes_read = size + kept.size
        return kept

    def chunks(self, hop: Hop, further: Sequence[str | None] = ()) -> Iterator[tuple[Edges, list[list[Any]]]]:
        def read() -> list[tuple[Edges, list[list[Any]]]]:
            chunks = list(GraphReader.chunks(self, hop, further))
            self._mark(self._memory, hop, Edges.join([edges for edges, _ in chunks]))
            return chunks

        if ANY in (hop.source.label, hop.target.label):  # such nodes have no marks
            return super().chunks(hop, further)
        return iter(self.kept(("chunks", hop, *further), read).value)

    def matching(self, place: Place) -> Ids:
        def read() -> Ids:
            ids = GraphReader.matching(self, place)
            self._shared_nodes(self._memory, place.label, ids)
            return ids

        return self.kept(place, read).value

    def _read_nodes(self, label: str, ids: Ids) -> Nodes:
        """A mark must leave out every stored score, also one of a result that is newer than the memory."""
        schema = self.schema.with_results_of(LiveSchema(self._direct)) if len(ids) else self.schema
        return read_nodes(self._direct, schema, label, ids)


class _IndexedMatcher(Matcher):
    """Looks names up in dictionaries, so that a node which was never asked for needs no query."""

    def __init__(self, reader: RememberingReader) -> None:
        super().__init__(reader.schema)
        self._reader = reader

    def exactly(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        def values() -> Iterator[tuple[int, Hashable]]:
            ids, stored = label_values(self._schema, label, keys[0])
            for id, value in zip(ids.tolist(), stored, strict=True):
                items = value if isinstance(value, list) else [value]
                yield from ((id, item) for item in items if type(item) in (str, int, float))

        if keys == (ELEMENT_ID,):
            return super().exactly(label, keys, typed)
        index = self._index(("exactly", label, *keys), values if len(keys) == 1 else lambda: self.names(label, keys))
        return {id for value in readings(typed) for id in index.get(value, ())}

    def loosely(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        index = self._index(("loosely", label, *keys), lambda: ((id, folded(n)) for id, n in self.names(label, keys)))
        return {id for name in (typed, unquoted_text(typed)) for id in index.get(folded(name), ())}

    def among(self, label: str, ids: set[int]) -> set[int]:
        wanted = np.array(list(ids), np.int64)
        return set(wanted[locate_sorted(wanted, self._reader.matching(Place(label))) >= 0].tolist())

    def _index(self, key: Hashable, pairs: Callable[[], Iterator[tuple[int, Hashable]]]) -> dict[Hashable, list[int]]:
        def made() -> dict[Hashable, list[int]]:
            index = defaultdict(list)
            for id, value in pairs():
                index[value].append(id)
            return dict(index)

        return self._reader.kept(key, made).value
