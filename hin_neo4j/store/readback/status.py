"""How a stored result stands today: what has changed since it was made, and how to read it."""

from dataclasses import dataclass

from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.readback.browser import browser_link
from hin_neo4j.store.readback.ready_queries import ReadyQuery, queries_for
from hin_neo4j.store.records.record import Record, find_record
from hin_neo4j.store.schema.live import LiveSchema


@dataclass(frozen=True)
class ResultStatus:
    record: Record
    changes: list[str]
    queries: list[ReadyQuery]
    browser_link: str | None


def read_status(database: Database, name: str) -> ResultStatus:
    def read(tx: Transaction) -> tuple[Record, list[str], list[ReadyQuery]]:
        schema, record = LiveSchema(tx), find_record(tx, name)
        return record, changes_since(schema, record), queries_for(tx, schema, record)

    record, changes, queries = database.read(read)
    picture = next((query for query in queries if query.is_picture), None)
    return ResultStatus(record, changes, queries, browser_link(database, picture.cypher) if picture else None)


def changes_since(schema: LiveSchema, record: Record) -> list[str]:
    then = record.properties.get("graph")
    if not isinstance(then, dict):
        return []
    now = schema.sizes(then["nodes"], then["relationships"])
    return [
        f"{name} {kind}: {count:,} then, {now[kind][name]:,} now"
        for kind, counts in then.items()
        for name, count in counts.items()
        if now[kind][name] != count
    ]
