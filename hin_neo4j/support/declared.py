"""Settings declared once, as dataclass fields, and checked alike wherever their values come from."""

from __future__ import annotations

import inspect
import math
import numbers
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin, get_type_hints

from hin_neo4j.errors import UsageError, did_you_mean

_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    Path: "a file's path",
    Sequence: "a list",
    Mapping: "a table",
}


@dataclass(frozen=True)
class Option:
    """A field's help and range, as in `Annotated[float, Option("…", at_least=0)]`."""

    help: str = ""
    name: str | None = None  # where the field cannot bear it, as with `from`
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None

    def range_missed(self, value: float) -> str | None:
        bounds = (
            ("at least", self.at_least, operator.ge),
            ("above", self.above, operator.gt),
            ("at most", self.at_most, operator.le),
            ("below", self.below, operator.lt),
        )
        given = [(f"{words} {bound:,}", holds(value, bound)) for words, bound, holds in bounds if bound is not None]
        return None if all(holds for _, holds in given) else " and ".join(words for words, _ in given)


@dataclass(frozen=True)
class Field:
    attribute: str
    name: str
    type: Any
    option: Option
    default: Any  # MISSING where the field is required
    positional: bool


def declared_fields(cls: Any) -> tuple[Field, ...]:
    """The fields of a `Declared` class, with its own before those that it inherits."""
    return _fields_of(cls)


@cache
def _fields_of(cls: Any) -> tuple[Field, ...]:
    hints = get_type_hints(cls, include_extras=True)
    order = [name for base in cls.__mro__ for name in inspect.get_annotations(base)]
    found = []
    for field in sorted(fields(cls), key=lambda field: (field.kw_only, order.index(field.name))):
        hint = hints[field.name]
        kind, option = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, Option())
        default = field.default if field.default_factory is MISSING else field.default_factory()
        found.append(Field(field.name, option.name or field.name, kind, option, default, not field.kw_only))
    return tuple(found)


def alternatives(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


@dataclass(frozen=True)
class Declared:
    """Checks each field against its annotation, and stores lists as tuples."""

    def __post_init__(self) -> None:
        for field in declared_fields(type(self)):
            if getattr(self, field.attribute) is field.default:  # most are, and a warm question takes milliseconds
                continue
            name = self.spell(field.name)
            value = _convert(getattr(self, field.attribute), field.type, name)
            for number in value if isinstance(value, tuple) else (value,):
                if isinstance(number, int | float) and (allowed := field.option.range_missed(number)):
                    raise UsageError(f"{name} must be {allowed}, not {number}.")
            object.__setattr__(self, field.attribute, value)

    @staticmethod
    def spell(name: str) -> str:
        """A field's name as messages give it."""
        return f"`{name}`"

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any], also: Sequence[str] = ()) -> Self:
        """From a TOML table or a node's properties. A key may have dashes or underscores, in any case.

        `also` names keys that the caller has taken out already, so that they can be suggested.
        """
        own = declared_fields(cls)
        known = {field.name: field for field in own} | {field.attribute: field for field in own}
        arguments = {}
        for key, value in values.items():
            field = known.get(str(key).strip().lower().replace("-", "_"))
            if field is None:
                suggestion = did_you_mean(key, [*(one.name for one in own), *also], "keys")
                raise UsageError(f"unknown key `{key}`. {suggestion}")
            if field.attribute in arguments:
                raise UsageError(f"the key `{field.name}` is given twice.")
            arguments[field.attribute] = value
        for field in own:
            if field.default is MISSING and field.attribute not in arguments:
                raise UsageError(f"the key `{field.name}` is missing.")
        return cls(**arguments)


def _convert(value: Any, kind: Any, name: str) -> Any:
    kinds = alternatives(kind)
    if isinstance(value, str | numbers.Real) and any(get_origin(one) is Sequence for one in kinds):
        value, kinds = [value], tuple(one for one in kinds if get_origin(one) is Sequence)
    for one in kinds:
        if (convert := _converter(value, one, name)) is not None:
            return convert(value)
    wanted = (
        " or ".join(map(str, get_args(one)))
        if get_origin(one) is Literal
        else _WORDS.get(get_origin(one) or one, "a table")
        for one in kinds
        if one is not NoneType
    )
    raise UsageError(f"{name} must be {' or '.join(wanted)}, not {value!r:.200}.")


def _converter(value: Any, kind: Any, name: str) -> Callable[[Any], Any] | None:
    """How `value` becomes a `kind`, if it can."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        return str if isinstance(value, str) and value in arguments else None
    if origin is Mapping and isinstance(value, Mapping):
        return lambda table: {key: _convert(item, arguments[1], f"{name}.{key}") for key, item in table.items()}
    if origin is Sequence and isinstance(value, Iterable) and not isinstance(value, Mapping):
        return lambda items: tuple(
            _convert(item, arguments[0], f"{name} entry {number}") for number, item in enumerate(items, 1)
        )
    if origin is not None or (isinstance(value, bool) and kind in (int, float)):
        return None
    if kind is int:
        return int if isinstance(value, numbers.Integral) else None
    if kind is float:
        return float if isinstance(value, numbers.Real) and abs(float(value)) < math.inf else None
    if kind is Path:
        return Path if isinstance(value, str | os.PathLike) else None
    if kind is object or isinstance(value, kind):
        return lambda same: same
    if issubclass(kind, Declared) and isinstance(value, Mapping):
        return lambda table: _nested(kind, table, name)
    return None


def _nested(kind: type[Declared], table: Mapping[str, Any], name: str) -> Declared:
    try:
        return kind.from_mapping(table)
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None
