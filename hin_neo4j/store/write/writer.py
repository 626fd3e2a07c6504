"""Replacing a stored result: in one transaction if it fits, else in batches under an `incomplete` record.

Every transaction first locks the result's record, and the server frees that lock when its client dies.
Between batches, the record's `run` names its writer. Another writer waits while the heartbeat is fresh,
and then takes over; the first, if it lives, sees that at its next batch and stops. So two never mix.
"""

import time
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.catalogue.records import FORMAT, Record, describe_holdings, encode, read_record
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import TooLarge, TryAgain
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import Numbering
from hin_neo4j.store.write import indexes
from hin_neo4j.store.write.changes import Change
from hin_neo4j.store.write.diff import differences
from hin_neo4j.store.write.output import Output
from hin_neo4j.store.write.ownership import check_name, check_ownership
from hin_neo4j.support import progress

T = TypeVar("T")

ONE_TRANSACTION = 1_000_000  # changes: about what a 1 GiB heap holds
FIRST_BATCH = 100_000
SMALLEST_BATCH = 100
HEARTBEAT_SECONDS = 5
# A client that hangs, or is cut off unnoticed, holds its locks until its transaction times out.
_TIMEOUT_SECONDS = 30
_SLOWEST_ROWS_PER_SECOND = 4_000


@dataclass(frozen=True)
class WriteReport:
    """The values and relationships that a write created, changed and removed, or with `dry_run` would."""

    name: str
    created: int
    changed: int
    removed: int
    skipped: int  # nodes that were gone, or no longer themselves
    transactions: int
    dry_run: bool
    seconds: float


class _Busy(Exception):
    """Another writer is between two of its batches."""


def write(database: Database, output: Output, *, dry_run: bool = False) -> WriteReport:
    check_name(output.name)
    if not output.is_finite():
        raise UsageError("Some scores are NaN or infinite, and those are never stored. Scale the weights down.")
    writer = _Writer(database, output, dropping=False)
    return writer.preview() if dry_run else writer.write()


def drop(database: Database, name: str) -> WriteReport:
    """A drop is a write of nothing, which ends by deleting the record."""
    check_name(name)
    return _Writer(database, Output(name), dropping=True).write()


class _Writer:
    def __init__(self, database: Database, output: Output, *, dropping: bool) -> None:
        self._database = database
        self._output = output
        self._dropping = dropping
        self._run = uuid.uuid4().hex
        self._started = time.perf_counter()
        self._stored = output  # what is left of it for nodes that are still there
        self._pending: list[Change] = []
        self._counts: Counter[str] = Counter()
        self._gone: set[int] = set()
        self._batch: tuple[int, list[int]] = (0, [])  # the last batch tried: rows written, and nodes gone
        self._transactions = 0

    def preview(self) -> WriteReport:
        changes = self._database.read(lambda tx: self._plan(tx, read_record(tx, self._output.name)))
        for change in changes:
            self._counts[change.verb] += len(change)
        return self._report(dry_run=True)

    def write(self) -> WriteReport:
        name = self._output.name
        with progress.step(f"{'Dropping' if self._dropping else 'Storing'} {name}"):
            old = self._database.read(lambda tx: read_record(tx, name))
            if old:
                old.require_known_format()
            if self._dropping:  # first, so that no index outlives its record
                indexes.align_indexes(self._database, self._output)
            if old or not self._dropping:
                self._replace(self._output.size + (old.properties.get("size", 0) if old else 0))
            indexes.align_indexes(self._database, self._output)
            if self._dropping:
                indexes.drop_record_constraint_if_unused(self._database)
        return self._report(dry_run=False)

    def _replace(self, size: int) -> None:
        try:
            self._when_free(partial(self._begin, most=ONE_TRANSACTION), size)
        except TooLarge:
            self._when_free(partial(self._begin, most=-1), size)
        if self._pending:
            self._write_in_batches()
            self._commit(self._end_batches, 0)

    def _when_free(self, work: Callable[[Transaction], None], size: int) -> None:
        while True:
            if not self._database.read(indexes.has_record_constraint):
                self._database.read(lambda tx: check_ownership(tx, self._output))  # a refusal leaves no trace
                indexes.create_record_constraint(self._database)
            try:
                return self._commit(work, size)
            except _Busy:
                time.sleep(0.5)

    def _commit(self, work: Callable[[Transaction], T], size: int) -> T:
        result = self._database.write(work, timeout=_TIMEOUT_SECONDS + size / _SLOWEST_ROWS_PER_SECOND)
        self._transactions += 1
        return result

    def _begin(self, tx: Transaction, most: int) -> None:
        """Write everything if it is at most `most` changes. Otherwise claim the record for batches."""
        record, silent_seconds = self._lock(tx)
        if record.properties.get("run") == self._run:
            return  # this very transaction was committed, and only its answer was lost
        if silent_seconds < HEARTBEAT_SECONDS:
            raise _Busy
        if "status" not in record.properties and not indexes.has_record_constraint(tx):
            raise _Busy  # a drop of the last result took it away meanwhile
        changes = self._plan(tx, record)
        self._counts, self._pending = Counter(), []
        if changes and sum(map(len, changes)) > most:
            self._pending = changes
            holds = describe_holdings([*record.holdings, *self._output.holdings])
            size = max(self._output.size, record.properties.get("size", 0))
            claim = {"status": "incomplete", "holds": holds, "size": size, "done": 0}
            self._save(tx, claim if self._dropping else self._output.described | claim)
            return
        for change in changes:
            self._counts[change.verb] += change.apply(tx, np.arange(len(change)))
        self._finish(tx)

    def _plan(self, tx: Transaction, record: Record | None) -> list[Change]:
        held = record.holdings if record else []
        if not self._dropping:
            check_ownership(tx, self._output)
        self._stored, gone = self._output.without_the_gone(tx)
        self._gone = set(gone.tolist())
        return differences(tx, held, self._stored)

    def _write_in_batches(self) -> None:
        size, done = FIRST_BATCH, 0
        with progress.step("Writing in batches", sum(map(len, self._pending))) as advance:
            for change in self._pending:
                start = 0
                while start < len(change):
                    rows = np.arange(start, min(start + size, len(change)))
                    try:
                        self._commit(partial(self._write_batch, change=change, rows=rows, done=done), len(rows))
                    except TooLarge:
                        if len(rows) <= SMALLEST_BATCH:
                            raise
                        size = len(rows) // 4
                        continue
                    self._counts[change.verb] += self._batch[0]
                    self._gone.update(self._batch[1])
                    start, done = start + len(rows), done + len(rows)
                    advance(len(rows))

    def _write_batch(self, tx: Transaction, change: Change, rows: Ids, done: int) -> None:
        if self._own_record(tx).properties["done"] == done:  # more, if only the commit's answer was lost
            confirmed, gone = change.confirmed(tx, rows)
            self._batch = change.apply(tx, confirmed), gone
            self._save(tx, {"done": done + len(rows)})

    def _end_batches(self, tx: Transaction) -> None:
        if not (self._dropping and read_record(tx, self._output.name) is None):
            self._own_record(tx)
            self._finish(tx)

    def _own_record(self, tx: Transaction) -> Record:
        record, _ = self._lock(tx)
        if record.properties.get("run") != self._run:
            raise HinError(f"Another run took over the result {self._output.name}, so this one stopped.")
        return record

    def _lock(self, tx: Transaction) -> tuple[Record, float]:
        """The record, locked until the transaction ends, and the seconds since a batch last wrote to it."""
        name = {"name": self._output.name}
        tx.rows("MERGE (r:HinResult {name: $name}) SET r.updated_at = datetime.realtime()", name)
        # Read afresh: the lock's last holder may have changed or deleted it.
        rows = tx.rows(
            "MATCH (r:HinResult {name: $name}) RETURN properties(r), "
            "(datetime.realtime().epochMillis - r.heartbeat.epochMillis) / 1000.0",
            name,
        )
        if not rows:
            raise TryAgain(f"The record of {self._output.name} keeps being deleted by another client.")
        return Record.decode(rows[0][0]), np.inf if rows[0][1] is None else abs(rows[0][1])

    def _save(self, tx: Transaction, properties: dict[str, Any]) -> None:
        tx.rows(
            "MATCH (r:HinResult {name: $name}) SET r += $properties, r.heartbeat = datetime.realtime(), "
            "r.created_at = coalesce(r.created_at, r.updated_at)",
            {
                "name": self._output.name,
                "properties": encode(properties | {"run": self._run, "format": FORMAT}),
            },
        )

    def _finish(self, tx: Transaction) -> None:
        name, stored = self._output.name, self._stored
        if self._dropping:
            tx.rows("MATCH (r:HinResult {name: $name}) DETACH DELETE r", {"name": name})
            return
        properties = stored.described | {
            "name": name,
            "format": FORMAT,
            "status": "complete",
            "run": self._run,
            "holds": describe_holdings(stored.holdings),
            "size": stored.size,
            "nodes": len(Numbering(part.nodes.ids for part in stored.node_values)),
            "pairs": len(stored.pairs or ()),
            "skipped": len(self._gone),
        }
        tx.rows(
            "MATCH (r:HinResult {name: $name}) WITH r, coalesce(r.created_at, r.updated_at) AS created "
            "SET r = $properties SET r.created_at = created, r.updated_at = datetime.realtime()",
            {"name": name, "properties": encode(properties)},
        )

    def _report(self, *, dry_run: bool) -> WriteReport:
        return WriteReport(
            name=self._output.name,
            created=self._counts["created"],
            changed=self._counts["changed"],
            removed=self._counts["removed"],
            skipped=len(self._gone),
            transactions=self._transactions,
            dry_run=dry_run,
            seconds=time.perf_counter() - self._started,
        )
