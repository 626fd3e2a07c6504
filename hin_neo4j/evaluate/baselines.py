"""The methods that ours are compared with."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.heproji.starts import k_means, singular_vectors
from hin_neo4j.solvers.heproji.subnetwork import Block, by_column
from hin_neo4j.solvers.matrices import Indices, diagonal, inverse_power_of_sums, normalise_rows, ratio, scale
from hin_neo4j.solvers.product import ProductScorer

Recommender = Callable[[Indices], Block]  # from sources to a row of item scores each

_NETCLUS_SMOOTHING = 0.3
_NETCLUS_PASSES = 50


def popularity(history: csr_array) -> Recommender:
    counts = history.sign().sum(axis=0)
    return lambda rows: np.tile(counts, (len(rows), 1))


def neighbourhood(history: csr_array, neighbours: int = 25) -> Recommender:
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


def normalised_cut(graph: csr_array, k: int, seed: int) -> Indices:
    """NCut (Shi and Malik), by k-means on the leading eigenvectors of the flattened graph."""
    random, root = np.random.default_rng(seed), inverse_power_of_sums(graph, 0.5)
    # With I added, no eigenvalue is negative, so the leading singular vectors are the leading eigenvectors.
    shifted = csr_array(scale(graph, root, root) + diagonal(np.ones(len(root))))
    return k_means(singular_vectors(shifted, k, random), k, random)


def netclus(star: Sequence[csr_array], k: int, seed: int) -> list[Indices]:
    """NetClus (Sun, Yu and Han) with simple ranking, from one random start. `star` has the centre as rows.

    Gives the clusters of the centre, and then of each attribute label.
    """
    size = star[0].shape[0]
    own = np.random.default_rng(seed).permutation(size) % k
    overall = [by_column(links.sum(axis=0)[:, None]) for links in star]
    for _ in range(_NETCLUS_PASSES):
        members = np.eye(k)[own]
        ranks = [
            (1 - _NETCLUS_SMOOTHING) * by_column(links.T @ members) + _NETCLUS_SMOOTHING * background
            for links, background in zip(star, overall, strict=True)
        ]
        logs = np.sum([links @ np.log(rank + 1e-300) for links, rank in zip(star, ranks, strict=True)], axis=0)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True)) * members.mean(axis=0)
        posterior = ratio(chances, chances.sum(axis=1, keepdims=True))
        # Each node moves to the cluster whose mean posterior is nearest to its own, by cosine.
        centres = members.T @ posterior
        own = (posterior @ ratio(centres, np.linalg.norm(centres, axis=1, keepdims=True)).T).argmax(axis=1)
    return [own, *((normalise_rows(links.T.tocsr()) @ posterior).argmax(axis=1) for links in star)]
