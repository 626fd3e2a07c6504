"""`hin run` and `hin refresh`: several jobs, which share what they read and fail alone."""

import logging
import shlex
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.job_file import read_jobs
from hin_neo4j.admin.options import BatchOptions, RefreshOptions, RunOptions
from hin_neo4j.admin.refresh_order import refresh_order
from hin_neo4j.admin.staleness import recorded_job, solve_if_stale, source_for
from hin_neo4j.errors import HinError, counted
from hin_neo4j.results.base import CommandOutput, Result
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.record import Record, find_record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write.recording import mark_failed_refresh
from hin_neo4j.store.write.writer import ResultChangedError, WriteReport
from hin_neo4j.support import progress
from hin_neo4j.support.listing import Listing

log = logging.getLogger("hin_neo4j.jobs")


@dataclass(frozen=True)
class JobRow:
    """The outcome of one job."""

    job: int
    name: str | None
    status: str  # done or failed; with --stale also fresh, or skipped if it was dropped or replaced meanwhile
    created: int | None = None
    changed: int | None = None
    removed: int | None = None
    seconds: float = 0.0
    error: str | None = None


@dataclass(frozen=True)
class JobsReport(CommandOutput):
    """What `run` and `refresh` return: a row for each job, in the order in which they ran."""

    jobs: list[JobRow]
    notes: list[str]
    reads_shared: int  # how often a hop came from the cache
    unstored: list[Listing]  # the top rows of jobs that have no `write`

    @property
    def rows(self) -> list[JobRow]:
        return self.jobs

    @property
    def failed(self) -> int:
        """The number of jobs that failed."""
        return sum(row.status == "failed" for row in self.jobs)

    @property
    def exit_code(self) -> int:
        return 1 if self.failed else 0

    def listings(self) -> list[Listing]:
        counts = Counter({"done": 0, "failed": 0})
        counts.update(row.status for row in self.jobs)
        outcomes = ", ".join(f"{count} {status}" for status, count in counts.items())
        title = f"{counted(len(self.jobs), 'job')}: {outcomes}"
        return [*self.unstored, Listing.of(title, JobRow, self.jobs)]

    def to_dict(self) -> dict[str, Any]:
        return {"failed": self.failed, "reads_shared": self.reads_shared, "notes": self.notes} | super().to_dict()


class PendingJob(NamedTuple):
    """A job that waits for its turn."""

    name: str | None  # of its result
    load: Callable[[], Job]  # called at its turn, when the results that it reads are stored
    if_stale: Record | None = None  # if given, the job runs only if this result is stale, and replaces no other


def pending_if_stale(session: Session, record: Record) -> PendingJob:
    """Return the job that refreshes a stored result if that is stale."""
    return PendingJob(record.name, partial(recorded_job, session, record), record)


def run(session: Session, options: RunOptions) -> JobsReport:
    """Run the jobs of a file, in the file's order."""
    jobs = read_jobs(session, Path(options.jobs))
    pending = [PendingJob(job.storing.write, partial(replace, job)) for job in jobs]
    return Batch(session, options, len(pending)).run(pending)


def refresh(session: Session, options: RefreshOptions) -> JobsReport:
    """Compute stored results again from their records, each after those that it reads."""

    def plan(tx: Transaction) -> tuple[list[Record], list[str]]:
        records = read_records(tx)
        stored = {record.name: record for record in records}
        for name in options.names:
            if name not in stored:
                find_record(tx, name)  # it raises, with the names that are near
        names, notes = refresh_order(records, dict.fromkeys(options.names or stored))
        return [stored[name] for name in names], notes

    def load(name: str) -> Job:
        return session.database.read(lambda tx: Job.from_record(find_record(tx, name), LiveSchema(tx)))

    records, notes = session.database.read(plan)
    if options.stale:
        pending = [pending_if_stale(session, record) for record in records]
    else:
        pending = [PendingJob(record.name, partial(load, record.name)) for record in records]
    return Batch(session, options, len(pending), notes).run(pending)


class Batch:
    """Runs `job_count` jobs, which read each hop once."""

    def __init__(self, session: Session, options: BatchOptions, job_count: int, notes: Sequence[str] = ()) -> None:
        self._source = source_for(session, job_count)
        self._session = replace(session, cached_source=self._source)
        self._options = options
        self._notes = list(notes)
        self._unstored: list[Listing] = []

    def run(self, jobs: Sequence[PendingJob]) -> JobsReport:
        """Run the jobs in order, and return the report."""
        rows = [self.attempt(number, pending) for number, pending in enumerate(jobs, 1)]
        if self._options.dry_run:
            self._notes.append("Dry run: nothing was written.")
        return JobsReport(rows, self._notes, getattr(self._source, "reused_hops", 0), self._unstored)

    def attempt(self, number: int, pending: PendingJob) -> JobRow:
        """Run one job, and return its row. A failure is recorded, and not raised."""
        started = time.perf_counter()
        row = self._outcome(number, pending)
        return replace(row, seconds=round(time.perf_counter() - started, 2))

    def _outcome(self, number: int, pending: PendingJob) -> JobRow:
        title = pending.name or f"job {number}"
        is_dry_run = self._options.dry_run
        try:
            with progress.step(f"Running {title}"):
                job = self._with_batch_options(pending.load())
                is_dry_run |= job.storing.dry_run
                outcome = self._run_if_stale(job, pending.if_stale) if pending.if_stale else job.run(self._session)
                if outcome is None:
                    return JobRow(number, pending.name, "fresh", 0, 0, 0)
                result, written = outcome
                unstored = [] if written else result.listings()
        except ResultChangedError as error:
            self._notes.append(str(error))
            return JobRow(number, pending.name, "skipped")
        except Exception as error:  # whatever it is, the other jobs still run
            log.debug("%r failed.", title, exc_info=True)
            cause = describe_failure(error)
            if pending.name and not is_dry_run:
                cause += self._record_failure(pending.name, cause, pending.if_stale)
            self._notes.append(f"{title} failed: {cause}")
            return JobRow(number, pending.name, "failed", error=cause)
        self._unstored += unstored
        self._notes += [f"{title}: {note}" for note in [*result.notes, *(written.notes if written else ())]]
        if written is None:
            return JobRow(number, pending.name, "done")
        return JobRow(number, pending.name, "done", written.created, written.changed, written.removed)

    def _run_if_stale(self, job: Job, record: Record) -> tuple[Result, WriteReport | None] | None:
        if record.properties.get("dropping"):
            raise ResultChangedError(f"{record.name} is being dropped, or its drop broke off. It is left as it is.")
        result = solve_if_stale(self._session, job, record)
        return None if result is None else (result, job.store(result, replacing=record))

    def _with_batch_options(self, job: Job) -> Job:
        """Fill in the command's own options where the job takes them and sets none."""
        job = job.with_defaults(max_memory=self._options.max_memory, scheduler=self._options.scheduler)
        if self._options.dry_run and job.storing.write:
            job = replace(job, storing=replace(job.storing, dry_run=True))
        return job

    def _record_failure(self, name: str, cause: str, record: Record | None) -> str:
        """Keep the failure in the record of the result that was to be replaced. Return what to add to the message."""
        fields = record.properties if record else {}
        is_marked = fields.get("refresh_error") == cause  # marking it again would be a commit, which wakes workers
        with suppress(HinError):
            if is_marked or mark_failed_refresh(self._session.database, name, cause, fields.get("run")):
                return f"\nThe old scores stay. `hin results drop {shlex.quote(name)}` removes them."
        return ""


def describe_failure(error: Exception) -> str:
    """Return what to tell the user about an exception that ended a job."""
    if isinstance(error, HinError):
        return str(error)
    if isinstance(error, MemoryError):
        return str(error) or "This machine ran out of memory."
    return f"An unexpected error, which is a fault of hin_neo4j: {error!r}. HIN_LOG=debug shows its traceback."
