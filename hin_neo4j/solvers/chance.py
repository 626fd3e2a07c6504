"""How strongly one path joins two nodes, beside what their degrees alone would give.

x is the pair's DWPC at w = 0.5, with no node repeated. If hop i, with M_i links, joined u and v with
probability degree(u) degree(v) / M_i, then x would be expected to be

    E = degree(s)^(1-w) · degree(t)^(1-w) · Π_inner places Σ_v in(v)^(1-w) (out(v) - back) out(v)^-w / Π_i M_i

`in` and `out` are v's degrees in the hops before and after it. `back` is 1 where the second hop reverses the
first, and else 0. The variance V is the same formula at 2w, and p is the tail of the gamma distribution with
that mean and variance. Himmelstein et al. (2023) estimate these by shuffling the graph.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.instances import heaviest_instances
from hin_neo4j.solvers.layers import LayeredGraph, LayerStep, Steps
from hin_neo4j.solvers.matrices import Vector, ratio, scale

DAMPING = 0.5
MOST_HOPS = 4


@dataclass(frozen=True)
class Connection:
    """Holds how strongly one path joins two nodes, and how surprising that is."""

    instances: int
    score: float
    expected: float
    p: float


class Connections:
    """A pair of nodes counts once in each layer, whatever its weight. A link from a node to itself does not."""

    def __init__(self, graph: LayeredGraph) -> None:
        layers = [one.take(one.rows != one.columns) if one.source == one.target else one for one in graph.layers]
        self._graph = LayeredGraph(graph.sizes, layers)
        self._pattern, self.hop = cache(self._graph.pattern), cache(self._hop)
        self.degrees, self._passing = cache(self._row_sums), cache(self._through)

    def between(self, steps: Steps, source: int, target: int) -> Connection | None:
        """None if no instance joins them."""
        from scipy.special import gammaincc

        if not (instances := round(self._simple_paths(steps, source, target, 0))):
            return None
        score = self._simple_paths(steps, source, target, DAMPING)
        mean, variance = (self.expected(steps, source, target, w) for w in (DAMPING, 2 * DAMPING))
        return Connection(instances, score, mean, float(gammaincc(mean**2 / variance, score * mean / variance)))

    def heaviest(self, steps: Steps, source: int, target: int, k: int) -> list[tuple[int, ...]]:
        """Instances, each as its node at every place."""
        groups = self._graph.groups(steps)

        def is_simple(nodes: tuple[int, ...]) -> bool:
            ahead = [(groups[-1], target)] * (len(nodes) < len(groups))
            return len({*zip(groups, nodes, strict=False), *ahead}) == len(nodes) + len(ahead)

        hops = [self.hop(step, DAMPING) for step in steps]
        # The search weighs every entry that it is given, so it gets only the rows that the source reaches.
        kept, near = [np.array([source])], []
        for hop in hops:
            rows = hop[kept[-1]]
            reached, columns = np.unique(rows.indices, return_inverse=True)
            near.append(csr_array((rows.data, columns, rows.indptr), shape=(rows.shape[0], len(reached))))
            kept.append(reached)

        def original(nodes: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(int(own[at]) for own, at in zip(kept, nodes, strict=False))

        end = int(np.searchsorted(kept[-1], target))
        return [original(nodes) for nodes, _ in heaviest_instances(near, 0, end, k, lambda n: is_simple(original(n)))]

    def expected(self, steps: Steps, source: int, target: int, w: float = DAMPING) -> float:
        if not (ends := self.degrees(steps[0])[source] * self.degrees(steps[-1].reversed())[target]):
            return 0.0
        inner = np.prod([self._passing(before, after, w) for before, after in pairwise(steps)])
        return float(ends ** (1 - w) * inner / np.prod([float(self._pattern(step).nnz) for step in steps]))

    def _through(self, before: LayerStep, after: LayerStep, w: float) -> float:
        arriving, leaving = self.degrees(before.reversed()), self.degrees(after)
        both = (arriving > 0) & (leaving > 0)
        back = after == before.reversed()
        return float(np.sum(arriving[both] ** (1 - w) * (leaving[both] - back) * leaving[both] ** -w))

    def _row_sums(self, step: LayerStep) -> Vector:
        return np.diff(self._pattern(step).indptr).astype(np.float64)

    def _hop(self, step: LayerStep, w: float) -> csr_array:
        dampers = (ratio(1.0, self.degrees(way) ** w) for way in (step, step.reversed()))
        return scale(self._pattern(step), *dampers) if w else self._pattern(step)

    def _simple_paths(self, steps: Steps, source: int, target: int, w: float) -> float:
        if len(steps) > MOST_HOPS:
            raise UsageError(f"A connection has at most {MOST_HOPS} hops, not {len(steps)}.")
        groups = self._graph.groups(steps)

        def row(step: LayerStep, node: int) -> Vector:
            hop = self.hop(step, w)
            values, entries = np.zeros(hop.shape[1]), slice(hop.indptr[node], hop.indptr[node + 1])
            values[hop.indices[entries]] = hop.data[entries]
            return values

        def inner(values: Vector, place: int) -> Vector:
            """Neither end may stand inside."""
            values[[node for node, end in ((source, 0), (target, -1)) if groups[end] == groups[place]]] = 0
            return values

        if len(steps) == 1:
            return float(row(steps[0], source)[target])
        first, last = inner(row(steps[0], source), 1), inner(row(steps[-1].reversed(), target), -2)
        reached = first
        for place, step in enumerate(steps[1:-1], 2):
            reached = inner(self.hop(step.reversed(), w) @ reached, place)
        total = float((reached * last).sum())
        if len(steps) == MOST_HOPS and groups[1] == groups[3]:  # less the walks s, v, m, v, t
            twice = np.flatnonzero(first * last)
            there_and_back = self.hop(steps[1], w)[twice] * self.hop(steps[2].reversed(), w)[twice]
            total -= float((first * last)[twice] @ (there_and_back @ inner(np.ones(there_and_back.shape[1]), 2)))
        return total
