"""Locking and writing a result's `:HinResult` record."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import TryAgain
from hin_neo4j.store.records.record import FORMAT, Record, encode

_RECORD = "MATCH (r:HinResult {name: $name})"
_MARK_SECONDS = 30


@dataclass(frozen=True)
class Locked:
    """A record that is ours until the transaction ends."""

    tx: Transaction
    record: Record
    element_id: str
    silent_seconds: float  # since a writer that is not yet done last wrote to it

    @property
    def run(self) -> str | None:
        return self.record.properties.get("run")

    def update(self, properties: dict[str, Any]) -> None:
        self._write("SET r += $properties, r.created_at = coalesce(r.created_at, r.updated_at)", properties)

    def replace(self, properties: dict[str, Any]) -> None:
        self._write(
            "WITH r, coalesce(r.created_at, r.updated_at) AS created SET r = $properties "
            "SET r.created_at = created, r.updated_at = datetime.realtime()",
            properties,
        )

    def delete(self) -> None:
        self.tx.rows(f"{_RECORD} DETACH DELETE r", {"name": self.record.name})

    def _write(self, clauses: str, properties: dict[str, Any]) -> None:
        name = self.record.name
        self.tx.rows(
            f"{_RECORD} {clauses} SET r.heartbeat = CASE WHEN r.status <> 'complete' THEN datetime.realtime() END",
            {"name": name, "properties": encode(properties | {"name": name, "format": FORMAT})},
        )


def lock(tx: Transaction, name: str) -> Locked:
    """Makes the record if there is none."""
    tx.rows("MERGE (r:HinResult {name: $name}) SET r.updated_at = datetime.realtime()", {"name": name})
    # Read afresh: the lock's last holder may have changed or deleted it.
    silence = "(datetime.realtime().epochMillis - r.heartbeat.epochMillis) / 1000.0"
    rows = tx.rows(f"{_RECORD} RETURN properties(r), elementId(r), {silence}", {"name": name})
    if not rows:
        raise TryAgain(f"The record of {name} keeps being deleted by another client.")
    properties, element_id, seconds = rows[0]
    return Locked(tx, Record.decode(properties), element_id, math.inf if seconds is None else abs(seconds))


def lock_names(tx: Transaction, names: Iterable[str]) -> None:
    """Wait for other results that want these property names, so that the second sees what the first took.

    Cypher has no lock on a name. The records' uniqueness constraint locks a value until the transaction ends,
    also if its node is deleted again. No result's name holds a NUL.
    """
    locks = [f"\0{name}" for name in sorted(set(names))]
    tx.rows("UNWIND $locks AS name CREATE (r:HinResult {name: name}) DELETE r", {"locks": locks})


def mark_failed_refresh(database: Database, name: str, error: str) -> bool:
    """False if no whole result of this name is stored. The next write clears the mark."""
    query = (
        f"{_RECORD} WHERE r.format = $format AND r.status = 'complete' "
        "SET r.refresh_error = $error, r.refresh_failed_at = datetime.realtime() RETURN count(*)"
    )
    given = {"name": name, "format": FORMAT, "error": error}
    return bool(database.write(lambda tx: tx.value(query, given), timeout=_MARK_SECONDS))
