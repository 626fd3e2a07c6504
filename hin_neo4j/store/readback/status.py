"""The status of a stored result: what has changed in the graph since it was made, and how to read it."""

from dataclasses import dataclass

from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.readback.browser import browser_link
from hin_neo4j.store.readback.ready_queries import ReadyQuery, queries_for
from hin_neo4j.store.records.record import Record, find_record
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
