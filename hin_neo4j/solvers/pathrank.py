"""PathRank is personalised PageRank whose walker may also follow meta-paths, called guides."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial, reduce
from operator import matmul
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers import uncompiled
from hin_neo4j.solvers.chains import shortened
from hin_neo4j.solvers.defaults import MAX_ITERATIONS, PATHRANK_PATH, PATHRANK_RESTART, PATHRANK_TRANS, TOLERANCE
from hin_neo4j.solvers.iteration import Convergence, iterate
from hin_neo4j.solvers.matrices import Indices, Vector, as_hops, as_matrix, normalise_rows, transposes, with_data
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.solvers.scorer import DenseScorer
from hin_neo4j.support.memory import Budget

Block = NDArray[np.float64]

# A query node that returns less than this share of its mass counts as never restarting.
_NEGLIGIBLE_RESTART = 1e-9
_USUAL_PASSES = 25


@dataclass(frozen=True)
class Guide:
    """Describes a meta-path that PathRank's walker may follow in one move.

    Args:
        factors: The matrices whose product is the move, as `guide_factors` returns them.
        sources: The graph's node for each row of the first factor.
        targets: The graph's node for each column of the last factor.
        weight: Its weight relative to the other guides.
    """

    factors: Sequence[csr_array]
    sources: Indices
    targets: Indices
    weight: float = 1.0

    def moving(self) -> Vector:
        """Return, for each of its sources, the share of its mass that reaches the guide's end."""
        share = np.ones(len(self.targets))
        for factor in reversed(self.factors):
            share = factor @ share
        return share


def guide_factors(
    hops: Sequence[Any], prunings: Sequence[tuple[int, int, int]] = (), budget: Budget | None = None
) -> dict[tuple[int, int], csr_array]:
    """Return the factors of a guide's transition matrix P_g.

    Args:
        hops: A matrix of non-negative weights for each hop, in order.
        prunings: Triples (start, end, λ). Each keeps the λ largest entries of each row between those places,
            normalised again.
        budget: The memory that pruning may take. By default, most of what is free.

    Returns:
        The row-normalised factors in order, keyed by the two places that each spans.

    Raises:
        UsageError: If pruning exceeds the budget, a matrix holds a negative or non-finite weight, or the shapes do
            not fit together.

    Example:
        >>> guide_factors([[[1, 3]]], prunings=[(0, 1, 1)])[0, 1].toarray()
        array([[0., 1.]])
    """
    factors = {(place, place + 1): normalise_rows(hop) for place, hop in enumerate(as_hops(hops))}
    for start, end, keep in sorted(prunings, key=lambda part: part[1] - part[0]):
        within = [span for span in sorted(factors) if start <= span[0] < end]
        scorer = ProductScorer.plain([factors.pop(span) for span in within])
        best = scorer.top(keep, budget=budget)
        factors[start, end] = normalise_rows(csr_array((best.scores, (best.sources, best.targets)), shape=scorer.shape))
    return dict(sorted(factors.items()))


def _count_entries(factors: Sequence[csr_array]) -> int:
    return sum(factor.nnz for factor in factors)


class _Loops(NamedTuple):
    """The inner loops of a pass: kernels, or their twins."""

    multiply: Callable[[csr_array, Block], Block]
    sweep_unguided: Callable[[Block, Block], Vector]  # over the nodes at which no guide ends
    sweep_guided: Callable[[Block, Block], Vector]
    rescale: Callable[[Block, Vector, Block], float]


class PathRank(DenseScorer):
    """Scores nodes for queries by PathRank, as `pathrank` describes. Its sources are the queries."""

    shorter = "--approximate is many times quicker. --from names fewer sources. --scheduler spreads the work."

    def __init__(
        self,
        walk: csr_array,
        guides: Sequence[Guide],
        queries: csr_array,
        targets: Indices,
        barred: csr_array | None,
        limits: tuple[float, int],
        one_pass: bool,
    ) -> None:
        self.shape = queries.shape[0], len(targets)
        self.walk = walk  # w_trans P
        self.guides = guides  # with w_path in their weights
        widest = max((size for guide in guides for factor in guide.factors for size in factor.shape), default=0)
        self.bytes_per_source = 8 * (4 * walk.shape[0] + 3 * widest)
        self.queries, self.targets, self.barred = queries, targets, barred
        self._limits, self._one_pass = limits, one_pass
        self._arriving = walk.T.tocsr()
        self._transposed_guides = [
            transposes(min(guide.factors, shortened(guide.factors, 1), key=_count_entries)) for guide in guides
        ]
        is_guided = np.zeros(walk.shape[0], np.bool_)
        for guide in guides:
            is_guided[guide.targets] = True
        self._guided, self._unguided = np.flatnonzero(is_guided), np.flatnonzero(~is_guided)
        # What each node returns to the query: its restart, and all that cannot move.
        self.returning = 1 - walk.sum(axis=1)
        for guide in guides:
            self.returning[guide.sources] -= guide.weight * guide.moving()
        np.maximum(self.returning, 0, out=self.returning)

    def asking(self, queries: csr_array, barred: csr_array | None) -> "PathRank":
        """Return a scorer for other queries on the same graph and guides."""
        asked = copy(self)
        asked.queries = normalise_rows(queries)
        asked.barred = barred
        asked.shape = queries.shape[0], self.shape[1]
        return asked

    def _terms_without_kernels(self) -> float:
        guide_entries = sum(map(_count_entries, self._transposed_guides))
        return _USUAL_PASSES * (self._arriving.nnz + guide_entries + self.walk.shape[0])

    def _loops(self) -> _Loops:
        if not self._uses_kernels:
            unguided = uncompiled.Sweep.of(self._arriving, self._unguided)
            guided = uncompiled.Sweep.of(self._arriving, self._guided)
            if unguided and guided:
                return _Loops(matmul, unguided, guided, uncompiled.rescale)

        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.walks import multiply, rescale, sweep

        sweeping = partial(sweep, raw(self._arriving))
        return _Loops(
            multiply=lambda factor, block: multiply(raw(factor), block),
            sweep_unguided=lambda block, inflow: sweeping(block, inflow, self._unguided),
            sweep_guided=lambda block, inflow: sweeping(block, inflow, self._guided),
            rescale=rescale,
        )

    def ranks(self, rows: Indices) -> tuple[Block, Convergence | None]:
        """Return r for each of these queries, as columns, and how the iteration converged if there was one."""
        loops = self._loops()
        query = self.queries[rows].tocoo()
        ranks = np.ascontiguousarray(query.toarray().T)
        if not self._one_pass and self.returning[query.col].min(initial=1) < _NEGLIGIBLE_RESTART:
            # A sweep overwrites a node before its later neighbours read it. With no restart, all would be lost.
            ranks += self._arriving @ ranks
            for guide, factors in zip(self.guides, self._transposed_guides, strict=True):
                ranks[guide.targets] += reduce(lambda block, factor: factor @ block, factors, ranks[guide.sources])
        previous = ranks.copy()
        inflow = np.empty_like(ranks)  # from restarts and guides

        def return_to_query() -> None:
            returned = np.einsum("n,nq->q", self.returning, ranks)
            inflow.fill(0)
            inflow[query.col, query.row] = query.data * returned[query.row]

        def follow_guides() -> None:
            for guide, factors in zip(self.guides, self._transposed_guides, strict=True):
                block = ranks[guide.sources] * guide.weight
                for factor in factors:
                    block = loops.multiply(factor, block)
                inflow[guide.targets] += block

        def step(_: None) -> tuple[None, float]:
            return_to_query()
            sums = loops.sweep_unguided(ranks, inflow)
            follow_guides()  # from fresh ranks, or the mass would swing between the guides' two ends
            sums += loops.sweep_guided(ranks, inflow)
            return None, loops.rescale(ranks, 1 / sums, previous)

        if self._one_pass:
            return_to_query()
            follow_guides()
            return inflow, None
        _, convergence = iterate(step, None, *self._limits)
        return ranks, convergence

    def dense_rows(self, rows: Indices) -> tuple[Block, Convergence | None]:
        ranks, convergence = self.ranks(rows)
        scores = ranks[self.targets].T
        if self.barred is not None:
            scores[self.barred[rows].nonzero()] = 0
        return scores, convergence


def pathrank(
    graph: Any,
    guides: Sequence[Guide],
    queries: Any,
    *,
    targets: Indices | None = None,
    barred: Any = None,
    restart: float = PATHRANK_RESTART,
    trans: float = PATHRANK_TRANS,
    path: float = PATHRANK_PATH,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> PathRank:
    """Return a scorer for PathRank: personalised PageRank whose walker may also follow guides.

        r = w_trans Pᵀ r + w_path Σ_g w_g P_gᵀ r + w_restart t

    P walks the whole graph, P_g is a guide's product of normalised hops, and t is uniform over the query's nodes.
    Mass that cannot move goes back to t, so r sums to 1. The three weights are scaled to sum to 1. With
    w_path alone, r is one pass along the guides: PCRW.

    A block of queries is swept by Gauss-Seidel, and scaled to sum 1 after each pass, until the largest L1
    change is below the tolerance.

    Args:
        graph: The square matrix of all relationships.
        guides: The paths that the walker may follow.
        queries: A matrix with a row of nodes for each query. The queries are the scorer's sources.
        targets: The nodes to score. By default, all.
        barred: A matrix, queries by targets, that marks what is not to be listed.
        restart: The weight of returning to the query.
        trans: The weight of following any relationship.
        path: The weight of following a guide.
        tolerance: The L1 change below which iteration stops.
        max_iterations: The most iterations to make. A run that reaches it is reported as not converged.

    Returns:
        A scorer, whose `top` lists each source's best targets.

    Raises:
        UsageError: If `trans` and `path` are both 0, `path` has no guide, a query is empty, a matrix holds a
            negative or non-finite weight, or the shapes do not fit together.

    Example:
        >>> graph = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        >>> pathrank(graph, [], [[1, 0, 0]], path=0, trans=0.5, restart=0.5).top(3).scores.round(4)
        array([0.5833, 0.3333, 0.0833])

    References:
        Lee, Park, Kahng and Lee, on PathRank.
    """
    if min(restart, trans, path) < 0 or not trans + path > 0:
        raise UsageError("The weights restart, trans and path must be 0 or more, and trans or path above 0.")
    adjacency, teleport = as_matrix(graph, "The graph"), as_matrix(queries, "The queries")
    if {*adjacency.shape} != {teleport.shape[1]} or not np.diff(teleport.indptr).all():
        raise UsageError("The graph must be square, and each query must name at least one of its nodes.")
    total = restart + trans + path
    guide_total = sum(guide.weight for guide in guides)
    if path and not guide_total > 0:
        raise UsageError("A path weight above 0 needs a guide whose weight is above 0.")
    walk = normalise_rows(adjacency) if trans else csr_array(adjacency.shape)
    shares = [(guide, path / total * (guide.weight / guide_total)) for guide in guides if path and guide.weight]
    return PathRank(
        walk=with_data(walk, walk.data * (trans / total)),
        guides=[Guide(guide.factors, guide.sources, guide.targets, share) for guide, share in shares],
        queries=normalise_rows(teleport),
        targets=np.arange(adjacency.shape[0]) if targets is None else targets,
        barred=None if barred is None else as_matrix(barred),
        limits=(tolerance, max_iterations),
        one_pass=not (restart or trans),
    )
