"""Learning a property's classes, and testing that on a hold-out."""

import numpy as np

from hin_neo4j.solvers.classes import FOLDS, ROUNDS, ClassFit, PathMatrices, classify
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines.classifiers import commonest_class
from hin_neo4j.validation.significance import HoldoutScore
from hin_neo4j.validation.splits import hold_out_classes, stratified_folds


def learn_classes(
    paths: PathMatrices, classes: Indices, *, seed: int = 0, rounds: int = ROUNDS, budget: Budget | None = None
) -> ClassFit:
    """Split the known nodes into stratified folds, and fit the model to them."""
    folds = stratified_folds(classes, np.random.default_rng(seed), FOLDS)
    return classify(paths, classes, folds, rounds=rounds, budget=budget)


def holdout_accuracy(
    paths: PathMatrices, classes: Indices, *, seed: int = 0, budget: Budget | None = None
) -> HoldoutScore:
    """Fit without a fifth of the known nodes, and return the accuracy on those beside the commonest class's."""
    training, held_out = hold_out_classes(classes, np.random.default_rng([seed, 1]))
    predicted = learn_classes(paths, training, seed=seed, budget=budget).predicted[held_out]
    truth = classes[held_out]
    return HoldoutScore.from_hits("accuracy", predicted == truth, truth == commonest_class(training))
