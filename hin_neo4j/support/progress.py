"""Report the progress of long work. Without a listener, only the warning about very long work goes anywhere."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from hin_neo4j.errors import counted
from hin_neo4j.support.text import printable

Advance = Callable[[int], None]  # takes the amount of work done since the last call
Listener = Callable[[str, int | None], AbstractContextManager[Advance]]  # takes a step's description and total

log = logging.getLogger("hin_neo4j.progress")

_SECONDS_BEFORE_ESTIMATE = 3
_LONG_SECONDS = 60
_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@contextmanager
def step(description: str, total: int | None = None, shorter: str = "") -> Iterator[Advance]:
    """Announce a piece of work, and yield a function to call with each amount that is done.

    If the work is going to take long, a warning is logged once. It ends with `shorter`: how the user can speed it up.
    """
    listener = _listener.get()
    estimator = _DurationEstimator(total) if total else None
    with listener(description, total) if listener else nullcontext(lambda amount: None) as display:

        def advance(amount: int) -> None:
            nonlocal estimator
            display(amount)
            seconds = estimator.advance(amount) if estimator else None
            if seconds is not None and warn_if_long(f"{printable(description)} will", seconds, shorter):
                estimator = None

        yield advance


class _DurationEstimator:
    """Extrapolates a step's duration. The pace counts from the end of the first part, which may compile a kernel."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._done = 0
        self._started = time.monotonic()
        self._first_part: tuple[float, int] | None = None  # when it ended, and its amount

    def advance(self, amount: int) -> float | None:
        """Count work as done, and return the whole step's estimated seconds, or None if it is too early to tell."""
        now = time.monotonic()
        self._done += amount
        self._first_part = self._first_part or (now, self._done)
        first_ended, first_amount = self._first_part
        measured_seconds = now - first_ended
        measured_amount = self._done - first_amount
        if measured_amount <= 0 or measured_seconds < _SECONDS_BEFORE_ESTIMATE:
            return None
        remaining_seconds = measured_seconds * (self._total - self._done) / measured_amount
        return now - self._started + remaining_seconds


def warn_if_long(subject: str, seconds: float, shorter: str) -> bool:
    """Log "`subject` take about 5 minutes. `shorter`" if `seconds` is over a minute, and return whether it is."""
    if seconds <= _LONG_SECONDS:
        return False
    minutes = round(seconds / 60)
    duration = counted(minutes, "minute") if minutes < 120 else counted(round(minutes / 60), "hour")
    log.warning("%s", f"{subject} take about {duration}. {shorter}".strip())
    return True


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every step inside this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
