"""Scores that are entries of a product of sparse factors, each divided by a term of its two ends."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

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


class ProductScorer(Scorer):
    """score(x, y) = (F1 F2 … Fn)[x, y] / (a[x] u[y] + b[x] v[y]). The product is never held."""

    def __init__(self, factors: Sequence[csr_array], a: Vector, u: Vector, b: Vector, v: Vector) -> None:
        self.factors = list(factors) if len(factors) > 1 else [diagonal(np.ones(len(a))), *factors]
        self.shape = len(a), len(u)
        self._a, self._u, self._b, self._v = a, u, b, v
        self._exponents = np.zeros(len(a), np.int64)
        self._through_hubs = np.zeros(len(a), np.bool_)
        self._bounded: BoundedTargets | None = None

    @classmethod
    def plain(cls, factors: Sequence[csr_array]) -> "ProductScorer":
        """The product's own entries."""
        moderate, exponents = balanced(factors)
        sources, targets = factors[0].shape[0], factors[-1].shape[1]
        scorer = cls(moderate, np.ones(sources), np.ones(targets), np.zeros(sources), np.zeros(targets))
        scorer._exponents = exponents
        return scorer

    def among(self, targets: Mask) -> Scorer:
        narrowed = copy(self)
        narrowed._u, narrowed._v = self._u * targets, self._v * targets  # a pair whose divisor is 0 has no score
        return narrowed

    def most_pairs(self, rows: Indices, k: int) -> float:
        return len(rows) * k if k <= 100 else float(np.minimum(self._reach[rows], k).sum())

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        if len(rows) == 1:  # nothing to split, and sizing it would take longer than solving it
            return [rows]
        costs = widest_rows(self.factors[:-1])[rows] + k
        room = budget.room / (4 * thread_count() * _BYTES_PER_ENTRY)
        # Each block sets up arrays as long as the targets, so a very small one would waste its time.
        most = min(BLOCK_ENTRIES, room, max(costs.sum() / _BLOCKS, self.shape[1] / 10))
        return split(rows, np.maximum(costs, self._reach[rows] * (most / _BLOCK_TERMS)), most)

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        from hin_neo4j.solvers.kernels import Array, raw, writable
        from hin_neo4j.solvers.kernels.top import top_of_product

        def in_full(left: csr_array, rows: Indices) -> tuple[Array, Array]:
            terms = self._a[rows], self._b[rows], writable(self._u), writable(self._v)
            return top_of_product(raw(left), raw(self.factors[-1]), *terms, raw(only), k)

        left = rows_of(self.factors[:-1], rows)
        if self._bounded is None:
            return TopPairs.from_padded(rows, *in_full(left, rows))
        scores, targets = np.empty((len(rows), k)), np.empty((len(rows), k), np.int64)
        wide = self._through_hubs[rows]
        scores[wide], targets[wide] = self._bounded.top(left[wide], self._a[rows[wide]], self._b[rows[wide]], k)
        scores[~wide], targets[~wide] = in_full(left[~wide], rows[~wide])
        return TopPairs.from_padded(rows, scores, targets)

    def _bound_targets(self, rows: Indices, k: int) -> None:
        """Where that pays for these sources."""
        if np.count_nonzero(self._u + self._v) >= _BOUNDED_TARGETS * k:
            self._through_hubs = self._reach > _HUB_SHARE * self.shape[1]
        if np.count_nonzero(self._through_hubs[rows]) >= _BOUNDED_SOURCES:
            self._bounded = BoundedTargets.of(self.factors[-1], self._u, self._v)

    @cached_property
    def _reach(self) -> Vector:
        """For each source, the most targets that it can reach."""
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
        """Identical sources are solved once. Of identical targets, only the first k can ever be listed."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.top import first_identical

        factors = shortened(self.factors, 2)
        models, targets = rows, np.arange(self.shape[1])
        if search.only is None:
            models = rows[first_identical(raw(factors[0][rows]), self._a[rows], self._b[rows])]
            by_target = factors[-1].T.tocsr()
            twins = first_identical(raw(by_target), self._u, self._v)
            order = np.argsort(twins, kind="stable")
            targets = np.sort(order[positions_in_runs(twins[order]) < search.k])
            factors[-1] = by_target[targets].T.tocsr()
            del by_target
        reduced = ProductScorer(factors, self._a, self._u[targets], self._b, self._v[targets])
        distinct = np.unique(models)
        if search.only is None:
            reduced._bound_targets(distinct, search.k)
        found = Scorer.search(reduced, distinct, replace(search, scorer=reduced), budget, runner)
        counts = np.bincount(found.sources, minlength=self.shape[0])
        copies = gather_ranges((np.cumsum(counts) - counts)[models], counts[models])
        return TopPairs(np.repeat(rows, counts[models]), targets[found.targets[copies]], found.scores[copies])
