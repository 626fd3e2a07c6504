"""A command's answer, in the format asked for."""

import csv
import datetime
import io
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

from hin_neo4j.cli import terminal
from hin_neo4j.errors import counted
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.options import Options
from hin_neo4j.store.readback.ready_queries import ReadyQuery
from hin_neo4j.store.write.writer import WriteReport
from hin_neo4j.support.declared import Option
from hin_neo4j.support.text import printable, spreadsheet_safe


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Options):
    format: Annotated[Literal["table", "json", "csv"], Option("How to print the rows.")] = "table"
    all_columns: Annotated[
        bool, Option("With --format csv: also print the keys, and all else that JSON rows have.")
    ] = False


def print_answer(answer: CommandOutput, output: OutputOptions, written: WriteReport | None = None) -> None:
    for note in [*getattr(answer, "notes", ()), *(written.notes if written else ())]:
        terminal.say(f"note: {note}")
    if written:
        terminal.say(describe_write(written))
    if output.format == "json":
        print_json(answer.to_dict() | ({"write": asdict(written)} if written else {}))
    elif output.format == "csv":
        _print_csv(answer.csv_rows(output.all_columns))
    else:
        for number, listing in enumerate(answer.listings()):
            if number:
                terminal.show()
            terminal.show_listing(listing)


def print_json(content: Any) -> None:
    print(json.dumps(content, default=_as_text, allow_nan=False))


def describe_write(report: WriteReport) -> str:
    counts = f"{report.created:,} created, {report.changed:,} changed, {report.removed:,} removed"
    if report.skipped:
        counts += f"; skipped {counted(report.skipped, 'node')} deleted since, or edited and without a unique key"
    if report.dry_run:
        return f"Dry run, nothing written. {report.name} would have {counts}."
    return f"Stored {report.name}: {counts}."


def describe_queries(queries: Sequence[ReadyQuery]) -> str:
    return "\n\n".join(f"// {query.purpose}\n{query.cypher}" for query in queries)


def _as_text(value: Any) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _print_csv(rows: Sequence[dict[str, Any]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        # A file keeps every name whole. The writer ends its own lines, which Windows would end once more.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    on_screen = sys.stdout.isatty()

    def cell(value: Any) -> object:
        if isinstance(value, dict | list):
            value = json.dumps(value, default=_as_text, ensure_ascii=False)
        return spreadsheet_safe(printable(value) if on_screen and isinstance(value, str) else value)

    columns = list({name: None for row in rows for name in row})
    writer = csv.writer(sys.stdout)
    writer.writerows([columns] if columns else [])
    writer.writerows([cell(row.get(name)) for name in columns] for row in rows)
