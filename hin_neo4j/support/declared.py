"""Declare settings once, as dataclass fields, and check them alike wherever their values come from."""

from __future__ import annotations

import inspect
import math
import numbers
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin, get_type_hints

from hin_neo4j.errors import UsageError, did_you_mean

_TYPE_DESCRIPTIONS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    Path: "a file's path",
    Sequence: "a list",
    Mapping: "a table",
}
_NO_FIT = object()  # None cannot say so, since it is a value that may fit


@dataclass(frozen=True)
class Option:
    """The help text and allowed range of a field, as in `Annotated[float, Option("…", at_least=0)]`."""

    help: str = ""
    name: str | None = None  # the public name, where Python forbids it as the field's, as with `from`
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None

    def violated_range(self, value: float) -> str | None:
        """Return the allowed range in words if `value` lies outside it, or else None."""
        bounds = (
            ("at least", self.at_least, operator.ge),
            ("above", self.above, operator.gt),
            ("at most", self.at_most, operator.le),
            ("below", self.below, operator.lt),
        )
        limits = [(words, bound, holds) for words, bound, holds in bounds if bound is not None]
        if all(holds(value, bound) for _, bound, holds in limits):
            return None
        return " and ".join(f"{words} {bound:,}" for words, bound, _ in limits)


@dataclass(frozen=True)
class DeclaredField:
    """One field of a `Declared` class, with its annotation taken apart."""

    attribute: str  # in Python, such as `from_`
    name: str  # everywhere else, such as `from`
    type: Any
    option: Option
    default: Any  # MISSING where the field is required
    positional: bool


def declared_fields(cls: Any) -> tuple[DeclaredField, ...]:
    """Return the fields of a `Declared` class: the positional ones first, and its own before inherited ones."""
    return _fields_of(cls)


@cache
def _fields_of(cls: Any) -> tuple[DeclaredField, ...]:
    hints = get_type_hints(cls, include_extras=True)
    order = [name for base in cls.__mro__ for name in inspect.get_annotations(base)]
    found = []
    for field in sorted(fields(cls), key=lambda field: (field.kw_only, order.index(field.name))):
        hint = hints[field.name]
        annotation, option = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, Option())
        default = field.default if field.default_factory is MISSING else field.default_factory()
        name = option.name or field.name
        found.append(DeclaredField(field.name, name, annotation, option, default, positional=not field.kw_only))
    return tuple(found)


def union_members(annotation: Any) -> tuple[Any, ...]:
    """Return the types of a union, or else the one type."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


@dataclass(frozen=True)
class Declared:
    """A dataclass that checks each field against its annotation when it is made, and stores lists as tuples."""

    def __post_init__(self) -> None:
        for field in declared_fields(type(self)):
            value = getattr(self, field.attribute)
            if value is field.default:  # most are, and a call that the cache answers takes only milliseconds
                continue
            name = self.spell(field.name)
            value = _convert(value, field.type, name)
            _check_range(value, field.option, name)
            object.__setattr__(self, field.attribute, value)

    @staticmethod
    def spell(name: str) -> str:
        """Return a field's name as messages spell it."""
        return f"`{name}`"

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any], also: Sequence[str] = ()) -> Self:
        """Make an instance from a TOML table or a node's properties.

        A key may have dashes or underscores, in any case. `also` names keys that the caller has taken out already,
        so that they can be suggested for a misspelt one.
        """
        declared = declared_fields(cls)
        known = {field.name: field for field in declared} | {field.attribute: field for field in declared}
        arguments = {}
        for key, value in values.items():
            field = known.get(str(key).strip().lower().replace("-", "_"))
            if field is None:
                suggestion = did_you_mean(key, [*(other.name for other in declared), *also], "keys")
                raise UsageError(f"unknown key `{key}`. {suggestion}")
            if field.attribute in arguments:
                raise UsageError(f"the key `{field.name}` is given twice.")
            arguments[field.attribute] = value
        for field in declared:
            if field.default is MISSING and field.attribute not in arguments:
                raise UsageError(f"the key `{field.name}` is missing.")
        return cls(**arguments)


def _check_range(value: Any, option: Option, name: str) -> None:
    items = value if isinstance(value, tuple) else (value,)
    for item in items:
        if isinstance(item, int | float) and (allowed := option.violated_range(item)):
            raise UsageError(f"{name} must be {allowed}, not {item}.")


def _convert(value: Any, annotation: Any, name: str) -> Any:
    """Convert the value to the first type of the annotation that fits it. `name` is for messages."""
    types = union_members(annotation)
    list_types = tuple(member for member in types if get_origin(member) is Sequence)
    if list_types and isinstance(value, str | numbers.Real):  # a single value stands for a list of one
        value = [value]
        types = list_types
    for member in types:
        converted = _convert_to(member, value, name)
        if converted is not _NO_FIT:
            return converted
    expected = " or ".join(_describe_type(member) for member in types if member is not NoneType)
    raise UsageError(f"{name} must be {expected}, not {value!r:.200}.")


def _convert_to(target: Any, value: Any, name: str) -> Any:
    """Return the value as the type `target`, which is no union, or else `_NO_FIT`."""
    if get_origin(target) is not None:
        return _convert_to_generic(target, value, name)
    if isinstance(value, bool) and target in (int, float):
        return _NO_FIT
    if target is int:
        return int(value) if isinstance(value, numbers.Integral) else _NO_FIT
    if target is float:
        return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else _NO_FIT
    if target is Path:
        return Path(value) if isinstance(value, str | os.PathLike) else _NO_FIT
    if isinstance(value, target):
        return value
    if issubclass(target, Declared) and isinstance(value, Mapping):
        try:
            return target.from_mapping(value)
        except UsageError as error:
            raise UsageError(f"{name}: {error}") from error
    return _NO_FIT


def _convert_to_generic(target: Any, value: Any, name: str) -> Any:
    origin = get_origin(target)
    arguments = get_args(target)
    if origin is Literal and isinstance(value, str) and value in arguments:
        return str(value)
    if origin is Mapping and isinstance(value, Mapping):
        return {key: _convert(item, arguments[1], f"{name}.{key}") for key, item in value.items()}
    if origin is Sequence and isinstance(value, Iterable) and not isinstance(value, Mapping):
        return tuple(_convert(item, arguments[0], f"{name} entry {number}") for number, item in enumerate(value, 1))
    return _NO_FIT


def _describe_type(annotation: Any) -> str:
    if get_origin(annotation) is Literal:
        return " or ".join(map(str, get_args(annotation)))
    return _TYPE_DESCRIPTIONS.get(get_origin(annotation) or annotation, "a table")
