"""Resolves `--by`, which splits one path into the relations of a co-ranking."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.paths.elements import LabelUnion, Place, member_labels
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.names import ambiguity_error
from hin_neo4j.paths.references import dotted, require_property
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.schema import Schema

_FORMS = "Give Label.property, TYPE.property, a neighbouring label, or `type`."


@dataclass(frozen=True)
class Split:
    """Describes one relation mode of a co-ranking's tensor, which has the same value at all of its `positions`."""

    title: str
    positions: tuple[int, ...]  # places or, for a split on relationships, hops
    on_relationships: bool = False
    key: str | None = None  # the property; None for the type, the neighbour, or the node itself
    neighbour: Hop | None = None
    label: str | None = None  # where the values are nodes


def resolve_splits(texts: Sequence[str], path: MetaPath, schema: Schema) -> list[Split]:
    """Return the relation mode that each `--by` names.

    One that is given as often as its label occurs on the path takes those places one by one.
    """
    named = [_resolve_mode(text.strip(), path, schema) for text in texts]
    modes = []
    for index, mode in enumerate(named):
        times = named.count(mode)
        if times == 1:
            modes.append(mode)
        elif times == len(mode.positions):
            occurrence = named[:index].count(mode)
            modes.append(replace(mode, positions=(mode.positions[occurrence],)))
        else:
            raise UsageError(
                f"--by {mode.title} is given {times} times, but the path has {len(mode.positions)} such places. "
                "Give it once, or once for each."
            )
    return modes


def _resolve_mode(text: str, path: MetaPath, schema: Schema) -> Split:
    if text == "type":
        types = max((hop.relation.types for hop in path.hops), key=len)
        hops = tuple(index for index, hop in enumerate(path.hops) if hop.relation.types == types)
        return Split("type", hops, on_relationships=True)
    if union := _union_on_path(text, path):
        return Split(union, _positions_of(union, path), label=union)
    if labels := schema.labels_for(unquoted(text)):
        if label := _label_on_path(labels, path):
            return Split(label, _positions_of(label, path), label=label)
        _refuse_member(labels, path)
        return _by_neighbour(text, [place.label for place in path.places], labels, path, schema)
    for word, key in reversed(dotted(text)):
        if hops := tuple(index for index, hop in enumerate(path.hops) if word in hop.relation.types):
            return Split(f"{word}.{key}", hops, on_relationships=True, key=require_property(word, key, schema))
        if label := _union_on_path(word, path) or _label_on_path(schema.labels_for(word), path):
            if schema.has_property(Place(label), key):
                return Split(f"{label}.{key}", _positions_of(label, path), key=key)
            if not schema.labels_for(key):
                raise UsageError(f"--by {text}: {schema.unknown_property(Place(label), key)}")
            return _by_neighbour(text, [label], schema.labels_for(key), path, schema)
        _refuse_member(schema.labels_for(word), path)
    return _by_written_hop(text, path, schema)


def _by_written_hop(text: str, path: MetaPath, schema: Schema) -> Split:
    try:
        step = resolve(text, schema)
    except PathError as error:
        if "-" in text:
            raise
        reason = str(error).splitlines()[0]
        raise UsageError(f"--by {text} names nothing on the path. {_FORMS} {reason}") from error
    if len(step.hops) != 1 or not _positions_of(step.source.label, path):
        raise UsageError(f"--by {text} is no hop from a label of the path. {_FORMS}")
    return _along_hop(step.hops[0], path)


def _label_on_path(labels: Sequence[str], path: MetaPath) -> str | None:
    found = [label for label in labels if _positions_of(label, path)]
    if len(found) > 1:
        raise UsageError(f"--by may mean {' or '.join(map(format_name, found))}. Write the label out.")
    return found[0] if found else None


def _union_on_path(text: str, path: MetaPath) -> str | None:
    """Return the union of labels that a text such as `Email|Phone` names, if a place of the path has it."""
    written = {unquoted(word) for word in text.split("|")}
    unions = (place.label for place in path.places if isinstance(place.label, LabelUnion))
    return next((union for union in unions if set(union.members) == written), None)


def _refuse_member(labels: Sequence[str], path: MetaPath) -> None:
    for place in path.places:
        if set(labels).intersection(member_labels(place.label)):
            whole = format_name(place.label)
            raise UsageError(f"--by takes all the labels of a place. Write --by {shlex.quote(whole)}.")


def _positions_of(label: str, path: MetaPath) -> tuple[int, ...]:
    return tuple(number for number, place in enumerate(path.places) if place.label == label)


def _by_neighbour(text: str, owners: Sequence[str], labels: Sequence[str], path: MetaPath, schema: Schema) -> Split:
    hops = [
        Hop(Place(owner), relation, Place(label))
        for owner in dict.fromkeys(owners)
        for label in labels
        for relation in schema.relations(owner, label)
    ]
    if len(hops) > 1:
        raise ambiguity_error(f"--by {text} fits more than one hop.", [str(hop) for hop in hops])
    if not hops:
        raise UsageError(f"--by {text}: no relationship joins it to the path. {_FORMS}")
    return _along_hop(hops[0], path)


def _along_hop(hop: Hop, path: MetaPath) -> Split:
    return Split(hop.target.label, _positions_of(hop.source.label, path), neighbour=hop, label=hop.target.label)
