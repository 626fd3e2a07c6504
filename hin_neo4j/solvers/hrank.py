"""HRank-SY and HRank-AS (Li, Shi, Yu and Chen; Eq. 4.1 and 4.3 in Shi and Yu's chapter).

With M the product of the row-normalised hops, M' that of the reversed path, and e even over an end:

    symmetric path     x = α x M + (1 - α) e
    any other path     y = α x M + (1 - α) e,   x = α y M' + (1 - α) e
    one way            x = α x M + (1 - α + α d) e,   where d is the mass on nodes that the path does not leave

Where nodes are named, e is even over those alone. An end that has none of them never restarts, and the other
makes up for it: y = x M and x = α² y M' + (1 - α²) e, which is personalised PageRank with each end scaled to 1.

M is never formed: a vector passes through the hops one at a time. Iteration stops when the L1 change
is below the tolerance.

>>> wrote = [[1, 1], [1, 0], [0, 1]]  # three authors, two papers
>>> hrank([wrote, np.transpose(wrote)], symmetric=True).source.round(4)
array([0.475 , 0.2625, 0.2625])
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.solvers.defaults import MAX_ITERATIONS, TOLERANCE
from hin_neo4j.solvers.iteration import Convergence, distance, iterate, momentum_constants
from hin_neo4j.solvers.matrices import (
    Linear,
    Mask,
    Vector,
    as_matrix,
    chained,
    on_instances,
    scatter,
)
from hin_neo4j.solvers.shards import Move, Sharded


@dataclass(frozen=True)
class Inflow:
    """How an end gets its scores: `follow` times what the path brings, plus `restart`."""

    follow: float
    restart: Vector


@dataclass(frozen=True)
class HRank:
    """The scores of the path's two ends: 0 for a node outside the ranked subgraph."""

    source: Vector
    target: Vector
    convergence: Convergence
    inflows: tuple[Inflow, Inflow]  # of the source and the target


def hrank(
    hops: Sequence[Any],
    *,
    symmetric: bool = False,
    one_way: bool = False,
    named: tuple[Mask, Mask] | None = None,
    masks: Sequence[Mask] | None = None,
    alpha: float = 0.85,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> HRank:
    """Rank the nodes that lie on an instance of the path; each end's scores sum to 1.

    `one_way` never walks the path backwards, and gives one list for both ends. `named` marks the sources and
    the targets at which the walk restarts.

    With `masks`, one for each place, follow Definition 4.3 to the letter instead: normalise, then mask,
    and restart over every node. The walk then loses the mass that a mask stops.
    """
    if not 0 <= alpha < 1:
        raise UsageError(f"alpha must be at least 0 and below 1, not {alpha}.")
    matrices = chained([_sharded(hop, f"Hop {number}") for number, hop in enumerate(hops, 1)])
    if (symmetric or one_way) and matrices[0].shape[0] != matrices[-1].shape[1]:
        raise UsageError("A symmetric or one-way path must end on the nodes that it starts from.")
    if masks is not None and (one_way or named is not None):
        raise UsageError("Masks go with neither a one-way walk nor named nodes.")
    kept = kept_nodes(matrices, masks)
    forward, limits = _along(matrices, kept, masks), (tolerance, max_iterations)
    ends = [kept[0] | kept[-1]] * 2 if one_way else [kept[0], kept[-1]]
    restarts = ends if named is None else [end & own for end, own in zip(ends, named, strict=True)]
    if not any(one.any() for one in restarts):
        raise UsageError("None of the named nodes is at an end of an instance of the path.")
    if one_way:
        return _one_way(forward, kept[0], kept[-1], _even(restarts[0] | restarts[1]), alpha, limits)
    if symmetric:
        restarts = [restarts[0] | restarts[1]]
    follow = alpha if all(one.any() for one in restarts) else alpha**2
    inflows = [Inflow(follow, (1 - follow) * _even(one)) if one.any() else Inflow(1.0, _even(one)) for one in restarts]
    at_source, at_target = inflows[0], inflows[-1]
    onward, start = _surfing(forward, at_target, kept[-1]), _even(restarts[0][kept[0]])
    if not symmetric:
        backward = _along([hop.T for hop in matrices[::-1]], kept[::-1], masks[::-1] if masks else None)
        back = _surfing(backward, at_source, kept[0])

        def there_and_back(state: tuple[Vector, Vector]) -> tuple[tuple[Vector, Vector], float]:
            y = onward(state[0])
            x = back(y)
            return (x, y), distance(x, state[0]) + distance(y, state[1])

        end = _even(restarts[1][kept[-1]])
        first = (start if start.any() else back(end)), end
        (x, y), convergence = iterate(there_and_back, first, *limits)
    elif len(matrices) == 2 and masks is None and named is None:
        x, convergence = _with_momentum(onward, start, alpha, *limits)
    else:
        x, convergence = _fixed_point(onward, start, limits)
    return HRank(scatter(x, kept[0]), scatter(x if symmetric else y, kept[-1]), convergence, (at_source, at_target))


def _sharded(hop: Any, name: str) -> Sharded:
    return hop if isinstance(hop, Sharded) else Sharded.of(as_matrix(hop, name))


def _even(nodes: Mask) -> Vector:
    return nodes / max(int(nodes.sum()), 1)


def _along(hops: Sequence[Sharded], kept: Sequence[Mask], masks: Sequence[Mask] | None) -> Move:
    """x M, one hop at a time: from the kept sources to the kept targets."""
    passing = masks or kept
    walks = [hop.walk(passing[place], kept[place + 1]) for place, hop in enumerate(hops)]

    def move(scores: Vector) -> Vector:
        scores = scatter(scores, kept[0])
        for walk in walks:
            scores = walk(scores)
        return (scores * masks[-1]) if masks else scores[kept[-1]]

    return move


def _surfing(move: Move, inflow: Inflow, kept: Mask) -> Move:
    restart = inflow.restart[kept]
    return lambda scores: inflow.follow * move(scores) + restart


def _fixed_point(surf: Move, start: Vector, limits: tuple[float, int]) -> tuple[Vector, Convergence]:
    return iterate(lambda x: (following := surf(x), distance(following, x)), start, *limits)


def _one_way(move: Move, sources: Mask, targets: Mask, even: Vector, alpha: float, limits: tuple[float, int]) -> HRank:
    def restart(x: Vector) -> Vector:
        return (1 - alpha + alpha * float(x[~sources].sum())) * even

    x, convergence = _fixed_point(lambda x: alpha * scatter(move(x[sources]), targets) + restart(x), even, limits)
    inflow = Inflow(alpha, restart(x))
    return HRank(x, x, convergence, (inflow, inflow))


def _with_momentum(
    surf: Move, start: Vector, alpha: float, tolerance: float, max_iterations: int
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


def kept_nodes(hops: Sequence[Linear], masks: Sequence[Mask] | None) -> list[Mask]:
    """The nodes of each place that take part."""
    kept = on_instances(hops) if masks is None else [np.ones(len(mask), np.bool_) for mask in masks]
    if not kept[0].any():
        raise PathError("The path has no instance.")
    return kept
