"""The baselines of clustering. They get as many starts as HeProjI, and keep the best by their own measure."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers import communities
from hin_neo4j.solvers.block_products import multiply
from hin_neo4j.solvers.heproji.consensus import one_hot
from hin_neo4j.solvers.heproji.dense import Block, normalise_columns
from hin_neo4j.solvers.heproji.starts import PASSES_PER_START, Initialiser, k_means, singular_vectors
from hin_neo4j.solvers.matrices import Indices, diagonal, normalise_rows, ratio, scale, top_indices, with_data

_NETCLUS_SMOOTHING = 0.3
_NETCLUS_PASSES = 100
_MERGED_COMMUNITIES = 200  # beyond k; all smaller ones count as one


def normalised_cut(graph: csr_array, k: int, seed: int, starts: int, skipped: int = 0) -> Indices:
    """Return the clusters of NCut (Shi and Malik), by k-means on the leading eigenvectors of the flattened graph.

    The mean degree is added to every degree, or small detached groups would take those vectors. The first
    vector follows the degrees. Neither keeping nor skipping it is better everywhere, so both are judged.
    """
    random = np.random.default_rng(seed)
    degrees = graph.sum(axis=1)
    root = ratio(1.0, np.sqrt(degrees + degrees.mean()))
    # With I added, no eigenvalue is negative, so the leading singular vectors are the leading eigenvectors.
    shifted = csr_array(scale(graph, root, root) + diagonal(np.ones(len(root))))
    return k_means(singular_vectors(shifted, k + skipped, random)[:, skipped:], k, random, tries=starts)


def netclus(star: Sequence[csr_array], k: int, seed: int, starts: int) -> list[Indices]:
    """Return the clusters of NetClus (Sun, Yu and Han): the centre's, and then each attribute label's.

    It has simple ranking and soft memberships, and the same starts as HeProjI. `star` has the centre as rows.
    """
    star = [with_data(links, links.data / links.data.mean()) if links.nnz else links for links in star]
    transposed = [links.T.tocsr() for links in star]
    backgrounds = [normalise_columns(links.sum(axis=0)[:, None]) for links in star]

    def iterate(members: Block, count: int) -> tuple[float, Block]:
        """Return the log-likelihood and the memberships after so many passes."""
        for _ in range(count):
            logs = np.log(members.mean(axis=0) + 1e-300)
            for links, back, background in zip(star, transposed, backgrounds, strict=True):
                in_cluster = normalise_columns(multiply(back, members))
                rank = (1 - _NETCLUS_SMOOTHING) * in_cluster + _NETCLUS_SMOOTHING * background
                logs = logs + multiply(links, np.log(rank + 1e-300))
            largest = logs.max(axis=1, keepdims=True)
            chances = np.exp(logs - largest)
            totals = chances.sum(axis=1, keepdims=True)
            members = chances / totals
        return float((np.log(totals) + largest).sum()), members

    initialiser = Initialiser.of([links for links in star if links.nnz], None, k, seed, 2 * k)
    memberships = (initialiser.membership(start, lambda *given: iterate(*given)[1]) for start in range(starts))
    short_runs = (iterate(members, PASSES_PER_START) for members in memberships)
    _, likeliest = max(short_runs, key=lambda run: run[0])
    _, members = iterate(likeliest, _NETCLUS_PASSES)
    return [members.argmax(axis=1), *((normalise_rows(back) @ members).argmax(axis=1) for back in transposed)]


def louvain(graph: csr_array, k: int, seed: int, starts: int) -> tuple[Indices, Indices]:
    """Return the communities of `hin cluster --method louvain`, and those merged until at most k are left."""
    graph = with_data(graph, np.maximum(graph.data / graph.data.max(), 1e-200))
    free = [communities.louvain(graph, seed=seed + number) for number in range(starts)]
    merged = [_move_nodes(graph, _merge_down_to(graph, found, k), np.random.default_rng(seed)) for found in free]
    quality = partial(communities.modularity, graph)
    return max(free, key=quality), max(merged, key=quality)


def _move_nodes(graph: csr_array, clusters: Indices, random: np.random.Generator) -> Indices:
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.communities import move_nodes

    order = random.permutation(len(clusters)).astype(np.uint32)
    return np.unique(move_nodes(raw(graph), clusters.astype(np.uint32), order, 1.0), return_inverse=True)[1]


def _merge_down_to(graph: csr_array, clusters: Indices, k: int) -> Indices:
    """Merge the two communities whose merger costs the least modularity, until k are left."""
    size_ranks = np.argsort(top_indices(np.bincount(clusters).astype(np.float64)))
    clusters = np.minimum(size_ranks, k + _MERGED_COMMUNITIES)[clusters]
    members = one_hot(clusters)
    between = (members.T @ graph @ members).toarray() / graph.sum()
    merged_into = np.arange(len(between))
    while len(between) > k:
        gains = between - np.outer(between.sum(axis=0), between.sum(axis=0))
        np.fill_diagonal(gains, -np.inf)
        absorbing, absorbed = sorted(map(int, np.unravel_index(gains.argmax(), gains.shape)))
        between[absorbing] += between[absorbed]
        between[:, absorbing] += between[:, absorbed]
        between = np.delete(np.delete(between, absorbed, 0), absorbed, 1)
        merged_into = np.where(merged_into == absorbed, absorbing, merged_into - (merged_into > absorbed))
    return merged_into[clusters]
