"""The copies of the graph that live answers are computed on, and the thread that reads them again after commits.

There is one copy for each result or, with `--per`, for each part that is asked about. A new copy is read beside the
old one, which answers meanwhile.
"""

import logging
import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.keep_fresh import NOW_SECONDS
from hin_neo4j.admin.live.definition import Definition
from hin_neo4j.admin.live.refusal import RefusalError, without_candidates
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import WorkerOptions
from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.results.base import Result
from hin_neo4j.running.session import Session
from hin_neo4j.store.read.live.graph_copy import GraphCopy
from hin_neo4j.store.read.live.nodes import CurrentNode
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.records.record import Record, find_record, read_records
from hin_neo4j.support.memory import Budget, format_size, release_freed

log = logging.getLogger("hin_neo4j.worker")

MOST_WAITING = 32  # questions that wait for a copy. The other places are for those that need not
SOLVING_AT_ONCE = 4
IDLE_SECONDS = 600.0  # after which a copy that only questions called for is let go
# The shares of --max-memory: for all copies that answer, for the one that is being read, and for solving.
_HELD, _READING, _SOLVING = 0.4, 0.4, 0.2

Key = tuple[str, Part | None]  # a result's name, and a part


@dataclass
class ResultCopy:
    """A copy of the graph, with the job that answers on it."""

    graph: GraphCopy
    job: Job
    session: Session
    meaning: str  # of the definition that it was read for
    started_at: float  # its reading
    current_at: float  # when it was last known to equal the database
    uses_now: bool

    @property
    def age(self) -> float:
        """The seconds since it was last known to be current."""
        return time.monotonic() - self.current_at

    def solve(self, sources: Mapping[str, CurrentNode], top: int) -> Result:
        """Return the job's result for these nodes, each under the text that named it."""
        asked: dict[str, Any] = {"from_": tuple(sources), "top": top}
        job = replace(self.job, options=replace(self.job.options, **asked))
        return job.solve(replace(self.session, cached_source=self.graph.asking(sources)))


@dataclass
class _Slot:
    """The place of one copy, and the outcome of the last attempt to read it."""

    is_permanent: bool = False
    copy: ResultCopy | None = None
    error: RefusalError | None = None
    tried_at: float = -math.inf
    tried_bookmark: frozenset[str] | None = None  # None if it is worth trying again without a commit
    tried_run: str | None = None
    asked_at: float = -math.inf
    wanted_after: float = -math.inf  # a question waits for an attempt that starts later than this


class Copies:
    """Holds the copies. Any thread may call `get`, while one runs `keep_current`."""

    def __init__(self, session: Session, options: WorkerOptions, limiter: LoadLimiter) -> None:
        self._session = session
        self._options = options
        self._limiter = limiter
        self._max_bytes = Budget.of(options.max_memory).limit
        self._slots: dict[Key, _Slot] = {}
        self._changed = threading.Condition()  # guards the slots
        self._wake = threading.Event()
        self._is_stopped = False
        self._waiting = 0
        self._runs: dict[str, str | None] = {}  # of the results that are served, by name
        self.bookmark: frozenset[str] | None = None  # the latest one seen

    def serves(self, record: Record) -> bool:
        """Return whether this worker answers for the result."""
        is_chosen = not self._options.result or record.name in self._options.result
        return is_chosen and record.can_answer_live

    # For questions

    def get(self, definition: Definition, part: Part | None, deadline: float, after: float = -math.inf) -> ResultCopy:
        """Return a copy whose reading began later than `after`, waiting for it until the deadline if need be."""
        asked_at = time.monotonic()
        with self._changed:
            while True:
                slot = self._slots.setdefault((definition.name, part), _Slot())
                slot.asked_at = asked_at
                copy = slot.copy
                if copy and copy.meaning == definition.meaning and copy.started_at > after:
                    return copy
                # An earlier failure stands until a commit gives a reason to try again.
                has_failed = slot.tried_run == definition.run and slot.tried_bookmark and after == -math.inf
                if slot.error and (has_failed or slot.tried_at > asked_at):
                    raise RefusalError(slot.error.status, str(slot.error))
                if slot.tried_at > asked_at:
                    raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, "The result has just been replaced. Ask again.")
                slot.wanted_after = max(slot.wanted_after, asked_at)
                self._wait(deadline)

    def peek(self, definition: Definition) -> ResultCopy | None:
        """Return the copy of a result without parts, or None if it has none yet."""
        with self._changed:
            slot = self._slots.get((definition.name, None))
            if not (slot and slot.copy and slot.copy.meaning == definition.meaning):
                return None
            slot.asked_at = time.monotonic()
            return slot.copy

    def _wait(self, deadline: float) -> None:
        if self._waiting >= MOST_WAITING:
            message = f"{MOST_WAITING} questions are waiting for the graph to be read already. Ask again shortly."
            raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message)
        self._waiting += 1
        self._wake.set()
        try:
            if self._is_stopped or not self._changed.wait(deadline - time.monotonic()):
                message = "The graph is still being read for this answer. Ask again shortly."
                raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message)
        finally:
            self._waiting -= 1

    def status(self) -> dict[str, dict[str, Any]]:
        """Return, for each result, the age of its oldest copy and its last error. Either may be None."""
        status: dict[str, dict[str, Any]] = {name: {"age": None, "error": None} for name in self._runs}
        with self._changed:
            for (name, _), slot in self._slots.items():
                fields = status.get(name, {})
                if slot.copy:
                    fields["age"] = max(fields.get("age") or 0.0, round(slot.copy.age, 3))
                if slot.error:
                    fields["error"] = str(slot.error)
        return status

    # The thread

    def keep_current(self) -> None:
        """Read each copy again after commits, within the load limit, until `stop` is called."""
        while not self._is_stopped:
            self._wake.clear()
            try:
                has_worked = self._step()
            except Exception:  # the questions say so themselves if the database is down
                log.debug("Looking for commits failed.", exc_info=True)
                has_worked = False
            if not has_worked:
                self._wake.wait(min(self._options.poll, self._limiter.rest_left() or math.inf))

    def stop(self) -> None:
        """End `keep_current` after its present step, and refuse the questions that wait."""
        with self._changed:
            self._is_stopped = True
            self._changed.notify_all()
        self._wake.set()

    def _step(self) -> bool:
        """Look for commits, read the copy that needs it most, and return whether there was one."""
        checked_at = time.monotonic()
        bookmark = self._session.database.bookmark()
        if bookmark != self.bookmark:
            self._follow_records()
            self.bookmark = bookmark
        with self._changed:
            for key, slot in list(self._slots.items()):
                if not slot.is_permanent and checked_at - slot.asked_at > IDLE_SECONDS:
                    del self._slots[key]
                elif slot.copy and slot.copy.graph.bookmark == bookmark and not slot.copy.uses_now:
                    slot.copy.current_at = checked_at
            due = self._next_due(checked_at)
        if due:
            with self._limiter.working():
                self._replace_copy(*due)
        return due is not None

    def _follow_records(self) -> None:
        """Drop the copies of results that are gone, and make room for those that are read before anyone asks."""
        try:
            records = self._session.database.read(read_records)
        except UsageError as error:  # a damaged record must not keep the other results from being read again
            log.warning("%s", error)
            return
        served = {record.name: record for record in records if self.serves(record)}
        with self._changed:
            for (name, part), slot in list(self._slots.items()):
                fits = name in served and (part is None) == (served[name].parameters.get("per") is None)
                if not fits and slot.wanted_after <= slot.tried_at:
                    del self._slots[name, part]
            for name, record in served.items():
                is_expected = record.is_live or name in self._options.result
                if is_expected and name not in self._runs and not record.parameters.get("per"):
                    self._slots.setdefault((name, None), _Slot()).is_permanent = True
        self._runs = {name: record.properties.get("run") for name, record in served.items()}

    def _next_due(self, now: float) -> tuple[Key, _Slot] | None:
        """Return the slot to read next: first those that a question waits for, and then the oldest."""
        may_work = not self._limiter.rest_left()

        def is_due(slot: _Slot) -> bool:
            if slot.wanted_after > slot.tried_at:
                return may_work or not (slot.copy or slot.error)  # a first reading is no reaction to a commit
            if slot.error and slot.tried_bookmark is None:
                return may_work and now - slot.tried_at > self._options.poll
            has_expired = slot.copy is not None and slot.copy.uses_now and now - slot.tried_at > NOW_SECONDS
            return may_work and (slot.tried_bookmark != self.bookmark or has_expired)

        def urgency(item: tuple[Key, _Slot]) -> float:
            # A question moves its copy ahead by a minute, so that a stream of them starves no other copy.
            _, slot = item
            return slot.tried_at - (60 if slot.wanted_after > slot.tried_at else 0)

        return min((item for item in self._slots.items() if is_due(item[1])), key=urgency, default=None)

    def _replace_copy(self, key: Key, slot: _Slot) -> None:
        """Read a new copy into the slot. If that fails, the old one goes on answering, with a growing age."""
        name, part = key
        started_at, bookmark, run = time.monotonic(), self.bookmark, self._runs.get(name)
        copy, error = None, None
        try:
            definition = self._session.database.read(lambda tx: Definition.read(tx, find_record(tx, name)))
            run = definition.run
            copy = self._read_copy(definition, part, started_at)
            bookmark = copy.graph.bookmark
        except UsageError as failure:
            message = f"The result cannot be computed as the graph is now. {without_candidates(failure)}"
            error = RefusalError(HTTPStatus.CONFLICT, message)
        except HinError as failure:
            bookmark = None
            message = f"The graph could not be read. {without_candidates(failure)}"
            error = RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message)
        except Exception:
            log.exception("%s: an unexpected error ended reading the graph.", name)
            error = RefusalError(HTTPStatus.INTERNAL_SERVER_ERROR, "Reading the graph failed. See the worker's log.")
        if error and str(error) != str(slot.error):
            log.warning("%s: %s", name, error)

        with self._changed:
            slot.copy, slot.error = copy or slot.copy, error
            slot.tried_at, slot.tried_bookmark, slot.tried_run = started_at, bookmark, run
            self._evict(keep=slot)
            self._changed.notify_all()
        release_freed()

    def _read_copy(self, definition: Definition, part: Part | None, started_at: float) -> ResultCopy:
        """Answer one question on an empty copy, which leaves in it all that the next ones share."""
        reading_bytes, held_bytes = int(_READING * self._max_bytes), int(_HELD * self._max_bytes)
        graph = GraphCopy(self._session.database, self._max_bytes)
        session = replace(self._session, stored_model=definition.model_in(part))
        job = definition.job_in(part)

        example: dict[str, Any] = {"from_": () if job.command == "rank" else "example", "max_memory": reading_bytes}
        source = graph.filling(definition.source_labels, definition.path)
        result = replace(job, options=replace(job.options, **example)).solve(replace(session, cached_source=source))
        if graph.finish() > held_bytes:
            raise UsageError(
                f"Its copy of the graph needs {format_size(graph.max_bytes)} of memory, and all copies together may "
                f"have {format_size(held_bytes)}. Raise the worker's --max-memory."
            )

        # A run's budget counts the graph too, which the questions share.
        question_bytes = max(graph.max_bytes, graph.bytes_read) + int(_SOLVING * self._max_bytes / SOLVING_AT_ONCE)
        job = replace(job, options=replace(job.options, max_memory=question_bytes))
        uses_now = result._metadata.now is not None
        return ResultCopy(graph, job, session, definition.meaning, started_at, started_at, uses_now)

    def _evict(self, keep: _Slot) -> None:
        """Let go of the copies that were asked for least recently, until the rest fit their share of the memory."""
        held = [(key, slot, slot.copy.graph.max_bytes) for key, slot in self._slots.items() if slot.copy]
        excess = sum(size for _, _, size in held) - _HELD * self._max_bytes
        for key, slot, size in sorted(held, key=lambda item: item[1].asked_at):
            if excess > 0 and slot is not keep:
                del self._slots[key]
                excess -= size
