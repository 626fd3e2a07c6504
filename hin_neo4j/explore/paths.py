"""The entry point of `hin paths`, which lists the candidate paths between two labels or two nodes."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.explore.connections import Connected, find_connections
from hin_neo4j.explore.options import PathsOptions
from hin_neo4j.paths.candidates import paths_between, short_spellings, ways_between
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.has_instance import InstanceChecker
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support import progress
from hin_neo4j.support.listing import Listing


@dataclass(frozen=True)
class PathRow:
    """A path that has an instance, in the spellings that can be pasted into a command."""

    hops: int
    symmetric: bool
    letters: str | None
    path: str


@dataclass(frozen=True)
class Paths(CommandOutput):
    """The candidate paths between two labels, the most useful first."""

    candidates: list[PathRow]
    notes: list[str]

    @property
    def rows(self) -> list[PathRow]:
        return self.candidates

    def listings(self) -> list[Listing]:
        return [Listing.of("", PathRow, self.candidates)]

    def to_dict(self) -> dict[str, Any]:
        return {"notes": self.notes} | super().to_dict()


def paths(session: Session, options: PathsOptions) -> Paths | Connected:
    """List the paths between two labels or, with --from and --to, those that join two nodes."""
    database = session.database
    if options.to is None:
        return database.read(lambda tx: _between_labels(tx, options))
    return database.read(lambda tx: find_connections(database, tx, options))


def _between_labels(tx: Transaction, options: PathsOptions) -> Paths:
    schema = LiveSchema(tx, options.view, sampling=True)
    kinds = schema.kinds
    source = schema.label(str(options.source))
    target = schema.label(str(options.target))
    hop_sizes = schema.hop_sizes([source, target, *kinds.labels])

    checker = InstanceChecker(schema)
    with progress.step("Looking for paths"):
        candidates = paths_between(
            hop_sizes, source, target, kinds.labels, step=checker.step, max_length=options.max_length, top=options.top
        )
        found = list(islice(checker.with_instances(candidates), options.top))
    if not found:
        outcome = "was found" if checker.gave_up else "leads"
        raise UsageError(
            f"No path of up to {counted(options.max_length, 'hop')} {outcome} from {source} to {target}. "
            "Raise --max-length, or see `hin schema`."
        )

    ways = ways_between(hop_sizes)
    rows = [PathRow(len(path.steps), path.is_symmetric, *short_spellings(path, schema, ways)) for path in found]
    notes = [*schema.resolved_view.notes, *kinds.choices()]
    if schema.scan.sampled or (checker.gave_up and len(found) < options.top):
        notes.append("The graph has too many paths or relationships to try all, so some paths may be missing.")
    return Paths(rows, notes)
