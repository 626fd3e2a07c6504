"""`hin evaluate cluster`: clusters against known classes, beside NCut, NetClus and Louvain."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.judged import JudgedResult, find_result, metadata_of, node_scores, with_view_of
from hin_neo4j.evaluate.options import EvaluateClusterOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.truth import Truth, read_truths
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.read import ClusteredHops, read_hops
from hin_neo4j.methods.cluster.solve import cluster
from hin_neo4j.methods.cluster.subgraph import Subgraph, subgraph_of
from hin_neo4j.paths.elements import member_labels
from hin_neo4j.results.base import Result
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.validation.baselines.clusterers import louvain, netclus, normalised_cut
from hin_neo4j.validation.metrics import clustering_metrics

Partition = dict[str, tuple[Ids, Any]]  # by label: nodes, and their clusters

_MOST_BASELINE_CLUSTERS = 100  # NCut and NetClus hold a number for each node and cluster


def evaluate_cluster(session: Session, options: EvaluateClusterOptions) -> Evaluation:
    """Return how well the clusters, and those of each baseline, agree with each truth."""
    judged = _find_or_cluster(session, options)
    metadata = metadata_of(judged)
    parameters = metadata["parameters"]
    run = Run(session, "evaluate", with_view_of(options, judged))
    # The baselines get the relationships that the result had. Louvain takes any, with no rule of HeProjI's.
    path = next(iter(metadata.get("patterns") or ()), None)
    same_graph = ClusterOptions(path, method="louvain", labels=() if path else metadata["labels"])

    def read(reader: GraphReader) -> tuple[list[Truth], Partition, ClusteredHops | None]:
        truths = read_truths(reader, options, metadata["labels"], run.notes)
        ours = {truth.label: node_scores(reader, judged, truth.label) for truth in truths}
        return truths, ours, None if options.alone else read_hops(run, reader, same_graph)

    truths, ours, graph = run.read(read, every_weight_used=False)
    partitions = {metadata["method"]: ours}
    if graph:
        k = parameters["k"] or max(len(np.unique(truth.classes({}))) for truth in truths)
        if parameters["k"] or 2 <= k <= _MOST_BASELINE_CLUSTERS:
            with progress.step("Running the baselines"):
                partitions |= _baselines(graph, k, metadata, options.seed)
            if not parameters["k"]:
                run.notes.append(f"The baselines were given the number of classes, {k}.")
        else:
            run.notes.append(
                f"The baselines were left out: they take 2 to {_MOST_BASELINE_CLUSTERS} classes, not {k:,}."
            )
    rows = [row for truth in truths for row in _rows(partitions, ours, truth)]
    return Evaluation("", rows, {"k": parameters["k"] or metadata.get("clusters")}, run.notes)


def _find_or_cluster(session: Session, options: EvaluateClusterOptions) -> JudgedResult:
    made = []

    def run_cluster(text: str) -> Result:
        if not options.clusters_anew:
            raise UsageError(f"There is no stored result {text}. See `hin results`, or give --k or --method.")
        cluster_options = ClusterOptions(
            None if options.result is None else text,
            method=options.method or "heproji",
            k=options.k,
            resolution=options.resolution,
            min_size=options.min_size,
            labels=options.labels,
            seed=options.seed,
            **options.reading(),
        )
        made.append(cluster(session, cluster_options))
        return made[0]

    judged = find_result(session, options.result, ("cluster",), run_cluster)
    if options.clusters_anew and not made:
        raise UsageError("Give either a stored result's name, or --k or --method.")
    return judged


def _rows(partitions: Mapping[str, Partition], ours: Partition, truth: Truth) -> Iterator[dict[str, Any]]:
    """Yield each method's metrics, on the nodes that have both a class and one of our clusters."""
    clustered_ids, _ = ours[truth.label]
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


def _baselines(graph: ClusteredHops, k: int, metadata: Mapping[str, Any], seed: int) -> dict[str, Partition]:
    """Return each baseline's k clusters, from as many starts as HeProjI gets.

    NCut and Louvain see no labels. NetClus runs only beside HeProjI, whose first pivot is the centre of its star.
    """
    starts = metadata["parameters"]["starts"]
    subgraph = subgraph_of(graph.network, graph.hops, graph.on_instances)

    def for_all_labels(clusters: Indices) -> Partition:
        return dict.fromkeys(metadata["labels"], (subgraph.nodes.ids, clusters))

    partitions = {"ncut": for_all_labels(normalised_cut(subgraph.matrix, k, seed, starts))}
    if metadata.get("sequence") and (star := _netclus(graph, subgraph, metadata["sequence"][0], k, seed, starts)):
        partitions["netclus"] = star
    partitions["ncut, from vector 2"] = for_all_labels(normalised_cut(subgraph.matrix, k, seed, starts, skipped=1))
    communities, merged_to_k = louvain(subgraph.matrix, k, seed, starts)
    if metadata["method"] == "louvain":
        return partitions | {"louvain, merged to k": for_all_labels(merged_to_k)}
    return partitions | {"louvain": for_all_labels(merged_to_k), "louvain, own k": for_all_labels(communities)}


def _netclus(graph: ClusteredHops, subgraph: Subgraph, centre: str, k: int, seed: int, starts: int) -> Partition:
    """Return the clusters of the centre and of each label around it. Relationships within the centre are not used."""
    ids = {label: numbering.ids for label, numbering in graph.network.nodes.items()}
    if centre not in ids:
        return {}
    around = {label: subgraph.between(ids[centre], ids[label]) for label in sorted(ids) if label != centre}
    star = {label: links for label, links in around.items() if links.nnz}
    if not star:
        return {}
    by_label = zip([centre, *star], netclus(list(star.values()), k, seed, starts), strict=True)
    return {member: (ids[label], clusters) for label, clusters in by_label for member in member_labels(label)}
