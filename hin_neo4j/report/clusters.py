"""The tables of a stored clustering, read from what the graph holds."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from hin_neo4j.results.cluster_numbers import as_cluster_numbers
from hin_neo4j.results.cluster_tables import CLUSTERS_SHOWN, table_for_each_cluster, table_of_largest
from hin_neo4j.solvers.matrices import Indices, Vector, top_indices
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.listing import Listing

_LEADERS = 5


def cluster_tables(
    schema: LiveSchema, record: Record, labels: Sequence[str], top: int, names: Callable[[str, Ids], list[str]]
) -> list[Listing]:
    """Return a table for each of a result's k clusters or, where it has no one k, a single table of the largest."""
    members = {label: _read_members(schema, record.layout, label) for label in labels}
    totals = Counter(cluster for _, clusters, _ in members.values() for cluster in clusters.tolist() if cluster >= 0)
    has_k = record.parameters.get("k") is not None
    shown = sorted(totals)
    if not has_k:
        shown = sorted(shown, key=lambda cluster: -totals[cluster])[:CLUSTERS_SHOWN]

    sizes: dict[int, dict[str, int]] = {cluster: {} for cluster in shown}
    leaders = {}
    for label, (ids, clusters, scores) in members.items():
        for cluster in shown:
            positions = np.flatnonzero(clusters == cluster)
            best = positions[top_indices(scores[positions], min(top, _LEADERS))]
            sizes[cluster][label] = len(positions)
            leaders[cluster, label] = names(label, ids[best]) if len(best) else []
    if has_k:
        return table_for_each_cluster(sizes, leaders)
    return [table_of_largest(sizes, leaders, len(totals), record.properties.get("modularity"))]


def _read_members(schema: LiveSchema, layout: Layout, label: str) -> tuple[Ids, Indices, Vector]:
    """Return a label's nodes that have a cluster, and each one's cluster and score."""
    ids, clusters = label_values(schema, label, layout.cluster)
    scored_ids, scores = label_values(schema, label, layout.cluster_score)
    # A node without a score is located at -1, where it finds the appended 0.
    return ids, as_cluster_numbers(clusters), np.append(scores.astype(np.float64), 0)[locate(ids, scored_ids)]
