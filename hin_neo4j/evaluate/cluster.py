"""`hin evaluate cluster`: clusters against known classes, beside NCut, NetClus and Louvain."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.judged import find_result, metadata_of, node_scores, with_view_of
from hin_neo4j.evaluate.options import EvaluateClusterOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.truth import Truth, read_truths
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.solve import cluster
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.trees import leaving
from hin_neo4j.results.base import Result
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering, locate
from hin_neo4j.store.read.network import Edges, Network, flattened
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.validation.baselines.clusterers import louvain, netclus, normalised_cut
from hin_neo4j.validation.metrics import clustering_metrics

Partition = dict[str, tuple[Ids, Any]]  # by label: nodes, and their clusters

_OURS = "heproji"


def evaluate_cluster(session: Session, options: EvaluateClusterOptions) -> Evaluation:
    """Return how well the clusters, and those of each baseline, agree with each truth."""

    def run_cluster(name: str) -> Result:
        if options.k is None:
            raise UsageError(f"There is no stored result {name}. See `hin results`, or give --k.")
        cluster_options = ClusterOptions(k=options.k, labels=options.labels, seed=options.seed, **options.reading())
        return cluster(session, cluster_options)

    judged = find_result(session, options.result, ("cluster",), run_cluster)
    metadata = metadata_of(judged)
    run = Run(session, "evaluate", with_view_of(options, judged))

    def read(reader: GraphReader) -> tuple[list[Truth], Partition, list[Hop], dict[Hop, Edges]]:
        truths = read_truths(reader, options, metadata["labels"], run.notes)
        ours = {truth.label: node_scores(reader, judged, truth.label) for truth in truths}
        hops = [] if options.alone else run.weighted(reader, reader.schema.hops(metadata["labels"]))
        reader.read(hops)
        return truths, ours, hops, reader.take_edges()

    truths, ours, hops, edges = run.read(read, every_weight_used=False)
    partitions = {_OURS: ours}
    if hops:
        with progress.step("Running the baselines"):
            partitions |= _baselines(hops, edges, metadata, options.seed)
    rows = [row for truth in truths for row in _rows(partitions, truth)]
    return Evaluation("", rows, {"k": metadata["parameters"]["k"]}, run.notes)


def _rows(partitions: Mapping[str, Partition], truth: Truth) -> Iterator[dict[str, Any]]:
    """Yield each method's metrics, on the nodes that have both a class and one of our clusters."""
    clustered_ids, _ = partitions[_OURS][truth.label]
    is_judged = np.isin(truth.ids, clustered_ids)
    if not is_judged.any():
        raise UsageError(f"No {truth.label} node has both a cluster and a class.")
    classes = truth.classes({})[is_judged]
    for method, partition in partitions.items():
        if truth.label in partition:
            ids, clusters = partition[truth.label]
            assigned = np.append(clusters, -1)[locate(truth.ids[is_judged], ids)].astype(np.int64)  # -1 for none
            metrics = clustering_metrics(assigned, classes)
            yield {"method": method, "label": truth.label, "nodes": len(assigned), **metrics}


def _baselines(
    hops: list[Hop], edges: dict[Hop, Edges], metadata: Mapping[str, Any], seed: int
) -> dict[str, Partition]:
    """Return each baseline's clusters, with the result's k and number of starts.

    NCut and Louvain see no labels. NetClus sees the first pivot's star, without relationships within the pivot.
    """
    k, starts = metadata["parameters"]["k"], metadata["parameters"]["starts"]
    nodes = Numbering(end for hop_edges in edges.values() for end in (hop_edges.sources, hop_edges.targets))
    graph = flattened(edges.values(), nodes)

    def for_all_labels(clusters: Indices) -> Partition:
        return dict.fromkeys(metadata["labels"], (nodes.ids, clusters))

    partitions = {"ncut": for_all_labels(normalised_cut(graph, k, seed, starts))}
    centre = metadata["sequence"][0]
    if star := [hop for hop in leaving(centre, hops) if hop.target.label != centre]:
        network = Network(edges, {})
        labels = [centre, *(hop.target.label for hop in star)]
        by_label = zip(labels, netclus([network.matrix(hop) for hop in star], k, seed, starts), strict=True)
        partitions["netclus"] = {label: (network.nodes[label].ids, clusters) for label, clusters in by_label}
    partitions["ncut, from vector 2"] = for_all_labels(normalised_cut(graph, k, seed, starts, skipped=1))
    communities, merged_to_k = louvain(graph, k, seed, starts)
    partitions["louvain"] = for_all_labels(merged_to_k)
    partitions["louvain, own k"] = for_all_labels(communities)
    return partitions
