"""The part of the graph that some paths follow, as the solvers' layers, with the way back to labels and ids."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hin_neo4j.paths.elements import Direction, HasLabel, Place, Relation, all_of
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.routes import Hops, as_path
from hin_neo4j.solvers.layers import AGAINST, ALONG, EITHER_WAY, Layer, LayeredGraph, LayerStep, Steps
from hin_neo4j.solvers.matrices import Indices, Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.schema.live import LiveSchema


def as_kind(schema: LiveSchema, place: Place) -> Place:
    """A role, such as Actor, as its kind with a condition. Paths over the kind then meet the same nodes."""
    hosts = schema.kinds.sharing(place.label)
    if place.label in schema.kinds.labels or len(hosts) != 1 or not schema.kinds.holds(hosts[0], place.label):
        return place
    return Place(hosts[0], all_of([HasLabel(place.label), place.where]))


def hops_around(schema: LiveSchema, labels: Iterable[str]) -> dict[Hop, int]:
    """The view's hops, with their sizes. A label that spans several kinds stands in their place."""
    kinds, own = schema.kinds, set(labels)
    covered = {kind for label in own.difference(kinds.labels) for kind in kinds.sharing(label)}
    return {
        Hop(Place(source), Relation((type,), Direction.OUT), Place(target)): size
        for (source, target, type), size in schema.hop_sizes(own | set(kinds.labels) - covered).items()
    }


def layer_of(hop: Hop) -> tuple[Hop, int]:
    """The hop that is read for this one, and the way to follow it."""
    if hop.relation.direction is Direction.BOTH and hop.source == hop.target:
        return replace(hop, relation=replace(hop.relation, direction=Direction.OUT)), EITHER_WAY
    return hop.forward(), ALONG if hop == hop.forward() else AGAINST


class PathGraph:
    def __init__(
        self, edges: Mapping[Hop, Edges], further: Iterable[tuple[str, Ids]], times: Mapping[Hop, Vector] | None = None
    ) -> None:
        """`further` adds nodes that no hop may hold."""
        seen: dict[str, list[Ids]] = defaultdict(list)
        ends = ((place.label, ids) for hop, read in edges.items() for place, ids in _ends(hop, read))
        for label, ids in [*further, *ends]:
            seen[label].append(ids)
        self._nodes = {label: Numbering(arrays) for label, arrays in seen.items()}
        self._hops = list(edges)
        self._numbers = {hop: number for number, hop in enumerate(edges)}
        layers = [self._layer(hop, read, (times or {}).get(hop)) for hop, read in edges.items()]
        self.graph = LayeredGraph({label: len(nodes) for label, nodes in self._nodes.items()}, layers)

    @staticmethod
    def read(
        reader: GraphReader,
        hops: Sequence[Hop],
        further: Iterable[tuple[str, Ids]],
        dated: Mapping[Hop, tuple[Edges, Vector]] | None = None,
    ) -> "PathGraph":
        """`dated` has the hops that were read already, with their times."""
        layers, dated = list(dict.fromkeys(layer_of(hop)[0] for hop in hops)), dated or {}
        reader.schema.kinds.require_apart({place.label for hop in layers for place in (hop.source, hop.target)})
        reader.read(hop for hop in layers if hop not in dated)
        edges = reader.take_edges() | {hop: read for hop, (read, _) in dated.items()}
        return PathGraph({hop: edges[hop] for hop in layers}, further, {hop: at for hop, (_, at) in dated.items()})

    def _layer(self, hop: Hop, edges: Edges, times: Vector | None) -> Layer:
        rows, columns = (self.positions(place.label, ids) for place, ids in _ends(hop, edges))
        # Only the ratios of weights count, and weights of at most 1 cannot overflow on the way.
        weights = np.ones(len(edges)) if edges.weights is None else edges.weights / (edges.weights.max(initial=0) or 1)
        return Layer(hop.source.label, hop.target.label, rows, columns, weights, times)

    def ids(self, label: object) -> Ids:
        return self._nodes[str(label)].ids

    def positions(self, label: str, ids: Ids) -> Indices:
        return self._nodes[label].of(ids).astype(np.int64)

    def steps(self, hops: Hops) -> Steps:
        return tuple(LayerStep(self._numbers[layer], way) for layer, way in map(layer_of, hops))

    def hops(self, steps: Steps) -> Hops:
        def hop(step: LayerStep) -> Hop:
            read = self._hops[step.layer]
            if step.way == EITHER_WAY:
                return replace(read, relation=replace(read.relation, direction=Direction.BOTH))
            return read if step.way == ALONG else read.reversed()

        return tuple(map(hop, steps))

    def path(self, steps: Steps) -> MetaPath:
        return as_path(self.hops(steps))


def _ends(hop: Hop, edges: Edges) -> list[tuple[Place, Ids]]:
    return [(hop.source, edges.sources), (hop.target, edges.targets)]
