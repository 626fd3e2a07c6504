"""A graph as layers of links between groups of nodes, from which links and nodes can be hidden.

A step along a layer, with matrix A and damping w, is H = Dr^-w A Dc^-w, where Dr and Dc hold A's row and column sums.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Indices, Mask, Vector, ratio, scale

ALONG, AGAINST, EITHER_WAY = 1, -1, 0


class LayerStep(NamedTuple):
    """Names one step of a path: a layer, by its number, and the direction in which its links are followed."""

    layer: int
    way: int = ALONG

    def reversed(self) -> LayerStep:
        """Return the step that leads back."""
        return LayerStep(self.layer, -self.way)


Steps = tuple[LayerStep, ...]


@dataclass(frozen=True)
class Layer:
    """Holds the links from one group of nodes to another. `rows` and `columns` are positions in those."""

    source: Hashable
    target: Hashable
    rows: Indices
    columns: Indices
    weights: Vector
    times: Vector | None = None  # only their order counts

    def take(self, links: Mask | Indices) -> Layer:
        """Return a layer with only these links."""
        times = None if self.times is None else self.times[links]
        return Layer(self.source, self.target, self.rows[links], self.columns[links], self.weights[links], times)

    def facing(self, way: int) -> Layer:
        """Return the links as a step in this direction meets them. `EITHER_WAY` meets each link twice."""
        if way == ALONG:
            return self
        if way == AGAINST:
            return replace(self, source=self.target, target=self.source, rows=self.columns, columns=self.rows)
        twice = self.take(np.tile(np.arange(len(self.rows)), 2))
        return replace(twice, rows=np.append(self.rows, self.columns), columns=np.append(self.columns, self.rows))


class LayeredGraph:
    """Holds groups of nodes, by their sizes, and the layers between them. It caches each step's matrices."""

    def __init__(self, sizes: Mapping[Hashable, int], layers: Sequence[Layer]) -> None:
        self.sizes = sizes
        self.layers = layers
        # Where all nodes are numbered together, group after group, this is the number of each group's first.
        self.offsets: dict[Hashable, int] = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
        self._caches: list[dict[tuple[int, float], csr_array]] = [{} for _ in layers]  # by way and damping

    def ends(self, step: LayerStep) -> tuple[Hashable, Hashable]:
        """Return the group that the step leaves, and the one that it reaches."""
        layer = self.layers[step.layer]
        return (layer.target, layer.source) if step.way == AGAINST else (layer.source, layer.target)

    def groups(self, steps: Steps) -> list[Hashable]:
        """Return the group at each place of a path."""
        return [self.ends(steps[0])[0], *(self.ends(step)[1] for step in steps)]

    def links(self, step: LayerStep) -> Layer:
        """Return the step's links, in its direction."""
        return self.layers[step.layer].facing(step.way)

    def sparse(self, links: Layer, values: Vector) -> csr_array:
        """Return the matrix with these values for the links. Parallel links add up."""
        cells = links.rows.astype(np.int32), links.columns.astype(np.int32)
        matrix = csr_array((values, cells), shape=(self.sizes[links.source], self.sizes[links.target]))
        matrix.eliminate_zeros()
        return matrix

    def pattern(self, step: LayerStep) -> csr_array:
        """Return the matrix with 1 for each linked pair, whatever its weight."""
        links = self.links(step)
        return self.sparse(links, np.ones(len(links.rows))).sign()

    def matrix(self, step: LayerStep) -> csr_array:
        """Return the step's weights A. With `EITHER_WAY`, a pair has the larger weight of its two directions."""
        cache = self._caches[step.layer]
        if (step.way, 0) not in cache:
            if step.way == ALONG:
                cache[step.way, 0] = self.sparse(self.layers[step.layer], self.layers[step.layer].weights)
            else:
                along = self.matrix(LayerStep(step.layer))
                cache[step.way, 0] = csr_array(along.T if step.way == AGAINST else along.maximum(along.T))
        return cache[step.way, 0]

    def dampers(self, step: LayerStep, damping: float) -> tuple[Vector, Vector]:
        """Return the diagonals of Dr^-w and Dc^-w."""
        matrix = self.matrix(step)
        row_sums, column_sums = matrix @ np.ones(matrix.shape[1]), np.ones(matrix.shape[0]) @ matrix
        return ratio(1.0, row_sums**damping), ratio(1.0, column_sums**damping)

    def damped(self, step: LayerStep, damping: float) -> csr_array:
        """Return H = Dr^-w A Dc^-w."""
        cache = self._caches[step.layer]
        if (step.way, damping) not in cache:
            cache[step.way, damping] = scale(self.matrix(step), *self.dampers(step, damping))
        return cache[step.way, damping]

    def undirected_adjacency(self) -> csr_array:
        """Return the summed weights of all layers between all nodes, each link both ways. See `offsets`."""
        size = sum(self.sizes.values())
        rows = np.concatenate([self.offsets[layer.source] + layer.rows for layer in self.layers]).astype(np.int32)
        columns = np.concatenate([self.offsets[layer.target] + layer.columns for layer in self.layers]).astype(np.int32)
        along = csr_array((np.concatenate([layer.weights for layer in self.layers]), (rows, columns)), (size, size))
        return csr_array(along + along.T)

    def without_pairs(self, steps: Steps, rows: Indices, columns: Indices) -> LayeredGraph:
        """Return a graph in which none of these steps leads from one of the rows to its column."""
        layers = list(self.layers)
        for step in steps:
            width = self.sizes[self.ends(step)[1]]
            hidden = rows.astype(np.int64) * width + columns
            for way in (ALONG, AGAINST) if step.way == EITHER_WAY else (step.way,):
                facing = layers[step.layer].facing(way)
                is_hidden = np.isin(facing.rows.astype(np.int64) * width + facing.columns, hidden)
                layers[step.layer] = layers[step.layer].take(~is_hidden)
        return self._with_layers(layers)

    def without_nodes(self, group: Hashable, hidden: Mask) -> LayeredGraph:
        """Return a graph in which these nodes keep their positions, and have no links."""

        def remaining(layer: Layer) -> Layer:
            for way in (ALONG, AGAINST):
                facing = layer.facing(way)
                if facing.source == group:
                    layer = layer.take(~hidden[facing.rows])
            return layer

        return self._with_layers([remaining(layer) for layer in self.layers])

    def _with_layers(self, layers: Sequence[Layer]) -> LayeredGraph:
        graph = LayeredGraph(self.sizes, layers)
        for number, layer in enumerate(layers):
            if layer is self.layers[number]:  # both graphs then compute its matrices once
                graph._caches[number] = self._caches[number]
        return graph


def multiply_through(hops: Sequence[csr_array], state: NDArray[Any]) -> NDArray[Any]:
    """Return H1 (H2 (… state)), without forming the product of the hops."""
    for hop in reversed(hops):
        state = hop @ state
    return state
