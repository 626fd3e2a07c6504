"""`hin worker`: serving the requests that Cypher users create, and keeping stored results fresh."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.keep_fresh import Refresher
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import WorkerOptions
from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.records.record import find_record
from hin_neo4j.store.write import requests
from hin_neo4j.store.write.requests import Request
from hin_neo4j.support.extras import requires_extra
from hin_neo4j.support.memory import Budget, format_size, parse_size

log = logging.getLogger("hin_neo4j.worker")

_HEARTBEAT_SECONDS = 2.0


def worker(session: Session, options: WorkerOptions) -> int:
    """Serve requests until interrupted or, with `once`, until none is left. Return the number served."""
    if options.result:  # a misspelt name would leave its result alone in silence
        session.database.read(lambda tx: [find_record(tx, name) for name in options.result])
    limiter = LoadLimiter(options.max_load)
    if options.listen is None:
        return _work(session, options, limiter)
    with requires_extra("live", "--listen"):
        from hin_neo4j.admin.live.server import listening
    with listening(session, options, limiter):
        return _work(session, options, limiter)


def _work(session: Session, options: WorkerOptions, limiter: LoadLimiter) -> int:
    """Take turns between a request and a step of refreshing, so that neither keeps the other waiting for long."""
    database = session.database
    refresher = Refresher(session, options, limiter) if options.keep_fresh else None
    served = 0
    silent: set[tuple[str, str]] | None = None  # other workers' requests whose heartbeat has not moved
    while True:
        try:
            if request := requests.take(database, uuid.uuid4().hex):
                _serve(session, request, options.max_memory)
                served += 1
            if options.once and refresher and refresher.rounds:
                refresher = None
            if (refresher and refresher.step()) or request:
                continue
            if options.once:
                # Another worker's request is left once its heartbeat moves. If that worker is dead, it is ours.
                running = requests.heartbeats(database)
                silent = running if silent is None else silent & running
                if not silent:
                    return served
        except HinError as error:
            if options.once or isinstance(error, UsageError):
                raise
            log.warning("%s Trying again.", error)
        time.sleep(min(options.poll, limiter.rest_left() or options.poll))


def _serve(session: Session, request: Request, max_memory: str | int | None) -> None:
    database = session.database
    error = None
    notes: list[str] = []
    try:
        job = _job_for(request, max_memory)
        with _heartbeat(database, request):
            result = job.solve(session)
            if not requests.renew(database, request):
                return  # it was withdrawn, or this worker seemed dead and another has it
            written = job.store(result)
        notes = [*result.notes, *(written.notes if written else ())]
    except KeyboardInterrupt:
        with suppress(HinError):
            requests.give_back(database, request)
        raise
    except HinError as failure:
        log.debug("A request failed.", exc_info=True)
        error = str(failure)
    except Exception as failure:  # one request must not take the worker down with it
        log.exception("An unexpected error ended a request.")
        error = f"The worker failed on this request: {failure!r}"
    requests.finish(database, request, error, notes)
    log.info("%s: %s", request.options.get("write"), f"failed: {error}" if error else "done")


def _job_for(request: Request, max_memory: str | int | None) -> Job:
    """Whoever can create a node can ask, so a request gets no say over anything but a method's own options."""
    if request.attempts > requests.MAX_ATTEMPTS:
        raise UsageError(f"{requests.MAX_ATTEMPTS} workers died on this request. Narrow it, and clear its status.")
    job = Job.from_mapping(request.options)
    if getattr(job.options, "scheduler", None) is not None:
        raise UsageError("A request cannot name a scheduler.")
    if job.storing.write is None:
        raise UsageError("A request needs `write`: the name to store its result under.")
    if job.options.max_memory is None:
        return replace(job, options=replace(job.options, max_memory=max_memory))
    limit = Budget.of(max_memory).limit
    if parse_size(job.options.max_memory) > limit:
        raise UsageError(f"max_memory is above this worker's budget of {format_size(limit)}.")
    return job


@contextmanager
def _heartbeat(database: Database, request: Request) -> Iterator[None]:
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_HEARTBEAT_SECONDS):
            with suppress(HinError):
                requests.renew(database, request)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
