"""What a result is judged against: a property of the nodes, or a file of nodes and values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.evaluate.options import TruthOptions
from hin_neo4j.load.cells import clean
from hin_neo4j.load.columns import FileColumn, settle_types
from hin_neo4j.load.readings import canonical_key
from hin_neo4j.load.tables.formats import open_table
from hin_neo4j.load.tables.table import Table, TableSettings, plain
from hin_neo4j.paths.elements import LabelUnion, Place, member_labels
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.text import folded

NodeIndex = dict[str, list[int]]  # from a value, exact or folded, to the ids of the nodes that have it

_FOLDED = "\0"  # starts the folded keys of an index, so that they meet no exact one


@dataclass(frozen=True)
class Truth:
    """The known values of some nodes of one label."""

    label: str
    ids: Ids
    values: list[Any]
    is_order: bool = False  # the values are places in a list, so the lowest is best

    def classes(self, numbers: dict[Any, int]) -> Ids:
        """Return the values as class numbers. `numbers` is shared and extended, so that all labels number alike."""
        return np.array([numbers.setdefault(str(value), len(numbers)) for value in self.values], np.int64)

    def merits(self, kind: str | None = None) -> Vector:
        """Return the values as merits: 0 or more, and higher for the better.

        `kind` says that the values are an "order", "grades" or a "set".
        """
        if all(type(value) is bool for value in self.values):
            return np.array(self.values, np.float64)
        if kind == "set":
            return np.array([value != 0 for value in self.values], np.float64)
        if bad := [value for value in self.values if type(value) not in (int, float) or not np.isfinite(value)]:
            raise UsageError(
                f"A ranking is judged against numbers, but the truth holds {listing(map(repr, bad), 3)}. "
                "If it only names the good nodes, add --truth-is set."
            )
        values = np.array(self.values, np.float64)
        is_order = kind == "order" if kind else self.is_order
        return np.asarray(values.max() + 1 - values if is_order else values - values.min(initial=0))


def read_truths(reader: GraphReader, options: TruthOptions, labels: Sequence[str], notes: list[str]) -> list[Truth]:
    """Read each --truth, which must be about one of `labels`: those that the result scores."""
    truths = []
    for text in map(str, np.ravel(np.array(options.truth, object))):
        if Path(text).is_file():
            candidates = [reader.schema.label(options.label)] if options.label else labels
            truth = _from_file(reader, Path(text), options, candidates, notes)
        elif any(reader.schema.labels_for(word) for word, _ in dotted(text)):
            label, key = resolve_property(text, reader.schema, "--truth")
            ids, values = label_values(reader.schema, label, key)
            truth = Truth(label, ids, values.tolist(), _means_order(key))
        else:
            raise UsageError(f"--truth {text} is neither a file nor Label.property.")
        if not any(truth.label in (label, *member_labels(label)) for label in labels):
            raise UsageError(f"--truth is about {truth.label}, but the result has only {listing(labels)}.")
        truths.append(truth)
    unions = [label for label in labels if isinstance(label, LabelUnion)]
    joint_truths = [
        _joint_truth(union, parts)
        for union in unions
        if (parts := [truth for truth in truths if truth.label in union.members])
    ]
    return [*(truth for truth in truths if truth.label in labels), *joint_truths]


def _joint_truth(union: str, parts: Sequence[Truth]) -> Truth:
    """Return the truths about some of a place's labels as one. A node with two of them counts once."""
    ids, first = np.unique(np.concatenate([part.ids for part in parts]), return_index=True)
    values = [value for part in parts for value in part.values]
    return Truth(union, ids, [values[position] for position in first], parts[0].is_order)


def _means_order(name: str) -> bool:
    return plain(name) in ("rank", "ranking", "position", "place")


def _from_file(
    reader: GraphReader, file: Path, options: TruthOptions, labels: Sequence[str], notes: list[str]
) -> Truth:
    """Read a table of nodes and values. Its label and key are those by which most of its rows name a node."""
    settings = TableSettings(file, sheet=options.sheet, encoding=options.encoding, decimal=options.decimal)
    table = open_table(settings, [name for name in (options.key, options.column) if name]).as_text()
    key = _key_column(table, options)
    indexes = [(label, index) for label in labels for index in _indexes(reader, label, table.header[key])]
    header_names_a_node = any(_matches(index, table.header[key]) for _, index in indexes)
    if header_names_a_node and not options.key:  # so it is no header
        names = [f"column {number}" for number in range(1, len(table.header) + 1)]
        table = open_table(replace(settings, columns=names, header=False), []).as_text()
    position = _value_column(table, options, key)
    column = None if position is None else FileColumn(table, position, settings, None, None)
    notes += table.notes + settle_types(table, [column] if column else [])
    rows = _rows(table, key, column)

    def matched_rows(candidate: tuple[str, NodeIndex]) -> int:
        return sum(bool(_matches(candidate[1], name)) for _, name, _ in rows)

    label, index = max(indexes, key=matched_rows, default=(labels[0], {}))
    values: dict[int, Any] = {}
    unknown = []
    for line, name, value in rows:
        ids = _matches(index, name)
        if len(ids) > 1:
            raise UsageError(f"{table.place(line, key)}: {name!r} fits {len(ids)} {label} nodes. Use a unique key.")
        if not ids:
            unknown.append(name)
        elif values.setdefault(ids[0], value) != value and column:
            raise UsageError(f"{table.place(line, key)}: {name!r} stands above with another value.")
    if not values:
        raise UsageError(f"No row of {file} names any {' or '.join(labels)} node. Check --key and --label.")
    if unknown:
        notes.append(f"{counted(len(unknown), 'row')} of {file} named no {label}: {listing(unknown)}.")
    is_order = position is None or _means_order(table.header[position])
    return Truth(label, np.array(list(values), np.int64), list(values.values()), is_order)


def _key_column(table: Table, options: TruthOptions) -> int:
    if options.key:
        return table.column(options.key)
    starts_with_ranks = len(table.header) > 1 and _means_order(table.header[0])
    return 1 if starts_with_ranks else 0


def _value_column(table: Table, options: TruthOptions, key: int) -> int | None:
    if options.column:
        return table.column(options.column)
    return next((position for position, title in enumerate(table.header) if title and position != key), None)


def _rows(table: Table, key: int, column: FileColumn | None) -> list[tuple[int, str, Any]]:
    """Return each row's line, node and value. With no column of values, that is its place in the file."""
    rows = []
    for place, (line, cells) in enumerate(table.rows(), 1):
        if len(cells) != len(table.header):
            raise UsageError(
                f"{table.place(line)}: {counted(len(cells), 'cell')} instead of {len(table.header)}. Check its quotes."
            )
        value = column.value(cells[column.index]) if column else place
        if value is not None:
            rows.append((line, str(cells[key]), value))
    return rows


def _indexes(reader: GraphReader, label: str, title: str) -> list[NodeIndex]:
    """Return an index of the nodes for each property that the file's column may hold."""
    schema = reader.schema
    named = [key for key in schema.properties(Place(label)) if plain(key) == plain(title)]
    columns = [label_values(reader.schema, label, key) for key in named or schema.unique_keys(label)]
    if not named:
        nodes = reader.nodes(label, reader.matching(Place(label)))
        columns.insert(0, (nodes.ids, nodes.names))
    indexes = []
    for ids, values in columns:
        index: NodeIndex = defaultdict(list)
        for id, value in zip(ids.tolist(), values.tolist(), strict=True):
            if value is None:
                continue
            index[canonical_key(clean(str(value)))].append(id)
            index[_FOLDED + folded(str(value))].append(id)
        indexes.append(dict(index))
    return indexes


def _matches(index: NodeIndex, name: str) -> list[int]:
    """Return the nodes with exactly this name, or else with it but for case and accents."""
    return index.get(canonical_key(name)) or index.get(_FOLDED + folded(name), [])
