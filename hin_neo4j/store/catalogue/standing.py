"""How a stored result stands today: what has changed since it was made, and how to read it."""

from dataclasses import dataclass

from hin_neo4j.store.catalogue.browser import browser_link
from hin_neo4j.store.catalogue.library import ReadyQuery, queries_for
from hin_neo4j.store.catalogue.records import Record, find_record
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Database, Transaction


@dataclass(frozen=True)
class Standing:
    record: Record
    changes: list[str]
    queries: list[ReadyQuery]
    browser_link: str | None


def standing_of(database: Database, name: str) -> Standing:
    def read(tx: Transaction) -> tuple[Record, list[str], list[ReadyQuery]]:
        schema, record = LiveSchema(tx), find_record(tx, name)
        return record, changes_since(schema, record), queries_for(tx, schema, record)

    record, changes, queries = database.read(read)
    picture = next((query for query in queries if query.is_picture), None)
    return Standing(record, changes, queries, browser_link(database, picture.cypher) if picture else None)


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
