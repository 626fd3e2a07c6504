"""The loops of HeProjI's mixture models. A block has a row for each node and a column for each cluster."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel

_FACTORS_PER_LOGARITHM = 12  # few enough that their product stays within the range of a float


@kernel
def posterior(
    cluster_logs: Array, background_logs: Array, smoothing: float, factor: Array, prior: Array, rounds: int
) -> tuple[Array, Array, float]:
    """Return the posterior P(k|p), the prior P(k) after some rounds of EM, and the log-likelihood.

        Pr(p|k) = (λ exp(cluster_logs[p, k]) + (1 - λ) exp(background_logs[p])) · factor[p, k]
        P(k|p)  = Pr(p|k) P(k) / Σ Pr(p|j) P(j)          P(k) = the mean of P(k|p) over all p

    `smoothing` is λ. Each row is scaled by its largest term, so that nothing underflows.
    """
    nodes, clusters = cluster_logs.shape
    block = np.empty((nodes, clusters))  # the likelihoods, until the last round puts the posterior in their place
    log_likelihood = 0.0
    for node in range(nodes):
        largest = background_logs[node]
        for k in range(clusters):
            largest = max(largest, cluster_logs[node, k])
        background = (1 - smoothing) * np.exp(background_logs[node] - largest) + 1e-300
        for k in range(clusters):
            block[node, k] = (smoothing * np.exp(cluster_logs[node, k] - largest) + background) * factor[node, k]
        log_likelihood += largest

    for round in range(rounds):
        is_last = round == rounds - 1
        sizes = np.zeros(clusters)
        for node in range(nodes):
            total = 1e-300
            for k in range(clusters):
                total += block[node, k] * prior[k]
            for k in range(clusters):
                share = block[node, k] * prior[k] / total
                sizes[k] += share
                if is_last:
                    block[node, k] = share
            if is_last:
                log_likelihood += np.log(total)
        prior = np.maximum(sizes / nodes, 1e-12)
    return block, prior, log_likelihood


@kernel
def add_evidence(links: Sparse, membership: Array, counts: Array, background: float, evidence: Array) -> None:
    """Add to each node's evidence for each group the log-likelihood ratio of its links, leaving the node itself out:

        Σ weight · log((1 - background) · Pr(q|group) / Pr(q) + background)      over its neighbours q

    `counts` is linksᵀ @ membership. Pr(q|group) is q's share of the group's counts, without the node's own part.
    """
    starts, columns, values = links
    groups = membership.shape[1]
    group_totals = counts.sum(axis=0)
    inverse_probabilities = group_totals.sum() / counts.sum(axis=1)  # 1 / Pr(q)
    scales = np.empty(groups)
    products = np.empty(groups)
    for node in range(len(membership)):
        degree = values[starts[node] : starts[node + 1]].sum()
        for group in range(groups):
            total_of_others = max(group_totals[group] - degree * membership[node, group], 1e-9)
            scales[group] = (1 - background) / total_of_others
        products[:] = 1
        factors = 0
        for at in range(starts[node], starts[node + 1]):
            weight, neighbour = values[at], columns[at]
            for group in range(groups):
                count_of_others = max(counts[neighbour, group] - weight * membership[node, group], 0)
                products[group] *= count_of_others * scales[group] * inverse_probabilities[neighbour] + background
            # Logarithms take most of the time, so a run of links that weigh the same shares one.
            factors += 1
            following = at + np.uint64(1)
            if factors == _FACTORS_PER_LOGARITHM or following == starts[node + 1] or values[following] != weight:
                for group in range(groups):
                    evidence[node, group] += weight * np.log(products[group])
                products[:] = 1
                factors = 0


@kernel
def walk_outwards(links: Sparse, inflows: Array, origins: Array, membership: Array, scales: Array, width: int) -> Array:
    """Return linksᵀ @ (Σ inflows[origins] * membership * scales), without a block for what is in the brackets.

    That is what reaches the `width` nodes of a supportive label through each cluster's pivotal nodes.
    """
    starts, columns, values = links
    clusters = membership.shape[1]
    reached = np.zeros((width, clusters))
    outflow = np.empty(clusters)
    for node in range(len(membership)):
        for k in range(clusters):
            inflow = 0.0
            for origin in origins:
                inflow += inflows[origin, node, k]
            outflow[k] = inflow * membership[node, k] * scales[node, 0]
        for at in range(starts[node], starts[node + 1]):
            weight, neighbour = values[at], columns[at]
            for k in range(clusters):
                reached[neighbour, k] += weight * outflow[k]
    return reached
