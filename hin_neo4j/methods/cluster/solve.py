"""The entry point of `hin cluster`: HeProjI, Louvain or connected components."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.cluster import notes
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.read import ClusteredHops, ClusterInput, read_for_cluster
from hin_neo4j.methods.cluster.subgraph import Subgraph, subgraph_of
from hin_neo4j.paths.elements import member_labels
from hin_neo4j.results.clusters import Clustering, ClusterMembers
from hin_neo4j.results.soft_clusters import SoftClustering, SoftMembers
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.blocks import Runner, thread_count
from hin_neo4j.solvers.communities import components, louvain, modularity
from hin_neo4j.solvers.defaults import HEPROJI_MAX_CLUSTERS
from hin_neo4j.solvers.heproji import HeProjI, heproji
from hin_neo4j.solvers.heproji.consensus import most_groups
from hin_neo4j.solvers.heproji.search import TYPICAL_K
from hin_neo4j.solvers.matrices import Indices, Vector, ratio, with_data
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.support.memory import Budget

_BYTES_PER_MEMBERSHIP = 80  # for a node and a cluster, in all the arrays of one start's pass
_BYTES_PER_GROUP = 40  # the same for the small groups of a consensus
_BYTES_PER_LOUVAIN_ENTRY = 24  # for an entry of the symmetric matrix, in the two levels that are held at once


@dataclass(frozen=True)
class Communities:
    """A partition of a subgraph, with a value for each of its nodes."""

    subgraph: Subgraph
    clusters: Indices
    scores: Vector  # the node's share of its cluster's weighted degree
    modularity: float | None


def cluster(session: Session, options: ClusterOptions) -> Clustering:
    """Put the nodes of the chosen labels, or those at a path's ends, into clusters, and rank them within each."""
    run = Run(session, "cluster", options)
    with runner_for(options.scheduler) as runner:
        inputs = run.read(lambda reader: read_for_cluster(run, reader, options))
        with run.solving():
            if options.method == "heproji":
                solution: HeProjI | Communities = solve_heproji(inputs, options, run.budget, runner)
            else:
                solution = solve_communities(inputs.graph, options, run.budget)

    paths = [] if inputs.graph.path is None else [inputs.graph.path]
    clusters = {label: _clusters_of(nodes, inputs.graph, solution) for label, nodes in inputs.nodes.items()}
    sizes = np.bincount(_assigned(clusters))
    unassigned = _leave_small_unassigned(inputs, clusters, sizes, options, run.notes)
    if isinstance(solution, HeProjI):
        run.options = replace(options, k=solution.k)  # so that a refresh keeps the k that was chosen
        run.notes += notes.on_heproji(solution, options)
        soft = [_soft_members(nodes, clusters[label], inputs.graph, solution) for label, nodes in inputs.nodes.items()]
        run_metadata = run.metadata("heproji", options.typed_paths, paths, solution.convergence)
        return SoftClustering(run_metadata, solution, soft, unassigned)
    run.notes += notes.on_communities(sizes, options)
    members, count = _members_by_size(inputs.nodes, clusters, solution)
    run_metadata = run.metadata(options.method, options.typed_paths, paths)
    return Clustering(run_metadata, members, count, unassigned, solution.modularity)


def solve_communities(graph: ClusteredHops, options: ClusterOptions, budget: Budget) -> Communities:
    """Run Louvain, or find the components. This takes the matrices out of the network, to save memory."""
    subgraph = subgraph_of(graph.network, graph.hops, graph.on_instances)
    matrix = subgraph.matrix
    if not matrix.nnz:
        raise UsageError("No relationship with a weight above 0 is left to cluster.")
    if options.method == "louvain":
        budget.require(_BYTES_PER_LOUVAIN_ENTRY * matrix.nnz, "Finding the communities")
        clusters = louvain(matrix, options.resolution, options.seed)
        reached = modularity(matrix, clusters, options.resolution)
    else:
        clusters = components(matrix)
        reached = None
    degrees = with_data(matrix, matrix.data / matrix.data.max()).sum(axis=1)  # so that no sum overflows
    return Communities(subgraph, clusters, ratio(degrees, np.bincount(clusters, degrees)[clusters]), reached)


def solve_heproji(
    inputs: ClusterInput, options: ClusterOptions, budget: Budget, runner: Runner, subgraph: Subgraph | None = None
) -> HeProjI:
    """Run HeProjI. This takes the matrices out of the network, to save memory, unless `subgraph` has done so."""
    _require_memory(inputs.graph, options.k, budget)
    return heproji(
        _matrices_by_label(inputs.graph, subgraph),
        options.k,
        sequence=inputs.sequence,
        importance=inputs.importance,
        inherit_pairs=inputs.inherit_pairs,
        smoothing=options.smoothing,
        inherit=options.inherit,
        starts=options.starts,
        seed=options.seed,
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
        runner=runner,
    )


def _matrices_by_label(graph: ClusteredHops, subgraph: Subgraph | None) -> Iterator[tuple[str, str, csr_array]]:
    network = graph.network
    if graph.path is None:
        yield from ((hop.source.label, hop.target.label, network.take(hop)) for hop in graph.hops)
        return
    subgraph = subgraph or subgraph_of(network, graph.hops, graph.on_instances)
    ids = {place.label: network.nodes[place.label].ids for place in graph.path.places}
    for source, target in combinations(ids, 2):
        yield source, target, subgraph.between(ids[source], ids[target])
    for label in ids:
        yield label, label, subgraph.within(ids[label])


def _require_memory(graph: ClusteredHops, k: int | None, budget: Budget) -> None:
    sizes = [len(nodes) for nodes in graph.network.nodes.values()]
    for_memberships = _BYTES_PER_MEMBERSHIP * ((k or HEPROJI_MAX_CLUSTERS) + 1) * sum(sizes)
    for_consensus = _BYTES_PER_GROUP * most_groups(k or TYPICAL_K) * max(sizes)
    per_start = max(for_memberships, for_consensus)
    budget.require(per_start * (thread_count() + 1), f"Finding {k or 'the'} clusters")


def place_label(label: str, graph: ClusteredHops) -> str:
    """Return the label under which HeProjI knows a single label's nodes: itself, or a place's union of labels."""
    return next(place for place in graph.network.nodes if label in member_labels(place))


def _clusters_of(nodes: Nodes, graph: ClusteredHops, solution: HeProjI | Communities) -> Indices:
    """Return the solver's cluster of each node, or -1 for one that has no relationship or was deleted meanwhile."""
    if isinstance(solution, HeProjI):
        label = place_label(nodes.label, graph)
        clusters = solution.clusters[label][graph.network.nodes[label].of(nodes.ids)]
    else:
        positions = solution.subgraph.nodes.of(nodes.ids)
        is_linked = np.diff(solution.subgraph.matrix.indptr)[positions] > 0
        clusters = np.where(is_linked, solution.clusters[positions], -1)
    return np.where(nodes.present, clusters, -1)


def _assigned(clusters: Mapping[str, Indices]) -> Indices:
    return np.concatenate([own[own >= 0] for own in clusters.values()])


def _leave_small_unassigned(
    inputs: ClusterInput, clusters: Mapping[str, Indices], sizes: Indices, options: ClusterOptions, run_notes: list[str]
) -> dict[str, int]:
    """Set the cluster of the nodes in too small a one to -1, add the notes, and count all unassigned nodes by label."""
    is_too_small = np.append(sizes < options.min_size, False)  # cluster -1 finds the last entry
    unlinked = Counter(inputs.unlisted)
    in_small_clusters: Counter[str] = Counter()
    for label, own in clusters.items():
        unlinked[label] += int(np.count_nonzero(own < 0))
        in_small_clusters[label] = int(np.count_nonzero(is_too_small[own]))
        own[is_too_small[own]] = -1
    run_notes += notes.on_unassigned(+unlinked, +in_small_clusters, options)
    return {str(label): count for label, count in (+unlinked + in_small_clusters).items()}


def _soft_members(nodes: Nodes, clusters: Indices, graph: ClusteredHops, fit: HeProjI) -> SoftMembers:
    nodes, clusters = nodes.take(clusters >= 0), clusters[clusters >= 0]
    label = place_label(nodes.label, graph)
    positions = graph.network.nodes[label].of(nodes.ids)
    scores = fit.ranks[label][positions, clusters]
    scores_elsewhere = (fit.ranks[label][positions].sum(axis=1) - scores) / (fit.k - 1)
    return SoftMembers(nodes, clusters, scores, fit.memberships[label][positions], scores_elsewhere)


def _members_by_size(
    nodes: Mapping[str, Nodes], clusters: Mapping[str, Indices], solution: Communities
) -> tuple[list[ClusterMembers], int]:
    """Return the assigned nodes, with their clusters numbered by falling size, and the number of clusters.

    Of equally large clusters, the one with the earliest node comes first.
    """
    in_use, earliest_nodes, sizes = np.unique(_assigned(clusters), return_index=True, return_counts=True)
    numbers = np.zeros(solution.clusters.max() + 1, np.int64)
    numbers[in_use[np.lexsort((earliest_nodes, -sizes))]] = np.arange(len(in_use))
    members = []
    for label, own in clusters.items():
        kept = nodes[label].take(own >= 0)
        scores = solution.scores[solution.subgraph.nodes.of(kept.ids)]
        members.append(ClusterMembers(kept, numbers[own[own >= 0]], scores))
    return members, len(in_use)
