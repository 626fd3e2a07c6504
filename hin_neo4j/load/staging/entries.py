"""One entry of a mapping, bound to one file: the rows that it picks, with typed properties."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.load.columns import BadCell, Column, Typing, items, settle_together
from hin_neo4j.load.mapping_keys import Entry, NodeEntry
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.tables.formats import open_table
from hin_neo4j.load.tables.import_header import Mark, Part, Role
from hin_neo4j.load.tables.limits import MAX_CELL, MAX_NAME
from hin_neo4j.load.tables.table import Cell, Row, plain, sample_of

Source = tuple[Path, str | None, Part | None]  # readers of one source see the same rows

_UNMARKED = Mark()


@dataclass(frozen=True, slots=True)
class EntryRow:
    line: int
    cells: list[Cell]
    properties: dict[str, Any]


class EntryReader:
    def __init__(self, entry: Entry, named: Iterable[str | None]) -> None:
        """`named` are the columns that the entry gives for its keys, labels and type."""
        self.entry = entry
        part: Part = "nodes" if isinstance(entry, NodeEntry) else "relationships"
        self.table = table = open_table(entry, [*filter(None, named), *entry.where], part)
        self.source: Source = (entry.file, entry.sheet, table.part)
        self.notes = list(table.notes)
        self.keys: list[int] = []  # the columns that identify nodes
        self.columns: dict[str, Column] = {}  # by property
        self.types, self.renamed = self._by_column(entry.types), self._by_column(entry.rename)
        self._separators = self._by_column(entry.split)
        self._filters = {table.column(name): set(map(str, values)) for name, values in entry.where.items()}
        self._listed = [table.column(name) for name in entry.properties or ()]
        if entry.short_rows or (entry.columns and entry.where):
            self._rows_as_written, table.rows = table.rows, partial(self._filled_up, table.rows)

    def mark(self, column: int) -> Mark:
        return self.table.marks.get(column, _UNMARKED)

    def marked(self, role: Role) -> list[int]:
        return [column for column, mark in self.table.marks.items() if mark.role == role]

    def separator(self, column: int) -> str | None:
        return self._separators.get(column, self.mark(column).separator)

    def is_spoken_for(self, column: int) -> bool:
        """Whether the entry has its own use for a column, which then beats the file's."""
        return column in self._filters or column in self.renamed or column in self._listed

    def column_for(self, role: Role, given: str | None, setting: str) -> int:
        """The column that the entry names, or else the one that the file marks."""
        if given is not None:
            return self.table.column(given)
        if len(marked := self.marked(role)) != 1:
            raise self.lacks(setting)
        return marked[0]

    def lacks(self, setting: str) -> UsageError:
        kind = "nodes" if isinstance(self.entry, NodeEntry) else "relationships"
        return UsageError(
            f"{self.table.file} needs a mapping whose [[{kind}]] entry sets {setting}. "
            f"Its columns: {listing((title[:80] for title in self.table.header if title), 20)}."
        )

    def spare_columns(self, taken: Iterable[int]) -> list[int]:
        """Those that have no other job."""
        used = {*self.keys, *self._filters, *taken}
        return [
            self.table.column(title)
            for index, title in enumerate(self.table.header)
            if title and index not in used
            if self.mark(index).role in (None, "id") or self.mark(index).guessed or index in self.renamed
        ]

    def choose_properties(self, spare: Sequence[int], known: Iterable[str]) -> None:
        """The `spare` columns, unless the entry lists its own. `known` are the graph's spellings."""
        table, entry = self.table, self.entry
        chosen = spare if entry.properties is None else self._listed
        # The mapping's spelling of a name beats the graph's, which beats the header's.
        spelt = {plain(name): name for name in [*known, *entry.types, *entry.split, *(entry.properties or ())]}
        distinct = len({plain(table.name(index)) for index in chosen}) == len(chosen)
        for index in chosen:
            title, mark = table.name(index), self.mark(index)
            name = self.renamed.get(index) or (spelt.get(plain(title), title) if distinct else title)
            if name in self.columns:
                raise UsageError(f"{table.file}: two columns would both become the property `{name}`.")
            self.check_property(name)
            self.columns[name] = Column(table, index, entry, self.types.get(index, mark.type), self.separator(index))
            if mark.lost_type and index not in self.types:
                self.notes.append(f"{table.file}, column `{name}`: {mark.lost_type} values are loaded as text.")

    def check_property(self, name: str) -> None:
        if "\0" in name or len(name) > MAX_NAME:
            fault = "has a null character" if "\0" in name else f"is over the limit of {MAX_NAME:,} characters"
            raise UsageError(f"{self.table.file}: the name of the column {name!r:.80} {fault}.")

    def _by_column(self, settings: Mapping[str, str]) -> dict[int, str]:
        return {self.table.column(name): value for name, value in settings.items()}

    def property_of(self, column: str) -> str:
        index = self.table.column(column)
        for name, typed in self.columns.items():
            if typed.index == index:
                return name
        raise UsageError(f"{self.table.file}: the key `{column}` must be among the entry's `properties`.")

    def picks(self, cells: Sequence[Cell]) -> bool:
        """Whether a row has the right number of cells, and `where` matches it."""
        return len(cells) == len(self.table.header) and all(
            cells[index] in values or not values.isdisjoint(items(cells[index], self.separator(index)))
            for index, values in self._filters.items()
        )

    def rows(self, problems: Problems) -> Iterator[EntryRow]:
        """The sound rows."""
        table, width = self.table, len(self.table.header)
        matched = False
        for line, cells in table.rows():
            if len(cells) != width:
                cause = f"{counted(len(cells), 'cell')} instead of {width}. Check its quotes, `delimiter` and `columns`"
                if len(cells) < width:
                    cause += ", or set `short_rows = true`"
                problems.add_misshapen(repr(self.source[:2]), table, line, cause)
            elif not self._filters or self.picks(cells):
                matched = True
                if (properties := self._properties(line, cells, problems)) is not None:
                    yield EntryRow(line, cells, properties)
        if self._filters and not matched:
            self.notes.append(self._why_unmatched())

    def _why_unmatched(self) -> str:
        sample = [cells for _, cells in sample_of(self.table.rows()) if len(cells) == len(self.table.header)]
        wanted = {name: values[0] if len(values) == 1 else list(values) for name, values in self.entry.where.items()}
        note = f"{self.table.file}: no row has {wanted}."
        for index in self._filters if sample else ():
            seen = {f"{item!r:.60}": None for cells in sample for item in items(cells[index], self.separator(index))}
            note += f" Its first rows have {listing(seen) or 'nothing'} in `{self.table.header[index]}`."
        return note

    def _filled_up(self, rows: Callable[[], Iterator[Row]]) -> Iterator[Row]:
        width = len(self.table.header)
        for line, cells in rows():
            if len(cells) < width and (self.entry.short_rows or self._widths.get(self._kind(cells)) == {len(cells)}):
                cells = cells + [""] * (width - len(cells))
            yield line, cells

    def _kind(self, cells: Sequence[Cell]) -> tuple[Cell, ...] | None:
        return tuple(cells[index] for index in self._filters) if len(cells) > max(self._filters) else None

    @cached_property
    def _widths(self) -> dict[tuple[Cell, ...] | None, set[int]]:
        """By the cells that `where` reads. If all rows of a kind stop at one column, it has no later ones."""
        widths: dict[tuple[Cell, ...] | None, set[int]] = {}
        for _, cells in self._rows_as_written():
            if kind := self._kind(cells):
                widths.setdefault(kind, set()).add(len(cells))
        header = self.table.header
        for kind, (width, *others) in widths.items():
            if kind and width < len(header) and not others and all(map(set.__contains__, self._filters.values(), kind)):
                named = listing(f"{header[index]} {cell}" for index, cell in zip(self._filters, kind, strict=True))
                self.notes.append(f"{self.table.file}: the rows with {named} have no {listing(header[width:])}.")
        return widths

    def _properties(self, line: int, cells: list[Cell], problems: Problems) -> dict[str, Any] | None:
        properties = {}
        for name, column in self.columns.items():
            try:
                if len(cells[column.index]) > MAX_CELL:
                    raise BadCell(f"the cell is over the limit of {MAX_CELL:,} characters")
                if (value := column.value(cells[column.index])) is not None:
                    properties[name] = value
            except BadCell as error:
                problems.add("cells that do not fit their type", self.table, line, str(error), column.index)
                return None
        return properties


def settle_properties(readers: Sequence[EntryReader]) -> None:
    """Fix the type of each property, over all the files of one entry."""
    typings: dict[tuple[str, Mark], Typing] = {}
    for reader in readers:
        for name, column in reader.columns.items():
            column.typing = typings.setdefault((name, reader.mark(column.index)), column.typing)
    notes = settle_together((reader.table, list(reader.columns.values())) for reader in readers)
    readers[0].notes += notes
