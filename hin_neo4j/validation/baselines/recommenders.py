"""The baselines of recommendation. They see only `history`, which has the sources' weights on the items."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.links.ease import Block, Ease
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.support.memory import Budget

Recommender = Callable[[Indices], Block]  # from sources to a row of item scores each

EASE_SIZE = 4000  # it inverts a dense matrix over the sources or the items, whichever are fewer


def popularity(history: csr_array) -> Recommender:
    """Return the recommender that scores an item by its number of sources."""
    counts = history.sign().sum(axis=0)
    return lambda rows: np.tile(counts, (len(rows), 1))


def neighbourhood(history: csr_array, neighbours: int) -> Recommender:
    """Return item-based collaborative filtering, not normalised.

    An item's score is the sum of the source's weights on its nearest neighbours, times their cosines.
    """
    lengths = np.sqrt((history * history).sum(axis=0))
    zeros = np.zeros_like(lengths)
    cosines = ProductScorer([history.T.tocsr(), history], lengths, lengths, zeros, zeros)
    nearest = cosines.top(neighbours, itself=np.arange(len(lengths)))
    similar = csr_array((nearest.scores, (nearest.targets, nearest.sources)), shape=cosines.shape)
    return lambda rows: (history[rows] @ similar).toarray()


def pure_svd(history: csr_array, factors: int) -> Recommender:
    """Return PureSVD, which projects a source's row on the leading right singular vectors.

    A history that is too small for so many factors gets half as many as it could have.
    """
    from scipy.sparse.linalg import svds

    items: Block
    if factors < min(history.shape) - 1:
        items = svds(history, factors, rng=np.random.default_rng(0))[2]
    else:
        items = np.linalg.svd(history.toarray(), full_matrices=False)[2][: max(min(history.shape) // 2, 1)]
    return lambda rows: history[rows] @ items.T @ items


def ease(history: csr_array, ridge: float, budget: Budget | None = None, largest: int | None = None) -> Recommender:
    """Return EASE with the penalty `ridge`.

    Where sources and items both number more than `largest`, by default EASE_SIZE, only that many of the most linked
    items get a score.
    """
    model = Ease(history, ridge, budget or Budget.of(None), largest or EASE_SIZE)
    return lambda rows: model.scores(history[rows])
