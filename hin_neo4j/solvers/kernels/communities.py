"""The loops of the Louvain method, with Leiden's refinement. `solvers/communities.py` has the formula.

A graph is a symmetric matrix. A partition gives each node a number below the number of nodes, as a uint32.
Taking a node of degree d out of its community, and putting it into community c, changes modularity in
proportion to

    gain(c) = weight from the node to c - γ · d · volume(c) / total

less the same gain for its own community. A volume is the sum of its nodes' degrees, and `total` that of all.
"""

import numpy as np

from hin_neo4j.solvers.kernels import Array, Sparse, kernel

_MAX_SWEEPS = 30
# On a large graph, late sweeps cost much and gain little that the next level or pass would not.
_LARGE_ENTRIES, _MAX_SWEEPS_IF_LARGE = 100_000, 3
_LEAST_GAIN = 1e-4  # of modularity, in a sweep that is worth another
_UNNUMBERED = 2**32 - 1


@kernel
def improve(graph: Sparse, communities: Array, order: Array, resolution: float) -> Array:
    """Return a partition into connected communities, whose modularity is at least that of `communities`.

    Each level moves nodes between communities, splits those into connected subcommunities, and makes these the
    nodes of the next level. It ends when no two nodes merge, and the last level's nodes are the answer.
    """
    communities = communities.copy()
    merged_into = _singletons(len(order))  # for each node of the first level, its node at this level
    while True:
        communities = move_nodes(graph, communities, order, resolution)
        subcommunities = _refine(graph, communities, order, resolution)
        count = _renumber(subcommunities, order)
        if count == len(order):
            return merged_into
        graph = _aggregate(graph, subcommunities, count)
        for node in range(len(merged_into)):
            merged_into[node] = subcommunities[merged_into[node]]

        _renumber(communities, order)
        inherited = np.empty(count, np.uint32)
        for node in range(len(order)):
            inherited[subcommunities[node]] = communities[node]
        communities = inherited
        order = _singletons(count)  # the new nodes were numbered in the old order, so this carries it on


@kernel
def move_nodes(graph: Sparse, communities: Array, order: Array, resolution: float) -> Array:
    """Move each node, in this order, to the neighbouring community with the highest gain. Return `communities`.

    Later sweeps visit only the nodes that have had a neighbour move, until a sweep gains next to nothing.
    """
    starts, columns, values = graph
    degrees = _degrees(graph)
    total = degrees.sum()
    volumes = _volumes(degrees, communities)
    weight_to = np.zeros(len(order))  # from the node in hand to each community
    neighbouring = np.empty(len(order), np.uint32)
    is_due = np.ones(len(order), np.bool_)

    for _ in range(_MAX_SWEEPS_IF_LARGE if len(columns) > _LARGE_ENTRIES else _MAX_SWEEPS):
        gained = 0.0
        for node in order:
            if not is_due[node]:
                continue
            is_due[node] = False
            count = 0
            for at in range(starts[node], starts[node + 1]):
                if columns[at] != node:
                    count = _add_weight(weight_to, neighbouring, count, communities[columns[at]], values[at])

            own = communities[node]
            volumes[own] -= degrees[node]
            cost = resolution * degrees[node] / total
            staying = weight_to[own] - cost * volumes[own]
            best, gain = _best_community(weight_to, neighbouring, count, volumes, cost, own)
            volumes[best] += degrees[node]
            if best != own:
                communities[node] = best
                gained += gain - staying
                for at in range(starts[node], starts[node + 1]):
                    if communities[columns[at]] != best:
                        is_due[columns[at]] = True
        if 2 * gained < _LEAST_GAIN * total:
            break
    return communities


@kernel
def modularity_of(graph: Sparse, communities: Array, resolution: float) -> float:
    """Return the share of the weight within communities, less γ times the sum of their squared shares of volume."""
    starts, columns, values = graph
    degrees = _degrees(graph)
    total = degrees.sum()
    within = 0.0
    for node in range(len(degrees)):
        for at in range(starts[node], starts[node + 1]):
            if communities[columns[at]] == communities[node]:
                within += values[at]
    expected = 0.0
    for volume in _volumes(degrees, communities):
        expected += (volume / total) ** 2
    return float(within / total - resolution * expected)


@kernel
def _refine(graph: Sparse, communities: Array, order: Array, resolution: float) -> Array:
    """Return connected subcommunities: each node that is still alone joins the best one next to it, if that gains."""
    starts, columns, values = graph
    degrees = _degrees(graph)
    total = degrees.sum()
    subcommunities = _singletons(len(order))
    volumes = degrees.copy()
    weight_to = np.zeros(len(order))
    neighbouring = np.empty(len(order), np.uint32)
    is_alone = np.ones(len(order), np.bool_)

    for node in order:
        if not is_alone[node]:
            continue
        count = 0
        for at in range(starts[node], starts[node + 1]):
            other = columns[at]
            if other != node and communities[other] == communities[node]:
                count = _add_weight(weight_to, neighbouring, count, subcommunities[other], values[at])
        volumes[node] = 0.0
        best, _ = _best_community(weight_to, neighbouring, count, volumes, resolution * degrees[node] / total, node)
        volumes[best] += degrees[node]
        subcommunities[node] = best
        is_alone[best] = best == node
    return subcommunities


@kernel
def _aggregate(graph: Sparse, groups: Array, count: int) -> Sparse:
    """Return the graph whose nodes are the groups. The weight within a group becomes its self-loop."""
    starts, columns, values = graph
    # Each group's nodes, as a linked list.
    first_member = np.full(count, -1, np.int32)
    next_member = np.empty(len(groups), np.int32)
    for node in range(len(groups)):
        next_member[node] = first_member[groups[node]]
        first_member[groups[node]] = node

    new_starts = np.zeros(count + 1, starts.dtype)
    new_columns = np.empty(len(columns), np.uint32)
    new_values = np.empty(len(columns))
    weight_to = np.zeros(count)
    filled = 0
    for group in range(count):
        row_start = filled
        member = first_member[group]
        while member >= 0:
            for at in range(starts[member], starts[member + 1]):
                filled = _add_weight(weight_to, new_columns, filled, groups[columns[at]], values[at])
            member = next_member[member]
        for entry in range(row_start, filled):
            new_values[entry] = weight_to[new_columns[entry]]
            weight_to[new_columns[entry]] = 0.0
        new_starts[group + 1] = filled
    return new_starts, new_columns[:filled], new_values[:filled]


@kernel
def _add_weight(weight_to: Array, neighbouring: Array, count: int, community: int, weight: float) -> int:
    """Add a positive weight to a community's, list the community if it is new, and return the list's new length."""
    if weight_to[community] == 0:
        neighbouring[count] = community
        count += 1
    weight_to[community] += weight
    return count


@kernel
def _best_community(
    weight_to: Array, neighbouring: Array, count: int, volumes: Array, cost: float, own: int
) -> tuple[int, float]:
    """Return the community with the highest gain, and that gain. `own` wins a tie. This clears `weight_to`."""
    best = own
    highest = weight_to[own] - cost * volumes[own]
    for position in range(count):
        community = neighbouring[position]
        gain = weight_to[community] - cost * volumes[community]
        weight_to[community] = 0.0
        if gain > highest:
            best = community
            highest = gain
    return best, highest


@kernel
def _renumber(groups: Array, order: Array) -> int:
    """Number the groups from 0, in place, as `order` first meets them. Return how many there are."""
    numbers = np.full(len(groups), _UNNUMBERED, np.uint32)
    count = 0
    for node in order:
        if numbers[groups[node]] == _UNNUMBERED:
            numbers[groups[node]] = count
            count += 1
        groups[node] = numbers[groups[node]]
    return count


@kernel
def _singletons(count: int) -> Array:
    groups = np.empty(count, np.uint32)
    for node in range(count):
        groups[node] = node
    return groups


@kernel
def _degrees(graph: Sparse) -> Array:
    starts, _, values = graph
    degrees = np.zeros(len(starts) - 1)
    for node in range(len(degrees)):
        for at in range(starts[node], starts[node + 1]):
            degrees[node] += values[at]
    return degrees


@kernel
def _volumes(degrees: Array, communities: Array) -> Array:
    volumes = np.zeros(len(degrees))
    for node in range(len(degrees)):
        volumes[communities[node]] += degrees[node]
    return volumes
