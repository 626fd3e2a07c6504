"""Replacing a stored result: in one transaction if it fits, else in batches under an `incomplete` record.

Every transaction first locks the result's record, and the server frees that lock when its client dies.
Between batches, the record's `run` names its writer. Another writer waits while the heartbeat is fresh,
and then takes over; the first, if it lives, sees that at its next batch and stops. So two never mix.
Indexes cannot change in a transaction that writes data, so the record is `incomplete` while they do.
"""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.paths.elements import member_labels
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import Blocked, TooLarge
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.readback.status import count_values
from hin_neo4j.store.records.layout import check_name
from hin_neo4j.store.records.record import Record, read_record
from hin_neo4j.store.schema.catalog import Catalog
from hin_neo4j.store.write import indexes, leftovers, recording
from hin_neo4j.store.write.changes import Change
from hin_neo4j.store.write.diff import differences
from hin_neo4j.store.write.indexes import ExistingIndexes
from hin_neo4j.store.write.output import Output
from hin_neo4j.store.write.ownership import Ownership
from hin_neo4j.store.write.recording import LockedRecord
from hin_neo4j.store.write.scope import EMPTY_SCOPE, Scope
from hin_neo4j.support import progress

T = TypeVar("T")

ONE_TRANSACTION = 1_000_000  # the most changes to try in one transaction: about what a 1 GiB heap holds
FIRST_BATCH = 100_000
SMALLEST_BATCH = 100
HEARTBEAT_SECONDS = 5
# A client that hangs, or is cut off unnoticed, holds its locks until its transaction times out.
_TIMEOUT_SECONDS = 30
_SLOWEST_ROWS_PER_SECOND = 4_000


@dataclass(frozen=True)
class WriteReport:
    """What a write or a drop did or, with `dry_run`, would do.

    Attributes:
        name: The result's name.
        created: The number of values and relationships that are new.
        changed: The number that had another value before.
        removed: The number that the result no longer has.
        skipped: The number of nodes that got no value, because they were deleted or replaced after the run read them.
        transactions: The number of transactions that wrote the values.
        dry_run: Whether the differences were only counted.
        seconds: How long it took.
        notes: Remarks on values that were left alone, or not found.
    """

    name: str
    created: int
    changed: int
    removed: int
    skipped: int
    transactions: int
    dry_run: bool
    seconds: float
    notes: list[str] = field(default_factory=list)


class ResultChangedError(HinError):
    """The result that was to be replaced has been dropped or replaced meanwhile, so nothing was written."""


class _Busy(Exception):
    """Another writer is between two of its batches."""


class _NoConstraint(Exception):
    """The records' constraint is missing, as it is after a drop of the last result."""


class _TakenOver(HinError):
    """This writer was silent for so long that another took its record."""


def write(database: Database, output: Output, *, dry_run: bool = False, old_size: int | None = None) -> WriteReport:
    """Store `output` in place of any earlier result of its name or, with `dry_run`, only count the differences.

    `old_size` is that result's size, if the caller has seen it lately. That spares a transaction.
    """
    check_name(output.name)
    if not output.is_finite():
        raise UsageError("Some scores are NaN or infinite, and those are never stored. Scale the weights down.")
    writer = _Writer(database, output, dropping=False)
    return writer.preview() if dry_run else writer.write(old_size)


def drop(database: Database, name: str) -> WriteReport:
    """Remove the result `name` and its indexes. A drop is a write of nothing, which ends by deleting the record."""
    check_name(name)
    return _Writer(database, Output(name), dropping=True).drop()


def require_free_name(tx: Transaction, name: str, labels: Iterable[str]) -> None:
    """Raise the UsageError with which a write would refuse `name` for a result that scores these real labels.

    This is for refusing before a long solve. It finds the conflicts that do not depend on the scores, and locks
    nothing, so the write checks again. A result that exists already costs one query, which checks only its format.
    """
    check_name(name)
    if _read_known_record(tx, name):
        return
    ownership = Ownership(tx, name)
    cause = ownership.name_conflict(labels)
    # Another client may have stored this very result meanwhile, and its values would look like the user's.
    if cause and not _read_known_record(tx, name):
        raise _refusal(tx, ownership, cause)


def _read_known_record(tx: Transaction, name: str) -> Record | None:
    record = read_record(tx, name)
    if record:
        record.require_known_format()
    return record


def _refusal(tx: Transaction, ownership: Ownership, cause: str, relabelled_note: str | None = None) -> UsageError:
    """Return the error for a write that `cause` forbids, with the most specific advice that there is."""
    orphans_note = None if ownership.scope.locations else leftovers.note_on_orphaned_scores(tx, ownership.name)
    advice = orphans_note or relabelled_note or "Store the result under another name."
    return UsageError(f"{cause}, so nothing was written. {advice}")


def _stored_size(record: Record | None) -> int:
    return record.size if record else 0


def _is_same_write(record: Record | None, other: Record) -> bool:
    """Return whether two readings of a record show the same write, at the same stage."""
    return record is not None and all(
        record.properties.get(key) == other.properties.get(key) for key in ("run", "status")
    )


class _Writer:
    """One write, dry run or drop.

    A method that takes a transaction may run again: after a deadlock, or when only the answer to its commit was lost.
    """

    def __init__(self, database: Database, output: Output, *, dropping: bool) -> None:
        self._database = database
        self._output = output
        self._dropping = dropping
        self._run = uuid.uuid4().hex
        self._started = time.perf_counter()
        self._storable = output  # what is left of the output for the nodes that still exist
        self._scope = EMPTY_SCOPE  # of `_storable`
        self._pending: list[Change] = []  # the changes that need batches
        self._notes: list[str] = []
        self._expects_constraint = False  # on the records' names, so that the write need not ask first
        self._indexes_in_place = False
        self._counts: Counter[str] = Counter()  # by verb
        self._missing_nodes: set[int] = set()
        # The outcome of the last batch that was tried. It is counted once that batch is committed.
        self._written_in_batch = 0
        self._missing_in_batch: list[int] = []
        self._transactions = 0

    def preview(self) -> WriteReport:
        """Count the differences without changing anything."""
        _, changes = self._database.read(lambda tx: self._plan(tx, read_record(tx, self._output.name)))
        for change in changes:
            self._counts[change.verb] += len(change)
        return self._report(dry_run=True)

    def write(self, old_size: int | None) -> WriteReport:
        """Replace the values, then the indexes, and then mark the record as complete."""
        with progress.step(f"Storing {self._output.name}"):
            self._expects_constraint = old_size is not None
            old_size = _stored_size(self._old_record()) if old_size is None else old_size
            self._replace_values(self._output.size + old_size)
            if not self._indexes_in_place:
                indexes.align(self._database, self._output, self._run)
                with suppress(_TakenOver):  # all of it was stored, and then replaced
                    self._commit(self._mark_complete, 0, counted=False)
        return self._report(dry_run=False)

    def drop(self) -> WriteReport:
        """Mark the record as incomplete, and then remove the indexes, the values and the record."""
        name = self._output.name
        with progress.step(f"Dropping {name}"):
            if old := self._old_record():
                self._commit_when_free(self._mark_incomplete, 0, counted=False)
            elif note := self._database.read(lambda tx: leftovers.note_on_orphaned_scores(tx, name)):
                raise UsageError(f"There is no stored result {name}, but there are scores. {note}")
            # The indexes go first, so that none outlives its record, and the scores go quicker.
            indexes.align(self._database, self._output, self._run if old else None)
            if old:
                self._replace_values(_stored_size(old))
            indexes.drop_record_constraint_if_unused(self._database)
        return self._report(dry_run=False)

    def _old_record(self) -> Record | None:
        return self._database.read(lambda tx: _read_known_record(tx, self._output.name))

    def _replace_values(self, size: int) -> None:
        """Write the differences in one transaction or, if they are too many for that, in batches."""
        try:
            self._commit_when_free(partial(self._begin, max_changes=ONE_TRANSACTION), size)
        except TooLarge:
            self._commit_when_free(partial(self._begin, max_changes=-1), size)
        if self._pending:
            self._write_in_batches()
            self._commit(self._end_batches, 0)

    # Transactions and locks

    def _commit_when_free(self, work: Callable[[Transaction], None], size: int, *, counted: bool = True) -> None:
        """Commit `work` once the records' constraint exists and no other writer holds the record."""
        while True:
            if not (self._expects_constraint or self._database.read(indexes.has_record_constraint)):
                # Check before creating the constraint, so that a refusal leaves no trace.
                self._database.read(lambda tx: self._check(tx, self._output, read_record(tx, self._output.name)))
                indexes.create_record_constraint(self._database)
            try:
                return self._commit(work, size, counted=counted)
            except _NoConstraint:
                self._expects_constraint = False
            except _Busy:
                time.sleep(0.5)

    def _commit(self, work: Callable[[Transaction], T], size: int, *, counted: bool = True) -> T:
        """Run `work` in a transaction with time for `size` rows. The report includes it if it is `counted`."""
        timeout = _TIMEOUT_SECONDS + size / _SLOWEST_ROWS_PER_SECOND
        try:
            result = self._database.write(work, timeout)
        except Blocked:  # a writer that hangs may have been given more time than this one
            result = self._database.write(work, timeout)
        if counted:
            self._transactions += 1
        return result

    def _require_free(self, locked: LockedRecord) -> ExistingIndexes:
        """Raise `_Busy` if another live writer has claimed the record. Return the indexes, which its lock guards."""
        if locked.run != self._run and locked.heartbeat_age < HEARTBEAT_SECONDS:
            raise _Busy
        existing = ExistingIndexes(locked.tx)
        if not existing.has_record_constraint:
            raise _NoConstraint
        return existing

    def _lock_claimed_record(self, tx: Transaction) -> LockedRecord:
        """Lock the record that this writer has claimed, or raise `_TakenOver`."""
        locked = recording.lock(tx, self._output.name)
        if locked.run != self._run:
            raise _TakenOver(f"Another run took over the result {self._output.name}, so this one stopped.")
        return locked

    def _is_dropped(self, tx: Transaction) -> bool:
        """Return whether this drop is done already, as it is after a commit whose answer was lost."""
        return self._dropping and read_record(tx, self._output.name) is None

    # The first transaction

    def _mark_incomplete(self, tx: Transaction) -> None:
        locked = recording.lock(tx, self._output.name)
        self._require_free(locked)
        # The scope is stored too, because a record without that field tells less once it is incomplete.
        scope = Scope.of_record(locked.record, locked.element_id)
        # `dropping` keeps a worker from restoring a result whose drop broke off.
        claim = {"status": "incomplete", "run": self._run, "dropping": True}
        locked.update(claim | scope.as_properties(locked.element_id))

    def _begin(self, tx: Transaction, max_changes: int) -> None:
        """Write everything if it is at most `max_changes` changes. Otherwise claim the record for batches."""
        if self._is_dropped(tx):
            return
        output = self._output
        if self._dropping:
            locked, catalog, existing = self._lock_claimed_record(tx), None, None
        else:
            names = [output.name, *(location.name for location in output.locations)]
            labels = sorted({label for nodes in output.node_sets for label in member_labels(nodes.label) if label})
            locked, catalog = recording.lock_with_names(tx, output.name, names, counted=labels)
            existing = self._require_free(locked)
            if locked.run == self._run:
                return  # this very transaction was committed, and only its answer was lost
        old_scope, changes = self._plan(tx, locked.record, catalog)
        self._counts = Counter()
        self._pending = []
        if changes and sum(map(len, changes)) > max_changes:
            self._pending = changes
            self._claim_for_batches(locked, old_scope)
            return
        for change in changes:
            self._counts[change.verb] += change.apply(tx, np.arange(len(change)))
        self._finish(locked, existing)

    def _claim_for_batches(self, locked: LockedRecord, old_scope: Scope) -> None:
        """Mark the record as incomplete and as the owner of old and new values, so that a later run finds both."""
        size = max(self._output.size, _stored_size(locked.record))
        claim = {"status": "incomplete", "run": self._run, "size": size, "done": 0, "dropping": self._dropping or None}
        claim |= (old_scope | self._scope).as_properties(locked.element_id)
        locked.update(claim if self._dropping else self._output.described | claim)

    def _plan(
        self, tx: Transaction, record: Record | None, catalog: Catalog | None = None
    ) -> tuple[Scope, list[Change]]:
        """Return the scope of what is stored under the name, and the changes that turn that into the output."""
        self._storable, missing = self._output.without_missing_nodes(tx)
        self._missing_nodes = set(missing.tolist())
        ownership = self._check(tx, self._storable, record, catalog)
        return ownership.scope, differences(tx, ownership, self._storable)

    def _check(
        self, tx: Transaction, output: Output, record: Record | None, catalog: Catalog | None = None
    ) -> Ownership:
        """Return what the result owns, or refuse an output that would overwrite more. Set the scope and the notes."""
        if output.replacing and not _is_same_write(record, output.replacing):
            raise ResultChangedError(f"{output.name} was dropped or replaced meanwhile, and is left as it is.")
        ownership = Ownership(tx, output.name, catalog)
        self._scope = Scope.of_output(output)
        if not (tx.ids.lasting or self._dropping):  # such ids would mean nothing to a later connection
            self._scope = replace(self._scope, nodes=None)
        relabelled_note = leftovers.note_on_relabelled_nodes(tx, ownership, _stored_size(record))
        if not self._dropping and (cause := ownership.conflict(output, self._scope)):
            raise _refusal(tx, ownership, cause, relabelled_note)
        self._notes = leftovers.notes_on_foreign_values(ownership)
        if relabelled_note:
            self._notes.append(relabelled_note)
        return ownership

    # Batches

    def _write_in_batches(self) -> None:
        """Write the pending changes, in batches that shrink whenever the server runs short of memory."""
        batch_size = FIRST_BATCH
        done = 0
        with progress.step("Writing in batches", sum(map(len, self._pending))) as advance:
            for change in self._pending:
                start = 0
                while start < len(change):
                    rows = np.arange(start, min(start + batch_size, len(change)))
                    try:
                        self._commit(partial(self._write_batch, change=change, rows=rows, done=done), len(rows))
                    except TooLarge:
                        if len(rows) <= SMALLEST_BATCH:
                            raise
                        batch_size = len(rows) // 4
                        continue
                    self._counts[change.verb] += self._written_in_batch
                    self._missing_nodes.update(self._missing_in_batch)
                    start += len(rows)
                    done += len(rows)
                    advance(len(rows))

    def _write_batch(self, tx: Transaction, change: Change, rows: Ids, done: int) -> None:
        locked = self._lock_claimed_record(tx)
        if locked.record.properties["done"] != done:
            return  # this batch was committed, and only its answer was lost
        writable_rows, missing = change.rows_with_existing_nodes(tx, rows)
        self._written_in_batch = change.apply(tx, writable_rows)
        self._missing_in_batch = missing
        locked.update({"done": done + len(rows)})

    def _end_batches(self, tx: Transaction) -> None:
        if not self._is_dropped(tx):
            self._finish(self._lock_claimed_record(tx))

    # The end

    def _finish(self, locked: LockedRecord, existing: ExistingIndexes | None = None) -> None:
        """Write the final record, which stays incomplete if its indexes are still to come. A drop deletes it."""
        if self._dropping:
            locked.delete()
            return
        self._indexes_in_place = (existing or ExistingIndexes(locked.tx)).are_in_place(self._output)
        stored = self._storable
        outcome: dict[str, Any] = {
            "status": "complete" if self._indexes_in_place else "incomplete",
            "run": self._run,
            "size": stored.size,
            "nodes": len(Numbering(part.nodes.ids for part in stored.node_values)),
            "pairs": len(stored.pairs or ()),
            "skipped": len(self._missing_nodes),
        }
        if stored.pairs is not None and stored.pairs.onto:  # parallel relationships each hold their pair's score
            outcome["value_count"] = count_values(locked.tx, stored.locations)
        locked.replace(stored.described | outcome | self._scope.as_properties(locked.element_id))

    def _mark_complete(self, tx: Transaction) -> None:
        self._lock_claimed_record(tx).update({"status": "complete"})

    def _report(self, *, dry_run: bool) -> WriteReport:
        return WriteReport(
            name=self._output.name,
            created=self._counts["created"],
            changed=self._counts["changed"],
            removed=self._counts["removed"],
            skipped=len(self._missing_nodes),
            transactions=self._transactions,
            dry_run=dry_run,
            seconds=time.perf_counter() - self._started,
            notes=self._notes,
        )
