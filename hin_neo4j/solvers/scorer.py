"""Scores between sources and targets, too many to hold: each source's best are found block by block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers import uncompiled
from hin_neo4j.solvers.blocks import Runner, batches, on_threads, thread_count
from hin_neo4j.solvers.iteration import NOT_A_NUMBER, Convergence
from hin_neo4j.solvers.kernel_choice import is_worth_kernels
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, as_matrix, positions_in_runs
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget

BYTES_PER_PAIR = 96  # as found, as expanded, and as compared with what is stored
_DENSE_BLOCK = 32  # sources: wide enough for vector instructions, and narrow enough for the cache


@dataclass(frozen=True)
class TopPairs:
    """Holds scored pairs as parallel arrays, grouped by source, each source's best first. No score is 0."""

    sources: Indices
    targets: Indices
    scores: Vector
    convergence: Convergence | None = None  # of the slowest block, for a method that iterates
    error: float = 0.0  # for a method that approximates: the most that any source's scores lack together

    def take(self, selection: Mask | Indices) -> "TopPairs":
        """Return only the selected pairs."""
        return replace(
            self, sources=self.sources[selection], targets=self.targets[selection], scores=self.scores[selection]
        )

    @staticmethod
    def from_padded(rows: Indices, scores: NDArray[Any], targets: NDArray[Any]) -> "TopPairs":
        """Return the pairs in a kernel's output, which has a row for each source and is padded with zeros."""
        found = scores > 0
        return TopPairs(np.repeat(rows, found.sum(axis=1)), targets[found], scores[found])

    @staticmethod
    def join(parts: Sequence["TopPairs"]) -> "TopPairs":
        """Return the pairs of all parts in order, with the slowest convergence and the largest error."""
        parts = [TopPairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)), *parts]
        return TopPairs(
            sources=np.concatenate([part.sources for part in parts]),
            targets=np.concatenate([part.targets for part in parts]),
            scores=np.concatenate([part.scores for part in parts]),
            convergence=slowest([part.convergence for part in parts]),
            error=max(part.error for part in parts),
        )


def slowest(runs: Sequence[Convergence | None]) -> Convergence | None:
    """Return the run that was furthest from converging, or None if none of them iterated."""
    return max(filter(None, runs), key=lambda run: (not run.converged, run.iterations, run.change), default=None)


@dataclass(frozen=True)
class TopSearch:
    """Holds what every block of a search needs. It is sent to each worker once."""

    scorer: "Scorer"
    k: int
    only: csr_array | None


def solve_block(search: TopSearch, rows: Indices) -> TopPairs:
    """Return the best targets of one block of sources. This is the function that a `Runner` runs."""
    return search.scorer.solve(rows, search.k, None if search.only is None else search.only[rows])


class Scorer(ABC):
    """Finds each source's best targets under one measure, without holding all scores.

    Callers use `top`. A measure supplies `blocks`, which divides the sources, and `solve`, which scores one block.
    """

    shape: tuple[int, int]
    # The advice for a long run. Each flag has its own sentence, which is left out for a command that lacks it.
    shorter = "A condition would narrow the path. --from names fewer sources. --scheduler spreads the work."
    fills_every_list = False  # whether nearly every target has a score
    _uses_kernels = True

    @abstractmethod
    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        """Return the k best targets of each of these sources. `only` has a row of allowed targets for each."""

    @abstractmethod
    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        """Split the sources into blocks that each thread can solve within the budget."""

    @abstractmethod
    def among(self, targets: Mask) -> "Scorer":
        """Return a scorer with the same scores for these targets, and 0 for all others."""

    def most_pairs(self, rows: Indices, k: int) -> float:
        """Return an upper bound on the number of pairs that these sources can list."""
        return len(rows) * k

    def _terms_without_kernels(self) -> float:
        """Return about how many terms one source's sums have, or infinity for a measure that needs its kernels."""
        return math.inf

    def without_kernels(self) -> "Scorer":
        """Return a scorer with the same scores, which uses the kernels' twins where it has them."""
        plain = copy(self)
        plain._uses_kernels = False
        return plain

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
        if len(rows) > 1:
            _, first_occurrences = np.unique(rows, return_index=True)
            rows = rows[np.sort(first_occurrences)]
        budget = budget or Budget.of(None)
        spare = 0 if itself is None else 1  # the source itself may be among its best, and is dropped afterwards
        wanted = min(k + spare, self.shape[1])
        if only is not None:
            only = as_matrix(only)
            counts = np.diff(only.indptr)
            rows = rows[counts[rows] > 0]
            wanted = min(wanted, int(counts.max(initial=0)))
        if not (wanted and len(rows)):
            return TopPairs.join([])
        most = self.most_pairs(rows, wanted) if only is None else only.nnz
        budget.require(BYTES_PER_PAIR * most, f"Keeping {most:,.0f} pairs (see --top)")
        scorer = self if is_worth_kernels(len(rows), self._terms_without_kernels()) else self.without_kernels()
        pairs = scorer.search(rows, TopSearch(scorer, wanted, only), budget, runner)
        if not np.isfinite(pairs.scores).all():
            raise UsageError("Some scores are too large for a float. Scale the weights down.")
        if itself is not None:
            pairs = pairs.take(np.asarray(itself)[pairs.sources] != pairs.targets)
        return pairs.take(positions_in_runs(pairs.sources) < k)

    def search(self, rows: Indices, search: TopSearch, budget: Budget, runner: Runner) -> TopPairs:
        """Solve the sources block by block, report the progress, and return the pairs of all blocks."""
        blocks = self.blocks(rows, search.k, budget)
        parts = []
        with progress.step("Scoring", len(rows), self.shorter) as advance:
            for block, part in zip(blocks, runner(solve_block, search, blocks), strict=True):
                parts.append(part)
                advance(len(block))
        return TopPairs.join(parts)


class DenseScorer(Scorer):
    """Finds the best targets for a measure that computes a source's whole row of scores at once."""

    fills_every_list = True
    bytes_per_source: int
    _allowed: Mask | None = None

    def among(self, targets: Mask) -> Scorer:
        narrowed = copy(self)
        narrowed._allowed = targets
        return narrowed

    @abstractmethod
    def dense_rows(self, rows: Indices) -> tuple[NDArray[np.float64], Convergence | None]:
        """Return every score of these sources, a row each, and how the iteration converged if there was one."""

    def solve(self, rows: Indices, k: int, only: csr_array | None) -> TopPairs:
        block, convergence = self.dense_rows(rows)
        if self._allowed is not None:
            block = block * self._allowed
        if np.isnan(block).any():  # it compares as no score at all, and would give an empty list
            raise UsageError(NOT_A_NUMBER)
        if only is not None:
            block = np.where(only.toarray() > 0, block, 0)
        if self._uses_kernels:
            from hin_neo4j.solvers.kernels.top import top_of_dense

            best = top_of_dense(np.ascontiguousarray(block), k)
        else:
            best = uncompiled.top_of_dense(block, k)
        return replace(TopPairs.from_padded(rows, *best), convergence=convergence)

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        bytes_on_all_threads = 2 * thread_count() * self.bytes_per_source
        budget.require(bytes_on_all_threads, "One source on each thread")
        # A block iterates until its slowest source is done. So its size must not follow the number of
        # threads, or the last digits of the scores would.
        size = min(_DENSE_BLOCK, max(len(rows) // 2, 1), budget.room // bytes_on_all_threads)
        return [rows[part] for part in batches(len(rows), size)]
