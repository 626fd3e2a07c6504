"""Keeping the demo's sample apart from the user's data. A `:HinSample` node marks its database."""

from collections.abc import Sequence
from typing import Any

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.records.layout import OWN_LABELS
from hin_neo4j.store.write.ingest.merge import NodeKey

_SYNTHETIC = "coalesce(n.synthetic = true, false)"


def read_marker(tx: Transaction) -> dict[str, Any] | None:
    """Return the properties of the `:HinSample` node, or None if the database holds no sample."""
    marker: dict[str, Any] | None = tx.value("MATCH (s:HinSample) RETURN properties(s) LIMIT 1")
    return marker


def mark(database: Database, properties: dict[str, Any]) -> None:
    """Set these properties on the `:HinSample` node, creating it if there is none."""
    database.write(lambda tx: tx.rows("MERGE (s:HinSample) SET s += $properties", {"properties": properties}))


def holds_other_data(tx: Transaction) -> bool:
    """Return whether the database has a node that is neither the sample's nor one of this package's own."""
    ours = f"n:{'|'.join(sorted(OWN_LABELS))}" + (f" OR {_SYNTHETIC}" if read_marker(tx) else "")
    return bool(tx.rows(f"MATCH (n) WHERE NOT ({ours}) RETURN 1 LIMIT 1"))


def constraint_names(tx: Transaction) -> list[str]:
    """Return the names of all the database's constraints."""
    return tx.column("SHOW CONSTRAINTS YIELD name")


def remove(database: Database, labels: Sequence[NodeKey], kept_constraints: Sequence[str]) -> None:
    """Delete the sample's nodes and constraints and, last, its marker."""
    for nodes in labels:
        database.run_once(
            f"MATCH (n:{quote(nodes.label)}) WHERE {_SYNTHETIC} "
            "CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 1000 ROWS"
        )
        for (name,) in database.run_once(
            "SHOW CONSTRAINTS YIELD name, labelsOrTypes, properties "
            "WHERE labelsOrTypes = [$label] AND properties = [$key] AND NOT name IN $kept RETURN name",
            {"label": nodes.label, "key": nodes.key, "kept": list(kept_constraints)},
        ):
            database.run_once(f"DROP CONSTRAINT {quote(name)} IF EXISTS")
    database.run_once("MATCH (s:HinSample) DELETE s")
