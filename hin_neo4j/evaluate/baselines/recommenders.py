"""Recommenders that see only `history`: the sources' weights on the items."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.heproji.subnetwork import Block
from hin_neo4j.solvers.matrices import Indices, best_first
from hin_neo4j.solvers.product import ProductScorer

Recommender = Callable[[Indices], Block]  # from sources to a row of item scores each

EASE_SIZE = 4000  # it inverts a dense matrix over the sources or the items, whichever are fewer


def popularity(history: csr_array) -> Recommender:
    counts = history.sign().sum(axis=0)
    return lambda rows: np.tile(counts, (len(rows), 1))


def neighbourhood(history: csr_array, neighbours: int) -> Recommender:
    """Non-normalised, by items: the source's weights on an item's nearest items, times their cosines."""
    lengths = np.sqrt((history * history).sum(axis=0))
    none = np.zeros_like(lengths)
    cosines = ProductScorer([history.T.tocsr(), history], lengths, lengths, none, none)
    nearest = cosines.top(neighbours, itself=np.arange(len(lengths)))
    similar = csr_array((nearest.scores, (nearest.targets, nearest.sources)), shape=cosines.shape)
    return lambda rows: (history[rows] @ similar).toarray()


def pure_svd(history: csr_array, factors: int) -> Recommender:
    from scipy.sparse.linalg import svds

    items: Block
    if factors < min(history.shape) - 1:
        items = svds(history, factors, rng=np.random.default_rng(0))[2]
    else:
        items = np.linalg.svd(history.toarray(), full_matrices=False)[2][: max(min(history.shape) // 2, 1)]
    return lambda rows: history[rows] @ items.T @ items


def ease(history: csr_array, ridge: float) -> Recommender:
    """EASE (Steck): with P = (XᵀX + λI)⁻¹, a source's scores are x - x P / diag(P).

    Where sources and items both number more than EASE_SIZE, only that many of the most popular items get a score.
    """
    everything = np.arange(history.shape[1])
    items = everything if min(history.shape) <= EASE_SIZE else best_first(history.sign().sum(axis=0), EASE_SIZE)
    x = history[:, items]
    by_items = x.shape[1] <= x.shape[0]
    gram = (x.T @ x if by_items else x @ x.T).toarray()
    inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
    if by_items:
        diagonal = inverse.diagonal()
    else:  # by Woodbury, P = (I - Xᵀ inverse X) / λ, and X P = inverse X
        parts = (x[:, part].T for part in batches(len(items), 1000))
        diagonal = (1 - np.concatenate([(part * (part @ inverse)).sum(axis=1) for part in parts])) / ridge

    def scores(rows: Indices) -> Block:
        block = np.zeros((len(rows), len(everything)))
        block[:, items] = x[rows].toarray() - (x[rows] @ inverse if by_items else inverse[rows] @ x) / diagonal
        return block

    return scores
