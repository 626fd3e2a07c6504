"""A score, taken apart into what path instances contribute."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from scipy.sparse import csr_array

from hin_neo4j.paths.elements import Place
from hin_neo4j.solvers.instances import heaviest_instances, log_of_all_instances
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.finding import Found
from hin_neo4j.store.read.network import Network

Level = Sequence[tuple[str, Ids]]  # what a factor's rows stand for: a node of each member's label


@dataclass(frozen=True)
class Instance:
    layers: list[list[Found]]
    contribution: float
    kind: str = "instance"


@dataclass(frozen=True)
class Breakdown:
    """The instances and the `rest` add up to the score."""

    nodes: list[Found]
    score: float
    stored: object  # what the graph holds for it, if anything
    instances: list[Instance]
    rest: dict[str, float] = field(default_factory=dict)
    longest_gap: int = 1  # the most relationships between two neighbouring layers


@dataclass(frozen=True)
class Family:
    """Instances from one node to another. Each contributes the product of its factors' entries, times `scale`."""

    factors: Sequence[csr_array]
    levels: Sequence[Level]
    start: int
    end: int
    log_scale: float = 0.0
    kind: str = "instance"

    def total(self) -> float:
        return math.exp(self.log_scale + log_of_all_instances(self.factors, self.start, self.end))

    def worth(self, score: float) -> "Family":
        """Scaled so that all its instances add up to this."""
        log_scale = math.log(score) - log_of_all_instances(self.factors, self.start, self.end)
        return Family(self.factors, self.levels, self.start, self.end, log_scale, self.kind)

    def layers(self, nodes: Sequence[int]) -> list[list[Found]]:
        layers = (
            [Found(label, int(ids[at])) for label, ids in level] for level, at in zip(self.levels, nodes, strict=False)
        )
        return [layer for layer in layers if layer]

    def heaviest(self, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None) -> list[Instance]:
        return [
            Instance(self.layers(nodes), math.exp(self.log_scale + weight), self.kind)
            for nodes, weight in heaviest_instances(self.factors, self.start, self.end, k, allowed)
        ]


def from_anywhere(
    weights: Vector, factors: Sequence[csr_array], levels: Sequence[Level], end: int, kind: str = "instance"
) -> Family:
    """Instances that may start at any node, each with that node's weight."""
    return Family([csr_array(weights[None, :]), *factors], [[], *levels], 0, end, kind=kind)


def heaviest_of(instances: Sequence[Instance], k: int, total: float) -> tuple[list[Instance], dict[str, float]]:
    """The k that contribute most, and what the others among a `total` do."""
    kept = sorted(instances, key=lambda instance: -instance.contribution)[:k]
    return kept, {"other instances": total - sum(instance.contribution for instance in kept)}


def levels_of(network: Network, places: list[Place]) -> list[Level]:
    return [[(place.label, network.nodes[place.label].ids)] for place in places]
