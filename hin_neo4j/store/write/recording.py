"""Locking and writing a result's `:HinResult` record."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import TryAgain
from hin_neo4j.store.records.record import FORMAT, Record, encode
from hin_neo4j.store.schema.catalog import HEARTBEAT_AGE, Catalog, RecordNode

_MATCH_RECORD = "MATCH (r:HinResult {name: $name})"
_LOCK_RECORD = "MERGE (r:HinResult {name: $name}) SET r.updated_at = datetime.realtime()"
_MARK_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class LockedRecord:
    """A record that no other transaction can change until `tx` ends."""

    tx: Transaction
    record: Record
    element_id: str
    heartbeat_age: float  # seconds since an unfinished writer last wrote to it; infinite if there is none

    @property
    def run(self) -> str | None:
        """The id of the writer that last claimed the record."""
        return self.record.properties.get("run")

    def update(self, properties: dict[str, Any]) -> None:
        """Set these fields, and keep the others."""
        self._write("SET r += $properties, r.created_at = coalesce(r.created_at, r.updated_at)", properties)

    def replace(self, properties: dict[str, Any]) -> None:
        """Set these fields, and remove all others but the time of creation."""
        self._write(
            "WITH r, coalesce(r.created_at, r.updated_at) AS created SET r = $properties "
            "SET r.created_at = created, r.updated_at = datetime.realtime()",
            properties,
        )

    def delete(self) -> None:
        """Delete the record's node."""
        self.tx.rows(f"{_MATCH_RECORD} DETACH DELETE r", {"name": self.record.name})

    def _write(self, clauses: str, properties: dict[str, Any]) -> None:
        name = self.record.name
        renew_heartbeat = "SET r.heartbeat = CASE WHEN r.status <> 'complete' THEN datetime.realtime() END"
        encoded = encode(properties | {"name": name, "format": FORMAT})
        self.tx.rows(f"{_MATCH_RECORD} {clauses} {renew_heartbeat}", {"name": name, "properties": encoded})


def lock(tx: Transaction, name: str) -> LockedRecord:
    """Lock the record of the result `name` until the transaction ends, creating it if there is none."""
    tx.rows(_LOCK_RECORD, {"name": name})
    # Read afresh: the lock's last holder may have changed or deleted the record.
    rows = tx.rows(f"{_MATCH_RECORD} RETURN properties(r), elementId(r), {HEARTBEAT_AGE}", {"name": name})
    return _locked(tx, name, RecordNode(*rows[0]) if rows else None)


def lock_with_names(
    tx: Transaction, name: str, names: Iterable[str], counted: Sequence[str]
) -> tuple[LockedRecord, Catalog]:
    """Lock the record as `lock` does, and then these property names. Return it with the catalog as it is by then.

    So of two results that want the same name, the second sees what the first took. Cypher has no lock on a name, but
    the records' uniqueness constraint locks a value until the transaction ends, also if its node is deleted again.
    The values begin with a NUL, which no result's name holds. `counted` is as for `Catalog.read`.
    """
    locks = [f"\0{name}" for name in sorted(set(names))]
    lock_names = "WITH count(*) AS locked UNWIND $locks AS name CREATE (lock:HinResult {name: name}) DELETE lock"
    tx.rows(f"{_LOCK_RECORD} {lock_names}", {"name": name, "locks": locks})
    catalog = Catalog.read(tx, for_writing=True, counted=counted)
    return _locked(tx, name, catalog.record_node(name)), catalog


def _locked(tx: Transaction, name: str, node: RecordNode | None) -> LockedRecord:
    if node is None:
        raise TryAgain(f"The record of {name} keeps being deleted by another client.")
    age = math.inf if node.heartbeat_age is None else abs(node.heartbeat_age)
    return LockedRecord(tx, node.decoded(), node.element_id, age)


def mark_failed_refresh(database: Database, name: str, error: str, run: str | None = None) -> bool:
    """Note on a record that its refresh failed, and return whether a complete result of this name is stored.

    With `run`, only the record of that write counts. The next write clears the mark.
    """
    query = (
        f"{_MATCH_RECORD} WHERE r.format = $format AND r.status = 'complete' AND ($run IS NULL OR r.run = $run) "
        "SET r.refresh_error = $error, r.refresh_failed_at = datetime.realtime() RETURN count(*)"
    )
    parameters = {"name": name, "format": FORMAT, "error": error, "run": run}
    return bool(database.write(lambda tx: tx.value(query, parameters), timeout=_MARK_TIMEOUT_SECONDS))


def mark_settled(database: Database, record: Record, digest: str) -> None:
    """Note on a record the digest of what it reads now that its own scores are stored. The next write clears it."""
    query = f"{_MATCH_RECORD} WHERE r.run = $run SET r.settled_digest = $digest"
    parameters = {"name": record.name, "run": record.properties.get("run"), "digest": digest}
    database.write(lambda tx: tx.rows(query, parameters), timeout=_MARK_TIMEOUT_SECONDS)
