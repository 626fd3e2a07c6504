"""A graph as layers of links between groups of nodes, from which links and nodes can be hidden.

A step along a layer, with matrix A and damping w, is H = Dr^-w A Dc^-w, where Dr and Dc hold A's row and column sums.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Indices, Mask, Vector, ratio, scale

ALONG, AGAINST, EITHER_WAY = 1, -1, 0


class LayerStep(NamedTuple):
    layer: int
    way: int = ALONG

    def reversed(self) -> LayerStep:
        return LayerStep(self.layer, -self.way)


Steps = tuple[LayerStep, ...]


@dataclass(frozen=True)
class Layer:
    """One entry a link. `rows` and `columns` are positions within the two groups."""

    source: Hashable
    target: Hashable
    rows: Indices
    columns: Indices
    weights: Vector
    times: Vector | None = None  # only their order counts

    def take(self, kept: Mask | Indices) -> Layer:
        times = None if self.times is None else self.times[kept]
        return Layer(self.source, self.target, self.rows[kept], self.columns[kept], self.weights[kept], times)

    def facing(self, way: int) -> Layer:
        """Its links as a step meets them."""
        if way != EITHER_WAY:
            turned = replace(self, source=self.target, target=self.source, rows=self.columns, columns=self.rows)
            return self if way == ALONG else turned
        twice = self.take(np.tile(np.arange(len(self.rows)), 2))
        return replace(twice, rows=np.append(self.rows, self.columns), columns=np.append(self.columns, self.rows))


class LayeredGraph:
    def __init__(self, sizes: Mapping[Hashable, int], layers: Sequence[Layer]) -> None:
        self.sizes = sizes
        self.layers = layers
        self._matrices: dict[LayerStep, csr_array] = {}
        self._damped: dict[tuple[LayerStep, float], csr_array] = {}

    def ends(self, step: LayerStep) -> tuple[Hashable, Hashable]:
        layer = self.layers[step.layer]
        return (layer.target, layer.source) if step.way == AGAINST else (layer.source, layer.target)

    def groups(self, steps: Steps) -> list[Hashable]:
        """The group at each place."""
        return [self.ends(steps[0])[0], *(self.ends(step)[1] for step in steps)]

    def links(self, step: LayerStep) -> Layer:
        return self.layers[step.layer].facing(step.way)

    def sparse(self, links: Layer, values: Vector) -> csr_array:
        """Parallel links add up."""
        at = links.rows.astype(np.int32), links.columns.astype(np.int32)
        matrix = csr_array((values, at), shape=(self.sizes[links.source], self.sizes[links.target]))
        matrix.eliminate_zeros()
        return matrix

    def pattern(self, step: LayerStep) -> csr_array:
        """1 for each linked pair, whatever its weight."""
        links = self.links(step)
        return self.sparse(links, np.ones(len(links.rows))).sign()

    def matrix(self, step: LayerStep) -> csr_array:
        if step not in self._matrices:
            if step.way == ALONG:
                self._matrices[step] = self.sparse(self.layers[step.layer], self.layers[step.layer].weights)
            else:
                along = self.matrix(LayerStep(step.layer))
                self._matrices[step] = csr_array(along.T if step.way == AGAINST else along.maximum(along.T))
        return self._matrices[step]

    def dampers(self, step: LayerStep, damping: float) -> tuple[Vector, Vector]:
        """The diagonals of Dr^-w and Dc^-w."""
        matrix = self.matrix(step)
        return ratio(1.0, matrix.sum(axis=1) ** damping), ratio(1.0, matrix.sum(axis=0) ** damping)

    def damped(self, step: LayerStep, damping: float) -> csr_array:
        if (step, damping) not in self._damped:
            self._damped[step, damping] = scale(self.matrix(step), *self.dampers(step, damping))
        return self._damped[step, damping]

    def without_pairs(self, source: Hashable, target: Hashable, rows: Indices, columns: Indices) -> LayeredGraph:
        """Nothing joins these pairs any more: no layer, and neither direction."""
        width = self.sizes[target]
        hidden = rows.astype(np.int64) * width + columns

        def rest(layer: Layer) -> Layer:
            for way in (ALONG, AGAINST):
                if ((facing := layer.facing(way)).source, facing.target) == (source, target):
                    layer = layer.take(~np.isin(facing.rows.astype(np.int64) * width + facing.columns, hidden))
            return layer

        return self._with([rest(layer) for layer in self.layers])

    def without_nodes(self, group: Hashable, hidden: Mask) -> LayeredGraph:
        """These nodes keep their positions, and lose all their links."""

        def rest(layer: Layer) -> Layer:
            for way in (ALONG, AGAINST):
                if (facing := layer.facing(way)).source == group:
                    layer = layer.take(~hidden[facing.rows])
            return layer

        return self._with([rest(layer) for layer in self.layers])

    def _with(self, layers: Sequence[Layer]) -> LayeredGraph:
        graph = LayeredGraph(self.sizes, layers)
        same = {at for at, layer in enumerate(layers) if layer is self.layers[at]}
        graph._matrices = {step: matrix for step, matrix in self._matrices.items() if step.layer in same}
        return graph
