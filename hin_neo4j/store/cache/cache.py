"""What several runs share, so that it is read and worked out once: for a list of jobs, and for `in_memory`."""

import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence, Set
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from hin_neo4j.paths.model import Hop
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.schema.view import View

T = TypeVar("T")
Derived = TypeVar("Derived")

_MEASURED = 50  # items of a long list, from which its size is estimated


@dataclass(frozen=True)
class _Entry:
    value: Any
    size: int
    source: object  # the value that it was worked out from, if any


class SharedReads:
    """Ids alone outlive no transaction, so whoever keeps a label's ids here keeps their marks in `nodes`."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()  # the least used first
        self._lock = threading.Lock()
        self._nodes: dict[tuple[View, str], _Entry] = {}
        self.reused = 0  # hops
        self.size = 0  # bytes

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
            return entry.value

    def kept(self, key: Hashable, make: Callable[[], T], source: object = None) -> T:
        """What `make` gave the last time. What is worked out from a `source` goes when that does."""
        key = key if source is None else (id(source), key)
        value: T = self.get(key)
        if value is None:
            value = make()
            entry = _Entry(value, size_of(value, without=source), source)
            with self._lock:
                self._put(self._entries, key, entry)
        return value

    def nodes(self, view: View, label: str) -> Nodes | None:
        """In the order of their ids."""
        entry = self._nodes.get((view, label))
        return entry.value if entry else None

    def keep_nodes(self, view: View, nodes: Nodes) -> None:
        with self._lock:
            self._put(self._nodes, (view, nodes.label), _Entry(nodes, size_of(nodes), None))

    def _put(self, entries: dict[Any, _Entry], key: Hashable, entry: _Entry) -> None:
        self.size += entry.size - (entries[key].size if key in entries else 0)
        entries[key] = entry

    def forget(self, result: str) -> None:
        """Drop what may depend on a result which has just been written: whatever names it, and the schema."""
        name = repr(result)[1:-1]
        with self._lock:
            for key in [key for key in self._entries if name in repr(key) or isinstance(key, Asked)]:
                self._drop(key)

    def trim(self, limit: int) -> bool:
        """Let go of what was used least. False if that is not enough, since the marks must stay while any id does."""
        with self._lock:
            while self.size > limit and self._entries:
                self._drop(next(iter(self._entries)))
            return self.size <= limit

    def _drop(self, key: Hashable) -> None:
        if (entry := self._entries.pop(key, None)) is not None:
            self.size -= entry.size
            for derived in [other for other, one in self._entries.items() if one.source is entry.value]:
                self._drop(derived)


@dataclass(frozen=True, eq=False)
class Kept(Generic[T]):
    """A part of a run's reading, with what the reader learned on the way."""

    value: T
    notes: Sequence[str] = ()
    hops: Set[Hop] = frozenset()
    size: int = 0
    shared: SharedReads | None = None

    def derive(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """Something that follows from the value and the key alone. It is kept as long as the value is."""
        return self.shared.kept(key, make, source=self) if self.shared else make()


@dataclass(frozen=True)
class Asked:
    """The key of a query's rows."""

    query: str
    parameters: str


def size_of(value: object, without: object = None) -> int:
    """About how many bytes a value holds, less those that it shares with another."""
    seen: set[int] = set()

    def size(one: Any) -> int:
        if id(one) in seen or isinstance(one, SharedReads) or callable(one):
            return 0
        seen.add(id(one))
        if isinstance(one, np.ndarray) and one.dtype != object:
            return size(one.base) if isinstance(one.base, np.ndarray) else one.nbytes
        if isinstance(one, dict):
            return sys.getsizeof(one) + size_of_items(list(one)) + size_of_items(list(one.values()))
        if isinstance(one, list | tuple | set | frozenset | np.ndarray):
            return 8 * len(one) + 56 + size_of_items(list(one))
        return sys.getsizeof(one) + size_of_items(list(getattr(one, "__dict__", {}).values()))

    def size_of_items(items: list[Any]) -> int:
        some = items[:: max(len(items) // _MEASURED, 1)]
        return sum(map(size, some)) * len(items) // max(len(some), 1)

    size(without)
    return size(value)
