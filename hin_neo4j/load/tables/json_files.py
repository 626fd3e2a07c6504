"""Read JSON and JSON Lines."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import Any

import ijson

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.load.cells import Cell, TypedCell, Unstorable, clean
from hin_neo4j.load.tables.encodings import open_text
from hin_neo4j.load.tables.limits import MAX_DEPTH, MAX_LINE, OverLimit, too_deep, too_long
from hin_neo4j.load.tables.records import table_of_records
from hin_neo4j.load.tables.table import Table, TableSettings

COMMENT_STARTS = ("//", "#")  # in JSON Lines

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_ALL_BUT_BRACKETS = re.compile(rf'(?:{_STRING}|[^"\[\]{{}}]++|".*)++', re.DOTALL)
_DECODER = json.JSONDecoder(parse_float=Decimal)
# Python writes these words, and the streaming parser refuses them. They pass it as numbers that no file has.
_STAND_INS = {"NaN": "7e777777", "Infinity": "8e777777", "-Infinity": "-8e777777"}
_STOOD_FOR = {Decimal(number): float(word) for word, number in _STAND_INS.items()}


class _FieldName(str):
    """An object's key that serves as a value. JSON puts it in quotes whatever it is, so it has no type."""


def json_cell(value: Any) -> Cell:
    """Return the cell for a parsed JSON value, whose numbers with a fraction are `Decimal`s."""
    if isinstance(value, _FieldName):
        return clean(str(value))
    converted = _with_floats(value)
    # JSON itself has no NaN. Outside a list, it is how pandas writes a missing value.
    if converted is None or (isinstance(converted, float) and math.isnan(converted)):
        return ""
    source_text = str(value) if isinstance(value, Decimal) and value not in _STOOD_FOR else None
    return TypedCell(converted, source_text, from_json=True)


def _with_floats(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_floats(item) for item in value]
    if isinstance(value, dict):
        return {name: _with_floats(item) for name, item in value.items()}
    if not isinstance(value, Decimal):
        return value
    number = float(value)
    if math.isfinite(number):
        return number
    return _STOOD_FOR.get(value) or Unstorable(str(value), f"{value!s:.60} is too large for a float")


def parse_json(text: str, place: object) -> Any:
    """Return the value of one JSON text, for `json_cell`. Raise `UsageError` if it is not valid or nests too deep."""
    if text.count("[") + text.count("{") > MAX_DEPTH:
        _depth_after(text, 0, place)
    try:
        return _DECODER.decode(text)
    except (ValueError, ArithmeticError) as error:
        raise UsageError(f"{place}: not valid JSON ({getattr(error, 'msg', 'a number is too large')}).") from error


def read_json_lines(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    """Return the table in a file with one JSON value on each line."""

    def items() -> Iterator[tuple[int, Any]]:
        with open_text(settings.file, encoding) as text:
            for number, line in enumerate(text, 1):
                stripped = line.strip("\ufeff\x1a \t\n")
                if stripped and number > settings.skip and not stripped.startswith(COMMENT_STARTS):
                    yield number, parse_json(stripped, f"{settings.file}, line {number}")

    return table_of_records(settings, items, json_cell, wanted)


def read_json(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    """Return the table in a list of objects or of rows, in an object that wraps such a list, or in one keyed by id."""
    document = _JsonDocument(settings, encoding)
    is_object = next(document.events())[1] == "start_map"
    prefix = document.wrapped_list() if is_object else "item"

    def items() -> Iterator[tuple[int, Any]]:
        # Finding the wrapped list has measured its records, and passing over another list may take long.
        return enumerate(document.items(prefix, limited=not is_object) if prefix else document.entries(), 1)

    table = table_of_records(settings, items, json_cell, wanted)
    table.unit = "record"
    return table


class _JsonDocument:
    """A JSON file that is parsed as a stream, anew for each question."""

    def __init__(self, settings: TableSettings, encoding: str) -> None:
        self._settings = settings
        self._encoding = encoding

    def events(self) -> Iterator[tuple[str, str, Any]]:
        return self._parse(ijson.parse, _ends_record)

    def items(self, prefix: str, *, limited: bool) -> Iterator[Any]:
        return self._parse(lambda source: ijson.items(source, prefix), limited=limited)

    def entries(self) -> Iterator[Any]:
        """Yield the rows of an object that is keyed by id."""
        for key, value in self._parse(lambda source: ijson.kvitems(source, "")):
            if not isinstance(value, dict):
                yield [_FieldName(key), value]
            elif self._settings.columns:
                yield from ([_FieldName(key), _FieldName(inner), item] for inner, item in value.items())
            else:
                yield {"key": _FieldName(key)} | value

    def wrapped_list(self) -> str | None:
        """Return the parser's prefix for the list of objects that the document wraps, or None if it has none."""
        prefixes = {prefix for prefix, event, _ in self.events() if event == "start_map" and prefix.endswith(".item")}
        paths = (prefix.removesuffix(".item") for prefix in prefixes)
        names = sorted(path for path in paths if ".item" not in path)
        chosen = self._settings.sheet
        if (chosen and chosen not in names) or (not chosen and len(names) > 1):
            raise UsageError(f"{self._settings.file} holds these lists: {listing(names)}. Choose one with `sheet`.")
        return f"{chosen or names[0]}.item" if names else None

    def _parse(
        self,
        parser: Callable[[Any], Iterator[Any]],
        ends_record: Callable[[Any], bool] = lambda _: True,
        *,
        limited: bool = True,
    ) -> Iterator[Any]:
        file = self._settings.file
        with open_text(file, self._encoding, "replace") as text:
            source = _StrictJson(file, text.read, MAX_LINE if limited else math.inf)
            try:
                for found in parser(source):
                    if ends_record(found):
                        source.record_length = 0
                    yield found
            except (ijson.JSONError, ValueError, ArithmeticError) as error:
                cause = " ".join(str(error).split()).removesuffix("(right here) ------^")
                raise UsageError(f"{file} is not valid JSON: {cause}") from error


def _ends_record(parser_event: tuple[str, str, Any]) -> bool:
    """Tell whether an event leaves the parser outside any item of a list."""
    prefix, event, _ = parser_event
    _, item, within = prefix.partition(".item")
    return not item or (not within and event not in ("start_map", "start_array", "map_key"))


def _depth_after(text: str, depth: int, place: object) -> int:
    """Count the nesting before parsing, since parsers recurse. `text` begins outside any string."""
    steps = (1 if bracket in "[{" else -1 for bracket in _ALL_BUT_BRACKETS.sub("", text))
    depths = list(accumulate(steps, initial=depth))
    if max(depths) > MAX_DEPTH:
        raise too_deep(place)
    return depths[-1]


class _StrictJson:
    """A stream that hands text in any encoding to the parser as valid UTF-8 JSON, and checks the limits."""

    _TOKEN = re.compile(
        rf'{_STRING}|(?P<word>NaN|-?Infinity)|(?P<huge>(?<![0-9])[0-9]{{2001}})|(?P<open>".*|-?[A-Za-z]{{0,8}}\Z)',
        re.DOTALL,
    )

    def __init__(self, file: Path, read_text: Callable[[int], str], max_record_length: float) -> None:
        self._file = file
        self._read_text = read_text
        self._max_record_length = max_record_length
        self._unfinished = ""  # a string or word that the last block cut in two
        self._depth = 0
        self.record_length = 0  # characters read since the last record ended

    def read(self, size: int = -1) -> bytes:
        while block := self._read_text(size and max(size, len(self._unfinished))):
            if self.record_length > self._max_record_length or len(self._unfinished) > MAX_LINE:
                raise too_long(f"{self._file}: a record")
            self.record_length += len(block)
            text = self._unfinished + block
            self._unfinished = ""
            if mended := self._TOKEN.sub(self._mend, text):
                self._depth = _depth_after(mended, self._depth, self._file)
                return mended.encode()
        rest = self._unfinished
        self._unfinished = ""
        return rest.encode()

    def _mend(self, token: re.Match[str]) -> str:
        if token["open"] is not None:
            self._unfinished += token["open"]
            return ""
        if token["huge"]:  # ijson crashes the process on an integer that Python declines to read
            raise OverLimit(f"{self._file}: a number is over the limit of 2,000 digits. Put it in quotes.")
        return _STAND_INS[token["word"]] if token["word"] else token[0]
