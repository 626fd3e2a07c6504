"""`hin schema` and `hin paths`: what the graph holds, and the paths that it offers."""

from dataclasses import KW_ONLY, asdict, dataclass
from itertools import islice
from typing import Annotated, Any

from hin_neo4j.declared import Option
from hin_neo4j.errors import UsageError, counted
from hin_neo4j.listing import Listing
from hin_neo4j.paths.candidates import paths_between, short_spellings
from hin_neo4j.paths.model import Place
from hin_neo4j.paths.parser import MAX_HOPS
from hin_neo4j.store.database import Transaction
from hin_neo4j.store.schema import LiveSchema
from hin_neo4j.tasks.options import Options
from hin_neo4j.tasks.result import Shown
from hin_neo4j.tasks.run import Session


@dataclass(frozen=True)
class SchemaOptions(Options):
    """Show the labels and relationships, with their counts and letters.

    Example: hin schema
    """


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
class GraphSchema(Shown):
    """The user's graph, without what stored results added. Properties come from the first few of each."""

    labels: list[LabelRow]
    relationships: list[RelationshipRow]

    @property
    def rows(self) -> list[LabelRow]:
        return self.labels

    def listings(self) -> list[Listing]:
        return [
            Listing.of("Labels", LabelRow, self.labels),
            Listing.of("Relationships", RelationshipRow, self.relationships),
        ]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"relationships": [asdict(row) for row in self.relationships]}


def schema(session: Session, options: SchemaOptions) -> GraphSchema:
    def read(tx: Transaction) -> GraphSchema:
        live = LiveSchema(tx)
        stored = {(holding.on, holding.name) for holding in live.holdings}

        def own(name: str, keys: Any) -> list[str]:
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
                hop.source.label,
                type,
                hop.target.label,
                live.exact_count(hop),
                own(type, live.properties(hop.relation)),
            )
            for hop in live.hops()
            for type in hop.relation.types
        ]
        return GraphSchema(labels, relationships)

    return session.database.read(read)


@dataclass(frozen=True)
class PathsOptions(Options):
    """List the paths between two labels, shortest first, ready to paste.

    Example: hin paths Author Conference
    """

    source: Annotated[str, Option("The label to start from, or its letter.")]
    target: Annotated[str, Option("The label to end at, or its letter.")]
    _: KW_ONLY
    max_length: Annotated[int, Option("The most hops in a path.", at_least=1, at_most=MAX_HOPS)] = 6
    top: Annotated[int, Option("How many paths to list.", at_least=1, at_most=100_000)] = 20


@dataclass(frozen=True)
class PathRow:
    hops: int
    symmetric: bool
    letters: str | None
    path: str


@dataclass(frozen=True)
class Paths(Shown):
    candidates: list[PathRow]

    @property
    def rows(self) -> list[PathRow]:
        return self.candidates

    def listings(self) -> list[Listing]:
        return [Listing.of("", PathRow, self.candidates)]


def paths(session: Session, options: PathsOptions) -> Paths:
    def read(tx: Transaction) -> Paths:
        live = LiveSchema(tx)
        source, target = live.label(options.source), live.label(options.target)
        found = list(islice(paths_between(live, source, target, options.max_length), options.top))
        if not found:
            raise UsageError(
                f"No path of up to {counted(options.max_length, 'hop')} leads from {source} to {target}. "
                "Raise --max-length, or see `hin schema`."
            )
        return Paths([PathRow(len(path.steps), path.is_symmetric, *short_spellings(path, live)) for path in found])

    return session.database.read(read)
