"""Iterating to a fixed point, with one stopping rule for every solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError

if TYPE_CHECKING:  # it loads SciPy, and commands that solve nothing import this module
    from hin_neo4j.solvers.matrices import Vector

State = TypeVar("State")

NOT_A_NUMBER = "The scores left the range of a float. Use weights that differ less in size."


@dataclass(frozen=True)
class Convergence:
    """Records how an iteration ended, and how it got there."""

    converged: bool
    iterations: int
    change: float  # the L1 change of the last iteration
    tolerance: float
    history: tuple[float, ...] = field(default=(), repr=False)  # the change of each iteration


def iterate(
    step: Callable[[State], tuple[State, float]], state: State, tolerance: float, max_iterations: int
) -> tuple[State, Convergence]:
    """Apply `step` until its change is below the tolerance, and return the last state and how it converged.

    `step` returns the next state and its change. Reaching `max_iterations` is reported in the result, not raised.
    """
    if not (tolerance > 0 and max_iterations >= 1):
        raise UsageError(
            f"The tolerance and the iteration limit must be above 0, not {tolerance} and {max_iterations}."
        )
    history: list[float] = []
    converged = False
    while not converged and len(history) < max_iterations:
        state, change = step(state)
        if math.isnan(change):
            raise UsageError(NOT_A_NUMBER)
        history.append(change)
        converged = change < tolerance
    return state, Convergence(converged, len(history), history[-1], tolerance, tuple(history))


def momentum_constants(damping: float) -> tuple[float, float]:
    """Return the step size and momentum of Polyak's heavy-ball method for x = damping · x M + c.

    M must go out along a hop and straight back. Such an M has real eigenvalues between 0 and 1, and for those these
    constants are the best.
    """
    root = math.sqrt(1 - damping)
    step_size = 4 / (1 + root) ** 2
    momentum = ((1 - root) / (1 + root)) ** 2
    return step_size, momentum


def distance(first: Vector, second: Vector) -> float:
    """Return the L1 distance between two vectors."""
    difference = first - second
    return float(np.abs(difference, out=difference).sum())
