"""Formats whose cells have types: JSON, JSON Lines, Parquet and Excel. Each cell is spelt as text."""

import datetime
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

import ijson

from hin_neo4j.errors import UsageError, did_you_mean, listing
from hin_neo4j.load.tables.encodings import open_text
from hin_neo4j.load.tables.table import (
    SAMPLE_ROWS,
    Cell,
    Row,
    Table,
    TableSettings,
    clean,
    find_header,
    grid_table,
    open_bytes,
)
from hin_neo4j.support.extras import needs

Items = Callable[[], Iterator[tuple[int, Any]]]


def spell(value: Any) -> Cell:
    if isinstance(value, str):
        return clean(value.replace("\r\n", "\n"))
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, list | tuple):
        return tuple(cell for item in value if (cell := _spell_item(item)))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return clean(value.decode("utf-8", "backslashreplace")) if isinstance(value, bytes) else str(value)


def _spell_item(item: Any) -> str:
    return json.dumps(item, default=str) if isinstance(item, dict | list) else str(spell(item))


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield clean(prefix + key), value


def _grid(settings: TableSettings, items: Items, wanted: Sequence[str]) -> Table:
    """From items that are lists of cells."""

    def rows() -> Iterator[Row]:
        for number, item in items():
            cells = [spell(value) for value in (item if isinstance(item, list) else [item])]
            if number > settings.skip and any(cells):
                yield number, cells

    return grid_table(settings, rows, list(islice(rows(), SAMPLE_ROWS)), wanted)


def _records(settings: TableSettings, items: Items, wanted: Sequence[str]) -> Table:
    """From items that are objects, with a column for every key that any of them has."""
    first = next((item for _, item in items()), None)
    if first is not None and not isinstance(first, dict):
        return _grid(settings, items, wanted)

    def flat() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, item in items():
            if not isinstance(item, dict):
                raise UsageError(f"{settings.file}: record {number} is not an object, as the first one is.")
            yield number, dict(_flattened(item))

    header = list({key: None for _, record in flat() for key in record}) or list(dict.fromkeys(wanted))
    return Table(settings.file, header, lambda: ((n, [spell(r.get(key)) for key in header]) for n, r in flat()))


class _StrictJson:
    """Text in any encoding as UTF-8 bytes, with null for the NaN and Infinity that Python writes."""

    _TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|(?P<open>".*|-?[A-Za-z]*\Z)|(?P<odd>NaN|-?Infinity)', re.DOTALL)

    def __init__(self, read_text: Callable[[int], str]) -> None:
        self._read_text = read_text
        self._unfinished = ""  # a string or word that the last block cut in two

    def read(self, size: int = -1) -> bytes:
        while block := self._read_text(size):
            text, self._unfinished = self._unfinished + block, ""
            if mended := self._TOKEN.sub(self._mend, text):
                return mended.encode()
        rest, self._unfinished = self._unfinished, ""
        return rest.encode()

    def _mend(self, token: re.Match[str]) -> str:
        if token["open"] is not None:
            self._unfinished += token["open"]
            return ""
        return "null" if token["odd"] else token[0]


def read_json(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    """A list of objects or of rows; an object that wraps such a list; or an object keyed by id."""

    def parsed(parser: Any, *prefix: str) -> Iterator[Any]:
        with open_text(settings.file, encoding) as text:
            try:
                yield from parser(_StrictJson(text.read), *prefix)
            except (ijson.JSONError, UnicodeError) as error:
                cause = " ".join(str(error).split()).removesuffix("(right here) ------^")
                raise UsageError(f"{settings.file} is not valid JSON: {cause}") from None

    def entries() -> Iterator[Any]:
        for key, value in parsed(ijson.kvitems, ""):
            if not isinstance(value, dict):
                yield [key, value]
            elif settings.columns:
                yield from ([key, inner, item] for inner, item in value.items())
            else:
                yield {"key": key} | value

    prefix: str | None = "item"
    if next(parsed(ijson.parse))[1] == "start_map":
        lists = {at for at, event, _ in parsed(ijson.parse) if event == "start_map" and at.endswith(".item")}
        names = sorted(name for at in lists if ".item" not in (name := at.removesuffix(".item")))
        if (settings.sheet and settings.sheet not in names) or (not settings.sheet and len(names) > 1):
            raise UsageError(f"{settings.file} holds these lists: {listing(names)}. Choose one with `sheet`.")
        prefix = f"{settings.sheet or names[0]}.item" if names else None
    table = _records(settings, lambda: enumerate(parsed(ijson.items, prefix) if prefix else entries(), 1), wanted)
    table.unit = "record"
    return table


def read_json_lines(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    def items() -> Iterator[tuple[int, Any]]:
        with open_text(settings.file, encoding) as text:
            for number, line in enumerate(text, 1):
                try:
                    if stripped := line.strip("\ufeff\x1a \t\n"):
                        yield number, json.loads(stripped, parse_float=Decimal, parse_int=Decimal)
                except (ValueError, RecursionError) as error:
                    cause = getattr(error, "msg", error)
                    raise UsageError(f"{settings.file}, line {number}: not valid JSON ({cause}).") from None

    return _records(settings, items, wanted)


def read_parquet(settings: TableSettings, wanted: Sequence[str]) -> Table:
    with needs("parquet", "Reading Parquet"):
        import pyarrow
        from pyarrow.parquet import ParquetFile

    def records() -> Iterator[Any]:
        with open_bytes(settings.file) as stream:
            try:
                for batch in ParquetFile(stream).iter_batches(10_000):
                    index = [name for name in batch.schema.names if name.startswith("__index_level_")]
                    yield from batch.drop_columns(index).to_pylist()
            except pyarrow.ArrowException as error:
                raise UsageError(f"{settings.file} is not valid Parquet: {error}") from None

    table = _records(settings, lambda: enumerate(records(), 1), wanted)
    table.unit = "row"
    return table


def read_excel(settings: TableSettings, wanted: Sequence[str]) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with open_bytes(settings.file) as stream:
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
        if settings.sheet and settings.sheet not in workbook.sheet_names:
            suggestion = did_you_mean(settings.sheet, workbook.sheet_names, "sheets")
            raise UsageError(f"{settings.file} has no sheet {settings.sheet}. {suggestion}")
        names = [settings.sheet] if settings.sheet else workbook.sheet_names
        sheets = {name: sheet for name in names if (sheet := workbook.get_sheet_by_name(name)).height}
    except CalamineError as error:
        raise UsageError(f"{settings.file} is not a workbook that can be read: {error}") from None

    def items(name: str) -> Iterator[tuple[int, list[Any]]]:
        for number, row in enumerate(sheets[name].iter_rows(), 1):
            yield number, [_excel_value(value) for value in row]

    def has_columns(name: str) -> bool:
        sample = [(number, list(map(spell, row))) for number, row in islice(items(name), SAMPLE_ROWS)]
        return find_header(sample, () if settings.columns else wanted) is not None

    fitting = [name for name in sheets if has_columns(name)] or list(sheets)[:1]
    if len(fitting) > 1:
        raise UsageError(f"{settings.file}: several sheets fit ({listing(fitting)}). Choose one with `sheet`.")
    table = _grid(settings, lambda: items(fitting[0]) if fitting else iter(()), wanted)
    table.unit = "row"
    return table


def _excel_value(value: Any) -> Any:
    """Excel has only floats, so a whole number loses its point."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
