"""Multiplies the weights of a hop's relationships by their decay with age, and by the weights of their nodes."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, Protocol

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import EndWeights, Place, Weight
from hin_neo4j.paths.model import Hop
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import locate_sorted
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.weights.expressions import MISSING
from hin_neo4j.store.read.weights.offenders import Offenders
from hin_neo4j.store.read.weights.queries import NodeNumbers, TimeScale


class WeightSource(Protocol):
    """What a `Weigher` needs of a reader."""

    @property
    def notes(self) -> list[str]: ...
    def node_numbers(self, weight: Weight) -> NodeNumbers: ...
    def time_scale(self, weight: Weight) -> TimeScale: ...


class Weigher:
    """Weighs the chunks of one hop.

    It reads all that it needs when it is made, since a query amid a stream makes the driver buffer the rest.
    """

    def __init__(self, reader: WeightSource, hop: Hop, offenders: Callable[[], Offenders]) -> None:
        self._offenders = offenders
        self._reader = reader
        self._hop = hop
        weights = hop.relation.all_weights
        self._scales = {weight: reader.time_scale(weight) for weight in weights if weight.half_life}
        self._numbers = {weight: reader.node_numbers(weight) for weight in weights if weight.is_on_nodes}
        for scale in self._scales.values():
            self._note(scale.note)

    def decayed(self, edges: Edges, time_columns: Sequence[Sequence[Any]]) -> Edges:
        """Return the edges with their decay. There is a column of times for each of the relation's `half_lives`."""
        for weight, column in zip(self._hop.relation.half_lives, time_columns, strict=True):
            times = np.array(column, np.float64)
            if _has_unusable_time(times, weight):
                raise self._offenders().of_relationship_dates(self._hop, weight)
            edges = Edges(edges.sources, edges.targets, self._decay(_weights_of(edges), times, weight))
        return edges

    def with_node_weights(self, edges: Edges) -> Edges:
        """Return the edges, each multiplied by the weights of its two nodes."""
        hop = self._hop
        ends = (
            (hop.source, hop.relation.source_weights, edges.sources),
            (hop.target, hop.relation.target_weights, edges.targets),
        )
        for place, end, ids in ends:
            if end is None:
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                weights = _weights_of(edges) * self._node_weights(place, end, ids)
            if not np.isfinite(weights).all():
                raise UsageError(
                    f"Along {hop}, the product of the weights is more than a float holds. Scale them down."
                )
            edges = Edges(edges.sources, edges.targets, weights)
        return edges

    def _node_weights(self, place: Place, end: EndWeights, ids: Ids) -> Vector:
        """A node without a weighted label weighs 1, and one with several the product of their weights."""
        product = np.ones(len(ids))
        for _, of_one_label in groupby(end.weights, key=lambda weight: weight.owner):
            weights = np.ones(len(ids))
            for weight in of_one_label:  # the stored weight, and then its half-life
                numbers = self._numbers[weight]
                positions = locate_sorted(ids, numbers.ids)
                has_label = positions >= 0
                values = numbers.values[positions[has_label]]
                if _has_unusable_time(values, weight) if weight.half_life else not are_usable_weights(values):
                    raise self._offenders().of_nodes(place, weight)
                weights[has_label] = self._decay(weights[has_label], values, weight) if weight.half_life else values
            product *= weights
        return product**end.power

    def _decay(self, weights: Vector, times: Vector, weight: Weight) -> Vector:
        """Return weights × 0.5^(age / half-life), and the default weight where the time is missing."""
        scale = self._scales[weight]
        is_dated = np.isfinite(times)
        with np.errstate(over="ignore"):
            # What was committed after the newest value was read has no age.
            half_lives = np.maximum(scale.newest - times[is_dated], 0) / scale.half_life
        decay = np.exp2(-half_lives)
        if not decay.all():
            self._note(f"Some values of {weight} are over 1,000 half-lives old. Those weigh 0, and so are left out.")
        decayed = weights.copy()
        decayed[is_dated] *= decay
        if weight.default is not None:
            decayed[times == MISSING] = weight.default
        return decayed

    def _note(self, note: str | None) -> None:
        if note and note not in self._reader.notes:
            self._reader.notes.append(note)


def are_usable_weights(weights: Vector) -> bool:
    """Return whether all weights are finite, and none is negative."""
    return bool((np.isfinite(weights) & (weights >= 0)).all())


def _has_unusable_time(times: Vector, weight: Weight) -> bool:
    return bool(np.isnan(times).any() or (weight.default is None and (times == MISSING).any()))


def _weights_of(edges: Edges) -> Vector:
    return np.ones(len(edges)) if edges.weights is None else edges.weights
