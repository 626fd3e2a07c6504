"""The schema as people read it: labels and relationships, with their counts."""

from collections.abc import Iterable
from dataclasses import dataclass

from hin_neo4j.paths.elements import Place
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.support.listing import Listing


@dataclass(frozen=True)
class LabelRow:
    label: str
    letter: str
    nodes: int
    display: str | None
    properties: list[str]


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

    def listings(self) -> list[Listing]:
        return [
            Listing.of("Labels", LabelRow, self.labels),
            Listing.of("Relationships", RelationshipRow, self.relationships),
        ]


def overview(live: LiveSchema) -> Overview:
    stored = {(holding.on, holding.name) for holding in live.holdings}

    def own(name: str, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if (name, key) not in stored]

    labels = [
        LabelRow(
            label,
            live.letters[label],
            live.node_count(label),
            live.display_property(label),
            own(label, live.properties(Place(label))),
        )
        for label in live.labels
    ]
    relationships = [
        RelationshipRow(
            hop.source.label, type, hop.target.label, live.exact_count(hop), own(type, live.properties(hop.relation))
        )
        for hop in live.hops()
        for type in hop.relation.types
    ]
    return Overview(labels, relationships)
