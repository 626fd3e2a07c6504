"""A result that puts nodes into clusters, and ranks them within each."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.results.cluster_numbers import matching_numbers, read_stored_numbers
from hin_neo4j.results.cluster_tables import CLUSTERS_SHOWN, NamesByCluster, table_of_largest
from hin_neo4j.results.nodes import NodeRow, add_nodes, check_count, new_graph
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import networkx
    import pandas


@dataclass(frozen=True)
class ClusterRow(NodeRow):
    """One node with its cluster and its membership in it. `score` and `rank` are within its cluster and label."""

    cluster: int
    membership: float


@dataclass(frozen=True)
class ClusterMembers:
    """The nodes of one label that have a cluster, in parallel arrays."""

    nodes: Nodes
    clusters: Indices  # as the solver numbered them, from 0
    scores: Vector  # in the node's own cluster

    def membership(self, position: int) -> float:
        """Return how surely a node belongs to its cluster."""
        return 1.0

    def ranked(self, count: int | None, scores: Vector | None = None) -> tuple[Indices, Indices]:
        """Return the positions of each cluster's `count` best nodes, by cluster and best first, and their ranks."""
        order = np.lexsort((-(self.scores if scores is None else scores), self.clusters))
        ranks = positions_in_runs(self.clusters[order]) + 1
        is_listed = ranks <= min(count or len(order), len(order))
        return order[is_listed], ranks[is_listed]


@dataclass(frozen=True, kw_only=True)
class _NumberedOutput(Output):
    """A clustering's output, with the number under which it stores each cluster."""

    numbers: Indices


class Clustering(Result):
    """Nodes in clusters, as `cluster` returns them.

    A successful `write` renumbers the clusters to match those that were stored under its name before. A dry run,
    or a write that is refused, leaves the numbers as they are.

    Attributes:
        unassigned: By label, the number of nodes that have no cluster.
        modularity: That of Louvain's partition, before `min_size` applies. None for the other methods.
    """

    _numbers_may_have_gaps = True

    def __init__(
        self,
        metadata: RunMetadata,
        members: Sequence[ClusterMembers],
        count: int,
        unassigned: dict[str, int],
        modularity: float | None = None,
    ) -> None:
        super().__init__(metadata)
        self._members = members
        self._numbers: Indices = np.arange(count)  # what each of the solver's clusters is called
        self.unassigned = unassigned
        self.modularity = modularity

    @property
    def numbers(self) -> list[int]:
        """The clusters' numbers, rising. They count from 0, unless a `write` has matched them with stored ones."""
        return sorted(self._numbers.tolist())

    @property
    def sizes(self) -> list[dict[str, int]]:
        """For each cluster, in the order of `numbers`, its number of nodes by label."""
        return list(self._sizes_of(np.argsort(self._numbers)).values())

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
        return [self._row(self._members[group], position, rank) for group, position, rank in self._ranked(count)]

    def listings(self) -> list[Listing]:
        """Return the table that the command prints, of the largest clusters."""
        totals = sum(self._counts_by_label().values(), np.zeros(len(self._numbers), np.int64))
        largest = np.lexsort((self._numbers, -totals))[:CLUSTERS_SHOWN]
        return [table_of_largest(self._sizes_of(largest), self._leaders(largest), len(totals), self.modularity)]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: the clusters' sizes, the metadata and the rows."""
        clusters = [
            {"cluster": number, "size": sum(sizes.values()), "sizes": sizes}
            for number, sizes in zip(self.numbers, self.sizes, strict=True)
        ]
        return {"modularity": self.modularity, "clusters": clusters, "unassigned": self.unassigned, **super().to_dict()}

    def to_numpy(self) -> np.ndarray[Any, Any]:
        """Return the cluster's number for each row of `to_pandas`. HeProjI gives the row's memberships instead."""
        ranked = self._ranked(None)
        return self._numbers[[self._members[group].clusters[position] for group, position, _ in ranked]]

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table of every node that has a cluster.

        Returns:
            A row for each node, in the order of `top`, with its unique `key` if it has one.

        Raises:
            UsageError: If pandas is not installed.
        """
        no_rows: dict[str, list[Any]] = {field.name: [] for field in fields(ClusterRow)}
        return data_frame([as_dict(row) for row in self.top(None)] or no_rows)

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """Return the nodes that have a cluster as a graph without edges.

        Returns:
            A graph whose nodes have `label`, `name`, `key`, `cluster`, `membership` and `score`.
        """
        graph = new_graph()
        for members in self._members:
            clusters = self._numbers[members.clusters]
            attributes = {"cluster": clusters, "membership": self._memberships(members), "score": members.scores}
            add_nodes(graph, members.nodes, attributes)
        return graph

    def _memberships(self, members: ClusterMembers) -> np.ndarray[Any, Any]:
        return np.ones(len(members.nodes))

    def _row(self, members: ClusterMembers, position: int, rank: int) -> ClusterRow:
        return ClusterRow(
            label=members.nodes.label,
            name=members.nodes.name(position),
            score=float(members.scores[position]),
            rank=rank,
            cluster=int(self._numbers[members.clusters[position]]),
            membership=members.membership(position),
            key=members.nodes.keys[position],
        )

    def _ranked(self, count: int | None) -> Iterator[tuple[int, int, int]]:
        """Yield the place in `_members`, the position and the rank of each cluster's `count` best of each label."""
        tables = []
        for group, members in enumerate(self._members):
            positions, ranks = members.ranked(count)
            numbers = self._numbers[members.clusters[positions]]
            tables.append(np.column_stack([numbers, np.full(len(positions), group), positions, ranks]))
        table = np.concatenate(tables)
        for _, group, position, rank in table[np.argsort(table[:, 0], kind="stable")].tolist():
            yield group, position, rank

    def _counts_by_label(self) -> dict[str, Indices]:
        count = len(self._numbers)
        return {members.nodes.label: np.bincount(members.clusters, minlength=count) for members in self._members}

    def _sizes_of(self, clusters: Indices) -> dict[int, dict[str, int]]:
        """Return the nodes of each label in these of the solver's clusters, by their numbers."""
        counts = {label: sizes[clusters].tolist() for label, sizes in self._counts_by_label().items()}
        return {
            number: {label: sizes[position] for label, sizes in counts.items()}
            for position, number in enumerate(self._numbers[clusters].tolist())
        }

    def _leaders(self, clusters: Indices) -> NamesByCluster:
        """Return the names of the best nodes in these of the solver's clusters, by their numbers and label."""
        names: dict[tuple[int, str], list[str]] = {}
        for members in self._members:
            positions, _ = members.ranked(self.parameters["top"])
            names |= self._names_by_cluster(members, positions[np.isin(members.clusters[positions], clusters)])
        return names

    def _names_by_cluster(self, members: ClusterMembers, positions: Indices) -> dict[tuple[int, str], list[str]]:
        names: dict[tuple[int, str], list[str]] = {}
        numbers = self._numbers[members.clusters[positions]]
        for number, position in zip(numbers.tolist(), positions.tolist(), strict=True):
            names.setdefault((number, members.nodes.label), []).append(members.nodes.name(position))
        return names

    # Storing

    def _numbered(self, numbers: Indices) -> Self:
        renumbered = copy.copy(self)
        renumbered._numbers = numbers
        return renumbered

    def _output(self, name: str) -> Output:
        numbers = _numbers_matching_stored([self], name, allow_gaps=self._numbers_may_have_gaps)
        return self._numbered(numbers)._output_as_numbered(name)

    def _output_as_numbered(self, name: str) -> Output:
        """Return what to store under this name, with the clusters' present numbers."""
        values = [values for members in self._members for values in self._node_values(members, Layout(name))]
        return _NumberedOutput(name, self._record(), values, numbers=self._numbers)

    def _node_values(self, members: ClusterMembers, layout: Layout) -> list[NodeValues]:
        return [
            NodeValues(members.nodes, layout.cluster, self._numbers[members.clusters]),
            NodeValues(members.nodes, layout.cluster_score, members.scores),
        ]

    def _record(self) -> dict[str, Any]:
        return super()._record() | {
            "clusters": len(self._numbers),
            "modularity": self.modularity,
            "unassigned": sum(self.unassigned.values()),
        }

    def _after_write(self, output: Output) -> None:
        assert isinstance(output, _NumberedOutput)
        self._numbers = output.numbers


def numbered_together(results: Sequence[Clustering], name: str | None) -> list[Clustering]:
    """Return copies of the clusterings in which no two clusters have the same number.

    With a name, the numbers match those that are stored under it. Otherwise they count on from one to the next.
    """
    numbers = _consecutive_numbers(results)
    if name is not None:
        numbers = _numbers_matching_stored(_with_numbers(results, numbers), name, allow_gaps=True)
    return _with_numbers(results, numbers)


def _first_clusters(results: Sequence[Clustering]) -> Indices:
    """Return where each result's clusters start, among those of all the results."""
    return np.cumsum([0, *(len(result._numbers) for result in results[:-1])])


def _consecutive_numbers(results: Sequence[Clustering]) -> Indices:
    positions = (np.argsort(np.argsort(result._numbers)) for result in results)
    return np.concatenate([first + own for first, own in zip(_first_clusters(results), positions, strict=True)])


def _with_numbers(results: Sequence[Clustering], numbers: Indices) -> list[Clustering]:
    by_result = np.split(numbers, _first_clusters(results)[1:])
    return [result._numbered(own) for result, own in zip(results, by_result, strict=True)]


def _numbers_matching_stored(results: Sequence[Clustering], name: str, *, allow_gaps: bool) -> Indices:
    """Return the number of each cluster of each result, one result after the other."""
    stored_members = results[0]._metadata.database.read(lambda tx: read_stored_numbers(tx, name))
    ids = []
    clusters = []
    for result, first in zip(results, _first_clusters(results), strict=True):
        ids += [members.nodes.ids for members in result._members]
        clusters += [first + members.clusters for members in result._members]
    all_members = np.concatenate(ids), np.concatenate(clusters)
    current = np.concatenate([result._numbers for result in results])
    return matching_numbers(all_members, current, stored_members, allow_gaps=allow_gaps)
