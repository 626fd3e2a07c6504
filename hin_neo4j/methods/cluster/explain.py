"""Why a node is in its cluster."""

import math
from functools import partial

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.common.breakdown import Breakdown, Groups, Instance, heaviest_of
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.paths.trees import chosen_labels, leaving
from hin_neo4j.running.run import Run
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader


def breakdown(run: Run, options: ClusterOptions, question: WhyQuery) -> Breakdown:
    """From the stored memberships. A hub's is shared out by how much likelier each neighbour makes its cluster;
    any other node's is the mean of its pivotal neighbours'."""
    made, key = question.record.properties, f"{question.record.name}_membership"

    def read(reader: GraphReader) -> Breakdown:
        found, cluster = question.find_node(reader)
        if cluster is None:
            raise UsageError(f"{question.node} is in no cluster of {question.record.name}: it had no relationships.")
        here, is_hub = np.array([found.id]), found.label in made["hubs"]
        hops = leaving(
            found.label, run.weighted(reader, reader.schema.hops(chosen_labels(reader.schema, options.labels)))
        )
        hops = [hop for hop in hops if is_hub or hop.target.label in made["sequence"]]
        for hop in hops:
            reader.expand(hop, here)
        reader.include(found.label, here)
        network, pulls = reader.network(), dict[NodeRef, float]()
        for hop in hops:
            row = network.matrix(hop)[network.nodes[found.label].of(here)]
            ids = network.nodes[hop.target.label].ids[row.indices]
            for id, weight, own in zip(ids.tolist(), row.data, reader.values(hop.target.label, ids, key), strict=True):
                if own and id != found.id:
                    pull = (
                        math.log(max(own[cluster] / max(made["priors"][cluster], 1e-300), 1))
                        if is_hub
                        else own[cluster]
                    )
                    neighbour = NodeRef(hop.target.label, id)
                    pulls[neighbour] = pulls.get(neighbour, 0.0) + float(weight) * pull
        membership, total = reader.values(found.label, here, key)[0][cluster], sum(pulls.values())
        kind = f"cluster {cluster}"
        instances = [Instance([[n], [found]], membership * pull / total, kind) for n, pull in pulls.items() if pull]

        def of_label(label: str, _: int) -> Groups:
            return {n: membership * pull / total for n, pull in pulls.items() if pull and n.label == label}

        instances, rest = heaviest_of(instances, question.top, membership)
        others, groupings = rest["other instances"], {n.label: partial(of_label, n.label) for n in pulls}
        return Breakdown([found], membership, membership, instances, {"other neighbours": others}, groupings=groupings)

    return run.read(read, every_weight_used=False)
