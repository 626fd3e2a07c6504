"""What may speak for a link. Each feature is a chain of factors, through which a block of sources is pushed.

A `Walk` is a product of damped steps. A stretch that returns to its group may be cut to each node's best
peers. With a half-life h, each of a source's links counts 0.5^(a/h), where a is the number of its later ones.
A `Regression` is max(0, xB), with EASE's B and the source's row x.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import matmul

import numpy as np
from scipy.sparse import coo_array, csr_array

from hin_neo4j.solvers.blocks import batches, split
from hin_neo4j.solvers.chains import BLOCK_ENTRIES, shortened, widest_rows
from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.links.ease import Block, Ease
from hin_neo4j.solvers.links.subject import Subject
from hin_neo4j.solvers.matrices import Indices, positions_in_runs, scale, with_data
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.solvers.scorer import TopPairs

DAMPINGS = (0.3, 0.6)
PEERS = (10, 50)
HALF_LIVES = (5, 20)
PENALTIES = (100, 300)
_DENSE_SPEED = 12  # dense multiplications in the time of one sparse one
_MANY_ROWS = 1000  # from here on, looking for identical nodes pays
_COLUMNS = 16  # that are pulled through a chain together
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Route:
    steps: Steps
    returns: tuple[tuple[int, int], ...] = ()  # the stretches that may be cut to peers, by their first and last place


@dataclass(frozen=True)
class Walk:
    steps: Steps
    damping: float
    half_life: int = 0
    peers: int = 0
    stretch: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Regression:
    penalty: float
    half_life: int = 0


Feature = Walk | Regression
Chain = Sequence[csr_array | Ease]


def candidates(subject: Subject, routes: Sequence[Route]) -> list[Feature]:
    """In an order that lets neighbours share the start of their chains."""
    half_lives = (0, *HALF_LIVES) if subject.is_dated else (0,)
    walks = [
        Walk(route.steps, damping, half_life, peers, stretch)
        for route in routes
        for damping, half_life in product(DAMPINGS, half_lives if route.steps[0] == subject.steps[0] else (0,))
        for peers, stretch in [(0, (0, 0)), *product(PEERS, route.returns)]
    ]
    walks.sort(key=lambda walk: (walk.peers, walk.stretch, walk.damping, walk.half_life, walk.steps))
    return [*walks, *(Regression(*settings) for settings in product(PENALTIES, half_lives))]


class Chains:
    """The features' factors on one graph. Each is made once."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._graph = subject.graph
        self._recent: dict[tuple[float | None, int], csr_array] = {}
        self._peers: dict[tuple[Steps, float, int], _Peers] = {}
        self._eases: dict[float, Ease] = {}

    def of(self, feature: Feature, sources: Indices) -> Chain:
        """Right for these sources. Peers are found only for the nodes that they reach."""
        subject = self._subject
        if isinstance(feature, Regression):
            if feature.penalty not in self._eases:
                self._eases[feature.penalty] = Ease(subject.links, feature.penalty, subject.budget)
            rows = self._faded(None, feature.half_life) if feature.half_life else subject.links
            return [rows, self._eases[feature.penalty]]
        factors = [self._graph.damped(step, feature.damping) for step in feature.steps]
        if feature.half_life:
            factors[0] = self._faded(feature.damping, feature.half_life)
        if feature.peers:
            start, end = feature.stretch
            key = feature.steps[start:end], feature.damping, 0 if start else feature.half_life
            if key not in self._peers:
                self._peers[key] = _Peers(factors[start:end], subject)
            reached = reduce(matmul, factors[:start], np.bincount(sources, minlength=factors[0].shape[0]))
            factors[start:end] = [self._peers[key].best(feature.peers, np.flatnonzero(reached))]
        return factors

    def _faded(self, damping: float | None, half_life: int) -> csr_array:
        """The damped first step or, without a damping, the links."""
        if (damping, half_life) not in self._recent:
            step = self._subject.steps[0]
            links = self._graph.links(step)
            assert links.times is not None
            order = np.lexsort((-links.times, links.rows))
            moments = np.cumsum(
                (np.diff(links.rows[order], prepend=-1) != 0) | (np.diff(links.times[order], prepend=0) != 0)
            )
            fading = np.empty(len(order))
            fading[order] = 0.5 ** ((positions_in_runs(links.rows[order]) - positions_in_runs(moments)) / half_life)
            if damping is None:
                faded = self._subject.continued(self._graph.sparse(links, fading))
                faded = with_data(faded, np.minimum(faded.data, 1))
            else:
                faded = scale(self._graph.sparse(links, fading * links.weights), *self._graph.dampers(step, damping))
            self._recent[damping, half_life] = faded
        return self._recent[damping, half_life]


class _Peers:
    """The largest entries in each row of a product, less the node itself, for the rows asked so far."""

    def __init__(self, factors: Sequence[csr_array], subject: Subject) -> None:
        none, ones = np.zeros(factors[0].shape[0]), np.ones(factors[0].shape[0])
        self._scorer = ProductScorer(shortened(factors, 2), ones, ones, none, none)
        self._budget = subject.budget
        self._done = np.zeros(len(ones), np.bool_)
        self._found = TopPairs.join([])
        self._matrices: dict[int, csr_array] = {}

    def best(self, count: int, rows: Indices) -> csr_array:
        if len(new := rows[~self._done[rows]]):
            self._done[new], self._matrices = True, {}
            found = self._search(new, min(max(PEERS) + 1, len(self._done)))
            self._found = TopPairs.join([self._found, found.take(found.sources != found.targets)])
        if count not in self._matrices:
            kept = self._found.take(positions_in_runs(self._found.sources) < count)
            at = kept.sources.astype(np.int32), kept.targets.astype(np.int32)
            self._matrices[count] = csr_array((kept.scores, at), shape=self._scorer.shape)
        return self._matrices[count]

    def _search(self, rows: Indices, count: int) -> TopPairs:
        if len(rows) > _MANY_ROWS:
            return self._scorer.top(count, rows, budget=self._budget)
        blocks = split(rows, widest_rows(self._scorer.factors[:-1])[rows], BLOCK_ENTRIES)
        return TopPairs.join([self._scorer.solve(block, count, None) for block in blocks])


def quickest(chain: Chain, sources: Indices) -> Chain:
    """The same rows. With far fewer targets than sources, they are worked out from the targets' side, at once."""
    factors, width = [factor for factor in chain if isinstance(factor, csr_array)], chain[-1].shape[1]
    if not len(factors) == len(chain) > 2 or 4 * width > len(sources):
        return chain
    rows, (first, *inner, last) = np.unique(sources), factors
    backwards = [*inner[::-1], first[rows]]
    parts = (last[:, part].toarray() for part in batches(width, _COLUMNS))
    found = coo_array(np.hstack([reduce(lambda state, factor: factor @ state, backwards, part) for part in parts]))
    return [csr_array((found.data, (rows.astype(np.int32)[found.row], found.col)), shape=(first.shape[0], width))]


def pushed(chains: Iterable[Chain], sources: Indices) -> Iterator[csr_array | Block]:
    """Each chain's product, in the rows of these sources. What it shares with the one before is done once."""
    trail: list[tuple[csr_array | Ease, csr_array | Block]] = []
    for chain in chains:
        for at, factor in enumerate(chain):
            if at >= len(trail) or trail[at][0] is not factor:
                del trail[at:]
                trail.append((factor, _times(trail[-1][1], factor) if at else _rows(factor, sources)))
        yield trail[len(chain) - 1][1]


def _rows(factor: csr_array | Ease, sources: Indices) -> csr_array:
    assert isinstance(factor, csr_array)
    return factor[sources]


def _times(state: csr_array | Block, factor: csr_array | Ease) -> csr_array | Block:
    if isinstance(factor, Ease):
        scores = factor.scores(csr_array(state))
        return np.where(scores > _ROUNDING, scores, 0)
    if isinstance(state, csr_array):
        work = (factor.indptr[state.indices + 1] - factor.indptr[state.indices]).sum(dtype=np.int64)
        if _DENSE_SPEED * work < state.shape[0] * (factor.nnz + 2 * sum(factor.shape)):
            return csr_array(state @ factor)
        return np.asarray(factor.T @ state.T.toarray(order="C")).T
    return np.asarray(factor.T @ state.T).T
