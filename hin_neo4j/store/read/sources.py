"""Where a run reads from: the server, a cache that a list of jobs shares, or the cache of `in_memory`."""

import datetime
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from hin_neo4j.errors import HinError
from hin_neo4j.solvers.kernel_choice import expect_many_searches
from hin_neo4j.store.cache.cache import OpenCaches
from hin_neo4j.store.connection.database import Database, Parameters, Transaction
from hin_neo4j.store.connection.ids import IntegerIds
from hin_neo4j.store.read.cached_reader import CachedReader, Outdated
from hin_neo4j.store.read.in_memory_reader import InMemoryReader
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget, release_freed

T = TypeVar("T")

_LARGE_READ = 50 * 1024**2  # bytes, as estimated
_ATTEMPTS = 5


class GraphSource:
    """Reads from the server, and caches nothing."""

    def __init__(self, database: Database, now: datetime.datetime | None = None) -> None:
        self._database = database
        self.now = now or datetime.datetime.now(datetime.UTC)  # for the conditions of all runs that read from here

    def read(self, work: Callable[[GraphReader], T], budget: Budget, view: View) -> T:
        """Return `work(reader)`, run in one read-only transaction. It may be started several times."""

        def attempt(tx: Transaction) -> tuple[T, int]:
            reader = self._reader(tx, budget, replace(view, now=self.now))
            answer = work(reader)
            self._after_read(reader)
            return answer, reader.log.bytes

        answer, size = self._database.read(attempt)
        if size > _LARGE_READ:
            release_freed()
        return answer

    def evict(self) -> None:
        """Bring the cache, if there is one, back within its limit."""

    def _reader(self, tx: Transaction, budget: Budget, view: View) -> GraphReader:
        return GraphReader(tx, budget, view)

    def _after_read(self, reader: GraphReader) -> None:
        pass


class _CachingSource(GraphSource):
    def __init__(self, database: Database, caches: OpenCaches) -> None:
        super().__init__(database)
        self._caches = caches
        self.cache = caches.new()

    def reload(self) -> None:
        """Empty the cache. A run that is under way goes on with the old one, so it never sees a mix."""
        self.now = datetime.datetime.now(datetime.UTC)
        self.cache = self._caches.new()

    def read(self, work: Callable[[GraphReader], T], budget: Budget, view: View) -> T:
        # An empty cache is outdated only if the graph changes in just that way while the run reads.
        for _ in range(_ATTEMPTS):
            if self.cache.is_usable:
                with suppress(Outdated):
                    return super().read(work, budget, view)
            self.reload()
        raise HinError("The nodes that this run names keep changing while it reads. Try again.")


class BatchSource(_CachingSource):
    """Caches whole hops and nodes for as long as a list of jobs runs."""

    reused_hops = 0

    def _reader(self, tx: Transaction, budget: Budget, view: View) -> GraphReader:
        return CachedReader(tx, budget, view, self.cache)

    def _after_read(self, reader: GraphReader) -> None:
        assert isinstance(reader, CachedReader)
        self.reused_hops += reader.reused_hops


class InMemorySource(_CachingSource):
    """Caches all that its runs read and derive, up to `max_bytes`. Several threads may share it.

    A run is first tried on the cache alone, and goes to the server only on a miss. Runs without a miss go side by
    side. The others take turns, so that nothing is read twice.
    """

    def __init__(self, database: Database, caches: OpenCaches, max_bytes: int) -> None:
        super().__init__(database, caches)
        self._max_bytes = max_bytes
        self._reading = threading.RLock()
        expect_many_searches()
        self.reload()

    def reload(self) -> None:
        """Empty the cache, and note the time and the state of the database from which it fills again."""
        with self._reading:
            self._bookmark = self._database.bookmark()
            self.loaded_at = time.monotonic()
            self.clear()

    def clear(self) -> None:
        """Empty the cache without asking the server."""
        super().reload()

    def evict(self) -> None:
        if not self.cache.evict(self._max_bytes):
            self.clear()

    def is_stale(self) -> bool:
        """Return whether anything has been committed since the last reload. This asks the server."""
        return self._database.bookmark() != self._bookmark

    def read(self, work: Callable[[GraphReader], T], budget: Budget, view: View) -> T:
        if self.cache.is_usable:
            with suppress(_CacheMiss, Outdated):
                return work(self._reader(_Offline(self._database.ids), budget, replace(view, now=self.now)))
        with self._reading:
            try:
                return super().read(work, budget, view)
            finally:
                self.evict()

    def _reader(self, tx: Transaction, budget: Budget, view: View) -> GraphReader:
        return InMemoryReader(tx, budget, view, self.cache, self.is_stale)


class _CacheMiss(BaseException):
    """The run needs the server. It is no `Exception`, so that no handler of errors takes it for one."""


class _Offline(Transaction):
    def __init__(self, ids: IntegerIds) -> None:
        self.ids = ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[Any]:
        raise _CacheMiss
