"""The entry point: the list of commands, and what each kind of failure prints and exits with."""

import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from cyclopts import App, CycloptsError, Group, Parameter

from hin_neo4j.cli import terminal
from hin_neo4j.cli.interrupts import INTERRUPTED, ending_quietly
from hin_neo4j.commands import ExploreCommands, LoadCommands, ResultCommands
from hin_neo4j.errors import ConvergenceWarning, HinError, UsageError
from hin_neo4j.methods import Methods
from hin_neo4j.running.commands import CommandTable, commands_of
from hin_neo4j.support import progress


def _from_table(*tables: type[CommandTable]) -> dict[str, tuple[str, str]]:
    lines = (line for table in tables for line in commands_of(table).values() if line.words == line.name)
    return {word: (f"commands:{word}", line.summary) for line in lines for word in str(line.words).split()[:1]}


# By heading and word: where each is, and its summary. Each is imported only when it runs.
COMMANDS = {
    "Getting started": {
        "demo": ("demo:demo", "Load a synthetic sample into the local server, and run every method."),
        "server": ("server:app", "Start, stop or inspect the local Neo4j."),
        **_from_table(LoadCommands),
    },
    "Exploring": _from_table(ExploreCommands),
    "Methods": {**_from_table(Methods), "evaluate": ("commands:evaluate", "Judge a method on your own graph.")},
    "Stored results": {
        **_from_table(ResultCommands),
        "browser": ("browser:browser", "Write the style and the ready queries for Neo4j Browser."),
    },
}


def build_app(*, listing: bool) -> App:
    """When `listing` the commands, the summaries above stand in for their own help."""
    app = App(
        name="hin",
        help="Ranking, similarity, recommendation, prediction and clustering along meta-paths, for graphs in Neo4j.\n\n"
        "Example: hin rank APA --write influence",
        help_format="plaintext",
        version=lambda: version("hin_neo4j"),
        default_parameter=Parameter(negative=(), json_list=False),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for position, (title, commands) in enumerate(COMMANDS.items()):
        group = Group(title, sort_key=position)
        for order, (name, (target, summary)) in enumerate(commands.items()):
            described: dict[str, Any] = {"help": summary} if listing else {}
            app.command(f"hin_neo4j.cli.{target}", name=name, group=group, sort_key=order, **described)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command, and give its exit code."""
    app = build_app(listing=not arguments or arguments[0].startswith("-"))
    try:
        with progress.listening(terminal.ProgressDisplay().step), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the result's notes say it
            code = app(list(arguments), print_error=False, exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        command = " ".join(["hin", *(error.command_chain or ())])
        terminal.say(f"error: {error} See `{command} --help`.")
        return 2
    except HinError as error:
        terminal.say(f"error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except MemoryError:
        terminal.say("error: This machine ran out of memory. Narrow the work, or lower --max-memory.")
        return 1
    except BrokenPipeError:  # as after `| head`, which has all that it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        terminal.say(f"error: {error}")
        return 1
    except KeyboardInterrupt as stop:  # a task may have put in what it leaves behind
        state = str(stop) or "A write is either whole or marked incomplete: see `hin results`."
        terminal.say(f"Interrupted. {state}")
        return INTERRUPTED
    return code if isinstance(code, int) else 0


def import_driver_lightly() -> None:
    """The driver imports pandas and PyArrow if it can, for conversions that no command uses: half a second."""
    hidden = [name for name in ("pandas", "pyarrow") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import neo4j  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]


@ending_quietly()  # also here, for a `hin` script that an older install points at this function
def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("neo4j").addHandler(logging.NullHandler())  # its failures arrive as exceptions too
    arguments = [_as_utf8(argument) for argument in sys.argv[1:]]
    if arguments and arguments[0] not in ("-h", "--help", "--version", "server"):
        import_driver_lightly()
    sys.exit(run(arguments))


def _as_utf8(argument: str) -> str:
    """In an ASCII locale, Python leaves typed UTF-8 undecoded."""
    with contextlib.suppress(UnicodeError):
        if not os.path.exists(argument):  # noqa: PTH110 - unlike Path, it bears any length
            return argument.encode("utf-8", "surrogateescape").decode("utf-8")
    return argument
