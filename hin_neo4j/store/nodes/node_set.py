"""Some nodes of one label, with their names, keys and marks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Place
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.fingerprints import Fingerprints, read_fingerprints
from hin_neo4j.store.nodes.properties import having, read_properties
from hin_neo4j.store.schema.live import LiveSchema


@dataclass(frozen=True)
class Nodes:
    """The arrays are parallel; a node that vanished meanwhile is not `present`."""

    label: str
    ids: Ids
    present: NDArray[np.bool_]
    names: NDArray[np.object_]
    fingerprints: Fingerprints
    real_label: str  # which differs where the label is a kind, by --kind

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def keys(self) -> NDArray[np.object_]:
        """None for a node without one."""
        return self.fingerprints.keys

    def name(self, position: int) -> str:
        name, key = self.names[position], self.keys[position]
        return str(name if name is not None else key if key is not None else f"{self.label} #{self.ids[position]}")

    def take(self, at: Ids | NDArray[np.bool_]) -> "Nodes":
        return replace(
            self,
            ids=self.ids[at],
            present=self.present[at],
            names=self.names[at],
            fingerprints=self.fingerprints.take(at),
        )

    def join(self, other: "Nodes") -> "Nodes":
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in ("ids", "present", "names")
        }
        return replace(self, fingerprints=self.fingerprints.join(other.fingerprints), **arrays)

    def still_exist(self, tx: Transaction) -> NDArray[np.bool_]:
        """For each node, whether its id still belongs to it."""
        return self.fingerprints.still_exist(tx, self.real_label, self.ids, self.present)


def read_nodes(tx: Transaction, schema: LiveSchema, label: str, ids: Ids) -> Nodes:
    naming, real = schema.naming(label), schema.resolved_view.real_label(label)
    key = next(iter(naming.keys), None)
    present, (keys, *parts) = read_properties(tx, real, ids, [key, *(naming.shown or [None])])
    names = parts[0]
    if len(parts) > 1 or naming.lists.intersection(naming.shown):
        names = np.fromiter(map(joined_name, zip(*parts, strict=True)), object, len(ids))
    return Nodes(label, ids, present, names, read_fingerprints(tx, schema, real, ids, present, key, keys), real)


def joined_name(parts: Iterable[Any]) -> str | None:
    """Of a list, the first item counts."""
    values = (next(iter(part), None) if isinstance(part, list) else part for part in parts)
    return " ".join(str(value) for value in values if value is not None) or None


def read_kinds(schema: LiveSchema, ids: Ids) -> list[str | None]:
    """Each node's kind or, without one, any label of its own."""
    tx, formatter = schema.tx, schema.formatter()
    query = f"UNWIND $ids AS id OPTIONAL MATCH (n) WHERE {tx.ids.function}(n) = id RETURN {formatter.labels_of('n')}"
    found = [labels or [] for labels in tx.column(query, formatter.parameters | {"ids": tx.ids.decode(ids)})]
    kinds = schema.kinds.labels if any(len(labels) > 1 for labels in found) else []
    return [min(labels, key=lambda label: label not in kinds, default=None) for labels in found]


def label_values(schema: LiveSchema, label: str, key: str) -> tuple[Ids, NDArray[np.object_]]:
    """The nodes of a label that have this property, and its values."""
    formatter = schema.formatter()
    return having(
        schema.tx, formatter.query(f"MATCH {formatter.place(Place(label), 'n')}"), key, schema.node_count(label)
    )


def read_values(tx: Transaction, label: str, ids: Ids, key: str) -> list[Any]:
    return list(read_properties(tx, label, ids, [key])[1][0])
