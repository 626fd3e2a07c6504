"""The papers' metrics for rankings, similarities and clusterings. scikit-learn and SciPy supply those they have."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matching import heaviest_matching
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs, reduce_rows, top_indices
from hin_neo4j.support.blas import single_threaded_blas

_TIE_ORDERS = 100
_KMEANS_STARTS = 50


def distance(ranking: Sequence[Hashable], other: Sequence[Hashable]) -> float:
    """Return HRank's Distance (eq. 4.13) of two orders of the same objects: 0 if equal, and 1 if reversed."""
    n = len(ranking)
    seen, seen_in_other = set(), set()
    missed = 0  # of the other's first i objects, those that are not among the ranking's first i
    mismatches = worst = 0
    for i, (item, other_item) in enumerate(zip(ranking, other, strict=True), 1):
        seen.add(item)
        missed += (other_item not in seen) - (item in seen_in_other)
        seen_in_other.add(other_item)
        mismatches += (n - i) * missed
        worst += (n - i) * min(i, n - i)
    return mismatches / worst if worst else 0.0


def list_distance(best: Sequence[Hashable], listed: Sequence[Hashable]) -> float:
    """Return the Distance of two top lists that may hold different objects. It is 1 if they share none.

    Each is completed by what only the other has, in reverse, so that what is missing earns nothing for its order.
    """
    in_best, in_listed = set(best), set(listed)
    only_listed = [item for item in reversed(listed) if item not in in_best]
    only_best = [item for item in reversed(best) if item not in in_listed]
    return distance([*best, *only_listed], [*listed, *only_best])


def discount(ranks: NDArray[Any]) -> Vector:
    """Return nDCG's discount, 1 / log2(1 + rank), for ranks that count from 1."""
    discounts: Vector = 1 / np.log2(1.0 + ranks)
    return discounts


def top_metrics(scores: Vector, merits: Vector, top: int) -> dict[str, float]:
    """Return Distance, nDCG and F1 of the `top` best by score, against the `top` best by merit.

    The arrays are parallel; 0 means unranked, or of no merit. Equal scores are put in random orders, and the figures
    averaged. Among equal merits, any order is right.
    """
    top = min(top, int(np.count_nonzero(merits)))
    fractions, exponents = np.frexp(scores)
    scores = np.ldexp(fractions.round(11), exponents)  # rounding noise breaks no tie
    candidates = np.flatnonzero((scores >= np.sort(scores)[-top]) & (scores > 0))
    has_ties = len(np.unique(scores[candidates])) < len(candidates)
    leaders = top_indices(merits, top)
    random = np.random.default_rng(0)
    figures = []
    for _ in range(_TIE_ORDERS if has_ties else 1):
        shuffled = random.permutation(candidates)
        figures.append(_list_metrics(shuffled[top_indices(scores[shuffled], top)], leaders, merits))
    return dict(zip(("distance", "ndcg", "f1"), np.mean(figures, axis=0).tolist(), strict=True))


def _list_metrics(listed: Indices, leaders: Indices, merits: Vector) -> tuple[float, float, float]:
    top = len(leaders)
    listed_first = np.concatenate([listed, leaders[~np.isin(leaders, listed)]])  # so that equal merits go its way
    best = listed_first[top_indices(merits[listed_first], top)]
    gaps = range(-1, len(listed) - top - 1, -1)  # stand in for the places that a short ranking leaves empty
    discounts = discount(np.arange(1, top + 1))
    ndcg = merits[listed] @ discounts[: len(listed)] / (merits[best] @ discounts)
    f1 = np.isin(listed, best).sum() / top
    return list_distance(best.tolist(), [*listed.tolist(), *gaps]), float(ndcg), float(f1)


def correlations(scores: Vector, merits: Vector) -> dict[str, float | None]:
    """Return Spearman's and Kendall's rank correlations, or None for both if either array is constant."""
    from scipy.stats import kendalltau, spearmanr

    both_vary = np.ptp(scores) > 0 and np.ptp(merits) > 0
    measures: dict[str, Any] = {"spearman": spearmanr, "kendall": kendalltau}
    return {name: float(measure(scores, merits).statistic) if both_vary else None for name, measure in measures.items()}


def clustering_metrics(clusters: Indices, classes: Indices) -> dict[str, float]:
    """Return accuracy, F1, FVIC and NMI of clusters against classes.

    Accuracy and F1 pair clusters with classes one to one. FVIC gives each cluster its best class.
    """
    from sklearn.metrics import f1_score, normalized_mutual_info_score

    clusters = np.unique(clusters, return_inverse=True)[1]
    classes = np.unique(classes, return_inverse=True)[1]
    counts = csr_array((np.ones(len(clusters)), (clusters, classes)))  # sparse, since both may be many
    predicted = heaviest_matching(counts)[clusters]
    f1 = f1_score(classes, predicted, labels=np.unique(classes), average="macro", zero_division=0)
    return {
        "accuracy": float(np.mean(predicted == classes)),
        "f1": float(f1),
        "fvic": float(counts.max(axis=1).sum() / len(classes)),
        "nmi": float(normalized_mutual_info_score(classes, clusters)),
    }


def class_ndcg(
    rows: Indices, source_classes: Indices, listed_classes: Indices, class_sizes: Indices, top: int
) -> float | None:
    """Return the mean nDCG over all sources, where a target of its source's class is relevant.

    `rows` and `listed_classes` have each listed target's source and class, by source and best first. The ideal list
    is full of the source's class, however short the real one is. The answer is None if no source has such a list.
    """
    ranks = positions_in_runs(rows) + 1
    is_hit = (source_classes[rows] == listed_classes) & (ranks <= top)
    gains = np.bincount(rows, is_hit * discount(ranks), len(source_classes))
    ideal_lengths = np.clip(class_sizes[source_classes], 0, top)
    gain_by_length = np.concatenate([[0], np.cumsum(discount(np.arange(1, ideal_lengths.max() + 1)))])
    ideal = gain_by_length[ideal_lengths]
    return float(np.mean(gains[ideal > 0] / ideal[ideal > 0])) if ideal.any() else None


def rows_nmi(matrix: csr_array, classes: Indices, own_columns: Indices | None, seed: int) -> float:
    """Return the NMI of k-means on the rows of scores. `own_columns` has each source's column, if it is a target."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.preprocessing import normalize

    if own_columns is not None:
        # A node is not listed as its own target, and is at least as like itself as its best one is.
        best_scores = reduce_rows(np.maximum, matrix, matrix.data)
        matrix = matrix + csr_array((best_scores, (np.arange(len(classes)), own_columns)), shape=matrix.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)  # for scikit-learn
    starts = _KMEANS_STARTS if len(classes) < 2000 else 3
    with single_threaded_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct rows than classes is a finding
        clusters = KMeans(len(np.unique(classes)), n_init=starts, random_state=seed).fit_predict(normalize(matrix))
    return clustering_metrics(clusters, classes)["nmi"]
