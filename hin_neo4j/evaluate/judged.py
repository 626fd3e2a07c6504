"""The result that is judged: a stored one, a Python one, or that of a run made for the occasion."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import member_labels
from hin_neo4j.results.base import Result
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.records.record import Record, read_record
from hin_neo4j.store.schema.view import View
from hin_neo4j.store.write.output import Output

_UNSTORED_NAME = "judged"  # under which a result that is not stored lays out its values

JudgedResult = Record | Output
OptionsT = TypeVar("OptionsT", bound=ReadingOptions)


def find_result(
    session: Session, reference: object, commands: tuple[str, ...], run_method: Callable[[str], Result]
) -> JudgedResult:
    """Return the result that `reference` is or names, which must come from one of `commands`.

    Text that names no stored result goes to `run_method`.
    """
    record = session.database.read(lambda tx: read_record(tx, reference)) if isinstance(reference, str) else None
    if record and not record.is_complete:
        raise UsageError(f"{record.name} is incomplete. Run it again first.")
    judged: JudgedResult
    if record:
        judged = record
    else:
        result = reference if isinstance(reference, Result) else run_method(str(reference))
        judged = result._output(_UNSTORED_NAME)
    command = metadata_of(judged).get("command")
    if command not in commands:
        raise UsageError(f"This judges a result of {' or '.join(commands)}, but that one is of {command}.")
    return judged


def metadata_of(judged: JudgedResult) -> Mapping[str, Any]:
    """Return the metadata of the result's run. Its `labels` are those of its view."""
    return judged.properties | {"labels": judged.kinds} if isinstance(judged, Record) else judged.described


def with_view_of(options: OptionsT, judged: JudgedResult) -> OptionsT:
    """Return the options with the result's view and, unless they have their own, its weights.

    The baselines then see what the result saw.
    """
    parameters = metadata_of(judged)["parameters"]
    if not (options.weight or options.half_life):
        options = replace(
            options,
            weight=parameters.get("weight", ()),
            half_life=parameters.get("half_life", ()),
            default_weight=parameters.get("default_weight"),
        )
    return options.within(View.of(parameters))


def node_scores(reader: GraphReader, judged: JudgedResult, label: str) -> tuple[Ids, Vector]:
    """Return a label's nodes and their scores or clusters. A label at both ends of a path gives the target's."""
    layout = Layout(judged.name)
    preferred = [layout.score(), layout.score("target"), layout.score("source"), layout.relation_score(1)]
    holder = reader.schema.resolved_view.real_label(label) if isinstance(judged, Record) else label
    held = {location.name for location in judged.locations if location.on in (holder, *member_labels(holder))}
    key = next(name for name in preferred if name in held)
    if isinstance(judged, Record):
        ids, values = label_values(reader.schema, label, key)
        return ids, values.astype(np.float64)
    column = next(column for column in judged.node_values if column.property == key and column.nodes.label == label)
    return column.nodes.ids, column.values


def pair_scores(reader: GraphReader, judged: JudgedResult) -> tuple[Ids, Ids, Vector]:
    """Return the source, the target and the score of each pair."""
    if isinstance(judged, Record):
        return stored.scored_pairs(reader.tx, reader.schema, judged)
    pairs = judged.pairs
    assert pairs is not None
    return pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index], pairs.scores
