"""Consensus clustering: many small groups, merged into clusters. It serves where single starts end far apart.

Eq. 4.19 counts a node's own links as evidence for the cluster that it is in. Where most neighbours are rare,
nodes therefore stay where a start put them. The groups here leave a node's own links out. They are then merged
by how often a short walk leads from one to the other, which may give clusters of very different sizes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, hstack

from hin_neo4j.solvers.block_products import multiply_transposed
from hin_neo4j.solvers.blocks import Runner
from hin_neo4j.solvers.heproji.dense import Block, rescaled
from hin_neo4j.solvers.heproji.starts import k_means, soft_membership
from hin_neo4j.solvers.matrices import Indices, Vector, diagonal, ratio
from hin_neo4j.support import progress

_PASSES = 8
_BACKGROUND = 0.3  # the whole network's share in a group's probabilities
_TEMPERATURE = 2.5  # a node's links are not independent, so each counts for less
_WALK_STEPS = 5
_LEAST_MEMBERSHIP = 0.02
_SPARE_GROUPS = 60  # at most, beyond k
_POOLED_GROUPS = 2000  # at most, since merging them takes their square in memory


@dataclass(frozen=True)
class PivotGraph:
    """The first pivot's nodes, as a graph in which a step follows a link or passes through a shared neighbour."""

    around: Sequence[csr_array]  # the links to each other label, with the pivot's nodes as rows
    within: csr_array | None

    @staticmethod
    def of(around: Sequence[csr_array], within: csr_array | None) -> "PivotGraph":
        """Return the graph of these links, each scaled so that its median weight is 1."""

        def to_median_one(weights: Vector) -> Vector:
            at_most_one = np.maximum(weights / float(weights.max()), 1e-100)
            return np.clip(at_most_one / float(np.median(at_most_one)), 1e-6, 1e6)

        scaled = [rescaled(matrix, to_median_one) for matrix in around]
        return PivotGraph(scaled, None if within is None else rescaled(within, to_median_one))

    @property
    def links(self) -> list[csr_array]:
        """All of its matrices."""
        return [*self.around] if self.within is None else [*self.around, self.within]

    def flow(self, groups: csr_array) -> Block:
        """Return the share of all steps that lead from each group to each. No pair of nodes is formed."""
        total = np.zeros((groups.shape[1],) * 2)
        for links in self.around:
            per_neighbour = _onward_factors(links)
            counts = links.T @ groups
            all_steps = counts.T @ diagonal(per_neighbour) @ counts
            steps_back = groups.T @ diagonal((links * links) @ per_neighbour) @ groups  # to the node they came from
            total += (all_steps - steps_back).toarray()
        if self.within is not None:
            total += (groups.T @ self.within @ groups).toarray()
        total = np.maximum(total, 0)  # the subtraction may round below it
        return ratio(total, np.array(total.sum()))

    def modularity(self, clusters: Indices) -> float:
        """Return the share of steps that stay within a cluster, less what chance would give."""
        flow = self.flow(one_hot(clusters))
        return float(np.trace(flow) - (flow.sum(axis=0) ** 2).sum())


def _onward_factors(links: csr_array) -> Vector:
    """Return, for each neighbour, the factor that shares its degree out over the steps between two other nodes."""
    degrees = links.sum(axis=0)
    leads_on = np.bincount(links.indices, minlength=len(degrees)) > 1
    inverse_degrees = ratio(1.0, np.where(leads_on, degrees, 0))
    share_going_back = (links * links).sum(axis=0) * inverse_degrees**2
    return inverse_degrees * ratio(1.0, 1 - share_going_back)


def one_hot(clusters: Indices) -> csr_array:
    """Return a matrix with a row for each node, and a 1 in the column of its cluster."""
    return csr_array((np.ones(len(clusters)), (np.arange(len(clusters)), clusters)))


def most_groups(k: int) -> int:
    """Return the most small groups that one grouping has, if k clusters are sought."""
    return min(5 * k, k + _SPARE_GROUPS)


def embedding_dimensions(k: int) -> int:
    """Return how many dimensions the embedding for `pooled_groups` should have."""
    return min(4 * k, most_groups(k))


def pooled_groups(graph: PivotGraph, embedding: Block, k: int, seed: int, starts: int, runner: Runner) -> csr_array:
    """Return each node's memberships in the small groups of several groupings, side by side. Each row sums to 1."""
    count = min(starts, max(_POOLED_GROUPS // most_groups(k), 1))
    with progress.step("Finding small groups"):
        groupings = list(runner(_random_grouping, (graph, embedding, k, seed), range(count)))
    return csr_array(hstack(groupings) / len(groupings))


def _random_grouping(shared: tuple[PivotGraph, Block, int, int], number: int) -> csr_array:
    """Return a grouping with a random number of groups, from a random number of the embedding's dimensions."""
    graph, embedding, k, seed = shared
    random = np.random.default_rng([seed, number, 1])
    dimensions = random.integers(k, max(embedding.shape[1], k) + 1)
    wanted = int(random.integers(min(2 * k, most_groups(k)), most_groups(k) + 1))
    count = min(wanted, max(len(embedding) // 3, k))
    return _small_groups(graph, embedding[:, :dimensions], count, random)


def _small_groups(graph: PivotGraph, points: Block, count: int, random: np.random.Generator) -> csr_array:
    """Return memberships in up to `count` groups: k-means on the points, improved by EM on a mixture over the links."""
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.mixtures import add_evidence

    membership = soft_membership(k_means(points, count, random, tries=1), count)
    for _ in range(_PASSES):
        prior = membership.mean(axis=0) + 1e-12
        evidence = np.zeros_like(membership)
        for links in graph.links:
            add_evidence(raw(links), membership, multiply_transposed(links, membership), _BACKGROUND, evidence)
        # A softmax, in place since these are the largest blocks of a clustering.
        evidence -= evidence.max(axis=1, keepdims=True)
        evidence /= _TEMPERATURE
        membership = np.exp(evidence, out=evidence)
        membership *= prior
        membership /= membership.sum(axis=1, keepdims=True)

    least_kept = np.minimum(_LEAST_MEMBERSHIP, membership.max(axis=1, keepdims=True))
    membership[membership < least_kept] = 0
    membership = membership[:, membership.any(axis=0)]
    return csr_array(membership / membership.sum(axis=1, keepdims=True))


def agglomerate(flow: Block, steps: int) -> Iterator[Indices]:
    """Yield each group's cluster: at first its own, and then after each merger, until one cluster is left.

    The two that merge have the highest lift: a walk of so many steps passes between them most often, against chance.
    """
    volumes = flow.sum(axis=0)
    walked = flow @ np.linalg.matrix_power(ratio(flow, volumes[:, None]), steps - 1)
    lift = ratio(walked, np.outer(volumes, volumes))
    np.fill_diagonal(lift, -np.inf)
    volumes = volumes + 1e-12  # two empty groups may merge too
    groups = np.arange(len(lift))
    clusters = groups.copy()
    best_partners = lift.argmax(axis=1)
    yield clusters.copy()
    for _ in range(len(lift) - 1):
        absorbing = int(lift[groups, best_partners].argmax())
        absorbed = int(best_partners[absorbing])
        pair = [absorbing, absorbed]
        lift[absorbing] = lift[:, absorbing] = np.average(lift[pair], axis=0, weights=volumes[pair])
        lift[absorbed] = lift[:, absorbed] = -np.inf
        volumes[absorbing] += volumes[absorbed]
        clusters[clusters == absorbed] = absorbing
        outdated = np.flatnonzero((best_partners == absorbing) | (best_partners == absorbed))
        best_partners[outdated] = lift[outdated].argmax(axis=1)
        yield np.unique(clusters, return_inverse=True)[1]


def consensus_membership(graph: PivotGraph, groups: csr_array, k: int) -> Block:
    """Return memberships in k clusters, made by merging the groups. With fewer groups than that, some stay empty."""
    clusters = next(merged for merged in agglomerate(graph.flow(groups), _WALK_STEPS) if merged.max() < k)
    return np.asarray(groups @ np.eye(k)[clusters])
