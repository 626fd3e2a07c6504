"""Keep the labels and types that a graph got from the first release's reading of a GraphML file.

That release missed them in some flavours of GraphML, and used `Node` and `RELATED` or one joined label. With the
right ones, loading the same file again would add every node and relationship a second time.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import BadRow
from hin_neo4j.load.cells import Cell, spell
from hin_neo4j.load.mapping_keys import Entry
from hin_neo4j.load.readings import canonical_key
from hin_neo4j.load.staging.entries import EntryReader, open_entry
from hin_neo4j.load.staging.names import NameReader, NameSetting, column_of
from hin_neo4j.load.staging.plan import LoadPlan
from hin_neo4j.load.tables.table import ColumnRole, Table
from hin_neo4j.store.write.ingest import lookups


def open_reader(plan: LoadPlan, entry: Entry, named_columns: Iterable[str | None], setting: NameSetting) -> EntryReader:
    """Return the reader for an entry whose `label` or `type` is `setting`.

    It reads the file as the first release did if the graph holds the result of that.
    """
    table = open_entry(entry, named_columns)
    names_come_from_file = setting is None or column_of(setting)
    if table.legacy_reading and names_come_from_file and plan.labels_in_graph:
        legacy_table = table.legacy_reading()
        if _was_loaded(plan, entry, setting, table, legacy_table):
            names = "labels" if table.section == "nodes" else "types"
            legacy_table.notes.append(
                f"{table.file}: the graph has this file's {table.section} under the {names} that an earlier version "
                f"gave them, so those are kept. To get the file's own {names}, delete them and load it again."
            )
            table = legacy_table
    return EntryReader(entry, table, lambda: plan.default_zone)


def _was_loaded(plan: LoadPlan, entry: Entry, setting: NameSetting, table: Table, legacy_table: Table) -> bool:
    """Look in the graph for the first row to which the two readings give different names."""
    with suppress(UsageError):  # the entry names a column that the first release did not find
        for name, cells in _renamed_rows(entry, setting, table, legacy_table):
            if table.section == "nodes":
                return name in plan.labels_in_graph and _has_node(plan, name, legacy_table, cells)
            return name in plan.types_in_graph and _has_relationship(plan, name, legacy_table, cells)
    return False


def _renamed_rows(
    entry: Entry, setting: NameSetting, table: Table, legacy_table: Table
) -> Iterator[tuple[str, Sequence[Cell]]]:
    """Yield each label or type that only the legacy reading gives to a row, with the row's cells in that reading."""
    role: ColumnRole = "label" if table.section == "nodes" else "type"
    legacy_reader = EntryReader(entry, replace(legacy_table))
    names = NameReader(EntryReader(entry, replace(table)), role, setting)
    legacy_names = NameReader(legacy_reader, role, setting)
    for (_, cells), (_, legacy_cells) in zip(table.rows(), legacy_table.rows(), strict=True):
        with suppress(BadRow):
            if legacy_reader.picks(legacy_cells):
                lost_names = set(legacy_names.read(legacy_cells)) - set(names.read(cells))
                yield from ((name, legacy_cells) for name in sorted(lost_names))


def _has_node(plan: LoadPlan, label: str, table: Table, cells: Sequence[Cell]) -> bool:
    file_id = _file_id(table, cells, "id")
    stored = plan.database.read(lambda tx: lookups.exported_node(tx, label, file_id))
    if stored is None:
        return False
    # Unrelated files share ids such as n0, so the node's text must be this row's too.
    texts = {title: str(cell) for title, cell in zip(table.header, cells, strict=True) if title and str(cell)}
    shared = [name for name in texts if name in stored and not table.hint(table.header.index(name)).role]
    differing = [name for name in shared if isinstance(stored[name], str) and spell(stored[name]) != texts[name]]
    has_only_ids = not stored.keys() - {"id", "_id"}
    return len(differing) < len(shared) or (has_only_ids and "TYPE" not in texts)


def _has_relationship(plan: LoadPlan, type: str, table: Table, cells: Sequence[Cell]) -> bool:
    start_id = _file_id(table, cells, "start")
    end_id = _file_id(table, cells, "end")
    return plan.database.read(lambda tx: lookups.has_exported_relationship(tx, start_id, type, end_id))


def _file_id(table: Table, cells: Sequence[Cell], role: ColumnRole) -> str:
    return canonical_key(str(cells[table.columns_with_role(role)[0]]))
