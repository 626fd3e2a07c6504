"""Groups the shortest paths between two nodes by meta-path, and holds each group's DWPC against chance.

The score, its expected value and p are those that `chance.py` describes. A shortest walk cannot repeat a node, so here
the DWPC is a plain product of matrices, at any length. The rest of the graph enters only through its degrees.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.chance import DAMPING, Connection
from hin_neo4j.solvers.instances import heaviest_instances
from hin_neo4j.solvers.matrices import Indices, Vector, per_entry, with_data
from hin_neo4j.solvers.shortest_paths import Level, NodePairs, S, S_contra, distinct

_DAMPINGS = (DAMPING, 2 * DAMPING)  # for the mean and for the variance
_LARGEST_EXPONENT = 700.0  # beyond it, a float overflows or vanishes


class Degrees(Protocol[S_contra]):
    """A graph's degrees. A node's degree along a step is the number of other nodes that the step leads it to."""

    def degrees(self, step: S_contra, nodes: Indices) -> Vector:
        """Return the degree of each of these sorted, distinct nodes."""

    def histogram(self, steps: Sequence[S_contra]) -> Iterable[NDArray[np.float64]]:
        """Yield in pieces the joint histogram of the degrees along steps that leave the same group.

        A row has a degree for each step, and then the number of nodes with those degrees.
        """


class _Prefix(NamedTuple):
    """The instances of a meta-path's first steps, by the node at which they end."""

    counts: Vector
    weights: Vector


class ShortestConnections(Generic[S]):
    """Scores the meta-paths that run through the levels of a search, from the group `source` to the group `target`."""

    def __init__(self, graph: Degrees[S], levels: Sequence[Level[S]], source: Hashable, target: Hashable) -> None:
        self._graph = graph
        self._source = source
        self._target = target
        self._nodes = [distinct(links.sources for links in levels[0].values())]
        self._nodes += [distinct(links.targets for links in level.values()) for level in levels]
        self._factors = [
            {step: self._damped(place, step, links) for step, links in level.items()}
            for place, level in enumerate(levels)
        ]

    def connections(self, limit: int) -> tuple[dict[tuple[S, ...], Connection], bool]:
        """Return up to `limit` meta-paths that join the two nodes, with their scores, and whether those are all."""
        from scipy.special import gammaincc

        found: dict[tuple[S, ...], tuple[int, float]] = {}
        is_all = True
        for steps, ending in self._meta_paths((), self._source, _Prefix(np.ones(1), np.ones(1))):
            if len(found) == limit:
                is_all = False
                break
            found[steps] = round(ending.counts[0]), float(ending.weights[0])

        model = _NullModel(self._graph, list(found))
        first = {step: self._degrees(step, self._nodes[0])[0] for step in self._factors[0]}
        last = {step: self._degrees(step.reversed(), self._nodes[-1])[0] for step in self._factors[-1]}
        connections = {}
        for steps, (instances, score) in found.items():
            end_degrees = first[steps[0]] * last[steps[-1]]
            log_mean, log_variance = (model.log_expected(steps, end_degrees, damping) for damping in _DAMPINGS)
            shape = _exp(2 * log_mean - log_variance)
            rate = _exp(log_mean - log_variance)
            connections[steps] = Connection(instances, score, _exp(log_mean), float(gammaincc(shape, rate * score)))
        return connections, is_all

    def heaviest(self, steps: Sequence[S], k: int) -> list[list[int]]:
        """Return a meta-path's k heaviest instances, each as its node at every place."""
        factors = [by_step[step] for by_step, step in zip(self._factors, steps, strict=True)]
        return [
            [int(nodes[position]) for nodes, position in zip(self._nodes, positions, strict=True)]
            for positions, _ in heaviest_instances(factors, 0, 0, k)
        ]

    def _degrees(self, step: S, nodes: Indices) -> Vector:
        # These nodes had a link when the search passed, but the graph may have changed since.
        return np.maximum(self._graph.degrees(step, nodes), 1)

    def _damped(self, place: int, step: S, links: NodePairs) -> csr_array:
        """Return the links as a matrix from one place's nodes to the next's, each weighing (d d')^-w."""
        starts, ends = self._nodes[place], self._nodes[place + 1]
        cells = starts.searchsorted(links.sources), ends.searchsorted(links.targets)
        matrix = csr_array((np.ones(len(links.sources)), cells), shape=(len(starts), len(ends)))  # parallel links merge
        row_dampers = self._degrees(step, starts) ** -DAMPING
        column_dampers = self._degrees(step.reversed(), ends) ** -DAMPING
        return with_data(matrix, per_entry(matrix, row_dampers) * column_dampers[matrix.indices])

    def _meta_paths(
        self, steps: tuple[S, ...], group: Hashable, prefix: _Prefix
    ) -> Iterator[tuple[tuple[S, ...], _Prefix]]:
        """Yield the meta-paths that start with `steps` and have an instance, depth first and the heavier step first."""
        if len(steps) == len(self._factors):
            if group == self._target:
                yield steps, prefix
            return
        factors = {step: factor for step, factor in self._factors[len(steps)].items() if step.source == group}
        for step in sorted(factors, key=lambda step: -(prefix.weights @ factors[step]).sum()):
            factor = factors[step]
            counts = prefix.counts @ with_data(factor, np.ones(factor.nnz))
            if counts.any():
                yield from self._meta_paths((*steps, step), step.target, _Prefix(counts, prefix.weights @ factor))


class _NullModel(Generic[S]):
    """Holds the sums over the whole graph that some meta-paths' expected scores need. Each group is scanned once."""

    def __init__(self, graph: Degrees[S], paths: Sequence[tuple[S, ...]]) -> None:
        self._links: dict[S, float] = defaultdict(float)  # M, which a step shares with its reverse
        self._through: dict[tuple[S, S, float], float] = defaultdict(float)
        turns = dict.fromkeys(turn for steps in paths for turn in pairwise(steps))
        ways_back = [steps[0].reversed() for steps in paths] + [before.reversed() for before, _ in turns]
        leaving: dict[Hashable, list[S]] = defaultdict(list)
        for step in dict.fromkeys([*ways_back, *(after for _, after in turns)]):
            leaving[step.source].append(step)
        for group, steps in leaving.items():
            for rows in graph.histogram(steps):
                degrees = dict(zip(steps, rows[:, :-1].T, strict=True))
                self._add(degrees, rows[:, -1], [turn for turn in turns if turn[1].source == group])

    def _add(self, degrees: dict[S, Vector], nodes: Vector, turns: Iterable[tuple[S, S]]) -> None:
        for step, step_degrees in degrees.items():
            self._links[step] += float(nodes @ step_degrees)
        for before, after in turns:
            arriving, leaving = degrees[before.reversed()], degrees[after]
            both = (arriving > 0) & (leaving > 0)
            back = after == before.reversed()
            for damping in _DAMPINGS:
                terms = arriving[both] ** (1 - damping) * (leaving[both] - back) * leaving[both] ** -damping
                self._through[before, after, damping] += float(nodes[both] @ terms)

    def log_expected(self, steps: Sequence[S], end_degrees: float, damping: float) -> float:
        """Return the logarithm of the expected DWPC, given the product of the two ends' degrees."""
        ends = (1 - damping) * math.log(end_degrees)
        inner = sum(_log(self._through[before, after, damping]) for before, after in pairwise(steps))
        links = sum(_log(self._links[step]) for step in (steps[0].reversed(), *steps[1:]))
        return ends + inner - links


def _log(total: float) -> float:
    """Return the logarithm of a sum. It is positive, unless the links were deleted while the search ran."""
    return math.log(total) if total > 0 else 0.0


def _exp(exponent: float) -> float:
    return math.exp(min(max(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
