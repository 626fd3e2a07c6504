"""HRank ranks the nodes at the two ends of a meta-path by a random walk with restart."""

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

Weights = Vector | Mask  # one for each node; a mask weighs its nodes alike


@dataclass(frozen=True)
class Inflow:
    """Says how an end gets its scores: `follow` times what the path brings, plus `restart`."""

    follow: float
    restart: Vector


@dataclass(frozen=True)
class HRank:
    """Holds the scores of the path's two ends. A node outside the ranked subgraph has 0."""

    source: Vector
    target: Vector
    convergence: Convergence
    inflows: tuple[Inflow, Inflow]  # of the source and the target


def hrank(
    hops: Sequence[Any],
    *,
    symmetric: bool = False,
    one_way: bool = False,
    named: tuple[Weights, Weights] | None = None,
    masks: Sequence[Mask] | None = None,
    alpha: float = 0.85,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> HRank:
    """Rank the nodes that lie on an instance of the path, by HRank-SY or HRank-AS.

    With M the product of the row-normalised hops, M' that of the reversed path, and e uniform over an end:

        symmetric path     x = α x M + (1 - α) e
        any other path     y = α x M + (1 - α) e,   x = α y M' + (1 - α) e
        one way            x = α x M + (1 - α + α d) e,   where d is the mass on nodes that the path does not leave

    Where nodes are named, e follows their weights. An end that has none of them never restarts, and the other
    makes up for it: y = x M and x = α² y M' + (1 - α²) e, which is personalised PageRank with each end scaled to 1.

    M is never formed: a vector passes through the hops one at a time. Iteration stops when the L1 change
    is below the tolerance.

    Args:
        hops: A matrix of non-negative weights for each hop, in order.
        symmetric: Whether the path equals its reverse.
        one_way: Whether never to walk the path backwards. Both ends then share one list.
        named: How much the walk restarts at each source and at each target, as weights or as masks. Each end's are
            scaled to sum to 1. By default it restarts evenly at all.
        masks: A mask for each place, to follow Definition 4.3 to the letter: normalise, then mask, and restart over
            every node. The walk then loses the mass that a mask stops.
        alpha: The chance α of following the path, at least 0 and below 1.
        tolerance: The L1 change below which iteration stops.
        max_iterations: The most iterations to make. A run that reaches it is reported as not converged.

    Returns:
        The scores of both ends, and how the iteration converged. Without `masks`, each end sums to 1.

    Raises:
        UsageError: If `alpha` is out of range, the options conflict, no named node ends an instance, a weight is
            negative or not finite, or the shapes do not fit together.
        PathError: If the path has no instance.

    Example:
        >>> wrote = [[1, 1], [1, 0], [0, 1]]  # three authors, two papers
        >>> hrank([wrote, np.transpose(wrote)], symmetric=True).source.round(4)
        array([0.475 , 0.2625, 0.2625])

    References:
        Li, Shi, Yu and Chen, "HRank: A Path Based Ranking Method in Heterogeneous Information Network". Eq. 4.1 and
            4.3 in Shi and Yu, "Path-Based Ranking and Clustering".
    """
    if not 0 <= alpha < 1:
        raise UsageError(f"alpha must be at least 0 and below 1, not {alpha}.")
    matrices = chained([_sharded(hop, f"Hop {number}") for number, hop in enumerate(hops, 1)])
    if (symmetric or one_way) and matrices[0].shape[0] != matrices[-1].shape[1]:
        raise UsageError("A symmetric or one-way path must end on the nodes that it starts from.")
    if masks is not None and (one_way or named is not None):
        raise UsageError("Masks go with neither a one-way walk nor named nodes.")
    kept = kept_nodes(matrices, masks)
    forward = _walk_along(matrices, kept, masks)
    limits = tolerance, max_iterations
    restarts = _restart_weights(kept, named, symmetric, one_way)
    if one_way:
        return _one_way(forward, kept[0], kept[-1], _shares(restarts[0]), alpha, limits)

    inflows = _inflows(restarts, alpha)
    to_targets = _with_restart(forward, inflows[1], kept[-1])
    start = _shares(restarts[0][kept[0]])
    if symmetric:
        if len(matrices) == 2 and masks is None and named is None:
            x, convergence = _with_momentum(to_targets, start, alpha, *limits)
        else:
            x, convergence = _fixed_point(to_targets, start, limits)
        y = x
    else:
        backward = _walk_along([hop.T for hop in matrices[::-1]], kept[::-1], masks[::-1] if masks else None)
        to_sources = _with_restart(backward, inflows[0], kept[0])
        target_start = _shares(restarts[1][kept[-1]])
        if not start.any():
            start = to_sources(target_start)
        (x, y), convergence = _alternate(to_targets, to_sources, (start, target_start), limits)
    return HRank(scatter(x, kept[0]), scatter(y, kept[-1]), convergence, inflows)


def _restart_weights(
    kept: Sequence[Mask], named: tuple[Weights, Weights] | None, symmetric: bool, one_way: bool
) -> list[Weights]:
    """Return how much the walk restarts at each node: for each end, or once if the ends share their scores."""
    ends: list[Weights] = [kept[0] | kept[-1]] * 2 if one_way else [kept[0], kept[-1]]
    if named is not None:
        if not all(np.isfinite(weights).all() and weights.min(initial=0) >= 0 for weights in named):
            raise UsageError("The weights of named nodes must be finite and 0 or more.")
        ends = [end * weights for end, weights in zip(ends, named, strict=True)]
    if not any(end.any() for end in ends):
        raise UsageError("None of the named nodes is at an end of an instance of the path.")
    return [np.maximum(ends[0], ends[1])] if symmetric or one_way else ends


def _inflows(restarts: Sequence[Weights], alpha: float) -> tuple[Inflow, Inflow]:
    """Return the inflows of the source and the target. If one end never restarts, the other makes up for it."""
    follow = alpha if all(nodes.any() for nodes in restarts) else alpha**2
    inflows = []
    for nodes in restarts:
        if nodes.any():
            inflows.append(Inflow(follow, (1 - follow) * _shares(nodes)))
        else:
            inflows.append(Inflow(1.0, np.zeros(len(nodes))))
    return inflows[0], inflows[-1]


def _alternate(
    to_targets: Move, to_sources: Move, start: tuple[Vector, Vector], limits: tuple[float, int]
) -> tuple[tuple[Vector, Vector], Convergence]:
    """Update the targets from the sources, and the sources from the targets, until both settle."""

    def step(state: tuple[Vector, Vector]) -> tuple[tuple[Vector, Vector], float]:
        last_x, last_y = state
        y = to_targets(last_x)
        x = to_sources(y)
        return (x, y), distance(x, last_x) + distance(y, last_y)

    return iterate(step, start, *limits)


def _sharded(hop: Any, name: str) -> Sharded:
    return hop if isinstance(hop, Sharded) else Sharded.of(as_matrix(hop, name))


def _shares(weights: Weights) -> Vector:
    """Return the weights scaled to sum to 1, or zeros if all are 0."""
    scaled = weights / (weights.max(initial=0) or 1.0)  # so that the sum of huge weights stays finite
    return scaled / (scaled.sum() or 1.0)


def _walk_along(hops: Sequence[Sharded], kept: Sequence[Mask], masks: Sequence[Mask] | None) -> Move:
    """Return the function x ↦ x M, which goes one hop at a time from the kept sources to the kept targets."""
    passing = masks or kept
    walks = [hop.walk(passing[place], kept[place + 1]) for place, hop in enumerate(hops)]

    def move(scores: Vector) -> Vector:
        scores = scatter(scores, kept[0])
        for walk in walks:
            scores = walk(scores)
        return (scores * masks[-1]) if masks else scores[kept[-1]]

    return move


def _with_restart(move: Move, inflow: Inflow, kept: Mask) -> Move:
    restart = inflow.restart[kept]
    return lambda scores: inflow.follow * move(scores) + restart


def _fixed_point(update: Move, start: Vector, limits: tuple[float, int]) -> tuple[Vector, Convergence]:
    def step(x: Vector) -> tuple[Vector, float]:
        updated = update(x)
        return updated, distance(updated, x)

    return iterate(step, start, *limits)


def _one_way(
    move: Move, sources: Mask, targets: Mask, teleport: Vector, alpha: float, limits: tuple[float, int]
) -> HRank:
    """Solve PageRank along the path. The mass on nodes that it does not leave restarts."""

    def restart(x: Vector) -> Vector:
        dangling = float(x[~sources].sum())
        return (1 - alpha + alpha * dangling) * teleport

    def update(x: Vector) -> Vector:
        return alpha * scatter(move(x[sources]), targets) + restart(x)

    x, convergence = _fixed_point(update, teleport, limits)
    inflow = Inflow(alpha, restart(x))
    return HRank(x, x, convergence, (inflow, inflow))


def _with_momentum(
    update: Move, start: Vector, alpha: float, tolerance: float, max_iterations: int
) -> tuple[Vector, Convergence]:
    """Reach the same fixed point in a quarter of the steps, for a path that goes out and straight back."""
    step_size, momentum = momentum_constants(alpha)

    def step(state: tuple[Vector, Vector, Vector]) -> tuple[tuple[Vector, Vector, Vector], float]:
        x, velocity, _ = state
        updated = update(x)
        change = updated - x
        velocity = momentum * velocity + step_size * change
        return (x + velocity, velocity, updated), float(np.abs(change).sum())

    (_, _, scores), convergence = iterate(step, (start, np.zeros_like(start), start), tolerance, max_iterations)
    return np.maximum(scores, (1 - alpha) / len(start)), convergence  # an unfinished run may have overshot


def kept_nodes(hops: Sequence[Linear], masks: Sequence[Mask] | None) -> list[Mask]:
    """Return the nodes of each place that take part: those on an instance of the path, or all if there are masks."""
    kept = on_instances(hops) if masks is None else [np.ones(len(mask), np.bool_) for mask in masks]
    if not kept[0].any():
        raise PathError("The path has no instance.")
    return kept
