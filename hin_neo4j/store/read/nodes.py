"""Some nodes of one label, with their names, keys and marks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.lookup import read_properties
from hin_neo4j.store.read.marks import Marks, read_marks


@dataclass(frozen=True)
class Nodes:
    """The arrays are parallel; a node that vanished meanwhile is not `present`."""

    label: str
    ids: Ids
    present: NDArray[np.bool_]
    names: NDArray[np.object_]
    marks: Marks

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def keys(self) -> NDArray[np.object_]:
        """None for a node without one."""
        return self.marks.keys

    def name(self, position: int) -> str:
        name, key = self.names[position], self.keys[position]
        return str(name if name is not None else key if key is not None else f"{self.label} #{self.ids[position]}")

    def take(self, at: Ids | NDArray[np.bool_]) -> "Nodes":
        return replace(
            self, ids=self.ids[at], present=self.present[at], names=self.names[at], marks=self.marks.take(at)
        )

    def join(self, other: "Nodes") -> "Nodes":
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in ("ids", "present", "names")
        }
        return replace(self, marks=self.marks.join(other.marks), **arrays)

    def still_there(self, tx: Transaction) -> NDArray[np.bool_]:
        """For each node, whether its id still belongs to it."""
        return self.marks.still_there(tx, self.label, self.ids, self.present)


def read_nodes(tx: Transaction, schema: LiveSchema, label: str, ids: Ids) -> Nodes:
    display, key = schema.display_property(label), next(iter(schema.unique_keys(label)), None)
    present, (names, keys) = read_properties(tx, label, ids, [display, key])
    return Nodes(label, ids, present, names, read_marks(tx, schema, label, ids, present, key, keys))


def read_labels(tx: Transaction, ids: Ids) -> list[str | None]:
    """Each node's first label."""
    query = f"UNWIND $ids AS id OPTIONAL MATCH (n) WHERE {tx.ids.function}(n) = id RETURN head(labels(n))"
    return tx.column(query, {"ids": tx.ids.decode(ids)})


def read_values(tx: Transaction, label: str, ids: Ids, key: str) -> list[Any]:
    return list(read_properties(tx, label, ids, [key])[1][0])
