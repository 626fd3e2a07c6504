"""A score, taken apart into what path instances contribute."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.paths.elements import Place
from hin_neo4j.solvers.instances import heaviest_instances, log_of_all_instances, log_through
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.network import Network

Level = Sequence[tuple[str, Ids]]  # what a factor's rows stand for: a node of each member's label
Groups = dict[NodeRef | str, float]  # what the instances through each node, or under each value, contribute
Grouping = Callable[[int], Groups]  # gives at least that many of the heaviest


@dataclass(frozen=True)
class Instance:
    layers: list[list[NodeRef]]
    contribution: float
    kind: str = "instance"


@dataclass(frozen=True)
class Breakdown:
    """The instances and the `rest` add up to the score. The first of the rest is the instances that are not listed."""

    nodes: list[NodeRef]
    score: float
    stored: object  # what the graph holds for it, if anything
    instances: list[Instance]
    rest: dict[str, float] = field(default_factory=dict)
    longest_gap: int = 1  # the most relationships between two neighbouring layers
    groupings: Mapping[str, Grouping] = field(default_factory=dict)  # by what `--by` may name
    middle: Sequence[str] = ()  # those of them to try unasked
    subject: str | None = None  # what has the score, if that is no node


@dataclass(frozen=True)
class InstanceSet:
    """Instances from one node to another. Each contributes the product of its factors' entries, times `scale`."""

    factors: Sequence[csr_array]
    levels: Sequence[Level]
    start: int
    end: int
    log_scale: float = 0.0
    kind: str = "instance"

    def total(self) -> float:
        return math.exp(self.log_scale + log_of_all_instances(self.factors, self.start, self.end))

    def worth(self, score: float) -> "InstanceSet":
        """Scaled so that all its instances add up to this."""
        log_scale = math.log(score) - log_of_all_instances(self.factors, self.start, self.end)
        return replace(self, log_scale=log_scale)

    def inner_places(self) -> list[tuple[float, int, str]]:
        """Where the instances differ, each with its distance from the middle and a label. The nearest first."""
        shown = [place for place, level in enumerate(self.levels) if level]
        return sorted(
            (abs(number - (len(shown) - 1) / 2), place, label)
            for number, place in enumerate(shown)
            for label, _ in self.levels[place]
            if label and 0 < place < len(self.factors)
        )

    def through(self, place: int, k: int) -> Vector:
        """What the instances through each of the place's nodes contribute. The k largest are exact."""
        return np.exp(self.log_scale + log_through(self.factors, self.start, self.end, place))

    def layers(self, nodes: Sequence[int]) -> list[list[NodeRef]]:
        layers = (
            [NodeRef(label, int(ids[at])) for label, ids in level]
            for level, at in zip(self.levels, nodes, strict=False)
        )
        return [layer for layer in layers if layer]

    def heaviest(self, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None) -> list[Instance]:
        return [
            Instance(self.layers(nodes), math.exp(self.log_scale + weight), self.kind)
            for nodes, weight in heaviest_instances(self.factors, self.start, self.end, k, allowed)
        ]


def from_anywhere(
    weights: Vector, factors: Sequence[csr_array], levels: Sequence[Level], end: int, kind: str = "instance"
) -> InstanceSet:
    """Instances that may start at any node, each with that node's weight."""
    return InstanceSet([csr_array(weights[None, :]), *factors], [[], *levels], 0, end, kind=kind)


def tally(label: str, ids: Ids, amounts: Vector) -> Groups:
    distinct, at = np.unique(ids[amounts > 0], return_inverse=True)
    sums = np.bincount(at, amounts[amounts > 0])
    return {NodeRef(label, id): amount for id, amount in zip(distinct.tolist(), sums.tolist(), strict=True)}


def grouped(families: Iterable[InstanceSet], label: str, k: int) -> Groups:
    """By the node of this label that stands nearest the middle."""
    groups: Groups = {}
    for family in families:
        for place in [place for _, place, own in family.inner_places() if own == label][:1]:
            for node, amount in tally(label, dict(family.levels[place])[label], family.through(place, k)).items():
                groups[node] = groups.get(node, 0.0) + amount
    return groups


def groupable(parts: Breakdown, families: Sequence[InstanceSet]) -> Breakdown:
    """With a grouping for each label on the way."""
    places = [family.inner_places() for family in families]
    groupings = {label: partial(grouped, families, label) for own in places for _, _, label in own}
    middle = [label for own in places for away, _, label in own if away == own[0][0]]
    return replace(parts, groupings=groupings, middle=list(dict.fromkeys(middle)))


def heaviest_of(instances: Sequence[Instance], k: int, total: float) -> tuple[list[Instance], dict[str, float]]:
    """The k that contribute most, and what the others among a `total` do."""
    kept = sorted(instances, key=lambda instance: -instance.contribution)[:k]
    return kept, {"other instances": total - sum(instance.contribution for instance in kept)}


def levels_of(network: Network, places: list[Place]) -> list[Level]:
    return [[(place.label, network.nodes[place.label].ids)] for place in places]
