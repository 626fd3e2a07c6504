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
    with listener(description, total) if listener else nullcontext(lambda amount: None) as shown:

        def advance(amount: int) -> None:
            nonlocal done, judged
            shown(amount)
            done, seconds = done + amount, time.monotonic() - started
            if total and done and not judged and seconds >= _JUDGED_AFTER and seconds * total / done > _LONG:
                judged, minutes = True, round(seconds * total / done / 60)
                time_taken = counted(minutes, "minute") if minutes < 120 else counted(round(minutes / 60), "hour")
                log.warning("%s", f"{printable(description)} will take about {time_taken}. {shorter}".strip())

        yield advance


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every step inside this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
