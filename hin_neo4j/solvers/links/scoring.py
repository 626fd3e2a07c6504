"""A fitted model's scores on a graph, and where they put the links that were hidden from it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches, thread_count
from hin_neo4j.solvers.chains import shortened
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.examples import BYTES_PER_NODE, eligible_targets
from hin_neo4j.solvers.links.features import Chain, Chains, Feature, pushed
from hin_neo4j.solvers.links.subject import Subject
from hin_neo4j.solvers.matrices import Indices, Vector, per_entry
from hin_neo4j.solvers.scorer import DenseScorer
from hin_neo4j.support.memory import Budget

_BLOCK_SCORES = 500_000
_MANY_SOURCES = 200  # for these, merging small factors pays


@dataclass(frozen=True)
class Term:
    """β log(1 + f / m)."""

    feature: Feature
    weight: float
    scale: float

    def of(self, values: Block) -> Block:
        return self.weight * np.log1p(values / self.scale)


@dataclass(frozen=True)
class Model:
    popularity: float  # β0
    terms: Sequence[Term]

    def prior(self, degrees: Vector) -> Vector:
        """β0 log(1 + degree). For a negative β0 it is raised until its least is 0, which changes no order."""
        prior = self.popularity * np.log1p(degrees)
        return np.asarray(prior - prior.min(initial=0))


class LinkScorer(DenseScorer):
    """Right for the sources that it was made for. Known pairs score 0."""

    shorter = "Name sources with --from, or spread the work with --scheduler."

    def __init__(self, model: Model, subject: Subject, sources: Indices) -> None:
        made = Chains(subject)
        self.shape = subject.links.shape
        self.bytes_per_source = BYTES_PER_NODE * max(subject.graph.sizes.values())
        self.prior = model.prior(subject.degrees)
        self.chains = [made.of(term.feature, sources) for term in model.terms]
        if len(sources) > _MANY_SOURCES:
            self.chains = list(map(_merged, self.chains))
        self._terms, self._known, self._eligible = model.terms, subject.known, eligible_targets(subject)

    def scores(self, rows: Indices) -> Block:
        """Of all pairs, known or not."""
        block = np.tile(self.prior, (len(rows), 1))
        for term, values in zip(self._terms, pushed(self.chains, rows), strict=True):
            if isinstance(values, csr_array):
                block[per_entry(values, np.arange(len(rows))), values.indices] += term.of(values.data)
            else:
                block += term.of(values)
        return block

    def dense_rows(self, rows: Indices) -> tuple[Block, None]:
        block = self.scores(rows) * self._eligible
        block[self._known[rows].nonzero()] = 0
        return block, None

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        at_once = 2 * thread_count() * self.bytes_per_source
        budget.require(at_once, "One source on each thread")
        size = min(int(np.clip(_BLOCK_SCORES // self.shape[1], 16, 128)), budget.room // at_once)
        return [rows[part] for part in batches(len(rows), size)]


def _merged(chain: Chain) -> Chain:
    factors = [factor for factor in chain if isinstance(factor, csr_array)]
    return [factors[0], *shortened(factors[1:], 1)] if len(factors) == len(chain) > 2 else chain


def ranks(scores: Callable[[Indices], Iterable[Block]], whole: Subject, sources: Indices, targets: Indices) -> Block:
    """Each link's place among its source's unlinked targets. It stands in the middle of those that tie with it.

    For some sources, `scores` gives a block from each of several methods. The answer has a row for each method.
    """
    asked, row_of = np.unique(sources, return_inverse=True)
    size = whole.budget.room // (2 * BYTES_PER_NODE * max(whole.graph.sizes.values()))
    found: dict[int, Vector] = defaultdict(lambda: np.zeros(len(sources)))
    at_once = max(_BLOCK_SCORES // whole.links.shape[1], 1)
    for part in batches(len(asked), int(np.clip(min(size, max(at_once, 16)), 1, 128))):
        rivals = (whole.known[asked[part]].toarray() == 0) & eligible_targets(whole)
        within = np.flatnonzero((row_of >= part.start) & (row_of < part.stop))
        for method, block in enumerate(scores(asked[part])):
            for links in (within[some] for some in batches(len(within), at_once)):
                rows = row_of[links] - part.start
                others, own = np.where(rivals[rows], block[rows], -np.inf), block[rows, targets[links], None]
                found[method][links] = 1 + (others > own).sum(axis=1) + (others == own).sum(axis=1) / 2
    return np.array(list(found.values()))


def by_popularity(subject: Subject, rows: Indices) -> Block:
    return np.tile(subject.degrees, (len(rows), 1))
