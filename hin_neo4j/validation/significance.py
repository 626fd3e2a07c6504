"""Whether a lead over a baseline is more than luck, and how certain a mean is."""

from dataclasses import dataclass

import numpy as np

from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.validation.ranks import average_precision

_NEARLY_PERFECT = 0.97
_RESAMPLES = 1000
_LEVEL = 0.025  # as for two standard errors


@dataclass(frozen=True)
class HoldoutScore:
    """How a model did on cases that it never saw, beside a baseline that knows no path."""

    metric: str
    score: float
    baseline: float
    cases: int
    is_significant: bool  # its lead is more than luck

    @staticmethod
    def from_hits(metric: str, hits: Mask, baseline_hits: Mask, groups: Indices | None = None) -> "HoldoutScore":
        """Return the score, from the cases that the model and the baseline each got right.

        `groups` has each case's source, if cases share any.
        """
        is_significant = passes_sign_test(hits, baseline_hits, groups)
        return HoldoutScore(metric, float(hits.mean()), float(baseline_hits.mean()), len(hits), is_significant)

    @staticmethod
    def from_ranking(metric: str, scores: Vector, is_case: Mask, random: np.random.Generator) -> "HoldoutScore":
        """Return the average precision of these scores, beside the share of cases among all items."""
        precision = average_precision(scores, is_case)
        by_chance = _precisions_by_chance(len(scores), int(is_case.sum()), random)
        is_significant = bool(np.mean(by_chance >= precision) < _LEVEL)
        return HoldoutScore(metric, precision, float(is_case.mean()), len(scores), is_significant)

    @property
    def suggests_leak(self) -> bool:
        """Whether the score is so nearly perfect that some path probably gives the answer away."""
        return self.is_significant and self.score >= _NEARLY_PERFECT


def passes_sign_test(hits: Mask, baseline_hits: Mask, groups: Indices | None = None) -> bool:
    """Return whether the cases won outnumber the cases lost by more than two standard errors.

    One source's links succeed or fail together, so the unit is a group of cases. With d as a group's cases won less
    its cases lost, and no real lead, each d is as likely as -d. Then Σ d has the variance Σ d².
    """
    leads = hits.astype(np.float64) - baseline_hits
    if groups is not None:
        leads = np.asarray(np.bincount(np.unique(groups, return_inverse=True)[1], leads), np.float64)
    return bool(leads.sum() > 2 * np.sqrt(leads @ leads))


def _precisions_by_chance(item_count: int, case_count: int, random: np.random.Generator) -> Vector:
    """Return the average precisions of many random orders."""
    all_ranks = (1 + np.sort(random.choice(item_count, case_count, replace=False)) for _ in range(_RESAMPLES))
    return np.array([np.mean(np.arange(1, case_count + 1) / ranks) for ranks in all_ranks])


def bootstrap_interval(values: Vector, groups: Indices, seed: int) -> tuple[float, float]:
    """Return the 95% interval of the mean. One source's cases go together, so whole groups are resampled."""
    groups = np.unique(groups, return_inverse=True)[1]
    sums = np.bincount(groups, values)
    sizes = np.bincount(groups)
    random = np.random.default_rng(seed)
    resamples = (random.integers(len(sums), size=len(sums)) for _ in range(_RESAMPLES))
    low, high = np.quantile([sums[drawn].sum() / sizes[drawn].sum() for drawn in resamples], [0.025, 0.975])
    return float(low), float(high)


def mean_with_interval(metric: str, values: Vector, groups: Indices, seed: int) -> dict[str, float]:
    """Return the mean and its bootstrap interval, as the columns `metric`, `metric_low` and `metric_high`."""
    low, high = bootstrap_interval(values, groups, seed)
    return {metric: float(values.mean()), f"{metric}_low": low, f"{metric}_high": high}


def precision_with_interval(metric: str, scores: Vector, is_case: Mask, seed: int) -> dict[str, float]:
    """Return the average precision and its 95% interval, in the columns of `mean_with_interval`.

    The cases and the other items are resampled apart, so that every resample has cases.
    """
    random = np.random.default_rng(seed)
    cases, others = np.flatnonzero(is_case), np.flatnonzero(~is_case)
    resamples = (
        np.append(random.choice(cases, len(cases)), random.choice(others, len(others))) for _ in range(_RESAMPLES // 5)
    )
    low, high = np.quantile([average_precision(scores[drawn], is_case[drawn]) for drawn in resamples], [0.025, 0.975])
    return {metric: average_precision(scores, is_case), f"{metric}_low": float(low), f"{metric}_high": float(high)}
