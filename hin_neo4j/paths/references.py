"""Resolves options that name a part of the schema, such as `RATED.rating` or `Paper.citations`."""

from collections.abc import Callable, Sequence

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Direction, Place, Relation, Weight
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.schema import Schema


def dotted(text: str) -> list[tuple[str, str]]:
    """Return each way to read the text as `owner.property`. There may be several, since names can hold dots."""
    dots = [index for index, character in enumerate(text) if character == "."]
    pairs = [(unquoted(text[:dot]), unquoted(text[dot + 1 :])) for dot in dots]
    return [(owner, key) for owner, key in pairs if owner and key]


def longest_known_owner(pairs: Sequence[tuple[str, str]], is_known: Callable[[str], object]) -> tuple[str, str]:
    """Return the pair from `dotted` with the longest owner that is known, or else the first pair."""
    for owner, key in reversed(pairs):
        if is_known(owner):
            return owner, key
    return pairs[0]


def resolve_property(text: str, schema: Schema, option: str) -> tuple[str, str]:
    """Return the label and the property that `Label.property` names. `option` is for the error message."""
    if not (pairs := dotted(text)):
        raise UsageError(f"{option} takes Label.property, not {text!r}.")
    word, key = longest_known_owner(pairs, schema.labels_for)
    label = schema.label(word)
    if not schema.has_property(Place(label), key):
        raise UsageError(schema.unknown_property(Place(label), key))
    return label, key


def resolve_type(word: str, schema: Schema) -> str:
    """Return the relationship type that a word names, with or without backticks."""
    type = word if word in schema.types else unquoted(word)
    if type not in schema.types:
        raise UsageError(schema.unknown_type(type))
    return type


def require_property(type: str, key: str, schema: Schema) -> str:
    """Return `key`, or raise if no relationship of the type has that property."""
    relation = Relation((type,), Direction.OUT)
    if not schema.has_property(relation, key):
        raise UsageError(schema.unknown_property(relation, key))
    return key


def resolve_weights(names: Sequence[str], default: float | None, schema: Schema) -> list[Weight]:
    """Return the weights that texts such as `RATED.rating` name, at most one for each type."""
    weights: dict[str, Weight] = {}
    for name in names:
        if not (pairs := dotted(name)):
            raise UsageError(f"--weight takes TYPE.property, such as RATED.rating, not {name!r}.")
        word, key = longest_known_owner(pairs, lambda owner: owner in schema.types)
        type = resolve_type(word, schema)
        require_property(type, key, schema)
        for weighted_type in schema.types_within(type):
            weight = weights.setdefault(weighted_type, Weight(weighted_type, key, default))
            if weight.property != key:
                raise UsageError(f"--weight names two properties of {format_name(weighted_type)}. Keep one.")
    return list(weights.values())
