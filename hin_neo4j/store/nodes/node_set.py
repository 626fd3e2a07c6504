"""Reads some nodes of one label, with their names, keys and fingerprints."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import HasLabel, LabelUnion, Place
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.fingerprints import Fingerprints, read_fingerprints
from hin_neo4j.store.nodes.properties import having, is_none, look_up, read_properties
from hin_neo4j.store.schema import count_store
from hin_neo4j.store.schema.live import LiveSchema


@dataclass(frozen=True)
class Nodes:
    """Holds some nodes of one label in parallel arrays. A node that was deleted meanwhile is not `present`."""

    label: str
    ids: Ids
    present: NDArray[np.bool_]
    names: NDArray[np.object_]
    fingerprints: Fingerprints
    real_label: str  # differs from `label` where that is a property kind

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def keys(self) -> NDArray[np.object_]:
        """Return each node's unique key, or None for a node without one."""
        return self.fingerprints.keys

    def name(self, position: int) -> str:
        """Return what to call a node: its name, or else its key, or else its label and id."""
        if (name := self.names[position]) is not None:
            return str(name)
        if (key := self.keys[position]) is not None:
            return str(key)
        return f"{self.label_at(position)} #{self.ids[position]}"

    def label_at(self, position: int) -> str:
        """Return one node's own label, which is never a union."""
        return self.label

    def by_label(self) -> list[tuple[NDArray[np.bool_], "Nodes"]]:
        """Return the nodes of each single label, with the mask that selects them. Each node is in one part."""
        return [(np.ones(len(self), np.bool_), self)]

    def take(self, selection: Ids | NDArray[np.bool_]) -> "Nodes":
        """Return the nodes at these positions, or under this mask."""
        return replace(
            self,
            ids=self.ids[selection],
            present=self.present[selection],
            names=self.names[selection],
            fingerprints=self.fingerprints.take(selection),
        )

    def join(self, other: "Nodes") -> "Nodes":
        """Return these nodes followed by the other's."""
        return replace(
            self,
            ids=np.concatenate([self.ids, other.ids]),
            present=np.concatenate([self.present, other.present]),
            names=np.concatenate([self.names, other.names]),
            fingerprints=self.fingerprints.join(other.fingerprints),
        )

    def still_exist(self, tx: Transaction) -> NDArray[np.bool_]:
        """Return, for each node, whether its id still belongs to it."""
        return self.fingerprints.still_exist(tx, self.real_label, self.ids, self.present)


class _UnionMember(NamedTuple):
    label: str
    real_label: str
    key_property: str | None


@dataclass(frozen=True)
class UnionNodes(Nodes):
    """Holds some nodes of a `LabelUnion`. Each is named and identified as a node of the first label that it has."""

    members: tuple[_UnionMember, ...]
    member_numbers: Ids  # each node's, in `members`

    def label_at(self, position: int) -> str:
        return self.members[int(self.member_numbers[position])].label

    def by_label(self) -> list[tuple[NDArray[np.bool_], Nodes]]:
        parts = []
        for number, (label, real_label, key_property) in enumerate(self.members):
            mask = self.member_numbers == number
            fingerprints = replace(self.fingerprints.take(mask), key_property=key_property)
            nodes = Nodes(label, self.ids[mask], self.present[mask], self.names[mask], fingerprints, real_label)
            parts.append((mask, nodes))
        return parts

    def take(self, selection: Ids | NDArray[np.bool_]) -> "UnionNodes":
        taken = cast(UnionNodes, super().take(selection))
        return replace(taken, member_numbers=self.member_numbers[selection])

    def join(self, other: Nodes) -> "UnionNodes":
        joined = cast(UnionNodes, super().join(other))
        numbers = np.concatenate([self.member_numbers, cast(UnionNodes, other).member_numbers])
        return replace(joined, member_numbers=numbers)

    def still_exist(self, tx: Transaction) -> NDArray[np.bool_]:
        exists = np.zeros(len(self), np.bool_)
        for mask, nodes in self.by_label():
            exists[mask] = nodes.still_exist(tx)
        return exists


def read_nodes(tx: Transaction, schema: LiveSchema, label: str, ids: Ids) -> Nodes:
    """Read the names, keys and fingerprints of these nodes, in the order of `ids`."""
    if isinstance(label, LabelUnion):
        return _read_union_nodes(tx, schema, label, ids)
    naming = schema.naming(label)
    real_label = schema.resolved_view.real_label(label)
    key = next(iter(naming.keys), None)
    if (size := schema.count_store.known.get(count_store.nodes(real_label))) is not None:
        tx.label_sizes[real_label] = size
    present, (keys, *parts) = read_properties(tx, real_label, ids, [key, *(naming.shown or [None])])
    names = parts[0]
    if len(parts) > 1 or naming.lists.intersection(naming.shown):
        names = np.fromiter(map(joined_name, zip(*parts, strict=True)), object, len(ids))
    fingerprints = read_fingerprints(tx, schema, real_label, ids, present, key, keys)
    return Nodes(label, ids, present, names, fingerprints, real_label)


def _read_union_nodes(tx: Transaction, schema: LiveSchema, union: LabelUnion, ids: Ids) -> UnionNodes:
    formatter = schema.formatter()
    real_label = schema.resolved_view.real_label(union)
    tests = (formatter.condition(HasLabel(member), "n") for member in union.members)
    first_member = "CASE " + " ".join(f"WHEN {test} THEN {number}" for number, test in enumerate(tests)) + " END"
    _, (found,) = look_up(tx, real_label, ids, [first_member], formatter.parameters)
    numbers = np.where(is_none(found), 0, found).astype(np.int64)  # a node that is gone is absent from any label

    parts = [read_nodes(tx, schema, member, ids[numbers == number]) for number, member in enumerate(union.members)]
    members = tuple(_UnionMember(part.label, part.real_label, part.fingerprints.key_property) for part in parts)
    by_member = np.argsort(numbers, kind="stable")  # the order in which the parts hold the nodes
    nodes = reduce(Nodes.join, parts).take(np.argsort(by_member))
    return UnionNodes(union, ids, nodes.present, nodes.names, nodes.fingerprints, real_label, members, numbers)


def joined_name(parts: Iterable[Any]) -> str | None:
    """Join the parts of a name with spaces, or return None if there are none. A list gives its first item."""
    values = (next(iter(part), None) if isinstance(part, list) else part for part in parts)
    return " ".join(str(value) for value in values if value is not None) or None


def read_kinds(schema: LiveSchema, ids: Ids) -> list[str | None]:
    """Return each node's kind or, without one, any label that it has. A node with no label gives None."""
    tx = schema.tx
    formatter = schema.formatter()
    query = f"UNWIND $ids AS id OPTIONAL MATCH (n) WHERE {tx.ids.function}(n) = id RETURN {formatter.labels_of('n')}"
    found = [labels or [] for labels in tx.column(query, formatter.parameters | {"ids": tx.ids.decode(ids)})]
    kinds = schema.kinds.labels if any(len(labels) > 1 for labels in found) else []
    return [min(labels, key=lambda label: label not in kinds, default=None) for labels in found]


def label_values(schema: LiveSchema, label: str, key: str) -> tuple[Ids, NDArray[np.object_]]:
    """Return the ids of a label's nodes that have this property, and their values."""
    formatter = schema.formatter()
    match = formatter.query(f"MATCH {formatter.place(Place(label), 'n')}")
    return having(schema.tx, match, key, schema.node_bound(label))


def read_values(tx: Transaction, label: str, ids: Ids, key: str) -> list[Any]:
    """Return each node's value of a property, or None. `label` is a real label."""
    _, (values,) = read_properties(tx, label, ids, [key])
    return list(values)
