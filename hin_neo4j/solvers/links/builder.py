"""Building the chain of factors that computes a feature on one graph."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from scipy.sparse import csr_array, eye_array

from hin_neo4j.solvers.blocks import on_threads
from hin_neo4j.solvers.layers import Layer
from hin_neo4j.solvers.links.ease import BYTES_PER_INVERTED_ENTRY, LARGEST_INVERSE, Ease
from hin_neo4j.solvers.links.features import NEIGHBOUR_COUNTS, EaseFeature, Feature, RidgeFeature, WalkFeature
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.products import FactorChain
from hin_neo4j.solvers.links.pruning import NearestNeighbours, reached_by, without_hubs
from hin_neo4j.solvers.links.ridge import Ridge
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs, scale, with_data

_BYTES_PER_LINK = 200  # while the neighbours along a stretch are searched


class ChainBuilder:
    """Builds the features' chains of factors on one graph, and caches each factor.

    With `priorities`, the chains are approximate: a walk from a hub goes on only to its best targets, which are those
    with the largest product of value and priority.
    """

    def __init__(self, problem: LinkProblem, priorities: Vector | None = None) -> None:
        self._problem = problem
        self._graph = problem.graph
        self._priorities = priorities
        self._identity = csr_array(eye_array(problem.links.shape[0]))
        self._decayed: dict[tuple[float | None, int], csr_array] = {}
        self._neighbours: dict[Hashable, NearestNeighbours] = {}
        self._regressions: dict[Hashable, Ease | Ridge] = {}

    def build(self, feature: Feature, sources: Indices) -> FactorChain:
        """Return the feature's factors, whose product is right in the rows of these sources.

        Other rows may be wrong, since nearest neighbours are found only for the nodes that the sources reach.
        """
        factors = self._plain_factors(feature)
        if not isinstance(feature, WalkFeature):
            return [*factors, self._regression(feature)]
        if feature.neighbours:
            start, end = feature.stretch
            factors[start:end] = [self._cut_stretch(feature, factors, sources)]
        if self._priorities is None:
            return factors
        return without_hubs(factors, sources, self._problem.budget, self._priorities)

    def build_all(self, features: Sequence[Feature], sources: Indices) -> list[FactorChain]:
        """Return each feature's chain. Those that share no costly factor are built side by side, on threads."""
        chains: dict[Feature, FactorChain] = {}
        groups: dict[Hashable, list[Feature]] = defaultdict(list)
        for feature in features:
            chains[feature] = self._plain_factors(feature)  # cached now, so that all threads get the same objects
            if not isinstance(feature, WalkFeature) or feature.neighbours or self._priorities is not None:
                groups[_costly_part(feature)].append(feature)

        def build_group(_: None, group: list[Feature]) -> dict[Feature, FactorChain]:
            return {feature: self.build(feature, sources) for feature in group}

        link_count = sum(len(layer.rows) for layer in self._graph.layers)
        bytes_per_thread = max(BYTES_PER_INVERTED_ENTRY * LARGEST_INVERSE**2, _BYTES_PER_LINK * link_count)
        most_threads = self._problem.budget.room // (2 * bytes_per_thread)
        for built in on_threads(build_group, None, list(groups.values())[::-1], most_threads):  # regressions first
            chains |= built
        return [chains[feature] for feature in features]

    def _plain_factors(self, feature: Feature) -> list[csr_array]:
        """Return a walk's factors before any is cut, or the input of a regression."""
        if isinstance(feature, RidgeFeature):
            return [self._identity]
        if isinstance(feature, EaseFeature):
            return [self._decayed_factor(None, feature.half_life) if feature.half_life else self._problem.links]
        factors = [self._graph.damped(step, feature.damping) for step in feature.steps]
        if feature.half_life:
            factors[0] = self._decayed_factor(feature.damping, feature.half_life)
        return factors

    def _regression(self, feature: EaseFeature | RidgeFeature) -> Ease | Ridge:
        problem, key = self._problem, _costly_part(feature)
        if key not in self._regressions:
            if isinstance(feature, EaseFeature):
                self._regressions[key] = Ease(problem.links, feature.penalty, problem.budget)
            else:
                self._regressions[key] = Ridge(problem, feature.penalty, of_targets=feature.of_targets)
        return self._regressions[key]

    def _cut_stretch(self, feature: WalkFeature, factors: Sequence[csr_array], sources: Indices) -> csr_array:
        start, end = feature.stretch
        key, size, budget = _costly_part(feature), factors[start].shape[0], self._problem.budget
        if key not in self._neighbours:
            stretch = factors[start:end]
            if self._priorities is not None:
                stretch = without_hubs(stretch, np.arange(size), budget)
            self._neighbours[key] = NearestNeighbours(stretch, max(NEIGHBOUR_COUNTS), budget)
        reached = reached_by(factors[:start], sources, size)
        return self._neighbours[key].matrix(feature.neighbours, np.flatnonzero(reached))

    def _decayed_factor(self, damping: float | None, half_life: int) -> csr_array:
        """Return the damped first step or, without a damping, the links, with older links counting less."""
        if (damping, half_life) not in self._decayed:
            step = self._problem.steps[0]
            links = self._graph.links(step)
            decay = _decay(links, half_life)
            if damping is None:
                factor = self._problem.follow_from(self._graph.sparse(links, decay))
                factor = with_data(factor, np.minimum(factor.data, 1))
            else:
                factor = scale(self._graph.sparse(links, decay * links.weights), *self._graph.dampers(step, damping))
            self._decayed[damping, half_life] = factor
        return self._decayed[damping, half_life]


def _decay(links: Layer, half_life: int) -> Vector:
    """Return 0.5^(a/h) for each link, where a is the number of its source's strictly later links."""
    assert links.times is not None
    order = np.lexsort((-links.times, links.rows))
    sources = links.rows[order]
    starts_moment = (np.diff(sources, prepend=-1) != 0) | (np.diff(links.times[order], prepend=0) != 0)
    later_links = positions_in_runs(sources) - positions_in_runs(np.cumsum(starts_moment))
    decay = np.empty(len(order))
    decay[order] = 0.5 ** (later_links / half_life)
    return decay


def _costly_part(feature: Feature) -> Hashable:
    """Return a key that features share if they need the same regression, or the same nearest neighbours."""
    if isinstance(feature, EaseFeature):
        return EaseFeature(feature.penalty)
    if isinstance(feature, RidgeFeature) or not feature.neighbours:
        return feature
    start, end = feature.stretch
    half_life = feature.half_life if start == 0 else 0  # only the first factor decays
    return feature.steps[start:end], feature.damping, half_life
