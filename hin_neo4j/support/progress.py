"""Progress of long work. Only a warning of very long work goes anywhere before a front end listens."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from hin_neo4j.errors import counted
from hin_neo4j.support.text import printable

Advance = Callable[[int], None]
Listener = Callable[[str, int | None], AbstractContextManager[Advance]]

log = logging.getLogger("hin_neo4j.progress")

_JUDGED_AFTER, _LONG = 3, 60  # seconds
_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@contextmanager
def step(description: str, total: int | None = None, shorter: str = "") -> Iterator[Advance]:
    """Announce a piece of work. Call what this yields with each amount done.

    If it is going to take long, that is logged once, with `shorter`: what the user can do about it.
    """
    listener, started, done, judged = _listener.get(), time.monotonic(), 0, not total
    first: tuple[float, int] | None = None  # the first part may have compiled a kernel, so the pace counts from its end
    with listener(description, total) if listener else nullcontext(lambda amount: None) as shown:

        def advance(amount: int) -> None:
            nonlocal done, judged, first
            shown(amount)
            done, now = done + amount, time.monotonic()
            first = first or (now, done)
            if total and not judged and done > first[1] and now - first[0] >= _JUDGED_AFTER:
                seconds = now - started + (now - first[0]) * (total - done) / (done - first[1])
                judged = warn_if_long(f"{printable(description)} will", seconds, shorter)

        yield advance


def warn_if_long(subject: str, seconds: float, shorter: str) -> bool:
    if seconds > _LONG:
        minutes = round(seconds / 60)
        taken = counted(minutes, "minute") if minutes < 120 else counted(round(minutes / 60), "hour")
        log.warning("%s", f"{subject} take about {taken}. {shorter}".strip())
    return seconds > _LONG


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every step inside this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
