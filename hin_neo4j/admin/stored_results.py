"""`hin results`: what is stored, how it was made, and dropping it."""

import datetime
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from hin_neo4j.admin.options import DropOptions, ResultsOptions, ShowOptions
from hin_neo4j.admin.staleness import find_stale, known_stale
from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.readback.ready_queries import ReadyQuery
from hin_neo4j.store.readback.status import changes_since, read_status, stale_by_record
from hin_neo4j.store.records.record import Record, find_record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write import writer
from hin_neo4j.support.listing import Listing, cell_text
from hin_neo4j.support.rows import ADDED, as_dict

# The fields of a record that `results show` leaves out.
_BOOKKEEPING = frozenset(
    {"run", "heartbeat", "done", "size", "scope", "history", "reads", "digest", "settled_digest", "value_count"}
)


@dataclass(frozen=True)
class ResultRow:
    """One stored result, as `hin results` lists it."""

    name: str
    method: str | None
    status: str | None
    nodes: int | None
    pairs: int | None
    updated_at: datetime.datetime | None
    graph_changed: bool
    path: str | None
    stale: bool | None = field(default=None, kw_only=True, metadata=ADDED)  # None where only --check could tell
    live: bool = field(default=False, kw_only=True, metadata=ADDED)  # whether it was stored with --live


@dataclass(frozen=True)
class StoredResults(CommandOutput):
    """The list of all stored results.

    Attributes:
        results: A row for each result, sorted by name.
        notes: Remarks on results that are incomplete, or whose last refresh failed.
        refresh_errors: The error of each result whose last refresh failed, by the result's name.
        is_checked: Whether the graph was read, so that every row's `stale` is known.
    """

    results: list[ResultRow]
    notes: list[str]
    refresh_errors: dict[str, str] = field(default_factory=dict)
    is_checked: bool = False

    @property
    def rows(self) -> list[ResultRow]:
        """A row for each result, sorted by name."""
        return self.results

    def listings(self) -> list[Listing]:
        """Return the table of results, or no table if nothing is stored."""
        rows = [
            replace(row, status=f"{row.status}, refresh failed") if row.name in self.refresh_errors else row
            for row in self.results
        ]
        lines = [self._columns(row) for row in rows]
        return [Listing("", list(lines[0]), [tuple(line.values()) for line in lines])] if lines else []

    def csv_rows(self, all_columns: bool = False) -> list[dict[str, Any]]:
        """Return what `--format csv` prints, which has the column `stale` after a check."""
        return super().csv_rows(all_columns) if all_columns else [self._columns(row) for row in self.results]

    def _columns(self, row: ResultRow) -> dict[str, Any]:
        return as_dict(row, with_added=False) | ({"stale": row.stale} if self.is_checked else {})

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: the rows, each with its `refresh_error`."""
        rows = super().to_dict()["rows"]
        return {"rows": [row | {"refresh_error": self.refresh_errors.get(row["name"])} for row in rows]}


@dataclass(frozen=True)
class StoredResult(CommandOutput):
    """One stored result in detail.

    Attributes:
        summary: Its row in the list of results.
        record: The properties of its `:HinResult` node.
        changes: The counts of nodes and relationships that differ from when it was made.
        queries: Cypher queries that read it.
        browser_link: A link that draws it in Neo4j Browser, if one of the queries is a picture.
    """

    summary: ResultRow
    record: dict[str, Any]
    changes: list[str]
    queries: list[ReadyQuery]
    browser_link: str | None

    @property
    def rows(self) -> list[ResultRow]:
        """The summary, as the only row."""
        return [self.summary]

    def listings(self) -> list[Listing]:
        """Return one table, with a line for each field of the record."""
        shown = self._shown_fields()
        shown.pop("graph", None)
        shown["holds"] = [f"{held['kind']} {held['name']} on {held['on']}" for held in shown.get("holds", ())]
        shown["graph since"] = self.changes or "the same counts; `hin results --check` sees edits that keep them"
        if by_part := shown.get("by_part"):
            shown["by_part"] = f"{counted(len(by_part), 'part')}: {listing(by_part)}. --format json has their facts"
        for key in ("parameters", "timings"):
            shown[key] = _assignments(shown.get(key, {}))
        return [Listing("", ("", ""), [(key, cell_text(value)) for key, value in shown.items() if value != []])]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: the record's fields, the changes, the link and the queries."""
        status = {
            "graph_changed": bool(self.changes),
            "changes": self.changes,
            "browser_link": self.browser_link,
            "queries": [asdict(query) for query in self.queries],
        }
        return self._shown_fields() | status | super().to_dict()

    def _shown_fields(self) -> dict[str, Any]:
        return {key: value for key, value in self.record.items() if key not in _BOOKKEEPING}


def results(session: Session, options: ResultsOptions) -> StoredResults:
    """Return the list of stored results, with notes on those that need attention."""

    def read(tx: Transaction) -> tuple[list[Record], list[list[str]]]:
        schema = LiveSchema(tx)
        records = read_records(tx)
        return records, [changes_since(schema, record) for record in records]

    records, changes = session.database.read(read)
    if not records:
        return StoredResults([], ["Nothing is stored. Add --write NAME to a method."], is_checked=options.check)
    stale = find_stale(session, records) if options.check else known_stale(records)
    otherwise = False if options.check else None
    rows = [
        replace(_summary(record, changed), stale=record.name in stale or otherwise)
        for record, changed in zip(records, changes, strict=True)
    ]
    errors = {record.name: error for record in records if (error := record.properties.get("refresh_error"))}
    notes = [
        f"{row.name} is incomplete: a write is under way, or broke off. Run it again, or drop it."
        for row in rows
        if row.status != "complete"
    ]
    notes += [f"The last refresh of {name} failed, so its scores are older: {error}" for name, error in errors.items()]
    if live := [row.name for row in rows if row.live]:
        notes.append(f"Live, with no stored scores: {listing(live)}. `hin worker --listen` answers for them.")
    if options.check:
        notes += [f"{name} is stale: {cause}." for name, cause in stale.items()]
    return StoredResults(rows, notes, errors, options.check)


def show(session: Session, options: ShowOptions) -> StoredResult:
    """Return how one stored result was made, what has changed since, and the queries that read it."""
    status = read_status(session.database, options.name)
    summary = _summary(status.record, status.changes)
    return StoredResult(summary, status.record.properties, status.changes, status.queries, status.browser_link)


def drop(session: Session, options: DropOptions) -> writer.WriteReport:
    """Remove a stored result from the graph, or raise a UsageError if there is none of that name."""
    try:
        session.database.read(lambda tx: find_record(tx, options.name))
    except UsageError:
        writer.drop(session.database, options.name)  # clears an empty index, or tells of scores without a record
        raise
    try:
        return writer.drop(session.database, options.name)
    finally:  # a drop that broke off may have removed some scores
        session.caches.invalidate_result(options.name)


def _summary(record: Record, changes: list[str]) -> ResultRow:
    fields = record.properties
    return ResultRow(
        name=record.name,
        method=fields.get("method"),
        status=fields.get("status"),
        nodes=fields.get("nodes"),
        pairs=fields.get("pairs"),
        updated_at=fields.get("updated_at"),
        graph_changed=bool(changes),
        path=fields.get("path"),
        stale=True if stale_by_record(record) else None,
        live=record.is_live,
    )


def _assignments(values: dict[str, Any]) -> list[str]:
    return [f"{name}={cell_text(value)}" for name, value in values.items() if value not in (None, [])]
