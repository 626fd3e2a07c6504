"""`hin worker`: serving the requests that Cypher users create."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from hin_neo4j.admin.job import Job
from hin_neo4j.admin.options import WorkerOptions
from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import requests
from hin_neo4j.store.write.requests import Request
from hin_neo4j.support.memory import Budget, format_size

log = logging.getLogger("hin_neo4j.worker")

_BEAT_SECONDS = 2.0


def worker(session: Session, options: WorkerOptions) -> int:
    """Gives the number of requests served."""
    database, served, watched = session.database, 0, None
    Budget.of(options.max_memory)
    while True:
        try:
            while request := requests.take(database, uuid.uuid4().hex):
                _serve(session, request, Budget.of(options.max_memory))
                served += 1
            if options.once:
                # Another worker's request is left once its heartbeat moves. If that worker is dead, it is ours.
                running = requests.heartbeats(database)
                if not (watched := running if watched is None else watched & running):
                    return served
        except HinError as error:
            if options.once or isinstance(error, UsageError):
                raise
            log.warning("%s Trying again.", error)
        time.sleep(options.poll)


def _serve(session: Session, request: Request, budget: Budget) -> None:
    database, error, notes = session.database, None, []
    try:
        job = _job(request, budget)
        with _heartbeat(database, request):
            result = job.solve(session)
            if not requests.renew(database, request):
                return  # it was withdrawn, or this worker seemed dead and another has it
            written = job.store(session, result)
        notes = [*result.notes, *(written.notes if written else ())]
    except KeyboardInterrupt:
        with suppress(HinError):
            requests.give_back(database, request)
        raise
    except HinError as failure:
        error = str(failure)
    except Exception as failure:  # one request must not take the worker down with it
        error = f"The worker failed on this request: {failure!r}"
    requests.finish(database, request, error, notes)
    log.info("%s: %s", request.options.get("write"), f"failed: {error}" if error else "done")


def _job(request: Request, budget: Budget) -> Job:
    """Whoever can create a node can ask, so a request gets no say over anything but a method's own options."""
    if request.attempts > requests.MAX_ATTEMPTS:
        raise UsageError(f"{requests.MAX_ATTEMPTS} workers died on this request. Narrow it, and clear its status.")
    job = Job.from_mapping(request.options)
    if getattr(job.options, "scheduler", None) is not None:
        raise UsageError("A request cannot name a scheduler.")
    if job.storing.write is None:
        raise UsageError("A request needs `write`: the name to store its result under.")
    wanted = Budget.of(job.options.max_memory or budget.limit)
    if wanted.limit > budget.limit:
        raise UsageError(f"max_memory is above this worker's budget of {format_size(budget.limit)}.")
    return replace(job, options=replace(job.options, max_memory=wanted.limit))


@contextmanager
def _heartbeat(database: Database, request: Request) -> Iterator[None]:
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with suppress(HinError):
                requests.renew(database, request)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
