"""A mixture's posterior. A block has a row a node and a column a cluster."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, kernel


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
