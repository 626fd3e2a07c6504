"""Builds the schema as `hin schema` shows it: labels and relationships, their counts, and what the view chose."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, dataclass, field, fields
from typing import Any, TypeVar

from hin_neo4j.errors import listing
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.schema import scan
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support import progress
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import ADDED

Row = TypeVar("Row")

_ROWS_SHOWN = 50
_PROPERTIES_SHOWN = 12
_NEARLY_ALL = 0.9
_FEW_VALUES = 100
_VALUES_TRIED = 100_000  # nodes or relationships
_KIND_WORDS = ("type", "kind", "category", "class", "label", "predicate", "relation", "metaedge")


@dataclass(frozen=True)
class LabelRow:
    """Describes one label of the graph.

    Attributes:
        label: The label's name.
        letter: Its shortest abbreviation in a path.
        nodes: Its number of nodes.
        display: The properties that name its nodes, with commas between them.
        properties: The properties seen on its first few nodes.
        key: A property that a constraint keeps unique, if there is one.
        counts_as: The label itself for a kind, the kinds that hold it for a role, and nothing for a base label.
    """

    label: str
    letter: str
    nodes: int
    display: str | None
    properties: list[str]
    key: str | None = field(default=None, kw_only=True, metadata=ADDED)
    counts_as: list[str] = field(kw_only=True, metadata=ADDED)


@dataclass(frozen=True)
class RelationshipRow:
    """Describes the relationships of one type between two labels.

    Attributes:
        source: The label that they start at.
        type: Their type.
        target: The label that they end at.
        relationships: Their number.
        properties: The properties seen on the type's first few relationships.
    """

    source: str
    type: str
    target: str
    relationships: int
    properties: list[str]


@dataclass(frozen=True)
class Overview:
    """Describes the user's graph, without what stored results added.

    Attributes:
        labels: A row for each label.
        relationships: A row for each type and pair of kinds that it joins.
        notes: What was chosen for nodes with several labels, and options that may read the graph better.
    """

    labels: list[LabelRow]
    relationships: list[RelationshipRow]
    notes: list[str]

    def listings(self) -> list[Listing]:
        """Return the table of labels and the table of relationships, for printing."""
        return [self._label_listing(), self._relationship_listing()]

    def _label_listing(self) -> Listing:
        title, labels = _largest("Labels", self.labels, lambda row: row.nodes)
        columns: dict[str, Callable[[LabelRow], Any]] = {
            "label": lambda row: row.label,
            "letter": lambda row: row.letter,
            "nodes": lambda row: row.nodes,
            "counts as": lambda row: listing(row.counts_as, 2) or "(left out)",
            "display": lambda row: row.display,
            "key": lambda row: row.key,
            "properties": lambda row: listing(row.properties, _PROPERTIES_SHOWN),
        }
        if all(row.counts_as == [row.label] for row in labels):
            del columns["counts as"]
        return Listing(title, list(columns), [[cell(row) for cell in columns.values()] for row in labels])

    def _relationship_listing(self) -> Listing:
        title, links = _largest("Relationships", self.relationships, lambda row: row.relationships)
        rows = [(*astuple(row)[:-1], listing(row.properties, _PROPERTIES_SHOWN)) for row in links]
        return Listing(title, [column.name for column in fields(RelationshipRow)], rows)


def _largest(title: str, rows: list[Row], size: Callable[[Row], int]) -> tuple[str, list[Row]]:
    if len(rows) <= _ROWS_SHOWN:
        return title, rows
    title += f": the largest {_ROWS_SHOWN} of {len(rows):,}. --format json lists all"
    return title, sorted(rows, key=size, reverse=True)[:_ROWS_SHOWN]


def overview(live: LiveSchema) -> Overview:
    """Return the labels and relationships of the graph, as the schema's view reads them."""
    sizes = live.hop_sizes(live.kinds.labels)
    types = sorted({type for _, _, type in sizes})
    if len(live.labels) + len(types) > scan.FEW_TYPES and live.scan.is_small:
        live.samples.take_all(list(live.labels), types)
    stored = {(location.on, location.name) for location in live.locations}

    def user_properties(owner: Place | Relation, real_name: str) -> list[str]:
        return [key for key in live.properties(owner) if (real_name, key) not in stored]

    labels = []
    with progress.step("Sampling properties", len(live.labels)) as advance:
        for label in live.labels:
            properties = user_properties(Place(label), live.resolved_view.real_label(label))
            labels.append(_label_row(live, label, properties))
            advance(1)
    of_type = {type: user_properties(_relation(type), live.resolved_view.real_type(type)) for type in types}
    links = [RelationshipRow(start, type, end, size, of_type[type]) for (start, end, type), size in sizes.items()]
    return Overview(labels, links, _notes(live))


def _label_row(live: LiveSchema, label: str, properties: list[str]) -> LabelRow:
    if label in live.kinds.labels:
        counts_as = [label]
    elif label in live.kinds.bases:
        counts_as = []
    else:
        counts_as = live.kinds.sharing(label)
    naming = live.naming(label)
    return LabelRow(
        label=label,
        letter=live.letters[label],
        nodes=live.node_count(label),
        display=",".join(naming.shown) or None,
        properties=properties,
        key=next(iter(naming.keys), None),
        counts_as=counts_as,
    )


def _notes(live: LiveSchema) -> list[str]:
    notes = [*live.resolved_view.notes, *live.kinds.choices()]
    if overlap := live.kinds.overlap_message(live.kinds.labels):
        notes.append(overlap)
    notes += _kind_suggestions(live)
    if live.scan.sampled:
        notes.append(
            f"The graph is large, so the first {scan.SAMPLE:,} of each label and type were sampled. A rare pair "
            "of labels may be missing, and relationships' counts may be estimates."
        )
    return notes


def _relation(type: str) -> Relation:
    return Relation((type,), Direction.OUT)


def _kind_suggestions(live: LiveSchema) -> Iterator[str]:
    """Suggest `--kind` where one label or type holds nearly everything, and has a property with a few values."""
    if not live.resolved_view.labels:
        label_sizes = {label: live.node_count(label) for label in live.kinds.labels}
        yield from _suggest_kind(live, label_sizes, on_nodes=True)
    if not live.resolved_view.types:
        type_sizes: Counter[str] = Counter()
        for link in live.links():
            type_sizes[link.type] += link.relationships
        yield from _suggest_kind(live, type_sizes, on_nodes=False)


def _suggest_kind(live: LiveSchema, sizes: Mapping[str, int], *, on_nodes: bool) -> Iterator[str]:
    largest = max(sizes, key=sizes.__getitem__, default=None)
    if not largest or sizes[largest] < _NEARLY_ALL * sum(sizes.values()):
        return
    owner = Place(largest) if on_nodes else _relation(largest)
    if found := _kind_property(live, owner, sizes[largest]):
        key, values = found
        noun, as_what = ("nodes", "labels") if on_nodes else ("relationships", "types")
        yield (
            f"Nearly all {noun} are {largest}, and their {key} has a few values: {listing(values)}. "
            f"To read those as {as_what}: --kind {shlex.quote(f'{largest}.{key}')}"
        )


def _kind_property(live: LiveSchema, owner: Place | Relation, size: int) -> tuple[str, list[str]] | None:
    """Return the property that most likely tells kinds apart, with its values.

    Files are often sorted by kind, so the sample alone may show a single value. More rows are therefore read.
    """
    sample = live.samples.of(owner)
    most = max((stats.count for stats in sample.values()), default=0)
    likely = {key: key.casefold().endswith(_KIND_WORDS) for key in sample}
    candidates = [
        key
        for key, stats in sample.items()
        if stats.has_plain_text and stats.count >= _NEARLY_ALL * most and 2 * stats.distinct <= stats.count
    ]
    for key in sorted(candidates, key=lambda key: (not likely[key], sample[key].distinct, key))[:3]:
        formatter = live.formatter()
        values = live.tx.column(
            f"MATCH {formatter.every(owner)} WITH x.{quote(key)} AS value LIMIT {_VALUES_TRIED} "
            f"WITH value WHERE value IS NOT NULL RETURN DISTINCT value LIMIT {_FEW_VALUES + 1}",
            formatter.parameters,
        )
        if len(values) <= _FEW_VALUES and (len(values) > 1 or (likely[key] and size > _VALUES_TRIED)):
            return key, sorted(map(str, values))
    return None
