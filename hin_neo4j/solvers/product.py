"""Scores that are entries of a product of sparse factors, each divided by a term of its two ends."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers import uncompiled
from hin_neo4j.solvers.blocks import Runner, split, thread_count
from hin_neo4j.solvers.bounds import BoundedTargets
from hin_neo4j.solvers.chains import BLOCK_ENTRIES, balanced, row_bounds, rows_of, shortened, widest_rows
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, diagonal, gather_ranges, positions_in_runs
from hin_neo4j.solvers.scorer import Scorer, TopPairs, TopSearch
from hin_neo4j.support.memory import Budget

_FEW_SOURCES = 16  # for these, preparing the factors costs more than it saves
_BYTES_PER_ENTRY = 48
_BOUNDED_SOURCES = 2000  # from so many sources through hubs, bounds repay their making
_BOUNDED_TARGETS = 500  # for each that is listed: with fewer, too few groups are skipped
_HUB_SHARE = 1 / 8  # a source goes through hubs if its sums have more terms than this share of the targets
_BLOCK_TERMS = 5e8  # about a second's work, so that the pace is known soon
_BLOCKS = 64  # enough to keep the threads even, and the progress bar moving
_PASSES_OVER_TARGETS = 20  # that NumPy makes to divide one source's sums, and to choose among them


class ProductScorer(Scorer):
    """Scores a pair by an entry of a product of sparse factors, which is never formed.

        score(x, y) = (F1 F2 … Fn)[x, y] / (a[x] u[y] + b[x] v[y])

    `a` and `b` have a value for each source, and `u` and `v` for each target. This divisor covers PathSim's sum,
    HeteSim's product of norms, and the constant 1. A pair whose divisor is 0 has no score.
    """

    def __init__(self, factors: Sequence[csr_array], a: Vector, u: Vector, b: Vector, v: Vector) -> None:
        self.factors = list(factors) if len(factors) > 1 else [diagonal(np.ones(len(a))), *factors]
        self.shape = len(a), len(u)
        self._a, self._u, self._b, self._v = a, u, b, v
        self._exponents = np.zeros(len(a), np.int64)  # each source's scores are multiplied by 2 to this power
        self._through_hubs = np.zeros(len(a), np.bool_)
        self._bounded: BoundedTargets | None = None

    @classmethod
    def plain(cls, factors: Sequence[csr_array]) -> "ProductScorer":
        """Return a scorer for the product's own entries."""
        moderate, exponents = balanced(factors)
        sources, targets = factors[0].shape[0], factors[-1].shape[1]
        scorer = cls(moderate, a=np.ones(sources), u=np.ones(targets), b=np.zeros(sources), v=np.zeros(targets))
        scorer._exponents = exponents
        return scorer

    def among(self, targets: Mask) -> Scorer:
        narrowed = copy(self)
        narrowed._u, narrowed._v = self._u * targets, self._v * targets  # a pair whose divisor is 0 has no score
        return narrowed

    def most_pairs(self, rows: Indices, k: int) -> float:
        if k <= 100:  # a closer bound is not worth a pass over the factors
            return len(rows) * k
        return float(np.minimum(self._reach[rows], k).sum())

    def _terms_without_kernels(self) -> float:
        return self.factors[-1].nnz + _PASSES_OVER_TARGETS * self.shape[1]

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        if len(rows) == 1:  # nothing to split, and sizing it would take longer than solving it
            return [rows]
        entries = widest_rows(self.factors[:-1])[rows] + k
        entries_that_fit = budget.room / (4 * thread_count() * _BYTES_PER_ENTRY)
        # Each block sets up arrays as long as the targets, so a very small one would waste its time.
        preferred_size = max(entries.sum() / _BLOCKS, self.shape[1] / 10)
        block_size = min(BLOCK_ENTRIES, entries_that_fit, preferred_size)
        # A block is full when either its memory or its time is used up.
        work = self._reach[rows] * (block_size / _BLOCK_TERMS)
        return split(rows, np.maximum(entries, work), block_size)

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        left = rows_of(self.factors[:-1], rows)
        if not self._uses_kernels:
            terms = self._a[rows], self._b[rows], self._u, self._v
            return TopPairs.from_padded(rows, *uncompiled.top_of_product(left, self.factors[-1], *terms, only, k))

        from hin_neo4j.solvers.kernels import Array, raw, writable
        from hin_neo4j.solvers.kernels.top import top_of_product

        def without_bounds(left: csr_array, rows: Indices) -> tuple[Array, Array]:
            divisor_terms = self._a[rows], self._b[rows], writable(self._u), writable(self._v)
            return top_of_product(raw(left), raw(self.factors[-1]), *divisor_terms, raw(only), k)

        if self._bounded is None:
            return TopPairs.from_padded(rows, *without_bounds(left, rows))

        scores = np.empty((len(rows), k))
        targets = np.empty((len(rows), k), np.int64)
        wide = self._through_hubs[rows]
        scores[wide], targets[wide] = self._bounded.top(left[wide], self._a[rows[wide]], self._b[rows[wide]], k)
        scores[~wide], targets[~wide] = without_bounds(left[~wide], rows[~wide])
        return TopPairs.from_padded(rows, scores, targets)

    def _bound_targets(self, rows: Indices, k: int) -> None:
        """Prepare bounds on the targets' scores, if enough of these sources go through hubs to repay the work."""
        if np.count_nonzero(self._u + self._v) >= _BOUNDED_TARGETS * k:
            self._through_hubs = self._reach > _HUB_SHARE * self.shape[1]
        if np.count_nonzero(self._through_hubs[rows]) >= _BOUNDED_SOURCES:
            self._bounded = BoundedTargets.of(self.factors[-1], self._u, self._v)

    @cached_property
    def _reach(self) -> Vector:
        """Return, for each source, the most targets that it can reach."""
        return row_bounds(self.factors)

    def search(self, rows: Indices, search: TopSearch, budget: Budget, runner: Runner) -> TopPairs:
        if len(rows) <= _FEW_SOURCES:
            pairs = super().search(rows, search, budget, runner)
        else:
            pairs = self._search_distinct(rows, search, budget, runner)
        with np.errstate(over="ignore"):
            scores = np.ldexp(pairs.scores, self._exponents[pairs.sources].clip(-9999, 9999).astype(np.int32))
        return replace(pairs, scores=scores).take(scores > 0)

    def _search_distinct(self, rows: Indices, search: TopSearch, budget: Budget, runner: Runner) -> TopPairs:
        """Search a smaller product, in which identical sources are solved once and surplus targets are left out."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.top import first_identical

        factors = shortened(self.factors, 2)
        if search.only is None:
            representatives = rows[first_identical(raw(factors[0][rows]), self._a[rows], self._b[rows])]
            targets, factors[-1] = self._listable_targets(factors[-1], search.k)
        else:  # identical nodes may differ in the pairs that count
            representatives, targets = rows, np.arange(self.shape[1])
        reduced = ProductScorer(factors, self._a, self._u[targets], self._b, self._v[targets])
        distinct = np.unique(representatives)
        if search.only is None:
            reduced._bound_targets(distinct, search.k)
        found = Scorer.search(reduced, distinct, replace(search, scorer=reduced), budget, runner)

        # Each source gets a copy of its representative's list.
        lengths = np.bincount(found.sources, minlength=self.shape[0])
        starts = np.cumsum(lengths) - lengths
        copies = gather_ranges(starts[representatives], lengths[representatives])
        sources = np.repeat(rows, lengths[representatives])
        return TopPairs(sources, targets[found.targets[copies]], found.scores[copies])

    def _listable_targets(self, last_factor: csr_array, k: int) -> tuple[Indices, csr_array]:
        """Return the targets that can be listed, and their columns. Of identical ones, those are the first k."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.top import first_identical

        by_target = last_factor.T.tocsr()
        representatives = first_identical(raw(by_target), self._u, self._v)
        order = np.argsort(representatives, kind="stable")
        targets = np.sort(order[positions_in_runs(representatives[order]) < k])
        return targets, by_target[targets].T.tocsr()
