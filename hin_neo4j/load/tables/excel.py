"""Read Excel workbooks. Number, date and boolean cells keep their types, and text cells have none."""

import datetime
import io
import re
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hin_neo4j.errors import UsageError, did_you_mean, listing
from hin_neo4j.load.cells import Cell, TypedCell, spell
from hin_neo4j.load.tables.compression import open_bytes
from hin_neo4j.load.tables.records import find_header, table_of_lists
from hin_neo4j.load.tables.table import Table, TableSettings, sample_of
from hin_neo4j.store.write.ingest.values import Duration, time_of_day

MAX_WORKBOOK = 2 * 10**9  # bytes, unpacked
_SMALL_AREA = 1_000_000  # cells that cost next to nothing, filled or not
_LARGE_AREA = 20_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")
_ROW_NUMBER = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^<>]*?\s)?r=["'][A-Z]{0,3})(\d{1,9})""")


def read_excel(settings: TableSettings, wanted: Sequence[str]) -> Table:
    """Return the table on the sheet that the settings name, or else on the one that has the wanted columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    with open_bytes(settings.file) as stream:
        content = b"".join(_blocks(settings.file, stream))
    try:
        row_numbers: list[int] = []
        if content.startswith(b"PK"):
            content, row_numbers = _without_gaps(settings.file, content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if settings.sheet and settings.sheet not in workbook.sheet_names:
            suggestion = did_you_mean(settings.sheet, workbook.sheet_names, "sheets")
            raise UsageError(f"{settings.file} has no sheet {settings.sheet}. {suggestion}")
        names = [settings.sheet] if settings.sheet else workbook.sheet_names
        sheets = {name: sheet for name in names if (sheet := workbook.get_sheet_by_name(name)).height}
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise UsageError(f"{settings.file} is not a workbook that can be read: {error}") from error

    def items(name: str) -> Iterator[tuple[int, list[Any]]]:
        for index, row in enumerate(sheets[name].iter_rows()):
            if row.count("") < len(row):
                yield row_numbers[index] if index < len(row_numbers) else index + 1, row

    def has_columns(name: str) -> bool:
        sample = list(sample_of((number, list(map(_to_cell, row))) for number, row in items(name)))
        return find_header(sample, () if settings.columns else wanted) is not None

    fitting = [name for name in sheets if has_columns(name)] or list(sheets)[:1]
    if len(fitting) > 1:
        raise UsageError(f"{settings.file}: several sheets fit ({listing(fitting)}). Choose one with `sheet`.")
    table = table_of_lists(settings, lambda: items(fitting[0]) if fitting else iter(()), _to_cell, wanted)
    table.unit = "row"
    table.is_sheet = True
    return table


def _to_cell(value: Any) -> Cell:
    if value is None or isinstance(value, str):
        return spell(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return TypedCell(int(value))  # Excel has only floats
    if isinstance(value, datetime.time):
        return TypedCell(time_of_day(value))
    if isinstance(value, datetime.timedelta):
        return TypedCell(Duration(0, 0, value // datetime.timedelta(microseconds=1) * 1000), str(value))
    return TypedCell(value)


def _blocks(file: Path, stream: Any) -> Iterator[bytes]:
    while block := stream.read(1 << 20):
        _check_size(file, stream.tell())
        yield block


def _check_size(file: Path, size: int) -> None:
    if size > MAX_WORKBOOK:
        raise UsageError(f"{file} unpacks to more than the limit of {MAX_WORKBOOK:,} bytes. Save its sheets as CSV.")


def _without_gaps(file: Path, content: bytes) -> tuple[bytes, list[int]]:
    """Return the workbook with its empty rows closed up if they are many, and then the number that each row had.

    Calamine allots memory to every cell between the first and the last, so one stray cell could cost gigabytes.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        _check_size(file, sum(part.file_size for part in book.infolist()))
        sheets = [name for name in book.namelist() if "worksheets/" in name and name.endswith(".xml")]
        filled: set[int] = set()
        sparse = False
        for name in sheets:
            rows, width, rightmost, cell_count = _extent(book.read(name))
            if len(rows) * width > max(_LARGE_AREA, 100 * cell_count):
                raise UsageError(f"{file}: the cell {rightmost} lies far to the right of the others. Delete it.")
            sparse |= (max(rows, default=0) - len(rows)) * width > _SMALL_AREA
            filled |= rows
        if not sparse:
            return content, []
        numbers = sorted(filled)
        packed = io.BytesIO()

        def renumbered(match: re.Match[bytes]) -> bytes:
            return b"%s%d" % (match[1], bisect_left(numbers, int(match[2])) + 1)

        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in dict.fromkeys(book.namelist()):
                copy.writestr(name, _ROW_NUMBER.sub(renumbered, book.read(name)) if name in sheets else book.read(name))
    return packed.getvalue(), numbers


def _extent(sheet: bytes) -> tuple[set[int], int, str, int]:
    """Return a sheet's filled rows, its width, the address of its rightmost cell, and its number of cells."""
    rows = set()
    last_row_by_column = {}
    cell_count = 0
    for match in _FILLED_CELL.finditer(sheet):
        column, row = match.groups()
        rows.add(row)
        last_row_by_column[column] = row
        cell_count += 1
    last_column = max(last_row_by_column, key=lambda letters: (len(letters), letters), default=b"")
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last_column)))
    address = last_column + last_row_by_column.get(last_column, b"")
    return set(map(int, rows)), width, address.decode(), cell_count
