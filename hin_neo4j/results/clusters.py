"""A result that puts nodes into clusters, and ranks them within each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.results.nodes import NodeRow, add_nodes, check_count, new_graph
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.heproji import HeProjI
from hin_neo4j.solvers.matrices import Indices, Vector, top_indices
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.layout import Layout, ValueRole
from hin_neo4j.store.records.record import read_record
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import networkx
    import pandas

NamesByCluster = Mapping[tuple[int, str], list[str]]  # by cluster and label

_SCORE_FLOOR = 0.01  # as a share of a node's score in its own cluster
_MIN_SHARE_OF_NEW_NAMES = 0.25  # above this, a table shows the distinctive nodes beside the leaders


@dataclass(frozen=True)
class ClusterRow(NodeRow):
    """One node with its cluster and its membership in it. `score` and `rank` are within its cluster and label."""

    cluster: int
    membership: float


@dataclass(frozen=True)
class _AssignedNodes:
    """The nodes of one label that have a cluster."""

    nodes: Nodes
    clusters: Indices
    memberships: np.ndarray[Any, Any]  # a row for each node, and a column for each cluster
    scores: Vector  # in the node's own cluster
    scores_elsewhere: Vector  # the node's mean score in the other clusters

    def row(self, position: int, rank: int) -> ClusterRow:
        cluster = int(self.clusters[position])
        return ClusterRow(
            label=self.nodes.label,
            name=self.nodes.name(position),
            score=float(self.scores[position]),
            rank=rank,
            cluster=cluster,
            membership=float(self.memberships[position, cluster]),
            key=self.nodes.keys[position],
        )


@dataclass(frozen=True, kw_only=True)
class _RenumberedOutput(Output):
    """A clustering's output, with the fit in the numbering that it stores."""

    fit: HeProjI


class Clustering(Result):
    """Nodes of every label in shared clusters, as `cluster` returns them.

    A successful `write` renumbers the clusters to match those that were stored under its name before. A dry run,
    or a write that is refused, leaves the numbers as they are.

    Attributes:
        unassigned: By label, the number of nodes that have no relationship, and so no cluster.
        agreement: The mean NMI of the starts with the likeliest one, or None if there was only one start.
        sequence: The subnetworks in order, each with its `pivot` and its `supportive` labels.
    """

    def __init__(
        self, metadata: RunMetadata, fit: HeProjI, nodes: Mapping[str, Nodes], unassigned: dict[str, int]
    ) -> None:
        super().__init__(metadata)
        self._fit = fit
        self._nodes = nodes
        self.unassigned = unassigned
        self.agreement = fit.search.agreement
        self.sequence = [{"pivot": pivot, "supportive": supportive} for pivot, supportive in fit.sequence.items()]

    @property
    def sizes(self) -> list[dict[str, int]]:
        """For each cluster, its number of nodes by label."""
        k = self.parameters["k"]
        counts = {group.nodes.label: np.bincount(group.clusters, minlength=k) for group in self._assigned(self._fit)}
        return [{label: int(sizes[cluster]) for label, sizes in counts.items()} for cluster in range(k)]

    @property
    def rows(self) -> list[ClusterRow]:
        """Each cluster's best nodes of each label, as many as the run's `top` option asks for."""
        return self.top(self.parameters["top"])

    def top(self, count: int | None = 10) -> list[ClusterRow]:
        """Return each cluster's best nodes of each label.

        Args:
            count: How many to return for each cluster and label, or None for all.

        Returns:
            Rows with `label`, `name`, `score`, `rank`, `key`, `cluster` and `membership`, in order of cluster, label
            and rank.

        Raises:
            UsageError: If `count` is less than 1.
        """
        check_count(count)
        return [group.row(position, rank) for group, position, rank in self._ranked(count)]

    def listings(self) -> list[Listing]:
        """Return the tables that the command prints: any choice of k, the subnetworks, and one for each cluster."""
        listings = []
        if self._fit.modularities:
            lines = [
                (k, round(modularity, 3), "chosen" if k == self._fit.k else "")
                for k, modularity in self._fit.modularities.items()
            ]
            listings.append(Listing("The number of clusters", ("k", "modularity", ""), lines))

        title = "Subnetworks"
        if self.agreement is not None:
            title += f". The starts agree at NMI {self.agreement:.2f}"
        listings.append(Listing(title, ("pivot", "supportive"), [list(step.values()) for step in self.sequence]))

        leaders: dict[tuple[int, str], list[str]] = {}
        for row in self.rows:
            leaders.setdefault((row.cluster, row.label), []).append(row.name)
        return listings + cluster_listings(self.sizes, leaders, self._distinctive_names())

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: how the clusters were found, their sizes, the metadata and the rows."""
        distinctive = self._distinctive_names()
        clusters = [
            {
                "cluster": cluster,
                "size": sum(sizes.values()),
                "sizes": sizes,
                "distinctive": {label: distinctive[cluster, label] for label in sizes},
            }
            for cluster, sizes in enumerate(self.sizes)
        ]
        return {
            "sequence": self.sequence,
            **asdict(self._fit.search),
            "choice_of_k": [{"k": k, "modularity": modularity} for k, modularity in self._fit.modularities.items()],
            "clusters": clusters,
            "unassigned": self.unassigned,
            **super().to_dict(),
        }

    def to_numpy(self) -> np.ndarray[Any, Any]:
        """Return the memberships, with a row for each row of `to_pandas` and a column for each cluster."""
        return np.array([group.memberships[position] for group, position, _ in self._ranked(None)])

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table of every node that has a cluster.

        Returns:
            A row for each node, in the order of `top`, with its unique `key` if it has one.

        Raises:
            UsageError: If pandas is not installed.
        """
        return data_frame([as_dict(row) for row in self.top(None)])

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """Return the nodes that have a cluster as a graph without edges.

        Returns:
            A graph whose nodes have `label`, `name`, `key`, `cluster`, `membership` and `score`.
        """
        graph = new_graph()
        for group in self._assigned(self._fit):
            attributes = {"cluster": group.clusters, "membership": group.memberships, "score": group.scores}
            add_nodes(graph, group.nodes, attributes)
        return graph

    def _assigned(self, fit: HeProjI) -> Iterator[_AssignedNodes]:
        for label, nodes in self._nodes.items():
            positions = np.flatnonzero(nodes.present & (fit.clusters[label] >= 0))
            clusters = fit.clusters[label][positions]
            scores = fit.ranks[label][positions, clusters]
            totals = fit.ranks[label][positions].sum(axis=1)
            scores_elsewhere = (totals - scores) / (fit.k - 1)
            memberships = fit.memberships[label][positions]
            yield _AssignedNodes(nodes.take(positions), clusters, memberships, scores, scores_elsewhere)

    def _ranked(self, count: int | None) -> Iterator[tuple[_AssignedNodes, int, int]]:
        """Yield the group, position and rank of each cluster's `count` best nodes of each label."""
        groups = list(self._assigned(self._fit))
        for cluster in range(self.parameters["k"]):
            for group in groups:
                members = np.flatnonzero(group.clusters == cluster)
                best = members[top_indices(group.scores[members], count)]
                for rank, position in enumerate(best.tolist(), 1):
                    yield group, position, rank

    def _distinctive_names(self) -> NamesByCluster:
        """Return the members that tell each cluster from the others, by their share of the divergence from those."""
        names = {}
        for group in self._assigned(self._fit):
            inside, elsewhere = group.scores, group.scores_elsewhere
            # The floor keeps a node that the other clusters never reach from winning on that alone.
            floor = _SCORE_FLOOR * inside + 1e-300
            divergence = np.maximum(inside - elsewhere, 0) * np.log((inside + floor) / (elsewhere + floor))
            for cluster in range(self._fit.k):
                members = np.flatnonzero((group.clusters == cluster) & (divergence > 0))
                best = members[top_indices(divergence[members], self.parameters["top"])]
                names[cluster, group.nodes.label] = [group.nodes.name(position) for position in best.tolist()]
        return names

    # Storing

    def _output(self, name: str) -> Output:
        fit = self._fit.renumbered(self._order_matching_stored(name))
        layout = Layout(name)
        values = []
        for group in self._assigned(fit):
            values += [
                NodeValues(group.nodes, layout.cluster, group.clusters),
                NodeValues(group.nodes, layout.membership, group.memberships),
                NodeValues(group.nodes, layout.cluster_score, group.scores),
            ]
        hub_memberships = fit.memberships[fit.hubs[0]]
        metadata = self._record() | {
            "sequence": list(fit.sequence),
            "hubs": fit.hubs,
            "agreement": self.agreement,
            "priors": (hub_memberships.sum(axis=0) / hub_memberships.sum()).tolist(),
            "unassigned": sum(self.unassigned.values()),
        }
        return _RenumberedOutput(name, metadata, values, fit=fit)

    def _after_write(self, output: Output) -> None:
        assert isinstance(output, _RenumberedOutput)
        self._fit = output.fit

    def _order_matching_stored(self, name: str) -> Indices:
        """Return, for each cluster number that is stored under `name`, the cluster here that matches it best."""
        from scipy.optimize import linear_sum_assignment

        shared_nodes = self._metadata.database.read(lambda tx: self._count_shared_with_stored(tx, name))
        # Of equally good matchings, this prefers the one that moves the fewest numbers.
        tie_breaker = np.eye(len(shared_nodes)) / (2 * len(shared_nodes))
        order: Indices = linear_sum_assignment(shared_nodes + tie_breaker, maximize=True)[1]
        return order

    def _count_shared_with_stored(self, tx: Transaction, name: str) -> np.ndarray[Any, Any]:
        """Return how many nodes each stored cluster (a row) shares with each cluster here (a column)."""
        k = self.parameters["k"]
        shared_nodes = np.zeros((k, k))
        record = read_record(tx, name)
        if record is None:
            return shared_nodes
        for group in self._assigned(self._fit):
            for location in record.locations_of(ValueRole.CLUSTER, group.nodes.real_label):
                ids, values = stored.node_values(tx, location.on, location.key)
                stored_clusters = np.array([_cluster_number(value, k) for value in values], np.int64)
                positions = locate(ids, group.nodes.ids)
                in_both = (positions >= 0) & (stored_clusters >= 0)
                np.add.at(shared_nodes, (stored_clusters[in_both], group.clusters[positions[in_both]]), 1)
        return shared_nodes


def _cluster_number(value: object, k: int) -> int:
    return value if isinstance(value, int) and 0 <= value < k else -1


def cluster_listings(
    sizes: list[dict[str, int]], leaders: NamesByCluster, distinctive: NamesByCluster | None = None
) -> list[Listing]:
    """Return a table for each cluster, with a line for each label: its size there, and its leaders.

    A second line names the label's distinctive nodes, if enough of them are not among the leaders.
    """
    listings = []
    for cluster, sizes_by_label in enumerate(sizes):
        lines: list[tuple[str, int | None, str]] = []
        for label, size in sizes_by_label.items():
            leading = leaders.get((cluster, label), [])
            lines.append((label, size, _joined(leading)))
            telling = (distinctive or {}).get((cluster, label), [])
            if len(set(telling) - set(leading)) > _MIN_SHARE_OF_NEW_NAMES * len(telling):
                lines.append(("  distinctive", None, _joined(telling)))
        title = f"Cluster {cluster}: {sum(sizes_by_label.values()):,} nodes"
        listings.append(Listing(title, ("label", "nodes", "leaders"), lines))
    return listings


def _joined(names: list[str]) -> str:
    return "; ".join(shortened(name, 50) for name in names)
