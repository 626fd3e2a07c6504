"""Run one command line, and turn each kind of failure into a message and an exit code."""

import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.util import LazyLoader, find_spec, module_from_spec

from cyclopts import CycloptsError

from hin_neo4j.cli import terminal
from hin_neo4j.cli.app import build_app
from hin_neo4j.cli.interrupts import EXIT_INTERRUPTED, quiet_interrupts
from hin_neo4j.errors import ConvergenceWarning, HinError, UsageError
from hin_neo4j.support import debug_log, progress

__all__ = ["build_app", "main", "run"]

_EXIT_FAILURE = 1
_EXIT_USAGE = 2


@quiet_interrupts()  # also here, for a `hin` script that an older install points at this function
def main() -> None:
    """Prepare the process, run the command in `sys.argv`, and exit with its code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("neo4j").addHandler(logging.NullHandler())  # its failures arrive as exceptions too
    arguments = [_as_utf8(argument) for argument in sys.argv[1:]]
    if _needs_driver(arguments):
        _import_driver_without_pandas()
        _defer_numpy_tools()
    sys.exit(run(arguments))


def run(arguments: Sequence[str]) -> int:
    """Run the command that these arguments name, print any error, and return the exit code."""
    try:
        return _dispatch(arguments)
    except CycloptsError as error:
        command = " ".join(["hin", *(error.command_chain or ())])
        terminal.say(f"error: {error} See `{command} --help`.")
        return _EXIT_USAGE
    except BrokenPipeError:  # as after `| head`, which has all that it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (HinError, OSError) as error:
        debug_log.log_error(error)
        terminal.say(f"error: {error}")
        return _EXIT_USAGE if isinstance(error, UsageError) else _EXIT_FAILURE
    except MemoryError as error:
        debug_log.log_error(error)
        terminal.say("error: This machine ran out of memory. Narrow the work, or lower any memory budget that you set.")
        return _EXIT_FAILURE
    except KeyboardInterrupt as interrupt:  # its message, if it has one, says what the command left behind
        state = str(interrupt) or "A write is either whole or marked incomplete: see `hin results`."
        terminal.say(f"Interrupted. {state}")
        return EXIT_INTERRUPTED
    except Exception as error:
        if not debug_log.is_enabled():
            raise
        # People share debug logs, and Python's own traceback would not hide passwords.
        debug_log.log_error(error)
        terminal.say(f"error: An unexpected {type(error).__name__}. Its traceback is in the log.")
        return _EXIT_FAILURE


def _dispatch(arguments: Sequence[str]) -> int:
    debug_log.configure()
    command_name = next((argument for argument in arguments if not argument.startswith("-")), None)
    app = build_app(listing=True, chosen=command_name)
    with progress.listening(terminal.ProgressDisplay().step), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the result's notes say it
        code = app(list(arguments), print_error=False, exit_on_error=False)
    sys.stdout.flush()
    return code if isinstance(code, int) else 0


def _needs_driver(arguments: Sequence[str]) -> bool:
    if not arguments or arguments[0] == "server":
        return False
    return {"-h", "--help", "--version"}.isdisjoint(arguments)


def _import_driver_without_pandas() -> None:
    """Save the half second in which the driver imports pandas and PyArrow, for conversions that no command uses."""
    hidden = [name for name in ("pandas", "pyarrow") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail
    try:
        import neo4j  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]


def _defer_numpy_tools() -> None:
    """Load NumPy's Fortran and testing tools only when they are used. SciPy's `from numpy import *` would load them."""
    import numpy as np

    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def _as_utf8(argument: str) -> str:
    """Decode the UTF-8 that Python leaves undecoded in an ASCII locale. A file's name must stay as it is."""
    with contextlib.suppress(UnicodeError):
        if not os.path.exists(argument):  # noqa: PTH110 - unlike Path, it accepts any length
            return argument.encode("utf-8", "surrogateescape").decode("utf-8")
    return argument
