"""`hin paths`: the paths that the graph offers."""

from dataclasses import KW_ONLY, dataclass
from itertools import islice
from typing import Annotated, Any

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.explore.connections import Connected, connect
from hin_neo4j.paths.candidates import paths_between, short_spellings, ways_between
from hin_neo4j.paths.parser import MAX_HOPS
from hin_neo4j.results.base import Shown
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import ViewOptions
from hin_neo4j.running.session import Session
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.probing import Probe
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.support.declared import Option
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.memory import Budget


@dataclass(frozen=True)
class PathsOptions(ViewOptions):
    """List the paths between two labels that have an instance, the most useful first, ready to paste.

    With --from and --to instead: the paths that join two nodes, the most surprising first.

    Example: hin paths Author Conference
    """

    source: Annotated[str | None, Option("The label to start from, or its letter.")] = None
    target: Annotated[str | None, Option("The label to end at, or its letter.")] = None
    _: KW_ONLY
    from_: Annotated[str | int | None, Option("A node: its name, its key, or Label.property=value.", name="from")] = (
        None
    )
    to: Annotated[str | int | None, Option("The other node. At most four hops lead there.")] = None
    max_length: Annotated[int, Option("The most hops in a path.", at_least=1, at_most=MAX_HOPS)] = 6
    top: Annotated[int, Option("How many paths to list.", at_least=1, at_most=100_000)] = 20
    max_memory: Annotated[str | int | None, Option("For two nodes: the memory budget, such as 4G.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [one is not None for one in (self.source, self.target, self.from_, self.to)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise UsageError("Give two labels, as in `hin paths Author Conference`, or two nodes with --from and --to.")


@dataclass(frozen=True)
class PathRow:
    hops: int
    symmetric: bool
    letters: str | None
    path: str


@dataclass(frozen=True)
class Paths(Shown):
    candidates: list[PathRow]
    notes: list[str]

    @property
    def rows(self) -> list[PathRow]:
        return self.candidates

    def listings(self) -> list[Listing]:
        return [Listing.of("", PathRow, self.candidates)]

    def to_dict(self) -> dict[str, Any]:
        return {"notes": self.notes} | super().to_dict()


@task(PathsOptions)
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
        probe, limits = Probe(live), {"max_length": options.max_length, "top": options.top}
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
        notes = [*live.lens.notes, *kinds.choices()]
        if live.census.sampled or (probe.gave_up and len(found) < options.top):
            notes.append("The graph has too many paths or relationships to try all, so some paths may be missing.")
        return Paths(rows, notes)

    return session.database.read(read) if options.to is None else session.database.read(read_pair)
