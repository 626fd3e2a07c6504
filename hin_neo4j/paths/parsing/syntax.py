"""A path as it was written, before a schema gives its names a meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import Direction, Value
from hin_neo4j.paths.model import Pruning

_SHOWN_AROUND = 60


@dataclass(frozen=True)
class Name:
    text: str
    position: int
    quoted: bool = False


@dataclass(frozen=True)
class Test:
    subject: Name | None  # None in `{key: value}`, which is about its own node or relationship
    attribute: Name | None  # None for the display name
    operator: str
    value: Value
    span: tuple[int, int] = (0, 0)
    conversion: str | None = None


@dataclass(frozen=True)
class LabelTest:
    subject: Name | None
    label: Name


@dataclass(frozen=True)
class Exists:
    subject: Name
    link: Link
    node: Node
    depth: int


@dataclass(frozen=True)
class Logic:
    operator: Literal["AND", "OR", "NOT"]
    terms: tuple[Expression, ...]
    depth: int


Expression = Test | LabelTest | Exists | Logic


@dataclass(frozen=True)
class Link:
    position: int
    direction: Direction | None = None  # None where a plain dash leaves it to the schema
    types: tuple[Name, ...] = ()
    variable: Name | None = None
    conditions: tuple[Expression, ...] = ()
    lengths: tuple[int, int] | None = None


@dataclass(frozen=True)
class Node:
    label: Name  # a label, a letter or, in a bare word, a run of letters
    bare: bool = False
    variable: Name | None = None
    conditions: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Member:
    """A node in a layer, with the links written beside it inside the parentheses."""

    node: Node
    before: Link | None = None
    after: Link | None = None


@dataclass(frozen=True)
class Chain:
    layers: tuple[tuple[Member, ...], ...]
    links: tuple[Link | None, ...]  # links[i] stands between layers[i] and layers[i + 1]
    prunings: tuple[Pruning, ...] = ()


@dataclass(frozen=True)
class Written:
    text: str
    chain: Chain
    condition: Expression | None


def error_at(text: str, position: int, message: str) -> PathError:
    """An error that shows the path with a caret under the place."""
    start = max(0, position - _SHOWN_AROUND)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + _SHOWN_AROUND])
    return PathError(f"{message}\n  {shown}\n  {' ' * (position - start)}^")
