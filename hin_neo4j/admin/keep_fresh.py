"""`hin worker --keep-fresh`: refreshing the stale results whenever something has been committed."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from hin_neo4j.admin.batches import Batch, JobRow, pending_if_stale
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import BatchOptions, WorkerOptions
from hin_neo4j.admin.refresh_order import refresh_order, upstream_results
from hin_neo4j.admin.staleness import current_digest, recorded_job
from hin_neo4j.errors import UsageError
from hin_neo4j.running.session import Session
from hin_neo4j.store.records.record import Record, read_record, read_records
from hin_neo4j.store.write.recording import mark_settled

log = logging.getLogger("hin_neo4j.worker")

NOW_SECONDS = 60.0  # between checks of the results whose conditions use the present time
FIRST_PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 600.0


@dataclass(frozen=True)
class _Retry:
    """When to try a result again that a refresh did not make fresh."""

    run: str | None  # of its record. Once another write has replaced that, there is no reason to wait
    pause: float
    at: float


class Refresher:
    """Keeps stored results fresh, in rounds. A round checks results in order, and reads each hop once.

    A round goes one result at a time, so that the worker can serve requests in between.
    """

    def __init__(
        self,
        session: Session,
        options: WorkerOptions,
        limiter: LoadLimiter,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._session = session
        self._options = options
        self._limiter = limiter
        self._clock = clock
        self._round: Iterator[None] | None = None  # the one under way
        self._bookmark: frozenset[str] | None = None  # of the database when the last full round began
        self._now_due_at: float | None = None  # None while no result uses the present time
        self._retries: dict[str, _Retry] = {}
        self.rounds = 0  # that have ended

    def step(self) -> bool:
        """Do the next piece of work if any is due, and return whether there was some."""
        if self._round is None:
            if self._limiter.rest_left():
                return False
            bookmark = self._session.database.bookmark()
            if bookmark == self._bookmark and not self._is_timer_due():
                return False
            self._round = self._run_round(bookmark)
        # A round that raises is over, and has left the bookmark as it was, so the next one makes up for it.
        current, self._round = self._round, None
        with self._limiter.working(), suppress(StopIteration):
            next(current)
            self._round = current
        return True

    def _is_timer_due(self) -> bool:
        times = [self._now_due_at, *(retry.at for retry in self._retries.values())]
        return any(at is not None and at <= self._clock() for at in times)

    def _run_round(self, bookmark: frozenset[str]) -> Iterator[None]:
        """Refresh the stale ones among the results that are due, and yield after each result."""
        started = self._clock()
        records = self._read_records()
        kept = [record for record in records if self._is_kept(record)]
        runs = {record.name: record.properties.get("run") for record in kept}
        self._retries = {name: retry for name, retry in self._retries.items() if runs.get(name, "") == retry.run}

        has_changed = bookmark != self._bookmark
        checks_now = has_changed or (self._now_due_at is not None and self._now_due_at <= started)
        due = [record.name for record in kept if self._is_due(record, has_changed, checks_now)]
        order, _ = refresh_order(records, due)
        in_cycles = {name for name, upstream in upstream_results(records).items() if name in upstream}

        batch = Batch(self._session, BatchOptions(max_memory=self._options.max_memory), len(order))
        refreshed = []
        for name in order:
            record = self._read_record(name)  # afresh: the round may have begun long ago
            if record is None or self._has_settled(record):
                self._retries.pop(name, None)
            elif self._refresh(batch, record).status == "done":
                refreshed.append(name)
            yield
        for name in in_cycles.intersection(refreshed):
            self._settle(name)

        self._bookmark = bookmark
        if checks_now:
            uses_now = any("now" in record.properties for record in kept)
            self._now_due_at = started + NOW_SECONDS if uses_now else None
        self.rounds += 1

    def _read_records(self) -> Sequence[Record]:
        try:
            return self._session.database.read(read_records)
        except UsageError as error:  # a damaged record must not end the worker, and repairing it is a commit
            log.warning("%s Until then, no result is kept fresh.", error)
            return []

    def _read_record(self, name: str) -> Record | None:
        with suppress(UsageError):  # damaged just now, which the next round will say
            return self._session.database.read(lambda tx: read_record(tx, name))
        return None

    def _is_kept(self, record: Record) -> bool:
        is_chosen = not self._options.result or record.name in self._options.result
        return is_chosen and not record.properties.get("dropping")

    def _is_due(self, record: Record, has_changed: bool, checks_now: bool) -> bool:
        if retry := self._retries.get(record.name):
            return retry.at <= self._clock()
        return has_changed or (checks_now and "now" in record.properties)

    def _refresh(self, batch: Batch, record: Record) -> JobRow:
        """Refresh one result if it is stale, log the outcome, and decide when it may be tried again."""
        name = record.name
        row = batch.attempt(1, pending_if_stale(self._session, record))
        earlier = self._retries.pop(name, None)
        pause = min(2 * earlier.pause, LONGEST_PAUSE_SECONDS) if earlier else FIRST_PAUSE_SECONDS
        if row.status == "failed":
            self._retries[name] = _Retry(record.properties.get("run"), pause, self._clock() + pause)
            log.warning("%s: failed, and is tried again in %g s: %s", name, pause, row.error)
        elif row.status == "done":
            counts = f"{row.created:,} created, {row.changed:,} changed, {row.removed:,} removed"
            log.info("%s: refreshed in %g s: %s", name, row.seconds, counts)
            # It was stale though it read the same. If that lasts, each write would call for the next.
            new = self._read_record(name)
            had_failed = "refresh_error" in record.properties
            if new and not had_failed and new.properties.get("digest") == record.properties.get("digest"):
                self._retries[name] = _Retry(new.properties.get("run"), pause, self._clock() + pause)
        return row

    # A result that reads its own scores, or those of one that reads it, is stale again after every write. So its record
    # gets the digest of what it would read after the round, and every worker leaves it alone while that holds.

    def _settle(self, name: str) -> None:
        record = self._read_record(name)
        if record and (digest := self._digest(record)) not in (None, record.properties.get("digest")):
            mark_settled(self._session.database, record, str(digest))

    def _has_settled(self, record: Record) -> bool:
        settled = record.properties.get("settled_digest")
        return settled is not None and record.is_complete and settled == self._digest(record)

    def _digest(self, record: Record) -> str | None:
        with suppress(UsageError):  # a refresh will meet the same error, and record it
            job = recorded_job(self._session, record).with_defaults(max_memory=self._options.max_memory)
            return current_digest(self._session, job)
        return None
