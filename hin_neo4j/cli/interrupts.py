"""Exit on Ctrl-C or SIGTERM without a traceback. This module is loaded first, so it imports nothing slow."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

EXIT_INTERRUPTED = 128 + signal.SIGINT


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into `KeyboardInterrupt`, and exit with 130 if that leaves the block.

    It is meant to wrap a whole process: afterwards the signals have the system's default handlers.
    """
    interrupted = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    # SIGTERM comes from `docker stop`. A shell has its background jobs ignore SIGINT, and that must stay so.
    signals = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    for number in signals:
        signal.signal(number, interrupt)
    try:
        yield
    except (KeyboardInterrupt, Exception):  # a library that is interrupted as it loads may raise any error
        if not interrupted:
            raise
        sys.exit(EXIT_INTERRUPTED)
    finally:
        for number in signals:
            signal.signal(number, signal.SIG_DFL)
