"""The scores to judge: a stored result's, a Python result's, or those of a run made for the occasion."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.results.base import Result
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.catalogue.records import Record, read_record
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read import stored
from hin_neo4j.store.write.output import Output

NAME = "judged"  # under which a result that is not stored lays out its values

Subject = Record | Output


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
    return subject.properties if isinstance(subject, Record) else subject.described


def node_scores(tx: Transaction, subject: Subject, label: str) -> tuple[Ids, Vector]:
    """Of a label that is at both ends of a path, those of the target."""
    names = [subject.name + suffix for suffix in ("", "_target", "_source", "_relation")]
    name = next(name for name in names if any((one.name, one.on) == (name, label) for one in subject.holdings))
    if isinstance(subject, Record):
        ids, values = stored.node_values(tx, label, name)
        return ids, values.astype(np.float64)
    return next(
        (part.nodes.ids, part.values)
        for part in subject.node_values
        if (part.property, part.nodes.label) == (name, label)
    )


def pair_scores(tx: Transaction, subject: Subject) -> tuple[Ids, Ids, Vector]:
    if isinstance(subject, Record):
        return stored.scored_pairs(tx, LiveSchema(tx), subject)
    pairs = subject.pairs
    assert pairs is not None
    return pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index], pairs.scores
