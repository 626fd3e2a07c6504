"""Nodes' names, and the marks by which they are known again.

Neo4j gives a deleted node's id, element id included, to a newcomer within a second. Ids hold only within
one transaction, so the marks are read in the transaction that reads the hops, and checked in the one
that writes. A node's mark is its unique key. A node without one is known by its properties and by one
of its neighbours, so an edit makes it count as gone.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.cypher import CHUNK, quote
from hin_neo4j.store.database import Transaction
from hin_neo4j.store.ids import Ids
from hin_neo4j.store.network import locate
from hin_neo4j.store.schema import LiveSchema

_FEW = 1000
_KEYLESS_BATCH = 20_000
# Lists are left out of a mark: they are rarely what tells nodes apart, and embeddings are large.
_PROPERTIES = "[k IN keys(n) WHERE {} AND NOT n[k] IS :: LIST<ANY> | [k, n[k]]]"


@dataclass(frozen=True)
class Nodes:
    """Some nodes of one label. The arrays are parallel; a node that vanished meanwhile is not `present`."""

    label: str
    ids: Ids
    present: NDArray[np.bool_]
    names: NDArray[np.object_]
    key_property: str | None
    keys: NDArray[np.object_]  # None for a node without one
    digests: NDArray[np.uint64]
    neighbours: NDArray[np.object_]
    marked_properties: frozenset[str]

    def __len__(self) -> int:
        return len(self.ids)

    def name(self, position: int) -> str:
        name, key = self.names[position], self.keys[position]
        return str(name if name is not None else key if key is not None else f"{self.label} #{self.ids[position]}")

    def take(self, selection: Ids | NDArray[np.bool_]) -> "Nodes":
        arrays: dict[str, Any] = {
            name: value[selection] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def join(self, other: "Nodes") -> "Nodes":
        arrays: dict[str, Any] = {
            name: np.concatenate([value, getattr(other, name)])
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, marked_properties=self.marked_properties | other.marked_properties, **arrays)


def read_nodes(tx: Transaction, schema: LiveSchema, label: str, ids: Ids) -> Nodes:
    display, key = schema.display_property(label), next(iter(schema.unique_keys(label)), None)
    present, (names, keys) = _read_properties(tx, label, ids, [display, key])
    digests, neighbours = np.zeros(len(ids), np.uint64), np.empty(len(ids), object)
    marked: set[str] = set()
    keyless = np.flatnonzero(present & _is_none(keys))
    neighbour = (
        f"head(COLLECT {{ MATCH (n)-[r]-(m) WHERE NOT type(r) IN $stored_types RETURN {tx.ids.function}(m) LIMIT 1 }})"
    )
    stored = {"stored_types": sorted(schema.stored_types), "stored": sorted(schema.stored_properties)}
    for part in batches(len(keyless), _KEYLESS_BATCH):
        at = keyless[part]
        present[at], (properties, neighbours[at]) = _look_up(
            tx, label, ids[at], [_PROPERTIES.format("NOT k IN $stored"), neighbour], stored
        )
        digests[at] = _digests(properties)
        marked.update(name for pairs in properties for name, _ in pairs or ())
    return Nodes(label, ids, present, names, key, keys, digests, neighbours, frozenset(marked))


def read_labels(tx: Transaction, ids: Ids) -> list[str | None]:
    """Each node's first label."""
    query = f"UNWIND $ids AS id OPTIONAL MATCH (n) WHERE {tx.ids.function}(n) = id RETURN head(labels(n))"
    return tx.column(query, {"ids": tx.ids.decode(ids)})


def read_values(tx: Transaction, label: str, ids: Ids, key: str) -> list[Any]:
    return list(_read_properties(tx, label, ids, [key])[1][0])


def still_there(tx: Transaction, nodes: Nodes) -> NDArray[np.bool_]:
    """For each node, whether its id still belongs to it."""
    same = np.zeros(len(nodes), np.bool_)
    has_key = ~_is_none(nodes.keys)
    _, (keys,) = _read_properties(tx, nodes.label, nodes.ids[has_key], [nodes.key_property])
    same[has_key] = keys == nodes.keys[has_key]
    keyless = np.flatnonzero(nodes.present & ~has_key)
    linked = f"$neighbours[i] IS NULL OR EXISTS {{ MATCH (n)--(m) WHERE {tx.ids.function}(m) = $neighbours[i] }}"
    for part in batches(len(keyless), _KEYLESS_BATCH):
        at = keyless[part]
        given = {"marked": sorted(nodes.marked_properties), "neighbours": nodes.neighbours[at].tolist()}
        _, (properties, links) = _look_up(
            tx, nodes.label, nodes.ids[at], [_PROPERTIES.format("k IN $marked"), linked], given
        )
        same[at] = links.astype(bool) & (_digests(properties) == nodes.digests[at])
    return same


def _read_properties(
    tx: Transaction, label: str, ids: Ids, keys: Sequence[str | None]
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Like `_look_up`. For most of a label, one scan is twice as quick as a seek for each node."""
    values, nodes = [_property(key) for key in keys], f"MATCH (n:{quote(label)})"
    if not (len(ids) > _FEW and tx.value(f"{nodes} RETURN count(*)") <= min(2 * len(ids), CHUNK)):
        return _look_up(tx, label, ids, values)
    # With one property, a node that lacks it might as well be gone, and an index can answer alone.
    only = f"WHERE {values[0]} IS NOT NULL" if len(keys) == 1 else ""
    found, *lists = tx.rows(f"{nodes} {only} RETURN collect({tx.ids.function}(n)), {_lists(values)}")[0]
    at = locate(ids, tx.ids.encode(found))
    return at >= 0, [_column([*read, None])[at] for read in lists]


def _look_up(
    tx: Transaction, label: str, ids: Ids, values: Sequence[str], parameters: dict[str, Any] | None = None
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Which of the ids are nodes `n` of this label, and each value for them (None for the others)."""
    query = (
        f"UNWIND range(0, size($ids) - 1) AS i MATCH (n:{quote(label)}) WHERE {tx.ids.function}(n) = $ids[i] "
        f"RETURN collect(i), {_lists(values)}"
    )
    present = np.zeros(len(ids), np.bool_)
    columns = [np.empty(len(ids), object) for _ in values]
    for part in batches(len(ids), CHUNK // 2):
        found, *lists = tx.rows(query, {"ids": tx.ids.decode(ids[part]), **(parameters or {})})[0]
        at = np.array(found, np.int64) + part.start
        present[at] = True
        for column, read in zip(columns, lists, strict=True):
            column[at] = _column(read)
    return present, columns


def _lists(values: Sequence[str]) -> str:
    """`collect` drops nulls, so a null travels as an empty list, which no value here can be mistaken for."""
    return ", ".join(f"collect(coalesce({value}, [])) AS c{number}" for number, value in enumerate(values))


def _column(read: list[Any]) -> NDArray[np.object_]:
    values = [None if value == [] else value for value in read] if [] in read else read
    return np.fromiter(values, object, len(read))


def _property(key: str | None) -> str:
    return f"n.{quote(key)}" if key else "null"


def _is_none(values: NDArray[np.object_]) -> NDArray[np.bool_]:
    return np.array([value is None for value in values.tolist()], np.bool_)


def _digests(properties: Iterable[Any]) -> NDArray[np.uint64]:
    texts = (ascii(sorted(pairs or (), key=lambda pair: pair[0])).encode() for pairs in properties)
    return np.frombuffer(b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts), np.uint64)
