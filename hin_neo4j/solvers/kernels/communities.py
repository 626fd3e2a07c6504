"""Louvain's inner loop. NetworkX has the method too, but is too slow to be given several starts."""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel


@kernel
def move_nodes(graph: Sparse, communities: Array, order: Array) -> Array:
    """In this order, each node joins the neighbouring community that raises modularity most, until few move."""
    starts, columns, values = graph
    degrees, volumes = np.zeros(len(order)), np.zeros(len(order))
    for node in order:
        degrees[node] = values[starts[node] : starts[node + 1]].sum()
        volumes[communities[node]] += degrees[node]
    total, pulls, gained = degrees.sum(), np.zeros(len(order)), np.inf
    while gained > 1e-6 * total:
        gained = 0.0
        for node in order:
            own, neighbours = communities[node], range(starts[node], starts[node + 1])
            for at in neighbours:
                pulls[communities[columns[at]]] += values[at] * (columns[at] != node)
            volumes[own] -= degrees[node]
            staying = pulls[own] - degrees[node] * volumes[own] / total
            best, highest = own, staying
            for at in neighbours:
                other = communities[columns[at]]
                gain = pulls[other] - degrees[node] * volumes[other] / total
                if gain > highest:
                    best, highest = other, gain
            for at in neighbours:
                pulls[communities[columns[at]]] = 0
            communities[node] = best
            volumes[best] += degrees[node]
            gained += highest - staying
    return communities
