"""A mixture's posterior. A block has a row a node and a column a cluster."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel


@kernel
def posterior(
    own: Array, shared: Array, smoothing: float, factor: Array, prior: Array, rounds: int
) -> tuple[Array, Array, float]:
    """For likelihoods (λ e^own + (1 - λ) e^shared) factor: the posterior, the prior after some rounds of EM,
    and the log-likelihood. Each row is scaled by its largest term, so nothing underflows."""
    nodes, clusters = own.shape
    chances, log_likelihood = np.empty((nodes, clusters)), 0.0
    for node in range(nodes):
        largest = shared[node]
        for k in range(clusters):
            largest = max(largest, own[node, k])
        background = (1 - smoothing) * np.exp(shared[node] - largest) + 1e-300
        for k in range(clusters):
            chances[node, k] = (smoothing * np.exp(own[node, k] - largest) + background) * factor[node, k]
        log_likelihood += largest
    for round in range(rounds):
        sizes = np.zeros(clusters)
        for node in range(nodes):
            total = 1e-300
            for k in range(clusters):
                total += chances[node, k] * prior[k]
            for k in range(clusters):
                share = chances[node, k] * prior[k] / total
                sizes[k] += share
                if round == rounds - 1:
                    chances[node, k] = share
            if round == rounds - 1:
                log_likelihood += np.log(total)
        prior = np.maximum(sizes / nodes, 1e-12)
    return chances, prior, log_likelihood


@kernel
def add_evidence(links: Sparse, membership: Array, counts: Array, background: float, evidence: Array) -> None:
    """To each node's evidence for a group, add Σ weight log(Pr(q|group) / Pr(q)) over its neighbours q.

    `counts` is linksᵀ membership, and the node's own part is taken out of it first. `background` is the share
    of Pr(q) in Pr(q|group).
    """
    starts, columns, values = links
    groups, totals = membership.shape[1], counts.sum(axis=0)
    rarities = totals.sum() / counts.sum(axis=1)
    scales, products = np.empty(groups), np.empty(groups)
    for node in range(len(membership)):
        degree = values[starts[node] : starts[node + 1]].sum()
        for group in range(groups):
            scales[group] = (1 - background) / max(totals[group] - degree * membership[node, group], 1e-9)
        products[:], waiting = 1, 0
        for at in range(starts[node], starts[node + 1]):
            value, column = values[at], columns[at]
            for group in range(groups):
                others = max(counts[column, group] - value * membership[node, group], 0)
                products[group] *= others * scales[group] * rarities[column] + background
            # Logarithms take most of the time, so a run of links that weigh the same shares one.
            waiting += 1
            if waiting == 12 or at + np.uint64(1) == starts[node + 1] or values[at + np.uint64(1)] != value:
                for group in range(groups):
                    evidence[node, group] += value * np.log(products[group])
                products[:], waiting = 1, 0


@kernel
def pass_on(links: Sparse, arriving: Array, voices: Array, membership: Array, shares: Array, width: int) -> Array:
    """linksᵀ @ (Σ arriving[voices] * membership * shares), without a block for what is in the brackets."""
    starts, columns, values = links
    reached, leaving = np.zeros((width, membership.shape[1])), np.empty(membership.shape[1])
    for node in range(len(membership)):
        for k in range(len(leaving)):
            total = 0.0
            for voice in voices:
                total += arriving[voice, node, k]
            leaving[k] = total * membership[node, k] * shares[node, 0]
        for at in range(starts[node], starts[node + 1]):
            value, column = values[at], columns[at]
            for k in range(len(leaving)):
                reached[column, k] += value * leaving[k]
    return reached
