"""RMSS scores two nodes of one label by the whole schema around it, without a meta-path."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_array, csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.block_products import apply_factors
from hin_neo4j.solvers.defaults import MAX_ITERATIONS, TOLERANCE
from hin_neo4j.solvers.iteration import Convergence, iterate, momentum_constants
from hin_neo4j.solvers.matrices import (
    Indices,
    Vector,
    as_hops,
    as_matrix,
    normalise_rows,
    on_instances,
    per_entry,
    ratio,
    reduce_rows,
    reverse,
    submatrix,
    transposes,
    with_data,
)
from hin_neo4j.solvers.scorer import DenseScorer, slowest

Branch = tuple[Hashable, ...]  # the way from the tree's root to one of its other nodes
Block = NDArray[np.float64]


@dataclass(frozen=True)
class RmssPart:
    """Holds one term of RMSS's sum: the weight and the factors of M for one branch of the tree."""

    branch: Branch
    weight: float  # 0 for a part that was dropped, because its matrix is diagonal
    outward: list[csr_array]  # the factors from the sources to the pivot
    recurrence: list[csr_array]  # the two factors of n(W Wᵀ)
    inward: list[csr_array]


class Rmss(DenseScorer):
    """Scores pairs of one label by RMSS, as `rmss` describes."""

    def __init__(
        self, parts: list[RmssPart], decay: float, limits: tuple[float, int], sizes: Vector, relative: bool
    ) -> None:
        self.sizes = sizes  # each node's relationships, by their weights
        self.divisors = sizes if relative else np.ones_like(sizes)  # of each target's scores
        self.parts = parts
        self.shape = (parts[0].outward[0].shape[0],) * 2
        widest = max(max(factor.shape) for part in parts for factor in (*part.outward, *part.recurrence))
        self.bytes_per_source = 48 * widest + 1
        self._decay = decay
        self._limits = limits
        self._transposed_parts = [
            (part.weight, transposes(part.outward), transposes(part.recurrence), transposes(part.inward))
            for part in parts
            if part.weight
        ]

    def sums(self, rows: Indices) -> tuple[Block, Convergence | None]:
        """Return these rows of U, and how the slowest part's series converged."""
        start = np.zeros((self.shape[0], len(rows)))
        start[rows, np.arange(len(rows))] = 1
        total = np.zeros_like(start)
        runs = []
        for weight, outward, recurrence, inward in self._transposed_parts:
            series, convergence = self._series(apply_factors(outward, start), recurrence)
            total += weight * apply_factors(inward, series)
            runs.append(convergence)
        return total.T, slowest(runs)

    def dense_rows(self, rows: Indices) -> tuple[Block, Convergence | None]:
        sums, convergence = self.sums(rows)
        self_sums = sums[np.arange(len(rows)), rows, None]  # U[x, x]
        return ratio(sums, self_sums * self.divisors), convergence

    def _series(self, first: Block, recurrence: Sequence[csr_array]) -> tuple[Block, Convergence]:
        """Return Σ (λ S)^i first, for the recurrence S. It is the fixed point of total = first + λ S total."""
        from hin_neo4j.solvers.kernels.walks import accelerate

        total = first / (1 - self._decay)
        velocity = np.zeros_like(first)
        step_size, momentum = momentum_constants(self._decay)

        def step(_: None) -> tuple[None, float]:
            moved = apply_factors(recurrence, total)
            return None, accelerate(total, velocity, first, self._decay, moved, step_size, momentum)

        _, convergence = iterate(step, None, *self._limits)
        return np.maximum(total, 0), convergence


def rmss(
    tree: Mapping[Branch, Any],
    *,
    decay: float = 0.5,
    strategy: Literal["global", "local"] = "global",
    relative: bool = False,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Rmss:
    """Return a scorer for RMSS, which sums a part for each branch of the schema's tree.

    A part leads from the source label to a pivot by the hops F, and there recurs through a child by the hop W:

        M = n(F1) … n(Fk) Σ_i (λ n(W Wᵀ))^i n(Fkᵀ) … n(F1ᵀ)
        U = Σ weight M
        s(x, y) = U[x, y] / U[x, x]

    For a branch of one hop (Eq. 7), F is that hop and W its reverse. n(W Wᵀ) is never formed: its row sums are
    W (Wᵀ 1). The series is summed on a block of sources, with momentum, until its L1 change is below the tolerance.

    Args:
        tree: The last hop of each branch. A branch's parent is the branch without its last item.
        decay: The λ of the series, above 0 and below 1.
        strategy: How parts are weighted: "global" by the sum of their entries, "local" by their share of each
            pivot's children.
        relative: Whether to divide each score by the target's number of relationships, since RMSS favours the large.
        tolerance: The L1 change below which iteration stops.
        max_iterations: The most iterations to make. A run that reaches it is reported as not converged.

    Returns:
        A scorer, whose `top` lists each source's best targets.

    Raises:
        UsageError: If `decay` is out of range, the tree is empty or lacks a parent, a matrix holds a negative or
            non-finite weight, or the shapes do not fit together.

    Example:
        >>> at = np.array([[1, 1, 0], [0, 0, 1]])  # venues by papers
        >>> about = np.array([[1, 0], [0, 1], [0, 1]])  # papers by terms
        >>> rmss({(0,): at, (0, 1): about}).top(1, itself=[0, 1]).scores.round(4)
        array([0.1429, 0.3333])

    References:
        Zhou, Huang, Sun and Sun, "Recurrent Meta-Structure for Robust Similarity Measure in Heterogeneous
            Information Networks".
    """
    if not 0 < decay < 1:
        raise UsageError(f"The decay must lie above 0 and below 1, not {decay}.")
    if not tree or any(len(branch) > 1 and branch[:-1] not in tree for branch in tree):
        raise UsageError("The tree needs at least one branch, and the parent of each.")
    last_hops = {branch: as_matrix(matrix) for branch, matrix in tree.items()}
    parts = []
    for branch in tree:
        steps = [branch[:end] for end in range(1, len(branch) + 1)]
        hops = as_hops([last_hops[step] for step in steps])
        to_pivot, to_child = (hops[:-1], hops[-1]) if len(hops) > 1 else (hops, hops[0].T.tocsr())
        outward = [normalise_rows(hop) for hop in to_pivot]
        inward = [normalise_rows(hop) for hop in reverse(to_pivot)]
        recurrence = _recurrence(to_child)
        if _is_diagonal(to_pivot, to_child):
            weight = 0.0
        elif strategy == "global":
            weight = _sum_of_entries(outward, inward, recurrence, decay)
        else:
            weight = float(np.prod([_share_of_children(last_hops, step) for step in steps]))
        parts.append(RmssPart(branch, weight, outward, recurrence, inward))
    with np.errstate(over="ignore"):
        sizes = np.sum([hop.sum(axis=1) for branch, hop in last_hops.items() if len(branch) == 1], axis=0)
    return Rmss(parts, decay, (tolerance, max_iterations), sizes, relative)


def _recurrence(hop: csr_array) -> list[csr_array]:
    """Return the two factors of n(W Wᵀ) = n(W C) n(Wᵀ), where C holds W's column sums."""
    column_sums = with_data(hop, hop.data / hop.data.max(initial=1e-300)).sum(axis=0)
    onward = normalise_rows(hop)
    weighted = with_data(onward, np.maximum(onward.data * column_sums[hop.indices], 5e-324))
    return [normalise_rows(weighted), normalise_rows(hop.T.tocsr())]


def _is_diagonal(to_pivot: Sequence[csr_array], to_child: csr_array) -> bool:
    """Return whether a part's matrix is diagonal: no two sources are joined through pivots and their children."""
    from scipy.sparse.csgraph import connected_components

    kept = [*on_instances(to_pivot), np.ones(to_child.shape[1], np.bool_)]
    kept[-2] = np.ones_like(kept[-2])  # a pivot that no source reaches may still join two others
    hops = [submatrix(hop, kept[place], kept[place + 1]) for place, hop in enumerate([*to_pivot, to_child])]
    sizes = [int(mask.sum()) for mask in kept]
    blocks: list[list[Any]] = [[None] * len(sizes) for _ in sizes]
    for place, size in enumerate(sizes):
        blocks[place][place] = csr_array((size, size))
    for place, hop in enumerate(hops):
        blocks[place][place + 1] = hop
    _, components = connected_components(block_array(blocks, format="csr"), directed=False)
    return len(np.unique(components[: sizes[0]])) == sizes[0]


def _sum_of_entries(
    outward: Sequence[csr_array], inward: Sequence[csr_array], recurrence: Sequence[csr_array], decay: float
) -> float:
    """Return 1ᵀ M 1, which is a part's global weight."""
    leaving, returning = np.ones(outward[0].shape[0]), np.ones(outward[0].shape[0])
    for hop in outward:
        leaving = leaving @ hop
    for hop in reversed(inward):
        returning = hop @ returning

    def step(state: tuple[Vector, float, float]) -> tuple[tuple[Vector, float, float], float]:
        last, tail, total = state  # the total includes the last term's geometric tail
        term = recurrence[0] @ (recurrence[1] @ last)
        change = tail * decay * (term - last)
        return (term, tail * decay, total + float((leaving * change).sum())), float(np.abs(change).max(initial=0))

    first_total = float((leaving * returning).sum()) / (1 - decay)
    start = returning, 1 / (1 - decay), first_total
    (_, _, total), _ = iterate(step, start, tolerance=1e-13, max_iterations=100_000)
    return total


def _share_of_children(last_hops: Mapping[Branch, csr_array], branch: Branch) -> float:
    """Return the local weight: over the parent's nodes that have children, the mean share of them on this branch."""
    siblings = {other: hop for other, hop in last_hops.items() if other[:-1] == branch[:-1]}
    largest = np.max([reduce_rows(np.maximum, hop, hop.data) for hop in siblings.values()], axis=0)
    degrees = {other: reduce_rows(np.add, hop, hop.data / per_entry(hop, largest)) for other, hop in siblings.items()}
    total = np.sum(list(degrees.values()), axis=0)
    return float(ratio(degrees[branch], total).sum() / max(np.count_nonzero(total), 1))
