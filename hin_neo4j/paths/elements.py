"""The places and relations that a path is made of, and their conditions. Equal meanings compare equal."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Literal

Scalar = str | int | float | bool | datetime.date | datetime.datetime


Value = Scalar | tuple[Scalar, ...] | None


HAS = "HAS"  # the operator of `value IN x.list`


ANY = ""  # as a place's label: any node at all


class Direction(Enum):
    OUT = "->"
    IN = "<-"
    BOTH = "-"

    def reversed(self) -> Direction:
        return {Direction.OUT: Direction.IN, Direction.IN: Direction.OUT}.get(self, self)


@dataclass(frozen=True)
class Comparison:
    property: str
    operator: str  # as Cypher spells it, or HAS
    value: Value = field(default=None, compare=False)
    conversion: str | None = None  # toFloat, toInteger or date, applied to the property
    _exact_value: str = field(init=False, repr=False)  # Python's 1 == True is not Cypher's

    def __post_init__(self) -> None:
        object.__setattr__(self, "_exact_value", repr(self.value))


@dataclass(frozen=True)
class HasLabel:
    label: str


@dataclass(frozen=True)
class Neighbour:
    """Holds for a node that has at least one such neighbour."""

    relation: Relation
    place: Place


@dataclass(frozen=True)
class Not:
    term: Condition


@dataclass(frozen=True)
class Junction:
    operator: Literal["AND", "OR"]
    terms: tuple[Condition, ...]


Condition = Comparison | HasLabel | Neighbour | Not | Junction


def conjuncts(condition: Condition | None) -> tuple[Condition, ...]:
    """The parts of a condition that must all hold."""
    if isinstance(condition, Junction) and condition.operator == "AND":
        return condition.terms
    return () if condition is None else (condition,)


def joined(operator: Literal["AND", "OR"], terms: Iterable[Condition]) -> Condition:
    """Flattened and in a fixed order, so that the order of writing does not spoil a path's symmetry."""
    flat: set[Condition] = set()
    for term in terms:
        flat.update(term.terms if isinstance(term, Junction) and term.operator == operator else [term])
    return flat.pop() if len(flat) == 1 else Junction(operator, tuple(sorted(flat, key=repr)))


def all_of(terms: Iterable[Condition | None]) -> Condition | None:
    given = [term for term in terms if term is not None]
    return joined("AND", given) if given else None


def leaves(condition: Condition | None) -> Iterator[Comparison | HasLabel | Neighbour]:
    """The single tests in a condition."""
    if isinstance(condition, Junction):
        for term in condition.terms:
            yield from leaves(term)
    elif isinstance(condition, Not):
        yield from leaves(condition.term)
    elif condition is not None:
        yield condition


@dataclass(frozen=True)
class Place:
    """The nodes that may stand at one position of a path."""

    label: str
    where: Condition | None = None


@dataclass(frozen=True)
class Weight:
    type: str
    property: str
    default: float | None = None


@dataclass(frozen=True)
class Relation:
    """The relationships that may join two places."""

    types: tuple[str, ...]
    direction: Direction
    where: Condition | None = None
    weights: tuple[Weight, ...] = ()
    lengths: tuple[int, int] | None = None  # the fewest and the most steps, as in *0..2

    def reversed(self) -> Relation:
        return replace(self, direction=self.direction.reversed())
