"""The papers' metrics. scikit-learn and SciPy supply those that they have."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.matrices import Indices, Vector, best_first

_RESAMPLES = 1000


def distance(ranking: Sequence[Hashable], other: Sequence[Hashable]) -> float:
    """Eq. 4.13, for two orders of the same objects: 0 if they are equal, and 1 if one is the other reversed."""
    n, seen, seen_in_other = len(ranking), set(), set()
    missed = mismatches = worst = 0
    for i, (one, another) in enumerate(zip(ranking, other, strict=True), 1):
        seen.add(one)
        missed += (another not in seen) - (one in seen_in_other)
        seen_in_other.add(another)
        mismatches += (n - i) * missed
        worst += (n - i) * min(i, n - i)
    return mismatches / worst if worst else 0.0


def ranking_metrics(scores: Vector, truth: Vector, top: int) -> dict[str, float | None]:
    """Distance and F1 look at the truth's `top`; nDCG at the scores' `top`; the correlations at all nodes."""
    from scipy.stats import kendalltau, spearmanr
    from sklearn.metrics import ndcg_score

    leaders = best_first(truth, top)
    # Nodes that the scores cannot tell apart must not inherit the truth's order.
    as_scored = np.sort(leaders)[best_first(scores[np.sort(leaders)])]
    varied = np.ptp(scores) > 0 and np.ptp(truth) > 0
    return {
        "distance": distance(leaders.tolist(), as_scored.tolist()),
        "ndcg": float(ndcg_score([truth - min(truth.min(), 0)], [scores], k=top)),
        "f1": float(np.isin(best_first(scores, top), leaders).mean()),
        "spearman": float(spearmanr(scores, truth).statistic) if varied else None,
        "kendall": float(kendalltau(scores, truth).statistic) if varied else None,
    }


def clustering_metrics(clusters: Indices, classes: Indices) -> dict[str, float]:
    """Accuracy and F1 pair clusters with classes one to one. FVIC gives each cluster its best class."""
    from scipy.optimize import linear_sum_assignment
    from sklearn.metrics import f1_score, normalized_mutual_info_score
    from sklearn.metrics.cluster import contingency_matrix

    clusters, classes = (np.unique(labels, return_inverse=True)[1] for labels in (clusters, classes))
    counts = contingency_matrix(clusters, classes)
    matched = np.full(len(counts), -1)
    rows, columns = linear_sum_assignment(counts, maximize=True)
    matched[rows] = columns
    return {
        "accuracy": float(counts[rows, columns].sum() / len(classes)),
        "f1": float(f1_score(classes, matched[clusters], labels=np.unique(classes), average="macro", zero_division=0)),
        "fvic": float(counts.max(axis=1).sum() / len(classes)),
        "nmi": float(normalized_mutual_info_score(classes, clusters)),
    }


def discount(ranks: NDArray[Any]) -> Vector:
    discounts: Vector = 1 / np.log2(1.0 + ranks)
    return discounts


def interval(values: Vector, groups: Indices, seed: int) -> tuple[float, float]:
    """The mean's 95% interval. One source's cases go together, so it is the groups that are resampled."""
    groups = np.unique(groups, return_inverse=True)[1]
    sums, sizes, random = np.bincount(groups, values), np.bincount(groups), np.random.default_rng(seed)
    draws = (random.integers(len(sums), size=len(sums)) for _ in range(_RESAMPLES))
    low, high = np.quantile([sums[drawn].sum() / sizes[drawn].sum() for drawn in draws], [0.025, 0.975])
    return float(low), float(high)
