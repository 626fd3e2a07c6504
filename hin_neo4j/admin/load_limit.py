"""The limit on the share of its time that a worker spends following changes to the graph."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class LoadLimiter:
    """Spaces out pieces of work so that they take at most `share` of the time. Several threads may use one.

    Work of w seconds is followed by a rest of w (1 - share) / share. Idle time earns no credit, so the limit also holds
    for a burst of commits after a quiet night.
    """

    def __init__(self, share: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._share = share
        self._clock = clock
        self._rested_at = clock()
        self._lock = threading.Lock()

    def rest_left(self) -> float:
        """Return the seconds until the next piece of work may start, or 0 if it may start now."""
        return max(0.0, self._rested_at - self._clock())

    @contextmanager
    def working(self) -> Iterator[None]:
        """Count the block as work, also if it fails. This never waits: ask `rest_left` first."""
        started = self._clock()
        try:
            yield
        finally:
            worked = self._clock() - started
            with self._lock:
                self._rested_at = max(self._rested_at, started) + worked / self._share
