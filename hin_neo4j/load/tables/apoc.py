"""Read APOC's exports in CSV and in JSON, where one file holds the nodes and the relationships."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from hin_neo4j.errors import UsageError
from hin_neo4j.load.cells import Cell, TypedCell
from hin_neo4j.load.tables.import_header import bare_name, id_property
from hin_neo4j.load.tables.json_files import json_cell, parse_json
from hin_neo4j.load.tables.table import ColumnHint, Row, Section, Table

_IGNORED = ColumnHint(role="ignore")
_CSV_HINTS = {
    "_id": ColumnHint("_id", "id"),
    "_labels": ColumnHint("_labels", "label", separator=":"),
    "_start": ColumnHint("_start", "start"),
    "_end": ColumnHint("_end", "end"),
    "_type": ColumnHint("_type", "type"),
}
_JSON_FIELDS = ("type", "id", "label", "labels", "properties", "start", "end")
_JSON_RELATIONSHIP_HINTS = {
    "id": _IGNORED,
    "label": ColumnHint(role="type"),
    "start.id": ColumnHint(role="start"),
    "end.id": ColumnHint(role="end"),
}


def apoc_section(table: Table, section: Section) -> Table | None:
    """Return the rows and columns of the nodes or of the relationships, or None if APOC did not write this table."""
    names = list(map(bare_name, table.header))
    if _CSV_HINTS.keys() <= set(names):
        return _csv_section(table, section, names)
    if _is_apoc_json(table, names):
        return _json_section(table, section)
    return None


def list_or_text(cell: Cell) -> Cell:
    """Return the list that APOC has written into a cell as JSON. Any other cell is returned as it is."""
    if isinstance(cell, str) and cell.startswith("[") and cell.endswith("]"):
        with suppress(UsageError):
            items = parse_json(cell, "a cell")
            parsed = json_cell(items)
            # Neo4j has no list with a null, a list or an object in it, so that was text.
            if isinstance(parsed, TypedCell) and not any(isinstance(item, list | dict | None) for item in items):
                return replace(parsed, source_text=cell)
    return cell


def _is_apoc_json(table: Table, names: list[str]) -> bool:
    if not ({"type", "id"} <= set(names) and {"labels", "start.id"} & set(names)):
        return False
    if any(name.partition(".")[0] not in _JSON_FIELDS for name in names):
        return False
    type_column = names.index("type")
    return all(_text(cells, type_column) in ("node", "relationship") for _, cells in islice(table.rows(), 10))


def _text(cells: list[Cell], column: int) -> str:
    return str(cells[column]) if column < len(cells) else ""


def _csv_section(table: Table, section: Section, names: list[str]) -> Table:
    # The nodes' columns come first, and a relationship's property may have the name of a node's.
    start_column = names.index("_start")
    columns = range(start_column) if section == "nodes" else range(start_column, len(names))
    positions = [names.index(name) for name in _CSV_HINTS]
    if positions != sorted(positions):  # someone has moved the columns about
        columns = range(len(names))
    other_sections = ("_start", "_end", "_type") if section == "nodes" else ("_id", "_labels")
    hints = {}
    for column in columns:
        name = names[column]
        hints[column] = _IGNORED if name in other_sections else _CSV_HINTS.get(name, table.hint(column))

    def rows() -> Iterator[Row]:
        for line, cells in table.rows():
            is_relationship = bool(_text(cells, start_column))
            if is_relationship == (section == "relationships"):
                yield line, list(map(list_or_text, cells))

    return _section_table(table, section, table.header, hints, rows)


def _json_section(table: Table, section: Section) -> Table:
    properties = {title: title.removeprefix("properties.") for title in table.header if title.startswith("properties.")}
    hints = {title: ColumnHint(name) for title, name in properties.items()} | {"type": _IGNORED}
    if section == "nodes":
        hints |= {"id": ColumnHint(id_property(properties.values()), "id"), "labels": ColumnHint(role="label")}
    else:  # each end repeats its node
        hints |= {title: _IGNORED for title in table.header if title.startswith(("start.", "end."))}
        hints |= _JSON_RELATIONSHIP_HINTS
    # An export of nodes alone has none of a relationship's fields, and the other way round.
    absent = [title for title in hints if title not in table.header]
    header = table.header + absent
    type_column = list(map(bare_name, header)).index("type")
    id_columns = [column for column, title in enumerate(header) if title in ("id", "start.id", "end.id")]

    def rows() -> Iterator[Row]:
        for line, cells in table.rows():
            if (_text(cells, type_column) == "node") == (section == "nodes"):
                cells = cells + [""] * len(absent)
                for column in id_columns if len(cells) == len(header) else ():
                    cells[column] = str(cells[column])  # APOC puts Neo4j's integer ids in quotes
                yield line, cells

    by_column = {column: hints[title] for column, title in enumerate(header) if title in hints}
    return _section_table(table, section, header, by_column, rows)


def _section_table(
    table: Table, section: Section, header: list[str], hints: dict[int, ColumnHint], rows: Callable[[], Iterator[Row]]
) -> Table:
    titles = [title if column in hints else "" for column, title in enumerate(header)]
    return replace(
        table, header=titles, rows=rows, hints=hints, section=section, usual_decimal=".", has_typed_cells=True
    )
