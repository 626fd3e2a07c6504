"""The scores to judge: a stored result's, a Python result's, or those of a run made for the occasion."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.results.base import Result
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Record, read_record
from hin_neo4j.store.schema.view import View
from hin_neo4j.store.write.output import Output

NAME = "judged"  # under which a result that is not stored lays out its values

Subject = Record | Output
Judging = TypeVar("Judging", bound=ReadingOptions)


def find_subject(session: Session, what: object, commands: tuple[str, ...], make: Callable[[str], Result]) -> Subject:
    """`make` runs the method on text that names no stored result."""
    record = session.database.read(lambda tx: read_record(tx, what)) if isinstance(what, str) else None
    if record and not record.is_complete:
        raise UsageError(f"{record.name} is incomplete. Run it again first.")
    result = what if record or isinstance(what, Result) else make(str(what))
    subject = result._output(NAME) if isinstance(result, Result) else record
    assert subject is not None
    if (command := facts_of(subject).get("command")) not in commands:
        raise UsageError(f"This judges a result of {' or '.join(commands)}, but that one is of {command}.")
    return subject


def facts_of(subject: Subject) -> Mapping[str, Any]:
    """Its `labels` are those of its view."""
    return subject.properties | {"labels": subject.kinds} if isinstance(subject, Record) else subject.described


def as_made(options: Judging, subject: Subject) -> Judging:
    """With the subject's view and, unless others are given, its weights: the baselines see what it saw."""
    made = facts_of(subject)["parameters"]
    weights = {} if options.weight else {"weight": made.get("weight", ()), "default_weight": made.get("default_weight")}
    return replace(options, **weights).within(View.of(made))


def node_scores(reader: GraphReader, subject: Subject, label: str) -> tuple[Ids, Vector]:
    """Of a label that is at both ends of a path, those of the target."""
    names = [subject.name + suffix for suffix in ("", "_target", "_source", "_relation")]
    on = reader.schema.resolved_view.real_label(label) if isinstance(subject, Record) else label
    name = next(name for name in names if any((one.name, one.on) == (name, on) for one in subject.locations))
    if isinstance(subject, Record):
        ids, values = label_values(reader.schema, label, name)
        return ids, values.astype(np.float64)
    return next(
        (part.nodes.ids, part.values)
        for part in subject.node_values
        if (part.property, part.nodes.label) == (name, label)
    )


def pair_scores(reader: GraphReader, subject: Subject) -> tuple[Ids, Ids, Vector]:
    if isinstance(subject, Record):
        return stored.scored_pairs(reader.tx, reader.schema, subject)
    pairs = subject.pairs
    assert pairs is not None
    return pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index], pairs.scores
