"""The search for each source's best targets within bounds, as `solvers.bounds` describes it."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel
from hin_neo4j.solvers.kernels.top import offer, sort_heap

GROUP = 16  # targets
# In single precision a weight is a share of the largest, and at least this, so that no product underflows.
LEAST_WEIGHT = 1e-15
_ROUNDING = 1 + 2.0**-22  # more than one term of a sum can lose

Targets = tuple[Sparse, Array, Array, Array]  # their entries, their columns, u and v
Hubs = tuple[Array, Array, Array]  # their numbers, weights and peaks


@kernel
def _group_sums(sums: Array, peaks: Array, shares: Array, highest: Array) -> None:
    """Write into `highest` the most that a member of each group can sum to."""
    groups = len(highest)
    bits, highest_bits = sums.view(np.int32), highest.view(np.int32)  # they order alike, and know no NaN, so vectorise
    for group in range(groups):
        largest = bits[group]
        for member in range(1, GROUP):
            largest = max(largest, bits[np.uint64(member * groups + group)])
        highest_bits[group] = largest
    for hub in range(len(shares)):
        share, own = shares[hub], peaks[hub]
        for group in range(groups if share else 0):
            highest[group] += share * own[group]


@kernel
def _member_sums(sums: Array, hub_weights: Array, shares: Array, group: int, members: Array) -> None:
    """Write into `members` the single-precision sum of each member of one group, with its hubs."""
    for member in range(GROUP):
        members[member] = sums[np.uint64(member * len(hub_weights) + group)]
    for hub in range(len(shares)):
        for member in range(GROUP if shares[hub] else 0):
            members[member] += shares[hub] * hub_weights[group, hub, member]


@kernel
def _dot(dense: Array, matrix: Sparse, row: int) -> float:
    starts, columns, values = matrix
    total = 0.0
    for at in range(starts[row], starts[row + 1]):
        total += dense[columns[at]] * values[at]
    return total


@kernel
def _least_of_groups(values: Array) -> Array:
    return np.array([values[start : start + GROUP].min() for start in range(0, len(values), GROUP)])


@kernel
def top_within_bounds(
    left: Sparse, a: Array, b: Array, targets: Targets, hubs: Hubs, others: Sparse, unit: float, k: int
) -> tuple[Array, Array]:
    """Return the same scores and targets as `top_of_product`, scoring only the targets that their bounds allow.

    `targets`, `hubs`, `others` and `unit` are the fields of a `BoundedTargets`.
    """
    starts, middles, weights = left
    entries, columns, u, v = targets
    hub_numbers, hub_weights, peaks = hubs
    groups = len(hub_weights)
    least_u, least_v = _least_of_groups(u), _least_of_groups(v)
    scores, found = np.zeros((len(a), k)), np.zeros((len(a), k), np.int64)
    source = np.zeros(len(hub_numbers))  # the current row of `left`, dense
    shares = np.zeros(len(peaks), np.float32)  # its weight on each hub, as a share of its largest
    sums = np.zeros(len(u), np.float32)  # for each target, without the hubs
    highest = np.empty(groups, np.float32)
    members = np.empty(GROUP, np.float32)
    bounds = np.empty(groups)
    best_bounds, promising = np.empty(k), np.empty(k, np.int64)  # a heap of groups
    for row in range(len(a)):
        first, last = starts[row], starts[row + 1]
        a_x, b_x = a[row], b[row]
        largest = weights[first:last].max() if first < last else 0.0
        if not largest:
            continue

        # Sum the rows that are no hubs, and bound each group.
        for entry in range(first, last):
            middle = middles[entry]
            share = np.float32(max(weights[entry] / largest, LEAST_WEIGHT))
            source[middle] = weights[entry]
            if hub_numbers[middle] >= 0:
                shares[hub_numbers[middle]] = share
            for at in range(others[0][middle], others[0][middle + 1]):
                sums[others[1][at]] += share * others[2][at]
        _group_sums(sums, peaks, shares, highest)
        scale = largest * unit * _ROUNDING ** float(last - first + 2)
        for group in range(groups):
            bounds[group] = scale * highest[group] / (a_x * least_u[group] + b_x * least_v[group])

        # The k most promising groups come first. They raise the floor, which then shuts out nearly all others.
        count, floor = 0, 0.0
        for group in range(groups):
            if bounds[group] > floor:
                count, floor = offer(best_bounds, promising, count, bounds[group], group)
        sort_heap(best_bounds, promising, count)
        size, floor = 0, 0.0
        for turn in range(-count, groups):
            group = promising[count + turn] if turn < 0 else turn
            if not bounds[group] > floor:
                continue
            bounds[group] = 0  # so that a promising group is not opened twice
            _member_sums(sums, hub_weights, shares, group, members)
            for target in range(group * GROUP, (group + 1) * GROUP):
                divisor = a_x * u[target] + b_x * v[target]
                if scale * members[target % GROUP] > floor * divisor and divisor > 0:
                    total = _dot(source, entries, target)
                    if total > floor * divisor:
                        size, floor = offer(scores[row], found[row], size, total / divisor, columns[target])
        sort_heap(scores[row], found[row], size)
        sums[:], shares[:] = 0, 0
        source[middles[first:last]] = 0
    return scores, found
