"""What approximate lists lose, measured on a sample of sources that are also solved exactly."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hin_neo4j.solvers.matrices import Indices, Vector, top_indices
from hin_neo4j.solvers.scorer import TopPairs

_LARGEST_SHARE = 1 / 20  # of the sources to compare, or the exact lists would take a large share of the time


class KeptOfExact(NamedTuple):
    """Says how much some sources' lists keep of the exact ones."""

    compared: int  # sources
    targets_kept: float
    score_kept: float

    @property
    def sentence(self) -> str:
        """The figures, as a run's note gives them."""
        return (
            f"On {self.compared} sampled sources, the lists keep {self.targets_kept:.0%} of the exact ones, "
            f"and {self.score_kept:.1%} of their score."
        )


def sample_to_compare(sources: Indices, count: int) -> Indices | None:
    """Return so many sources to solve exactly too, the same in every run, or None if there are too few for that."""
    if count > _LARGEST_SHARE * len(sources):
        return None
    return np.random.default_rng(0).choice(sources, count, replace=False)


def kept_of_exact(found: TopPairs, sources: Indices, exact_rows: Iterable[Vector], k: int) -> KeptOfExact:
    """Return how much these sources' lists keep of the exact ones, given each source's exact scores of all targets."""
    hits = best_count = 0
    listed_score = best_score = 0.0
    for source, scores in zip(sources, exact_rows, strict=True):
        listed = scores[found.targets[found.sources == source]]
        positive = scores[scores > 0]
        best = positive[top_indices(positive, k)]
        threshold = best.min(initial=np.inf) * (1 - 1e-9)  # of tied targets, any will do
        hits += int((listed >= threshold).sum())
        best_count += len(best)
        listed_score += listed.sum()
        best_score += best.sum()
    if not best_count:
        return KeptOfExact(len(sources), 1.0, 1.0)
    return KeptOfExact(len(sources), hits / best_count, float(listed_score / best_score))
