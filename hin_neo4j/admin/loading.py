"""`hin load`: files into the graph."""

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.loader import Loaded, load_mapping
from hin_neo4j.load.mapping import read_mapping
from hin_neo4j.load.networks import load_network
from hin_neo4j.load.problems import holds_skipped_rows
from hin_neo4j.results.base import Shown
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import Options
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import sample
from hin_neo4j.support.declared import Option
from hin_neo4j.support.files import refuse_input
from hin_neo4j.support.listing import Listing


@dataclass(frozen=True)
class LoadOptions(Options):
    """Load files into the graph, as a mapping says. A second load adds no duplicates.

    Example: hin load examples/movielens.toml --data ml-latest-small
    """

    mapping: Annotated[str | Path, Option("A TOML mapping; or a whole graph, as GraphML or an export of APOC.")]
    _: KW_ONLY
    data: Annotated[str | Path | None, Option("A folder to look in for its files, before its own.")] = None
    skip_bad_rows: Annotated[bool, Option("Load the sound rows, and put the others in a file.")] = False
    skipped: Annotated[
        str | Path | None,
        Option("The file for skipped rows. By default MAPPING.skipped.csv, in this folder."),
    ] = None


@dataclass(frozen=True)
class LoadReport(Shown):
    loaded: list[Loaded]
    skipped: int
    notes: list[str]

    @property
    def rows(self) -> list[Loaded]:
        return self.loaded

    def listings(self) -> list[Listing]:
        return [Listing.of("", Loaded, self.loaded)]

    def to_dict(self) -> dict[str, Any]:
        return {"skipped": self.skipped, "notes": self.notes} | super().to_dict()


@task(LoadOptions)
def load(session: Session, options: LoadOptions) -> LoadReport:
    file = Path(options.mapping)
    mapping = read_mapping(file, Path(options.data) if options.data else None)
    refuse_the_sample(session.database)
    skipped = Path(options.skipped or f"{file.stem}.skipped.csv")
    refuse_input(skipped, "--skipped", mapping.inputs)
    skipping = options.skip_bad_rows or mapping.skip_bad_rows
    report = LoadReport(*load_mapping(session.database, mapping, skipped if skipping else None))
    if not report.skipped and holds_skipped_rows(skipped):  # they would pass for this load's
        with suppress(OSError):
            skipped.unlink()
    return report


@dataclass(frozen=True)
class NetworkxOptions(Options):
    """Load a NetworkX graph. Attributes become properties, and a second load adds no duplicates."""

    graph: Annotated[object, Option("Any kind of NetworkX graph. An undirected edge becomes one relationship.")]
    _: KW_ONLY
    label: Annotated[str, Option("The attribute that holds each node's label.")] = "label"
    type: Annotated[str, Option("The attribute that holds each edge's relationship type.")] = "type"
    key: Annotated[str, Option("The property that identifies a node: this attribute, or else the node itself.")] = "id"


@task(NetworkxOptions)
def load_networkx(session: Session, options: NetworkxOptions) -> LoadReport:
    if not hasattr(options.graph, "is_multigraph"):
        raise UsageError(f"load_networkx takes a NetworkX graph, not {options.graph!r:.60}.")
    refuse_the_sample(session.database)
    return LoadReport(load_network(session.database, options.graph, options.label, options.type, options.key), 0, [])


def refuse_the_sample(database: Database) -> None:
    if database.read(sample.read_marker) is not None:
        raise UsageError(
            "This database holds the demo's synthetic sample, and your data should not mix with it. "
            "Remove it first: hin demo --remove"
        )
