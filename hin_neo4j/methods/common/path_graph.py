"""The part of the graph that some paths follow, as the solvers' layers, with the way back to labels and ids."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hin_neo4j.paths.elements import Direction, Place, Relation, all_of, has_label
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
    """Return a role, such as Actor, as its kind with a condition. Paths over the kind then meet the same nodes."""
    hosts = schema.kinds.sharing(place.label)
    if place.label in schema.kinds.labels or len(hosts) != 1 or not schema.kinds.holds(hosts[0], place.label):
        return place
    return Place(hosts[0], all_of([has_label(place.label), place.where]))


def hops_around(schema: LiveSchema, labels: Iterable[str]) -> dict[Hop, int]:
    """Return the view's hops with their sizes. Any of `labels` that spans several kinds stands in their place."""
    kinds = schema.kinds
    wanted = set(labels)
    covered = {kind for label in wanted.difference(kinds.labels) for kind in kinds.sharing(label)}
    sizes = schema.hop_sizes(wanted | (set(kinds.labels) - covered))
    return {
        Hop(Place(source), Relation((name,), Direction.OUT), Place(target)): size
        for (source, target, name), size in sizes.items()
    }


def layer_of(hop: Hop) -> tuple[Hop, int]:
    """Return the hop that is read for this one, and the direction in which to follow it."""
    if hop.relation.direction is Direction.BOTH and hop.source == hop.target:
        return replace(hop, relation=replace(hop.relation, direction=Direction.OUT)), EITHER_WAY
    return hop.forward(), ALONG if hop == hop.forward() else AGAINST


class PathGraph:
    """A `LayeredGraph` with a layer for each hop and a group for each label, and the way back to hops and ids.

    `extra_nodes` adds nodes that perhaps no hop touches, and `times` dates the edges of some hops.
    """

    def __init__(
        self,
        edges: Mapping[Hop, Edges],
        extra_nodes: Iterable[tuple[str, Ids]],
        times: Mapping[Hop, Vector] | None = None,
    ) -> None:
        ids_by_label: dict[str, list[Ids]] = defaultdict(list)
        for label, ids in extra_nodes:
            ids_by_label[label].append(ids)
        for hop, hop_edges in edges.items():
            ids_by_label[hop.source.label].append(hop_edges.sources)
            ids_by_label[hop.target.label].append(hop_edges.targets)
        self._nodes = {label: Numbering(arrays) for label, arrays in ids_by_label.items()}
        self._hops = list(edges)
        self._layer_numbers = {hop: number for number, hop in enumerate(edges)}
        times = times or {}
        layers = [self._layer(hop, hop_edges, times.get(hop)) for hop, hop_edges in edges.items()]
        self.graph = LayeredGraph({label: len(nodes) for label, nodes in self._nodes.items()}, layers)

    @staticmethod
    def read(
        reader: GraphReader,
        hops: Sequence[Hop],
        extra_nodes: Iterable[tuple[str, Ids]],
        dated: Mapping[Hop, tuple[Edges, Vector]] | None = None,
    ) -> "PathGraph":
        """Read the layers that these hops follow. `dated` has those that were read already, with their times."""
        dated = dated or {}
        layers = list(dict.fromkeys(layer_of(hop)[0] for hop in hops))
        reader.schema.kinds.require_apart({place.label for hop in layers for place in (hop.source, hop.target)})
        reader.read(hop for hop in layers if hop not in dated)
        edges = reader.take_edges() | {hop: hop_edges for hop, (hop_edges, _) in dated.items()}
        times = {hop: hop_times for hop, (_, hop_times) in dated.items()}
        return PathGraph({hop: edges[hop] for hop in layers}, extra_nodes, times)

    def _layer(self, hop: Hop, edges: Edges, times: Vector | None) -> Layer:
        rows = self.positions(hop.source.label, edges.sources)
        columns = self.positions(hop.target.label, edges.targets)
        # Only the ratios of weights count, and weights of at most 1 cannot overflow on the way.
        weights = np.ones(len(edges)) if edges.weights is None else edges.weights / (edges.weights.max(initial=0) or 1)
        return Layer(hop.source.label, hop.target.label, rows, columns, weights, times)

    def ids(self, label: object) -> Ids:
        """Return the node id at each position of a label's group."""
        return self._nodes[str(label)].ids

    def positions(self, label: str, ids: Ids) -> Indices:
        """Return the position of each of these nodes in the label's group."""
        return self._nodes[label].of(ids).astype(np.int64)

    def steps(self, hops: Hops) -> Steps:
        """Return the solver's steps for these hops."""
        return tuple(LayerStep(self._layer_numbers[layer], way) for layer, way in map(layer_of, hops))

    def hops(self, steps: Steps) -> Hops:
        """Return the hops that the solver's steps stand for."""
        return tuple(map(self._hop, steps))

    def _hop(self, step: LayerStep) -> Hop:
        hop = self._hops[step.layer]
        if step.way == EITHER_WAY:
            return replace(hop, relation=replace(hop.relation, direction=Direction.BOTH))
        return hop if step.way == ALONG else hop.reversed()

    def path(self, steps: Steps) -> MetaPath:
        """Return the meta-path that the solver's steps stand for."""
        return as_path(self.hops(steps))
