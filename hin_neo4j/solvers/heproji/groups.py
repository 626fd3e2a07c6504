"""Clusters that are made by merging many small groups, for networks on which single starts end far apart.

Eq. 4.19 counts a node's own links as evidence for the cluster that it is in. Where most neighbours are rare,
nodes therefore stay where a start put them. The groups here leave a node's own links out. They are then merged
by how often a short walk leads from one to the other, which may give clusters of very different sizes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, hstack

from hin_neo4j.solvers.heproji.starts import k_means, softened
from hin_neo4j.solvers.heproji.subnetwork import Block, gathered, rescaled
from hin_neo4j.solvers.matrices import Indices, Vector, diagonal, ratio

_PASSES = 8
_BACKGROUND = 0.3  # the whole network's share in a group's probabilities
_TEMPERATURE = 2.5  # a node's links are not independent, so each counts for less
_STEPS = 5
_LEAST_MEMBERSHIP = 0.02


@dataclass(frozen=True)
class Star:
    """The first pivot's links, with its nodes as rows."""

    around: Sequence[csr_array]  # to each other label
    within: csr_array | None

    @property
    def links(self) -> list[csr_array]:
        return [*self.around, *([] if self.within is None else [self.within])]

    def traffic(self, groups: csr_array) -> Block:
        """The share of all steps that lead from each group to each: to another node, by a link or a neighbour."""
        total = np.zeros((groups.shape[1],) * 2)
        for links in self.around:
            counts, degrees = links.T @ groups, links.sum(axis=0)
            # From a neighbour q, a step goes on along one of the other links that q has.
            onward = ratio(1.0, np.where(np.bincount(links.indices, minlength=len(degrees)) > 1, degrees, 0))
            onward *= ratio(1.0, 1 - (links * links).sum(axis=0) * onward**2)
            back = diagonal((links * links) @ onward)
            total += (counts.T @ diagonal(onward) @ counts - groups.T @ back @ groups).toarray()
        if self.within is not None:
            total += (groups.T @ self.within @ groups).toarray()
        return ratio(np.maximum(total, 0), np.array(np.maximum(total, 0).sum()))

    def modularity(self, clusters: Indices) -> float:
        """The share of steps that stay within a cluster, less what chance would give."""
        traffic = self.traffic(as_groups(clusters))
        return float(np.trace(traffic) - (traffic.sum(axis=0) ** 2).sum())


def star_of(around: Sequence[csr_array], within: csr_array | None) -> Star:
    def typical_one(weights: Vector) -> Vector:
        scaled = np.maximum(weights / float(weights.max()), 1e-100)
        return np.clip(scaled / float(np.median(scaled)), 1e-6, 1e6)

    links = [rescaled(one, typical_one) for one in around]
    return Star(links, None if within is None else rescaled(within, typical_one))


def as_groups(clusters: Indices) -> csr_array:
    return csr_array((np.ones(len(clusters)), (np.arange(len(clusters)), clusters)))


def small_groups(star: Star, points: Block, count: int, random: np.random.Generator) -> csr_array:
    """Memberships in up to `count` groups: k-means on the points, improved by a mixture over the links."""
    from hin_neo4j.solvers.kernels import raw
    from hin_neo4j.solvers.kernels.mixtures import add_evidence

    membership = softened(k_means(points, count, random, tries=1), count)
    for _ in range(_PASSES):
        evidence = np.zeros_like(membership)
        for links in star.links:
            add_evidence(raw(links), membership, gathered(links, membership), _BACKGROUND, evidence)
        # In place, since these are the largest blocks of a clustering.
        evidence -= evidence.max(axis=1, keepdims=True)
        evidence /= _TEMPERATURE
        prior, membership = membership.mean(axis=0) + 1e-12, np.exp(evidence, out=evidence)
        membership *= prior
        membership /= membership.sum(axis=1, keepdims=True)
    membership[membership < np.minimum(_LEAST_MEMBERSHIP, membership.max(axis=1, keepdims=True))] = 0
    membership = membership[:, membership.any(axis=0)]
    return csr_array(membership / membership.sum(axis=1, keepdims=True))


def pooled(groupings: Sequence[csr_array]) -> csr_array:
    return csr_array(hstack(groupings) / len(groupings))


def mergers(traffic: Block, steps: int) -> Iterator[Indices]:
    """Each group's cluster: at first its own, and then after each merger, until one cluster is left.

    The two that merge are those between which a walk of so many steps passes most often, against chance.
    """
    volumes = traffic.sum(axis=0)
    walked = traffic @ np.linalg.matrix_power(ratio(traffic, volumes[:, None]), steps - 1)
    lift, volumes = ratio(walked, np.outer(volumes, volumes)), volumes + 1e-12
    np.fill_diagonal(lift, -np.inf)
    owners, partners, everyone = np.arange(len(lift)), lift.argmax(axis=1), np.arange(len(lift))
    yield owners.copy()
    for _ in range(len(lift) - 1):
        kept = int(lift[everyone, partners].argmax())
        gone = int(partners[kept])
        lift[kept] = lift[:, kept] = np.average(lift[[kept, gone]], axis=0, weights=volumes[[kept, gone]])
        lift[gone] = lift[:, gone] = -np.inf
        volumes[kept] += volumes[gone]
        owners[owners == gone] = kept
        stale = np.flatnonzero((partners == kept) | (partners == gone))
        partners[stale] = lift[stale].argmax(axis=1)
        yield np.unique(owners, return_inverse=True)[1]


def merged_into(k: int, star: Star, groups: csr_array) -> Block:
    """Memberships in k clusters. With fewer groups than that, some stay empty."""
    owners = next(one for one in mergers(star.traffic(groups), _STEPS) if one.max() < k)
    return np.asarray(groups @ np.eye(k)[owners])
