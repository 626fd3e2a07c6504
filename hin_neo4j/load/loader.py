"""`hin load`: check everything, then write in batches."""

import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from hin_neo4j.errors import UsageError
from hin_neo4j.load.checking import Checker
from hin_neo4j.load.mapping import GraphMapping
from hin_neo4j.load.plan import Plan
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.staging import Staging
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import ingest
from hin_neo4j.support import progress


@dataclass(frozen=True)
class Loaded:
    """One label, or one kind of relationship: how many the files hold, and how many were new or changed."""

    kind: str
    name: str
    count: int
    created: int
    updated: int


def load_mapping(
    database: Database, mapping: GraphMapping, skipped_file: Path | None
) -> tuple[list[Loaded], int, list[str]]:
    """Gives what was loaded, the number of problems skipped, and notes.

    With a `skipped_file`, bad rows go there. Without one, they stop the load before it writes.
    """
    statements = [(then.cypher, f"[[then]] entry {number}") for number, then in enumerate(mapping.then, 1)]
    for statement in statements:
        ingest.run_statement(database, *statement, check_only=True)
    plan = database.read(lambda tx: Plan(tx, mapping))
    with (
        tempfile.TemporaryDirectory(prefix="hin-load-") as scratch,
        closing(Staging(Path(scratch, "rows.db"))) as staging,
        closing(Problems(Path(scratch, "problems.db"))) as problems,
    ):
        notes = Checker(database, plan, staging, problems).check(mapping)
        if problems:
            if skipped_file is None:
                raise UsageError(
                    f"Nothing was loaded, because of these rows.\n{problems}\n"
                    "Mend them, or load the rest with --skip-bad-rows."
                )
            problems.save(skipped_file)
            notes.append(f"These rows were skipped, and are in {skipped_file}.\n{problems}")
        constrained = (ingest.require_unique(database, label.nodes) for label in plan.labels.values())
        notes += [note for note in constrained if note]
        rows = _write(database, plan, staging)
    for cypher, where in statements:
        with progress.step(f"Running {where}"):
            ingest.run_statement(database, cypher, where)
    return rows, len(problems), notes


def _write(database: Database, plan: Plan, staging: Staging) -> list[Loaded]:
    loaded = []
    for name, label in plan.labels.items():
        nodes = ((label.stored(key), properties) for key, properties in staging.nodes(label.number))
        count = staging.node_count(label.number)
        loaded.append(Loaded("nodes", name, count, *ingest.merge_nodes(database, label.nodes, nodes, count)))
    for (start, type, end), kind in plan.links.items():
        staged = staging.links(kind.number, kind.start.number, kind.end.number)
        links = ((kind.start.stored(a), kind.end.stored(b), properties) for a, b, properties in staged)
        count = staging.link_count(kind.number)
        tally = ingest.merge_relationships(
            database, kind.start.nodes, type, kind.end.nodes, kind.keys or (), links, count
        )
        loaded.append(Loaded("relationships", f"(:{start})-[:{type}]->(:{end})", count, *tally))
    return loaded
