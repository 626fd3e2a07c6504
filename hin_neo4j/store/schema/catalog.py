"""Reads what a database lists about itself, and the records of stored results, in one round trip."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.record import Record

_NAMES = (
    "COLLECT { CALL db.labels() YIELD label RETURN label }, "
    "COLLECT { CALL db.relationshipTypes() YIELD relationshipType RETURN relationshipType }, "
    "COLLECT { CALL db.propertyKeys() YIELD propertyKey RETURN propertyKey }"
)
HEARTBEAT_AGE = "(datetime.realtime().epochMillis - r.heartbeat.epochMillis) / 1000.0"  # in seconds, of the record `r`


class RecordNode(NamedTuple):
    """A `:HinResult` node as it was read."""

    properties: dict[str, Any]
    element_id: str = ""
    heartbeat_age: float | None = None
    has_paths: bool = False  # whether it has :HinPath nodes

    def decoded(self) -> Record:
        """Return the record that the node holds."""
        return Record.decode({key: value for key, value in self.properties.items() if value is not None})


@dataclass(frozen=True)
class Catalog:
    """Holds a database's labels, relationship types and property keys, and the nodes of its records by name."""

    labels: list[str]
    types: list[str]
    property_keys: list[str]
    records: list[RecordNode]

    @staticmethod
    def read(tx: Transaction, *, for_writing: bool = False, counted: Sequence[str] = ()) -> "Catalog":
        """Read the catalog. Unless it is `for_writing`, a record says only where its values are, and how many.

        The sizes of the `counted` labels come along, and go into the transaction's `label_sizes`.
        """
        fields = "r {.name, .format, .holds, .size}"
        if for_writing:
            fields = f"properties(r), elementId(r), {HEARTBEAT_AGE}, EXISTS {{ (r)-[:HIN_PATH]->() }}"
        # The records come last, so that whoever sees a result's type or property sees its record too.
        columns = [_NAMES, f"COLLECT {{ MATCH (r:HinResult) RETURN [{fields}] ORDER BY r.name }}"]
        columns += [f"COLLECT {{ MATCH (:{quote(label)}) RETURN count(*) }}[0]" for label in counted]
        ((labels, types, keys, records, *sizes),) = tx.rows(f"RETURN {', '.join(columns)}")
        tx.label_sizes.update(zip(counted, sizes, strict=True))
        return Catalog(labels, types, keys, [RecordNode(*row) for row in records])

    def record_node(self, name: str) -> RecordNode | None:
        """Return the node of the record with this name, or None."""
        return next((node for node in self.records if node.properties.get("name") == name), None)
