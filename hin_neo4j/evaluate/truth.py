"""What a result is judged against: a property of the nodes, or a file of nodes and values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.evaluate.options import TruthOptions
from hin_neo4j.load.columns import Column, settle_types
from hin_neo4j.load.readings import canonical_key
from hin_neo4j.load.tables.formats import open_table
from hin_neo4j.load.tables.table import Table, TableSettings, clean, plain
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.text import folded


@dataclass(frozen=True)
class Truth:
    label: str
    ids: Ids
    values: list[Any]
    is_order: bool = False  # the values are places in a list, so the lowest is best

    def classes(self, known: dict[Any, int]) -> Ids:
        """The values as numbers. `known` is shared, so that all labels number a class alike."""
        return np.array([known.setdefault(str(value), len(known)) for value in self.values], np.int64)

    def merits(self, kind: str | None = None) -> Vector:
        """0 or more, and higher for the better. `kind` says that the values are an order, grades or a set."""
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
    """`labels` are those that the result scores."""
    truths = []
    for given in map(str, np.ravel(np.array(options.truth, object))):
        if Path(given).is_file():
            chosen = [reader.schema.label(options.label)] if options.label else labels
            truths.append(_from_file(reader, Path(given), options, chosen, notes))
        elif any(reader.schema.labels_for(word) for word, _ in dotted(given)):
            label, key = resolve_property(given, reader.schema, "--truth")
            ids, values = label_values(reader.schema, label, key)
            truths.append(Truth(label, ids, values.tolist(), _means_order(key)))
        else:
            raise UsageError(f"--truth {given} is neither a file nor Label.property.")
        if truths[-1].label not in labels:
            raise UsageError(f"--truth is about {truths[-1].label}, but the result has only {listing(labels)}.")
    return truths


def _means_order(name: str) -> bool:
    return plain(name) in ("rank", "ranking", "position", "place")


def _from_file(
    reader: GraphReader, file: Path, options: TruthOptions, labels: Sequence[str], notes: list[str]
) -> Truth:
    settings = TableSettings(file, sheet=options.sheet, encoding=options.encoding, decimal=options.decimal)
    table = open_table(settings, [name for name in (options.key, options.column) if name])
    key = table.column(options.key) if options.key else int(len(table.header) > 1 and _means_order(table.header[0]))
    indexes = [(label, index) for label in labels for index in _indexes(reader, label, table.header[key])]
    if not options.key and any(_matches(index, table.header[key]) for _, index in indexes):  # there is no header
        names = [f"column {number}" for number in range(1, len(table.header) + 1)]
        table = open_table(replace(settings, columns=names, header=False), [])
    others = [at for at, title in enumerate(table.header) if title and at != key]
    at = table.column(options.column) if options.column else next(iter(others), None)
    column = None if at is None else Column(table, at, settings, None, None)
    notes += table.notes + settle_types(table, [column] if column else [])
    rows = _rows(table, key, column)
    label, index = max(
        indexes, key=lambda one: sum(bool(_matches(one[1], name)) for _, name, _ in rows), default=(labels[0], {})
    )
    values: dict[int, Any] = {}
    unknown = [name for _, name, _ in rows if not _matches(index, name)]
    for line, name, value in rows:
        if len(found := _matches(index, name)) > 1:
            raise UsageError(f"{table.place(line, key)}: {name!r} fits {len(found)} {label} nodes. Use a unique key.")
        if found and values.setdefault(found[0], value) != value and column:
            raise UsageError(f"{table.place(line, key)}: {name!r} stands above with another value.")
    if not values:
        raise UsageError(f"No row of {file} names any {' or '.join(labels)} node. Check --key and --label.")
    if unknown:
        notes.append(f"{counted(len(unknown), 'row')} of {file} named no {label}: {listing(unknown)}.")
    return Truth(
        label, np.array(list(values), np.int64), list(values.values()), at is None or _means_order(table.header[at])
    )


def _rows(table: Table, key: int, column: Column | None) -> list[tuple[int, str, Any]]:
    """Each row's line, node and value. With no column of values, that is its place in the file."""
    rows = []
    for place, (line, cells) in enumerate(table.rows(), 1):
        if len(cells) != len(table.header):
            raise UsageError(
                f"{table.place(line)}: {counted(len(cells), 'cell')} instead of {len(table.header)}. Check its quotes."
            )
        if (value := column.value(cells[column.index]) if column else place) is not None:
            rows.append((line, str(cells[key]), value))
    return rows


def _indexes(reader: GraphReader, label: str, title: str) -> list[dict[str, list[int]]]:
    """The nodes by value, for each property that the file's column may hold."""
    schema = reader.schema
    named = [key for key in schema.properties(Place(label)) if plain(key) == plain(title)]
    columns = [label_values(reader.schema, label, key) for key in named or schema.unique_keys(label)]
    if not named:
        nodes = reader.nodes(label, reader.matching(Place(label)))
        columns.insert(0, (nodes.ids, nodes.names))
    indexes = []
    for ids, values in columns:
        index: dict[str, list[int]] = defaultdict(list)
        for id, value in (pair for pair in zip(ids.tolist(), values.tolist(), strict=True) if pair[1] is not None):
            index[canonical_key(clean(str(value)))].append(id)
            index["\0" + folded(str(value))].append(id)
        indexes.append(dict(index))
    return indexes


def _matches(index: dict[str, list[int]], name: str) -> list[int]:
    """Exactly, or else without case and accents."""
    return index.get(canonical_key(name)) or index.get("\0" + folded(name), [])
