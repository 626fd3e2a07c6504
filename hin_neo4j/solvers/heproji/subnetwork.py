"""One projected subnetwork: a pivotal label, the supportive labels around it, and one pass over them.

With p a pivotal node, q a supportive one and k a cluster, a pass computes in turn:

    Pr(q|k)   one step of a walk from the other supportive labels, through cluster k's pivotal nodes   Eq. 4.17, 4.19
    Pr(p|k)   λ Π Pr(q|k) + (1 - λ) Π Pr(q), over p's neighbours q                                     Eq. 4.20, 4.21
              times what p's neighbours of its own label bring it, if it has any                       Eq. 4.22, 4.23
    P(k|p)    in proportion to Pr(p|k) P(k), with the prior P(k) improved by EM                        Eq. 4.24 to 4.26
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.block_products import multiply, multiply_transposed
from hin_neo4j.solvers.heproji.dense import Block, normalise_columns, rescaled
from hin_neo4j.solvers.heproji.links import label_weight
from hin_neo4j.solvers.matrices import Indices, Vector, ratio

_TINY = 1e-300
_BACKGROUND_STEPS = 30
_BACKGROUND_RESTART = 0.15
_EM_ROUNDS = 3  # in one pass; the next one goes on from there
# Pr(q|k) P(k) cannot pass Pr(q). Left to itself, the walk of Eq. 4.19 breaks that bound on a sparse graph:
# it sinks into the one clique that leaks least. Both sides are estimates, hence the slack.
_SLACK = 2.0
_ENOUGH_SUPPORT = 0.5  # the share of a label's pivotal neighbours that other labels must touch too


@dataclass(frozen=True)
class SubnetworkEstimate:
    """A subnetwork's parameters after a pass."""

    membership: Block  # P(k|p)
    probabilities: list[Block]  # Pr(q|k), for each supportive label
    prior: Vector  # P(k)
    log_likelihood: float = -np.inf


class Subnetwork:
    """The links of one pivotal label, and the background probabilities Pr(q), which no cluster changes."""

    def __init__(self, supportive: Mapping[Hashable, csr_array], within: csr_array | None, size: int) -> None:
        """`supportive` has the pivotal nodes as rows. `within` joins them to each other, symmetrically."""
        self.labels = list(supportive)
        self.size = size
        count_within = 0 if within is None else within.nnz / 2
        link_counts = np.array([*(matrix.nnz for matrix in supportive.values()), count_within])
        *self._link_shares, self._link_share_within = (link_counts / link_counts.sum()).tolist()
        self._label_weights = [label_weight(matrix) for matrix in supportive.values()]

        # A weight is an exponent in Eq. 4.20, so only its size beside the others may count.
        self.links = [_with_mean_one(matrix) for matrix in supportive.values()]
        self._within = None if within is None else _with_mean_one(within)
        # Each matrix is held once, and normalised by scaling the blocks that it multiplies.
        self._per_pivotal = [_inverse_sums(matrix, axis=1) for matrix in self.links]
        self._per_supportive = [_inverse_sums(matrix, axis=0) for matrix in self.links]
        self._per_neighbour = None if self._within is None else _inverse_sums(self._within, axis=1)
        self._origins = _origins_of_walks(self.links)

        degree_shares = [normalise_columns(matrix.sum(axis=0)[:, None]) for matrix in self.links]
        # A node that no other supportive label reaches keeps a little probability, by its degree.
        self._floors = [1e-6 * shares for shares in degree_shares]
        one_cluster = np.ones((size, 1))
        self._background = self._background_probabilities(degree_shares, one_cluster)
        self._background_logs = self._log_products(self._background)[:, 0].copy()
        self._background_within = self._inflow_within(one_cluster)

    def _background_probabilities(self, degree_shares: list[Block], one_cluster: Block) -> list[Block]:
        """Return Pr(q) by Eq. 4.18: the walk through all pivotal nodes, which restarts by degree."""
        probabilities = degree_shares
        for _ in range(_BACKGROUND_STEPS):
            restarted = [
                (1 - _BACKGROUND_RESTART) * walked + _BACKGROUND_RESTART * shares
                for walked, shares in zip(probabilities, degree_shares, strict=True)
            ]
            probabilities = self._walk(restarted, one_cluster)
        return [walked + floor for walked, floor in zip(probabilities, self._floors, strict=True)]

    def initial_estimate(self, membership: Block) -> SubnetworkEstimate:
        """Return an estimate with this membership, an even prior, and the background for every cluster's Pr(q|k)."""
        k = membership.shape[1]
        probabilities = [np.repeat(background, k, axis=1) for background in self._background]
        return SubnetworkEstimate(membership, probabilities, np.full(k, 1 / k))

    def improve(self, last: SubnetworkEstimate, membership: Block, smoothing: float) -> SubnetworkEstimate:
        """Return the estimate after one pass, from the `membership` that Eq. 4.16 gives. `smoothing` is λ."""
        from hin_neo4j.solvers.kernels import writable
        from hin_neo4j.solvers.kernels.mixtures import posterior

        cluster_shares = np.maximum(np.einsum("nk->k", membership) / self.size, 1e-12)
        probabilities = self._cluster_probabilities(last.probabilities, membership, cluster_shares)
        factor_within = self._factor_within(membership, cluster_shares, smoothing)
        improved, prior, log_likelihood = posterior(
            self._log_products(probabilities),
            writable(self._background_logs),
            smoothing,
            factor_within,
            writable(last.prior),
            _EM_ROUNDS,
        )
        return SubnetworkEstimate(improved, probabilities, prior, log_likelihood)

    def _cluster_probabilities(self, last: list[Block], membership: Block, cluster_shares: Vector) -> list[Block]:
        """Return Pr(q|k), one step on from the last ones."""
        bound = _SLACK / cluster_shares
        bounded = (np.minimum(own, background * bound) for own, background in zip(last, self._background, strict=True))
        probabilities = self._walk(bounded, membership)
        for own, floor in zip(probabilities, self._floors, strict=True):
            own += 1e-6 * floor
        return probabilities

    def _factor_within(self, membership: Block, cluster_shares: Vector, smoothing: float) -> Block:
        """Return the factor of Pr(p|k) that comes from the links within the pivot. It is smoothed like the rest."""
        factor = self._inflow_within(membership)
        if factor is None or self._background_within is None:
            return np.ones_like(membership)
        factor *= smoothing / cluster_shares
        factor *= ratio(1.0, self._background_within)
        factor += np.where(self._background_within > 0, 1 - smoothing + 1e-12, 1)
        return factor

    def mean_membership(self, position: int, membership: Block) -> Block:
        """Return, for each node of `labels[position]`, the mean membership of its pivotal neighbours (Eq. 4.27)."""
        return multiply_transposed(self.links[position], membership) * self._per_supportive[position]

    def pivotal_ranks(self, estimate: SubnetworkEstimate) -> Block:
        """Return how often each cluster's walk passes each pivotal node. A label counts by its share of the links."""
        inflow = self._inflows(estimate.probabilities, self._link_shares, len(estimate.prior)).sum(axis=0)
        if self._within is not None:
            from_neighbours = multiply(self._within, estimate.membership)
            totals = from_neighbours.sum() * estimate.membership.mean(axis=0)
            inflow += self._link_share_within * ratio(from_neighbours, totals)
        return normalise_columns(inflow * estimate.membership)

    def _walk(self, probabilities: Iterable[Block], membership: Block) -> list[Block]:
        """Return each label's probabilities after a step from its origins, through each cluster's pivotal nodes."""
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.mixtures import walk_outwards

        inflows = self._inflows(probabilities, self._label_weights, membership.shape[1])
        reached = []
        for matrix, origins, per_pivotal in zip(self.links, self._origins, self._per_pivotal, strict=True):
            origins, per_pivotal = writable(origins), writable(per_pivotal)
            width = matrix.shape[1]
            reached.append(walk_outwards(raw(matrix), inflows, origins, writable(membership), per_pivotal, width))
        del inflows  # the largest array of a pass
        return [normalise_columns(block) for block in reached]

    def _inflows(self, probabilities: Iterable[Block], weights: list[float], k: int) -> Block:
        """Return a block for each supportive label: the probability that one step from it brings the pivotal nodes."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.walks import add_product

        inflows = np.zeros((len(self.links), self.size, k))
        for position, (own, weight) in enumerate(zip(probabilities, weights, strict=True)):
            add_product(raw(self.links[position]), own * (weight * self._per_supportive[position]), inflows[position])
        return inflows

    def _inflow_within(self, membership: Block) -> Block | None:
        """Return what one step along the links within the pivot brings each node, or None if there are none."""
        if self._within is None or self._per_neighbour is None:
            return None
        return multiply(self._within, membership * self._per_neighbour)

    def _log_products(self, probabilities: list[Block]) -> Block:
        """Return the logarithm of Π Pr(q), over each pivotal node's neighbours q."""
        by_label = zip(self.links, probabilities, strict=True)
        return reduce(iadd, (multiply(matrix, np.log(own + _TINY)) for matrix, own in by_label))


def _origins_of_walks(links: list[csr_array]) -> list[Indices]:
    """Return, for each supportive label, the positions of the labels from which the walk comes to it.

    Those are the others. If they miss most of its pivotal neighbours, it is also reached from itself, as in a
    bipartite network.
    """
    touches = np.array([np.diff(matrix.indptr) > 0 for matrix in links])  # by label and pivotal node
    has_several_labels = touches.sum(axis=0) > 1
    positions = np.arange(len(links))
    origins = []
    for position, touched in enumerate(touches):
        is_supported = has_several_labels[touched].mean() >= _ENOUGH_SUPPORT
        origins.append(np.delete(positions, position) if is_supported else positions)
    return origins


def _inverse_sums(matrix: csr_array, axis: Literal[0, 1]) -> Block:
    return ratio(1.0, matrix.sum(axis=axis))[:, None]


def _with_mean_one(matrix: csr_array) -> csr_array:
    def to_mean_one(weights: Vector) -> Vector:
        at_most_one = np.maximum(weights / float(weights.max()), 1e-100)
        return at_most_one * (len(weights) / float(at_most_one.sum()))

    return rescaled(matrix, to_mean_one)
