"""`hin run` and `hin refresh`: several jobs, which share their reads and fail alone."""

import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.options import BatchOptions, RefreshOptions, RunOptions
from hin_neo4j.errors import HinError, UsageError, counted, did_you_mean
from hin_neo4j.paths.parsing.parser import parse
from hin_neo4j.paths.references import resolve_weights
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.trees import chosen_labels
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.cache.cache import SharedReads
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.record import find_record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write.recording import mark_failed_refresh
from hin_neo4j.support import progress
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.text import read_toml

_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class JobRow:
    job: int
    name: str | None
    status: str  # done or failed
    created: int | None = None
    changed: int | None = None
    removed: int | None = None
    seconds: float = 0.0
    error: str | None = None


@dataclass(frozen=True)
class JobsReport(CommandOutput):
    jobs: list[JobRow]
    notes: list[str]
    reads_shared: int
    unstored: list[Listing]  # the top rows of jobs that have no `write`

    @property
    def rows(self) -> list[JobRow]:
        return self.jobs

    @property
    def failed(self) -> int:
        return sum(row.status == "failed" for row in self.jobs)

    @property
    def exit_code(self) -> int:
        return 1 if self.failed else 0

    def listings(self) -> list[Listing]:
        title = f"{counted(len(self.jobs), 'job')}: {len(self.jobs) - self.failed} done, {self.failed} failed"
        return [*self.unstored, Listing.of(title, JobRow, self.jobs)]

    def to_dict(self) -> dict[str, Any]:
        return {"failed": self.failed, "reads_shared": self.reads_shared, "notes": self.notes} | super().to_dict()


def run(session: Session, options: RunOptions) -> JobsReport:
    file = Path(options.jobs)
    content = read_toml(file)
    for key in content.keys() - {"jobs"}:
        raise UsageError(f"{file}: unknown key `{key}`. {did_you_mean(key, ['jobs'], 'keys')}")
    tables = content.get("jobs")
    if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
        raise UsageError(f"{file} has no jobs. Begin each with a line [[jobs]].")
    jobs = session.database.read(lambda tx: _checked(LiveSchema(tx, session.view), tables, file))
    return _run_all(session, [(job.storing.write, partial(replace, job)) for job in jobs], options)


def refresh(session: Session, options: RefreshOptions) -> JobsReport:
    def names(tx: Transaction) -> list[str]:
        records = [find_record(tx, name) for name in dict.fromkeys(options.names)] or read_records(tx)
        # Oldest first: a result can only have been built on an older one.
        return [record.name for record in sorted(records, key=lambda record: str(record.properties.get("created_at")))]

    def job(name: str) -> Job:
        return session.database.read(lambda tx: Job.from_record(find_record(tx, name), LiveSchema(tx)))

    return _run_all(session, [(name, partial(job, name)) for name in session.database.read(names)], options)


def _checked(schema: LiveSchema, tables: Sequence[dict[str, Any]], file: Path) -> list[Job]:
    jobs: list[Job] = []
    problems, earlier, sound = [], _Names(), set()
    for number, table in enumerate(tables, 1):
        try:
            job = Job.from_mapping(table)
            if job.storing.write in earlier.all:
                raise UsageError(f"an earlier job writes {job.storing.write} too. Give each its own name.")
            jobs.append(job)
            try:
                if (options := repr(job.options)) not in sound:
                    _check_names(job, schema.through(schema.view + job.options.view), earlier)
                    sound.add(options)
            finally:
                earlier.add(job.storing.write)
        except UsageError as error:
            problems.append(f"\njob {number}: {error}")
    if problems:
        rest = len(problems) - _PROBLEMS_SHOWN
        more = f"\nand {counted(rest, 'more job')}." if rest > 0 else ""
        raise UsageError(f"{file}: no job was run, because of these.{''.join(problems[:_PROBLEMS_SHOWN])}{more}")
    return jobs


class _Names:
    """Results' names, sought in a text in a time that does not grow with their number."""

    def __init__(self) -> None:
        self.all: set[str] = set()
        self._lengths: set[int] = set()

    def add(self, name: str | None) -> None:
        if name:
            self.all.add(name)
            self._lengths.add(len(name))

    def occur_in(self, text: str) -> bool:
        return any(text[at : at + length] in self.all for length in self._lengths for at in range(len(text)))


def _check_names(job: Job, schema: LiveSchema, earlier: _Names) -> None:
    """What mentions an earlier job's result cannot be looked up yet."""

    def checkable(texts: Sequence[str]) -> list[str]:
        return [text for text in texts if not earlier.occur_in(text)]

    for path in job.options.typed_paths:
        parse(path)
    for path in checkable(job.options.typed_paths):
        resolve(path, schema, every_type="type" in getattr(job.options, "by", ()))
    resolve_weights(checkable(job.options.weight), None, schema)
    if labels := getattr(job.options, "labels", ()):
        chosen_labels(schema, labels)


def _mark_as_stale(session: Session, name: str, cause: str) -> str:
    """Keep the failure in the record of the result that was to be replaced. Gives what to add to the message."""
    with suppress(HinError):
        if mark_failed_refresh(session.database, name, cause):
            return f"\nThe old scores stay. `hin results drop {shlex.quote(name)}` removes them."
    return ""


def _run_all(
    session: Session, jobs: Sequence[tuple[str | None, Callable[[], Job]]], options: BatchOptions
) -> JobsReport:
    shared = SharedReads()
    sharing, rows, notes, unstored = replace(session, shared=shared), [], [], []
    for number, (name, make) in enumerate(jobs, 1):
        started, title, dry_run = time.perf_counter(), name or f"job {number}", False
        try:
            with progress.step(f"Running {title}"):
                job = make()
                dry_run = job.storing.dry_run
                job = replace(
                    job, options=replace(job.options, max_memory=job.options.max_memory or options.max_memory)
                )
                if options.dry_run and name:
                    job = replace(job, storing=replace(job.storing, dry_run=True))
                result, written = job.run(sharing)
        except (HinError, MemoryError) as error:
            cause = str(error) or "This machine ran out of memory."
            if name and not (options.dry_run or dry_run):
                cause += _mark_as_stale(session, name, cause)
            row = JobRow(number, name, "failed", error=cause)
            notes.append(f"{title} failed: {row.error}")
        else:
            notes += [f"{title}: {note}" for note in [*result.notes, *(written.notes if written else ())]]
            row = JobRow(number, name, "done")
            if written:
                row = replace(row, created=written.created, changed=written.changed, removed=written.removed)
            else:
                unstored += result.listings()
        rows.append(replace(row, seconds=round(time.perf_counter() - started, 2)))
    return JobsReport(rows, notes + ["Dry run: nothing was written."] * options.dry_run, shared.reused, unstored)
