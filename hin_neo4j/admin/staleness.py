"""Telling whether a stored result is stale, by letting its job read the graph again and comparing the digests.

No method has code for this. Each one reads and then solves, and a check stops it in between.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.refresh_order import upstream_results
from hin_neo4j.errors import UsageError, listing
from hin_neo4j.results.base import Result
from hin_neo4j.running.session import Session
from hin_neo4j.store.readback.status import has_lost_values, stale_by_record
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support import progress

if TYPE_CHECKING:
    from hin_neo4j.store.read.sources import GraphSource


class _StoppedBeforeSolving(BaseException):
    """Ends a run that has read the graph. It is no `Exception`, so that no handler of errors takes it for one."""

    def __init__(self, digest: str) -> None:
        self.digest = digest


def source_for(session: Session, job_count: int) -> GraphSource:
    """Return where so many jobs read from. Several share a cache, which for a single one would only be more to read."""
    from hin_neo4j.store.read.sources import BatchSource, GraphSource  # they load SciPy, unlike `hin results`

    return BatchSource(session.database, session.caches) if job_count > 1 else GraphSource(session.database)


def recorded_job(session: Session, record: Record) -> Job:
    """Return the job that made a stored result."""
    return session.database.read(lambda tx: Job.from_record(record, LiveSchema(tx)))


def current_digest(session: Session, job: Job) -> str:
    """Return the digest of what the job would read now. Nothing is solved."""
    outcome = _solve_or_stop(session, job, should_stop=lambda digest: True)
    return outcome if isinstance(outcome, str) else outcome._metadata.digest


def solve_if_stale(session: Session, job: Job, record: Record) -> Result | None:
    """Return the job's result, or None without solving if the stored one is fresh. The graph is read once."""
    # Only a write clears the mark of a failed refresh.
    if "refresh_error" in record.properties or _stale_without_reading(session, record):
        return job.solve(session)
    if _stores_nothing_from_the_graph(record):
        return None
    outcome = _solve_or_stop(session, job, should_stop=lambda digest: digest == record.properties["digest"])
    return None if isinstance(outcome, str) else outcome


def known_stale(records: Sequence[Record]) -> dict[str, str]:
    """Return, by name, why each result is stale that the records alone show to be so."""
    return _with_dependents(records, {record.name: stale_by_record(record) for record in records})


def find_stale(session: Session, records: Sequence[Record]) -> dict[str, str]:
    """Read what these results read, each hop once, and return by name why each stale one is stale."""
    session = replace(session, cached_source=source_for(session, len(records)))
    causes = {}
    for record in records:
        with progress.step(f"Checking {record.name}"):
            causes[record.name] = _stale_without_reading(session, record) or _stale_by_reading(session, record)
    return _with_dependents(records, causes)


def _solve_or_stop(session: Session, job: Job, should_stop: Callable[[str], bool]) -> Result | str:
    """Return the job's result or, if `should_stop` accepts the digest of what it has read, that digest."""

    def before_solving(digest: str) -> None:
        if should_stop(digest):
            raise _StoppedBeforeSolving(digest)

    try:
        result = job.solve(replace(session, before_solving=before_solving))
    except _StoppedBeforeSolving as stopped:
        return stopped.digest
    digest = result._metadata.digest
    return digest if should_stop(digest) else result  # a job may have nothing to solve


def _stale_without_reading(session: Session, record: Record) -> str | None:
    if cause := stale_by_record(record):
        return cause
    if session.database.read(lambda tx: has_lost_values(tx, record)):
        return "some of what held its scores is gone"
    return None


def _stores_nothing_from_the_graph(record: Record) -> bool:
    return record.is_live and not record.has_learned_paths


def _stale_by_reading(session: Session, record: Record) -> str | None:
    if _stores_nothing_from_the_graph(record):
        return None
    try:
        digest = current_digest(session, recorded_job(session, record))
    except UsageError as error:
        return f"it cannot be computed as the graph is now. {error}".removesuffix(".")
    return None if digest == record.properties["digest"] else "what it read has changed"


def _with_dependents(records: Sequence[Record], causes: dict[str, str | None]) -> dict[str, str]:
    """Return the causes that are not None, and one for each other result that depends on a stale one."""
    stale = {}
    for name, upstream in upstream_results(records).items():
        if cause := causes[name]:
            stale[name] = cause
        elif stale_upstream := sorted(other for other in upstream if causes[other]):
            stale[name] = f"it depends on {listing(stale_upstream)}"
    return stale
