"""The cells that every reader hands on: plain text if the file gives no type, and a `TypedCell` if it does."""

import datetime
import json
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from hin_neo4j.store.write.ingest.values import Duration, Point, TimeOfDay, Timestamp

INTEGERS = range(-(2**63), 2**63)  # those that Neo4j can store

_TYPE_NAMES = {
    str: "text",
    bool: "boolean",
    int: "integer",
    float: "float",
    Decimal: "decimal",
    bytes: "bytes",
    datetime.date: "date",
    Duration: "duration",
    Point: "point",
}


class BadCell(Exception):
    """A cell cannot be stored. `fallback` is a type that the mapping could set in order to load it."""

    def __init__(self, cause: str, fallback: str | None = None) -> None:
        super().__init__(cause)
        self.fallback = fallback


@dataclass(frozen=True)
class Unstorable:
    """A value that a reader could not convert. It makes a bad row, but only if its column is loaded."""

    text: str
    cause: str

    def __str__(self) -> str:
        return self.text


@dataclass(slots=True)
class TypedCell:
    """A value, or a list of values, whose type the file declares."""

    value: Any
    source_text: str | None = None  # how the file writes it, where the value alone does not tell
    from_json: bool = False  # JSON has no dates, so its text may be one

    def __str__(self) -> str:
        return spell(self.value if self.source_text is None else self.source_text)

    def __bool__(self) -> bool:
        """Return False for empty text, which is a value but does not fill a row."""
        return bool(self.value != "")


Cell = str | TypedCell  # plain text is already cleaned, and is "" where the cell is blank


def clean(text: str) -> str:
    """Return the text without spaces of any kind around it, and with one spelling (NFC) of each accent."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", _encodable(text).strip().strip("\ufeff\u200b\u2060").strip())


def _encodable(text: str) -> str:
    # JSON can hold half of an emoji's surrogate pair, and Neo4j cannot.
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()


def spell(value: Any) -> str:
    """Return a value as cleaned text, for use as a key, a label or a title. Null and NaN give ""."""
    if isinstance(value, str):
        return clean(value.replace("\r\n", "\n"))
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bytes):
        return clean(value.decode("utf-8", "backslashreplace"))
    if isinstance(value, Decimal):
        return _spell_decimal(value)
    if isinstance(value, list | dict):
        return json.dumps(value, default=spell)
    return str(value)


def _spell_decimal(number: Decimal) -> str:
    """Write it without an exponent, and a whole number so that it makes the same key as an integer."""
    whole, point, fraction = f"{number:f}".partition(".")
    if fraction.strip("0"):
        return f"{whole}.{fraction}"
    return f"{whole}.0" if point and abs(number) < 2**53 else whole


def spellings(cell: Cell, separator: str | None) -> Sequence[str]:
    """Return the text of each item of a cell that may be a list, without the blank ones."""
    if not isinstance(cell, str):
        if isinstance(cell.value, list):
            return [text for text in map(spell, cell.value) if text]
        cell = str(cell)
    if not separator:
        return (cell,) if cell else ()
    return [text for text in map(clean, cell.split(separator)) if text]


def as_list(value: Any) -> list[Any]:
    """Return a list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]


def type_name(value: Any) -> str:
    """Return the name of a single value's type. Temporal types have the names of their Cypher functions."""
    if isinstance(value, datetime.datetime):
        return "datetime" if value.tzinfo else "localdatetime"
    if isinstance(value, Timestamp):
        return type_name(datetime.datetime.fromisoformat(value.iso))
    if isinstance(value, TimeOfDay):
        return "time" if datetime.time.fromisoformat(value.iso).tzinfo else "localtime"
    return _TYPE_NAMES.get(type(value), "other")


def storable(value: Any) -> Any:
    """Return a typed value as Neo4j will hold it. Raise `BadCell` if that would change it."""
    if isinstance(value, str):
        return _encodable(value)
    if isinstance(value, list):
        return _storable_list(value)
    if isinstance(value, dict):
        raise BadCell("Neo4j cannot store an object", "text")
    if isinstance(value, Unstorable):
        raise BadCell(value.cause, "text" if value.text else None)
    if isinstance(value, Decimal):
        return _storable_decimal(value)
    if isinstance(value, datetime.datetime | Timestamp):
        _check_year_in_utc(value)
    if isinstance(value, int) and value not in INTEGERS:
        raise BadCell(f"{value!s:.60} is beyond Neo4j's 64-bit integers", "text")
    return value


def _check_year_in_utc(value: datetime.datetime | Timestamp) -> None:
    moment = datetime.datetime.fromisoformat(value.iso) if isinstance(value, Timestamp) else value
    try:
        if moment.tzinfo:
            moment.astimezone(datetime.UTC)
    except OverflowError as error:
        cause = f"in UTC, {spell(value)} is outside the years 1 to 9999, which Neo4j's driver can send"
        raise BadCell(cause, "text") from error


def _storable_decimal(number: Decimal) -> int | float:
    has_fraction_digits = "." in f"{number:f}"
    if has_fraction_digits and Decimal(repr(float(number))) == number:
        return float(number)
    if number == int(number) and int(number) in INTEGERS:
        return int(number)
    raise BadCell(f"the decimal {spell(number):.60} has more digits than Neo4j's numbers keep", "text")


def _storable_list(items: list[Any]) -> list[Any]:
    if any(isinstance(item, list | dict | bytes) for item in items):
        raise BadCell("Neo4j cannot store a list of lists, objects or binary values", "text")
    if None in items:
        only_numbers = all(item is None or type(item) in (int, float, Decimal) for item in items)
        cause = f"item {items.index(None) + 1} of the list is null, which Neo4j cannot store in a list"
        raise BadCell(cause, "float" if only_numbers else None)
    items = [storable(item) for item in items]
    types = set(map(type_name, items))
    if types == {"integer", "float"} and all(isinstance(item, float) or float(item) == item for item in items):
        return [float(item) for item in items]
    if len(types) > 1:
        raise BadCell(f"Neo4j cannot store a list that mixes {' and '.join(sorted(types))}", "text")
    if types == {"point"} and len({point.srid for point in items}) > 1:
        raise BadCell("Neo4j cannot store a list of points in several coordinate systems", "text")
    return items
