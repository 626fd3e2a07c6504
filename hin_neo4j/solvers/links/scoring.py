"""A fitted link model, and its scores on a graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches, thread_count
from hin_neo4j.solvers.chains import shortened
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.features import (
    ChainBuilder,
    FactorChain,
    Feature,
    chain_order,
    feature_values,
    is_long_and_sparse,
)
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.training_set import BYTES_PER_NODE
from hin_neo4j.solvers.matrices import Indices, Vector, per_entry
from hin_neo4j.solvers.scorer import DenseScorer
from hin_neo4j.support.memory import Budget

SCORES_PER_BLOCK = 500_000
FALLBACK_WEIGHT = 0.01
_MANY_SOURCES = 200  # for these, merging small factors pays


@dataclass(frozen=True)
class ModelTerm:
    """One feature f of a link model, with its weight β and its scale m."""

    feature: Feature
    weight: float
    scale: float

    def contribution(self, values: Block) -> Block:
        """Return β log(1 + f / m) for these values of the feature."""
        return self.weight * np.log1p(values / self.scale)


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

    def unsupported_score(self, degrees: Vector) -> Vector:
        """Return each target's score for a source from which no path leads to it."""
        if self.fallback_weight is None:
            return self.prior(degrees)
        return np.asarray(self.fallback_weight * np.log1p(degrees))


class LinkScorer(DenseScorer):
    """Scores every target by a link model, for the sources that it was made for. Known pairs are never listed."""

    shorter = "--from names fewer sources. --scheduler spreads the work."

    def __init__(self, model: LinkModel, problem: LinkProblem, sources: Indices) -> None:
        self.shape = problem.links.shape
        self.bytes_per_source = BYTES_PER_NODE * max(problem.graph.sizes.values())
        self.prior = model.prior(problem.degrees)
        self.unsupported_score = model.unsupported_score(problem.degrees)
        builder = ChainBuilder(problem)
        self.terms = sorted(model.terms, key=lambda term: chain_order(term.feature))
        self.chains = [builder.build(term.feature, sources) for term in self.terms]
        if len(sources) > _MANY_SOURCES:
            self.chains = [_merge_small_factors(chain) for chain in self.chains]
        self._known = problem.known
        self._eligible = problem.eligible_targets

    def scores(self, rows: Indices) -> Block:
        """Return these sources' scores for all targets, whether or not the pair is known."""
        block = np.zeros((len(rows), self.shape[1]))
        for term, values in zip(self.terms, feature_values(self.chains, rows), strict=True):
            if isinstance(values, csr_array):
                block[per_entry(values, np.arange(len(rows))), values.indices] += term.contribution(values.data)
            else:
                block += term.contribution(values)
        return np.where(block > 0, block + self.prior, self.unsupported_score)

    def dense_rows(self, rows: Indices) -> tuple[Block, None]:
        """Return these sources' scores, with 0 for known pairs and for targets that are not eligible."""
        block = self.scores(rows) * self._eligible
        block[self._known[rows].nonzero()] = 0
        return block, None

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        """Split the sources into blocks so small that all threads together stay within the budget."""
        bytes_per_row = 2 * thread_count() * self.bytes_per_source
        budget.require(bytes_per_row, "One source on each thread")
        usual = int(np.clip(SCORES_PER_BLOCK // self.shape[1], 16, 128))
        return [rows[batch] for batch in batches(len(rows), min(usual, budget.room // bytes_per_row))]


def _merge_small_factors(chain: FactorChain) -> FactorChain:
    return [chain[0], *shortened(chain[1:], 1)] if is_long_and_sparse(chain) else chain
