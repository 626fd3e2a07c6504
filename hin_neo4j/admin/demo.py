"""`hin demo`: the synthetic sample, in a database of its own."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from hin_neo4j.errors import UsageError
from hin_neo4j.load.loader import load_mapping
from hin_neo4j.load.mapping import read_mapping
from hin_neo4j.load.sample import generate, write_files
from hin_neo4j.running.options import Options
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.records.record import read_records
from hin_neo4j.store.write import sample, writer
from hin_neo4j.store.write.ingest.merge import NodeKey
from hin_neo4j.support import progress
from hin_neo4j.support.declared import Option

_LABELS = ("Author", "Paper", "Conference", "Term")

# Each with the question that it answers. The ready queries in cypher/ use these names.
JOBS: list[tuple[str, dict[str, object]]] = [
    ("Who matters most?", {"command": "rank", "path": "APA", "write": "influence"}),
    ("Who matters most in data mining?", {"command": "rank", "path": 'APA|P.area="DM"', "write": "dm_rank"}),
    ("Which authors, and which fields?", {"command": "corank", "path": "APA", "by": "Paper.area", "write": "fields"}),
    ("Who writes about the same things?", {"command": "similar", "path": "APTPA", "write": "SIMILAR"}),
    (
        "What should each author read?",
        {"command": "recommend", "path": "[APA]20-Paper-[:CITES]->Paper", "write": "SHOULD_READ"},
    ),
    (
        "Which communities are there?",
        {"command": "cluster", "k": 4, "importance": "Paper.citations", "write": "community"},
    ),
    ("Who will publish where?", {"command": "predict", "path": "APC", "time": "year", "top": 3, "write": "NEXT_VENUE"}),
]


@dataclass(frozen=True, kw_only=True)
class DemoOptions(Options):
    """Start the local server, load a synthetic sample, and run every method on it.

    Example: hin demo
    """

    papers: Annotated[int, Option("The sample's size.", at_least=100, at_most=10_000_000)] = 2000
    seed: Annotated[int, Option("The sample's seed.", at_least=0, below=2**63)] = 0
    remove: Annotated[bool, Option("Remove the sample and its results instead.")] = False


def load_sample(database: Database, options: DemoOptions) -> None:
    """Does nothing if that very sample is there."""
    if database.read(sample.holds_other_data):
        raise UsageError(
            "This database holds other data, and the demo's sample should not mix with it. Use an empty one, "
            "or a second local server: HIN_HOME=FOLDER hin server start --bolt-port 7688 --http-port 7475, "
            "then HIN_HOME=FOLDER hin demo"
        )
    wanted, marker = {"papers": options.papers, "seed": options.seed}, database.read(sample.read_marker)
    if marker is not None and {key: marker.get(key) for key in wanted} != wanted:
        remove_sample(database)
        marker = None
    if marker is None:  # marked first, so that a load which breaks off is still known as the sample
        sample.mark(database, wanted | {"constraints": database.read(sample.constraint_names)})
    elif marker.get("loaded"):
        return
    with tempfile.TemporaryDirectory(prefix="hin-sample-") as folder:
        mapping = write_files(generate(options.papers, options.seed), Path(folder))
        load_mapping(database, read_mapping(mapping), None)
    sample.mark(database, {"loaded": True})


def remove_sample(database: Database) -> bool:
    """False if there is none. Nodes that the user added stay."""
    marker = database.read(sample.read_marker)
    if marker is None:
        return False
    for record in database.read(read_records):
        if set(record.properties.get("labels", ())) & set(_LABELS):
            writer.drop(database, record.name)
    with progress.step("Removing the sample"):
        sample.remove(database, [NodeKey(label, "id") for label in _LABELS], marker.get("constraints", []))
    return True
