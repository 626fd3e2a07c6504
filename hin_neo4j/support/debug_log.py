"""The debug log, which `HIN_LOG=debug` prints to standard error through the logger `hin_neo4j`.

A message is made safe before it reaches the logger, because an application may have handlers of its own there.
"""

import logging
import os
import sys
import time
import traceback

from hin_neo4j.errors import UsageError
from hin_neo4j.support.redaction import redact
from hin_neo4j.support.text import printable_lines

logger = logging.getLogger("hin_neo4j")

_LOGGED_MARK = "_hin_logged"


class StderrHandler(logging.Handler):
    """Prints each record to standard error with its time, and without passwords or control characters."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            text = record.getMessage()
            if record.exc_info and record.exc_info[1]:
                text += "\n" + _format_traceback(record.exc_info[1])
            # Only the start of a record is at the margin, so a line break in a name cannot forge one.
            text = _make_safe(text).replace("\n", "\n  ")
            # `sys.stderr` is looked up each time: a progress bar replaces it while it is shown.
            sys.stderr.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text}\n")
        except Exception:
            self.handleError(record)


_handler = StderrHandler()


def configure() -> None:
    """Start or stop printing the log, as HIN_LOG says. Without HIN_LOG, an application's own set-up is left alone."""
    value = os.environ.get("HIN_LOG", "").strip()
    if value.lower() == "debug":
        logger.addHandler(_handler)
        logger.setLevel(logging.DEBUG)
    elif value:
        raise UsageError(f"HIN_LOG takes only debug, not {value!r:.50}. Unset it for no log.")
    elif is_printing():
        logger.removeHandler(_handler)
        logger.setLevel(logging.NOTSET)


def is_enabled() -> bool:
    """Return whether debug messages are wanted, by HIN_LOG or by the application's own logging."""
    return logger.isEnabledFor(logging.DEBUG)


def is_printing() -> bool:
    """Return whether HIN_LOG has the log printed to standard error."""
    return _handler in logger.handlers


def log(message: str) -> None:
    """Log a debug message, with passwords hidden and control characters spelt out."""
    if is_enabled():
        logger.debug("%s", _make_safe(message))


def log_error(error: BaseException, heading: str = "Failed") -> None:
    """Log an error's traceback and causes, once, however many callers catch it on its way up."""
    if is_enabled() and not hasattr(error, _LOGGED_MARK):
        setattr(error, _LOGGED_MARK, True)
        log(f"{heading}:\n{_format_traceback(error)}")


def _format_traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    # A traceback starts where the error was caught. The callers above that tell which command it was.
    if error.__traceback__ and (caller := error.__traceback__.tb_frame.f_back):
        report.stack[:0] = traceback.extract_stack(caller)
    return "".join(report.format()).rstrip()


def _make_safe(text: str) -> str:
    return printable_lines(redact(text))
