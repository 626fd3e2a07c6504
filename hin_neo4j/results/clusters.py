"""A result that puts nodes into clusters, and ranks them within each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.results.nodes import NodeRow, add_nodes, check_count, new_graph
from hin_neo4j.running.facts import Facts
from hin_neo4j.solvers.heproji import HeProjI
from hin_neo4j.solvers.matrices import Indices, Vector, best_first
from hin_neo4j.store.catalogue.records import Holding, read_record
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read import stored
from hin_neo4j.store.read.network import locate
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import networkx
    import pandas


@dataclass(frozen=True)
class ClusterRow(NodeRow):
    """`score` and `rank` are within the node's cluster and label."""

    cluster: int
    membership: float


@dataclass(frozen=True)
class Assigned:
    """The nodes of one label that have a cluster."""

    nodes: Nodes
    clusters: Indices
    memberships: np.ndarray[Any, Any]
    scores: Vector


class Clustering(Result):
    """Nodes of every label in shared clusters. `write` renumbers them to match the stored ones."""

    def __init__(self, facts: Facts, fit: HeProjI, nodes: Mapping[str, Nodes], unassigned: dict[str, int]) -> None:
        super().__init__(facts)
        self._fit = fit
        self._nodes = nodes
        self.unassigned = unassigned  #: by label, the nodes without a relationship
        self.sequence = [{"pivot": pivot, "supportive": around} for pivot, around in fit.sequence.items()]

    def _assigned(self) -> Iterator[Assigned]:
        for label, nodes in self._nodes.items():
            kept = np.flatnonzero(nodes.present & (self._fit.clusters[label] >= 0))
            clusters = self._fit.clusters[label][kept]
            yield Assigned(
                nodes.take(kept), clusters, self._fit.memberships[label][kept], self._fit.ranks[label][kept, clusters]
            )

    @property
    def sizes(self) -> list[dict[str, int]]:
        """For each cluster, its number of nodes by label."""
        counts = {
            one.nodes.label: np.bincount(one.clusters, minlength=self.parameters["k"]) for one in self._assigned()
        }
        return [{label: int(own[k]) for label, own in counts.items()} for k in range(self.parameters["k"])]

    def _ranked(self, count: int | None) -> Iterator[tuple[Assigned, int, ClusterRow]]:
        labels = list(self._assigned())
        for cluster in range(self.parameters["k"]):
            for one in labels:
                members = np.flatnonzero(one.clusters == cluster)
                for rank, at in enumerate(members[best_first(one.scores[members], count)].tolist(), 1):
                    score, membership = float(one.scores[at]), float(one.memberships[at, cluster])
                    label, name, key = one.nodes.label, one.nodes.name(at), one.nodes.keys[at]
                    yield one, at, ClusterRow(label, name, score, rank, cluster, membership, key=key)

    def top(self, count: int | None = 10) -> list[ClusterRow]:
        """Each cluster's best nodes of each label; all of them for None."""
        check_count(count)
        return [row for _, _, row in self._ranked(count)]

    @property
    def rows(self) -> list[ClusterRow]:
        return self.top(self.parameters["top"])

    def listings(self) -> list[Listing]:
        names: dict[tuple[int, str], list[str]] = {}
        for row in self.rows:
            names.setdefault((row.cluster, row.label), []).append(row.name)
        return [
            Listing("Subnetworks", ("pivot", "supportive"), [list(step.values()) for step in self.sequence]),
            *cluster_listings(self.sizes, names),
        ]

    def to_dict(self) -> dict[str, Any]:
        clusters = [{"cluster": k, "size": sum(sizes.values()), "sizes": sizes} for k, sizes in enumerate(self.sizes)]
        facts = {"sequence": self.sequence, "log_likelihoods": self._fit.log_likelihoods}
        return facts | {"clusters": clusters, "unassigned": self.unassigned} | super().to_dict()

    def to_numpy(self) -> np.ndarray[Any, Any]:
        """The memberships: a row for each row of `to_pandas`, and a column a cluster."""
        return np.array([one.memberships[at] for one, at, _ in self._ranked(None)])

    def to_pandas(self) -> pandas.DataFrame:
        """Every assigned node, with its unique `key` if it has one."""
        return data_frame([as_dict(row) for row in self.top(None)])

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """The assigned nodes, with `cluster`, `membership` and `score`."""
        graph = new_graph()
        for one in self._assigned():
            add_nodes(graph, one.nodes, {"cluster": one.clusters, "membership": one.memberships, "score": one.scores})
        return graph

    def _output(self, name: str) -> Output:
        from scipy.optimize import linear_sum_assignment

        overlap = self._facts.database.read(lambda tx: self._overlap_with_stored(tx, name))
        # Of equally good matchings, the one that moves the fewest numbers.
        self._fit = self._fit.renumbered(
            linear_sum_assignment(overlap + np.eye(len(overlap)) / (2 * len(overlap)), True)[1]
        )
        values = [
            NodeValues(one.nodes, name + suffix, column)
            for one in self._assigned()
            for suffix, column in (("", one.clusters), ("_membership", one.memberships), ("_score", one.scores))
        ]
        hub = self._fit.memberships[self._fit.hubs[0]]
        own = {
            "sequence": list(self._fit.sequence),
            "hubs": self._fit.hubs,
            "priors": (hub.sum(axis=0) / hub.sum()).tolist(),
        }
        return Output(name, self._record() | own | {"unassigned": sum(self.unassigned.values())}, values)

    def _overlap_with_stored(self, tx: Transaction, name: str) -> np.ndarray[Any, Any]:
        """How many nodes each stored cluster shares with each of these."""
        k, record = self.parameters["k"], read_record(tx, name)
        overlap = np.zeros((k, k))
        for one in self._assigned():
            if record and Holding("node_property", f"{name}_membership", one.nodes.real_label) in record.holdings:
                ids, values = stored.node_values(tx, one.nodes.real_label, name)
                old = np.array(
                    [value if isinstance(value, int) and 0 <= value < k else -1 for value in values], np.int64
                )
                at = locate(ids, one.nodes.ids)
                shared = (at >= 0) & (old >= 0)
                np.add.at(overlap, (old[shared], one.clusters[at[shared]]), 1)
        return overlap


def cluster_listings(sizes: list[dict[str, int]], names: Mapping[tuple[int, str], list[str]]) -> list[Listing]:
    """For each cluster, a line a label: its size there, and its leaders."""
    return [
        Listing(
            f"Cluster {k}: {sum(own.values()):,} nodes",
            ("label", "nodes", "leaders"),
            [
                (label, size, "; ".join(shortened(name, 50) for name in names.get((k, label), ())))
                for label, size in own.items()
            ],
        )
        for k, own in enumerate(sizes)
    ]
