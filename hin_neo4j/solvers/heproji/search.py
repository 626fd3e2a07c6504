"""The choice among HeProjI's starts, and the choice of the number of clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import Runner
from hin_neo4j.solvers.defaults import HEPROJI_MAX_CLUSTERS
from hin_neo4j.solvers.heproji.consensus import (
    PivotGraph,
    agglomerate,
    consensus_membership,
    embedding_dimensions,
    pooled_groups,
)
from hin_neo4j.solvers.heproji.dense import Block
from hin_neo4j.solvers.heproji.projection import NetworkEstimate, Projection
from hin_neo4j.solvers.heproji.starts import PASSES_PER_START, WARM_UP_PASSES, Initialiser, k_means
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.support import progress
from hin_neo4j.support.memory import release_freed

AGREEING = 0.65  # the NMI from which the starts count as having found the same clusters
TYPICAL_K = 8  # sizes the small groups where k is not known yet

_SOUND_CONSENSUS = 0.9  # the share of the likeliest start's modularity that a consensus must reach
_COST_OF_A_CLUSTER = 0.005  # as a share of the highest modularity


@dataclass(frozen=True)
class SearchSummary:
    """What came of the starts."""

    log_likelihoods: list[float]  # of each, after its first passes
    agreement: float | None  # the mean NMI of the others with the likeliest
    by_consensus: bool  # whether merged groups were refined, and not the likeliest start


def best_start(
    projection: Projection, k: int, seed: int, starts: int, runner: Runner
) -> tuple[NetworkEstimate, SearchSummary]:
    """Return the estimate that is worth refining: the likeliest start or, where the starts disagree, a consensus."""
    likeliest, summary = _likeliest_start(projection, k, seed, starts, runner)
    if summary.agreement is None or summary.agreement >= AGREEING:
        return likeliest, summary

    graph, embedding = _first_pivot(projection, k, seed)
    groups = pooled_groups(graph, embedding, k, seed, starts, runner)
    del embedding
    consensus = projection.after_passes(consensus_membership(graph, groups, k), WARM_UP_PASSES)
    # Merging can leave stray groups as clusters of their own, and join all the rest.
    needed = _SOUND_CONSENSUS * graph.modularity(likeliest.first_clusters)
    is_sound = graph.modularity(consensus.first_clusters) >= needed
    if is_sound and _clusters_in_use(consensus) >= _clusters_in_use(likeliest):
        return consensus, replace(summary, by_consensus=True)
    return likeliest, summary


def _likeliest_start(
    projection: Projection, k: int, seed: int, starts: int, runner: Runner
) -> tuple[NetworkEstimate, SearchSummary]:
    """Return the likeliest of the starts that leave the fewest clusters empty, and how far the others agree."""

    def quality(estimate: NetworkEstimate) -> tuple[int, float]:
        return _clusters_in_use(estimate), estimate.log_likelihood

    initialiser = Initialiser.of(*_first_links(projection), k, seed, 2 * k)
    release_freed()  # the threads would not reuse what the embedding has left
    best = None
    log_likelihoods = []
    partitions = []
    with progress.step("Trying starts", starts, "Fewer --starts, or --scheduler, would shorten it.") as advance:
        for estimate in runner(_run_start, (projection, initialiser), range(starts)):
            if best is None or quality(estimate) > quality(best):
                best = estimate
            log_likelihoods.append(estimate.log_likelihood)
            partitions.append(estimate.first_clusters.astype(np.int16))
            del estimate  # unless it is the best, before the next is waited for
            advance(1)
    assert best is not None

    best_clusters = best.first_clusters
    *with_others, _with_itself = sorted(nmi(best_clusters, partition) for partition in partitions)
    agreement = float(np.mean(with_others)) if with_others else None
    return best, SearchSummary(log_likelihoods, agreement, by_consensus=False)


def _run_start(shared: tuple[Projection, Initialiser], start: int) -> NetworkEstimate:
    projection, initialiser = shared

    def improve(membership: Block, passes: int) -> Block:
        return projection.after_passes(membership, passes).first_membership

    return projection.after_passes(initialiser.membership(start, improve), PASSES_PER_START)


def choose_k(projection: Projection, seed: int, starts: int, runner: Runner) -> tuple[int, dict[int, float]]:
    """Return the best number of clusters, and for each number that was scored the highest modularity found.

    The best k has the highest modularity less k times a small cost. Each k is scored on two partitions of the first
    pivot: merged small groups, which are the better on a large graph, and a spectral one. On a small graph, or one
    with a hub, the groups may all melt into one or two.
    """
    graph, embedding = _first_pivot(projection, TYPICAL_K, seed)
    groups = pooled_groups(graph, embedding, TYPICAL_K, seed, starts, runner)
    numbers = range(2, min(HEPROJI_MAX_CLUSTERS, len(embedding)) + 1)
    with progress.step("Choosing the number of clusters"):
        scored = [_size_and_modularity(graph, clusters) for clusters in _merged_partitions(graph, groups)]
        scored += runner(_score_spectral_partition, (graph, embedding, seed), numbers)

    modularities = {k: modularity for k, modularity in sorted(scored) if k > 1}  # the highest of each k comes last
    cost = _COST_OF_A_CLUSTER * max([0, *modularities.values()])
    return max(modularities, key=lambda k: modularities[k] - cost * k, default=2), modularities


def _merged_partitions(graph: PivotGraph, groups: csr_array) -> Iterator[Indices]:
    """Yield each node's cluster, for each stage of merging the groups that has few enough clusters."""
    for cluster_of_group in agglomerate(graph.flow(groups), steps=1):
        count = cluster_of_group.max() + 1
        if 2 <= count <= HEPROJI_MAX_CLUSTERS:
            yield np.asarray(groups @ np.eye(count)[cluster_of_group]).argmax(axis=1)


def _score_spectral_partition(shared: tuple[PivotGraph, Block, int], k: int) -> tuple[int, float]:
    graph, embedding, seed = shared
    return _size_and_modularity(graph, k_means(embedding[:, :k], k, np.random.default_rng([seed, k, 2]), tries=2))


def _size_and_modularity(graph: PivotGraph, clusters: Indices) -> tuple[int, float]:
    return len(np.unique(clusters)), graph.modularity(clusters)  # a cluster that no node prefers does not count


def nmi(first: Indices, second: NDArray[Any]) -> float:
    """Return the normalised mutual information of two partitions, as scikit-learn does, which is slow to import."""

    def entropy(clusters: Indices) -> float:
        shares = np.unique(clusters, return_counts=True)[1] / len(clusters)
        return float(-(shares * np.log(shares)).sum())

    summed_entropy = entropy(first) + entropy(second)
    if not summed_entropy:
        return 1.0
    joint_entropy = entropy(first * (int(second.max()) + 1) + second)
    return min(2 * (summed_entropy - joint_entropy) / summed_entropy, 1.0)


def _first_pivot(projection: Projection, k: int, seed: int) -> tuple[PivotGraph, Block]:
    """Return the first pivot's graph, and the embedding from which small groups for k clusters are made."""
    around, within = _first_links(projection)
    return PivotGraph.of(around, within), Initialiser.of(around, within, k, seed, embedding_dimensions(k)).embedding


def _first_links(projection: Projection) -> tuple[list[csr_array], csr_array | None]:
    """Return the first pivot's links: to each other label, and within its own."""
    pivot = projection.first_pivot
    links = projection.links[pivot]
    return [matrix for label, matrix in links.items() if label != pivot], links.get(pivot)


def _clusters_in_use(estimate: NetworkEstimate) -> int:
    return len(np.unique(estimate.first_clusters))
