"""Property prediction, held against its formulas written out with dense matrices."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import softmax

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.predict.values.learn import holdout_accuracy, learn_classes
from hin_neo4j.solvers.classes import reaches_known_class
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.splits import stratified_folds


def papers(seed, signal=True, count=90):
    """Terms follow the class, and authors do not. The last paper has neither."""
    random, truth = np.random.default_rng(seed), np.arange(count) % 3
    terms = random.random((count, 12)) < (np.where(truth[:, None] == np.arange(12) % 3, 0.6, 0.05) if signal else 0.2)
    hops = [terms * 1.0, np.eye(count // 2)[random.integers(count // 2, size=count)]]
    for hop in hops:
        hop[-1] = 0
        hop /= np.sqrt(np.maximum(np.outer(hop.sum(1), hop.sum(0)), 1))
    return (
        [[csr_array(hop), csr_array(hop.T)] for hop in hops],
        np.where(np.arange(count) < count / 2, truth, -1),
        truth,
    )


def plain(paths, classes, rounds):
    known, y = np.flatnonzero(classes >= 0), (classes[:, None] == np.arange(3)) * 1.0
    fold = stratified_folds(classes, np.random.default_rng(0), 10)

    def features(state):
        for first, second in paths:
            z = first.toarray() @ second.toarray() @ state
            r, b = z.sum(1, keepdims=True), z.sum(0) / z.sum()
            m = r[r > 0].mean() / 10
            x = np.log((z + m * b) / (r + m) + 0.01) - np.log(b + 0.01)
            yield x / np.sqrt(np.mean(x[r[:, 0] > 0] ** 2))

    def chances(both, x):
        return softmax(np.tensordot(both[:-3], x, 1) + both[-3:], axis=1)

    copies = [y * (fold != k)[:, None] for k in range(11)]
    x = [list(features(copy)) for copy in copies]
    for _ in range(rounds + 1):
        table = np.stack([np.array(x[fold[node]])[:, node] for node in known], axis=1)
        both = minimize(
            lambda both, table=table: 5 * both @ both - np.log(chances(both, table)[y[known] > 0]).sum(),
            np.zeros(len(table) + 3),
            bounds=[(0, None)] * len(table) + [(None, None)] * 3,
        ).x
        found = [chances(both, own) for own in x]
        filled = [np.where(copy.any(1, keepdims=True), copy, own) for copy, own in zip(copies, found, strict=True)]
        x = [[*features(copy), *features(own)] for copy, own in zip(copies, filled, strict=True)]
    return found[-1]


@pytest.mark.parametrize(("seed", "rounds"), [(0, 0), (1, 1), (2, 3)])
def test_it_is_its_formula(seed, rounds):
    paths, classes, _ = papers(seed)
    np.testing.assert_allclose(
        learn_classes(paths, classes, rounds=rounds).probabilities, plain(paths, classes, rounds), atol=1e-3
    )


def test_it_finds_the_path_that_carries_the_class():
    paths, classes, truth = papers(0)
    found = learn_classes(paths, classes)
    assert np.mean((found.probabilities.argmax(axis=1) == truth)[classes < 0]) > 0.85
    assert found.shares[0] > 0.8
    assert not reaches_known_class(paths, found)[-1]
    assert reaches_known_class(paths, found).mean() > 0.9


def test_a_nodes_own_class_does_not_come_back_to_it():
    """Each author has two papers, so a returning path would bring half of a paper's own class."""
    paths, classes, _ = papers(0, signal=False, count=400)
    assert learn_classes(paths, classes).probabilities[classes < 0].max(axis=1).mean() < 0.45
    assert not holdout_accuracy(paths, classes).is_significant


def test_a_small_budget_changes_no_answer():
    paths, classes, _ = papers(0)
    np.testing.assert_array_equal(
        learn_classes(paths, classes, budget=Budget.of("80K")).probabilities,
        learn_classes(paths, classes).probabilities,
    )
    with pytest.raises(UsageError, match="3 classes"):
        learn_classes(paths, classes, budget=Budget.of("10K"))
