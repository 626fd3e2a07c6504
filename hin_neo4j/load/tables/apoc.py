"""APOC's exports, in CSV and in JSON. One file holds the nodes and the relationships."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import islice

from hin_neo4j.load.tables.import_header import Mark, Part, bare_name, id_name
from hin_neo4j.load.tables.records import spell
from hin_neo4j.load.tables.table import Cell, Row, Table

_CSV_MARKS = {
    "_id": Mark("_id", "id"),
    "_labels": Mark("_labels", "label", separator=":"),
    "_start": Mark("_start", "start"),
    "_end": Mark("_end", "end"),
    "_type": Mark("_type", "type"),
}
_JSON_LINK_MARKS = {
    "id": Mark(role="ignore"),
    "label": Mark(role="type"),
    "start.id": Mark(role="start"),
    "end.id": Mark(role="end"),
}


def apoc_part(table: Table, part: Part) -> Table | None:
    """The rows and columns of one part, or None if APOC did not write this table."""
    names = list(map(bare_name, table.header))
    if _CSV_MARKS.keys() <= set(names):
        return _csv_part(table, part, names)
    if {"type", "id"} <= set(names) and {"labels", "start.id"} & set(names):
        kind = names.index("type")
        own = ("type", "id", "label", "labels", "properties", "start", "end")
        if all(name.partition(".")[0] in own for name in names) and all(
            cells[kind : kind + 1] in (["node"], ["relationship"]) for _, cells in islice(table.rows(), 10)
        ):
            return _json_part(table, part, kind)
    return None


def listed(cell: Cell) -> Cell:
    """APOC writes a list as JSON, inside a cell."""
    if isinstance(cell, str) and cell.startswith("[") and cell.endswith("]") and not cell.startswith("[["):
        with suppress(ValueError, RecursionError, ArithmeticError):
            return spell(json.loads(cell, parse_float=Decimal))
    return cell


def _csv_part(table: Table, part: Part, names: list[str]) -> Table:
    """The nodes' columns come first. A relationship's property may have the name of a node's."""
    start = names.index("_start")
    own = range(start) if part == "nodes" else range(start, len(names))
    if not names.index("_id") < names.index("_labels") < start < names.index("_end") < names.index("_type"):
        own = range(len(names))  # someone has moved the columns about
    foreign = ("_start", "_end", "_type") if part == "nodes" else ("_id", "_labels")
    marks = table.marks | {
        index: Mark(role="ignore") if name in foreign else _CSV_MARKS[name]
        for index, name in enumerate(names)
        if name in _CSV_MARKS
    }

    def rows() -> Iterator[Row]:
        for line, cells in table.rows():
            if any(cells[start : start + 1]) == (part == "relationships"):
                yield line, list(map(listed, cells))

    return _view(table, part, {index: marks.get(index, Mark()) for index in own}, rows)


def _json_part(table: Table, part: Part, kind: int) -> Table:
    properties = {title: title.removeprefix("properties.") for title in table.header if title.startswith("properties.")}
    node_marks = {"id": Mark(id_name(properties.values()), "id"), "labels": Mark(role="label")}
    marks = {title: Mark(name, type="text" if title in table.quoted else None) for title, name in properties.items()}
    marks["type"] = Mark(role="ignore")
    if part == "nodes":
        marks |= node_marks
    else:  # each end repeats its node
        marks |= {title: Mark(role="ignore") for title in table.header if title.startswith(("start.", "end."))}
        marks |= _JSON_LINK_MARKS

    def rows() -> Iterator[Row]:
        return (row for row in table.rows() if (row[1][kind : kind + 1] == ["node"]) == (part == "nodes"))

    return _view(table, part, {i: marks[title] for i, title in enumerate(table.header) if title in marks}, rows)


def _view(table: Table, part: Part, marks: dict[int, Mark], rows: Callable[[], Iterator[Row]]) -> Table:
    header = [title if index in marks else "" for index, title in enumerate(table.header)]
    return replace(table, header=header, rows=rows, marks=marks, part=part, usual_decimal=".")
