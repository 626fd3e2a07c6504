"""The words that may follow `hin`, under the headings of `hin --help`.

Most come from the command tables in `hin_neo4j.commands` and `hin_neo4j.methods`. Only the one that runs is built,
so that the others cost neither imports nor time.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cyclopts import App, Group, Parameter

from hin_neo4j.commands import EvaluateCommands, ExploreCommands, LoadCommands, ResultCommands
from hin_neo4j.methods import Methods
from hin_neo4j.running.commands import CommandTable, commands_of

_HELP = """Ranking, similarity, recommendation, prediction and clustering along meta-paths, for graphs in Neo4j.

Example: hin rank APA --write influence"""
_EVALUATE_HELP = """Judge a method on your own graph, without changing it.

Example: hin evaluate cluster --k 4 --truth Paper.area"""


class Subcommand(NamedTuple):
    """A word that may follow `hin`, its line in `hin --help`, and the function that builds its parser."""

    name: str
    summary: str
    build: Callable[[], App]


def _build_demo() -> App:
    from hin_neo4j.cli.demo import demo

    return App(name="demo", default_command=demo)


def _build_server() -> App:
    from hin_neo4j.cli.server import build_server_app

    return build_server_app()


def _build_browser() -> App:
    from hin_neo4j.cli.browser import browser

    return App(name="browser", default_command=browser)


def _build_from_table(table: type[CommandTable], name: str, help: str | None = None) -> App:
    from hin_neo4j.cli.commands import build_table_app

    return build_table_app(table, name, help)


def _subcommands_of(table: type[CommandTable]) -> list[Subcommand]:
    """Return the table's commands of one word. One of two, such as `results show`, is built with its first word."""
    return [
        Subcommand(command.name, command.summary, partial(_build_from_table, table, command.name))
        for command in commands_of(table).values()
        if command.words == command.name
    ]


SUBCOMMANDS = {
    "Getting started": [
        Subcommand("demo", "Load a synthetic sample into the local server, and run every method.", _build_demo),
        Subcommand("server", "Start, stop or inspect the local Neo4j.", _build_server),
        *_subcommands_of(LoadCommands),
    ],
    "Exploring": _subcommands_of(ExploreCommands),
    "Methods": [
        *_subcommands_of(Methods),
        Subcommand(
            "evaluate",
            "Judge a method on your own graph.",
            partial(_build_from_table, EvaluateCommands, "evaluate", _EVALUATE_HELP),
        ),
    ],
    "Stored results": [
        *_subcommands_of(ResultCommands),
        Subcommand("browser", "Write the style and the ready queries for Neo4j Browser.", _build_browser),
    ],
}


def build_app(*, listing: bool, chosen: str | None = None) -> App:
    """Return the parser of `hin`.

    With `listing`, only the subcommand named `chosen` is built. If there is none, they are all just listed, by name
    and summary, for `hin --help` and for the message about a misspelt one.
    """
    app = App(
        name="hin",
        help=_HELP,
        help_format="plaintext",
        version=_version,
        default_parameter=Parameter(negative=(), json_list=False),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    builders = {subcommand.name: subcommand.build for section in SUBCOMMANDS.values() for subcommand in section}
    if not listing:
        for build in builders.values():
            app.command(build())
    elif chosen in builders:
        app.command(builders[chosen]())
    else:
        _list_subcommands(app)
    return app


def _list_subcommands(app: App) -> None:
    for position, (heading, section) in enumerate(SUBCOMMANDS.items()):
        group = Group(heading, sort_key=position)
        for order, (name, summary, _) in enumerate(section):
            # It never runs, and each flag of its own would be one more `App` to make.
            app.command(App(name=name, help=summary, group=group, sort_key=order, help_flags=(), version_flags=()))


def _version() -> str:
    from importlib.metadata import version

    return version("hin_neo4j")
