"""Rows that cannot be loaded: they are counted, shown, and kept in a file if the user chooses to skip them."""

import csv
import sqlite3
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

from hin_neo4j.load.cells import Cell
from hin_neo4j.load.tables.table import Table
from hin_neo4j.support.files import replacing
from hin_neo4j.support.text import printable, spreadsheet_safe

_EXAMPLES = 5  # of each kind of fault
_HEADER = ["file", "line", "problem", "cells"]


class BadRow(Exception):
    """A row cannot be loaded. `kind` is the heading under which it is counted."""

    def __init__(self, kind: str, cause: str, column: int | None = None) -> None:
        super().__init__(cause)
        self.kind = kind
        self.column = column


class BadRowLog:
    """The bad rows of one load. They wait in a scratch file, since every row may be one."""

    def __init__(self, scratch_file: Path) -> None:
        self._db = sqlite3.connect(scratch_file)
        self._db.execute("CREATE TABLE bad_row (source INT, line INT, cause TEXT)")
        self._db.execute("CREATE TABLE wrong_width (source TEXT, line INT, PRIMARY KEY (source, line))")
        self._tables: list[Table] = []
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = defaultdict(list)

    def close(self) -> None:
        """Close the scratch file."""
        self._db.close()

    def add(self, table: Table, line: int, fault: BadRow) -> None:
        """Record a fault in this line of a table."""
        self._counts[fault.kind] += 1
        if len(self._examples[fault.kind]) < _EXAMPLES:
            self._examples[fault.kind].append(printable(f"{table.place(line, fault.column)}: {fault}"))
        if table not in self._tables:
            self._tables.append(table)
        self._db.execute("INSERT INTO bad_row VALUES (?, ?, ?)", (self._tables.index(table), line, str(fault)))

    def add_wrong_width(self, source: str, table: Table, line: int, cause: str) -> None:
        """Record a row with the wrong number of cells, only once though several entries may read its `source`."""
        if self._db.execute("INSERT OR IGNORE INTO wrong_width VALUES (?, ?)", (source, line)).rowcount:
            self.add(table, line, BadRow("rows with too many or too few cells", cause))

    def __len__(self) -> int:
        return self._counts.total()

    def __str__(self) -> str:
        return "\n".join(
            "\n  ".join([f"{kind}: {count:,}", *self._examples[kind]]) for kind, count in self._counts.items()
        )

    def save(self, file: Path) -> None:
        """Write each fault to a CSV file, beside its whole row, which is read again from its own file."""
        query = "SELECT line, cause FROM bad_row WHERE source = ? ORDER BY line"
        with (
            replacing(file, "--skipped") as draft,
            draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as target,
        ):
            writer = csv.writer(target)
            writer.writerow(_HEADER)
            for source, table in enumerate(self._tables):
                rows = table.rows()
                last_line_read = 0
                for line, cause in self._db.execute(query, (source,)):
                    cells: list[Cell] = []  # a row with several faults shows its cells only once
                    while last_line_read < line:
                        last_line_read, cells = next(rows)
                    writer.writerow(map(spreadsheet_safe, [str(table.file), line, cause, *map(str, cells)]))


def holds_skipped_rows(file: Path) -> bool:
    """Return whether an earlier load wrote its skipped rows to this file."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return stream.readline(100).rstrip() == ",".join(_HEADER).encode()
    return False
