"""The papers' metrics. scikit-learn and SciPy supply those that they have."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.matrices import Indices, Vector, top_indices

_RESAMPLES = 1000
_TIE_ORDERS = 100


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


def list_distance(best: Sequence[Hashable], listed: Sequence[Hashable]) -> float:
    """Eq. 4.13 for two top lists that may hold different objects: 1 if they share none.

    Each is completed by what only the other has, in reverse, so that what is missing earns nothing for its order.
    """
    own, other = set(best), set(listed)
    return distance(
        [*best, *(x for x in listed[::-1] if x not in own)], [*listed, *(x for x in best[::-1] if x not in other)]
    )


def top_metrics(scores: Vector, merits: Vector, top: int) -> dict[str, float]:
    """The ranking's own best against the truth's. The arrays are parallel; 0 means unranked, or of no merit.

    Equal scores are put in random orders, and the figures averaged. Among equal merits, any order is right.
    """
    top = min(top, int(np.count_nonzero(merits)))
    fractions, exponents = np.frexp(scores)
    scores = np.ldexp(fractions.round(11), exponents)  # rounding noise breaks no tie
    candidates = np.flatnonzero((scores >= np.sort(scores)[-top]) & (scores > 0))
    leaders, random = top_indices(merits, top), np.random.default_rng(0)
    discounts, found = discount(np.arange(1, top + 1)), []
    for _ in range(1 if len(np.unique(scores[candidates])) == len(candidates) else _TIE_ORDERS):
        shuffled = random.permutation(candidates)
        listed = shuffled[top_indices(scores[shuffled], top)]
        both = np.concatenate([listed, leaders[~np.isin(leaders, listed)]])
        best = both[top_indices(merits[both], top)]
        gaps = range(-1, len(listed) - top - 1, -1)  # stand in for the places that a short ranking leaves empty
        gain = merits[listed] @ discounts[: len(listed)] / (merits[best] @ discounts)
        found.append((list_distance(best.tolist(), [*listed.tolist(), *gaps]), gain, np.isin(listed, best).sum() / top))
    return dict(zip(("distance", "ndcg", "f1"), np.mean(found, axis=0).tolist(), strict=True))


def correlations(scores: Vector, merits: Vector) -> dict[str, float | None]:
    from scipy.stats import kendalltau, spearmanr

    varied = np.ptp(scores) > 0 and np.ptp(merits) > 0
    measures: dict[str, Any] = {"spearman": spearmanr, "kendall": kendalltau}
    return {name: float(measure(scores, merits).statistic) if varied else None for name, measure in measures.items()}


def rivals_ahead(score: float, rivals: Vector) -> int:
    """An item stands in the middle of those that tie with it."""
    return int(np.count_nonzero(rivals > score) + (np.count_nonzero(rivals == score) + 1) // 2)


def chances_of_ranks(ahead: Indices, rivals: Indices, sample: int | None, longest: int) -> NDArray[np.float64]:
    """For each item, the chance of each rank from 1 to `longest`, if only a sample of its rivals takes part.

    That is the hypergeometric distribution, so the figures are means over all draws, and none is lucky.
    """
    from scipy.special import gammaln

    def log_ways(among: Any, chosen: Any) -> Any:
        fits = (chosen >= 0) & (chosen <= among)
        chosen = np.clip(chosen, 0, among)
        return np.where(fits, gammaln(among + 1) - gammaln(chosen + 1) - gammaln(among - chosen + 1), -np.inf)

    ahead, rivals, before = ahead[:, None], rivals[:, None], np.arange(longest)
    drawn = rivals if sample is None else np.minimum(rivals, min(sample, rivals.max()))
    return np.asarray(
        np.exp(log_ways(ahead, before) + log_ways(rivals - ahead, drawn - before) - log_ways(rivals, drawn))
    )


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
