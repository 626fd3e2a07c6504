"""Why a node is in its cluster: what each neighbour adds to its membership."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.common.breakdown import Breakdown, Groups, Instance, top_instances
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.trees import chosen_labels, leaving
from hin_neo4j.running.run import Run
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.records.record import Record

_SMALLEST_PRIOR = 1e-300  # so that an empty cluster causes no division by 0


def breakdown(run: Run, options: ClusterOptions, query: WhyQuery) -> Breakdown:
    """Share a node's membership of its cluster out among its neighbours.

    This goes by the stored memberships, so nothing is solved again. A hub's membership is shared out by how much
    likelier each neighbour makes its cluster. Any other node's is the mean of its pivotal neighbours'.
    """
    record = query.record

    def read(reader: GraphReader) -> tuple[NodeRef, int, float, dict[NodeRef, float]]:
        node, cluster = query.find_node(reader)
        if cluster is None:
            raise UsageError(f"{query.node} is in no cluster of {record.name}: it had no relationships.")
        hops = run.weighted(reader, reader.schema.hops(chosen_labels(reader.schema, options.labels)))
        support = _read_support(reader, record, node, cluster, leaving(node.label, hops))
        memberships = reader.values(node.label, np.array([node.id]), record.layout.membership)[0]
        return node, cluster, memberships[cluster], support

    node, cluster, membership, support = run.read(read, every_weight_used=False)
    total = sum(support.values())
    contributions = {neighbour: membership * amount / total for neighbour, amount in support.items() if amount}
    candidates = (
        Instance([[neighbour], [node]], contribution, f"cluster {cluster}")
        for neighbour, contribution in contributions.items()
    )
    instances, unlisted = top_instances(candidates, query.top, membership)
    groupings = {neighbour.label: partial(_with_label, contributions, neighbour.label) for neighbour in support}
    return Breakdown([node], membership, membership, instances, {"other neighbours": unlisted}, groupings=groupings)


def _read_support(
    reader: GraphReader, record: Record, node: NodeRef, cluster: int, hops: list[Hop]
) -> dict[NodeRef, float]:
    """Return how strongly each neighbour along these hops speaks for the node's cluster."""
    is_hub = node.label in record.properties["hubs"]
    if not is_hub:
        hops = [hop for hop in hops if hop.target.label in record.properties["sequence"]]
    support: dict[NodeRef, float] = {}
    for neighbour, weight, memberships in _read_neighbours(reader, node, hops, record.layout.membership):
        amount = memberships[cluster]
        if is_hub:
            prior = max(record.properties["priors"][cluster], _SMALLEST_PRIOR)
            amount = math.log(max(amount / prior, 1))
        support[neighbour] = support.get(neighbour, 0.0) + weight * amount
    return support


def _read_neighbours(
    reader: GraphReader, node: NodeRef, hops: list[Hop], membership_key: str
) -> Iterator[tuple[NodeRef, float, list[float]]]:
    """Yield each neighbour that is in a cluster, with the weight of its link and its stored memberships."""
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
                yield NodeRef(label, id), float(weight), memberships


def _with_label(contributions: Mapping[NodeRef, float], label: str, _: int) -> Groups:
    return {neighbour: amount for neighbour, amount in contributions.items() if neighbour.label == label}
