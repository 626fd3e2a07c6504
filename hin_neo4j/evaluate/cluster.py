"""`hin evaluate cluster`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.options import EvaluateClusterOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.subjects import as_made, facts_of, find_subject, node_scores
from hin_neo4j.evaluate.truth import read_truths
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.solve import cluster
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.trees import leaving
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering, locate
from hin_neo4j.store.read.network import Edges, Network, flattened
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.validation.baselines.clusterers import louvain, netclus, normalised_cut
from hin_neo4j.validation.metrics import clustering_metrics

Partition = dict[str, tuple[Ids, Any]]  # by label: nodes, and their clusters


def evaluate_cluster(session: Session, options: EvaluateClusterOptions) -> Evaluation:
    def make(name: str) -> Any:
        if options.k is None:
            raise UsageError(f"There is no stored result {name}. See `hin results`, or give --k.")
        return cluster(
            session, ClusterOptions(k=options.k, labels=options.labels, seed=options.seed, **options.reading())
        )

    subject = find_subject(session, options.result, ("cluster",), make)
    made, run = facts_of(subject), Run(session, "evaluate", as_made(options, subject))

    def read(reader: GraphReader) -> Any:
        truths = read_truths(reader, options, made["labels"], run.notes)
        partitions = {"heproji": {truth.label: node_scores(reader, subject, truth.label) for truth in truths}}
        hops = [] if options.alone else run.weighted(reader, reader.schema.hops(made["labels"]))
        reader.read(hops)
        return truths, partitions, hops, reader.take_edges()

    truths, partitions, hops, edges = run.read(read, every_weight_used=False)
    if hops:
        with progress.step("Running the baselines"):
            partitions |= _baselines(hops, edges, made, options.seed)
    rows = []
    for truth in truths:
        judged = np.isin(truth.ids, partitions["heproji"][truth.label][0])
        if not judged.any():
            raise UsageError(f"No {truth.label} node has both a cluster and a class.")
        for method, partition in partitions.items():
            if truth.label in partition:
                ids, clusters = partition[truth.label]
                found = np.append(clusters, -1)[locate(truth.ids[judged], ids)].astype(np.int64)
                metrics = clustering_metrics(found, truth.classes({})[judged])
                rows.append({"method": method, "label": truth.label, "nodes": len(found), **metrics})
    return Evaluation("", rows, {"k": made["parameters"]["k"]}, run.notes)


def _baselines(hops: list[Hop], edges: dict[Hop, Edges], made: Mapping[str, Any], seed: int) -> dict[str, Partition]:
    """NCut and Louvain see no labels. NetClus sees the first pivot's star, without relationships within the pivot."""
    centre, given = made["sequence"][0], (made["parameters"]["k"], seed, made["parameters"]["starts"])
    nodes = Numbering(end for read in edges.values() for end in (read.sources, read.targets))
    graph = flattened(edges.values(), nodes)

    def of_all_labels(clusters: Any) -> Partition:
        return dict.fromkeys(made["labels"], (nodes.ids, clusters))

    partitions = {"ncut": of_all_labels(normalised_cut(graph, *given))}
    network = Network(edges, {})
    if star := [hop for hop in leaving(centre, hops) if hop.target.label != centre]:
        found = netclus([network.matrix(hop) for hop in star], *given)
        labels = [centre, *(hop.target.label for hop in star)]
        partitions["netclus"] = {
            label: (network.nodes[label].ids, own) for label, own in zip(labels, found, strict=True)
        }
    partitions["ncut, from vector 2"] = of_all_labels(normalised_cut(graph, *given, skipped=1))
    free, held = louvain(graph, *given)
    return partitions | {"louvain": of_all_labels(held), "louvain, own k": of_all_labels(free)}
