"""Run a load: stage and check every row, and then write them to the graph in batches."""

import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.load.bad_rows import BadRowLog
from hin_neo4j.load.mapping import LocatedMapping
from hin_neo4j.load.staging.checker import stage_and_check
from hin_neo4j.load.staging.context import LoadContext
from hin_neo4j.load.staging.earlier_types import following_graph
from hin_neo4j.load.staging.plan import LabelPlan, LoadPlan, RelationshipPlan
from hin_neo4j.load.staging.scratch import ScratchDatabase
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write.ingest import merge
from hin_neo4j.support import progress

_NOTHING_LOADED = "Nothing was loaded."
_PARTIAL = "The load is partial. Run it again to finish it."


@dataclass(frozen=True)
class Loaded:
    """One row of a load's report: how many of a label or kind the files hold, and how many were new or changed."""

    kind: str  # nodes, labels or relationships
    name: str
    count: int
    created: int
    updated: int


def load_mapping(
    database: Database, mapping: LocatedMapping, skipped_file: Path | None
) -> tuple[list[Loaded], int, list[str]]:
    """Load a mapping's files. Return what was loaded, the number of bad rows, and notes for the user.

    With a `skipped_file`, bad rows go there. Without one, they stop the load before it writes.
    """
    statements = [(then.cypher, f"[[then]] entry {number}") for number, then in enumerate(mapping.then, 1)]
    for cypher, where in statements:
        merge.run_statement(database, cypher, where, check_only=True)
    with _scratch_files() as (scratch, bad_rows):
        with _before_writing():
            context = LoadContext(LoadPlan(database), scratch, bad_rows)
            stage_and_check(context, mapping)
            if bad_rows:
                context.closing_notes.append(_skip_or_refuse(bad_rows, skipped_file))
            for label in context.plan.labels.values():
                if note := merge.require_unique(database, label.node_key):
                    context.closing_notes.append(note)
        with writing():
            loaded = _write_nodes(context)
            loaded += [_write_relationships(context, kind) for kind in context.plan.relationships.values()]
            for cypher, where in statements:
                with progress.step(f"Running {where}"):
                    merge.run_statement(database, cypher, where)
    return loaded, len(bad_rows), context.all_notes()


def _skip_or_refuse(bad_rows: BadRowLog, skipped_file: Path | None) -> str:
    if skipped_file is None:
        raise UsageError(
            f"Nothing was loaded, because of these rows.\n{bad_rows}\nMend them, or load the rest with --skip-bad-rows."
        )
    bad_rows.save(skipped_file)
    return f"These rows were skipped, and are in {skipped_file}.\n{bad_rows}"


@contextmanager
def _before_writing() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        raise KeyboardInterrupt(_NOTHING_LOADED) from interrupt


@contextmanager
def writing() -> Iterator[None]:
    """Make an error or an interrupt within this block say that the load is partial."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        raise KeyboardInterrupt(_PARTIAL) from interrupt
    except HinError as error:
        error.args = (f"{error}\n{_PARTIAL}",)
        raise
    except sqlite3.OperationalError as error:
        raise HinError(f"{_scratch_failure(error)}\n{_PARTIAL}") from error


@contextmanager
def _scratch_files() -> Iterator[tuple[ScratchDatabase, BadRowLog]]:
    try:
        with (
            tempfile.TemporaryDirectory(prefix="hin-load-") as folder,
            closing(ScratchDatabase(Path(folder, "rows.db"))) as scratch,
            closing(BadRowLog(Path(folder, "bad_rows.db"))) as bad_rows,
        ):
            yield scratch, bad_rows
    except (sqlite3.OperationalError, OSError) as error:  # the readers and the database name their own failures
        raise HinError(_scratch_failure(error)) from error


def _scratch_failure(error: Exception) -> str:
    return (
        f"Cannot keep the load's scratch files in {tempfile.tempdir or 'any temporary folder'}: {error}. "
        "Free some space there, or choose another folder with TMPDIR."
    )


def _write_nodes(context: LoadContext) -> list[Loaded]:
    database, scratch = context.plan.database, context.scratch
    loaded = []
    in_files = Counter[str]()  # by further label: the nodes that have it
    added = Counter[str]()  # and those that gained it
    for label in context.plan.labels.values():
        further_labels = scratch.further_label_counts(label.number)
        for name in further_labels:
            _adopt_nodes(context, label, name)
        nodes = ((label.keys.stored(spelling), properties) for spelling, properties in scratch.nodes(label.number))
        count = scratch.node_count(label.number)
        counts = merge.merge_nodes(database, label.node_key, nodes, count, typed=label.has_declared_types)
        loaded.append(Loaded("nodes", label.name, count, *counts))
        in_files.update(further_labels)
        for name in further_labels:
            added[name] += merge.add_label(database, label.node_key, name, _keys_with_label(context, label, name))
    return loaded + [Loaded("labels", name, count, added[name], 0) for name, count in in_files.items()]


def _adopt_nodes(context: LoadContext, label: LabelPlan, name: str) -> None:
    """Give the main label to the nodes that have their key under the further label `name`, so none is made twice."""
    plan = context.plan
    other = merge.NodeKey(name, label.node_key.key)
    if other.key in plan.unique_keys(name) or (name in plan.labels and plan.labels[name].node_key == other):
        merge.add_label(plan.database, other, label.name, _keys_with_label(context, label, name), unless_taken=True)


def _keys_with_label(context: LoadContext, label: LabelPlan, name: str) -> Iterator[Any]:
    return map(label.keys.stored, context.scratch.nodes_with_further_label(label.number, name))


def _write_relationships(context: LoadContext, kind: RelationshipPlan) -> Loaded:
    start, end = kind.start, kind.end
    staged = context.scratch.relationships(kind.number, start.number, end.number)
    rows = ((start.keys.stored(a), end.keys.stored(b), properties) for a, b, properties in staged)
    count = context.scratch.relationship_count(kind.number)
    counts = merge.merge_relationships(
        context.plan.database,
        start.node_key,
        kind.type,
        end.node_key,
        kind.keys or (),
        following_graph(context, kind, rows),
        count,
        typed=kind.has_declared_types,
    )
    return Loaded("relationships", f"(:{start.name})-[:{kind.type}]->(:{end.name})", count, *counts)
