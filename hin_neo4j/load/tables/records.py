"""Tables from formats whose cells have types. Each cell is spelt as text, for the one pipeline to type again."""

import datetime
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.limits import check_width
from hin_neo4j.load.tables.table import Cell, Row, Table, TableSettings, clean, grid_table, sample_of

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")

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


def table_of_lists(settings: TableSettings, items: Items, wanted: Sequence[str]) -> Table:
    """From items that are lists of cells."""

    def rows() -> Iterator[Row]:
        for number, item in items():
            cells = [spell(value) for value in (item if isinstance(item, list) else [item])]
            if number > settings.skip and any(cells):
                yield number, cells

    return grid_table(settings, rows, list(sample_of(rows())), wanted)


def table_of_records(settings: TableSettings, items: Items, wanted: Sequence[str]) -> Table:
    """From items that are objects, with a column for every key that any of them has."""
    first = next((item for _, item in items()), None)
    if first is not None and not isinstance(first, dict):
        return table_of_lists(settings, items, wanted)

    def flat() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, item in items():
            if not isinstance(item, dict):
                raise UsageError(f"{settings.file}: record {number} is not an object, as the first one is.")
            yield number, dict(_flattened(item))

    quoted: dict[str, bool] = {}
    for _, record in flat():
        for key, value in record.items():
            quoted[key] = quoted.get(key, True) and _is_text(value)
        check_width(len(quoted), settings.file)
    header = list(quoted or dict.fromkeys(wanted))

    def rows() -> Iterator[Row]:
        return ((number, _cells(record, header)) for number, record in flat())

    return Table(settings.file, header, rows, quoted={key for key in quoted if quoted[key]})


def _is_text(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_text, value))
    return value is None or (isinstance(value, str) and not _DATE.match(value))


def _cells(record: dict[str, Any], header: Sequence[str]) -> list[Cell]:
    return [spell(record[key]) if key in record else "" for key in header]
