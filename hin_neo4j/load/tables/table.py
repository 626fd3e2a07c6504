"""The `Table` that every reader returns, and the settings that a mapping may give for reading one."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.load.cells import Cell, as_list, clean, type_name
from hin_neo4j.load.tables.limits import MAX_LINE
from hin_neo4j.support.declared import Declared, Option

SAMPLE_ROWS = 200

Row = tuple[int, list[Cell]]  # the number of the line or record, and its cells
Section = Literal["nodes", "relationships"]  # of a file that holds a whole graph
ColumnRole = Literal["id", "label", "type", "start", "end", "ignore"]


@dataclass(frozen=True)
class TableSettings(Declared):
    """How to read a file. All but `file` are worked out from its content unless they are given."""

    file: Path
    _: KW_ONLY
    columns: Sequence[str] | None = None
    header: bool | Path | None = None
    skip: Annotated[int, Option(at_least=0)] = 0
    delimiter: str | None = None
    quote: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None


@dataclass(frozen=True)
class ColumnHint:
    """What a graph tool's export says about one of its columns."""

    name: str = ""  # of the property, where that is not the column's title
    role: ColumnRole | None = None
    type: str | None = None  # the type that the header declares for the column's text
    separator: str | None = None  # of a list's items
    options: tuple[tuple[str, str], ...] = ()  # from the braces of an import header, such as `timezone`
    id_space: str = ""  # an id is unique, and is looked for, within its space
    is_guess: bool = False  # the role holds only where the mapping says nothing else
    default: str = ""  # for a blank label or type

    @property
    def label(self) -> str | None:
        """Return the label that an id belongs to, as in `:ID{label:Person}`."""
        return dict(self.options).get("label")


_NO_HINT = ColumnHint()


@dataclass(eq=False)
class Table:
    """A file's header and rows, whatever its format."""

    file: Path
    header: list[str]  # a column with a blank title is not loaded
    rows: Callable[[], Iterator[Row]]  # reads the file anew at each call
    usual_decimal: str | None = "."  # decides what `1.234` means where nothing else does
    unit: str = "line"  # what messages call a row
    notes: list[str] = field(default_factory=list)
    hints: dict[int, ColumnHint] = field(default_factory=dict)  # by column
    section: Section | None = None  # which rows these are, where the file holds a whole graph
    has_typed_cells: bool = False
    is_sheet: bool = False
    # The table as the first release read it, where that may have given other labels or types.
    legacy_reading: Callable[[], "Table"] | None = None

    def hint(self, column: int) -> ColumnHint:
        """Return what the file says about a column, which may be nothing."""
        return self.hints.get(column, _NO_HINT)

    def columns_with_role(self, role: ColumnRole) -> list[int]:
        """Return the columns to which the file gives this role."""
        return [column for column, hint in self.hints.items() if hint.role == role]

    def property_name(self, column: int) -> str:
        """Return the property that a column stands for: its title, less what an export adds to that."""
        return self.hint(column).name or self.header[column]

    def find(self, name: str) -> list[int]:
        """Return the columns with this title: exactly, or else in any case and spacing, or else as their property."""
        for lookup in (("exact", name), ("plain", plain(name)), ("property", plain(name))):
            if lookup in self._columns_by_name:
                return self._columns_by_name[lookup]
        return []

    def column(self, name: str) -> int:
        """Return the one column that `find` gives for a name, or raise `UsageError`."""
        found = self.find(name)
        if not found:
            suggestion = did_you_mean(name, (title[:80] for title in self.header if title), "columns")
            advice = "" if self.hints else " Without a header, name them in `columns`."
            raise UsageError(f"{self.file} has no column `{name}`. {suggestion}{advice}")
        if len(found) > 1:
            raise UsageError(
                f"{self.file}: columns {found[0] + 1} and {found[1] + 1} are both called `{name}`. "
                "Rename one, or give all names in `columns`, with `header = true`."
            )
        return found[0]

    def place(self, line: int, column: int | None = None) -> str:
        """Return the words with which a message points to a row or a cell."""
        row = f"{self.file}, {self.unit} {line}"
        return row if column is None else f"{row}, column `{self.header[column]}`"

    def as_text(self) -> "Table":
        """Return the table with plain text in every cell, so that all its types are inferred."""

        def rows() -> Iterator[Row]:
            return ((line, list(map(str, cells))) for line, cells in self.rows())

        return replace(self, rows=rows, has_typed_cells=False, is_sheet=False)

    def cell_types(self, column: int) -> set[str]:
        """Return the `type_name`s in a column. Plain text is "untyped", and text that may be a date "json text"."""
        return self._cell_types[column] if self.has_typed_cells else {"untyped"}

    @cached_property
    def _cell_types(self) -> dict[int, set[str]]:
        types: dict[int, set[str]] = defaultdict(set)
        for _, cells in self.rows():
            for column, cell in enumerate(cells):
                if cell == "":
                    continue
                if isinstance(cell, str):
                    types[column].add("untyped")
                    continue
                names = map(type_name, as_list(cell.value))
                types[column].update("json text" if cell.from_json and name == "text" else name for name in names)
        return types

    @cached_property
    def _columns_by_name(self) -> dict[tuple[str, str], list[int]]:
        columns: dict[tuple[str, str], list[int]] = defaultdict(list)
        for column, title in enumerate(self.header):
            columns["exact", title].append(column)
            columns["plain", plain(title)].append(column)
            columns["property", plain(self.property_name(column))].append(column)
        return columns


def plain(title: str) -> str:
    """Return a column's title without case and spacing."""
    return re.sub(r"[\s_-]+", "", clean(title).casefold())


def sample_of(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the first rows, and fewer of them where they are very long."""
    size = 0
    for line, cells in islice(rows, SAMPLE_ROWS):
        yield line, cells
        size += sum(len(str(cell)) + 10 for cell in cells)
        if size > MAX_LINE:
            return
