"""The commands that load files, or a NetworkX graph, into the database."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hin_neo4j.admin.options import LoadOptions, NetworkxOptions
from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import holds_skipped_rows
from hin_neo4j.load.loader import Loaded, load_mapping
from hin_neo4j.load.mapping import read_mapping
from hin_neo4j.load.networks import load_network
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import sample
from hin_neo4j.support.files import refuse_input
from hin_neo4j.support.listing import Listing


@dataclass(frozen=True)
class LoadReport(CommandOutput):
    """What a load wrote, how many bad rows it skipped, and its notes."""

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


def load(session: Session, options: LoadOptions) -> LoadReport:
    """Load the files of a mapping, or one file that holds a whole graph."""
    file = Path(options.mapping)
    mapping = read_mapping(file, Path(options.data) if options.data else None)
    refuse_the_sample(session.database)
    skipped = Path(options.skipped or f"{file.stem}.skipped.csv")
    refuse_input(skipped, "--skipped", mapping.inputs)
    skipping = options.skip_bad_rows or mapping.skip_bad_rows
    report = LoadReport(*load_mapping(session.database, mapping, skipped if skipping else None))
    if not report.skipped and holds_skipped_rows(skipped):  # an earlier load's rows would pass for this one's
        with suppress(OSError):
            skipped.unlink()
    return report


def load_networkx(session: Session, options: NetworkxOptions) -> LoadReport:
    """Load a NetworkX graph."""
    if not hasattr(options.graph, "is_multigraph"):
        raise UsageError(f"load_networkx takes a NetworkX graph, not {options.graph!r:.60}.")
    refuse_the_sample(session.database)
    return LoadReport(load_network(session.database, options.graph, options.label, options.type, options.key), 0, [])


def refuse_the_sample(database: Database) -> None:
    """Raise `UsageError` if the database holds the demo's sample."""
    if database.read(sample.read_marker) is not None:
        raise UsageError(
            "This database holds the demo's synthetic sample, and your data should not mix with it. "
            "Remove it first: hin demo --remove"
        )
