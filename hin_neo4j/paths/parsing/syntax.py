"""Defines the syntax tree of a path as it was written, before its names are resolved against a schema."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import ANY, Direction, Value
from hin_neo4j.paths.model import Pruning

_CONTEXT_CHARACTERS = 60


@dataclass(frozen=True)
class Name:
    """Holds a label, type, property or variable, with its offset in the path's text."""

    text: str
    position: int
    quoted: bool = False

    @property
    def is_star(self) -> bool:
        """Whether this is the `*` that stands for every node and relationship in `--where`."""
        return self.text == "*" and not self.quoted


@dataclass(frozen=True)
class PropertyTest:
    """Compares a property with a value, as in `P.year > 2010`."""

    subject: Name | None  # None in `{key: value}`, which is about its own node or relationship
    attribute: Name | None  # None for the display name
    operator: str
    value: Value
    span: tuple[int, int] = (0, 0)  # its start and end in the path's text
    conversion: str | None = None


@dataclass(frozen=True)
class LabelTest:
    """Tests that a node has a label, as in `p:Survey`."""

    subject: Name | None
    label: Name


@dataclass(frozen=True)
class Exists:
    """Tests that a node has a neighbour, as in `EXISTS { (p)-[:AT]->(:Conference) }`."""

    subject: Name
    link: LinkSyntax
    node: NodeSyntax
    depth: int


@dataclass(frozen=True)
class Logic:
    """Combines expressions with AND or OR, or negates one. `depth` counts the levels of nesting."""

    operator: Literal["AND", "OR", "NOT"]
    terms: tuple[Expression, ...]
    depth: int


Expression = PropertyTest | LabelTest | Exists | Logic


@dataclass(frozen=True)
class LinkSyntax:
    """Holds the link written between two nodes: a dash, an arrow, or `-[r:TYPE WHERE …]->`."""

    position: int
    direction: Direction | None = None  # None where a plain dash leaves it to the schema
    types: tuple[Name, ...] = ()
    variable: Name | None = None
    conditions: tuple[Expression, ...] = ()
    lengths: tuple[int, int] | None = None


@dataclass(frozen=True)
class NodeSyntax:
    """Holds a node as written: a `bare` word such as `Paper`, `(p:Paper WHERE …)`, `(:Email|Phone)` or `()`."""

    label: Name  # a label, a letter or, in a bare word, a run of letters; ANY in `()`
    bare: bool = False
    variable: Name | None = None
    conditions: tuple[Expression, ...] = ()
    alternatives: tuple[Name, ...] = ()  # the labels after the first in `(:Email|Phone)`

    @property
    def is_unlabelled(self) -> bool:
        """Whether it takes any label that fits."""
        return self.label.text == ANY

    @property
    def takes_several_labels(self) -> bool:
        """Whether it is written with several labels, or with none."""
        return self.is_unlabelled or bool(self.alternatives)


@dataclass(frozen=True)
class Member:
    """Holds one node of a layer, with the links written beside it inside the layer's parentheses."""

    node: NodeSyntax
    before: LinkSyntax | None = None
    after: LinkSyntax | None = None


@dataclass(frozen=True)
class Chain:
    """Holds a path's layers and the links between them. A layer has several members only in a meta-structure."""

    layers: tuple[tuple[Member, ...], ...]
    links: tuple[LinkSyntax | None, ...]  # links[i] stands between layers[i] and layers[i + 1]
    prunings: tuple[Pruning, ...] = ()


@dataclass(frozen=True)
class ParsedPath:
    """Holds a path's text, its chain, and the condition that follows `|` or WHERE."""

    text: str
    chain: Chain
    condition: Expression | None

    @property
    def takes_several_labels(self) -> bool:
        """Whether some node of the path is written with several labels, or with none."""
        return any(member.node.takes_several_labels for layer in self.chain.layers for member in layer)


def error_at(text: str, position: int, message: str) -> PathError:
    """Return an error that shows the path's text with a caret under `position`."""
    start = max(0, position - _CONTEXT_CHARACTERS)
    excerpt = text[start : position + _CONTEXT_CHARACTERS]
    printable = "".join(character if character.isprintable() else " " for character in excerpt)
    caret = " " * (position - start) + "^"
    return PathError(f"{message}\n  {printable}\n  {caret}")
