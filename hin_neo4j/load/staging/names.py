"""Read the labels or the type that a row gives to its node or relationship."""

from collections.abc import Sequence
from functools import lru_cache

from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import BadRow
from hin_neo4j.load.cells import Cell, spellings
from hin_neo4j.load.mapping_keys import FromColumn, check_name
from hin_neo4j.load.staging.entries import EntryReader
from hin_neo4j.load.tables.limits import MAX_NAME
from hin_neo4j.load.tables.table import ColumnRole

NameSetting = Sequence[str] | str | FromColumn | None  # a mapping's `label` or `type`


def column_of(setting: NameSetting) -> str | None:
    """Return the column that a `label` or `type` setting names, or None if it names none."""
    return setting.column if isinstance(setting, FromColumn) else None


class NameReader:
    """The labels or types of an entry's rows: first those that the mapping fixes, and then those in `columns`."""

    def __init__(self, reader: EntryReader, role: ColumnRole, setting: NameSetting) -> None:
        self._reader = reader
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
            self._use_columns_of_export()

    def add_labels_of_export(self) -> None:
        """Give the nodes the labels that an export declares, beside those of the mapping."""
        reader = self._reader
        for index in reader.table.columns_with_role(self._role):
            if not (reader.table.hint(index).is_guess or reader.has_own_use_for(index)):
                self.columns.setdefault(index, reader.separator(index))

    def _use_columns_of_export(self) -> None:
        reader, role = self._reader, self._role
        for index in reader.table.columns_with_role(role):
            hint = reader.table.hint(index)
            title = reader.table.header[index]
            self.columns[index] = reader.separator(index)
            self._default = hint.default
            if hint.is_guess:
                origin = f"come from `{title}`" if title else f"are not given, so each is {hint.default}"
                reader.notes.append(f"{reader.table.file}: {role}s {origin}. A mapping chooses others with `{role}`.")
        if not self.columns:
            raise reader.missing_setting(f"`{role}`")

    def read(self, cells: Sequence[Cell]) -> tuple[str, ...]:
        """Return a row's labels or types. Raise `BadRow` if it has none, or one that cannot be used."""
        if not self.columns:
            return self.fixed
        names = list(self.fixed)
        for index, separator in self.columns.items():
            for name in spellings(cells[index], separator):
                if fault := _fault_in_name(name, self._role):
                    raise BadRow(f"rows with a {self._role} that cannot be used", fault, index)
                names.append(name)
        if not (names or self._default):
            raise BadRow(f"rows without a {self._role}", f"the {self._role} is blank", next(iter(self.columns)))
        return tuple(dict.fromkeys(names or [self._default]))


@lru_cache(maxsize=1024)
def _fault_in_name(name: str, role: str) -> str | None:
    if len(name) > MAX_NAME:
        return f"the {role} is over the limit of {MAX_NAME:,} characters"
    try:
        check_name(name, role)
    except UsageError as error:
        return str(error).removesuffix(".")
    return None
