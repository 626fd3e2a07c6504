"""`hin paths`: the paths that the graph offers."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.explore.connections import Connected, connect
from hin_neo4j.explore.options import PathsOptions
from hin_neo4j.paths.candidates import paths_between, short_spellings, ways_between
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.has_instance import InstanceChecker
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support import progress
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.memory import Budget


@dataclass(frozen=True)
class PathRow:
    hops: int
    symmetric: bool
    letters: str | None
    path: str


@dataclass(frozen=True)
class Paths(CommandOutput):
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
    def read_pair(tx: Transaction) -> Connected:
        reader = GraphReader(tx, Budget.of(options.max_memory), view=options.view)
        named = str(options.from_), str(options.to)
        return connect(session.database, reader, named, options.max_length, options.top)

    def read(tx: Transaction) -> Paths:
        live = LiveSchema(tx, options.view, sampling=True)
        kinds = live.kinds
        source, target = live.label(str(options.source)), live.label(str(options.target))
        sizes = live.hop_sizes([source, target, *kinds.labels])
        probe, limits = InstanceChecker(live), {"max_length": options.max_length, "top": options.top}
        with progress.step("Looking for paths"):
            offered = paths_between(sizes, source, target, kinds.labels, step=probe.step, **limits)
            found = list(islice(probe.with_instances(offered), options.top))
        if not found:
            hops, outcome = counted(options.max_length, "hop"), "was found" if probe.gave_up else "leads"
            raise UsageError(
                f"No path of up to {hops} {outcome} from {source} to {target}. Raise --max-length, or see `hin schema`."
            )
        ways = ways_between(sizes)
        rows = [PathRow(len(path.steps), path.is_symmetric, *short_spellings(path, live, ways)) for path in found]
        notes = [*live.resolved_view.notes, *kinds.choices()]
        if live.scan.sampled or (probe.gave_up and len(found) < options.top):
            notes.append("The graph has too many paths or relationships to try all, so some paths may be missing.")
        return Paths(rows, notes)

    return session.database.read(read) if options.to is None else session.database.read(read_pair)
