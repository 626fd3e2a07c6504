"""Resolves options that name a part of the schema, such as `RATED.rating` or `Paper.citations`."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import SECONDS_PER_UNIT, Direction, HalfLife, Place, Relation, Weight
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.schema import Schema

_HALF_LIFE = re.compile(
    r"(?P<name>.+)=\s*(?P<amount>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*"
    rf"(?P<unit>{'|'.join(SECONDS_PER_UNIT)})?\s*",
    re.DOTALL,
)
_LONGEST_HALF_LIFE = 1e100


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


def resolve_weights(
    names: Sequence[str], default: float | None, schema: Schema, half_lives: Sequence[str] = ()
) -> list[Weight]:
    """Return the weights that `--weight` and `--half-life` name, at most one of each for a type or a label."""
    named = [weight for name in names for weight in _stored_weights(name, default, schema)]
    named += [weight for text in half_lives for weight in _decaying_weights(text, default, schema)]
    weights: dict[tuple[str, bool, bool], Weight] = {}
    for weight in named:
        if weights.setdefault((weight.owner, weight.is_on_nodes, bool(weight.half_life)), weight) != weight:
            problem = "--half-life is given twice for" if weight.half_life else "--weight names two properties of"
            raise UsageError(f"{problem} {format_name(weight.owner)}. Keep one.")
    return list(weights.values())


def require_weights_followed(
    names: Sequence[str], default: float | None, schema: Schema, half_lives: Sequence[str], hops: Iterable[Hop]
) -> None:
    """Raise `UsageError` for a `--weight` or a `--half-life` that is on none of these hops."""
    followed = {weight for hop in hops for weight in hop.relation.all_weights}
    given = [("--weight", _stored_weights(name, default, schema)) for name in names]
    given += [("--half-life", _decaying_weights(text, default, schema)) for text in half_lives]
    for option, weights in given:
        if followed.isdisjoint(weights):
            raise UsageError(f"{option} names {weights[0].owner}, which this run does not follow. Leave it out.")


def parse_half_life(text: str) -> tuple[str, float, str | None]:
    """Return the dotted name, the amount and the unit of a text such as `RATED.at=30d`."""
    match = _HALF_LIFE.fullmatch(text)
    if not (match and dotted(match["name"]) and 0 < float(match["amount"]) < _LONGEST_HALF_LIFE):
        raise UsageError(
            f"--half-life takes a property and a time above 0, as in RATED.at=30d or Paper.year=5, not {text!r}. "
            f"The units are {', '.join(SECONDS_PER_UNIT)}."
        )
    return match["name"], float(match["amount"]), match["unit"]


def _decaying_weights(text: str, default: float | None, schema: Schema) -> list[Weight]:
    name, amount, unit = parse_half_life(text)
    weights = _stored_weights(name, default, schema)
    half_life = HalfLife(weights[0].owner, amount, unit)
    return [replace(weight, half_life=half_life) for weight in weights]


def _stored_weights(name: str, default: float | None, schema: Schema) -> list[Weight]:
    """Return the weight of a label, or those of a type and of its property kinds. A type goes before a label."""
    if not (pairs := dotted(name)):
        raise UsageError(f"--weight takes TYPE.property or Label.property, such as RATED.rating, not {name!r}.")
    word, key = longest_known_owner(pairs, lambda owner: owner in schema.types)
    if word in schema.types:
        require_property(word, key, schema)
        return [Weight(type, key, default) for type in schema.types_within(word)]
    if not any(schema.labels_for(owner) for owner, _ in pairs):
        raise UsageError(f"{schema.unknown_type(word)}\n{schema.unknown_label(word)}")
    label, key = resolve_property(name, schema, "--weight")
    return [Weight(label, key, default, is_on_nodes=True, labels=tuple(schema.labels_on(label)))]
