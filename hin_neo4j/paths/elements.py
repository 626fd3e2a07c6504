"""Defines the places and relations that a meta-path is made of, and the conditions on them.

All are immutable, and two that mean the same compare equal.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Literal


@dataclass(frozen=True)
class Now:
    """Stands for the time of the run, as in `datetime() - duration("P90D")`. A refresh moves it on."""

    function: str  # date, datetime, localdatetime or timestamp
    sign: Literal["+", "-"] = "+"
    duration: str | None = None  # in ISO 8601

    @property
    def example(self) -> datetime.date | int:
        """A value of the type that the function returns."""
        moment = datetime.datetime(2000, 1, 1)
        examples = {"date": moment.date(), "localdatetime": moment, "datetime": moment.replace(tzinfo=datetime.UTC)}
        return examples.get(self.function, 0)


Scalar = str | int | float | bool | datetime.date | datetime.datetime | Now
Value = Scalar | tuple[Scalar, ...] | None

HAS = "HAS"  # the operator of `value IN x.list`
ANY = ""  # as a place's label: any node at all
SECONDS_PER_UNIT = {"s": 1, "h": 3600, "d": 86_400, "w": 7 * 86_400, "y": 365.25 * 86_400}  # of a half-life


class Direction(Enum):
    """Says which way a hop follows its relationships."""

    OUT = "->"
    IN = "<-"
    BOTH = "-"

    def reversed(self) -> Direction:
        return {Direction.OUT: Direction.IN, Direction.IN: Direction.OUT}.get(self, self)


@dataclass(frozen=True)
class Comparison:
    """Holds for a node or relationship whose property compares with a value in this way."""

    property: str
    operator: str  # as Cypher writes it, or HAS
    value: Value = field(default=None, compare=False)
    conversion: str | None = None  # toFloat, toInteger or date, applied to the property
    _exact_value: str = field(init=False, repr=False)  # compared in place of `value`: in Cypher, 1 is not true

    def __post_init__(self) -> None:
        object.__setattr__(self, "_exact_value", repr(self.value))


@dataclass(frozen=True)
class HasLabel:
    """Holds for a node with this label, or a relationship of this type."""

    label: str


@dataclass(frozen=True)
class Neighbour:
    """Holds for a node that `relation` joins to at least one node of `place`."""

    relation: Relation
    place: Place
    in_view: bool = True  # False within `--where`, whose conditions test the graph as it really is


@dataclass(frozen=True)
class Not:
    """Holds where its term does not."""

    term: Condition


@dataclass(frozen=True)
class Junction:
    """Holds where all (AND) or any (OR) of its terms do. Build one with `joined`."""

    operator: Literal["AND", "OR"]
    terms: tuple[Condition, ...]


Condition = Comparison | HasLabel | Neighbour | Not | Junction


def compared_values(value: Value) -> tuple[Scalar, ...]:
    """Return the single values of a comparison: a list's items, the one value, or none for a null test."""
    if isinstance(value, tuple):
        return value
    return () if value is None else (value,)


def conjuncts(condition: Condition | None) -> tuple[Condition, ...]:
    """Return the parts of a condition that must all hold."""
    if isinstance(condition, Junction) and condition.operator == "AND":
        return condition.terms
    return () if condition is None else (condition,)


def joined(operator: Literal["AND", "OR"], terms: Iterable[Condition]) -> Condition:
    """Combine conditions with AND or OR.

    The terms are flattened and sorted, so that the order of writing does not spoil a path's symmetry.
    """
    flat: set[Condition] = set()
    for term in terms:
        if isinstance(term, Junction) and term.operator == operator:
            flat.update(term.terms)
        else:
            flat.add(term)
    if len(flat) == 1:
        return flat.pop()
    return Junction(operator, tuple(sorted(flat, key=repr)))


def all_of(terms: Iterable[Condition | None]) -> Condition | None:
    """Combine with AND the terms that are not None. Return None if there are none."""
    present = [term for term in terms if term is not None]
    return joined("AND", present) if present else None


def leaves(condition: Condition | None) -> Iterator[Comparison | HasLabel | Neighbour]:
    """Yield the single tests in a condition, without the AND, OR and NOT around them."""
    if isinstance(condition, Junction):
        for term in condition.terms:
            yield from leaves(term)
    elif isinstance(condition, Not):
        yield from leaves(condition.term)
    elif condition is not None:
        yield condition


class LabelUnion(str):
    """Stands for the nodes with any of several labels, as `Email|Phone` does in Cypher. Build one with `any_label`.

    It is a string, so that it serves wherever a label does: as a place's label, a dictionary's key or a title.
    """

    members: tuple[str, ...]

    def __new__(cls, members: tuple[str, ...]) -> LabelUnion:
        union = super().__new__(cls, "|".join(members))
        union.members = members
        return union

    def __getnewargs__(self) -> tuple[tuple[str, ...]]:  # type: ignore[override]
        return (self.members,)  # for `copy` and `pickle`


def member_labels(label: str) -> tuple[str, ...]:
    """Return the labels of a union, or a single label by itself."""
    return label.members if isinstance(label, LabelUnion) else (label,)


def any_label(labels: Iterable[str]) -> str:
    """Return the union of one or more labels. That of a single label is the label itself."""
    members = tuple(sorted({member for label in labels for member in member_labels(label)}))
    return members[0] if len(members) == 1 else LabelUnion(members)


def has_label(label: str) -> Condition:
    """Return the condition that a node has this label, or one of this union's."""
    return joined("OR", map(HasLabel, member_labels(label)))


@dataclass(frozen=True)
class Place:
    """Describes the nodes allowed at one position of a path: a label or a `LabelUnion`, and perhaps a condition."""

    label: str
    where: Condition | None = None


@dataclass(frozen=True)
class HalfLife:
    """Gives the age at which a weight has halved."""

    owner: str  # the label or type from whose newest value the age counts back
    amount: float
    unit: str | None = None  # a key of SECONDS_PER_UNIT, or None for the property's own


@dataclass(frozen=True)
class Weight:
    """Names the property that weighs a type's relationships or a label's nodes, and the weight of those without it.

    With a half-life, the property is a date, and the weight is 0.5^(age / half-life).
    """

    owner: str  # the type or the label
    property: str
    default: float | None = None
    half_life: HalfLife | None = None
    is_on_nodes: bool = False
    labels: tuple[str, ...] = ()  # all that the weighted nodes have, `owner` among them

    def may_weigh(self, place: Place) -> bool:
        """Return whether some nodes at this place may have the weighted label."""
        return self.is_on_nodes and (place.label == ANY or not {*self.labels}.isdisjoint(member_labels(place.label)))

    def __str__(self) -> str:
        return f"{self.owner}.{self.property}"


@dataclass(frozen=True)
class EndWeights:
    """Holds the weights of the nodes at one end of a relation, which multiply its relationships' to this power.

    A walk needs the whole weight on each hop that touches a node, since it may arrive along any of them. A count
    must have it only once, so `MetaPath.counted` shares it out among those hops.
    """

    weights: tuple[Weight, ...]
    power: float = 1.0


@dataclass(frozen=True)
class Relation:
    """Describes the relationships that may join two places."""

    types: tuple[str, ...]
    direction: Direction
    where: Condition | None = None
    weights: tuple[Weight, ...] = ()
    lengths: tuple[int, int] | None = None  # the fewest and the most steps, as in *0..2
    source_weights: EndWeights | None = None
    target_weights: EndWeights | None = None

    @property
    def stored_weights(self) -> tuple[Weight, ...]:
        """The relationships' weights that are taken as they are stored."""
        return tuple(weight for weight in self.weights if not weight.half_life)

    @property
    def half_lives(self) -> tuple[Weight, ...]:
        """The relationships' weights that decay with age."""
        return tuple(weight for weight in self.weights if weight.half_life)

    @property
    def all_weights(self) -> tuple[Weight, ...]:
        """The weights of the relationships, and of the nodes at both ends."""
        ends = filter(None, (self.source_weights, self.target_weights))
        return (*self.weights, *(weight for end in ends for weight in end.weights))

    def reversed(self) -> Relation:
        return replace(
            self,
            direction=self.direction.reversed(),
            source_weights=self.target_weights,
            target_weights=self.source_weights,
        )

    def with_node_powers(self, source: float, target: float) -> Relation:
        """Return the relation with its nodes' weights to these powers. A power of 0 takes them off."""

        def raised(end: EndWeights | None, power: float) -> EndWeights | None:
            return replace(end, power=power) if end and power else None

        return replace(
            self, source_weights=raised(self.source_weights, source), target_weights=raised(self.target_weights, target)
        )
