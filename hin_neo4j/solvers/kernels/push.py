"""Forward push, a query at a time. Only the states that a query touches are read, or cleared afterwards."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel
from hin_neo4j.solvers.kernels.top import offer, sort_heap

_TOUCHED, _WAITING = 1, 2


@kernel
def _drain(steps: Sparse, epsilon: float, mass: Array, marks: Array, touched: Array, count: int, queue: Array) -> int:
    """Push until no residual is above its threshold, and return the new number of touched states.

    `mass` has the residuals and the visits, as two columns. `queue` is a ring buffer of the states that wait.
    """
    starts, ends, weights = steps
    head, tail = 0, 0
    for state in touched[:count]:
        # A query's own node always pushes once, however many neighbours it has.
        if mass[state, 0] > epsilon * (starts[state + 1] - starts[state]) or (mass[state, 0] and count < 2):
            queue[tail], marks[state] = state, _WAITING
            tail += 1
    while head != tail:
        state = queue[head]
        head = head + 1 if head + 1 < len(queue) else 0
        marks[state] = _TOUCHED
        amount = mass[state, 0]
        mass[state, 0] = 0.0
        mass[state, 1] += amount
        for entry in range(starts[state], starts[state + 1]):
            other = ends[entry]
            mass[other, 0] += amount * weights[entry]
            if not marks[other]:
                touched[count], marks[other] = other, _TOUCHED
                count += 1
            if marks[other] == _TOUCHED and mass[other, 0] > epsilon * (starts[other + 1] - starts[other]):
                queue[tail], marks[other] = other, _WAITING
                tail = tail + 1 if tail + 1 < len(queue) else 0
    return count


@kernel
def top_by_pushing(
    steps: Sparse,
    columns: Array,
    queries: Sparse,
    barred: Sparse,
    only: Sparse,
    epsilons: Array,
    doubt: float,
    k: int,
) -> tuple[Array, Array, Array]:
    """Return each query's k highest visits and their targets, padded with zeros, and its total visits.

    The first states are the graph's nodes, and `columns` gives each its place among the targets, or -1.
    If `only` has rows, they list the targets that count.
    """
    starts = steps[0]
    rows = len(queries[0]) - 1
    states = len(starts) - 1
    nodes = len(columns)
    scores, targets, totals = np.zeros((rows, k)), np.zeros((rows, k), np.int64), np.zeros(rows)
    mass, marks = np.zeros((states, 2)), np.zeros(states, np.uint8)
    touched, queue = np.empty(states, np.uint32), np.empty(states + 1, np.uint32)
    narrowed = len(only[0]) > 1
    listed = np.zeros(nodes, np.int8)  # by target: 1 if `only` has it, and -1 if it is barred
    for row in range(rows):
        count, size = 0, 0
        for entry in range(queries[0][row], queries[0][row + 1]):
            state = queries[1][entry]
            mass[state, 0] = queries[2][entry]
            touched[count], marks[state] = state, _TOUCHED
            count += 1
        wanted = only[1][only[0][row] : only[0][row + 1]] if narrowed else only[1][:0]
        unwanted = barred[1][barred[0][row] : barred[0][row + 1]]
        listed[wanted] = 1
        listed[unwanted] = -1

        for epsilon in epsilons:
            count = _drain(steps, epsilon, mass, marks, touched, count, queue)
            size, floor = 0, 0.0
            totals[row] = 0.0
            best, threshold = 0.0, 0.0  # the leader's visits, and the residual below which it does not push
            for state in touched[:count]:
                if state < nodes:
                    visits = mass[state, 0] + mass[state, 1]
                    totals[row] += visits
                    if visits > floor and columns[state] >= 0 and listed[columns[state]] >= narrowed:
                        size, floor = offer(scores[row], targets[row], size, visits, np.int64(columns[state]))
                        if visits > best:
                            best, threshold = visits, epsilon * (starts[state + 1] - starts[state])
            is_full = size >= (min(k, len(wanted)) if narrowed else k)
            if is_full and best > doubt * threshold:
                break
        sort_heap(scores[row], targets[row], size)

        for state in touched[:count]:
            mass[state, 0], mass[state, 1], marks[state] = 0.0, 0.0, 0
        listed[wanted] = 0
        listed[unwanted] = 0
    return scores, targets, totals
