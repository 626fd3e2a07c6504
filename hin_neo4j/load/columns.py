"""A column's type: the one reading that fits all of its cells. Where two fit and differ, the user says."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.load.readings import READINGS, TEXT, Reading, extra_nanoseconds
from hin_neo4j.load.tables.table import SAMPLE_ROWS, Cell, Table, TableSettings, clean
from hin_neo4j.store.write.ingest import with_nanoseconds

ColumnType = Literal["text", "string", "integer", "int", "float", "boolean", "date", "datetime"]

# These mean "no value" among numbers and dates. Among text they are text, like Namibia's NA.
_MISSING = frozenset(["na", "n/a", "#n/a", "nan", "null", "none", "\\n", "-", "–", "—", "?"])
_SYNONYMS = {"string": "text", "int": "integer"}
_KINDS = {"integer": "number", "float": "number", "datetime": "date"}
_NAMED_ZONE = re.compile(r"(.{10,40}(?:Z|[+-][0-9]{2}:[0-9]{2}))\[[\w/+-]+\]")
_YES_NO = {"yes": True, "y": True, "t": True, "1": True, "no": False, "n": False, "f": False, "0": False}


class BadCell(Exception):
    """A cell that its column's fixed type cannot hold."""


def items(cell: Cell, separator: str | None) -> Sequence[str]:
    """The values in a cell that may be a list."""
    if isinstance(cell, tuple):
        return cell
    if not separator:
        return (cell,) if cell else ()
    return [item for part in cell.split(separator) if (item := clean(part))]


class Column:
    """A column of one table. Those of a pattern's files share a `typing`, so that they get one type."""

    def __init__(
        self, table: Table, index: int, settings: TableSettings, fixed: str | None, separator: str | None
    ) -> None:
        self.table = table
        self.index = index
        self.typing = Typing(settings, fixed, separator)

    def value(self, cell: Cell) -> Any:
        """None for a blank cell. An export's lists are lists cell by cell, since it mixes labels in one column."""
        return self.typing.value(cell, isinstance(cell, tuple) if self.table.part else self.typing.has_lists)


class Typing:
    """Shown every cell with `see`, then `settle`d, it gives each cell's `value`."""

    def __init__(self, settings: TableSettings, fixed: str | None, separator: str | None) -> None:
        self._fixed = _SYNONYMS.get(fixed or "", fixed)
        self._separator = separator
        self.has_lists = False
        kind = _KINDS.get(self._fixed or "", self._fixed)
        given = {"number": settings.decimal, "date": settings.dates}
        self._fitting = [r for r in READINGS if kind in (None, r.kind) and given.get(r.kind) in (None, r.style)]
        self._reading = TEXT
        self._types: dict[Reading, set[str]] = {reading: set() for reading in self._fitting}
        self._doubts: dict[Reading, tuple[int, str, Column]] = {}  # a cell that it reads unlike the first that fits
        self._fitted = self._missing = 0
        self._spoiler: tuple[int, str, Column] | None = None  # the cell that left no reading but text
        self._first_values: list[str] = []  # they tell what a spoilt column was meant to hold

    def see(self, column: Column, line: int, cell: Cell) -> None:
        self.has_lists |= isinstance(cell, tuple)
        if len(self._first_values) < SAMPLE_ROWS:
            self._first_values += (text for text in items(cell, self._separator) if text.lower() not in _MISSING)
        for text in items(cell, self._separator) if self._fitting else ():
            if text.lower() in _MISSING:
                self._missing += 1
                continue
            values = {reading: value for reading in self._fitting if (value := reading.read(text)) is not None}
            if not values:
                if self._fixed:
                    continue  # a bad row, which `value` reports
                self._spoiler = self._spoiler or (line, text, column)
            self._fitted += bool(values)
            self._fitting = list(values)
            for reading, value in values.items():
                self._types[reading].add("zoned" if getattr(value, "tzinfo", None) else type(value).__name__)
                if value != values[self._fitting[0]]:
                    self._doubts.setdefault(reading, (line, text, column))

    @property
    def evidence(self) -> Reading | None:
        """The reading that this column's cells leave no doubt about. It speaks for the rest of the file."""
        return self._fitting[0] if len(self._fitting) == 1 and self._fitted else None

    def settle(self, column: Column, evidence: set[Reading]) -> str | None:
        """Choose the reading. Gives a note on anything that the user might not expect."""
        place = f"{column.table.file}, column `{column.table.header[column.index]}`"
        if not self._fitting or not (self._fitted or self._fixed):
            return self._why_text()
        self._reading = self._choose(evidence)
        types = self._types[self._reading]
        if "zoned" in types and len(types) > 1:
            return f"{place}: times without a zone were taken as UTC."
        if self._missing:
            return f"{place}: {self._missing:,} cells such as NA were left empty."
        return None

    def _why_text(self) -> str | None:
        """A note, where one cell keeps a column of numbers or dates from being read as such."""
        if not self._spoiler:
            return None
        ((kind, count),) = Counter(map(_kind_of, self._first_values)).most_common(1)
        if kind == TEXT.kind or count < 2:
            return None
        line, text, column = self._spoiler
        fault = "is not written like the cells above" if _kind_of(text) == kind else f"is not a {kind} like the others"
        return f"{column.table.place(line, column.index)}: {text!r:.60} {fault}, so all stay text. See `types`."

    def _choose(self, evidence: set[Reading]) -> Reading:
        first, *others = self._fitting
        doubts = [self._doubts[reading] for reading in others if reading in self._doubts]
        if not doubts:
            return first
        if len(supported := evidence & set(self._fitting)) == 1:
            return supported.pop()
        line, text, column = min(doubts, key=lambda doubt: doubt[:2])
        if first.kind == "number" and column.table.usual_decimal == "." and "," not in text:
            return first
        ways = " or ".join(str(reading.read(text)) for reading in self._fitting)
        setting = "decimal" if first.kind == "number" else "dates"
        choices = " or ".join(f'`{setting} = "{reading.style}"`' for reading in self._fitting)
        raise UsageError(f"{column.table.place(line, column.index)}: {text} may be {ways}. Set {choices}.")

    def value(self, cell: Cell, as_list: bool) -> Any:
        values = [value for text in items(cell, self._separator) if (value := self._read(text)) is not None]
        return (values if as_list or self._separator is not None else values[0]) if values else None

    def _read(self, text: str) -> Any:
        if self._reading is TEXT:
            return text
        value = self._reading.read(text)
        if value is None:
            if text.lower() in _MISSING:
                return None
            value = self._read_leniently(text)
        types = self._types[self._reading]
        if self._fixed == "integer":
            if value != int(value) or abs(value) >= 2**63:
                raise BadCell(f"{text!r:.60} is not a whole number")
            return int(value)
        if self._fixed == "float" or "float" in types:
            return float(value)
        if self._fixed == "date":
            return value.date() if isinstance(value, datetime.datetime) else value
        if self._fixed == "datetime" or types & {"datetime", "zoned"}:
            if not isinstance(value, datetime.datetime):
                value = datetime.datetime.combine(value, datetime.time())
            if "zoned" in types and not value.tzinfo:
                value = value.replace(tzinfo=datetime.UTC)
            return with_nanoseconds(value, extra) if (extra := extra_nanoseconds(text)) else value
        return value

    def _read_leniently(self, text: str) -> Any:
        """Forms that are taken only when the mapping asks for the type."""
        if self._fixed == "boolean" and text.lower() in _YES_NO:
            return _YES_NO[text.lower()]
        if self._fixed == "float" and text.lower().lstrip("+-") in ("inf", "infinity"):
            return -math.inf if text.startswith("-") else math.inf
        if text.isascii() and text.isdigit() and len(text) < 19:
            if self._reading.kind == "number":
                return int(text)
            if self._fixed == "date" and len(text) == 8 and (day := self._reading.read(_dashed(text))):
                return day
        # Neo4j writes the zone's name after its offset.
        if (
            self._fixed == "datetime"
            and (named := _NAMED_ZONE.fullmatch(text))
            and (time := self._reading.read(named[1]))
        ):
            return time
        raise BadCell(f"{text!r:.60} is not of the type {self._fixed}")


def _kind_of(text: str) -> str:
    return next(reading.kind for reading in (*READINGS, TEXT) if reading.read(text) is not None)


def _dashed(digits: str) -> str:
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"


def settle_types(table: Table, columns: Sequence[Column]) -> list[str]:
    """Read the table once to fix every column's type. Gives the notes."""
    return settle_together([(table, columns)])


def settle_together(tables: Iterable[tuple[Table, Sequence[Column]]]) -> list[str]:
    """The same for tables whose columns share typings."""
    typings: dict[Typing, Column] = {}
    for table, columns in tables:
        typings = {column.typing: column for column in columns} | typings
        for line, cells in table.rows() if columns else ():
            if len(cells) == len(table.header):
                for column in columns:
                    column.typing.see(column, line, cells[column.index])
    evidence = {reading for typing in typings if (reading := typing.evidence)}
    return [note for typing, column in typings.items() if (note := typing.settle(column, evidence))]
