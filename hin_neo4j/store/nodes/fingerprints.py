"""Fingerprints nodes, so that a later transaction can tell whether an id still belongs to the same node.

Neo4j gives a deleted node's id, element id included, to a new node within a second. Ids hold only within one
transaction, so fingerprints are read in the transaction that reads the hops, and checked in the one that writes.

A node's fingerprint is its unique key. Without one, it is a digest of its properties, and either of two
neighbours. So an edit makes such a node count as gone, and a neighbour's deletion seldom does.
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
# What a fingerprint takes of a property's value `v`:
# - of a long text, its length and samples of its start, middle and end;
# - of a list or a vector nothing, since they rarely tell nodes apart, and embeddings are large;
# - of a date its text, since Python has no year 0 or 10000.
_VALUE_SAMPLE = """CASE
  WHEN v IS :: STRING THEN CASE WHEN size(v) <= 160 THEN v
    ELSE [size(v), left(v, 64) + substring(v, size(v) / 2, 32) + right(v, 64)] END
  WHEN v IS :: INTEGER | FLOAT | BOOLEAN THEN v
  WHEN v IS :: DATE | LOCAL TIME | ZONED TIME | LOCAL DATETIME | ZONED DATETIME | DURATION | POINT THEN [toString(v)]
END"""


def _sampled_properties(which: str) -> str:
    """Return Cypher for the [key, sample] pairs of node `n`, for each key `k` that passes `which`."""
    return f"[pair IN [k IN keys(n) WHERE {which} | [k] + [v IN [n[k]] | {_VALUE_SAMPLE}]] WHERE pair[1] IS NOT NULL]"


@dataclass(frozen=True)
class Fingerprints:
    """Holds the fingerprints of some nodes, in arrays parallel to their ids."""

    key_property: str | None
    keys: NDArray[np.object_]  # None for a node without one
    digests: NDArray[np.uint64]  # of the properties of each node without a key
    neighbours: NDArray[np.object_]  # the ids of up to two neighbours of each node without a key
    properties: frozenset[str]  # those that the digests cover; one that is added later changes nothing

    def take(self, selection: Ids | NDArray[np.bool_]) -> "Fingerprints":
        """Return the fingerprints at these positions, or under this mask."""
        return replace(
            self, keys=self.keys[selection], digests=self.digests[selection], neighbours=self.neighbours[selection]
        )

    def join(self, other: "Fingerprints") -> "Fingerprints":
        """Return these fingerprints followed by the other's."""
        return Fingerprints(
            key_property=self.key_property,
            keys=np.concatenate([self.keys, other.keys]),
            digests=np.concatenate([self.digests, other.digests]),
            neighbours=np.concatenate([self.neighbours, other.neighbours]),
            properties=self.properties | other.properties,
        )

    def still_exist(self, tx: Transaction, label: str, ids: Ids, present: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return, for each node, whether its id still belongs to it."""
        same = np.zeros(len(ids), np.bool_)
        has_key = ~is_none(self.keys)
        short = max(map(length_hint, self.keys.tolist()), default=0) <= _SHORT_KEY
        _, (keys,) = read_properties(tx, label, ids[has_key], [self.key_property], short=short)
        same[has_key] = keys == self.keys[has_key]

        keyless = np.flatnonzero(present & ~has_key)
        linked = f"$neighbours[i] IS NULL OR EXISTS {{ MATCH (n)--(m) WHERE {tx.ids.function}(m) IN $neighbours[i] }}"
        columns = [_sampled_properties("k IN $marked"), linked]
        for part in batches(len(keyless), _KEYLESS_BATCH):
            positions = keyless[part]
            parameters = {"marked": sorted(self.properties), "neighbours": self.neighbours[positions].tolist()}
            _, (properties, has_neighbour) = look_up(tx, label, ids[positions], columns, parameters)
            same[positions] = has_neighbour.astype(bool) & (_digests(properties) == self.digests[positions])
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
    """Return the fingerprints of these nodes, whose values of the unique property `key` are `keys`.

    Clear `present` in place for a node that has been deleted meanwhile.
    """
    digests = np.zeros(len(ids), np.uint64)
    neighbours = np.empty(len(ids), object)
    covered: set[str] = set()
    keyless = np.flatnonzero(present & is_none(keys))
    neighbour = (
        f"COLLECT {{ MATCH (n)-[r]-(m) WHERE NOT type(r) IN $stored_types RETURN {tx.ids.function}(m) LIMIT 2 }}"
    )
    columns = [_sampled_properties("NOT k IN $stored"), neighbour]
    # What results store is left out, so that writing one changes no fingerprint.
    stored = {"stored_types": sorted(schema.stored_types), "stored": sorted(schema.stored_properties)}
    for part in batches(len(keyless), _KEYLESS_BATCH):
        positions = keyless[part]
        present[positions], (properties, neighbours[positions]) = look_up(tx, label, ids[positions], columns, stored)
        digests[positions] = _digests(properties)
        covered.update(name for pairs in properties for name, _ in pairs or ())
    return Fingerprints(key, keys, digests, neighbours, frozenset(covered))


def _digests(properties: Iterable[Any]) -> NDArray[np.uint64]:
    texts = (ascii(sorted(pairs or (), key=lambda pair: pair[0])).encode() for pairs in properties)
    return np.frombuffer(b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts), np.uint64)
