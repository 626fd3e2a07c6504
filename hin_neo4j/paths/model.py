"""Defines `MetaPath`, a path resolved against a schema, and its hops.

All are immutable, and two that mean the same compare equal.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from hin_neo4j.paths.elements import Direction, EndWeights, Place, Relation, Weight
from hin_neo4j.paths.formatting import PatternFormatter

MAX_HOPS = 64


@dataclass(frozen=True)
class Hop:
    """Describes one step of a path: from a place, along a relation, to a place."""

    source: Place
    relation: Relation
    target: Place

    def reversed(self) -> Hop:
        return Hop(self.target, self.relation.reversed(), self.source)

    def forward(self) -> Hop:
        """Return whichever of this hop and its reverse is read from the graph. The other is its transpose."""
        if self.relation.direction is Direction.BOTH:
            return min(self, self.reversed(), key=repr)
        return self if self.relation.direction is Direction.OUT else self.reversed()

    def unconstrained(self) -> Hop:
        """Return the hop without the conditions on its nodes."""
        return Hop(Place(self.source.label), self.relation, Place(self.target.label))

    def one_step(self) -> Hop:
        """Return the step that a hop of variable length repeats, or any other hop itself.

        The step has no conditions or weights on nodes, since those hold only at the two ends of the whole hop.
        """
        if not self.relation.lengths:
            return self
        return replace(self.unconstrained(), relation=replace(self.relation.with_node_powers(0, 0), lengths=None))

    def as_stored(self) -> Hop:
        """Return the hop without half-lives and weights on nodes, which are applied after reading."""
        relation = self.relation.with_node_powers(0, 0)
        return replace(self, relation=replace(relation, weights=relation.stored_weights))

    def counted_midway(self) -> Hop:
        """Return the hop with the square roots of its nodes' weights, to be counted between two other hops."""
        return replace(self, relation=self.relation.with_node_powers(0.5, 0.5))

    def __str__(self) -> str:
        return str(MetaPath.of(self))


@dataclass(frozen=True)
class Wire:
    """Joins a member of one layer to a member of the next by a relation. Members go by their index in the layer."""

    source: int
    relation: Relation
    target: int


@dataclass(frozen=True, order=True)
class Pruning:
    """Limits the walk from layer `start` to layer `end`: each node keeps its `keep` likeliest targets."""

    start: int
    end: int
    keep: int


@dataclass(frozen=True)
class MetaPath:
    """Describes a constrained meta-path or, where a layer has several places, a meta-structure.

    `str()` gives a pattern that resolves to the same path. It leaves out the weights, which come from options.
    """

    layers: tuple[tuple[Place, ...], ...]
    steps: tuple[tuple[Wire, ...], ...]  # steps[i] joins layers[i] to layers[i + 1]
    prunings: tuple[Pruning, ...] = ()

    @staticmethod
    def of(*hops: Hop) -> MetaPath:
        """Return the plain path along these hops."""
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
        """Return the hop that a wire of `steps[step]` stands for."""
        return Hop(self.layers[step][wire.source], wire.relation, self.layers[step + 1][wire.target])

    @property
    def is_structure(self) -> bool:
        """Return whether this is a meta-structure: some layer has several places."""
        return any(len(layer) > 1 for layer in self.layers)

    @cached_property
    def is_symmetric(self) -> bool:
        """Return whether the path equals its reverse, conditions included."""
        return self == self.reversed()

    def reversed(self) -> MetaPath:
        """Return the same path from its target to its source."""
        steps = []
        for step in self.steps[::-1]:
            wires = [Wire(wire.target, wire.relation.reversed(), wire.source) for wire in step]
            wires.sort(key=lambda wire: (wire.source, wire.target))
            steps.append(tuple(wires))
        length = len(self.steps)
        prunings = sorted(Pruning(length - part.end, length - part.start, part.keep) for part in self.prunings)
        return MetaPath(self.layers[::-1], tuple(steps), tuple(prunings))

    def weighted(self, weights: Iterable[Weight]) -> MetaPath:
        """Return the path with each weight on every hop of its type, or on every hop that touches its label.

        Along each hop, in either direction, a walk then steps to a node in proportion to its weight. For counting
        instances, see `counted`.
        """
        ordered = sorted(weights, key=lambda weight: (weight.owner, weight.half_life is not None))

        def at(place: Place) -> EndWeights | None:
            of_its_nodes = tuple(weight for weight in ordered if weight.may_weigh(place))
            return EndWeights(of_its_nodes) if of_its_nodes else None

        def weigh(step: int, wire: Wire) -> Relation:
            hop = self.hop(step, wire)
            own = tuple(weight for weight in ordered if not weight.is_on_nodes and weight.owner in wire.relation.types)
            return replace(wire.relation, weights=own, source_weights=at(hop.source), target_weights=at(hop.target))

        return self._with_relations(weigh)

    def counted(self) -> MetaPath:
        """Return the weighted path such that the product of its hops has each node's weight once at each place.

        The two hops at an inner place take the square root each, so that a symmetric path stays so.
        """
        last = len(self.steps) - 1
        return self._with_relations(
            lambda step, wire: wire.relation.with_node_powers(1 if step == 0 else 0.5, 1 if step == last else 0.5)
        )

    def counted_on_arrival(self) -> MetaPath:
        """Return what `counted` does, but with each weight on the one hop that arrives at its place.

        That also suits a walk from the source, and a meta-structure. The path is no longer symmetric.
        """

        def weigh(step: int, wire: Wire) -> Relation:
            wires = self.steps[step]
            first_to_arrive = next(other for other in wires if other.target == wire.target)
            return wire.relation.with_node_powers(int(step == 0 and wire == wires[0]), int(wire == first_to_arrive))

        return self._with_relations(weigh)

    def _with_relations(self, relation_of: Callable[[int, Wire], Relation]) -> MetaPath:
        steps = (
            tuple(replace(wire, relation=relation_of(index, wire)) for wire in step)
            for index, step in enumerate(self.steps)
        )
        return replace(self, steps=tuple(steps))

    def __str__(self) -> str:
        return self._pattern

    @cached_property
    def _pattern(self) -> str:
        formatter = PatternFormatter()
        parts = []
        for index, layer in enumerate(self.layers):
            if index:
                plain = len(layer) == len(self.layers[index - 1]) == 1
                parts.append(formatter.relation(self.steps[index - 1][0].relation) if plain else "-")
            parts += ["[" for part in self.prunings if part.start == index]
            parts.append(formatter.place(layer[0]) if len(layer) == 1 else self._format_layer(formatter, index))
            ending = (part for part in self.prunings if part.end == index)
            parts += [f"]{part.keep}" for part in sorted(ending, key=lambda part: -part.start)]
        return "".join(parts)

    def _format_layer(self, formatter: PatternFormatter, index: int) -> str:
        """Format a layer of several places, each with its relations to a single place before or after the layer."""
        members = []
        for member, place in enumerate(self.layers[index]):
            before = after = ""
            if len(self.layers[index - 1]) == 1:
                before = formatter.relation(self.steps[index - 1][member].relation)
            node = formatter.place(place)
            if len(self.layers[index + 1]) == 1:
                after = formatter.relation(self.steps[index][member].relation)
            members.append(before + node + after)
        return "(" + ", ".join(members) + ")"
