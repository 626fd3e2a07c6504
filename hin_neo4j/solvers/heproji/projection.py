"""A network as a sequence of subnetworks, and the transfer of memberships between them.

Before its subnetwork's pass, a pivot P mixes in what the subnetwork of a neighbouring pivot S made of P's nodes:

    membership = θ · inherited + (1 - θ) · own                Eq. 4.16
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.block_products import multiply
from hin_neo4j.solvers.heproji.dense import Block, normalise_columns
from hin_neo4j.solvers.heproji.links import LabelPair, Links, node_count, spanning_tree
from hin_neo4j.solvers.heproji.subnetwork import Subnetwork, SubnetworkEstimate
from hin_neo4j.solvers.iteration import distance
from hin_neo4j.solvers.matrices import Indices, normalise_rows, ratio


@dataclass(frozen=True)
class NetworkEstimate:
    """The parameters of all subnetworks after a pass."""

    by_pivot: dict[Hashable, SubnetworkEstimate]  # in the sequence's order
    inherited: dict[LabelPair, Block]  # by (S, P): the pivot P's membership, as S's subnetwork last saw it

    @property
    def log_likelihood(self) -> float:
        """The sum of the subnetworks' log-likelihoods."""
        return sum(estimate.log_likelihood for estimate in self.by_pivot.values())

    @property
    def first_membership(self) -> Block:
        """The membership of the first pivot's nodes."""
        return next(iter(self.by_pivot.values())).membership

    @property
    def first_clusters(self) -> Indices:
        """The likeliest cluster of each of the first pivot's nodes."""
        return np.asarray(self.first_membership.argmax(axis=1))


class Projection:
    """A network that is projected into a subnetwork for each pivot of a sequence."""

    def __init__(
        self, links: Links, sequence: Sequence[Hashable], smoothing: float, inherit: Mapping[LabelPair, float]
    ) -> None:
        """`inherit` has θ for each pair of neighbouring pivots: the one that gives, and the one that inherits."""
        covered = {label for pivot in sequence for label in (pivot, *links[pivot])}
        if left_out := [str(label) for label in links if label not in covered]:
            raise UsageError(f"No subnetwork of this sequence holds {', '.join(left_out)}. Add it, or a neighbour.")
        self.links = _with_pivots_as_rows(links, sequence)
        self.first_pivot = sequence[0]
        self.sizes = {label: node_count(links, label) for label in links}
        self.subnetworks = {pivot: self._subnetwork(pivot) for pivot in sequence}
        self._smoothing = smoothing
        self._inherit = inherit

    def _subnetwork(self, pivot: Hashable) -> Subnetwork:
        around = {label: matrix for label, matrix in self.links[pivot].items() if label != pivot}
        # With no other label around it, a pivot's own neighbours support it: Eq. 4.23 alone fades to even.
        return Subnetwork(around or self.links[pivot], self.links[pivot].get(pivot), self.sizes[pivot])

    def initial_estimate(self, membership: Block) -> NetworkEstimate:
        """Return an estimate with this membership for the first pivot. Any other takes the mean of its neighbours'."""
        memberships = {self.first_pivot: membership}
        if len(self.subnetworks) > 1:
            for parent, child in spanning_tree(self.links, self.first_pivot):
                mean = multiply(normalise_rows(self.links[child][parent].tocsr()), memberships[parent])
                memberships[child] = _fill_zero_rows(mean, np.full_like(mean, 1 / membership.shape[1]))
        subnetworks = self.subnetworks.items()
        return NetworkEstimate({pivot: own.initial_estimate(memberships[pivot]) for pivot, own in subnetworks}, {})

    def step(self, last: NetworkEstimate, damping: float = 0.0) -> tuple[NetworkEstimate, float]:
        """Return the estimate after a pass over each subnetwork, and the mean L1 change of a pivotal node's membership.

        A membership keeps the share `damping` of its last value.
        """
        estimates = dict(last.by_pivot)
        inherited = dict(last.inherited)
        change = 0.0
        for pivot, subnetwork in self.subnetworks.items():
            before = estimates[pivot].membership
            mixed = self._take_inherited(pivot, before, inherited)
            estimates[pivot] = subnetwork.improve(estimates[pivot], mixed, self._smoothing)
            after = estimates[pivot].membership
            if damping:
                after += damping * (before - after)
            change += distance(after, before)
            for position, label in enumerate(subnetwork.labels):
                if label in self.subnetworks:
                    inherited[pivot, label] = subnetwork.mean_membership(position, after)
        pivotal_nodes = sum(self.sizes[pivot] for pivot in self.subnetworks)
        return NetworkEstimate(estimates, inherited), change / pivotal_nodes

    def _take_inherited(self, pivot: Hashable, own: Block, inherited: dict[LabelPair, Block]) -> Block:
        """Return Eq. 4.16 as the mean over the pivots that give, and remove what they gave from `inherited`."""
        pairs = [(giver, heir) for giver, heir in inherited if heir == pivot]
        mixed = own
        for pair in pairs:
            given = _fill_zero_rows(inherited.pop(pair), own)
            mixed = mixed + self._inherit[pair] / len(pairs) * (given - own)
        return mixed

    def after_passes(self, membership: Block, count: int) -> NetworkEstimate:
        """Return the estimate after `count` passes, starting from this membership of the first pivot."""
        estimate = self.initial_estimate(membership)
        del membership  # so that the first pass frees it
        for _ in range(count):
            estimate, _change = self.step(estimate)
        return estimate

    def memberships_and_ranks(self, estimate: NetworkEstimate, label: Hashable) -> tuple[Block, Block]:
        """Return a label's memberships and ranks: a hub's from its own subnetwork, any other's from its pivots'."""
        if self.is_hub(label):
            own = estimate.by_pivot[label]
            return own.membership.copy(), self.subnetworks[label].pivotal_ranks(own)
        summed_memberships = []
        weighted_probabilities = []
        for pivot in self.links[label]:
            if pivot != label and pivot in self.subnetworks:
                position = self.subnetworks[pivot].labels.index(label)
                matrix = self.subnetworks[pivot].links[position]
                summed_memberships.append(matrix.T @ estimate.by_pivot[pivot].membership)  # Eq. 4.27
                weighted_probabilities.append(estimate.by_pivot[pivot].probabilities[position] * matrix.nnz)
        total = np.sum(summed_memberships, axis=0)
        memberships = ratio(total, total.sum(axis=1, keepdims=True))
        return memberships, normalise_columns(np.sum(weighted_probabilities, axis=0))

    def is_hub(self, label: Hashable) -> bool:
        """Return whether a label's own subnetwork decides its memberships.

        That holds for any pivot but a later one whose only neighbour is a pivot too, and so knows better.
        """
        if label not in self.subnetworks:
            return False
        neighbours = list(self.links[label])
        return label == self.first_pivot or len(neighbours) > 1 or neighbours[0] not in self.subnetworks


def _with_pivots_as_rows(links: Links, pivots: Sequence[Hashable]) -> Links:
    """Return the links with a pivot's as CSR matrices. The other direction is a view of those, and takes no memory."""
    of_pivots = {pivot: {other: matrix.tocsr() for other, matrix in links[pivot].items()} for pivot in pivots}

    def of_other_label(label: Hashable) -> dict[Hashable, Any]:
        own = links[label]
        return {other: of_pivots[other][label].T if other in of_pivots else own[other] for other in own}

    return {label: of_pivots.get(label) or of_other_label(label) for label in links}


def _fill_zero_rows(membership: Block, fallback: Block) -> Block:
    """A node without neighbours in a subnetwork has a row of zeros there, which says nothing of its cluster."""
    is_zero = np.einsum("nk->n", membership) == 0
    return np.where(is_zero[:, None], fallback, membership)
