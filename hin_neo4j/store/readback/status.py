"""The status of a stored result: what has changed in the graph since it was made, and how to read it."""

from collections.abc import Iterable
from dataclasses import dataclass

from hin_neo4j.errors import counted
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.readback.browser import browser_link
from hin_neo4j.store.readback.ready_queries import ReadyQuery, queries_for
from hin_neo4j.store.records.record import Location, Record, find_record
from hin_neo4j.store.schema.live import LiveSchema


@dataclass(frozen=True)
class ResultStatus:
    """A stored result's record, the counts that have changed since, and the queries and link that show it."""

    record: Record
    changes: list[str]
    queries: list[ReadyQuery]
    browser_link: str | None


def read_status(database: Database, name: str) -> ResultStatus:
    """Return the status of the result `name`, or raise a UsageError if there is no such result."""

    def read(tx: Transaction) -> tuple[Record, list[str], list[ReadyQuery]]:
        schema = LiveSchema(tx)
        record = find_record(tx, name)
        return record, changes_since(schema, record), queries_for(tx, schema, record)

    record, changes, queries = database.read(read)
    picture = next((query for query in queries if query.is_picture), None)
    link = browser_link(database, picture.cypher) if picture else None
    return ResultStatus(record, changes, queries, link)


def stale_by_record(record: Record) -> str | None:
    """Return why the result counts as stale whatever the graph holds, or None if only reading can tell."""
    if not record.is_known:
        return "a newer hin_neo4j stored it"
    if not record.is_complete:
        return "it is incomplete"
    if "digest" not in record.properties:
        return "its record has no digest of what it read"
    if skipped := record.properties.get("skipped"):
        return f"its write skipped {counted(skipped, 'node')}"
    return None


def has_lost_values(tx: Transaction, record: Record) -> bool:
    """Return whether the graph holds fewer of the result's values than were stored.

    A node or relationship that is deleted and made again may get its old id, and then reads the same as before.
    Only its missing score shows that.
    """
    learned = tx.value("MATCH (:HinResult {name: $name})-[:HIN_PATH]->(p) RETURN count(p)", {"name": record.name})
    expected: int = record.properties.get("value_count", record.properties.get("size", 0) - learned)
    return count_values(tx, record.locations) < expected


def count_values(tx: Transaction, locations: Iterable[Location]) -> int:
    """Return the number of values at these locations of one result."""
    patterns = set()
    for location in locations:
        owner = quote(location.owner)
        pattern = f"(x:{owner})" if location.is_on_nodes else f"()-[x:{owner}]->()"
        # Without a condition, the count store answers.
        patterns.add(
            pattern if location.kind == "relationship" else f"{pattern} WHERE x.{quote(location.key)} IS NOT NULL"
        )
    return sum(tx.value(f"MATCH {pattern} RETURN count(x)") for pattern in patterns)


def changes_since(schema: LiveSchema, record: Record) -> list[str]:
    """Return a line for each label or type whose count differs from the one in the record."""
    recorded = record.properties.get("graph")
    if not isinstance(recorded, dict):
        return []
    current = schema.sizes(recorded["nodes"], recorded["relationships"])
    return [
        f"{name} {entities}: {count:,} then, {current[entities][name]:,} now"
        for entities, counts in recorded.items()
        for name, count in counts.items()
        if current[entities][name] != count
    ]
