"""Print what a command returned, as a table, JSON or CSV."""

import csv
import io
import json
import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from hin_neo4j.cli import advice, terminal
from hin_neo4j.errors import counted
from hin_neo4j.running.options import Options
from hin_neo4j.support.declared import Option
from hin_neo4j.support.rows import as_json, json_fallback
from hin_neo4j.support.text import printable, spreadsheet_safe

if TYPE_CHECKING:
    from hin_neo4j.results.base import CommandOutput
    from hin_neo4j.store.write.writer import WriteReport


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Options):
    """The options of every command that prints rows."""

    format: Annotated[Literal["table", "json", "csv"], Option("How to print the rows.")] = "table"
    all_columns: Annotated[
        bool, Option("With --format csv: also print the keys, and all else that JSON rows have.")
    ] = False


def print_answer(
    answer: "CommandOutput", output: OutputOptions, write_report: "WriteReport | None" = None, *, is_live: bool = False
) -> None:
    """Print the answer's rows to standard output, and its notes and what was stored to standard error."""
    print_notes(getattr(answer, "notes", ()))
    if write_report:
        print_notes(write_report.notes)
        terminal.say(_describe_live(write_report) if is_live else _describe_write(write_report))
    if output.format == "json":
        stored = {"write": asdict(write_report)} if write_report else {}
        content = answer.to_dict() | stored
        if "notes" in content:
            content["notes"] = [advice.fit(note) for note in content["notes"]]
        print_json(content)
    elif output.format == "csv":
        print_csv(answer.csv_rows(output.all_columns))
    else:
        tables = [table for table in answer.listings() if table.rows or not is_live]
        for position, table in enumerate(tables):
            if position:
                terminal.show()
            terminal.show_table(table)


def print_notes(notes: Iterable[str]) -> None:
    """Print each note to standard error."""
    for note in notes:
        terminal.say(f"note: {advice.fit(note)}")


def print_json(content: Any) -> None:
    """Print `content` as one line of JSON, with dates in ISO format."""
    print(as_json(content))


def print_csv(rows: Sequence[dict[str, Any]]) -> None:
    """Print the rows as CSV, with a column for every key that any row has."""
    on_screen = sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper) and not on_screen:
        # UTF-8 keeps every name whole. The writer ends its own lines, which Windows would end once more.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(sys.stdout)
    if columns:
        writer.writerow(columns)
    for row in rows:
        writer.writerow([_csv_cell(row.get(name), on_screen) for name in columns])


def _csv_cell(value: Any, on_screen: bool) -> object:
    if isinstance(value, dict | list):
        value = json.dumps(value, default=json_fallback, ensure_ascii=False)
    if on_screen and isinstance(value, str):
        value = printable(value)
    return spreadsheet_safe(value)


def _describe_live(report: "WriteReport") -> str:
    if report.dry_run:
        return f"Dry run, nothing written. {report.name} would be a definition, with {report.removed:,} values removed."
    removed = f", and removed {counted(report.removed, 'earlier value')}" if report.removed else ""
    return f"Stored the definition of {report.name}{removed}. `hin worker --listen 127.0.0.1:7475` answers for it."


def _describe_write(report: "WriteReport") -> str:
    counts = f"{report.created:,} created, {report.changed:,} changed, {report.removed:,} removed"
    if report.skipped:
        counts += f"; skipped {counted(report.skipped, 'node')} deleted since, or edited and without a unique key"
    if report.dry_run:
        return f"Dry run, nothing written. {report.name} would have {counts}."
    return f"Stored {report.name}: {counts}."
