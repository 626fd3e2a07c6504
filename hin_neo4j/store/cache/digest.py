"""Hashes of what a run reads, by which a later run can tell whether it would read the same.

Each thing that is read, such as a hop, is a table. Its hash is the sum of its rows' hashes modulo 2^64, so it depends
neither on the order of the rows nor on the pieces in which they came. This guards against chance, and not against
someone who crafts an edit to keep the sum.
"""

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from itertools import compress, repeat
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.store.connection.ids import Ids, IntegerIds

Hashes = NDArray[np.uint64]
Column = Sequence[Any] | NDArray[Any]

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # of 2^64. Its small multiples lie far apart


class TableHash:
    """The hash of a table whose rows are one node or two, with any values. `what` tells it from other tables."""

    def __init__(self, what: str, id_kind: IntegerIds) -> None:
        self._what = what
        self._id_kind = id_kind
        self._rows = 0
        self._sum = 0

    def add(self, nodes: Sequence[Ids], values: Iterable[Column | None] = ()) -> "TableHash":
        """Add some rows, given as columns, and return this hash. A column of None is left out."""
        hashes = np.zeros(len(nodes[0]), np.uint64)
        for ids in nodes:
            hashes *= _GOLDEN_RATIO
            hashes += self._lasting(ids)
        _mix(hashes)
        for column in values:
            if column is not None:
                hashes += _value_hashes(column)
                _mix(hashes)
        self._rows += len(hashes)
        self._sum = (self._sum + int(hashes.sum())) % 2**64
        return self

    def terms(self) -> set[str]:
        """Return what the table adds to a run's digest. An empty one adds nothing, like one that was never listed."""
        return {f"{self._what} {self._rows} {self._sum}"} if self._rows else set()

    def _lasting(self, ids: Ids) -> Hashes:
        """Return numbers for these nodes that are the same in every connection."""
        if self._id_kind.lasting:
            return ids.astype(np.int64, copy=False).view(np.uint64)
        texts = (element_id.encode() for element_id in self._id_kind.decode(ids))
        return np.frombuffer(b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts), np.uint64)


def digest_of(terms: Iterable[str]) -> str:
    """Return one short text for all these terms, whatever their order."""
    return hashlib.blake2b(ascii(sorted(terms)).encode(), digest_size=16).hexdigest()


def _mix(hashes: Hashes) -> None:
    """Scramble each number in place, with the finaliser of SplitMix64, so that no two edits cancel in a sum."""
    hashes += _GOLDEN_RATIO  # or 0 would stay 0
    hashes ^= hashes >> np.uint64(30)
    hashes *= np.uint64(0xBF58476D1CE4E5B9)
    hashes ^= hashes >> np.uint64(27)
    hashes *= np.uint64(0x94D049BB133111EB)
    hashes ^= hashes >> np.uint64(31)


def _value_hashes(column: Column) -> Hashes:
    """Return a hash of each value and its type, which does not depend on the column's other values."""
    if isinstance(column, np.ndarray) and column.dtype == np.float64:
        return _hashes_of_type(float, column)
    values = column.tolist() if isinstance(column, np.ndarray) else column
    types = set(map(type, values))
    if len(types) == 1:
        return _hashes_of_type(types.pop(), values)
    hashes = np.zeros(len(values), np.uint64)
    for kind in types:
        has_type = list(map(is_, map(type, values), repeat(kind)))
        hashes[np.frombuffer(bytes(has_type), np.bool_)] = _hashes_of_type(kind, list(compress(values, has_type)))
    return hashes


def _hashes_of_type(kind: type, values: Any) -> Hashes:
    if kind in (int, float):
        bits = np.asarray(values, np.int64 if kind is int else np.float64).view(np.uint64)
    elif kind is type(None):
        bits = np.zeros(len(values), np.uint64)
    else:
        texts = values if kind is str else map(_as_text, values)
        bits = np.fromiter(map(zlib.crc32, map(str.encode, texts)), np.uint64, len(values))
    return bits + np.uint64(zlib.crc32(kind.__name__.encode()) << 32)


def _as_text(value: Any) -> str:
    # The driver gives a date outside Python's years as an object whose `repr` is its address in memory.
    return repr(getattr(value, "raw_data", value))
