"""`hin paths`: the paths that the graph offers."""

from dataclasses import KW_ONLY, dataclass
from itertools import islice
from typing import Annotated

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.candidates import paths_between, short_spellings
from hin_neo4j.paths.parser import MAX_HOPS
from hin_neo4j.results.base import Shown
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import Options
from hin_neo4j.running.session import Session
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.support.declared import Option
from hin_neo4j.support.listing import Listing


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


@task(PathsOptions)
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
