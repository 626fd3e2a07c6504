"""The inner loops of link prediction: sampling negatives, listing the best targets, fitting and testing."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel
from hin_neo4j.solvers.kernels.top import offer, sort_heap


@kernel
def add_shares(matrix: Sparse, is_negative: Array, shares: Array) -> None:
    """Add to `shares` each negative's share of what its row of the matrix gives to all negatives."""
    starts, columns, values = matrix
    for row in range(len(shares)):
        total = 0.0
        for at in range(starts[row], starts[row + 1]):
            total += values[at] * is_negative[row, columns[at]]
        if total > 0:
            for at in range(starts[row], starts[row + 1]):
                shares[row, columns[at]] += values[at] * is_negative[row, columns[at]] / total


@kernel
def sample_negatives(is_negative: Array, degrees: Array, reached: Array, n: int, offset: float) -> tuple[Array, Array]:
    """Return one source's sampled negatives, and their sampling weights. `links.training_set` has the formula.

    It samples systematically: a target is taken where `offset` plus the running sum of chances passes a whole number.
    """
    count, degree_sum, reached_sum = 0, 0.0, 0.0
    for target in range(len(is_negative)):
        count += is_negative[target]
        degree_sum += degrees[target] * is_negative[target]
        reached_sum += reached[target]
    per_part = n / (1 + (degree_sum > 0) + 2 * (reached_sum > 0))
    uniform = per_part / count if count > n else 1.0
    per_degree = per_part / degree_sum if degree_sum > 0 else 0.0
    per_reached = 2 * per_part / reached_sum if reached_sum > 0 else 0.0

    targets, weights = np.empty(n + 1, np.int64), np.empty(n + 1)
    size, running_sum = 0, offset
    for target in range(len(is_negative)):
        if is_negative[target]:
            chance = min(uniform + per_degree * degrees[target] + per_reached * reached[target], 1.0)
            running_sum += chance
            if running_sum >= size + 1 and size <= n:
                targets[size], weights[size] = target, 1 / chance
                size += 1
    return targets[:size], weights[:size]


@kernel
def top_of_terms(
    terms: Sparse, known: Sparse, prior: Array, unsupported: Array, is_listed: Array, popular: Array, k: int
) -> tuple[Array, Array]:
    """Return each source's k best scores and their targets, padded with zeros, looking only at what can be among them.

    `terms` stacks one matrix of contributions for each term. A target to which they add something scores their sum
    plus its `prior`. Any other has its `unsupported` score, by which `popular` sorts the targets that may be listed.
    """
    starts, columns, values = terms
    known_starts, known_targets, _ = known
    sources = len(known_starts) - 1
    scores, targets = np.zeros((sources, k)), np.zeros((sources, k), np.int64)
    sums = np.zeros(len(prior))
    for source in range(sources):
        for row in range(source, len(starts) - 1, sources):
            for at in range(starts[row], starts[row + 1]):
                sums[columns[at]] += values[at]
        for at in range(known_starts[source], known_starts[source + 1]):
            sums[known_targets[at]] = -1

        size, floor = 0, 0.0
        for target in popular:
            if unsupported[target] <= floor or size == k:
                break
            if sums[target] == 0:
                size, floor = offer(scores[source], targets[source], size, unsupported[target], target)
        for row in range(source, len(starts) - 1, sources):
            for at in range(starts[row], starts[row + 1]):
                column = columns[at]
                if sums[column] > 0 and sums[column] + prior[column] > floor and is_listed[column]:
                    score = sums[column] + prior[column]
                    size, floor = offer(scores[source], targets[source], size, score, np.int64(column))
                sums[column] = 0
        for at in range(known_starts[source], known_starts[source + 1]):
            sums[known_targets[at]] = 0
        sort_heap(scores[source], targets[source], size)
    return scores, targets


@kernel
def weighted_deviations(table: Array, rows: Array, columns: Array, centres: Array, queries: Array, by: Array) -> Array:
    """Return some rows and columns of the table, less the centre of each row's query, and multiplied `by` its factor.

    `queries` and `by` have a value for each row of the whole table. `centres` has only the chosen columns.
    """
    deviations = np.empty((len(rows), len(columns)), table.dtype)
    for place, row in enumerate(rows):
        values, centre, factor = table[row], centres[queries[row]], by[row]
        for at in range(len(columns)):
            deviations[place, at] = (values[np.uint64(columns[at])] - centre[at]) * factor
    return deviations


@kernel
def ranks_in_rows(negatives: Array, rows: Array, scores: Array) -> Array:
    """Return each score's rank, from 1, in its row of the negatives' scores. It stands in the middle of its ties."""
    ranks = np.empty(len(scores))
    for link, score in enumerate(scores):
        others, above, level = negatives[rows[link]], 0, 0
        for target in range(len(others)):
            above += others[target] > score
            level += others[target] == score
        ranks[link] = 1 + above + level / 2
    return ranks
