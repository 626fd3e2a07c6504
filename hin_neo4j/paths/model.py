"""What a resolved path is made of. All of it is immutable, and equal meanings compare equal."""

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

    def reversed(self) -> Relation:
        return replace(self, direction=self.direction.reversed())


@dataclass(frozen=True)
class Hop:
    source: Place
    relation: Relation
    target: Place

    def reversed(self) -> Hop:
        return Hop(self.target, self.relation.reversed(), self.source)

    def forward(self) -> Hop:
        """The one of this hop and its reverse that is read; the other is its transpose."""
        if self.relation.direction is Direction.BOTH:
            return min(self, self.reversed(), key=repr)
        return self if self.relation.direction is Direction.OUT else self.reversed()

    def unconstrained(self) -> Hop:
        """Without the conditions on its nodes."""
        return Hop(Place(self.source.label), self.relation, Place(self.target.label))

    def __str__(self) -> str:
        return str(MetaPath.of(self))


@dataclass(frozen=True)
class Wire:
    """A relation from one member of a layer to one member of the next, by their positions."""

    source: int
    relation: Relation
    target: int


@dataclass(frozen=True, order=True)
class Pruning:
    """Of the walk from layer `start` to layer `end`, each node keeps its `keep` likeliest targets."""

    start: int
    end: int
    keep: int


@dataclass(frozen=True)
class MetaPath:
    """A constrained meta-path or, where a layer has several places, a meta-structure.

    `str()` gives a pattern that resolves to the same path. Weights are options, and not part of it.
    """

    layers: tuple[tuple[Place, ...], ...]
    steps: tuple[tuple[Wire, ...], ...]  # steps[i] joins layers[i] to layers[i + 1]
    prunings: tuple[Pruning, ...] = ()

    @staticmethod
    def of(*hops: Hop) -> MetaPath:
        """The plain path along these hops."""
        layers = ((hops[0].source,), *((hop.target,) for hop in hops))
        return MetaPath(layers, tuple((Wire(0, hop.relation, 0),) for hop in hops))

    @property
    def source(self) -> Place:
        return self.layers[0][0]

    @property
    def target(self) -> Place:
        return self.layers[-1][0]

    @property
    def places(self) -> tuple[Place, ...]:
        return tuple(place for layer in self.layers for place in layer)

    @property
    def hops(self) -> tuple[Hop, ...]:
        return tuple(self.hop(index, wire) for index, step in enumerate(self.steps) for wire in step)

    def hop(self, step: int, wire: Wire) -> Hop:
        return Hop(self.layers[step][wire.source], wire.relation, self.layers[step + 1][wire.target])

    @property
    def is_structure(self) -> bool:
        return any(len(layer) > 1 for layer in self.layers)

    @property
    def is_symmetric(self) -> bool:
        """Whether the path equals its reverse, conditions included."""
        return self == self.reversed()

    def reversed(self) -> MetaPath:
        length = len(self.steps)
        steps = (
            sorted(
                (Wire(wire.target, wire.relation.reversed(), wire.source) for wire in step),
                key=lambda wire: (wire.source, wire.target),
            )
            for step in self.steps[::-1]
        )
        prunings = (Pruning(length - part.end, length - part.start, part.keep) for part in self.prunings)
        return MetaPath(self.layers[::-1], tuple(map(tuple, steps)), tuple(sorted(prunings)))

    def weighted(self, weights: Iterable[Weight]) -> MetaPath:
        """With each weight on every hop of its relationship type."""
        ordered = sorted(weights, key=lambda weight: weight.type)

        def weigh(wire: Wire) -> Wire:
            own = tuple(weight for weight in ordered if weight.type in wire.relation.types)
            return replace(wire, relation=replace(wire.relation, weights=own))

        return replace(self, steps=tuple(tuple(map(weigh, step)) for step in self.steps))

    def __str__(self) -> str:
        from hin_neo4j.paths.spelling import Speller

        return Speller().path(self)
