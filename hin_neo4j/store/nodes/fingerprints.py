"""The marks by which nodes are known again.

Neo4j gives a deleted node's id, element id included, to a newcomer within a second. Ids hold only within
one transaction, so the marks are read in the transaction that reads the hops, and checked in the one
that writes. A node's mark is its unique key. A node without one is known by a digest of its properties
and by either of two neighbours, so an edit makes it count as gone, and a neighbour's deletion seldom does.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.properties import is_none, look_up, read_properties
from hin_neo4j.store.schema.live import LiveSchema

_KEYLESS_BATCH = 20_000
_SHORT_KEY = 64
# What a mark takes of a property. Of a long text: its length, and samples of its start, middle and end. Of a list
# or a vector nothing, since they rarely tell nodes apart, and embeddings are large. Of a date its text, since
# Python has no year 0 or 10000.
_SAMPLE = """CASE
  WHEN v IS :: STRING THEN CASE WHEN size(v) <= 160 THEN v
    ELSE [size(v), left(v, 64) + substring(v, size(v) / 2, 32) + right(v, 64)] END
  WHEN v IS :: INTEGER | FLOAT | BOOLEAN THEN v
  WHEN v IS :: DATE | LOCAL TIME | ZONED TIME | LOCAL DATETIME | ZONED DATETIME | DURATION | POINT THEN [toString(v)]
END"""


def _properties(which: str) -> str:
    """Pairs of a key `k` and its sample."""
    return f"[pair IN [k IN keys(n) WHERE {which} | [k] + [v IN [n[k]] | {_SAMPLE}]] WHERE pair[1] IS NOT NULL]"


@dataclass(frozen=True)
class Fingerprints:
    """The arrays are parallel to some nodes' ids."""

    key_property: str | None
    keys: NDArray[np.object_]  # None for a node without one
    digests: NDArray[np.uint64]
    neighbours: NDArray[np.object_]
    properties: frozenset[str]

    def take(self, selection: Ids | NDArray[np.bool_]) -> "Fingerprints":
        return replace(
            self, keys=self.keys[selection], digests=self.digests[selection], neighbours=self.neighbours[selection]
        )

    def join(self, other: "Fingerprints") -> "Fingerprints":
        arrays = (
            np.concatenate([getattr(self, name), getattr(other, name)]) for name in ("keys", "digests", "neighbours")
        )
        keys, digests, neighbours = arrays
        return Fingerprints(self.key_property, keys, digests, neighbours, self.properties | other.properties)

    def still_exist(self, tx: Transaction, label: str, ids: Ids, present: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each node, whether its id still belongs to it."""
        same = np.zeros(len(ids), np.bool_)
        has_key = ~is_none(self.keys)
        short = max(map(length_hint, self.keys.tolist()), default=0) <= _SHORT_KEY
        _, (keys,) = read_properties(tx, label, ids[has_key], [self.key_property], short=short)
        same[has_key] = keys == self.keys[has_key]
        keyless = np.flatnonzero(present & ~has_key)
        linked = f"$neighbours[i] IS NULL OR EXISTS {{ MATCH (n)--(m) WHERE {tx.ids.function}(m) IN $neighbours[i] }}"
        for part in batches(len(keyless), _KEYLESS_BATCH):
            at = keyless[part]
            given = {"marked": sorted(self.properties), "neighbours": self.neighbours[at].tolist()}
            _, (properties, links) = look_up(tx, label, ids[at], [_properties("k IN $marked"), linked], given)
            same[at] = links.astype(bool) & (_digests(properties) == self.digests[at])
        return same


def read_fingerprints(
    tx: Transaction,
    schema: LiveSchema,
    label: str,
    ids: Ids,
    present: NDArray[np.bool_],
    key: str | None,
    keys: NDArray[np.object_],
) -> Fingerprints:
    """Clears `present` for a node that has vanished meanwhile."""
    digests, neighbours = np.zeros(len(ids), np.uint64), np.empty(len(ids), object)
    marked: set[str] = set()
    keyless = np.flatnonzero(present & is_none(keys))
    neighbour = (
        f"COLLECT {{ MATCH (n)-[r]-(m) WHERE NOT type(r) IN $stored_types RETURN {tx.ids.function}(m) LIMIT 2 }}"
    )
    stored = {"stored_types": sorted(schema.stored_types), "stored": sorted(schema.stored_properties)}
    for part in batches(len(keyless), _KEYLESS_BATCH):
        at = keyless[part]
        present[at], (properties, neighbours[at]) = look_up(
            tx, label, ids[at], [_properties("NOT k IN $stored"), neighbour], stored
        )
        digests[at] = _digests(properties)
        marked.update(name for pairs in properties for name, _ in pairs or ())
    return Fingerprints(key, keys, digests, neighbours, frozenset(marked))


def _digests(properties: Iterable[Any]) -> NDArray[np.uint64]:
    texts = (ascii(sorted(pairs or (), key=lambda pair: pair[0])).encode() for pairs in properties)
    return np.frombuffer(b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts), np.uint64)
