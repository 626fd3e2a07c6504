"""Infer the type of a column of text: the one reading that fits all its cells. If two fit, the user must choose."""

import datetime
import math
import re
from collections import Counter
from typing import Any, NamedTuple

from hin_neo4j.errors import UsageError
from hin_neo4j.load.cells import INTEGERS, BadCell, spell, storable
from hin_neo4j.load.readings import MISSING_WORDS, READINGS, TEXT, Reading, integer_key
from hin_neo4j.load.tables.table import SAMPLE_ROWS, Table, TableSettings
from hin_neo4j.store.write.ingest.values import extra_nanoseconds, timestamp

_KIND_OF_TYPE = {"integer": "number", "float": "number", "datetime": "date"}
_KIND_OF_CLASS = {bool: "boolean", int: "number", float: "number", datetime.date: "date", datetime.datetime: "date"}
_OFFSET_AND_ZONE_NAME = re.compile(r"(.{10,40}(?:Z|[+-][0-9]{2}:[0-9]{2}))\[[\w/+-]+\]")
_MAX_KNOWN_TEXTS = 500
_YES_NO = {"yes": True, "y": True, "t": True, "1": True, "no": False, "n": False, "f": False, "0": False}


class _Example(NamedTuple):
    """A cell that a note or an error may quote."""

    line: int
    text: str
    place: str
    usual_decimal: str | None


class TypeInference:
    """The type of one property's text. Call `observe` with every cell, then `choose`, and then `read`.

    With a `fixed_type` from the mapping, only the style is left to infer: the decimal sign, or the order of a date.
    """

    def __init__(self, settings: TableSettings, fixed_type: str | None) -> None:
        self._fixed_type = fixed_type
        kind = _KIND_OF_TYPE.get(fixed_type or "", fixed_type)
        styles = {"number": settings.decimal, "date": settings.dates}
        self._candidates = [
            reading
            for reading in READINGS
            if kind in (None, reading.kind) and styles.get(reading.kind) in (None, reading.style)
        ]
        self._reading = TEXT
        # The classes of the values under each reading, with "zoned" for a time that has an offset.
        self._classes_by_reading: dict[Reading, set[str]] = {reading: set() for reading in self._candidates}
        self._classes: set[str] = set()  # those of a sheet's typed cells, and at last of the chosen reading
        self._ambiguous: dict[Reading, _Example] = {}  # a cell that it reads unlike the first candidate
        self._outlier: _Example | None = None  # the cell that left no reading but text
        self._first_texts: list[str] = []  # they tell what a column with an outlier was meant to hold
        self._known_texts: set[str] = set()  # some that fit every candidate
        self._has_fitting_cells = False
        self._missing_count = 0
        self._has_typed_cells = False

    def observe(self, text: str, table: Table, line: int, column: int, *, can_fit: bool = True) -> None:
        """Rule out the readings that this text does not fit, or all of them if it is known that it cannot."""
        has_sample = len(self._first_texts) >= SAMPLE_ROWS
        if has_sample and (not self._candidates or (can_fit and self._tells_nothing_new(text))):
            return
        if can_fit and text.lower() in MISSING_WORDS:
            self._missing_count += 1
            return
        if not has_sample:
            self._first_texts.append(text if can_fit else "")
        if not self._candidates:
            return
        values = {reading: value for reading in self._candidates if (value := reading.read(text)) is not None}
        if not (values and can_fit):
            if not self._fixed_type:  # with one, this is a bad row, which `read` reports
                self._outlier = _Example(line, text, table.place(line, column), table.usual_decimal)
                self._candidates = []
            return
        self._has_fitting_cells = True
        if len(values) < len(self._candidates):
            self._candidates = list(values)
            self._known_texts.clear()
        if len(self._known_texts) < _MAX_KNOWN_TEXTS:
            self._known_texts.add(text)
        first_value = values[self._candidates[0]]
        for reading, value in values.items():
            self._classes_by_reading[reading].add("zoned" if getattr(value, "tzinfo", None) else type(value).__name__)
            if value != first_value and reading not in self._ambiguous:
                self._ambiguous[reading] = _Example(line, text, table.place(line, column), table.usual_decimal)

    def _tells_nothing_new(self, text: str) -> bool:
        """Recognise a repeated text, or one more plain integer, without trying every reading on it."""
        if text in self._known_texts:
            return True
        return "int" in self._classes_by_reading[self._candidates[0]] and text.isdigit() and bool(integer_key(text))

    def observe_sheet_value(self, value: Any) -> None:
        """Take note of a sheet's number, date or boolean, since the column's text cells are likely to be such too."""
        self._has_typed_cells = True
        self._classes.add(type(value).__name__)
        self._has_fitting_cells = True
        kind = _KIND_OF_CLASS.get(type(value))
        self._candidates = [reading for reading in self._candidates if reading.kind == kind]
        if len(self._first_texts) < SAMPLE_ROWS:
            self._first_texts.append(spell(value))

    @property
    def certain_reading(self) -> Reading | None:
        """Return the reading that the cells leave no doubt about. It is evidence for the file's other columns."""
        return self._candidates[0] if len(self._candidates) == 1 and self._has_fitting_cells else None

    def choose(self, evidence: set[Reading], place: str) -> str | None:
        """Choose the reading, and return a note on anything that the user might not expect."""
        if not self._candidates or not (self._has_fitting_cells or self._fixed_type):
            return self._note_on_outlier()
        self._reading = self._best_candidate(evidence)
        self._classes |= self._classes_by_reading[self._reading]
        if "zoned" in self._classes and len(self._classes) > 1:
            return f"{place}: times without a zone were taken as UTC."
        if self._missing_count:
            return f"{place}: {self._missing_count:,} cells such as NA were left empty."
        return None

    def _note_on_outlier(self) -> str | None:
        if not self._outlier:
            return None
        ((kind, count),) = Counter(map(_kind_of, self._first_texts)).most_common(1)
        if kind == TEXT.kind or count < 2:
            return None
        text = self._outlier.text
        fault = "is not written like the cells above" if _kind_of(text) == kind else f"is not a {kind} like the others"
        outcome = "the text cells stay text" if self._has_typed_cells else "all stay text"
        return f"{self._outlier.place}: {text!r:.60} {fault}, so {outcome}. See `types`."

    def _best_candidate(self, evidence: set[Reading]) -> Reading:
        first, *others = self._candidates
        ambiguous = [self._ambiguous[reading] for reading in others if reading in self._ambiguous]
        if not ambiguous:
            return first
        supported = evidence.intersection(self._candidates)
        if len(supported) == 1:
            return supported.pop()
        example = min(ambiguous, key=lambda example: (example.line, example.text))
        if first.kind == "number" and example.usual_decimal == "." and "," not in example.text:
            return first
        meanings = " or ".join(str(reading.read(example.text)) for reading in self._candidates)
        setting = "decimal" if first.kind == "number" else "dates"
        choices = " or ".join(f'`{setting} = "{reading.style}"`' for reading in self._candidates)
        raise UsageError(f"{example.place}: {example.text} may be {meanings}. Set {choices}.")

    def read(self, text: str) -> Any:
        """Return the value of a text, or None for a word such as NA. Raise `BadCell` if it misses the fixed type."""
        if self._reading is TEXT:
            return text
        value = self._reading.read(text)
        if value is None:
            if text.lower() in MISSING_WORDS:
                return None
            value = self._read_leniently(text)
        value = self.convert(value)
        return storable(timestamp(value, extra_nanoseconds(text))) if isinstance(value, datetime.datetime) else value

    def read_json_text(self, text: str) -> Any:
        """Return JSON's text as a date if its whole column holds dates, and else as it is."""
        if self._reading.kind != "date":
            return text
        return self.read(text) if text else None

    def convert(self, value: Any) -> Any:
        """Return a number or a date in the fixed type, or else in the widest type that its column holds."""
        if type(value) in (int, float):
            if self._fixed_type == "integer":
                if not (isinstance(value, int) or value.is_integer()) or int(value) not in INTEGERS:
                    raise BadCell(f"{value!s:.60} is not a whole number of at most 64 bits")
                return int(value)
            return float(value) if self._fixed_type == "float" or "float" in self._classes else value
        if not isinstance(value, datetime.date):
            return value
        if self._fixed_type == "date":
            return value.date() if isinstance(value, datetime.datetime) else value
        if self._fixed_type == "datetime" or self._classes & {"datetime", "zoned"}:
            if not isinstance(value, datetime.datetime):
                value = datetime.datetime.combine(value, datetime.time())
            if "zoned" in self._classes and not value.tzinfo:
                value = value.replace(tzinfo=datetime.UTC)
        return value

    def _read_leniently(self, text: str) -> Any:
        """Read the forms that are taken only when the mapping asks for the type."""
        if self._fixed_type == "boolean" and text.lower() in _YES_NO:
            return _YES_NO[text.lower()]
        if self._fixed_type == "float" and text.lower().lstrip("+-") in ("inf", "infinity"):
            return -math.inf if text.startswith("-") else math.inf
        value = None
        is_digits = text.isascii() and text.isdigit()
        if is_digits and self._reading.kind == "number" and len(text) < 19:
            value = int(text)
        elif is_digits and self._fixed_type == "date" and len(text) == 8:
            value = self._reading.read(f"{text[:4]}-{text[4:6]}-{text[6:]}")
        elif self._fixed_type == "datetime" and (match := _OFFSET_AND_ZONE_NAME.fullmatch(text)):
            value = self._reading.read(match[1])
        if value is None:
            raise BadCell(f"{text!r:.60} is not of the type {self._fixed_type}")
        return value


def _kind_of(text: str) -> str:
    return next(reading.kind for reading in (*READINGS, TEXT) if reading.read(text) is not None)
