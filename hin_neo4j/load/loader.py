"""`hin load`: check everything, then write in batches."""

import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.load.mapping import LocatedMapping
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.staging.checker import Checker
from hin_neo4j.load.staging.context import Intake
from hin_neo4j.load.staging.plan import LabelPlan, Plan
from hin_neo4j.load.staging.scratch import Staging
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import ingest
from hin_neo4j.support import progress

NOTHING_LOADED = "Nothing was loaded."
PARTIAL = "The load is partial. Run it again to finish it."


@dataclass(frozen=True)
class Loaded:
    """One label, further label or kind of relationship: how many the files hold, and how many were new or changed."""

    kind: str
    name: str
    count: int
    created: int
    updated: int


def load_mapping(
    database: Database, mapping: LocatedMapping, skipped_file: Path | None
) -> tuple[list[Loaded], int, list[str]]:
    """Gives what was loaded, the number of problems skipped, and notes.

    With a `skipped_file`, bad rows go there. Without one, they stop the load before it writes.
    """
    statements = [(then.cypher, f"[[then]] entry {number}") for number, then in enumerate(mapping.then, 1)]
    for statement in statements:
        ingest.run_statement(database, *statement, check_only=True)
    with saying(NOTHING_LOADED) as state, _scratch() as (staging, problems):
        intake = Intake(Plan(database), staging, problems)
        Checker(database, intake).check(mapping)
        notes = intake.all_notes()
        if problems:
            if skipped_file is None:
                raise UsageError(
                    f"Nothing was loaded, because of these rows.\n{problems}\n"
                    "Mend them, or load the rest with --skip-bad-rows."
                )
            problems.save(skipped_file)
            notes.append(f"These rows were skipped, and are in {skipped_file}.\n{problems}")
        constrained = (ingest.require_unique(database, label.nodes) for label in intake.plan.labels.values())
        notes += [note for note in constrained if note]
        state.text = PARTIAL
        rows = _write_nodes(database, intake.plan, staging) + _write_links(database, intake.plan, staging)
        for cypher, where in statements:
            with progress.step(f"Running {where}"):
                ingest.run_statement(database, cypher, where)
    return rows, len(problems), notes


@dataclass
class _State:
    text: str


@contextmanager
def saying(text: str) -> Iterator[_State]:
    """Whatever ends a load early also says how far it got."""
    state = _State(text)
    try:
        yield state
    except KeyboardInterrupt:
        raise KeyboardInterrupt(state.text) from None
    except HinError as error:
        if state.text == PARTIAL:
            error.args = (f"{error}\n{PARTIAL}",)
        raise


@contextmanager
def _scratch() -> Iterator[tuple[Staging, Problems]]:
    try:
        with (
            tempfile.TemporaryDirectory(prefix="hin-load-") as scratch,
            closing(Staging(Path(scratch, "rows.db"))) as staging,
            closing(Problems(Path(scratch, "problems.db"))) as problems,
        ):
            yield staging, problems
    except (sqlite3.OperationalError, OSError) as error:  # the readers and the database name their own failures
        raise HinError(
            f"Cannot keep the load's scratch files in {tempfile.tempdir or 'any temporary folder'}: {error}. "
            "Free some space there, or choose another folder with TMPDIR."
        ) from None


def _write_nodes(database: Database, plan: Plan, staging: Staging) -> list[Loaded]:
    loaded = []
    further = staging.further_labels()
    bearing, labelled = Counter[str](), Counter[str]()

    def bearers(name: str, label: LabelPlan) -> Iterator[object]:
        return map(label.stored, staging.bearers(name, label.number))

    for name, label in plan.labels.items():
        own = {other: count for other, number, count in further if number == label.number}
        for other in own:
            # A node that has this key under another of its labels is the same node, and is not made again.
            same = ingest.Keyed(other, label.nodes.key)
            if same.key in plan.unique_keys(other) or (other in plan.labels and plan.labels[other].nodes == same):
                ingest.add_label(database, same, name, bearers(other, label), unless_taken=True)
        nodes = ((label.stored(key), properties) for key, properties in staging.nodes(label.number))
        count = staging.node_count(label.number)
        loaded.append(Loaded("nodes", name, count, *ingest.merge_nodes(database, label.nodes, nodes, count)))
        bearing.update(own)
        labelled.update({other: ingest.add_label(database, label.nodes, other, bearers(other, label)) for other in own})
    return loaded + [Loaded("labels", name, count, labelled[name], 0) for name, count in bearing.items()]


def _write_links(database: Database, plan: Plan, staging: Staging) -> list[Loaded]:
    loaded = []
    for (start, type, end), kind in plan.links.items():
        staged = staging.links(kind.number, kind.start.number, kind.end.number)
        links = ((kind.start.stored(a), kind.end.stored(b), properties) for a, b, properties in staged)
        count = staging.link_count(kind.number)
        tally = ingest.merge_relationships(
            database, kind.start.nodes, type, kind.end.nodes, kind.keys or (), links, count
        )
        loaded.append(Loaded("relationships", f"(:{start})-[:{type}]->(:{end})", count, *tally))
    return loaded
