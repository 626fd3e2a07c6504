"""The features of a link. Each is a chain of factors, through which a block of sources is pushed.

A `WalkFeature` is a product of damped steps. A stretch that returns to its group may be cut to each node's nearest
neighbours. With a half-life h, each of a source's links counts 0.5^(a/h), where a is the number of its later ones.
An `EaseFeature` is max(0, xB), with EASE's B and the source's row x. A `RidgeFeature` is the like, with
all of a node's relationships as inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.links.problem import LinkProblem, reversed_steps
from hin_neo4j.solvers.links.ridge import other_steps

DAMPINGS = (0.3, 0.6)
NEIGHBOUR_COUNTS = (10, 50)
HALF_LIVES = (5, 20)
PENALTIES = (100, 300)
RIDGE_PENALTY = 10
_PATHS_WITH_ALL_FORMS = 4


@dataclass(frozen=True)
class WalkFeature:
    """The damped count of a path's walks from a source to a target."""

    steps: Steps
    damping: float
    half_life: int = 0  # 0 if old links count in full
    neighbours: int = 0  # how many nearest neighbours `stretch` is cut to; 0 for no cut
    stretch: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class EaseFeature:
    """EASE's score of a target for a source, where that is positive."""

    penalty: float
    half_life: int = 0


@dataclass(frozen=True)
class RidgeFeature:
    """The score of a ridge regression on all relationships of the source, or of the target, where that is positive."""

    penalty: float
    of_targets: bool


Feature = WalkFeature | EaseFeature | RidgeFeature


def candidate_features(problem: LinkProblem, paths: Sequence[Steps]) -> list[Feature]:
    """Return the regressions, each path at each damping, and all forms of the first few paths that have more."""
    plain = [WalkFeature(steps, damping) for steps in paths for damping in DAMPINGS]
    all_forms = (walk_forms(problem, steps) for steps in paths)
    richest = islice((forms for forms in all_forms if len(forms) > len(DAMPINGS)), _PATHS_WITH_ALL_FORMS)
    return sorted(set[Feature](plain).union(*richest, regressions(problem)), key=chain_order)


def chain_order(feature: Feature) -> tuple[Any, ...]:
    """Return the key that sorts features so that consecutive chains share their first factors."""
    if isinstance(feature, RidgeFeature):
        return 2, feature.of_targets, feature.penalty
    if isinstance(feature, EaseFeature):
        return 1, feature.half_life, feature.penalty
    return 0, feature.neighbours, feature.stretch, feature.damping, feature.half_life, feature.steps


def complexity(feature: Feature) -> tuple[int, ...]:
    """Return the key that sorts the features that are easiest to explain, and quickest to compute, first."""
    if isinstance(feature, WalkFeature):
        return 0, len(feature.steps), feature.neighbours > 0, feature.half_life > 0
    return (1, feature.half_life > 0) if isinstance(feature, EaseFeature) else (2,)


def walk_forms(problem: LinkProblem, steps: Steps) -> list[WalkFeature]:
    """Return every form of a path: at each damping, with each half-life, and cut to nearest neighbours."""
    starts_with_dated_step = problem.is_dated and steps[0] == problem.steps[0]
    forms = []
    for damping, half_life in product(DAMPINGS, (0, *HALF_LIVES) if starts_with_dated_step else (0,)):
        forms.append(WalkFeature(steps, damping, half_life))
        for neighbours, stretch in product(NEIGHBOUR_COUNTS, returning_stretches(problem, steps)):
            forms.append(WalkFeature(steps, damping, half_life, neighbours, stretch))
    return forms


def regressions(problem: LinkProblem) -> list[Feature]:
    """Return EASE with each penalty and half-life, and the ridge regression from each end that has other steps."""
    half_lives = (0, *HALF_LIVES) if problem.is_dated else (0,)
    eases = [EaseFeature(penalty, half_life) for penalty, half_life in product(PENALTIES, half_lives)]
    ends = [of_targets for of_targets in (False, True) if other_steps(problem, of_targets=of_targets)]
    return [*eases, *(RidgeFeature(RIDGE_PENALTY, of_targets) for of_targets in ends)]


def returning_stretches(problem: LinkProblem, steps: Steps) -> list[tuple[int, int]]:
    """Return the stretches of a path that may be cut to nearest neighbours, each by its first and last place.

    They are the first two moves if those return to the sources' group, and a short path's last two if those start
    in the targets'. A move is one step, or all the steps of the predicted path.
    """
    whole_moves = problem.steps, reversed_steps(problem.steps)
    places = [0]
    while (place := places[-1]) < len(steps):
        is_whole = steps[place : place + len(problem.steps)] in whole_moves
        places.append(place + (len(problem.steps) if is_whole else 1))
    move_count = len(places) - 1
    groups = problem.graph.groups(steps)
    stretches = []
    if move_count >= 2 and groups[places[2]] == groups[0]:
        stretches.append((0, places[2]))
    if move_count == 3 and groups[places[1]] == groups[-1]:
        stretches.append((places[1], places[3]))
    return stretches
