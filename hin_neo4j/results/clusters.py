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
from hin_neo4j.store.records.record import Location, read_record
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import networkx
    import pandas

Names = Mapping[tuple[int, str], list[str]]  # by cluster and label

_ELSEWHERE_AT_LEAST = 0.01
_TELLS_MORE = 0.25  # the share of new names from which a table shows the distinctive nodes beside the leaders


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
    elsewhere: Vector  # each node's mean score in the other clusters


class Clustering(Result):
    """Nodes of every label in shared clusters. `write` renumbers them to match the stored ones."""

    def __init__(
        self, facts: RunMetadata, fit: HeProjI, nodes: Mapping[str, Nodes], unassigned: dict[str, int]
    ) -> None:
        super().__init__(facts)
        self._fit = fit
        self._nodes = nodes
        self.unassigned = unassigned  #: by label, the nodes without a relationship
        self.agreement = fit.search.agreement  #: the starts' mean NMI with the likeliest; None for one start
        self.sequence = [{"pivot": pivot, "supportive": around} for pivot, around in fit.sequence.items()]

    def _assigned(self) -> Iterator[Assigned]:
        for label, nodes in self._nodes.items():
            kept = np.flatnonzero(nodes.present & (self._fit.clusters[label] >= 0))
            clusters = self._fit.clusters[label][kept]
            scores, totals = self._fit.ranks[label][kept, clusters], self._fit.ranks[label][kept].sum(axis=1)
            elsewhere = (totals - scores) / (self._fit.k - 1)
            yield Assigned(nodes.take(kept), clusters, self._fit.memberships[label][kept], scores, elsewhere)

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
                for rank, at in enumerate(members[top_indices(one.scores[members], count)].tolist(), 1):
                    score, membership = float(one.scores[at]), float(one.memberships[at, cluster])
                    label, name, key = one.nodes.label, one.nodes.name(at), one.nodes.keys[at]
                    yield one, at, ClusterRow(label, name, score, rank, cluster, membership, key=key)

    def top(self, count: int | None = 10) -> list[ClusterRow]:
        """Each cluster's best nodes of each label; all of them for None."""
        check_count(count)
        return [row for _, _, row in self._ranked(count)]

    def _distinctive(self) -> dict[tuple[int, str], list[str]]:
        """The members that tell each cluster from the others, by their part of the divergence between the two."""
        names = {}
        for one in self._assigned():
            # The floor keeps a node that the other clusters never reach from winning on that alone.
            floor = _ELSEWHERE_AT_LEAST * one.scores + 1e-300
            divergence = np.maximum(one.scores - one.elsewhere, 0) * np.log(
                (one.scores + floor) / (one.elsewhere + floor)
            )
            for cluster in range(self._fit.k):
                members = np.flatnonzero((one.clusters == cluster) & (divergence > 0))
                best = members[top_indices(divergence[members], self.parameters["top"])]
                names[cluster, one.nodes.label] = [one.nodes.name(at) for at in best.tolist()]
        return names

    @property
    def rows(self) -> list[ClusterRow]:
        return self.top(self.parameters["top"])

    def listings(self) -> list[Listing]:
        names: dict[tuple[int, str], list[str]] = {}
        for row in self.rows:
            names.setdefault((row.cluster, row.label), []).append(row.name)
        fit, agreement = self._fit, "" if self.agreement is None else f". The starts agree at NMI {self.agreement:.2f}"
        choice = [(k, round(modularity, 3), "chosen" * (k == fit.k)) for k, modularity in fit.modularities.items()]
        return [
            *([Listing("The number of clusters", ("k", "modularity", ""), choice)] if choice else []),
            Listing(f"Subnetworks{agreement}", ("pivot", "supportive"), [list(one.values()) for one in self.sequence]),
            *cluster_listings(self.sizes, names, self._distinctive()),
        ]

    def to_dict(self) -> dict[str, Any]:
        distinctive = self._distinctive()
        clusters = [
            {"cluster": k, "size": sum(sizes.values()), "sizes": sizes}
            | {"distinctive": {label: distinctive[k, label] for label in sizes}}
            for k, sizes in enumerate(self.sizes)
        ]
        choice = [{"k": k, "modularity": modularity} for k, modularity in self._fit.modularities.items()]
        facts = {"sequence": self.sequence, **asdict(self._fit.search), "choice_of_k": choice}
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

        overlap = self._metadata.database.read(lambda tx: self._overlap_with_stored(tx, name))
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
            "agreement": self.agreement,
            "priors": (hub.sum(axis=0) / hub.sum()).tolist(),
        }
        return Output(name, self._record() | own | {"unassigned": sum(self.unassigned.values())}, values)

    def _overlap_with_stored(self, tx: Transaction, name: str) -> np.ndarray[Any, Any]:
        """How many nodes each stored cluster shares with each of these."""
        k, record = self.parameters["k"], read_record(tx, name)
        overlap = np.zeros((k, k))
        for one in self._assigned():
            if record and Location("node_property", f"{name}_membership", one.nodes.real_label) in record.locations:
                ids, values = stored.node_values(tx, one.nodes.real_label, name)
                old = np.array(
                    [value if isinstance(value, int) and 0 <= value < k else -1 for value in values], np.int64
                )
                at = locate(ids, one.nodes.ids)
                shared = (at >= 0) & (old >= 0)
                np.add.at(overlap, (old[shared], one.clusters[at[shared]]), 1)
        return overlap


def cluster_listings(sizes: list[dict[str, int]], leaders: Names, distinctive: Names | None = None) -> list[Listing]:
    """For each cluster, a line a label: its size there, and its leaders. Below it, any others that set it apart."""

    def lines(k: int, label: str, size: int) -> Iterator[tuple[str, int | None, str]]:
        first, apart = leaders.get((k, label), []), (distinctive or {}).get((k, label), [])
        yield label, size, _joined(first)
        if len(set(apart) - set(first)) > _TELLS_MORE * len(apart):
            yield "  distinctive", None, _joined(apart)

    return [
        Listing(
            f"Cluster {k}: {sum(own.values()):,} nodes",
            ("label", "nodes", "leaders"),
            [line for label, size in own.items() for line in lines(k, label, size)],
        )
        for k, own in enumerate(sizes)
    ]


def _joined(names: list[str]) -> str:
    return "; ".join(shortened(name, 50) for name in names)
