"""Why a node is in its cluster: what each neighbour adds to its membership or, without memberships, to its score."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.read import ClusteredHops, ClusterInput, read_for_cluster, read_hops
from hin_neo4j.methods.cluster.solve import place_label, solve_communities, solve_heproji
from hin_neo4j.methods.cluster.subgraph import Subgraph, subgraph_of
from hin_neo4j.methods.common.breakdown import Breakdown, Grouping, Groups, Instance, top_instances
from hin_neo4j.methods.common.why_query import WhyQuery, position_of
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.trees import chosen_labels, leaving
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.blocks import on_threads
from hin_neo4j.solvers.matrices import Indices, Mask, with_data
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader

_SMALLEST_PRIOR = 1e-300  # so that an empty cluster causes no division by 0
_OTHER_NEIGHBOURS = "other neighbours"


class _ClusteredNeighbour(NamedTuple):
    node: NodeRef
    weight: float  # of its link
    membership: float  # in the cluster that is explained


def breakdown(run: Run, options: ClusterOptions, query: WhyQuery) -> Breakdown:
    """Share a node's score in a community, or its membership in a cluster of HeProjI, out among its neighbours."""
    if options.method != "heproji":
        return _score_breakdown(run, options, query)
    if options.path is None:
        return _stored_membership_breakdown(run, options, query)
    return _solved_membership_breakdown(run, options, query)


def _find_clustered_node(reader: GraphReader, options: ClusterOptions, query: WhyQuery) -> tuple[NodeRef, int]:
    """Return the node and its stored cluster, or raise if it has none."""
    node, cluster = query.find_node(reader)
    if cluster is None:
        cause = "it had no relationships" if options.path is None else "no instance of the path ended there"
        if options.min_size > 1:
            cause = f"its cluster was below --min-size {options.min_size}, or {cause}"
        raise UsageError(f"{query.node} is in no cluster of {query.record.name}: {cause}.")
    return node, cluster


def _no_longer_linked(query: WhyQuery) -> UsageError:
    return UsageError(f"{query.node} has lost its relationships since {query.record.name} was made. See `hin refresh`.")


# Louvain and components


def _score_breakdown(run: Run, options: ClusterOptions, query: WhyQuery) -> Breakdown:
    """Solve again, and give each neighbour its link's share of the cluster's weighted degree.

    A neighbour that is not listed itself, such as a shared address, is shown with the shortest way on from it to
    another listed node of the cluster.
    """

    def read(reader: GraphReader) -> tuple[ClusteredHops, NodeRef, int, object]:
        node, cluster = _find_clustered_node(reader, options, query)
        (stored_score,) = reader.values(node.label, np.array([node.id]), query.record.layout.cluster_score)
        return read_hops(run, reader, options), node, cluster, stored_score

    graph, node, cluster, stored_score = run.read(read)
    solution = solve_communities(graph, options, run.budget)
    subgraph = solution.subgraph
    position = position_of(node, subgraph.nodes.ids)
    if position < 0 or not solution.scores[position]:
        raise _no_longer_linked(query)
    score = float(solution.scores[position])

    row = subgraph.matrix[[position]]
    weights = row.data / row.data.max()
    shares = score * weights / weights.sum()
    in_cluster = solution.clusters == solution.clusters[position]
    is_inside = in_cluster[row.indices]
    neighbours, inside_shares = row.indices[is_inside].tolist(), shares[is_inside].tolist()

    labels = list(graph.network.nodes)
    label_numbers = np.zeros(len(subgraph.nodes), np.int64)
    for number, label in enumerate(labels):
        label_numbers[subgraph.nodes.of(graph.network.nodes[label].ids)] = number

    def node_at(position: int) -> NodeRef:
        return NodeRef(labels[label_numbers[position]], int(subgraph.nodes.ids[position]))

    next_steps = _steps_towards_listed(graph, subgraph, in_cluster, position)
    heaviest = sorted(zip(neighbours, inside_shares, strict=True), key=lambda pair: -pair[1])[: query.top]
    instances = [
        Instance([[node], *([node_at(step)] for step in _follow(neighbour, next_steps))], share, f"cluster {cluster}")
        for neighbour, share in heaviest
    ]
    rest = {
        _OTHER_NEIGHBOURS: sum(inside_shares) - sum(share for _, share in heaviest),
        "neighbours in other clusters": float(shares[~is_inside].sum()),
    }
    contributions = dict(zip(map(node_at, neighbours), inside_shares, strict=True))
    return Breakdown([node], score, stored_score, instances, rest, groupings=_groupings(contributions))


def _steps_towards_listed(graph: ClusteredHops, subgraph: Subgraph, in_cluster: Mask, start: int) -> Indices:
    """Return each node's next step towards the nearest listed node, within the cluster and avoiding `start`.

    It is negative for a listed node, and for one that reaches none.
    """
    from scipy.sparse.csgraph import dijkstra

    is_allowed = in_cluster.copy()
    is_allowed[start] = False
    is_listed = np.isin(subgraph.nodes.ids, np.concatenate(list(graph.listed_ids.values())))
    targets = np.flatnonzero(is_allowed & is_listed)
    if not len(targets):
        return np.full(len(is_allowed), -1)
    matrix = subgraph.matrix
    open_links = with_data(matrix, is_allowed[matrix.indices].astype(np.float64)).copy()
    open_links.eliminate_zeros()
    _, predecessors, _ = dijkstra(open_links, indices=targets, return_predecessors=True, min_only=True)
    return np.asarray(predecessors, np.int64)


def _follow(position: int, next_steps: Indices) -> Iterator[int]:
    while position >= 0:
        yield position
        position = int(next_steps[position])


# HeProjI


def _stored_membership_breakdown(run: Run, options: ClusterOptions, query: WhyQuery) -> Breakdown:
    """Go by the stored memberships of the node and its neighbours, so that nothing is solved again."""
    facts = query.record.properties
    key = query.record.layout.membership

    def read(reader: GraphReader) -> Breakdown:
        node, cluster = _find_clustered_node(reader, options, query)
        (memberships,) = reader.values(node.label, np.array([node.id]), key)
        column = facts["cluster_numbers"].index(cluster) if facts.get("cluster_numbers") else cluster
        hops = run.weighted(reader, reader.schema.hops(chosen_labels(reader.schema, options.labels)))
        is_hub = node.label in facts["hubs"]
        outwards = [hop for hop in leaving(node.label, hops) if is_hub or hop.target.label in facts["sequence"]]
        neighbours = _read_neighbours(reader, node, outwards, key, column)
        support = _support(neighbours, facts["priors"][column] if is_hub else None)
        return _shared_out(node, cluster, memberships[column], memberships[column], support, query.top)

    return run.read(read, every_weight_used=False)


def _read_neighbours(
    reader: GraphReader, node: NodeRef, hops: list[Hop], membership_key: str, column: int
) -> Iterator[_ClusteredNeighbour]:
    """Yield each neighbour that is in a cluster, with this entry of its stored memberships."""
    start = np.array([node.id])
    for hop in hops:
        reader.expand(hop, start)
    reader.include(node.label, start)
    network = reader.network()
    for hop in hops:
        label = hop.target.label
        row = network.matrix(hop)[network.nodes[node.label].of(start)]
        ids = network.nodes[label].ids[row.indices]
        stored = reader.values(label, ids, membership_key)
        for id, weight, memberships in zip(ids.tolist(), row.data, stored, strict=True):
            if memberships and id != node.id:
                yield _ClusteredNeighbour(NodeRef(label, id), float(weight), memberships[column])


def _solved_membership_breakdown(run: Run, options: ClusterOptions, query: WhyQuery) -> Breakdown:
    """Solve again, since only the memberships at the path's ends are stored."""

    def read(reader: GraphReader) -> tuple[ClusterInput, NodeRef, int, float]:
        node, cluster = _find_clustered_node(reader, options, query)
        (memberships,) = reader.values(node.label, np.array([node.id]), query.record.layout.membership)
        return read_for_cluster(run, reader, options), node, cluster, max(memberships)

    inputs, node, cluster, stored_membership = run.read(read)
    graph = inputs.graph
    subgraph = subgraph_of(graph.network, graph.hops, graph.on_instances)
    fit = solve_heproji(inputs, options, run.budget, on_threads, subgraph)
    own_label = place_label(node.label, graph)
    position = position_of(node, graph.network.nodes[own_label].ids)
    if position < 0 or fit.clusters[own_label][position] < 0:
        raise _no_longer_linked(query)
    column = int(fit.clusters[own_label][position])
    is_hub = own_label in fit.hubs

    neighbours = []
    for label, numbering in graph.network.nodes.items():
        if is_hub or label in fit.sequence:
            row = subgraph.between(np.array([node.id]), numbering.ids)
            linked = zip(numbering.ids[row.indices].tolist(), row.data.tolist(), row.indices.tolist(), strict=True)
            neighbours += [
                _ClusteredNeighbour(NodeRef(label, id), weight, float(fit.memberships[label][index, column]))
                for id, weight, index in linked
                if id != node.id
            ]
    hub_memberships = fit.memberships[fit.hubs[0]]
    prior = float(hub_memberships[:, column].sum() / hub_memberships.sum())
    support = _support(neighbours, prior if is_hub else None)
    membership = float(fit.memberships[own_label][position, column])
    return _shared_out(node, cluster, membership, stored_membership, support, query.top)


def _support(neighbours: Iterable[_ClusteredNeighbour], prior: float | None) -> dict[NodeRef, float]:
    """Return how strongly each neighbour speaks for the cluster.

    For a hub, which is given the cluster's prior, that is how much likelier the neighbour makes the cluster. Any
    other node's membership is simply the mean of its pivotal neighbours'.
    """
    support: dict[NodeRef, float] = {}
    for node, weight, membership in neighbours:
        amount = membership if prior is None else math.log(max(membership / max(prior, _SMALLEST_PRIOR), 1))
        support[node] = support.get(node, 0.0) + weight * amount
    return support


def _shared_out(
    node: NodeRef, cluster: int, membership: float, stored: float, support: Mapping[NodeRef, float], top: int
) -> Breakdown:
    total = sum(support.values())
    contributions = {neighbour: membership * amount / total if amount else 0.0 for neighbour, amount in support.items()}
    candidates = (
        Instance([[neighbour], [node]], contribution, f"cluster {cluster}")
        for neighbour, contribution in contributions.items()
        if contribution
    )
    instances, unlisted = top_instances(candidates, top, membership)
    rest = {_OTHER_NEIGHBOURS: unlisted}
    return Breakdown([node], membership, stored, instances, rest, groupings=_groupings(contributions))


def _groupings(contributions: Mapping[NodeRef, float]) -> dict[str, Grouping]:
    """Return, for each label of the neighbours, the grouping that lists its nodes."""

    def with_label(label: str, _top: int) -> Groups:
        return {node: amount for node, amount in contributions.items() if node.label == label and amount}

    return {node.label: partial(with_label, node.label) for node in contributions}
