"""Clusterings that get as many starts as HeProjI, and keep the best by their own measure."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.heproji.groups import as_groups
from hin_neo4j.solvers.heproji.starts import TRIAL_PASSES, Starts, k_means, singular_vectors
from hin_neo4j.solvers.heproji.subnetwork import Block, by_column, times
from hin_neo4j.solvers.matrices import Indices, diagonal, normalise_rows, ratio, scale, top_indices, with_data

_NETCLUS_SMOOTHING = 0.3
_NETCLUS_PASSES = 100
_MERGED_COMMUNITIES = 200  # beyond k; all smaller ones count as one


def normalised_cut(graph: csr_array, k: int, seed: int, starts: int, skipped: int = 0) -> Indices:
    """NCut (Shi and Malik), by k-means on the leading eigenvectors of the flattened graph.

    The mean degree is added to every degree, or small detached groups would take those vectors. The first
    vector follows the degrees. Neither keeping nor skipping it is better everywhere, so both are judged.
    """
    random, degrees = np.random.default_rng(seed), graph.sum(axis=1)
    root = ratio(1.0, np.sqrt(degrees + degrees.mean()))
    # With I added, no eigenvalue is negative, so the leading singular vectors are the leading eigenvectors.
    shifted = csr_array(scale(graph, root, root) + diagonal(np.ones(len(root))))
    return k_means(singular_vectors(shifted, k + skipped, random)[:, skipped:], k, random, tries=starts)


def netclus(star: Sequence[csr_array], k: int, seed: int, starts: int) -> list[Indices]:
    """NetClus (Sun, Yu and Han) with simple ranking and soft memberships, from the same starts as HeProjI.

    `star` has the centre as rows. Gives the clusters of the centre, and then of each attribute label.
    """
    star = [with_data(links, links.data / links.data.mean()) if links.nnz else links for links in star]
    backs, overall = [links.T.tocsr() for links in star], [by_column(links.sum(axis=0)[:, None]) for links in star]

    def passes(members: Block, count: int) -> tuple[float, Block]:
        for _ in range(count):
            logs = np.log(members.mean(axis=0) + 1e-300)
            for links, back, background in zip(star, backs, overall, strict=True):
                rank = (1 - _NETCLUS_SMOOTHING) * by_column(times(back, members)) + _NETCLUS_SMOOTHING * background
                logs = logs + times(links, np.log(rank + 1e-300))
            largest = logs.max(axis=1, keepdims=True)
            chances = np.exp(logs - largest)
            totals = chances.sum(axis=1, keepdims=True)
            members = chances / totals
        return float((np.log(totals) + largest).sum()), members

    begin = Starts.of([links for links in star if links.nnz], None, k, seed, 2 * k)
    trials = (passes(begin.membership(n, lambda *some: passes(*some)[1]), TRIAL_PASSES) for n in range(starts))
    members = passes(max(trials, key=lambda trial: trial[0])[1], _NETCLUS_PASSES)[1]
    return [members.argmax(axis=1), *((normalise_rows(back) @ members).argmax(axis=1) for back in backs)]


def louvain(graph: csr_array, k: int, seed: int, starts: int) -> tuple[Indices, Indices]:
    """Louvain (Blondel and others): its own communities, and those merged until at most k are left."""
    graph = with_data(graph, graph.data / graph.data.max())
    free = [_communities(graph, np.random.default_rng([seed, number])) for number in range(starts)]
    held = [_moved(graph, _merged(graph, own, k), np.random.default_rng(seed)) for own in free]
    best_free, best_held = (max(found, key=lambda own: modularity(graph, own)) for found in (free, held))
    return best_free, best_held


def modularity(graph: csr_array, communities: Indices) -> float:
    between = _between(graph, communities) / graph.sum()
    return float(between.diagonal().sum() - (between.sum(axis=0) ** 2).sum())


def _between(graph: csr_array, communities: Indices) -> csr_array:
    members = as_groups(communities)
    return csr_array(members.T @ graph @ members)


def _moved(graph: csr_array, communities: Indices, random: np.random.Generator) -> Indices:
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.communities import move_nodes

    moved = move_nodes(raw(graph), communities.astype(np.int64), random.permutation(len(communities)))
    return np.unique(moved, return_inverse=True)[1]


def _communities(graph: csr_array, random: np.random.Generator) -> Indices:
    """Nodes move between communities, which then become the nodes, until none moves."""
    communities = np.arange(graph.shape[0])
    while (moved := _moved(graph, np.arange(graph.shape[0]), random)).max() + 1 < graph.shape[0]:
        communities, graph = moved[communities], _between(graph, moved)
    return communities


def _merged(graph: csr_array, communities: Indices, k: int) -> Indices:
    """Each time the two whose merger costs the least modularity."""
    places = np.argsort(top_indices(np.bincount(communities).astype(np.float64)))
    communities = np.minimum(places, k + _MERGED_COMMUNITIES)[communities]
    between = _between(graph, communities).toarray() / graph.sum()
    owners = np.arange(len(between))
    while len(between) > k:
        gains = between - np.outer(between.sum(axis=0), between.sum(axis=0))
        np.fill_diagonal(gains, -np.inf)
        kept, gone = sorted(map(int, np.unravel_index(gains.argmax(), gains.shape)))
        between[kept] += between[gone]
        between[:, kept] += between[:, gone]
        between = np.delete(np.delete(between, gone, 0), gone, 1)
        owners = np.where(owners == gone, kept, owners - (owners > gone))
    return owners[communities]
