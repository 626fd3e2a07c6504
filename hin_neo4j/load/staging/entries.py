"""Read one file for one entry of a mapping: the rows that the entry picks, with their properties."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.load.bad_rows import BadRow, BadRowLog
from hin_neo4j.load.cells import BadCell, Cell, spellings
from hin_neo4j.load.columns import FileColumn, settle_shared_types
from hin_neo4j.load.inference import TypeInference
from hin_neo4j.load.mapping_keys import Entry, NodeEntry
from hin_neo4j.load.tables.formats import open_table
from hin_neo4j.load.tables.limits import MAX_NAME
from hin_neo4j.load.tables.table import ColumnHint, ColumnRole, Row, Section, Table, plain, sample_of

RowSource = tuple[Path, str | None, Section | None]  # a file, sheet and section: its readers see the same rows


@dataclass(slots=True)
class EntryRow:
    """A row that an entry picks, with the properties that its cells give."""

    line: int
    cells: list[Cell]
    properties: dict[str, Any]


def open_entry(entry: Entry, named_columns: Iterable[str | None]) -> Table:
    """Return the entry's table. `named_columns` are those that the entry gives for its keys, labels and type."""
    return open_table(entry, [*filter(None, named_columns), *entry.where], _section_of(entry))


def _section_of(entry: Entry) -> Section:
    return "nodes" if isinstance(entry, NodeEntry) else "relationships"


class EntryReader:
    """One entry's view of one table. Call `choose_properties`, then `settle_properties`, and then read the `rows`.

    `default_zone` returns the zone for a declared time that names none. It is called only if a header has such times.
    """

    def __init__(self, entry: Entry, table: Table, default_zone: Callable[[], str] = lambda: "Z") -> None:
        self.entry = entry
        self.table = table
        self.section = _section_of(entry)
        self.source: RowSource = (entry.file, entry.sheet, table.section)
        self.notes = list(table.notes)
        self.key_columns: list[int] = []  # a node's key, or a relationship's two ends
        self.columns: dict[str, FileColumn] = {}  # by property
        self.renamed = self._by_column(entry.rename)
        self._types = self._by_column(entry.types)
        self._separators = self._by_column(entry.split)
        self._filters = {table.column(name): set(map(str, values)) for name, values in entry.where.items()}
        self._listed = [table.column(name) for name in entry.properties or ()]
        self._default_zone = default_zone
        self._rows_as_written = table.rows
        if entry.short_rows or (entry.columns and entry.where):
            table.rows = partial(self._padded_rows, table.rows)

    def _by_column(self, settings: Mapping[str, str]) -> dict[int, str]:
        return {self.table.column(name): value for name, value in settings.items()}

    def separator(self, index: int) -> str | None:
        """Return the text between the items of a column of lists, or None for any other column."""
        return self._separators.get(index, self.table.hint(index).separator)

    def column(self, index: int) -> FileColumn:
        """Return a column, with the type and the separator that the entry gives it."""
        needs_zone = self.table.hint(index).type in ("time", "datetime")
        zone = self._default_zone() if needs_zone else "Z"
        return FileColumn(self.table, index, self.entry, self._types.get(index), self._separators.get(index), zone)

    def has_own_use_for(self, index: int) -> bool:
        """Return whether the entry filters by a column, renames it or lists it, which overrides the file's use."""
        return index in self._filters or index in self.renamed or index in self._listed

    def column_for(self, role: ColumnRole, given: str | None, setting: str) -> int:
        """Return the column that the entry names as `given`, or else the one to which the file gives this role."""
        if given is not None:
            return self.table.column(given)
        marked = self.table.columns_with_role(role)
        if len(marked) > 1:
            titles = listing(self.table.header[index] for index in marked)
            raise UsageError(
                f"{self.table.file} has an id made of several columns, {titles}, and a load takes only one. "
                f"Join them in the file, or choose one by setting {setting}."
            )
        if not marked:
            raise self.missing_setting(setting)
        return marked[0]

    def missing_setting(self, setting: str) -> UsageError:
        """Return the error for a setting that neither the entry nor the file gives."""
        return UsageError(
            f"{self.table.file} needs a mapping whose [[{self.section}]] entry sets {setting}. "
            f"Its columns: {listing((title[:80] for title in self.table.header if title), 20)}."
        )

    def spare_columns(self, taken: Iterable[int]) -> list[int]:
        """Return the columns that have no other job than to be properties."""
        used = {*self.key_columns, *self._filters, *taken}
        spare = []
        for index, title in enumerate(self.table.header):
            hint = self.table.hint(index)
            has_no_role = hint.role in (None, "id") or hint.is_guess or index in self.renamed
            if title and has_no_role and index not in used:
                spare.append(self.table.column(title))  # which refuses two columns with one title
        return spare

    def choose_properties(self, spare: Sequence[int], names_in_graph: Iterable[str]) -> None:
        """Make properties of the columns that the entry lists, or else of the `spare` ones."""
        table, entry = self.table, self.entry
        chosen = spare if entry.properties is None else self._listed
        # The mapping's spelling of a name beats the graph's, which beats the header's.
        known_names = [*names_in_graph, *entry.types, *entry.split, *(entry.properties or ())]
        respelt = {plain(name): name for name in known_names}
        if len({plain(table.property_name(index)) for index in chosen}) < len(chosen):
            respelt = {}  # two columns differ only in case or spacing
        for index in chosen:
            title = table.property_name(index)
            name = self.renamed.get(index) or respelt.get(plain(title), title)
            if name in self.columns:
                raise UsageError(f"{table.file}: two columns would both become the property `{name}`.")
            self.check_property_name(name)
            self.columns[name] = self.column(index)
            if self.columns[name].stated_type == "vector":
                raise UsageError(
                    f"{table.file}, column `{table.header[index]}`: a load cannot write Neo4j's VECTOR type. For a "
                    f"list of numbers, set `{self.types_line({index: 'float'})}` and give the column a `split`."
                )

    def check_property_name(self, name: str) -> None:
        """Raise `UsageError` if Neo4j would refuse this name."""
        if "\0" in name or len(name) > MAX_NAME:
            fault = "has a null character" if "\0" in name else f"is over the limit of {MAX_NAME:,} characters"
            raise UsageError(f"{self.table.file}: the name of the column {name!r:.80} {fault}.")

    def property_of(self, title: str) -> str:
        """Return the property that a column of the entry's `key` becomes."""
        index = self.table.column(title)
        for name, column in self.columns.items():
            if column.index == index:
                return name
        raise UsageError(f"{self.table.file}: the key `{title}` must be among the entry's `properties`.")

    @cached_property
    def declared_properties(self) -> list[str]:
        """Return the properties whose type is the one that the file declares."""
        return [name for name, column in self.columns.items() if column.is_declared and not column.fixed_type]

    def types_line(self, types: Mapping[int, str]) -> str:
        """Return the mapping's line that gives these columns these types, with those that the entry has already."""
        settings: dict[str, str] = dict(self.entry.types)
        for index, type in types.items():
            name = self.table.property_name(index)
            settings[name if self.table.find(name) == [index] else self.table.header[index]] = type
        pairs = (f'{_toml_key(name)} = "{type}"' for name, type in settings.items())
        return f"types = {{ {', '.join(pairs)} }}"

    def picks(self, cells: Sequence[Cell]) -> bool:
        """Return whether a row has the right number of cells, and matches the entry's `where`."""
        return len(cells) == len(self.table.header) and all(
            str(cells[index]) in values or not values.isdisjoint(spellings(cells[index], self.separator(index)))
            for index, values in self._filters.items()
        )

    def rows(self, bad_rows: BadRowLog) -> Iterator[EntryRow]:
        """Yield the sound rows that the entry picks, and log the bad ones."""
        table = self.table
        width = len(table.header)
        has_match = False
        for line, cells in table.rows():
            if len(cells) != width:
                cause = f"{counted(len(cells), 'cell')} instead of {width}. Check its quotes, `delimiter` and `columns`"
                if len(cells) < width:
                    cause += ", or set `short_rows = true`"
                bad_rows.add_wrong_width(repr(self.source[:2]), table, line, cause)
            elif not self._filters or self.picks(cells):
                has_match = True
                try:
                    row = EntryRow(line, cells, self._properties(cells))
                except BadRow as fault:
                    bad_rows.add(table, line, fault)
                else:
                    yield row
        if self._filters and not has_match:
            self.notes.append(self._note_on_no_match())

    def _properties(self, cells: list[Cell]) -> dict[str, Any]:
        properties = {}
        for name, column in self.columns.items():
            try:
                value = column.value(cells[column.index])
            except BadCell as error:
                raise self.bad_cell(error, column.index) from error
            if value is not None:
                properties[name] = value
        return properties

    def bad_cell(self, error: BadCell, index: int) -> BadRow:
        """Return the fault of a row with this cell, with the setting that would load it if there is one."""
        cause = str(error)
        if error.fallback and index not in self._types:
            cause += f". `{self.types_line({index: error.fallback})}` loads it"
        return BadRow("cells that do not fit their type", cause, index)

    def _note_on_no_match(self) -> str:
        sample = [cells for _, cells in sample_of(self.table.rows()) if len(cells) == len(self.table.header)]
        wanted = {name: values[0] if len(values) == 1 else list(values) for name, values in self.entry.where.items()}
        note = f"{self.table.file}: no row has {wanted}."
        for index in self._filters if sample else ():
            texts = (text for cells in sample for text in spellings(cells[index], self.separator(index)))
            seen = dict.fromkeys(f"{text!r:.60}" for text in texts)
            note += f" Its first rows have {listing(seen) or 'nothing'} in `{self.table.header[index]}`."
        return note

    def _padded_rows(self, rows: Callable[[], Iterator[Row]]) -> Iterator[Row]:
        """Fill up short rows with blanks: any with `short_rows`, and else those whose whole group is as short."""
        width = len(self.table.header)
        for line, cells in rows():
            missing = width - len(cells)
            if missing > 0 and (self.entry.short_rows or self._widths.get(self._group(cells)) == {len(cells)}):
                cells = cells + [""] * missing
            yield line, cells

    def _group(self, cells: Sequence[Cell]) -> tuple[str, ...]:
        """Return the cells that `where` reads, or nothing if the row stops before them."""
        return tuple(str(cells[index]) for index in self._filters) if len(cells) > max(self._filters) else ()

    @cached_property
    def _widths(self) -> dict[tuple[str, ...], set[int]]:
        """Return the numbers of cells in each group's rows, and note the picked groups that lack the last columns."""
        widths: dict[tuple[str, ...], set[int]] = {}
        for _, cells in self._rows_as_written():
            if group := self._group(cells):
                widths.setdefault(group, set()).add(len(cells))
        header = self.table.header
        for group, (width, *others) in widths.items():
            texts = dict(zip(self._filters, group, strict=True))
            is_picked = all(text in self._filters[index] for index, text in texts.items())
            if is_picked and width < len(header) and not others:
                named = listing(f"{header[index]} {text}" for index, text in texts.items())
                self.notes.append(f"{self.table.file}: the rows with {named} have no {listing(header[width:])}.")
        return widths


def settle_properties(readers: Sequence[EntryReader]) -> None:
    """Infer the type of each property that needs it, once for all the files of one entry."""
    inferences: dict[tuple[str, ColumnHint], TypeInference] = {}
    for reader in readers:
        for name, column in reader.columns.items():
            column.inference = inferences.setdefault((name, reader.table.hint(column.index)), column.inference)
    readers[0].notes += settle_shared_types((reader.table, list(reader.columns.values())) for reader in readers)


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
