"""HeProjI's result: a clustering in which each node also has a membership in every cluster."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hin_neo4j.results.cluster_tables import NamesByCluster, table_for_each_cluster
from hin_neo4j.results.clusters import Clustering, ClusterMembers
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.heproji import HeProjI
from hin_neo4j.solvers.heproji.dense import Block
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.write.output import NodeValues
from hin_neo4j.support.listing import Listing

_SCORE_FLOOR = 0.01  # as a share of a node's score in its own cluster


@dataclass(frozen=True)
class SoftMembers(ClusterMembers):
    """The nodes of one label that have a cluster, and how they stand in the other clusters."""

    memberships: Block  # a column for each of the solver's clusters
    scores_elsewhere: Vector  # the node's mean score in the other clusters

    def membership(self, position: int) -> float:
        return float(self.memberships[position, self.clusters[position]])

    def divergences(self) -> Vector:
        """Return each node's share of the divergence of its cluster's scores from the other clusters'."""
        inside, elsewhere = self.scores, self.scores_elsewhere
        # The floor keeps a node that the other clusters never reach from winning on that alone.
        floor = _SCORE_FLOOR * inside + 1e-300
        return np.asarray(np.maximum(inside - elsewhere, 0) * np.log((inside + floor) / (elsewhere + floor)))


class SoftClustering(Clustering):
    """Nodes of every label in k shared clusters, as `cluster` returns them for HeProjI.

    A vector of memberships has the clusters in the order of `numbers`.

    Attributes:
        agreement: The mean NMI of the starts with the likeliest one, or None if there was only one start.
        sequence: The subnetworks in order, each with its `pivot` and its `supportive` labels.
    """

    _members: Sequence[SoftMembers]
    _numbers_may_have_gaps = False  # a number is also a position in the stored vectors

    def __init__(
        self, metadata: RunMetadata, fit: HeProjI, members: Sequence[SoftMembers], unassigned: dict[str, int]
    ) -> None:
        super().__init__(metadata, members, fit.k, unassigned)
        self.agreement = fit.search.agreement
        self.sequence = [{"pivot": pivot, "supportive": supportive} for pivot, supportive in fit.sequence.items()]
        self._search = fit.search
        self._modularities = fit.modularities
        self._hubs = fit.hubs
        hub_memberships = fit.memberships[fit.hubs[0]]
        self._priors = hub_memberships.sum(axis=0) / hub_memberships.sum()

    def listings(self) -> list[Listing]:
        """Return the tables that the command prints: any choice of k, the subnetworks, and one for each cluster."""
        listings = []
        if self._modularities:
            lines = [
                (k, round(modularity, 3), "chosen" if k == len(self._numbers) else "")
                for k, modularity in self._modularities.items()
            ]
            listings.append(Listing("The number of clusters", ("k", "modularity", ""), lines))

        title = "Subnetworks"
        if self.agreement is not None:
            title += f". The starts agree at NMI {self.agreement:.2f}"
        listings.append(Listing(title, ("pivot", "supportive"), [list(step.values()) for step in self.sequence]))

        clusters = np.argsort(self._numbers)
        sizes = {number: by_label for number, by_label in self._sizes_of(clusters).items() if any(by_label.values())}
        return listings + table_for_each_cluster(sizes, self._leaders(clusters), self._distinctive_names())

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: how the clusters were found, their sizes, the metadata and the rows."""
        shared = super().to_dict()
        distinctive = self._distinctive_names()
        for cluster in shared["clusters"]:
            number = cluster["cluster"]
            cluster["distinctive"] = {label: distinctive.get((number, label), []) for label in cluster["sizes"]}
        choice_of_k = [{"k": k, "modularity": modularity} for k, modularity in self._modularities.items()]
        return {"sequence": self.sequence, **asdict(self._search), "choice_of_k": choice_of_k, **shared}

    def to_numpy(self) -> np.ndarray[Any, Any]:
        """Return the memberships, with a row for each row of `to_pandas` and a column for each cluster."""
        memberships = [self._memberships(members) for members in self._members]
        rows = [memberships[group][position] for group, position, _ in self._ranked(None)]
        return np.reshape(rows, (len(rows), len(self._numbers)))

    def _memberships(self, members: ClusterMembers) -> Block:
        assert isinstance(members, SoftMembers)
        return members.memberships[:, np.argsort(self._numbers)]

    def _distinctive_names(self) -> NamesByCluster:
        """Return the members that best tell each cluster from the others."""
        names: dict[tuple[int, str], list[str]] = {}
        for members in self._members:
            divergences = members.divergences()
            positions, _ = members.ranked(self.parameters["top"], divergences)
            names |= self._names_by_cluster(members, positions[divergences[positions] > 0])
        return names

    def _node_values(self, members: ClusterMembers, layout: Layout) -> list[NodeValues]:
        clusters, scores = super()._node_values(members, layout)
        return [clusters, NodeValues(members.nodes, layout.membership, self._memberships(members)), scores]

    def _record(self) -> dict[str, Any]:
        numbers = self.numbers
        return super()._record() | {
            "sequence": [step["pivot"] for step in self.sequence],
            "hubs": self._hubs,
            "agreement": self.agreement,
            "priors": self._priors[np.argsort(self._numbers)].tolist(),
            "cluster_numbers": None if numbers == list(range(len(numbers))) else numbers,
        }
