"""Scoring one class, held against its formulas written out with dense matrices."""

import numpy as np
import pytest
from scipy.optimize import minimize

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.classes import DAMPING, FOLDS, UNKNOWN
from hin_neo4j.solvers.layers import LayeredGraph, LayerStep
from hin_neo4j.solvers.one_class import CASE, NEGATIVE, RESTART, CaseWalk, score_cases
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.ranks import average_precision
from hin_neo4j.validation.splits import stratified_folds
from tests.solvers.test_links import BUDGET, layer

SIZE = 200


def accounts(seed):
    """The first 24 accounts share three devices. Shops say nothing, and have far more links."""
    random = np.random.default_rng(seed)
    devices, shops = np.eye(25)[np.arange(SIZE) // 8], random.random((SIZE, 30)) < 0.3
    graph = LayeredGraph({"A": SIZE, "D": 25, "S": 30}, [layer("A", "D", devices), layer("A", "S", shops)])
    return graph, [devices, shops * 1.0]


def fitted(graph, classes, budget=BUDGET):
    steps = [LayerStep(0), LayerStep(1)]
    paths = [[graph.damped(step, DAMPING), graph.damped(step.reversed(), DAMPING)] for step in steps]
    folds = stratified_folds(classes, np.random.default_rng(0), FOLDS)
    return score_cases(paths, CaseWalk(graph, "A"), classes, folds, budget), folds


def plain_spreading(dense):
    """Return the matrix that takes y to z, for each path and for PageRank."""
    matrices = []
    for hop in dense:
        damped = hop / np.sqrt(np.outer(hop.sum(1), hop.sum(0)))
        matrices.append(damped @ damped.T / (damped @ damped.T).sum(axis=1, keepdims=True))
    links = np.hstack(dense)
    adjacency = np.block([[np.zeros((SIZE, SIZE)), links], [links.T, np.zeros((55, 55))]])
    degrees = adjacency.sum(axis=0)
    pagerank = RESTART * np.linalg.inv(np.eye(len(degrees)) - (1 - RESTART) * adjacency / degrees)
    return [*matrices, (pagerank / degrees[:, None])[:SIZE, :SIZE]]


@pytest.mark.parametrize("others", [NEGATIVE, UNKNOWN])
@pytest.mark.parametrize("seed", range(2))
def test_the_scores_are_the_formulas(seed, others):
    graph, dense = accounts(seed)
    classes = np.where(np.arange(SIZE) % 2, others, np.where(np.arange(SIZE) < 24, CASE, NEGATIVE))
    fit, folds = fitted(graph, classes)
    y, known = classes == CASE, classes != UNKNOWN
    log_degrees = np.log1p(np.hstack(dense).sum(axis=1))
    training, answering = [np.ones(SIZE), log_degrees], [np.ones(SIZE), log_degrees]
    for matrix in plain_spreading(dense):
        z = matrix @ y
        scale = z[~y & (z > 0)].mean()
        answering.append(np.log1p(z / scale))
        training.append(np.log1p((matrix * (folds[:, None] != folds)) @ y / scale))

    def loss(beta):
        logits = (beta @ np.array(training))[known]
        return np.logaddexp(0, np.where(y[known], -logits, logits)).sum() + beta[1:] @ beta[1:] / 2

    beta = minimize(loss, np.zeros(5), bounds=[(None, None)] * 2 + [(0, None)] * 3).x
    np.testing.assert_allclose(fit.scores, 1 / (1 + np.exp(-beta @ np.array(answering))), rtol=0.01)


def test_a_small_type_that_carries_the_signal_is_not_drowned_by_a_large_one():
    graph, _ = accounts(0)
    is_known = (np.arange(SIZE) < 24) & (np.arange(SIZE) % 8 < 3)
    fit, _ = fitted(graph, np.where(is_known, CASE, NEGATIVE))
    assert fit.shares.argmax() == 0
    assert average_precision(fit.scores[~is_known], np.flatnonzero(~is_known) < 24) == 1


def test_a_cases_own_mark_teaches_nothing():
    graph, _ = accounts(0)
    fit, _ = fitted(graph, np.where(np.arange(SIZE) % 16 == 0, CASE, NEGATIVE))  # no two on one device
    assert fit.weights[0] == 0


def test_too_small_a_budget_is_refused():
    with pytest.raises(UsageError, match="--max-memory"):
        fitted(accounts(0)[0], np.where(np.arange(SIZE) < 9, CASE, NEGATIVE), Budget.of("20K"))
