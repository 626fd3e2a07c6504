"""Ending on Ctrl-C or SIGTERM without a traceback. It is in place before anything slow is imported."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 128 + signal.SIGINT


@contextmanager
def ending_quietly() -> Iterator[None]:
    """For the whole life of a process."""
    heard = []

    def interrupt(number: int, frame: object) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    # SIGTERM comes from `docker stop`. A shell has its background jobs ignore SIGINT.
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    except (KeyboardInterrupt, Exception):  # a library that is interrupted as it loads may raise any error
        if not heard:
            raise
        sys.exit(INTERRUPTED)
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
