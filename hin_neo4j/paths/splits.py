"""`--by`: how one path is split into the relations of a co-ranking."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.fitting import ambiguity
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import dotted, require_property
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.schema import Schema


@dataclass(frozen=True)
class Split:
    """One relation mode. It has the same value at all of its `positions`."""

    title: str
    positions: tuple[int, ...]  # places or, for a split on relationships, hops
    on_relationships: bool = False
    key: str | None = None  # the property; None for the type, the neighbour, or the node itself
    neighbour: Hop | None = None
    label: str | None = None  # where the values are nodes


def resolve_splits(texts: Sequence[str], path: MetaPath, schema: Schema) -> list[Split]:
    """One that is given as often as its label stands on the path takes those places one by one."""
    splits = [_resolve_split(text.strip(), path, schema) for text in texts]
    spread = []
    for number, split in enumerate(splits):
        times = splits.count(split)
        if times not in (1, len(split.positions)):
            raise UsageError(
                f"--by {split.title} is given {times} times, but the path has {len(split.positions)} such places. "
                "Give it once, or once for each."
            )
        spread.append(
            split if times == 1 else replace(split, positions=(split.positions[splits[:number].count(split)],))
        )
    return spread


def _resolve_split(text: str, path: MetaPath, schema: Schema) -> Split:
    if text == "type":
        types = max((hop.relation.types for hop in path.hops), key=len)
        return Split("type", tuple(n for n, hop in enumerate(path.hops) if hop.relation.types == types), True)
    if labels := schema.labels_for(unquoted(text)):
        if label := _on_path(labels, path):
            return Split(label, _places(label, path), label=label)
        return _by_neighbour(text, [place.label for place in path.places], labels, path, schema)
    for word, key in reversed(dotted(text)):
        if hops := tuple(n for n, hop in enumerate(path.hops) if word in hop.relation.types):
            return Split(f"{word}.{key}", hops, True, require_property(word, key, schema))
        if label := _on_path(schema.labels_for(word), path):
            if schema.has_property(Place(label), key):
                return Split(f"{label}.{key}", _places(label, path), key=key)
            if not schema.labels_for(key):
                raise UsageError(f"--by {text}: {schema.unknown_property(Place(label), key)}")
            return _by_neighbour(text, [label], schema.labels_for(key), path, schema)
    try:
        step = resolve(text, schema)
    except PathError as error:
        if "-" in text:
            raise
        raise UsageError(f"--by {text} names nothing on the path. {_FORMS} {str(error).splitlines()[0]}") from None
    if len(step.hops) != 1 or not _places(step.source.label, path):
        raise UsageError(f"--by {text} is no hop from a label of the path. {_FORMS}")
    return _along(step.hops[0], path)


_FORMS = "Give Label.property, TYPE.property, a neighbouring label, or `type`."


def _on_path(labels: Sequence[str], path: MetaPath) -> str | None:
    found = [label for label in labels if _places(label, path)]
    if len(found) > 1:
        raise UsageError(f"--by may mean {' or '.join(map(format_name, found))}. Write the label out.")
    return found[0] if found else None


def _places(label: str, path: MetaPath) -> tuple[int, ...]:
    return tuple(number for number, place in enumerate(path.places) if place.label == label)


def _by_neighbour(text: str, owners: Sequence[str], labels: Sequence[str], path: MetaPath, schema: Schema) -> Split:
    hops = [
        Hop(Place(owner), relation, Place(label))
        for owner in dict.fromkeys(owners)
        for label in labels
        for relation in schema.relations(owner, label)
    ]
    if len(hops) > 1:
        raise ambiguity(f"--by {text} fits more than one hop.", [str(hop) for hop in hops])
    if not hops:
        raise UsageError(f"--by {text}: no relationship joins it to the path. {_FORMS}")
    return _along(hops[0], path)


def _along(hop: Hop, path: MetaPath) -> Split:
    return Split(hop.target.label, _places(hop.source.label, path), neighbour=hop, label=hop.target.label)
