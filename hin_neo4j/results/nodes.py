"""A result that scores nodes, and the helpers that all results use to show nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import member_labels
from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import ADDED, as_dict

if TYPE_CHECKING:
    import networkx
    import pandas


@dataclass(frozen=True)
class NodeRow:
    """One node with its score, and its rank from 1."""

    label: str
    name: str
    score: float
    rank: int
    key: Any = field(default=None, kw_only=True, metadata=ADDED)  # where a constraint keeps one unique


Row = TypeVar("Row", bound=NodeRow)


@dataclass(frozen=True)
class EndRow(NodeRow):
    """A row of a path whose two ends share nodes or a label, so that it must say which end it is of."""

    end: str


@dataclass(frozen=True)
class EndScores:
    """The nodes at one end of a path, and their scores."""

    nodes: Nodes
    scores: Vector
    end: str | None = None  # "source" or "target", where the label alone does not say

    @property
    def title(self) -> str:
        """The label, and the end if it needs naming."""
        return f"{self.nodes.label} ({self.end})" if self.end else self.nodes.label

    def top(self, count: int | None) -> list[NodeRow]:
        """Return the rows of the `count` best nodes, or of all for None."""
        nodes = self.nodes
        make_row = partial(EndRow, end=self.end) if self.end else NodeRow
        return [
            make_row(
                nodes.label_at(position),
                nodes.name(position),
                float(self.scores[position]),
                rank,
                key=nodes.keys[position],
            )
            for rank, position in enumerate(top_indices(self.scores, count).tolist(), 1)
        ]


class Ranking(Result):
    """The scores of the nodes at a path's ends, as `rank` returns them."""

    def __init__(self, metadata: RunMetadata, ends: Sequence[EndScores]) -> None:
        super().__init__(metadata)
        self._ends = ends

    @property
    def rows(self) -> Sequence[NodeRow]:
        """The best nodes of each end, as many as the run's `top` option asks for."""
        return self.top(self.parameters["top"])

    def top(self, count: int | None = 10) -> list[NodeRow]:
        """Return the best nodes of each end. A co-ranking adds the best relations of each mode.

        Args:
            count: How many to return of each, or None for all.

        Returns:
            Rows with `label`, `name`, `score`, `rank` and `key`: first the source end's, best first, then the
            target end's.

        Raises:
            UsageError: If `count` is less than 1.
        """
        check_count(count)
        return self._top(count)

    def _top(self, count: int | None) -> list[NodeRow]:
        return [row for end in self._ends for row in end.top(count)]

    def listings(self) -> list[Listing]:
        """Return the tables that the command prints: one for each end."""
        listings = []
        for end in self._ends:
            lines = [(row.rank, name, row.score) for row, name in with_table_names(end.top(self.parameters["top"]))]
            listings.append(Listing(f"{end.title}: {len(end.nodes):,} scored", ("rank", "name", "score"), lines))
        return listings

    def to_numpy(self) -> Vector:
        """Return every score, in the order of the rows of `to_pandas`."""
        return np.concatenate([end.scores[top_indices(end.scores)] for end in self._ends])

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table of every scored node.

        Returns:
            A row for each node, each end's best first, with its unique `key` if it has one.

        Raises:
            UsageError: If pandas is not installed.
        """
        return data_frame([as_dict(row) for row in self.top(None)])

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """Return the scored nodes as a graph without edges.

        Returns:
            A graph whose nodes have `label`, `name`, `key` and `score`. Where the two ends overlap, `score_source`
            and `score_target` take the place of `score`.
        """
        graph = new_graph()
        for end in self._ends:
            add_nodes(graph, end.nodes, {Layout("score").score(end.end): end.scores})
        return graph

    def _node_values(self, layout: Layout) -> list[NodeValues]:
        return [NodeValues(end.nodes, layout.score(end.end), end.scores) for end in self._ends]

    def _output(self, name: str) -> Output:
        return Output(name, self._record(), self._node_values(Layout(name)))


def scored_ends(*ends: tuple[Nodes, Vector]) -> list[EndScores]:
    """Return one end or two without their unscored nodes. Two that overlap are told apart as source and target."""
    scored = []
    for nodes, scores in ends:
        has_score = nodes.present & (scores > 0)
        scored.append(EndScores(nodes.take(has_score), scores[has_score]))
    if len(scored) == 2 and overlap(scored[0].nodes, scored[1].nodes):
        source, target = scored
        return [EndScores(source.nodes, source.scores, "source"), EndScores(target.nodes, target.scores, "target")]
    return scored


def overlap(first: Nodes, second: Nodes) -> bool:
    """Return whether two sets share a label or a node, so that one property cannot hold the scores of both."""
    share_a_label = not set(member_labels(first.label)).isdisjoint(member_labels(second.label))
    return share_a_label or bool(np.isin(first.ids, second.ids).any())


def check_count(count: int | None) -> None:
    """Raise a UsageError unless `count` is at least 1, or None for all."""
    if count is not None and count < 1:
        raise UsageError(f"The count must be at least 1, not {count}.")


def table_names(names: Sequence[str], keys: Sequence[Any]) -> list[str]:
    """Return the names shortened for a table, each with its node's key where several nodes would look the same."""
    short_names = [shortened(name) for name in names]
    distinct_nodes = set(zip(short_names, map(str, keys), strict=True))
    nodes_by_name = Counter(name for name, _ in distinct_nodes)
    return [
        f"{name} ({shortened(str(key), 40)})" if nodes_by_name[name] > 1 else name
        for name, key in zip(short_names, keys, strict=True)
    ]


def with_table_names(rows: Sequence[Row]) -> list[tuple[Row, str]]:
    """Return each row with the name that a table shows for it."""
    names = table_names([row.name for row in rows], [row.key for row in rows])
    return list(zip(rows, names, strict=True))


def new_graph() -> networkx.DiGraph[Any]:
    """Return an empty NetworkX graph."""
    import networkx  # it takes a moment, and few runs need it

    return networkx.DiGraph()


def add_nodes(graph: networkx.DiGraph[Any], nodes: Nodes, values: dict[str, np.ndarray[Any, Any]]) -> None:
    """Add the nodes with `label`, `name`, `key` and these attributes. Names may repeat, so a node goes by a number."""
    for position, id in enumerate(nodes.ids.tolist()):
        attributes = {name: column[position].tolist() for name, column in values.items()}
        graph.add_node(
            id, label=nodes.label_at(position), name=nodes.name(position), key=nodes.keys[position], **attributes
        )
