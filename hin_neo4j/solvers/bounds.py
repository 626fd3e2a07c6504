"""A product's best targets, without visiting those that cannot be among them (after Ding and Suel's block-max index).

The hubs are the few rows of the last factor that reach the most targets. Targets of like size and like hubs stand
together, in groups. For a source, the other rows are summed in single precision, and then

    a group's bound = (its largest sum + Σ over the hubs: the source's weight × the group's largest) / its least divisor

Only the groups whose bound reaches the source's list are opened, and only their targets whose own bound does are
scored. Bounds err upwards and the scores are summed afresh, so the lists are exact.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Indices, Vector, per_entry

_HUBS = 8  # each further one loosens the bounds by more than it saves
_SORTING_HUBS = 3
_SIZES_TO_A_DOUBLING = 3


@dataclass(frozen=True)
class BoundedTargets:
    """Holds a product's last factor by groups of targets, with what is needed to bound each group's scores.

    Arrays by target are in the groups' order, and padded to whole groups.
    """

    order: Indices  # each one's column in the factor
    entries: csr_array  # the factor, with a row for each target
    u: Vector
    v: Vector
    unit: float  # of the single-precision weights
    hub_numbers: NDArray[np.int32]  # for each row of the factor, or -1
    hub_weights: NDArray[np.float32]  # by group, hub and member
    peaks: NDArray[np.float32]  # by hub and group
    others: csr_array  # the factor without its hubs. Member m of group g is column m × groups + g, which vectorises

    @staticmethod
    def of(factor: csr_array, u: Vector, v: Vector) -> "BoundedTargets":
        """Group the targets of this last factor, whose divisors have the terms `u` and `v`."""
        from hin_neo4j.solvers.kernels.bounds import GROUP, LEAST_WEIGHT

        hubs = np.argsort(-np.diff(factor.indptr), kind="stable")[:_HUBS]
        hub_numbers = np.full(factor.shape[0], -1, np.int32)
        hub_numbers[hubs] = np.arange(len(hubs))

        scored = np.flatnonzero(u + v > 0)
        order = scored[_alike_together(factor[hubs][:, scored].toarray(), (u + v)[scored])]
        entries = factor.T.tocsr()[order]

        # The last group is filled up with targets that have no entries.
        groups = math.ceil(len(order) / GROUP)
        padding = (0, groups * GROUP - len(order))
        order = np.pad(order, padding, mode="edge")
        row_starts = np.pad(entries.indptr, padding, mode="edge")
        entries = csr_array((entries.data, entries.indices, row_starts), shape=(len(order), factor.shape[0]))

        unit = float(factor.data.max()) or 1.0
        weights = np.maximum(entries.data / unit, LEAST_WEIGHT).astype(np.float32)
        group, member = np.divmod(per_entry(entries, np.arange(len(order), dtype=np.int32)), GROUP)
        hub = hub_numbers[entries.indices]
        at_hub = hub >= 0

        hub_weights = np.zeros((groups, len(hubs), GROUP), np.float32)
        hub_weights[group[at_hub], hub[at_hub], member[at_hub]] = weights[at_hub]
        peaks = np.ascontiguousarray(hub_weights.max(axis=2).T)
        coordinates = entries.indices[~at_hub], (member * groups + group)[~at_hub]
        others = csr_array((weights[~at_hub], coordinates), shape=entries.shape[::-1])
        return BoundedTargets(order, entries, u[order], v[order], unit, hub_numbers, hub_weights, peaks, others)

    def top(self, left: csr_array, a: Vector, b: Vector, k: int) -> tuple[NDArray[np.float64], Indices]:
        """Return the same scores and targets as `top_of_product`, for these rows of the leading factors."""
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.bounds import top_within_bounds

        targets = raw(self.entries), writable(self.order), writable(self.u), writable(self.v)
        hubs = writable(self.hub_numbers), writable(self.hub_weights), writable(self.peaks)
        return top_within_bounds(raw(left), a, b, targets, hubs, raw(self.others), self.unit, k)


def _alike_together(hub_weights: NDArray[np.float64], sizes: Vector) -> Indices:
    """Return an order of the targets: by their size, roughly, and then by their heaviest hubs."""
    heaviest = np.argsort(-hub_weights, axis=0, kind="stable")[:_SORTING_HUBS]
    weights = np.take_along_axis(hub_weights, heaviest, axis=0)
    first, *further = np.where(weights > 0, heaviest, len(hub_weights))
    size_classes = np.floor(np.log2(sizes) * _SIZES_TO_A_DOUBLING)
    keys = [size_classes, first, weights[0], *further, sizes]
    return np.lexsort(keys[::-1])  # lexsort takes its main key last
