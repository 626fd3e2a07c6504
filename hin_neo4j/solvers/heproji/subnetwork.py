"""One projected subnetwork: a pivotal label, the supportive labels around it, and one pass over them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Vector, normalise_rows, ratio, with_data

Block = NDArray[np.float64]  # a row a node, a column a cluster

_TINY = 1e-300
_GLOBAL_STEPS = 30
_GLOBAL_RESTART = 0.15
_EM_ROUNDS = 3  # a pass; the next one goes on from there
# Pr(q|k) P(k) cannot pass Pr(q). Left to itself, the walk of Eq. 4.19 breaks that bound on a sparse graph:
# it sinks into the one clique that leaks least. Both sides are estimates, hence the slack.
_SLACK = 2.0
_ENOUGH_SUPPORT = 0.5


@dataclass(frozen=True)
class Estimate:
    """What a pass leaves."""

    membership: Block  # of the pivotal nodes
    reach: list[Block]  # Pr(q|k), for each supportive label
    prior: Vector
    log_likelihood: float = -np.inf


def times(matrix: csr_array, block: Block) -> Block:
    from hin_neo4j.solvers.kernels import raw, writable
    from hin_neo4j.solvers.kernels.walks import multiply

    return multiply(raw(matrix), writable(block))


def by_column(block: Block) -> Block:
    """Each column as a distribution."""
    return block * ratio(1.0, np.einsum("nk->k", block))


def say(links: csr_array) -> float:
    """Eq. 4.18 gives each label one voice. One with fewer links than there are pivotal nodes gets that much less."""
    return min(links.nnz / links.shape[0], 1.0)


class Subnetwork:
    def __init__(self, supportive: Mapping[Hashable, csr_array], within: csr_array | None, size: int) -> None:
        """`supportive` has the pivotal nodes as rows. `within` joins them to each other, symmetrically."""
        self.labels = list(supportive)
        self.size = size
        counts = np.array([*(matrix.nnz for matrix in supportive.values()), 0 if within is None else within.nnz / 2])
        *self._shares, self._share_within = (counts / counts.sum()).tolist()
        self._says = [say(matrix) for matrix in supportive.values()]
        # A weight is an exponent in Eq. 4.20, so only its size beside the others may count.
        self.links = [_with_mean_one(matrix) for matrix in supportive.values()]
        self.averaging = [normalise_rows(matrix.T.tocsr()) for matrix in self.links]  # Eq. 4.27
        self._inward = [matrix.T.tocsr() for matrix in self.averaging]
        # Where the other labels miss most pivotal nodes, a label is reached from itself too, as in a bipartite one.
        touched = np.array([np.diff(matrix.indptr) > 0 for matrix in self.links])
        self._alone = [(touched.sum(axis=0)[own] > 1).mean() < _ENOUGH_SUPPORT for own in touched]
        self._outward = [normalise_rows(matrix).T.tocsr() for matrix in self.links]
        self._within_links = None if within is None else _with_mean_one(within)
        self._within = None if within is None else normalise_rows(within).T.tocsr()
        degrees = [by_column(matrix.sum(axis=0)[:, None]) for matrix in self.links]
        reach, everyone = degrees, np.ones((size, 1))
        for _ in range(_GLOBAL_STEPS):  # Eq. 4.18
            mixed = [(1 - _GLOBAL_RESTART) * r + _GLOBAL_RESTART * d for r, d in zip(reach, degrees, strict=True)]
            reach = self._walk(mixed, everyone)
        # A node that no other supportive label reaches keeps a little, by its degree.
        self._floors = [1e-6 * degree for degree in degrees]
        self._global_reach = [one + floor for one, floor in zip(reach, self._floors, strict=True)]
        self._global_logs = self._generate(self._global_reach, 1)[:, 0].copy()  # Eq. 4.20
        self._global_within = None if self._within is None else times(self._within, everyone)

    def begin(self, membership: Block) -> Estimate:
        clusters = membership.shape[1]
        reach = [np.repeat(one, clusters, axis=1) for one in self._global_reach]
        return Estimate(membership, reach, np.full(clusters, 1 / clusters))

    def improve(self, last: Estimate, membership: Block, smoothing: float) -> Estimate:
        """One pass, from the `membership` that Eq. 4.16 gives."""
        from hin_neo4j.solvers.kernels import writable
        from hin_neo4j.solvers.kernels.mixtures import posterior

        sizes = np.maximum(np.einsum("nk->k", membership) / self.size, 1e-12)
        bound = _SLACK / sizes
        bounded = [
            np.minimum(own, overall * bound) for own, overall in zip(last.reach, self._global_reach, strict=True)
        ]
        reach = self._walk(bounded, membership)  # Eq. 4.17 and 4.19
        for own, floor in zip(reach, self._floors, strict=True):
            own += 1e-6 * floor
        factor = np.ones_like(membership)
        if self._within is not None and self._global_within is not None:  # Eq. 4.22 and 4.23, smoothed alike
            arriving = smoothing * times(self._within, membership) / sizes + (1 - smoothing) * self._global_within
            factor = np.where(self._global_within > 0, ratio(arriving, self._global_within) + 1e-12, 1)
        logs = self._generate(reach, membership.shape[1])
        shared, prior = writable(self._global_logs), writable(last.prior)
        found, prior, likelihood = posterior(logs, shared, smoothing, factor, prior, _EM_ROUNDS)  # Eq. 4.21 to 4.26
        return Estimate(found, reach, prior, likelihood)

    def visits(self, estimate: Estimate) -> Block:
        """How often each cluster's walk passes each pivotal node. A label counts by its share of the links."""
        arriving = self._arriving(estimate.reach, self._shares)
        if self._within_links is not None:
            linked = self._within_links @ estimate.membership
            arriving.append(self._share_within * ratio(linked, linked.sum() * estimate.membership.mean(axis=0)))
        return by_column(np.sum(arriving, axis=0) * estimate.membership)

    def _walk(self, reach: list[Block], membership: Block) -> list[Block]:
        """One step from every other supportive label, through the pivotal nodes of each cluster."""
        arriving, reached = self._arriving(reach, self._says), []
        for label, matrix in enumerate(self._outward):
            first, *rest = [block for other, block in enumerate(arriving) if other != label or self._alone[label]]
            reached.append(by_column(times(matrix, sum(rest, first) * membership)))
        return reached

    def _arriving(self, reach: list[Block], weights: list[float]) -> list[Block]:
        return [times(matrix, weight * own) for matrix, own, weight in zip(self._inward, reach, weights, strict=True)]

    def _generate(self, reach: list[Block], clusters: int) -> Block:
        """The logarithm of Π Pr(q), over each pivotal node's neighbours q."""
        logs = (times(matrix, np.log(own + _TINY)) for matrix, own in zip(self.links, reach, strict=True))
        return sum(logs, np.zeros((self.size, clusters)))


def _with_mean_one(matrix: csr_array) -> csr_array:
    data = np.maximum(matrix.data / matrix.data.max(initial=5e-324), 1e-100)
    return with_data(matrix, data * (len(data) / max(data.sum(), 1)))
