"""The schema as people read it: labels and relationships, their counts, and what the view chose."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, field, fields
from functools import cache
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
    label: str
    letter: str
    nodes: int
    display: str | None
    properties: list[str]
    key: str | None = field(default=None, kw_only=True, metadata=ADDED)
    # Itself for a kind, its holders for a role, and nothing for a base label.
    counts_as: list[str] = field(kw_only=True, metadata=ADDED)


@dataclass(frozen=True)
class RelationshipRow:
    source: str
    type: str
    target: str
    relationships: int
    properties: list[str]


@dataclass(frozen=True)
class Overview:
    """The user's graph, without what stored results added. Properties come from the first few of each."""

    labels: list[LabelRow]
    relationships: list[RelationshipRow]
    notes: list[str]

    def listings(self) -> list[Listing]:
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
        first = Listing(title, list(columns), [[cell(row) for cell in columns.values()] for row in labels])
        title, links = _largest("Relationships", self.relationships, lambda row: row.relationships)
        rows = [(*astuple(row)[:-1], listing(row.properties, _PROPERTIES_SHOWN)) for row in links]
        return [first, Listing(title, [one.name for one in fields(RelationshipRow)], rows)]


def _largest(title: str, rows: list[Row], size: Callable[[Row], int]) -> tuple[str, list[Row]]:
    if len(rows) <= _ROWS_SHOWN:
        return title, rows
    title += f": the largest {_ROWS_SHOWN} of {len(rows):,}. --format json lists all"
    return title, sorted(rows, key=size, reverse=True)[:_ROWS_SHOWN]


def overview(live: LiveSchema) -> Overview:
    kinds, stored = live.kinds, {(location.on, location.name) for location in live.locations}
    sizes = live.hop_sizes(kinds.labels)
    types = sorted({type for _, _, type in sizes})
    if len(live.labels) + len(types) > scan.FEW_TYPES and live.scan.is_small:
        live.samples.take_all(list(live.labels), types)

    @cache
    def own(name: str, is_label: bool) -> list[str]:
        real = live.resolved_view.real_label(name) if is_label else live.resolved_view.real_type(name)
        return [key for key in live.properties(_owner(name, is_label)) if (real, key) not in stored]

    labels = []
    with progress.step("Sampling properties", len(live.labels)) as advance:
        for label in live.labels:
            naming = live.naming(label)
            counts_as = [label] if label in kinds.labels else [] if label in kinds.bases else kinds.sharing(label)
            facts = label, live.letters[label], live.node_count(label), ",".join(naming.shown) or None, own(label, True)
            labels.append(LabelRow(*facts, key=next(iter(naming.keys), None), counts_as=counts_as))
            advance(1)
    links = [RelationshipRow(start, type, end, size, own(type, False)) for (start, end, type), size in sizes.items()]
    notes = [
        *live.resolved_view.notes,
        *kinds.choices(),
        *filter(None, [kinds.trouble(kinds.labels)]),
        *_suggestions(live),
    ]
    if live.scan.sampled:
        notes.append(
            f"The graph is large, so the first {scan.SAMPLE:,} of each label and type were sampled. A rare pair "
            "of labels may be missing, and relationships' counts may be estimates."
        )
    return Overview(labels, links, notes)


def _owner(name: str, is_label: bool) -> Place | Relation:
    return Place(name) if is_label else Relation((name,), Direction.OUT)


def _suggestions(live: LiveSchema) -> Iterator[str]:
    """Where one label or type holds nearly everything, a property with a few values probably tells the kinds."""
    of_labels = {label: live.node_count(label) for label in live.kinds.labels if label not in live.resolved_view.labels}
    of_types: Counter[str] = Counter()
    for link in live.links():
        of_types[link.type] += link.relationships
    for sizes, is_label, sorts in (
        (of_labels, True, live.resolved_view.labels),
        (of_types, False, live.resolved_view.types),
    ):
        name = max(sizes, key=sizes.__getitem__, default=None)
        if name and not sorts and sizes[name] >= _NEARLY_ALL * sum(sizes.values()):
            for key, values in _sorting_property(live, _owner(name, is_label), sizes[name]):
                noun, as_what = ("nodes", "labels") if is_label else ("relationships", "types")
                yield (
                    f"Nearly all {noun} are {name}, and their {key} has a few values: {listing(values)}. "
                    f"To read those as {as_what}: --kind {shlex.quote(f'{name}.{key}')}"
                )


def _sorting_property(live: LiveSchema, owner: Place | Relation, size: int) -> Iterator[tuple[str, Sequence[str]]]:
    """At most one. Files are often sorted by kind, so the sample alone may show a single value."""
    sample = live.samples.of(owner)
    most = max((seen.count for seen in sample.values()), default=0)
    likely = {key: key.casefold().endswith(_KIND_WORDS) for key in sample}
    candidates = [
        key
        for key, seen in sample.items()
        if seen.has_plain_text and seen.count >= _NEARLY_ALL * most and 2 * seen.distinct <= seen.count
    ]
    for key in sorted(candidates, key=lambda key: (not likely[key], sample[key].distinct, key))[:3]:
        formatter = live.formatter()
        values = live.tx.column(
            f"MATCH {formatter.every(owner)} WITH x.{quote(key)} AS value LIMIT {_VALUES_TRIED} "
            f"WITH value WHERE value IS NOT NULL RETURN DISTINCT value LIMIT {_FEW_VALUES + 1}",
            formatter.parameters,
        )
        if len(values) <= _FEW_VALUES and (len(values) > 1 or (likely[key] and size > _VALUES_TRIED)):
            yield key, sorted(map(str, values))
            return
