"""The one cache, in which runs share what they read and compute: a list of jobs, or the questions of `in_memory`."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar
from weakref import WeakSet

from hin_neo4j.store.cache.sizes import SizeEstimator
from hin_neo4j.store.records.dependencies import Dependencies

T = TypeVar("T")


@dataclass(frozen=True)
class CacheKey(Generic[T]):
    """The base of all keys. Each kind of entry has a subclass, whose fields are all that the value depends on.

    `T` is the type of the value.
    """

    is_pinned: ClassVar[bool] = False  # whether other entries would be wrong without this one
    is_constant: ClassVar[bool] = False  # whether the value never grows and shares nothing, so is measured once


@dataclass(eq=False)
class _Entry:
    value: Any
    dependencies: Dependencies
    parent: "_Entry | None" = None  # the entry that this one was derived from, and goes with
    size: int | None = None


class Cache:
    """A least-recently-used cache whose entries list what they came from. Several threads may share it."""

    def __init__(self) -> None:
        self._entries: OrderedDict[CacheKey[Any], _Entry] = OrderedDict()  # the least recently used first
        self._lock = threading.RLock()
        self._size: int | None = 0  # None while it must be measured again
        self.invalidations = 0
        self.is_usable = True  # False once a pinned entry is invalid: then its owner must start a new cache

    def get(self, key: CacheKey[T]) -> T | None:
        """Return the cached value, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            value: T = entry.value
            return value

    def put(self, key: CacheKey[T], value: T, dependencies: Dependencies, since: int) -> None:
        """Cache a value whose reading began when `invalidations` was `since`.

        After a later invalidation the value may be out of date already, so it is cached only if it is pinned.
        """
        with self._lock:
            if since == self.invalidations or key.is_pinned:
                self._add(key, _Entry(value, dependencies))

    def get_or_compute(self, key: CacheKey[T], compute: Callable[[], T], dependencies: Dependencies) -> T:
        """Return the cached value, or compute and cache it."""
        value = self.get(key)
        if value is None:
            since = self.invalidations
            value = compute()
            self.put(key, value, dependencies, since)
        return value

    def derive(self, parent_key: CacheKey[Any], parent: object, key: CacheKey[T], compute: Callable[[], T]) -> T:
        """Return a value that follows from a cached one and the key alone. It stays as long as that one does."""
        with self._lock:
            parent_entry = self._entries.get(parent_key)
        if parent_entry is None or parent_entry.value is not parent:  # it was dropped while its run went on
            return compute()
        derived_key = _DerivedKey[T](parent_entry, key)
        value = self.get(derived_key)
        if value is None:
            value = compute()
            with self._lock:
                if self._entries.get(parent_key) is parent_entry:
                    self._add(derived_key, _Entry(value, parent_entry.dependencies, parent_entry))
        return value

    def values(self, kind: type[CacheKey[T]]) -> list[T]:
        """Return the values of all entries of one kind."""
        with self._lock:
            return [entry.value for key, entry in self._entries.items() if isinstance(key, kind)]

    def invalidate(self, change: Dependencies) -> None:
        """Drop every entry that came from this part of the graph."""
        with self._lock:
            self.invalidations += 1
            for key in [key for key, entry in self._entries.items() if entry.dependencies.overlaps(change)]:
                if key.is_pinned:
                    self.is_usable = False
                else:
                    self._drop(key)

    def evict(self, max_bytes: int) -> bool:
        """Drop the least recently used entries until the cache fits in `max_bytes`, and return whether it does.

        Pinned entries are never dropped: without the fingerprints, a cached node id could come to name another node.
        """
        with self._lock:
            # An entry's size leaves out what it shares with others, so the rest is measured again after each pass.
            while (excess := self.size - max_bytes) > 0:
                droppable = [key for key in self._entries if not key.is_pinned]
                if not droppable:
                    return False
                for key in droppable:
                    excess -= self._drop(key)
                    if excess <= 0:
                        break
            return True

    @property
    def size(self) -> int:
        """About how many bytes the cache holds."""
        with self._lock:
            if self._size is None:
                self._size = sum(self._measure())
            return self._size

    def _measure(self) -> Iterator[int]:
        """All entries are measured together, since they share arrays, and deriving from one may have grown it."""
        estimator = SizeEstimator()
        for key, entry in reversed(self._entries.items()):
            if entry.size is None or not key.is_constant:
                entry.size = estimator.size_of(entry.value) + (estimator.size_of(key) if key.is_constant else 0)
            yield entry.size

    def _add(self, key: CacheKey[Any], entry: _Entry) -> None:
        self._drop(key)
        self._entries[key] = entry
        self._size = None

    def _drop(self, key: CacheKey[Any]) -> int:
        """Drop an entry and those derived from it, and return their bytes."""
        entry = self._entries.pop(key, None)
        if entry is None:
            return 0
        self._size = None
        derived = [other_key for other_key, other in self._entries.items() if other.parent is entry]
        return (entry.size or 0) + sum(map(self._drop, derived))


@dataclass(frozen=True)
class _DerivedKey(CacheKey[T]):
    parent: _Entry
    key: CacheKey[T]


class OpenCaches:
    """The caches of one connection, all of which a write through that connection must invalidate."""

    def __init__(self) -> None:
        self._caches: WeakSet[Cache] = WeakSet()
        self._lock = threading.Lock()

    def new(self) -> Cache:
        """Return an empty cache, which is invalidated with the others for as long as it is in use."""
        cache = Cache()
        with self._lock:
            self._caches.add(cache)
        return cache

    def invalidate_result(self, name: str) -> None:
        """Drop every entry that came from the stored result `name`, which has just been written or dropped."""
        with self._lock:
            caches = list(self._caches)
        for cache in caches:
            cache.invalidate(Dependencies.of_result(name))
