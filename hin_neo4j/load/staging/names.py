"""The labels or types that a row gives in its cells."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from hin_neo4j.errors import UsageError
from hin_neo4j.load.columns import items
from hin_neo4j.load.mapping_keys import FromColumn, check_name
from hin_neo4j.load.staging.entries import EntryReader
from hin_neo4j.load.tables.import_header import Role
from hin_neo4j.load.tables.limits import MAX_NAME
from hin_neo4j.load.tables.table import Cell


class BadRow(Exception):
    def __init__(self, kind: str, cause: str, column: int | None) -> None:
        self.kind, self.cause, self.column = kind, cause, column


def column_of(setting: object) -> str | None:
    return setting.column if isinstance(setting, FromColumn) else None


class Names:
    """Those that the mapping fixes, then those in `columns`."""

    def __init__(self, reader: EntryReader, role: Role, setting: Sequence[str] | str | FromColumn | None) -> None:
        self._role = role
        self._default = ""
        self.fixed: tuple[str, ...] = ()
        self.columns: dict[int, str | None] = {}  # with their separators
        if isinstance(setting, FromColumn):
            index = reader.table.column(setting.column)
            self.columns = {index: setting.split or reader.separator(index)}
        elif setting:
            self.fixed = (setting,) if isinstance(setting, str) else tuple(setting)
        else:
            self._from_marks(reader, reader.marked(role))

    def add_marked(self, reader: EntryReader) -> None:
        """The labels that an export surely gives a node are its own besides."""
        sure = (one for one in reader.marked(self._role) if not (reader.mark(one).guessed or reader.is_spoken_for(one)))
        self.columns |= {index: reader.separator(index) for index in sure if index not in self.columns}

    def _from_marks(self, reader: EntryReader, marked: Iterable[int]) -> None:
        for index in marked:
            mark, title = reader.mark(index), reader.table.header[index]
            self.columns[index], self._default = reader.separator(index), mark.default
            if mark.guessed:
                origin = f"come from `{title}`" if title else f"are not given, so each is {mark.default}"
                reader.notes.append(
                    f"{reader.table.file}: {self._role}s {origin}. A mapping chooses others with `{self._role}`."
                )
        if not self.columns:
            raise reader.lacks(f"`{self._role}`")

    def of(self, cells: Sequence[Cell]) -> tuple[str, ...]:
        if not self.columns:
            return self.fixed
        names = list(self.fixed)
        for index, separator in self.columns.items():
            for name in items(cells[index], separator):
                if fault := _fault(name, self._role):
                    raise BadRow(f"rows with a {self._role} that cannot be used", fault, index)
                names.append(name)
        if not (names or self._default):
            raise BadRow(f"rows without a {self._role}", f"the {self._role} is blank", next(iter(self.columns)))
        return tuple(dict.fromkeys(names or [self._default]))


@lru_cache(maxsize=1024)
def _fault(name: str, what: str) -> str | None:
    if len(name) > MAX_NAME:
        return f"the {what} is over the limit of {MAX_NAME:,} characters"
    try:
        check_name(name, what)
    except UsageError as error:
        return str(error).removesuffix(".")
    return None
