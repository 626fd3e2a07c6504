"""One entry of a mapping, bound to its file: the rows, with typed properties."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.load.columns import BadCell, Column, settle_types
from hin_neo4j.load.mapping import Entry
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.tables.formats import open_table
from hin_neo4j.load.tables.table import MAX_CELL, Cell, plain


@dataclass(frozen=True, slots=True)
class EntryRow:
    line: int
    cells: list[Cell]
    properties: dict[str, Any]


class EntryReader:
    def __init__(
        self,
        entry: Entry,
        keys: Sequence[str],
        known_properties: Sequence[str],
        *,
        other_columns: bool = True,
    ) -> None:
        """`keys` are the columns that identify nodes. With `other_columns`, the rest become properties."""
        self.entry = entry
        self.table = table = open_table(entry, [*keys, *entry.where])
        self.keys = [table.column(name) for name in keys]
        self._filters = [(table.column(name), str(value)) for name, value in entry.where.items()]
        self.types = self._by_column(entry.types)
        renamed, separators = self._by_column(entry.rename), self._by_column(entry.split)
        if entry.properties is not None:
            chosen = [table.column(name) for name in entry.properties]
        else:
            taken = {*self.keys, *(index for index, _ in self._filters)}
            others = [title for index, title in enumerate(table.header) if title and index not in taken]
            chosen = [table.column(title) for title in others if other_columns]
        # The mapping's spelling of a name beats the graph's, which beats the header's.
        spellings = [*known_properties, *entry.types, *entry.split, *(entry.properties or ())]
        spelt = {plain(name): name for name in spellings}
        distinct = len({plain(table.header[index]) for index in chosen}) == len(chosen)
        self.columns: dict[str, Column] = {}
        for index in chosen:
            title = table.header[index]
            name = renamed.get(index) or (spelt.get(plain(title), title) if distinct else title)
            if name in self.columns:
                raise UsageError(f"{table.file}: two columns would both become the property `{name}`.")
            self.columns[name] = Column(table, index, entry, self.types.get(index), separators.get(index))
        self.notes = table.notes + settle_types(table, list(self.columns.values()))

    def _by_column(self, settings: Mapping[str, str]) -> dict[int, str]:
        return {self.table.column(name): value for name, value in settings.items()}

    def property_of(self, column: str) -> str:
        index = self.table.column(column)
        for name, typed in self.columns.items():
            if typed.index == index:
                return name
        raise UsageError(f"{self.table.file}: the key `{column}` must be among the entry's `properties`.")

    def rows(self, problems: Problems, *, report_shape: bool) -> Iterator[EntryRow]:
        """The sound rows. Entries may share a file, so only one of them reports its misshapen rows."""
        table, width = self.table, len(self.table.header)
        matched = False
        for line, cells in table.rows():
            if len(cells) != width:
                if report_shape:
                    cause = (
                        f"{counted(len(cells), 'cell')} instead of {width}. Check its quotes, `delimiter` and `columns`"
                    )
                    problems.add("rows with too many or too few cells", table, line, cause)
            elif not self._filters or all(cells[index] == value for index, value in self._filters):
                matched = True
                if (properties := self._properties(line, cells, problems)) is not None:
                    yield EntryRow(line, cells, properties)
        if self._filters and not matched:
            self.notes.append(f"{table.file}: no row has {dict(self.entry.where)}.")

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
