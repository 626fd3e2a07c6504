"""Rows that cannot be loaded: counted, shown, and kept in a file if the user chooses to skip them."""

import csv
import sqlite3
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

from hin_neo4j.load.tables.table import Table
from hin_neo4j.support.files import replacing
from hin_neo4j.support.text import printable, spreadsheet_safe

_SHOWN = 5
_HEADER = ["file", "line", "problem", "cells"]


class Problems:
    def __init__(self, scratch: Path) -> None:
        self._db = sqlite3.connect(scratch)  # there may be as many problems as rows
        self._db.execute("CREATE TABLE problem (source INT, line INT, cause TEXT)")
        self._db.execute("CREATE TABLE misshapen (source TEXT, line INT, PRIMARY KEY (source, line))")
        self._tables: list[Table] = []
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = defaultdict(list)

    def close(self) -> None:
        self._db.close()

    def add(self, kind: str, table: Table, line: int, cause: str, column: int | None = None) -> None:
        self._counts[kind] += 1
        if len(self._examples[kind]) < _SHOWN:
            self._examples[kind].append(printable(f"{table.place(line, column)}: {cause}"))
        if table not in self._tables:
            self._tables.append(table)
        self._db.execute("INSERT INTO problem VALUES (?, ?, ?)", (self._tables.index(table), line, cause))

    def add_misshapen(self, source: str, table: Table, line: int, cause: str) -> None:
        """Once, though several entries may read the row."""
        if self._db.execute("INSERT OR IGNORE INTO misshapen VALUES (?, ?)", (source, line)).rowcount:
            self.add("rows with too many or too few cells", table, line, cause)

    def __len__(self) -> int:
        return self._counts.total()

    def __str__(self) -> str:
        return "\n".join(
            "\n  ".join([f"{kind}: {count:,}", *self._examples[kind]]) for kind, count in self._counts.items()
        )

    def save(self, file: Path) -> None:
        """Each problem beside its whole row, read again from its file."""
        with (
            replacing(file, "--skipped") as draft,
            draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as target,
        ):
            writer = csv.writer(target)
            writer.writerow(_HEADER)
            for source, table in enumerate(self._tables):
                rows, at, cells = table.rows(), 0, list[object]()
                query = "SELECT line, cause FROM problem WHERE source = ? ORDER BY line"
                for line, cause in self._db.execute(query, (source,)):
                    cells.clear()  # a row with several problems is written once
                    while at < line:
                        at, cells[:] = next(rows)
                    writer.writerow(map(spreadsheet_safe, [str(table.file), line, cause, *cells]))


def holds_skipped_rows(file: Path) -> bool:
    """Whether an earlier load wrote this file."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return stream.readline(100).rstrip() == ",".join(_HEADER).encode()
    return False
