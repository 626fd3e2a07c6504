"""One projected subnetwork: a pivotal label, the supportive labels around it, and one pass over them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Vector, ratio, with_data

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


def gathered(matrix: csr_array, block: Block) -> Block:
    """matrixᵀ @ block, without the memory of a transposed copy."""
    from hin_neo4j.solvers.kernels import raw, writable
    from hin_neo4j.solvers.kernels.walks import multiply_transposed

    return multiply_transposed(raw(matrix), writable(block), matrix.shape[1])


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
        # Each matrix is held once, and normalised by scaling the blocks that it multiplies.
        self._per_pivotal = [_inverse_sums(matrix, axis=1) for matrix in self.links]
        self._per_supportive = [_inverse_sums(matrix, axis=0) for matrix in self.links]
        # Where the other labels miss most pivotal nodes, a label is reached from itself too, as in a bipartite one.
        touched = np.array([np.diff(matrix.indptr) > 0 for matrix in self.links])
        self._alone = [(touched.sum(axis=0)[own] > 1).mean() < _ENOUGH_SUPPORT for own in touched]
        self._within = None if within is None else _with_mean_one(within)
        self._per_neighbour = None if self._within is None else _inverse_sums(self._within, axis=1)
        degrees = [by_column(matrix.sum(axis=0)[:, None]) for matrix in self.links]
        reach, everyone = degrees, np.ones((size, 1))
        for _ in range(_GLOBAL_STEPS):  # Eq. 4.18
            mixed = [(1 - _GLOBAL_RESTART) * r + _GLOBAL_RESTART * d for r, d in zip(reach, degrees, strict=True)]
            reach = self._walk(mixed, everyone)
        # A node that no other supportive label reaches keeps a little, by its degree.
        self._floors = [1e-6 * degree for degree in degrees]
        self._global_reach = [one + floor for one, floor in zip(reach, self._floors, strict=True)]
        self._global_logs = self._generate(self._global_reach)[:, 0].copy()  # Eq. 4.20
        self._global_within = self._from_within(everyone)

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
        bounded = (
            np.minimum(own, overall * bound) for own, overall in zip(last.reach, self._global_reach, strict=True)
        )
        reach = self._walk(bounded, membership)  # Eq. 4.17 and 4.19
        for own, floor in zip(reach, self._floors, strict=True):
            own += 1e-6 * floor
        factor = self._from_within(membership)
        if factor is None or self._global_within is None:
            factor = np.ones_like(membership)
        else:  # Eq. 4.22 and 4.23, smoothed alike
            factor *= smoothing / sizes
            factor *= ratio(1.0, self._global_within)
            factor += np.where(self._global_within > 0, 1 - smoothing + 1e-12, 1)
        logs = self._generate(reach)
        shared, prior = writable(self._global_logs), writable(last.prior)
        found, prior, likelihood = posterior(logs, shared, smoothing, factor, prior, _EM_ROUNDS)  # Eq. 4.21 to 4.26
        return Estimate(found, reach, prior, likelihood)

    def average(self, label: int, membership: Block) -> Block:
        """Eq. 4.27: the mean membership of each supportive node's neighbours."""
        return gathered(self.links[label], membership) * self._per_supportive[label]

    def visits(self, estimate: Estimate) -> Block:
        """How often each cluster's walk passes each pivotal node. A label counts by its share of the links."""
        arriving = self._arriving(estimate.reach, self._shares, len(estimate.prior)).sum(axis=0)
        if self._within is not None:
            linked = times(self._within, estimate.membership)
            arriving += self._share_within * ratio(linked, linked.sum() * estimate.membership.mean(axis=0))
        return by_column(arriving * estimate.membership)

    def _walk(self, reach: Iterable[Block], membership: Block) -> list[Block]:
        """One step from every other supportive label, through the pivotal nodes of each cluster."""
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.mixtures import pass_on

        arriving, reached = self._arriving(reach, self._says, membership.shape[1]), []
        for label, matrix in enumerate(self.links):
            voices = np.array([other for other in range(len(arriving)) if other != label or self._alone[label]])
            through = writable(membership), writable(self._per_pivotal[label])
            reached.append(pass_on(raw(matrix), arriving, voices, *through, matrix.shape[1]))
        del arriving
        return list(map(by_column, reached))

    def _arriving(self, reach: Iterable[Block], weights: list[float], clusters: int) -> Block:
        """A block for each supportive label: what it brings the pivotal nodes."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.walks import add_product

        arriving = np.zeros((len(self.links), self.size, clusters))
        for label, (own, weight) in enumerate(zip(reach, weights, strict=True)):
            add_product(raw(self.links[label]), own * (weight * self._per_supportive[label]), arriving[label])
        return arriving

    def _from_within(self, membership: Block) -> Block | None:
        """What one step along the pivotal nodes' own links brings each of them."""
        if self._within is None or self._per_neighbour is None:
            return None
        return times(self._within, membership * self._per_neighbour)

    def _generate(self, reach: list[Block]) -> Block:
        """The logarithm of Π Pr(q), over each pivotal node's neighbours q."""
        logs = (times(matrix, np.log(own + _TINY)) for matrix, own in zip(self.links, reach, strict=True))
        return reduce(iadd, logs)


def _inverse_sums(matrix: csr_array, axis: Literal[0, 1]) -> Block:
    return ratio(1.0, matrix.sum(axis=axis))[:, None]


def rescaled(matrix: csr_array, change: Callable[[Vector], Vector]) -> csr_array:
    """With weights changed in a way that keeps them at 1 if all are. Such a matrix, the usual one, is not copied."""
    return matrix if (matrix.data == 1).all() else with_data(matrix, change(matrix.data))


def _with_mean_one(matrix: csr_array) -> csr_array:
    def mean_one(weights: Vector) -> Vector:
        data = np.maximum(weights / float(weights.max()), 1e-100)
        return data * (len(data) / float(data.sum()))

    return rescaled(matrix, mean_one)
