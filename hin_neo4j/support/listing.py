"""Tables for people to read, in a terminal or in HTML."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from html import escape
from typing import Any

from hin_neo4j.support.text import printable


@dataclass(frozen=True)
class Listing:
    """A table with a title, column names and rows of raw values."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @staticmethod
    def of(title: str, row_class: type[Any], rows: Iterable[Any]) -> "Listing":
        """Return a table of dataclass instances, with a column for each field of `row_class`."""
        return Listing(title, [field.name for field in fields(row_class)], [astuple(row) for row in rows])

    def is_numeric(self, column: int) -> bool:
        """Return whether the column has numbers and, apart from None, nothing else."""
        values = [row[column] for row in self.rows if row[column] is not None]
        return bool(values) and all(map(_is_number, values))

    def html(self) -> str:
        """Return the table as HTML, with all text escaped."""
        alignments = ["right" if self.is_numeric(column) else "left" for column in range(len(self.columns))]
        caption = f'<caption style="text-align:left"><b>{escape(printable(self.title))}</b></caption>'
        head = _html_row("th", self.columns, alignments)
        body = "".join(_html_row("td", row, alignments) for row in self.rows)
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _html_row(tag: str, cells: Sequence[Any], alignments: Sequence[str]) -> str:
    content = "".join(
        f'<{tag} style="text-align:{alignment}">{escape(cell_text(cell))}</{tag}>'
        for cell, alignment in zip(cells, alignments, strict=True)
    )
    return f"<tr>{content}</tr>"


def shortened(text: str, most: int = 80) -> str:
    """Return the text cut to `most` characters, for a table. JSON and CSV keep names whole."""
    return text if len(text) <= most else text[: most - 3].rstrip() + "..."


def cell_text(value: Any) -> str:
    """Return a value as a table shows it, with control characters spelt out."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, datetime.datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell_text, value))
    if isinstance(value, int):
        return f"{value:,}"
    return printable(str(value))
