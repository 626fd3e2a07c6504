"""How a prediction did on cases that it never saw, beside a guess that knows no path."""

from dataclasses import dataclass

import numpy as np

from hin_neo4j.solvers.matrices import Mask

_NEARLY_PERFECT = 0.97


@dataclass(frozen=True)
class HoldoutScore:
    metric: str
    score: float
    baseline: float
    cases: int
    is_better: bool  # by more than luck would make it: two standard errors of the sign test

    @staticmethod
    def of(metric: str, ours: Mask, baseline: Mask) -> "HoldoutScore":
        """From the cases that each got right."""
        won, lost = np.count_nonzero(ours & ~baseline), np.count_nonzero(baseline & ~ours)
        better = bool(won - lost > 2 * np.sqrt(won + lost))
        return HoldoutScore(metric, float(ours.mean()), float(baseline.mean()), len(ours), better)

    @property
    def is_suspect(self) -> bool:
        return self.is_better and self.score >= _NEARLY_PERFECT
