"""The lines of the table of commands, as `hin` runs and prints them."""

import sys
from collections.abc import Callable
from typing import Any

from cyclopts import App

from hin_neo4j.admin import worker as worker_module
from hin_neo4j.admin.job import Job
from hin_neo4j.admin.stored_results import StoredResult
from hin_neo4j.cli import terminal
from hin_neo4j.cli.output import OutputOptions, describe_queries, print_answer, print_json
from hin_neo4j.cli.signatures import ConnectionOptions, command
from hin_neo4j.client import Hin
from hin_neo4j.errors import counted
from hin_neo4j.explore.explain import Explanation
from hin_neo4j.methods import METHODS
from hin_neo4j.running.commands import Command, CommandTable, commands_of
from hin_neo4j.running.options import MethodOptions, Options, WriteOptions
from hin_neo4j.store.readback.status import read_status

Line = Command[..., Any]
Function = Callable[..., int | None]

_LINES = {
    line.words: line
    for table in Hin.__mro__[::-1]
    if issubclass(table, CommandTable)
    for line in commands_of(table).values()
    if line.words
}
_GROUP_HELP = {
    "evaluate": "Judge a method on your own graph, without changing it.\n\n"
    "Example: hin evaluate cluster --k 4 --truth Paper.area"
}


def __getattr__(word: str) -> Function | App:
    """The command of this word, or the group of those that begin with it."""
    within = {words.split()[1]: line for words, line in _LINES.items() if words.startswith(f"{word} ")}
    if not within and word not in _LINES:
        raise AttributeError(word)
    if not within:
        return _function(_LINES[word])
    own = _function(_LINES[word]) if word in _LINES else None
    group = App(name=word, help=_GROUP_HELP.get(word), default_command=own)
    for name, line in within.items():
        group.command(_function(line), name=name)
    return group


def _function(line: Line) -> Function:
    return _method(line) if line.name in METHODS else _OWN_WAYS.get(line.name, _printing)(line)


def _options(line: Line) -> type[Options]:
    return line.options


def _printing(line: Line) -> Function:
    def run(options: Options, output: OutputOptions, connection: ConnectionOptions) -> int:
        with connection.open() as session:
            answer = line.run(session, options)
        print_answer(answer, output)
        after = _AFTER_TABLE.get(line.name, _link if hasattr(answer, "browser_link") else None)
        if after and output.format == "table":
            terminal.show()
            after(answer)
        return int(answer.exit_code)

    return command(run, _options(line), OutputOptions, ConnectionOptions)


def _method(line: Line) -> Function:
    def run(
        options: MethodOptions, storing: WriteOptions, output: OutputOptions, connection: ConnectionOptions
    ) -> None:
        with connection.open() as session:
            result, written = Job(line.name, options, storing).run(session)
            kept = read_status(session.database, written.name) if written and not written.dry_run else None
        print_answer(result, output, written)
        if kept and kept.queries:
            terminal.say(f"\nRead it in Cypher:\n{kept.queries[0].cypher}\n")
            terminal.link("See it in Browser", kept.browser_link, sys.stderr)

    return command(run, _options(line), WriteOptions, OutputOptions, ConnectionOptions)


def _drop(line: Line) -> Function:
    def run(options: Options, output: OutputOptions, connection: ConnectionOptions) -> None:
        with connection.open() as session:
            report = line.run(session, options)
        terminal.say(f"Dropped {report.name}: {counted(report.removed, 'score')} removed.")
        for note in report.notes:
            terminal.say(f"note: {note}")
        if output.format == "json":
            print_json(vars(report))

    return command(run, _options(line), OutputOptions, ConnectionOptions)


def _report(line: Line) -> Function:
    def run(options: Options, connection: ConnectionOptions) -> None:
        with connection.open() as session:
            terminal.show(str(line.run(session, options)))

    return command(run, _options(line), ConnectionOptions)


def _worker(line: Line) -> Function:
    def run(options: Options, connection: ConnectionOptions) -> None:
        with connection.open() as session, terminal.showing_log(worker_module.log):
            terminal.say(f"Serving :HinRequest nodes in the database {session.database.name}.")
            terminal.say(f"Served {counted(line.run(session, options), 'request')}.")

    return command(run, _options(line), ConnectionOptions)


def _queries_of_hops(explanation: Explanation) -> None:
    queries = (
        f"// Query {row.hop}, with the parameters {row.parameters!s:.2000}\n{row.cypher}"
        for row in explanation.hops
        if row.read_with == row.hop
    )
    terminal.show("\n\n".join(queries))


def _queries_of_result(result: StoredResult) -> None:
    terminal.show(describe_queries(result.queries) + "\n")
    terminal.link("See it in Browser", result.browser_link)


def _link(answer: Any) -> None:
    terminal.link("See it in Browser", answer.browser_link)


# The commands whose answers are no tables, and the text that only people want after a table.
_OWN_WAYS = {"drop": _drop, "report": _report, "worker": _worker}
_AFTER_TABLE: dict[str, Callable[[Any], None]] = {
    "explain": _queries_of_hops,
    "show": _queries_of_result,
}
