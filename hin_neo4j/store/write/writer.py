"""Replacing a stored result: in one transaction if it fits, else in batches under an `incomplete` record.

Every transaction first locks the result's record, and the server frees that lock when its client dies.
Between batches, the record's `run` names its writer. Another writer waits while the heartbeat is fresh,
and then takes over; the first, if it lives, sees that at its next batch and stops. So two never mix.
Indexes cannot change in a transaction that writes data, so the record is `incomplete` while they do.
"""

import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import Blocked, TooLarge
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.records.layout import check_name
from hin_neo4j.store.records.record import Record, read_record
from hin_neo4j.store.write import indexes, leftovers, recording
from hin_neo4j.store.write.changes import Change
from hin_neo4j.store.write.diff import differences
from hin_neo4j.store.write.output import Output
from hin_neo4j.store.write.ownership import Ownership
from hin_neo4j.store.write.recording import Locked
from hin_neo4j.store.write.scope import NOTHING, Scope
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
    notes: list[str] = field(default_factory=list)  # on what was left alone, or not found


class _Busy(Exception):
    """Another writer is between two of its batches."""


class _TakenOver(HinError):
    """This writer was silent for so long that another took its record."""


def write(database: Database, output: Output, *, dry_run: bool = False) -> WriteReport:
    check_name(output.name)
    if not output.is_finite():
        raise UsageError("Some scores are NaN or infinite, and those are never stored. Scale the weights down.")
    writer = _Writer(database, output, dropping=False)
    return writer.preview() if dry_run else writer.write()


def drop(database: Database, name: str) -> WriteReport:
    """A drop is a write of nothing, which ends by deleting the record."""
    check_name(name)
    return _Writer(database, Output(name), dropping=True).drop()


class _Writer:
    def __init__(self, database: Database, output: Output, *, dropping: bool) -> None:
        self._database = database
        self._output = output
        self._dropping = dropping
        self._run = uuid.uuid4().hex
        self._started = time.perf_counter()
        self._stored = output  # what is left of it for nodes that are still there
        self._scope = NOTHING  # of that
        self._pending: list[Change] = []
        self._notes: list[str] = []
        self._indexed = False
        self._counts: Counter[str] = Counter()
        self._gone: set[int] = set()
        self._batch: tuple[int, list[int]] = (0, [])  # the last batch tried: rows written, and nodes gone
        self._transactions = 0

    def preview(self) -> WriteReport:
        _, changes = self._database.read(lambda tx: self._plan(tx, read_record(tx, self._output.name)))
        for change in changes:
            self._counts[change.verb] += len(change)
        return self._report(dry_run=True)

    def write(self) -> WriteReport:
        with progress.step(f"Storing {self._output.name}"):
            self._replace(self._output.size + _size(self._old_record()))
            if not self._indexed:
                indexes.align(self._database, self._output, self._run)
                with suppress(_TakenOver):  # all of it was stored, and then replaced
                    self._commit(lambda tx: self._own_record(tx).update({"status": "complete"}), 0, counted=False)
        return self._report(dry_run=False)

    def drop(self) -> WriteReport:
        with progress.step(f"Dropping {self._output.name}"):
            if old := self._old_record():
                self._when_free(self._retire, 0, counted=False)
            elif left := self._database.read(lambda tx: leftovers.without_a_record(tx, self._output.name)):
                raise UsageError(f"There is no stored result {self._output.name}, but there are scores. {left}")
            # First, so that no index outlives its record, and the scores go quicker.
            indexes.align(self._database, self._output, self._run if old else None)
            if old:
                self._replace(_size(old))
            indexes.drop_record_constraint_if_unused(self._database)
        return self._report(dry_run=False)

    def _old_record(self) -> Record | None:
        old = self._database.read(lambda tx: read_record(tx, self._output.name))
        if old:
            old.require_known_format()
        return old

    def _replace(self, size: int) -> None:
        try:
            self._when_free(partial(self._begin, most=ONE_TRANSACTION), size)
        except TooLarge:
            self._when_free(partial(self._begin, most=-1), size)
        if self._pending:
            self._write_in_batches()
            self._commit(self._end_batches, 0)

    def _when_free(self, work: Callable[[Transaction], None], size: int, *, counted: bool = True) -> None:
        while True:
            if not self._database.read(indexes.has_record_constraint):
                # A refusal leaves no trace.
                self._database.read(lambda tx: self._check(tx, self._output, read_record(tx, self._output.name)))
                indexes.create_record_constraint(self._database)
            try:
                return self._commit(work, size, counted=counted)
            except _Busy:
                time.sleep(0.5)

    def _commit(self, work: Callable[[Transaction], T], size: int, *, counted: bool = True) -> T:
        attempt = partial(self._database.write, work, _TIMEOUT_SECONDS + size / _SLOWEST_ROWS_PER_SECOND)
        try:
            result = attempt()
        except Blocked:  # a writer that hangs may have been given more time than this one
            result = attempt()
        self._transactions += counted
        return result

    def _take_record(self, tx: Transaction) -> Locked:
        locked = recording.lock(tx, self._output.name)
        if locked.run != self._run and locked.silent_seconds < HEARTBEAT_SECONDS:
            raise _Busy
        if "status" not in locked.record.properties and not indexes.has_record_constraint(tx):
            raise _Busy  # a drop of the last result took it away meanwhile
        return locked

    def _retire(self, tx: Transaction) -> None:
        locked = self._take_record(tx)
        scope = Scope.of_record(locked.record, locked.element_id)  # an old record tells less once incomplete
        locked.update({"status": "incomplete", "run": self._run} | scope.as_properties(locked.element_id))

    def _begin(self, tx: Transaction, most: int) -> None:
        """Write everything if it is at most `most` changes. Otherwise claim the record for batches."""
        if self._is_dropped(tx):
            return
        locked = self._own_record(tx) if self._dropping else self._take_record(tx)
        if not self._dropping:
            if locked.run == self._run:
                return  # this very transaction was committed, and only its answer was lost
            recording.lock_names(tx, [self._output.name, *(location.name for location in self._output.locations)])
        held, changes = self._plan(tx, locked.record)
        self._counts, self._pending = Counter(), []
        if changes and sum(map(len, changes)) > most:
            self._pending = changes
            size = max(self._output.size, _size(locked.record))
            claim = {"status": "incomplete", "run": self._run, "size": size, "done": 0}
            claim |= (held | self._scope).as_properties(locked.element_id)
            locked.update(claim if self._dropping else self._output.described | claim)
            return
        for change in changes:
            self._counts[change.verb] += change.apply(tx, np.arange(len(change)))
        self._finish(locked)

    def _plan(self, tx: Transaction, record: Record | None) -> tuple[Scope, list[Change]]:
        """What the result holds now, and the changes to that."""
        self._stored, gone = self._output.without_the_gone(tx)
        self._gone = set(gone.tolist())
        ownership = self._check(tx, self._stored, record)
        return ownership.scope, differences(tx, ownership, self._stored)

    def _check(self, tx: Transaction, output: Output, record: Record | None) -> Ownership:
        ownership, self._scope = Ownership(tx, output.name), Scope.of_output(output)
        if not (tx.ids.lasting or self._dropping):
            self._scope = replace(self._scope, nodes=None)
        moved = leftovers.relabelled(tx, ownership, _size(record))
        if not self._dropping and (cause := ownership.refusal(output, self._scope)):
            orphans = None if ownership.scope.locations else leftovers.without_a_record(tx, output.name)
            advice = orphans or next(iter(moved), "Store the result under another name.")
            raise UsageError(f"{cause}, so nothing was written. {advice}")
        self._notes = leftovers.left_alone(ownership) + moved
        return ownership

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
        locked = self._own_record(tx)
        if locked.record.properties["done"] == done:  # more, if only the commit's answer was lost
            confirmed, gone = change.confirmed(tx, rows)
            self._batch = change.apply(tx, confirmed), gone
            locked.update({"done": done + len(rows)})

    def _end_batches(self, tx: Transaction) -> None:
        if not self._is_dropped(tx):
            self._finish(self._own_record(tx))

    def _is_dropped(self, tx: Transaction) -> bool:
        """As after a commit whose answer was lost."""
        return self._dropping and read_record(tx, self._output.name) is None

    def _own_record(self, tx: Transaction) -> Locked:
        locked = recording.lock(tx, self._output.name)
        if locked.run != self._run:
            raise _TakenOver(f"Another run took over the result {self._output.name}, so this one stopped.")
        return locked

    def _finish(self, locked: Locked) -> None:
        if self._dropping:
            locked.delete()
            return
        stored, self._indexed = self._stored, indexes.are_in_place(locked.tx, self._output)
        counts: dict[str, Any] = {
            "status": "complete" if self._indexed else "incomplete",
            "run": self._run,
            "size": stored.size,
            "nodes": len(Numbering(part.nodes.ids for part in stored.node_values)),
            "pairs": len(stored.pairs or ()),
            "skipped": len(self._gone),
        }
        locked.replace(stored.described | counts | self._scope.as_properties(locked.element_id))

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
            notes=self._notes,
        )


def _size(record: Record | None) -> int:
    return int(record.properties.get("size", 0)) if record else 0
