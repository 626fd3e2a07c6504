"""A score, taken apart into what path instances contribute. Each method's `explain.py` builds one for `hin why`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.paths.elements import Place
from hin_neo4j.solvers.instances import heaviest_instances, log_of_all_instances, log_through
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.network import Network

# The nodes that a factor's rows or columns stand for, as a label and an id for each index. A layer of a
# meta-structure has several such members. A level without any is not shown.
Level = Sequence[tuple[str, Ids]]
# What the instances through each node, or under each value, contribute together.
Groups = dict[NodeRef | str, float]
# Given k, returns at least the k heaviest groups.
Grouping = Callable[[int], Groups]

OTHER_INSTANCES = "other instances"


@dataclass(frozen=True)
class Instance:
    """One instance of a path, and what it adds to a score. Only in a meta-structure has a layer several nodes."""

    layers: list[list[NodeRef]]
    contribution: float
    kind: str = "instance"


@dataclass(frozen=True)
class Breakdown:
    """A score, as its heaviest instances and a remainder, which together add up to it."""

    nodes: list[NodeRef]  # the node or the pair that has the score
    score: float
    stored: object  # the score that the graph holds, if any
    instances: list[Instance]
    rest: dict[str, float] = field(default_factory=dict)  # by cause; the first is the instances that are not listed
    longest_gap: int = 1  # the most relationships between two neighbouring layers
    groupings: Mapping[str, Grouping] = field(default_factory=dict)  # by what `--by` may name
    middle: Sequence[str] = ()  # the groupings to try without `--by`
    subject: str | None = None  # what has the score, if that is no node


class InnerPlace(NamedTuple):
    """A place between the ends of an `InstanceSet`, where its instances differ."""

    distance_from_middle: float
    place: int
    label: str


@dataclass(frozen=True)
class InstanceSet:
    """All instances from one node to another, held as a chain of matrices and never listed in full.

    An instance takes one entry of each factor, from row `start` of the first to column `end` of the last. It
    contributes the product of those entries, times exp(`log_scale`).
    """

    factors: Sequence[csr_array]
    levels: Sequence[Level]  # one before each factor, and one after the last
    start: int
    end: int
    log_scale: float = 0.0
    kind: str = "instance"

    def total(self) -> float:
        """Return what all the instances contribute together."""
        return math.exp(self.log_scale + log_of_all_instances(self.factors, self.start, self.end))

    def worth(self, score: float) -> "InstanceSet":
        """Return a copy that is scaled so that its instances add up to `score`."""
        log_scale = math.log(score) - log_of_all_instances(self.factors, self.start, self.end)
        return replace(self, log_scale=log_scale)

    def inner_places(self) -> list[InnerPlace]:
        """Return the places with a label between the two ends, those nearest the middle first."""
        shown = [place for place, level in enumerate(self.levels) if level]
        middle = (len(shown) - 1) / 2
        inner = []
        for number, place in enumerate(shown):
            if 0 < place < len(self.factors):
                inner += [InnerPlace(abs(number - middle), place, label) for label, _ in self.levels[place] if label]
        return sorted(inner)

    def through(self, place: int, k: int) -> Vector:
        """Return what the instances through each node of a place contribute. At least the k largest are exact."""
        return np.exp(self.log_scale + log_through(self.factors, self.start, self.end, place))

    def layers(self, indices: Sequence[int]) -> list[list[NodeRef]]:
        """Return the nodes of the instance that has these indices, one for each level."""
        return [
            [NodeRef(label, int(ids[index])) for label, ids in level]
            for level, index in zip(self.levels, indices, strict=False)
            if level
        ]

    def heaviest(self, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None) -> list[Instance]:
        """Return the k instances that contribute most, among those whose indices are `allowed`."""
        return [
            Instance(self.layers(indices), math.exp(self.log_scale + log_weight), self.kind)
            for indices, log_weight in heaviest_instances(self.factors, self.start, self.end, k, allowed)
        ]


def from_any_start(
    weights: Vector, factors: Sequence[csr_array], levels: Sequence[Level], end: int, kind: str = "instance"
) -> InstanceSet:
    """Return the instances that start at any node and lead to `end`, each multiplied by its start's weight."""
    return InstanceSet([csr_array(weights[None, :]), *factors], [[], *levels], 0, end, kind=kind)


def levels_of(network: Network, places: Iterable[Place]) -> list[Level]:
    """Return a level for each place, which holds all the network's nodes of that label."""
    return [[(place.label, network.nodes[place.label].ids)] for place in places]


def top_instances(instances: Iterable[Instance], k: int, total: float) -> tuple[list[Instance], float]:
    """Return the k instances that contribute most, and what they leave of `total`."""
    listed = sorted(instances, key=lambda instance: -instance.contribution)[:k]
    return listed, total - sum(instance.contribution for instance in listed)


def top_of_sets(instance_sets: Iterable[InstanceSet], k: int, total: float) -> tuple[list[Instance], float]:
    """Return the k instances of these sets that contribute most, and what they leave of `total`."""
    candidates = (instance for instance_set in instance_sets for instance in instance_set.heaviest(k))
    return top_instances(candidates, k, total)


def sum_by_node(label: str, ids: Ids, amounts: Vector) -> Groups:
    """Return the sum of the positive amounts for each node. `ids` and `amounts` are parallel."""
    positive = amounts > 0
    distinct, group_numbers = np.unique(ids[positive], return_inverse=True)
    sums = np.bincount(group_numbers, amounts[positive])
    return {NodeRef(label, id): amount for id, amount in zip(distinct.tolist(), sums.tolist(), strict=True)}


def group_by_label(instance_sets: Iterable[InstanceSet], label: str, k: int) -> Groups:
    """Group the instances by their node of this label. Of several such nodes, the one nearest the middle counts."""
    groups: Groups = {}
    for instance_set in instance_sets:
        place = next((inner.place for inner in instance_set.inner_places() if inner.label == label), None)
        if place is None:
            continue
        ids = dict(instance_set.levels[place])[label]
        for node, amount in sum_by_node(label, ids, instance_set.through(place, k)).items():
            groups[node] = groups.get(node, 0.0) + amount
    return groups


def groupable(breakdown: Breakdown, instance_sets: Sequence[InstanceSet]) -> Breakdown:
    """Return the breakdown with a grouping for each label that the instances pass between their ends."""
    groupings: dict[str, Grouping] = {}
    middle_labels = []
    for instance_set in instance_sets:
        places = instance_set.inner_places()
        for inner in places:
            groupings[inner.label] = partial(group_by_label, instance_sets, inner.label)
            if inner.distance_from_middle == places[0].distance_from_middle:
                middle_labels.append(inner.label)
    return replace(breakdown, groupings=groupings, middle=list(dict.fromkeys(middle_labels)))
