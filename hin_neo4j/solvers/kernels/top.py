"""Each row's k best scores, kept in a heap whose root is the worst of them.

Scores are compared to about 12 digits, so that a tie stays a tie whatever order its terms were summed in.
The lower target wins a tie.
"""

from typing import Any

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel

_JUST_BELOW = 1 - 1e-11
_GROUPS_PER_PLACE = 8


@kernel
def _is_worse(score: float, target: int, other_score: float, other_target: int) -> bool:
    """Return whether the first entry ranks below the second. The scores' last 12 bits are rounded away."""
    key = (np.float64(score).view(np.int64) + 2048) >> 12
    other_key = (np.float64(other_score).view(np.int64) + 2048) >> 12
    return bool(key < other_key or (key == other_key and target > other_target))


@kernel
def _sink(scores: Array, targets: Array, size: int, score: float, target: int) -> None:
    """Put an entry in place of the root, and sift it down to where it belongs."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _is_worse(scores[child + 1], targets[child + 1], scores[child], targets[child]):
            child += 1
        if not _is_worse(scores[child], targets[child], score, target):
            break
        scores[at], targets[at] = scores[child], targets[child]
        at = child
    scores[at], targets[at] = score, target


@kernel
def offer(scores: Array, targets: Array, size: int, score: float, target: Any) -> tuple[int, float]:
    """Add an entry to the heap if it has room, or else in place of the worst if it is better.

    Return the heap's new size, and the floor below which no score need be offered.
    """
    if size < len(scores):
        at = size
        while at and _is_worse(score, target, scores[(at - 1) // 2], targets[(at - 1) // 2]):
            scores[at], targets[at] = scores[(at - 1) // 2], targets[(at - 1) // 2]
            at = (at - 1) // 2
        scores[at], targets[at] = score, target
        size += 1
    elif _is_worse(scores[0], targets[0], score, target):
        _sink(scores, targets, size, score, target)
    return size, scores[0] * _JUST_BELOW if size == len(scores) else 0.0


@kernel
def sort_heap(scores: Array, targets: Array, size: int) -> None:
    """Sort the heap's entries in place, best first."""
    for last in range(size - 1, 0, -1):
        score, target = scores[last], targets[last]
        scores[last], targets[last] = scores[0], targets[0]
        _sink(scores, targets, last, score, target)


@kernel
def top_of_dense(block: Array, k: int) -> tuple[Array, Array]:
    """Return each row's k best scores and their targets, padded with zeros."""
    scores, targets = np.zeros((len(block), k)), np.zeros((len(block), k), np.int64)
    for row in range(len(block)):
        size, floor = 0, 0.0
        for target in range(block.shape[1]):
            if block[row, target] > floor:
                size, floor = offer(scores[row], targets[row], size, block[row, target], target)
        sort_heap(scores[row], targets[row], size)
    return scores, targets


@kernel
def _top_by_groups(row: Array, maxima: Array, scores: Array, targets: Array) -> None:
    """Fill an empty heap with the row's best entries, and sort it. It offers hardly any entry that will not stay.

    Target t is in group t % len(maxima). k groups have an entry as high as the kth of the groups' maxima, so that is
    a floor for the k best.
    """
    maxima[:] = 0
    for first in range(0, len(row), len(maxima)):
        members = row[first : first + len(maxima)]
        for group in range(len(members)):
            maxima[group] = members[group] if members[group] > maxima[group] else maxima[group]

    # Positive floats sort as their bits do. The floor's leading bits are found one by one, without a branch to miss.
    bits, floor_bits = maxima.view(np.int64), 0
    for bit in range(62, 42, -1):
        trial, reaching = floor_bits | 1 << bit, 0
        for group in range(len(bits)):
            reaching += bits[group] >= trial
        floor_bits = trial if reaching >= len(scores) else floor_bits

    size, floor = 0, float(np.int64(floor_bits).view(np.float64)) * _JUST_BELOW
    for group in range(len(maxima)):
        if maxima[group] > floor:
            for target in range(group, len(row), len(maxima)):
                if row[target] > floor:
                    size, heap_floor = offer(scores, targets, size, row[target], target)
                    floor = max(floor, heap_floor)
    sort_heap(scores, targets, size)


@kernel
def top_of_product(
    left: Sparse, right: Sparse, a: Array, b: Array, u: Array, v: Array, only: Sparse, k: int
) -> tuple[Array, Array]:
    """Return each row's k best scores and their targets, padded with zeros, without forming the product.

        score(x, y) = (left @ right)[x, y] / (a[x] u[y] + b[x] v[y])

    Each row is summed in a dense accumulator, as in Gustavson's algorithm.
    If `only` has rows, they list the targets that count.
    """
    starts, middles, weights = left
    right_starts, ends, right_weights = right
    scores, targets = np.zeros((len(a), k)), np.zeros((len(a), k), np.int64)
    sums, everyone = np.zeros(len(u)), np.arange(len(u)).astype(np.uint32)
    touched, maxima = np.empty(len(u), np.uint32), np.empty(max(min(_GROUPS_PER_PLACE * k, len(u)), 1))
    for row in range(len(a)):
        work = np.int64(0)
        for entry in range(starts[row], starts[row + 1]):
            work += np.int64(right_starts[middles[entry] + 1] - right_starts[middles[entry]])
        # With much to add, sweeping every target afterwards beats noting which ones were touched.
        sweep = 8 * work > len(u)
        count = 0
        for entry in range(starts[row], starts[row + 1]):
            weight = weights[entry]
            first, last = right_starts[middles[entry]], right_starts[middles[entry] + 1]
            if not sweep:
                for at in range(first, last):
                    touched[count] = ends[at]
                    count += sums[ends[at]] == 0  # it stays noted only if it is new, which needs no branch
            for at in range(first, last):
                sums[ends[at]] += weight * right_weights[at]

        a_x, b_x = a[row], b[row]
        if sweep and len(only[0]) == 1 and len(maxima) < len(u):
            for at_target in range(len(u)):
                divisor = a_x * u[at_target] + b_x * v[at_target]
                sums[at_target] = sums[at_target] / divisor if divisor > 0 else 0.0
            _top_by_groups(sums, maxima, scores[row], targets[row])
            sums[:] = 0
            continue

        candidates = everyone if sweep else touched[:count]
        if len(only[0]) > 1:
            candidates = only[1][only[0][row] : only[0][row + 1]]
        size, floor = 0, 0.0
        for target in candidates:
            divisor = a_x * u[target] + b_x * v[target]
            if sums[target] > floor * divisor and divisor > 0:
                size, floor = offer(scores[row], targets[row], size, sums[target] / divisor, np.int64(target))
            sums[target] = 0
        if len(only[0]) > 1:  # the loop above has cleared only the candidates
            sums[everyone if sweep else touched[:count]] = 0
        sort_heap(scores[row], targets[row], size)
    return scores, targets


@kernel
def first_identical(matrix: Sparse, first: Array, second: Array) -> Array:
    """Return, for each row, the first row with the same entries and the same values in `first` and `second`.

    Rows are looked up in a hash table with linear probing, and compared in full.
    """
    starts, columns, values = matrix
    rows, bits = len(first), values.view(np.uint64)
    slots, found = np.full(2 * rows + 1, -1), np.arange(rows)
    for row in range(rows):
        start, end = starts[row], starts[row + 1]
        digest = np.float64(first[row] + second[row]).view(np.uint64)
        for at in range(start, end):
            digest = (digest ^ (digest >> np.uint64(29)) ^ columns[at]) * np.uint64(0x9E3779B97F4A7C15) + bits[at]
        slot = np.int64((digest ^ (digest >> np.uint64(32))) % np.uint64(len(slots)))
        while slots[slot] >= 0 and found[row] == row:
            other = slots[slot]
            same = first[row] == first[other] and second[row] == second[other]
            same = same and starts[other + 1] - starts[other] == end - start
            for offset in range(end - start if same else np.uint64(0)):
                mine, theirs = start + offset, starts[other] + offset
                same = same and columns[mine] == columns[theirs] and values[mine] == values[theirs]
            if same:
                found[row] = other
            slot = (slot + 1) % len(slots)
        if found[row] == row:
            slots[slot] = row
    return found
