"""Scores between sources and targets, too many to hold: each source's best are found block by block."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import Runner, batches, on_threads, thread_count
from hin_neo4j.solvers.iteration import NOT_A_NUMBER, Convergence
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, as_matrix, positions_in_runs
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget

BYTES_PER_PAIR = 96  # as found, as expanded, and as compared with what is stored
_DENSE_BLOCK = 32  # sources: wide enough for vector instructions, and narrow enough for the cache


@dataclass(frozen=True)
class TopPairs:
    """Parallel arrays, grouped by source, each source's best first. No score is 0."""

    sources: Indices
    targets: Indices
    scores: Vector
    convergence: Convergence | None = None  # of the slowest block, for a method that iterates
    error: float = 0.0  # for a method that approximates: the most that any source's scores lack together

    def take(self, selection: Mask | Indices) -> "TopPairs":
        return replace(
            self, sources=self.sources[selection], targets=self.targets[selection], scores=self.scores[selection]
        )

    @staticmethod
    def from_padded(rows: Indices, scores: NDArray[Any], targets: NDArray[Any]) -> "TopPairs":
        found = scores > 0
        return TopPairs(np.repeat(rows, found.sum(axis=1)), targets[found], scores[found])

    @staticmethod
    def join(parts: Sequence["TopPairs"]) -> "TopPairs":
        parts = [TopPairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)), *parts]
        sources, targets, scores = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("sources", "targets", "scores")
        )
        convergence = slowest([part.convergence for part in parts])
        return TopPairs(sources, targets, scores, convergence, max(part.error for part in parts))


def slowest(runs: Sequence[Convergence | None]) -> Convergence | None:
    return max(filter(None, runs), key=lambda run: (not run.converged, run.iterations, run.change), default=None)


@dataclass(frozen=True)
class TopSearch:
    """What every block needs. It is sent to each worker once."""

    scorer: "Scorer"
    k: int
    only: csr_array | None


def solve_block(search: TopSearch, rows: Indices) -> TopPairs:
    return search.scorer.solve(rows, search.k, None if search.only is None else search.only[rows])


class Scorer(ABC):
    shape: tuple[int, int]
    shorter = "Name sources with --from, narrow the path with a condition, or spread the work with --scheduler."

    @abstractmethod
    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        """The k best targets of each of these sources."""

    @abstractmethod
    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        """The rows, in blocks that each thread can solve within the budget."""

    @abstractmethod
    def among(self, targets: Mask) -> "Scorer":
        """The same scores, with 0 for all other targets."""

    def most_pairs(self, rows: Indices, k: int) -> float:
        return len(rows) * k

    def top(
        self,
        k: int = 10,
        sources: Sequence[int] | Indices | None = None,
        *,
        itself: Sequence[int] | Indices | None = None,
        only: Any = None,
        budget: Budget | None = None,
        runner: Runner = on_threads,
    ) -> TopPairs:
        """Return the k best targets of each source. Of equal scores, the lower target comes first.

        Args:
            k: The most targets to list for a source.
            sources: The sources to score. By default, all.
            itself: For each source, the target that is the same node and is not listed; -1 where there is none.
            only: A matrix whose non-zeros are the pairs that count.
            budget: The memory that the search may take. By default, most of what is free.
            runner: Where the blocks of sources are solved. By default, on threads.

        Returns:
            The pairs whose score is above 0, grouped by source, each source's best first.

        Raises:
            UsageError: If `k` or a source is out of range, the pairs exceed the budget, or a score leaves a float's
                range.
        """
        rows = np.arange(self.shape[0]) if sources is None else np.asarray(sources, np.int64)
        if k < 1 or (len(rows) and not 0 <= rows.min() <= rows.max() < self.shape[0]):
            raise UsageError(f"k must be at least 1, and sources must lie between 0 and {self.shape[0] - 1}.")
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])]
        budget = budget or Budget.of(None)
        spare = 0 if itself is None else 1  # the source itself may be among its best, and is dropped afterwards
        wanted = min(k + spare, self.shape[1])
        if only is not None:
            only = as_matrix(only)
            counts = np.diff(only.indptr)
            rows, wanted = rows[counts[rows] > 0], min(wanted, int(counts.max(initial=0)))
        if not (wanted and len(rows)):
            return TopPairs.join([])
        most = self.most_pairs(rows, wanted) if only is None else only.nnz
        budget.require(BYTES_PER_PAIR * most, f"Keeping {most:,.0f} pairs (see --top)")
        pairs = self.search(rows, TopSearch(self, wanted, only), budget, runner)
        if not np.isfinite(pairs.scores).all():
            raise UsageError("Some scores are too large for a float. Scale the weights down.")
        if itself is not None:
            pairs = pairs.take(np.asarray(itself)[pairs.sources] != pairs.targets)
        return pairs.take(positions_in_runs(pairs.sources) < k)

    def search(self, rows: Indices, search: TopSearch, budget: Budget, runner: Runner) -> TopPairs:
        blocks, parts = self.blocks(rows, search.k, budget), []
        with progress.step("Scoring", len(rows), self.shorter) as advance:
            for block, part in zip(blocks, runner(solve_block, search, blocks), strict=True):
                parts.append(part)
                advance(len(block))
        return TopPairs.join(parts)


class DenseScorer(Scorer):
    """For methods whose rows are dense."""

    bytes_per_source: int
    _allowed: Mask | None = None

    def among(self, targets: Mask) -> Scorer:
        narrowed = copy(self)
        narrowed._allowed = targets
        return narrowed

    @abstractmethod
    def dense_rows(self, rows: Indices) -> tuple[NDArray[np.float64], Convergence | None]:
        """Every score of these sources, a row each."""

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        from hin_neo4j.solvers.kernels.top import top_of_dense

        block, convergence = self.dense_rows(rows)
        if self._allowed is not None:
            block = block * self._allowed
        if np.isnan(block).any():  # it compares as no score at all, and would give an empty list
            raise UsageError(NOT_A_NUMBER)
        if only is not None:
            block = np.where(only.toarray() > 0, block, 0)
        best = top_of_dense(np.ascontiguousarray(block), k)
        return replace(TopPairs.from_padded(rows, *best), convergence=convergence)

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        budget.require(2 * thread_count() * self.bytes_per_source, "One source on each thread")
        # A block iterates until its slowest source is done. So its size must not follow the number of
        # threads, or the last digits of the scores would.
        size = min(_DENSE_BLOCK, max(len(rows) // 2, 1), budget.room // (2 * thread_count() * self.bytes_per_source))
        return [rows[part] for part in batches(len(rows), size)]
