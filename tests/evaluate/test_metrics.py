import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hin_neo4j.evaluate.holdout import rank_among
from hin_neo4j.evaluate.metrics import clustering_metrics, distance, interval


@given(st.integers(2, 9).flatmap(lambda n: st.permutations(range(n))))
def test_distance_is_equation_4_13(other):
    n, ranking = len(other), sorted(other)
    missed = sum((n - i) * len(set(other[:i]) - set(ranking[:i])) for i in range(1, n + 1))
    worst = sum((n - i) * (i if i <= n // 2 else n - i) for i in range(1, n + 1))
    assert distance(ranking, other) == pytest.approx(missed / worst)
    assert (distance(other, other), distance(other, other[::-1])) == (0, 1)


def test_accuracy_pairs_one_to_one_and_fvic_does_not():
    metrics = clustering_metrics(np.array([5, 5, 7, 7, 7, 7]), np.array([0, 0, 0, 0, 0, 1]))
    assert (metrics["accuracy"], metrics["fvic"]) == (3 / 6, 5 / 6)
    assert clustering_metrics(np.array([1, 1, 0]), np.array([0, 0, 1])) == dict.fromkeys(metrics, 1)


def test_a_tie_neither_helps_nor_hurts():
    assert rank_among(np.array([1.0, 2, 1, 1, 0]), 0, np.array([1, 2, 3, 4])) == 3


def test_an_interval_is_wider_when_cases_go_together():
    values = np.repeat([0.0, 1.0] * 5, 20)
    together, apart = (np.ptp(interval(values, groups, 0)) for groups in (np.arange(200) // 20, np.arange(200)))
    assert apart == pytest.approx(2 * 1.96 * 0.5 / 200**0.5, rel=0.15)
    assert together > 3 * apart
