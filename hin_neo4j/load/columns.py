"""Turn cells into property values. This is the one place that decides a value's type.

1. A type that the mapping sets wins.
2. Otherwise, what the file declares is stored as declared, or the cell is refused.
3. Types are inferred only where the format has none: in plain text cells, and for ISO dates in JSON.
"""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, Literal, get_args

from hin_neo4j.load.cells import BadCell, Cell, TypedCell, as_list, spell, spellings, storable, type_name
from hin_neo4j.load.inference import TypeInference
from hin_neo4j.load.literals import parse_literal
from hin_neo4j.load.readings import MISSING_WORDS
from hin_neo4j.load.tables.limits import MAX_CELL
from hin_neo4j.load.tables.table import Table, TableSettings

ColumnType = Literal["text", "string", "integer", "int", "float", "boolean", "date", "datetime"]
TYPE_SYNONYMS = {"string": "text", "int": "integer"}

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9:.,]+(?:Z|[+-][0-9:]+)?)?")


class FileColumn:
    """One column of a table, which gives the `value` of each of its cells once `settle_types` has run.

    `fixed_type` and `separator` come from the mapping, and `zone` is for declared times that name none.
    """

    def __init__(
        self,
        table: Table,
        index: int,
        settings: TableSettings,
        fixed_type: str | None,
        separator: str | None,
        zone: str = "Z",
    ) -> None:
        hint = table.hint(index)
        self.table = table
        self.index = index
        self.fixed_type = TYPE_SYNONYMS.get(fixed_type or "", fixed_type)
        self.inference = TypeInference(settings, self.fixed_type)  # the files of a pattern share theirs
        self._header_type = None if fixed_type else hint.type
        self.header_options = {"timezone": zone, **dict(hint.options)}
        self._is_declared_list = hint.separator is not None
        self._separator = separator or hint.separator

    @property
    def stated_type(self) -> str | None:
        """Return the type that the mapping or else the header gives to the whole column, if either does."""
        return self.fixed_type or self._header_type

    @property
    def cell_types(self) -> set[str]:
        """Return the types of the column's cells, with "untyped" for plain text."""
        return {"text" if name == "json text" else name for name in self.table.cell_types(self.index)}

    @property
    def is_declared(self) -> bool:
        """Return whether the file declares the type of any of the column's cells."""
        return bool(self.table.hint(self.index).type or self.cell_types - {"untyped"})

    @property
    def needs_inference(self) -> bool:
        """Return whether the cells must be observed before their values can be read."""
        if self._header_type or self.fixed_type == "text":
            return False
        cell_types = self.table.cell_types(self.index)
        return bool(self.fixed_type or self.table.is_sheet or cell_types & {"untyped", "json text"})

    def observe(self, line: int, cell: Cell) -> None:
        """Show the inference whatever it will have to read in this cell."""
        if isinstance(cell, str):
            for text in spellings(cell, self._separator):
                self.inference.observe(text, self.table, line, self.index)
            return
        for item in self._items(cell):
            if self.fixed_type:
                if not _is_number(item) and (text := spell(item)):
                    self.inference.observe(text, self.table, line, self.index)
            elif self.table.is_sheet:
                self.inference.observe_sheet_value(item)
            elif cell.from_json and isinstance(item, str) and item:
                self.inference.observe(item, self.table, line, self.index, can_fit=bool(_ISO_DATE.fullmatch(item)))

    def value(self, cell: Cell) -> Any:
        """Return the value to store for a cell, or None if it has none. Raise `BadCell` if it cannot be stored."""
        if isinstance(cell, str):
            if not cell:
                return None
            if len(cell) <= MAX_CELL and not self._header_type:
                return self._inferred_list(cell) if self._separator else self.inference.read(cell)
            cell = TypedCell(cell)
        if isinstance(cell.value, str | bytes) and len(cell.value) > MAX_CELL:
            raise BadCell(f"the cell is over the limit of {MAX_CELL:,} characters")
        convert = self._in_fixed_type if self.fixed_type else self._as_declared
        values = [convert(item, cell) for item in self._items(cell)]
        if self._header_type == "bytes":
            return _byte_array(values)
        if not (self._separator or isinstance(cell.value, list)):
            return storable(values[0])
        if self.fixed_type == "float":  # NaN keeps the place of a missing item
            values = [math.nan if value is None else value for value in values]
        return storable(values)

    def parse_declared(self, text: str) -> Any:
        """Return one item of text in the type that the header declares. Raise `BadCell` if it is not of that type."""
        type = "integer" if self._header_type == "bytes" else self._header_type or "text"
        try:
            return parse_literal(text, type, self.header_options)
        except BadCell as error:
            if text.lower() in MISSING_WORDS and type in get_args(ColumnType):
                error.fallback = type  # with a type from the mapping, such a word is a missing value
            raise

    def _inferred_list(self, text: str) -> list[Any] | None:
        values = map(self.inference.read, spellings(text, self._separator))
        return [value for value in values if value is not None] or None

    def _items(self, cell: TypedCell) -> Sequence[Any]:
        if not (self._separator and isinstance(cell.value, str)):
            return as_list(cell.value)
        if self._is_declared_list and cell.value:
            return cell.value.removesuffix(self._separator).split(self._separator)
        return spellings(cell, self._separator)

    def _as_declared(self, item: Any, cell: TypedCell) -> Any:
        if item is None:
            return None
        if self._header_type:
            if type_name(item) == self._header_type or isinstance(item, list | dict):
                return item
            return self.parse_declared(item if isinstance(item, str) else str(spell(item) or item))
        if self.table.is_sheet:  # a sheet does not tell 2 from 2.0, or a day from its midnight
            return self.inference.convert(item)
        if cell.from_json and isinstance(item, str):
            return self.inference.read_json_text(item)
        return item

    def _in_fixed_type(self, item: Any, cell: TypedCell) -> Any:
        if self.fixed_type == "text":
            if item is None or isinstance(item, str):
                return item
            return (str(cell) if item is cell.value else spell(item)) or None
        if self.fixed_type in ("integer", "float") and _is_number(item):
            return self._number_in_fixed_type(item)
        if self.fixed_type == "datetime" and type_name(item) == "datetime":
            return item  # with the name of its zone
        text = spell(item)
        return self.inference.read(text) if text else None

    def _number_in_fixed_type(self, number: int | float | Decimal) -> int | float | None:
        if self.fixed_type == "float":
            return float(Decimal(number))  # an integer too large for a float becomes infinite
        if isinstance(number, float) and math.isnan(number):
            return None
        if isinstance(number, Decimal):
            number = int(number) if number == int(number) else float(number)
        return int(self.inference.convert(number))


def _is_number(item: Any) -> bool:
    return type(item) in (int, float, Decimal)


def _byte_array(numbers: Sequence[Any]) -> bytes:
    if len(numbers) == 1 and isinstance(numbers[0], bytes):
        return numbers[0]
    if not all(type(number) is int and -128 <= number < 128 for number in numbers):
        raise BadCell("a byte lies between -128 and 127", "integer")
    return bytes(number % 256 for number in numbers)


def settle_types(table: Table, columns: Sequence[FileColumn]) -> list[str]:
    """Read the table once to infer the types of these columns, and return notes for the user."""
    return settle_shared_types([(table, columns)])


def settle_shared_types(tables: Iterable[tuple[Table, Sequence[FileColumn]]]) -> list[str]:
    """Do what `settle_types` does, for several tables whose columns may share an inference."""
    places: dict[TypeInference, str] = {}
    for table, columns in tables:
        undecided = [column for column in columns if column.needs_inference]
        if not undecided:
            continue
        for column in undecided:
            places.setdefault(column.inference, f"{table.file}, column `{table.header[column.index]}`")
        for line, cells in table.rows():
            if len(cells) == len(table.header):
                for column in undecided:
                    column.observe(line, cells[column.index])
    evidence = {inference.certain_reading for inference in places if inference.certain_reading}
    notes = [inference.choose(evidence, place) for inference, place in places.items()]
    return [note for note in notes if note]
