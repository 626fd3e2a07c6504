"""The metrics, against their formulas, scikit-learn, and cases whose answer is plain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from sklearn.metrics import ndcg_score

from hin_neo4j.validation.metrics import class_ndcg, clustering_metrics, correlations, distance, rows_nmi, top_metrics
from tests.helpers.matrices import seeds

TEN, NONE = np.arange(10.0, 0, -1), np.zeros(10)


@given(st.integers(2, 9).flatmap(lambda n: st.permutations(range(n))))
def test_distance_is_equation_4_13(other):
    n, ranking = len(other), sorted(other)
    missed = sum((n - i) * len(set(other[:i]) - set(ranking[:i])) for i in range(1, n + 1))
    worst = sum((n - i) * (i if i <= n // 2 else n - i) for i in range(1, n + 1))
    assert distance(ranking, other) == pytest.approx(missed / worst)
    assert distance(other, other) == 0
    assert distance(other, other[::-1]) == 1


def test_accuracy_pairs_one_to_one_and_fvic_does_not():
    metrics = clustering_metrics(np.array([5, 5, 7, 7, 7, 7]), np.array([0, 0, 0, 0, 0, 1]))
    assert metrics["accuracy"] == 3 / 6
    assert metrics["fvic"] == 5 / 6
    assert clustering_metrics(np.array([1, 1, 0]), np.array([0, 0, 1])) == dict.fromkeys(metrics, 1)


def test_a_ranking_of_other_nodes_scores_as_badly_as_can_be():
    truth = np.r_[TEN, NONE]
    assert top_metrics(truth, truth, 10) == pytest.approx({"distance": 0, "ndcg": 1, "f1": 1})
    for wrong in (np.r_[NONE, TEN], np.r_[TEN, TEN + 10], np.r_[NONE, 1, NONE[1:]], np.r_[NONE, NONE]):
        assert top_metrics(wrong, truth, 10) == {"distance": 1, "ndcg": 0, "f1": 0}
    assert top_metrics(np.r_[TEN[::-1], NONE], truth, 10)["distance"] == 1


def test_tied_scores_do_no_better_than_chance_wherever_the_truth_stands():
    for truth in (np.r_[TEN, np.zeros(90)], np.r_[np.zeros(90), TEN]):
        metrics = top_metrics(1 + 1e-15 * truth, truth, 10)
        assert metrics["f1"] == pytest.approx(0.1, abs=0.03)
        assert metrics["distance"] == pytest.approx(0.958, abs=0.02)  # the mean over random lists


def test_a_set_has_no_order_to_get_wrong():
    good = np.r_[NONE + 1, NONE]
    for top in (3, 10, 15):
        assert top_metrics(np.r_[TEN[::-1], NONE], good, top) == pytest.approx({"distance": 0, "ndcg": 1, "f1": 1})
    assert top_metrics(np.r_[TEN, TEN + 0.5], good, 10)["f1"] == 0.5


@given(seeds)
def test_ndcg_on_grades_equals_scikit_learns(seed):
    random = np.random.default_rng(seed)
    scores, grades = random.random(30), np.r_[np.ones(5), random.integers(0, 4, 25)]
    assert top_metrics(scores, grades, 5)["ndcg"] == pytest.approx(ndcg_score([grades], [scores], k=5))


def test_correlations_tell_a_reversed_order_and_say_nothing_of_none():
    assert correlations(TEN[::-1], TEN) == pytest.approx({"spearman": -1, "kendall": -1})
    assert correlations(NONE, TEN) == {"spearman": None, "kendall": None}


def test_clusters_that_cut_across_the_classes_score_as_chance():
    metrics = clustering_metrics(np.arange(16) % 4, np.arange(16) // 4)
    assert metrics == pytest.approx({"accuracy": 0.25, "f1": 0.25, "fvic": 0.25, "nmi": 0})


def test_a_source_without_a_hit_counts_as_nothing():
    classes, sizes = np.array([0, 0, 1, 1]), np.array([1, 1])
    assert class_ndcg(np.arange(4), classes, classes, sizes, 5) == 1
    assert class_ndcg(np.arange(4), classes, 1 - classes, sizes, 5) == 0
    assert class_ndcg(np.array([0]), classes, np.array([0]), sizes, 5) == 0.25


def test_rows_that_ignore_the_classes_have_no_nmi():
    classes = np.arange(8) // 4
    right, wrong = (csr_array(np.eye(2)[groups]) for groups in (classes, np.arange(8) % 2))
    assert [rows_nmi(matrix, classes, None, 0) for matrix in (right, wrong)] == pytest.approx([1, 0])
