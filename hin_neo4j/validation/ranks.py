"""Where a held-out link or case ranks among its negatives. A link's are the targets that its source lacks."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.training_set import BYTES_PER_NODE
from hin_neo4j.solvers.matrices import Indices, Mask, Vector

ScoreBlocks = Callable[[Indices], Iterable[Block]]  # from sources to a block of scores for each of several methods

_SCORES_PER_BLOCK = 500_000


def rank_among(scores: Vector | float, negatives: NDArray[Any]) -> Vector:
    """Return each score's rank, from 1, in its row of negatives' scores. It stands in the middle of its ties."""
    column = np.asarray(scores)[..., None]
    return np.asarray(1 + (negatives > column).sum(axis=-1) + (negatives == column).sum(axis=-1) / 2)


def negatives_ahead(score: float, negatives: Vector) -> int:
    """Return how many negatives come before a score, with half a place rounded against it."""
    return int(np.ceil(rank_among(score, negatives))) - 1


def average_precision(scores: Vector, is_case: Mask) -> float:
    """Return the mean, over the cases, of the share of cases among the items that score at least as high."""
    case_scores = np.sort(scores[is_case])
    items_ahead = len(scores) - np.searchsorted(np.sort(scores), case_scores)
    cases_ahead = len(case_scores) - np.searchsorted(case_scores, case_scores)
    return float(np.mean(cases_ahead / items_ahead))


def link_ranks(score_blocks: ScoreBlocks, problem: LinkProblem, sources: Indices, targets: Indices) -> Block:
    """Return each link's rank among all its negatives, with a row for each method.

    `problem` is the one from before the split, so that no other hidden link counts as a negative.
    """
    from hin_neo4j.solvers.kernels.links import ranks_in_rows

    queries, query_of_link = np.unique(sources, return_inverse=True)
    affordable = problem.budget.room // (2 * BYTES_PER_NODE * max(problem.graph.sizes.values()))
    preferred = max(_SCORES_PER_BLOCK // problem.links.shape[1], 16)
    ranks: dict[int, Vector] = defaultdict(lambda: np.zeros(len(sources)))
    for batch in batches(len(queries), int(np.clip(min(affordable, preferred), 1, 128))):
        is_negative = (problem.known[queries[batch]].toarray() == 0) & problem.eligible_targets
        links = np.flatnonzero((query_of_link >= batch.start) & (query_of_link < batch.stop))
        rows = query_of_link[links] - batch.start
        for method, block in enumerate(score_blocks(queries[batch])):
            negatives = np.where(is_negative, block, -np.inf)
            ranks[method][links] = ranks_in_rows(negatives, rows, block[rows, targets[links]])
    return np.array(list(ranks.values()))


def default_list_length(problem: LinkProblem) -> int:
    """Return the k of recall@k: 10, or less where that would be most of the targets."""
    return int(np.clip(problem.eligible_targets.sum() // 6, 1, 10))


def rank_probabilities(ahead: Indices, negatives: Indices, sample: int | None, longest: int) -> Block:
    """Return each link's probability of each rank from 1 to `longest`, if only a sample of its negatives takes part.

    A link has so many `negatives`, and so many of them are `ahead` of it. The distribution is hypergeometric, so
    figures made from it are means over all samples, and none is lucky.
    """
    from scipy.special import gammaln

    def log_binomial(n: Any, k: Any) -> Any:
        is_possible = (k >= 0) & (k <= n)
        k = np.clip(k, 0, n)
        return np.where(is_possible, gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1), -np.inf)

    ahead, negatives = ahead[:, None], negatives[:, None]
    drawn = negatives if sample is None else np.minimum(negatives, min(sample, negatives.max()))
    drawn_ahead = np.arange(longest)
    log_ways = log_binomial(ahead, drawn_ahead) + log_binomial(negatives - ahead, drawn - drawn_ahead)
    return np.asarray(np.exp(log_ways - log_binomial(negatives, drawn)))
