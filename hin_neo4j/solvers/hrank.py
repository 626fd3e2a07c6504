"""HRank-SY and HRank-AS (Li, Shi, Yu and Chen; Eq. 4.1 and 4.3 in Shi and Yu's chapter).

With M the product of the row-normalised hops, M' that of the reversed path, and e even over an end:

    symmetric path     x = α x M + (1 - α) e
    any other path     y = α x M + (1 - α) e,   x = α y M' + (1 - α) e

M is never formed: a vector passes through the hops one at a time. Iteration stops when the L1 change
is below the tolerance.

>>> wrote = [[1, 1], [1, 0], [0, 1]]  # three authors, two papers
>>> hrank([wrote, np.transpose(wrote)], symmetric=True).source.round(4)
array([0.475 , 0.2625, 0.2625])
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.solvers.iteration import MAX_ITERATIONS, TOLERANCE, Convergence, distance, iterate, momentum_constants
from hin_neo4j.solvers.matrices import (
    Mask,
    Vector,
    as_hops,
    normalise_rows,
    on_instances,
    per_entry,
    reverse,
    scatter,
    submatrix,
    with_data,
)


@dataclass(frozen=True)
class HRank:
    """The scores of the path's two ends: 0 for a node outside the ranked subgraph."""

    source: Vector
    target: Vector
    convergence: Convergence


def hrank(
    hops: Sequence[Any],
    *,
    symmetric: bool = False,
    masks: Sequence[Mask] | None = None,
    alpha: float = 0.85,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> HRank:
    """Rank the nodes that lie on an instance of the path; each end's scores sum to 1.

    With `masks`, one for each place, follow Definition 4.3 to the letter instead: normalise, then mask,
    and restart over every node. The walk then loses the mass that a mask stops.
    """
    if not 0 <= alpha < 1:
        raise UsageError(f"alpha must be at least 0 and below 1, not {alpha}.")
    matrices = as_hops(hops)
    if symmetric and matrices[0].shape[0] != matrices[-1].shape[1]:
        raise UsageError("A symmetric path must end on the nodes that it starts from.")
    kept = kept_nodes(matrices, masks)
    forward = transitions(matrices, kept, masks)
    backward = [] if symmetric else transitions(reverse(matrices), kept[::-1], masks[::-1] if masks else None)
    forward_walk, backward_walk = [hop.T for hop in forward], [hop.T for hop in backward]

    def surf(scores: Vector, walk: Sequence[Any]) -> Vector:
        for hop in walk:
            scores = hop @ scores
        return alpha * scores + (1 - alpha) / len(scores)

    def step(state: tuple[Vector, Vector]) -> tuple[tuple[Vector, Vector], float]:
        x, y = state
        next_y = surf(x, forward_walk)
        if symmetric:
            return (next_y, next_y), distance(next_y, x)
        next_x = surf(next_y, backward_walk)
        return (next_x, next_y), distance(next_x, x) + distance(next_y, y)

    sources, targets = kept[0].sum(), kept[-1].sum()
    start = np.full(sources, 1 / sources), np.full(targets, 1 / targets)
    if symmetric and len(matrices) == 2 and masks is None:
        x, convergence = _with_momentum(lambda x: surf(x, forward_walk), start[0], alpha, tolerance, max_iterations)
        y = x
    else:
        (x, y), convergence = iterate(step, start, tolerance, max_iterations)
    return HRank(scatter(x, kept[0]), scatter(y, kept[-1]), convergence)


def _with_momentum(
    surf: Callable[[Vector], Vector], start: Vector, alpha: float, tolerance: float, max_iterations: int
) -> tuple[Vector, Convergence]:
    """The same fixed point in a quarter of the steps, for a path that goes out and straight back."""
    stride, momentum = momentum_constants(alpha)

    def step(state: tuple[Vector, Vector, Vector]) -> tuple[tuple[Vector, Vector, Vector], float]:
        x, velocity, _ = state
        surfed = surf(x)
        change = surfed - x
        velocity = momentum * velocity + stride * change
        return (x + velocity, velocity, surfed), float(np.abs(change).sum())

    (_, _, scores), convergence = iterate(step, (start, np.zeros_like(start), start), tolerance, max_iterations)
    return np.maximum(scores, (1 - alpha) / len(start)), convergence  # an unfinished run may have overshot


def kept_nodes(hops: Sequence[csr_array], masks: Sequence[Mask] | None) -> list[Mask]:
    """The nodes of each place that take part."""
    kept = on_instances(hops) if masks is None else [np.ones(len(mask), np.bool_) for mask in masks]
    if not kept[0].any():
        raise PathError("The path has no instance.")
    return kept


def transitions(hops: Sequence[csr_array], kept: Sequence[Mask], masks: Sequence[Mask] | None) -> list[csr_array]:
    """The factors of M, over the kept nodes."""
    walk = [normalise_rows(submatrix(hop, kept[place], kept[place + 1])) for place, hop in enumerate(hops)]
    if masks is None:
        return walk
    return [
        with_data(hop, hop.data * per_entry(hop, masks[place]) * masks[place + 1][hop.indices])
        for place, hop in enumerate(walk)
    ]
