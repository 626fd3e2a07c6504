"""Learning one class from its known cases, and testing that on hold-outs."""

from collections.abc import Callable, Iterable

import numpy as np

from hin_neo4j.methods.predict.values.read import ClassTask
from hin_neo4j.solvers.classes import FOLDS, UNKNOWN
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.solvers.one_class import CASE, NEGATIVE, Block, CaseFit, CaseWalk, score_cases
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation import splits
from hin_neo4j.validation.significance import HoldoutScore

METRIC = "average precision"
_ENOUGH_CASES = 50  # to test on


class CaseLearner:
    """Fits the model on one graph, to whichever cases are taken as known."""

    def __init__(self, task: ClassTask, seed: int, budget: Budget) -> None:
        self.paths = task.paths()
        self.walk = CaseWalk(task.path_graph.graph, task.kind)
        self._seed = seed
        self._budget = budget

    def fit(self, classes: Indices) -> CaseFit:
        """Deal the nodes into folds, the cases evenly, and fit the model to these classes."""
        folds = splits.stratified_folds(classes, np.random.default_rng(self._seed), FOLDS)
        return score_cases(self.paths, self.walk, classes, folds, self._budget)


def held_out_scores(
    methods: Callable[[Indices], Iterable[Vector]],
    classes: Indices,
    random: np.random.Generator,
    *,
    has_known_negatives: bool,
) -> tuple[Block, Mask]:
    """Return a row of scores for each method on nodes that it did not know, and which of those are cases.

    `methods` gives each method's scores of all nodes from some classes. One fifth after another is held out, until
    enough cases have been. Without known negatives, a held-out case counts as a negative, as an unknown one does.
    Each fifth's scores come from another fit, so they are returned as quantiles, which can be compared.
    """
    folds = splits.stratified_folds(classes, random)
    stand_in = UNKNOWN if has_known_negatives else NEGATIVE
    scores, is_case = [], []
    for fold in range(splits.FOLDS):
        held_out = folds == fold
        scores.append([_quantiles(of_all[held_out]) for of_all in methods(np.where(held_out, stand_in, classes))])
        is_case.append(classes[held_out] == CASE)
        if sum(map(np.count_nonzero, is_case)) >= _ENOUGH_CASES:
            break
    return np.hstack(scores), np.concatenate(is_case)


def holdout_precision(learner: CaseLearner, classes: Indices, seed: int, *, has_known_negatives: bool) -> HoldoutScore:
    """Return the model's average precision on nodes that it did not know, beside the base rate."""
    random = np.random.default_rng([seed, 1])
    (scores,), is_case = held_out_scores(
        lambda training: [learner.fit(training).scores], classes, random, has_known_negatives=has_known_negatives
    )
    return HoldoutScore.from_ranking(METRIC, scores, is_case, random)


def _quantiles(scores: Vector) -> Vector:
    """Return the share of the scores that lie below each, with ties counted half. Rounding noise breaks no tie."""
    scores = scores.astype(np.float32).astype(np.float64)
    ordered = np.sort(scores)
    return (np.searchsorted(ordered, scores) + np.searchsorted(ordered, scores, side="right")) / (2 * len(scores))
