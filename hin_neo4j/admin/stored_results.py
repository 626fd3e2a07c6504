"""`hin results`: what is stored, how it was made, and dropping it."""

import datetime
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from hin_neo4j.admin.options import DropOptions, ResultsOptions, ShowOptions
from hin_neo4j.errors import UsageError
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.readback.ready_queries import ReadyQuery
from hin_neo4j.store.readback.status import changes_since, read_status
from hin_neo4j.store.records.record import Record, find_record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write import writer
from hin_neo4j.support.listing import Listing, cell_text

_BOOKKEEPING = frozenset({"run", "heartbeat", "done", "size", "scope", "history", "reads"})


@dataclass(frozen=True)
class ResultRow:
    name: str
    method: str | None
    status: str | None
    nodes: int | None
    pairs: int | None
    updated_at: datetime.datetime | None
    graph_changed: bool
    path: str | None


@dataclass(frozen=True)
class StoredResults(CommandOutput):
    results: list[ResultRow]
    notes: list[str]
    refresh_errors: dict[str, str] = field(default_factory=dict)  # by name, where the last refresh failed

    @property
    def rows(self) -> list[ResultRow]:
        return self.results

    def listings(self) -> list[Listing]:
        rows = [
            replace(row, status=f"{row.status}, refresh failed") if row.name in self.refresh_errors else row
            for row in self.results
        ]
        return [Listing.of("", ResultRow, rows)] if rows else []

    def to_dict(self) -> dict[str, Any]:
        rows = super().to_dict()["rows"]
        return {"rows": [row | {"refresh_error": self.refresh_errors.get(row["name"])} for row in rows]}


@dataclass(frozen=True)
class StoredResult(CommandOutput):
    """`record` is the `:HinResult` node. `changes` are the counts that differ from when it was made."""

    summary: ResultRow
    record: dict[str, Any]
    changes: list[str]
    queries: list[ReadyQuery]
    browser_link: str | None

    @property
    def rows(self) -> list[ResultRow]:
        return [self.summary]

    def listings(self) -> list[Listing]:
        shown = {key: value for key, value in self.record.items() if key not in (*_BOOKKEEPING, "graph")}
        shown["holds"] = [f"{one['kind']} {one['name']} on {one['on']}" for one in shown.get("holds", ())]
        shown["graph since"] = self.changes or "the same counts; edits that keep them cannot be seen"
        for key in ("parameters", "timings"):
            shown[key] = [f"{k}={cell_text(v)}" for k, v in shown.get(key, {}).items() if v not in (None, [])]
        return [Listing("", ("", ""), [(key, cell_text(value)) for key, value in shown.items() if value != []])]

    def to_dict(self) -> dict[str, Any]:
        record = {key: value for key, value in self.record.items() if key not in _BOOKKEEPING}
        facts = {
            "graph_changed": bool(self.changes),
            "changes": self.changes,
            "browser_link": self.browser_link,
        }
        return record | facts | {"queries": [asdict(query) for query in self.queries]} | super().to_dict()


def results(session: Session, options: ResultsOptions) -> StoredResults:
    def read(tx: Transaction) -> tuple[list[ResultRow], dict[str, str]]:
        schema, records = LiveSchema(tx), read_records(tx)
        errors = {record.name: error for record in records if (error := record.properties.get("refresh_error"))}
        return [_summary(record, changes_since(schema, record)) for record in records], errors

    rows, errors = session.database.read(read)
    notes = [
        f"{row.name} is incomplete: a write is under way, or broke off. Run it again, or drop it."
        for row in rows
        if row.status != "complete"
    ]
    notes += [f"The last refresh of {name} failed, so its scores are older: {error}" for name, error in errors.items()]
    return StoredResults(rows, notes if rows else ["Nothing is stored. Add --write NAME to a method."], errors)


def show(session: Session, options: ShowOptions) -> StoredResult:
    now = read_status(session.database, options.name)
    summary = _summary(now.record, now.changes)
    return StoredResult(summary, now.record.properties, now.changes, now.queries, now.browser_link)


def drop(session: Session, options: DropOptions) -> writer.WriteReport:
    try:
        session.database.read(lambda tx: find_record(tx, options.name))
    except UsageError:
        writer.drop(session.database, options.name)  # clears an empty index, or tells of scores without a record
        raise
    return writer.drop(session.database, options.name)


def _summary(record: Record, changes: list[str]) -> ResultRow:
    get = record.properties.get
    return ResultRow(
        record.name,
        get("method"),
        get("status"),
        get("nodes"),
        get("pairs"),
        get("updated_at"),
        bool(changes),
        get("path"),
    )
