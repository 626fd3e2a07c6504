"""A fitted link model, and its scores on a graph."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import split, thread_count
from hin_neo4j.solvers.chains import shortened
from hin_neo4j.solvers.iteration import NOT_A_NUMBER
from hin_neo4j.solvers.links.builder import ChainBuilder
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.features import Feature, chain_order
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.products import FactorChain, feature_values, is_long_and_sparse, most_entries
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, take_rows, with_data
from hin_neo4j.solvers.scorer import Scorer, TopPairs
from hin_neo4j.support.memory import Budget

FALLBACK_WEIGHT = 0.01
_MANY_SOURCES = 200  # for these, merging small factors pays
FEW_SOURCES = 16  # for these, finding out how far they reach takes longer than scoring them
_BLOCK_ENTRIES = 4_000_000
_BLOCKS = 8  # at least, to keep the threads busy
_BYTES_PER_ENTRY = 48  # as a value, as a contribution, as stacked, and on the way there


@dataclass(frozen=True)
class ModelTerm:
    """One feature f of a link model, with its weight β and its scale m."""

    feature: Feature
    weight: float
    scale: float

    def contribution(self, values: Block) -> Block:
        """Return β log(1 + f / m) for these values of the feature."""
        return self.weight * np.log(1 + values / self.scale)  # a tiny f need not keep the digits that log1p would


@dataclass(frozen=True)
class LinkModel:
    """A link's score is the target's prior plus the contributions of the terms.

    The degree's weight β0 may be negative, to correct paths that favour the popular. With no path there is nothing to
    correct. So such a model has a small positive `fallback_weight`, which serves in place of β0 for the pairs that no
    path supports. Those follow popularity, below all others. Results from before this rule have no such weight.
    """

    popularity_weight: float  # β0
    terms: Sequence[ModelTerm]
    fallback_weight: float | None = None

    def prior(self, degrees: Vector) -> Vector:
        """Return β0 log(1 + degree). For a negative β0 it is raised above every unsupported pair's score."""
        prior = self.popularity_weight * np.log1p(degrees)
        floor = (self.fallback_weight or 0) * np.log1p(degrees.max(initial=0))
        return np.asarray(prior - prior.min(initial=0) + floor)

    def priorities(self, degrees: Vector) -> Vector:
        """Return how much to favour each target where only some can be kept. Popularity at least breaks the ties."""
        return np.asarray((1 + degrees) ** np.clip(self.popularity_weight, FALLBACK_WEIGHT, 1))

    def unsupported_score(self, degrees: Vector) -> Vector:
        """Return each target's score for a source from which no path leads to it."""
        if self.fallback_weight is None:
            return self.prior(degrees)
        return np.asarray(self.fallback_weight * np.log1p(degrees))


class LinkScorer(Scorer):
    """Scores targets by a link model, for the sources that it was made for. Known pairs are never listed.

    A list is chosen among the targets that the paths reach and the most popular of the others, so its cost follows
    what the paths reach. `approximate` bounds that, as `pruning` describes. `builder` may bring factors that it has.
    """

    shorter = "--approximate passes hubs by. --from names fewer sources. --scheduler spreads the work."
    fills_every_list = True

    def __init__(
        self,
        model: LinkModel,
        problem: LinkProblem,
        sources: Indices,
        *,
        approximate: bool = False,
        builder: ChainBuilder | None = None,
    ) -> None:
        self.shape = problem.links.shape
        self.prior = model.prior(problem.degrees)
        self.unsupported_score = model.unsupported_score(problem.degrees)
        self.terms = sorted(model.terms, key=lambda term: chain_order(term.feature))
        builder = builder or ChainBuilder(problem, model.priorities(problem.degrees) if approximate else None)
        self.chains = builder.build_all([term.feature for term in self.terms], sources)
        if len(sources) > _MANY_SOURCES and not approximate:
            self.chains = [_merge_small_factors(chain) for chain in self.chains]
        self._widest = max(problem.graph.sizes.values())
        self._known = problem.known
        self._is_listed = problem.eligible_targets
        by_score = np.argsort(-self.unsupported_score, kind="stable")
        self._popular = by_score[self._is_listed[by_score]]

    def among(self, targets: Mask) -> "LinkScorer":
        narrowed = copy(self)
        narrowed._is_listed = self._is_listed & targets
        narrowed._popular = self._popular[targets[self._popular]]
        return narrowed

    def scores(self, rows: Indices) -> Block:
        """Return these sources' scores for all targets, whether or not the pair is known."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.products import add_entries

        block = np.zeros((len(rows), self.shape[1]))
        for contributions in self._contributions(rows):
            add_entries(raw(contributions), block)
        return np.where(block > 0, block + self.prior, self.unsupported_score)

    def listed_scores(self, rows: Indices) -> Block:
        """Return these sources' scores for all targets, with 0 for the pairs that are never listed."""
        block = self.scores(rows) * self._is_listed
        block[self._known[rows].nonzero()] = 0
        return block

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.links import top_of_terms

        assert only is None, "no prediction scores given pairs"
        terms = vstack([*self._contributions(rows), csr_array((0, self.shape[1]))], format="csr")
        if np.isnan(terms.data).any():  # it compares as no score at all, and would give an empty list
            raise UsageError(NOT_A_NUMBER)
        prior, unsupported = writable(self.prior), writable(self.unsupported_score)
        known = raw(take_rows(self._known, rows))
        best = top_of_terms(
            raw(terms), known, prior, unsupported, writable(self._is_listed), writable(self._popular), k
        )
        return TopPairs.from_padded(rows, *best)

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        """Split the sources into blocks so small that all threads together stay within the budget."""
        entries_that_fit = budget.room / (2 * thread_count() * _BYTES_PER_ENTRY)
        at_most = len(self.chains) * self._widest + k
        if len(rows) <= FEW_SOURCES and len(rows) * at_most <= entries_that_fit:
            return [rows]
        entries = self._entries[rows] + k
        budget.require(2 * thread_count() * _BYTES_PER_ENTRY * entries.max(), "One source on each thread")
        # Each block sets up arrays as long as the targets, so a small one would waste its time.
        preferred_size = max(min(_BLOCK_ENTRIES, entries.sum() / _BLOCKS), 4 * self._widest)
        return split(rows, entries, min(preferred_size, entries_that_fit))

    @cached_property
    def _entries(self) -> Vector:
        """The most entries that each source's rows have, in all chains together."""
        return sum(map(most_entries, self.chains), np.zeros(self.shape[0]))

    def _contributions(self, rows: Indices) -> Iterator[csr_array]:
        for term, values in zip(self.terms, feature_values(self.chains, rows), strict=True):
            yield with_data(values, term.contribution(values.data))


def _merge_small_factors(chain: FactorChain) -> FactorChain:
    return [chain[0], *shortened(chain[1:], 1)] if is_long_and_sparse(chain) else chain
