"""The features of a link. Each is a chain of factors, through which a block of sources is pushed.

A `WalkFeature` is a product of damped steps. A stretch that returns to its group may be cut to each node's nearest
neighbours. With a half-life h, each of a source's links counts 0.5^(a/h), where a is the number of its later ones.
An `EaseFeature` is max(0, xB), with EASE's B and the source's row x. A `RidgeFeature` is the like, with
all of a node's relationships as inputs.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, TypeGuard

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

from hin_neo4j.solvers.blocks import batches, split
from hin_neo4j.solvers.chains import BLOCK_ENTRIES, shortened, widest_rows
from hin_neo4j.solvers.layers import Layer, Steps, multiply_through
from hin_neo4j.solvers.links.ease import Block, Ease
from hin_neo4j.solvers.links.problem import LinkProblem, reversed_steps
from hin_neo4j.solvers.links.ridge import Ridge, other_steps
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs, scale, with_data
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.support.memory import Budget

DAMPINGS = (0.3, 0.6)
NEIGHBOUR_COUNTS = (10, 50)
HALF_LIVES = (5, 20)
PENALTIES = (100, 300)
RIDGE_PENALTY = 10
_PATHS_WITH_ALL_FORMS = 4
_DENSE_SPEED = 12  # dense multiplications in the time of one sparse one
_MANY_ROWS = 1000  # from here on, looking for identical nodes pays
_COLUMNS = 16  # that are pulled through a chain together
_ROUNDING = 1e-12


@dataclass(frozen=True)
class WalkFeature:
    """The damped count of a path's walks from a source to a target."""

    steps: Steps
    damping: float
    half_life: int = 0  # 0 if old links count in full
    neighbours: int = 0  # how many nearest neighbours `stretch` is cut to; 0 for no cut
    stretch: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class EaseFeature:
    """EASE's score of a target for a source, where that is positive."""

    penalty: float
    half_life: int = 0


@dataclass(frozen=True)
class RidgeFeature:
    """The score of a ridge regression on all relationships of the source, or of the target, where that is positive."""

    penalty: float
    of_targets: bool


Feature = WalkFeature | EaseFeature | RidgeFeature
Factor = csr_array | Ease | Ridge
FactorChain = Sequence[Factor]


def candidate_features(problem: LinkProblem, paths: Sequence[Steps]) -> list[Feature]:
    """Return the regressions, each path at each damping, and all forms of the first few paths that have more."""
    plain = [WalkFeature(steps, damping) for steps in paths for damping in DAMPINGS]
    all_forms = (walk_forms(problem, steps) for steps in paths)
    richest = islice((forms for forms in all_forms if len(forms) > len(DAMPINGS)), _PATHS_WITH_ALL_FORMS)
    return sorted(set[Feature](plain).union(*richest, regressions(problem)), key=chain_order)


def chain_order(feature: Feature) -> tuple[Any, ...]:
    """Return the key that sorts features so that consecutive chains share their first factors."""
    if isinstance(feature, RidgeFeature):
        return 2, feature.of_targets, feature.penalty
    if isinstance(feature, EaseFeature):
        return 1, feature.half_life, feature.penalty
    return 0, feature.neighbours, feature.stretch, feature.damping, feature.half_life, feature.steps


def complexity(feature: Feature) -> tuple[int, ...]:
    """Return the key that sorts the features that are easiest to explain, and quickest to compute, first."""
    if isinstance(feature, WalkFeature):
        return 0, len(feature.steps), feature.neighbours > 0, feature.half_life > 0
    return (1, feature.half_life > 0) if isinstance(feature, EaseFeature) else (2,)


def walk_forms(problem: LinkProblem, steps: Steps) -> list[WalkFeature]:
    """Return every form of a path: at each damping, with each half-life, and cut to nearest neighbours."""
    starts_with_dated_step = problem.is_dated and steps[0] == problem.steps[0]
    forms = []
    for damping, half_life in product(DAMPINGS, (0, *HALF_LIVES) if starts_with_dated_step else (0,)):
        forms.append(WalkFeature(steps, damping, half_life))
        for neighbours, stretch in product(NEIGHBOUR_COUNTS, returning_stretches(problem, steps)):
            forms.append(WalkFeature(steps, damping, half_life, neighbours, stretch))
    return forms


def regressions(problem: LinkProblem) -> list[Feature]:
    """Return EASE with each penalty and half-life, and the ridge regression from each end that has other steps."""
    half_lives = (0, *HALF_LIVES) if problem.is_dated else (0,)
    eases = [EaseFeature(penalty, half_life) for penalty, half_life in product(PENALTIES, half_lives)]
    ends = [of_targets for of_targets in (False, True) if other_steps(problem, of_targets=of_targets)]
    return [*eases, *(RidgeFeature(RIDGE_PENALTY, of_targets) for of_targets in ends)]


def returning_stretches(problem: LinkProblem, steps: Steps) -> list[tuple[int, int]]:
    """Return the stretches of a path that may be cut to nearest neighbours, each by its first and last place.

    They are the first two moves if those return to the sources' group, and a short path's last two if those start
    in the targets'. A move is one step, or all the steps of the predicted path.
    """
    whole_moves = problem.steps, reversed_steps(problem.steps)
    places = [0]
    while (place := places[-1]) < len(steps):
        is_whole = steps[place : place + len(problem.steps)] in whole_moves
        places.append(place + (len(problem.steps) if is_whole else 1))
    move_count = len(places) - 1
    groups = problem.graph.groups(steps)
    stretches = []
    if move_count >= 2 and groups[places[2]] == groups[0]:
        stretches.append((0, places[2]))
    if move_count == 3 and groups[places[1]] == groups[-1]:
        stretches.append((places[1], places[3]))
    return stretches


class ChainBuilder:
    """Builds the features' chains of factors on one graph, and caches each factor."""

    def __init__(self, problem: LinkProblem) -> None:
        self._problem = problem
        self._graph = problem.graph
        self._decayed: dict[tuple[float | None, int], csr_array] = {}
        self._neighbours: dict[tuple[Steps, float, int], _NearestNeighbours] = {}
        self._eases: dict[float, Ease] = {}

    def build(self, feature: Feature, sources: Indices) -> FactorChain:
        """Return the feature's factors, whose product is right in the rows of these sources.

        Other rows may be wrong, since nearest neighbours are found only for the nodes that the sources reach.
        """
        if isinstance(feature, EaseFeature):
            return self._ease_chain(feature)
        if isinstance(feature, RidgeFeature):
            ridge = Ridge(self._problem, feature.penalty, of_targets=feature.of_targets)
            return [csr_array(eye_array(ridge.shape[0])), ridge]
        factors = [self._graph.damped(step, feature.damping) for step in feature.steps]
        if feature.half_life:
            factors[0] = self._decayed_factor(feature.damping, feature.half_life)
        if feature.neighbours:
            start, end = feature.stretch
            factors[start:end] = [self._cut_stretch(feature, factors, sources)]
        return factors

    def _ease_chain(self, feature: EaseFeature) -> FactorChain:
        problem = self._problem
        if feature.penalty not in self._eases:
            self._eases[feature.penalty] = Ease(problem.links, feature.penalty, problem.budget)
        links = self._decayed_factor(None, feature.half_life) if feature.half_life else problem.links
        return [links, self._eases[feature.penalty]]

    def _cut_stretch(self, feature: WalkFeature, factors: Sequence[csr_array], sources: Indices) -> csr_array:
        start, end = feature.stretch
        half_life = feature.half_life if start == 0 else 0  # only the first factor decays
        key = feature.steps[start:end], feature.damping, half_life
        if key not in self._neighbours:
            self._neighbours[key] = _NearestNeighbours(factors[start:end], self._problem.budget)
        reached = np.bincount(sources, minlength=factors[0].shape[0])
        for factor in factors[:start]:
            reached = reached @ factor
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


class _NearestNeighbours:
    """The largest entries in each row of a product, less the node itself. A row is searched when first needed."""

    def __init__(self, factors: Sequence[csr_array], budget: Budget) -> None:
        size = factors[0].shape[0]
        zeros, ones = np.zeros(size), np.ones(size)
        self._scorer = ProductScorer(shortened(factors, 2), ones, ones, zeros, zeros)
        self._budget = budget
        self._is_searched = np.zeros(size, np.bool_)
        self._pairs = TopPairs.join([])
        self._matrices: dict[int, csr_array] = {}

    def matrix(self, count: int, rows: Indices) -> csr_array:
        """Return the product cut to `count` entries a row, for these rows and all that were asked for before."""
        new_rows = rows[~self._is_searched[rows]]
        if len(new_rows):
            self._is_searched[new_rows] = True
            self._matrices = {}
            found = self._search(new_rows, min(max(NEIGHBOUR_COUNTS) + 1, len(self._is_searched)))
            self._pairs = TopPairs.join([self._pairs, found.take(found.sources != found.targets)])
        if count not in self._matrices:
            nearest = self._pairs.take(positions_in_runs(self._pairs.sources) < count)
            cells = nearest.sources.astype(np.int32), nearest.targets.astype(np.int32)
            self._matrices[count] = csr_array((nearest.scores, cells), shape=self._scorer.shape)
        return self._matrices[count]

    def _search(self, rows: Indices, count: int) -> TopPairs:
        if len(rows) > _MANY_ROWS:
            return self._scorer.top(count, rows, budget=self._budget)
        blocks = split(rows, widest_rows(self._scorer.factors[:-1])[rows], BLOCK_ENTRIES)
        return TopPairs.join([self._scorer.solve(block, count, None) for block in blocks])


def is_long_and_sparse(chain: FactorChain) -> TypeGuard[Sequence[csr_array]]:
    """Return whether the chain is three sparse matrices or more, so that the order of multiplying matters."""
    return len(chain) > 2 and all(isinstance(factor, csr_array) for factor in chain)


def premultiply(chain: FactorChain, sources: Indices) -> FactorChain:
    """Return a chain with the same rows for these sources, multiplied out if that is quicker.

    It is quicker with far fewer targets than sources: the rows are then worked out from the targets' side, at once.
    """
    target_count = chain[-1].shape[1]
    if not is_long_and_sparse(chain) or 4 * target_count > len(sources):
        return chain
    rows = np.unique(sources)
    first, *inner, last = chain
    leading = [first[rows], *inner]
    columns = (last[:, batch].toarray() for batch in batches(target_count, _COLUMNS))
    values = coo_array(np.hstack([multiply_through(leading, block) for block in columns]))
    cells = rows.astype(np.int32)[values.row], values.col
    return [csr_array((values.data, cells), shape=(first.shape[0], target_count))]


def feature_values(chains: Iterable[FactorChain], sources: Indices) -> Iterator[csr_array | Block]:
    """Yield each chain's product in the rows of these sources. A prefix shared with the chain before is reused."""
    prefixes: list[tuple[Factor, csr_array | Block]] = []  # each factor, and the product up to it
    for chain in chains:
        for position, factor in enumerate(chain):
            if position < len(prefixes) and prefixes[position][0] is factor:
                continue
            del prefixes[position:]
            prefixes.append((factor, _times(prefixes[-1][1], factor) if position else _rows(factor, sources)))
        yield prefixes[len(chain) - 1][1]


def _rows(factor: Factor, sources: Indices) -> csr_array:
    assert isinstance(factor, csr_array)
    return factor[sources]


def _times(state: csr_array | Block, factor: Factor) -> csr_array | Block:
    """Return state × factor, which stays sparse for as long as that is quicker."""
    if not isinstance(factor, csr_array):
        scores = factor.scores(csr_array(state))
        return np.where(scores > _ROUNDING, scores, 0)
    if not isinstance(state, csr_array):
        return np.asarray(factor.T @ state.T).T
    sparse_work = (factor.indptr[state.indices + 1] - factor.indptr[state.indices]).sum(dtype=np.int64)
    dense_work = state.shape[0] * (factor.nnz + 2 * sum(factor.shape))
    if _DENSE_SPEED * sparse_work < dense_work:
        return csr_array(state @ factor)
    return np.asarray(factor.T @ state.T.toarray(order="C")).T
