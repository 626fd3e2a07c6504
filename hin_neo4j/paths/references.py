"""Options that name a part of the schema: `RATED.rating`, `Paper.citations`."""

from collections.abc import Sequence

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Direction, Place, Relation, Weight
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.schema import Schema


def dotted(text: str) -> list[tuple[str, str]]:
    """Each way to read the text as owner.property: names may hold dots themselves."""
    pairs = ((unquoted(text[:dot]), unquoted(text[dot + 1 :])) for dot, sign in enumerate(text) if sign == ".")
    return [(owner, key) for owner, key in pairs if owner and key]


def resolve_property(text: str, schema: Schema, option: str) -> tuple[str, str]:
    """The label and the property that `Label.property` names."""
    if not (pairs := dotted(text)):
        raise UsageError(f"{option} takes Label.property, not {text!r}.")
    word, key = next((pair for pair in reversed(pairs) if schema.labels_for(pair[0])), pairs[0])
    label = schema.label(word)
    if not schema.has_property(Place(label), key):
        raise UsageError(schema.unknown_property(Place(label), key))
    return label, key


def resolve_type(word: str, schema: Schema) -> str:
    type = word if word in schema.types else unquoted(word)
    if type not in schema.types:
        raise UsageError(schema.unknown_type(type))
    return type


def require_property(type: str, key: str, schema: Schema) -> str:
    relation = Relation((type,), Direction.OUT)
    if not schema.has_property(relation, key):
        raise UsageError(schema.unknown_property(relation, key))
    return key


def resolve_weights(names: Sequence[str], default: float | None, schema: Schema) -> list[Weight]:
    """The weights that texts such as `RATED.rating` name."""
    weights: dict[str, Weight] = {}
    for name in names:
        if not (pairs := dotted(name)):
            raise UsageError(f"--weight takes TYPE.property, such as RATED.rating, not {name!r}.")
        word, key = next((pair for pair in reversed(pairs) if pair[0] in schema.types), pairs[0])
        type = resolve_type(word, schema)
        require_property(type, key, schema)
        for one in schema.types_within(type):
            if weights.setdefault(one, Weight(one, key, default)).property != key:
                raise UsageError(f"--weight names two properties of {format_name(one)}. Keep one.")
    return list(weights.values())
