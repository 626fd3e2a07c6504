"""Run the commands of a command table, and print what they return.

Each `_run_…` function imports what it alone needs, so that no command pays for another's imports.
"""

from __future__ import annotations

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

from cyclopts import App

from hin_neo4j.cli import terminal
from hin_neo4j.cli.connection import ConnectionOptions
from hin_neo4j.cli.output import OutputOptions, print_answer, print_json, print_notes
from hin_neo4j.cli.signatures import CliFunction, with_options
from hin_neo4j.errors import counted
from hin_neo4j.methods import METHODS
from hin_neo4j.running.commands import Command, CommandTable, commands_of
from hin_neo4j.running.options import MethodOptions, Options, WriteOptions

if TYPE_CHECKING:
    from hin_neo4j.admin.stored_results import StoredResult
    from hin_neo4j.explore.explain import Explanation

AnyCommand = Command[..., Any]

_BROWSER_LINK_TEXT = "See it in Browser"


def build_table_app(table: type[CommandTable], name: str, help: str | None = None) -> App:
    """Return the parser of `hin NAME`, with each command of the table whose words begin with `name`."""
    app = App(name=name, help=help)
    for command in commands_of(table).values():
        first_word, _, second_word = (command.words or "").partition(" ")
        if first_word != name:
            continue
        if second_word:
            app.command(_cli_function(command), name=second_word)
        else:
            app.default(_cli_function(command))
    return app


def _cli_function(command: AnyCommand) -> CliFunction:
    """Choose how the command is run and printed, and which options it takes beside its own."""
    if command.name in METHODS:
        run_method = partial(_run_method, command)
        return with_options(run_method, command.options, WriteOptions, OutputOptions, ConnectionOptions)
    match command.name:
        case "report":
            return with_options(partial(_run_report, command), command.options, ConnectionOptions)
        case "worker":
            return with_options(partial(_run_worker, command), command.options, ConnectionOptions)
        case "drop":
            return with_options(partial(_run_drop, command), command.options, OutputOptions, ConnectionOptions)
        case _:
            return with_options(partial(_run_and_print, command), command.options, OutputOptions, ConnectionOptions)


def _run_method(
    command: AnyCommand,
    options: MethodOptions,
    write_options: WriteOptions,
    output: OutputOptions,
    connection: ConnectionOptions,
) -> None:
    from hin_neo4j.admin.job import Job
    from hin_neo4j.store.readback.status import read_status

    status = None
    with connection.open() as session:
        result, write_report = Job(command.name, options, write_options).run(session)
        if write_report and not write_report.dry_run:
            status = read_status(session.database, write_report.name)
    print_answer(result, output, write_report, is_live=write_options.live)
    if status and status.queries:
        terminal.say(f"\nRead it in Cypher:\n{status.queries[0].cypher}\n")
        terminal.link(_BROWSER_LINK_TEXT, status.browser_link, sys.stderr)


def _run_report(command: AnyCommand, options: Options, connection: ConnectionOptions) -> None:
    with connection.open() as session:
        file = command.run(session, options)
    terminal.show(str(file))


def _run_worker(command: AnyCommand, options: Options, connection: ConnectionOptions) -> None:
    from hin_neo4j.admin.worker import log

    with connection.open() as session, terminal.showing_log(log):
        terminal.say(f"Serving :HinRequest nodes in the database {session.database.name}.")
        served = command.run(session, options)
    terminal.say(f"Served {counted(served, 'request')}.")


def _run_drop(command: AnyCommand, options: Options, output: OutputOptions, connection: ConnectionOptions) -> None:
    with connection.open() as session:
        report = command.run(session, options)
    terminal.say(f"Dropped {report.name}: {counted(report.removed, 'score')} removed.")
    print_notes(report.notes)
    if output.format == "json":
        print_json(vars(report))


def _run_and_print(command: AnyCommand, options: Options, output: OutputOptions, connection: ConnectionOptions) -> int:
    with connection.open() as session:
        answer = command.run(session, options)
    print_answer(answer, output)
    if output.format == "table":
        _print_footer(command, answer)
    return int(answer.exit_code)


def _print_footer(command: AnyCommand, answer: Any) -> None:
    """Print what only people want after a table: Cypher to copy, and a link to Browser."""
    if command.name == "explain":
        terminal.show(f"\n{_hop_queries(answer)}")
    elif command.name == "show":
        terminal.show(f"\n{_ready_queries(answer)}")
    if hasattr(answer, "browser_link"):
        terminal.show()
        terminal.link(_BROWSER_LINK_TEXT, answer.browser_link)


def _hop_queries(explanation: Explanation) -> str:
    return "\n\n".join(
        f"// Query {row.hop}, with the parameters {row.parameters!s:.2000}\n{row.cypher}"
        for row in explanation.hops
        if row.read_with == row.hop  # the other hops reuse one of these queries
    )


def _ready_queries(result: StoredResult) -> str:
    return "\n\n".join(f"// {query.purpose}\n{query.cypher}" for query in result.queries)
