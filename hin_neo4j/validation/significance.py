"""Whether a lead over a baseline is more than luck, and how certain a mean is."""

from dataclasses import dataclass

import numpy as np

from hin_neo4j.solvers.matrices import Indices, Mask, Vector

_NEARLY_PERFECT = 0.97
_RESAMPLES = 1000


@dataclass(frozen=True)
class HoldoutScore:
    """How a model did on cases that it never saw, beside a baseline that knows no path."""

    metric: str
    score: float
    baseline: float
    cases: int
    is_significant: bool  # its lead passes the sign test

    @staticmethod
    def from_hits(metric: str, hits: Mask, baseline_hits: Mask) -> "HoldoutScore":
        """Return the score, from the cases that the model and the baseline each got right."""
        is_significant = passes_sign_test(hits, baseline_hits)
        return HoldoutScore(metric, float(hits.mean()), float(baseline_hits.mean()), len(hits), is_significant)

    @property
    def suggests_leak(self) -> bool:
        """Whether the score is so nearly perfect that some path probably gives the answer away."""
        return self.is_significant and self.score >= _NEARLY_PERFECT


def passes_sign_test(hits: Mask, baseline_hits: Mask) -> bool:
    """Return whether the cases won outnumber the cases lost by more than two standard errors."""
    won = np.count_nonzero(hits & ~baseline_hits)
    lost = np.count_nonzero(baseline_hits & ~hits)
    return bool(won - lost > 2 * np.sqrt(won + lost))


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
