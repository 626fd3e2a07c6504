"""A titled table for people to read, in a terminal or in HTML."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from html import escape
from typing import Any

from hin_neo4j.support.text import printable


@dataclass(frozen=True)
class Listing:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @staticmethod
    def of(title: str, kind: type[Any], rows: Iterable[Any]) -> "Listing":
        """From dataclasses of one kind, a column a field."""
        return Listing(title, [field.name for field in fields(kind)], [astuple(row) for row in rows])

    def is_numeric(self, column: int) -> bool:
        values = [row[column] for row in self.rows if row[column] is not None]
        return bool(values) and all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)

    def html(self) -> str:
        aligns = [f' style="text-align:{"right" if self.is_numeric(c) else "left"}"' for c in range(len(self.columns))]

        def line(tag: str, cells: Sequence[Any]) -> str:
            inner = (f"<{tag}{a}>{escape(cell_text(cell))}</{tag}>" for a, cell in zip(aligns, cells, strict=True))
            return f"<tr>{''.join(inner)}</tr>"

        caption = f'<caption style="text-align:left"><b>{escape(printable(self.title))}</b></caption>'
        body = "".join(line("td", row) for row in self.rows)
        return f"<table>{caption}<thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"


def shortened(text: str, most: int = 80) -> str:
    """A name, for a table. JSON and CSV keep it whole."""
    return text if len(text) <= most else text[: most - 3].rstrip() + "..."


def cell_text(value: Any) -> str:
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
    return f"{value:,}" if isinstance(value, int) else printable(str(value))
