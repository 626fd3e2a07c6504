"""JSON and JSON Lines."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import Any

import ijson

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.load.tables.encodings import open_text
from hin_neo4j.load.tables.limits import MAX_DEPTH, MAX_LINE, OverLimit, too_deep, too_long
from hin_neo4j.load.tables.records import table_of_records
from hin_neo4j.load.tables.table import Table, TableSettings

COMMENT = ("//", "#")  # how one begins, in JSON Lines

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_NO_BRACKET = re.compile(rf'(?:{_STRING}|[^"\[\]{{}}]++|".*)++', re.DOTALL)


def _depth_after(text: str, depth: int, place: object) -> int:
    """Counted before parsing, since parsers recurse. `text` begins outside any string."""
    depths = list(accumulate((1 if sign in "[{" else -1 for sign in _NO_BRACKET.sub("", text)), initial=depth))
    if max(depths) > MAX_DEPTH:
        raise too_deep(place)
    return depths[-1]


class _StrictJson:
    """Text in any encoding as UTF-8 bytes, within the limits, with null for the NaN and Infinity that Python writes."""

    _TOKEN = re.compile(
        rf'{_STRING}|(?P<odd>NaN|-?Infinity)|(?P<huge>(?<![0-9])[0-9]{{2001}})|(?P<open>".*|-?[A-Za-z]{{0,8}}\Z)',
        re.DOTALL,
    )

    def __init__(self, file: Path, read_text: Callable[[int], str]) -> None:
        self._file = file
        self._read_text = read_text
        self._unfinished = ""  # a string or word that the last block cut in two
        self._depth = 0
        self.length: float = 0  # read since the last record ended

    def read(self, size: int = -1) -> bytes:
        while block := self._read_text(size and max(size, len(self._unfinished))):
            if self.length > MAX_LINE or len(self._unfinished) > MAX_LINE:
                raise too_long(f"{self._file}: a record")
            self.length += len(block)
            text, self._unfinished = self._unfinished + block, ""
            if mended := self._TOKEN.sub(self._mend, text):
                self._depth = _depth_after(mended, self._depth, self._file)
                return mended.encode()
        rest, self._unfinished = self._unfinished, ""
        return rest.encode()

    def _mend(self, token: re.Match[str]) -> str:
        if token["open"] is not None:
            self._unfinished += token["open"]
            return ""
        if token["huge"]:  # ijson crashes the process on an integer that Python declines to read
            raise OverLimit(f"{self._file}: a number is over the limit of 2,000 digits. Put it in quotes.")
        return "null" if token["odd"] else token[0]


def _ends_record(event: tuple[str, str, Any]) -> bool:
    """Whether a parser's event leaves it outside any item of a list."""
    _, item, within = event[0].partition(".item")
    return not item or (not within and event[1] not in ("start_map", "start_array", "map_key"))


def read_json(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    """A list of objects or of rows; an object that wraps such a list; or an object keyed by id."""

    def parsed(parser: Any, *prefix: str, measured: bool = False) -> Iterator[Any]:
        with open_text(settings.file, encoding, "replace") as text:
            source = _StrictJson(settings.file, text.read)
            source.length = start = -float("inf") if measured else 0
            try:
                for found in parser(source, *prefix):
                    if prefix or _ends_record(found):
                        source.length = start
                    yield found
            except (ijson.JSONError, ValueError, ArithmeticError) as error:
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
    if wrapped := next(parsed(ijson.parse))[1] == "start_map":
        lists = {at for at, event, _ in parsed(ijson.parse) if event == "start_map" and at.endswith(".item")}
        names = sorted(name for at in lists if ".item" not in (name := at.removesuffix(".item")))
        if (settings.sheet and settings.sheet not in names) or (not settings.sheet and len(names) > 1):
            raise UsageError(f"{settings.file} holds these lists: {listing(names)}. Choose one with `sheet`.")
        prefix = f"{settings.sheet or names[0]}.item" if names else None

    def items() -> Iterator[tuple[int, Any]]:
        # Finding the lists has measured their records, and passing over another list may take long.
        return enumerate(parsed(ijson.items, prefix, measured=wrapped) if prefix else entries(), 1)

    table = table_of_records(settings, items, wanted)
    table.unit = "record"
    return table


def read_json_lines(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    def items() -> Iterator[tuple[int, Any]]:
        with open_text(settings.file, encoding) as text:
            for number, line in enumerate(text, 1):
                stripped = line.strip("\ufeff\x1a \t\n")
                if stripped and number > settings.skip and not stripped.startswith(COMMENT):
                    yield number, _line_value(stripped, f"{settings.file}, line {number}")

    return table_of_records(settings, items, wanted)


def _line_value(line: str, place: str) -> Any:
    if line.count("[") + line.count("{") > MAX_DEPTH:
        _depth_after(line, 0, place)
    try:
        return json.loads(line, parse_float=Decimal, parse_int=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise UsageError(f"{place}: not valid JSON ({getattr(error, 'msg', 'a number is too large')}).") from None
