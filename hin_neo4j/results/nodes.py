"""A result that scores nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import ADDED, as_dict

if TYPE_CHECKING:
    import networkx
    import pandas


@dataclass(frozen=True)
class NodeRow:
    label: str
    name: str
    score: float
    rank: int
    key: Any = field(default=None, kw_only=True, metadata=ADDED)  # where a constraint keeps one unique


Row = TypeVar("Row", bound=NodeRow)


@dataclass(frozen=True)
class EndRow(NodeRow):
    """A row of a path whose two ends share nodes or a label."""

    end: str


@dataclass(frozen=True)
class Scored:
    """The scores of one end."""

    nodes: Nodes
    scores: Vector
    end: str | None = None  # "source" or "target", where the label alone does not say

    @property
    def title(self) -> str:
        return self.nodes.label + (f" ({self.end})" if self.end else "")

    def top(self, count: int | None) -> list[NodeRow]:
        order = top_indices(self.scores, count).tolist()
        nodes, kind = self.nodes, partial(EndRow, end=self.end) if self.end else NodeRow
        return [
            kind(nodes.label, nodes.name(at), float(self.scores[at]), rank, key=nodes.keys[at])
            for rank, at in enumerate(order, 1)
        ]


def table_names(names: Sequence[str], keys: Sequence[Any]) -> list[str]:
    """Shortened, and with its key where several nodes would look the same."""
    short = [shortened(name) for name in names]
    nodes = Counter(name for name, _ in set(zip(short, map(str, keys), strict=True)))
    return [
        f"{name} ({shortened(str(key), 40)})" if nodes[name] > 1 else name
        for name, key in zip(short, keys, strict=True)
    ]


def named_rows(rows: Sequence[Row]) -> list[tuple[Row, str]]:
    return list(zip(rows, table_names([row.name for row in rows], [row.key for row in rows]), strict=True))


def scored_ends(*ends: tuple[Nodes, Vector]) -> list[Scored]:
    """One end or two, less the nodes without a score. Two that overlap are told apart as source and target."""
    kept = [(nodes.take(keep), scores[keep]) for nodes, scores in ends for keep in [nodes.present & (scores > 0)]]
    first, last = kept[0][0], kept[-1][0]
    overlap = len(kept) == 2 and (first.label == last.label or np.isin(first.ids, last.ids).any())
    return [Scored(*end, role if overlap else None) for end, role in zip(kept, ("source", "target"), strict=False)]


def check_count(count: int | None) -> None:
    if count is not None and count < 1:
        raise UsageError(f"The count must be at least 1, not {count}.")


class Ranking(Result):
    """Scores of the nodes at a path's ends."""

    def __init__(self, facts: RunMetadata, ends: Sequence[Scored]) -> None:
        super().__init__(facts)
        self._ends = ends

    @property
    def rows(self) -> Sequence[NodeRow]:
        return self.top(self.parameters["top"])

    def top(self, count: int | None = 10) -> list[NodeRow]:
        """The best nodes of each end; all of them for None."""
        check_count(count)
        return self._top(count)

    def _top(self, count: int | None) -> list[NodeRow]:
        return [row for end in self._ends for row in end.top(count)]

    def listings(self) -> list[Listing]:
        return [
            Listing(
                f"{end.title}: {len(end.nodes):,} scored",
                ("rank", "name", "score"),
                [(row.rank, name, row.score) for row, name in named_rows(end.top(self.parameters["top"]))],
            )
            for end in self._ends
        ]

    def to_numpy(self) -> Vector:
        """Every score, in the order of `to_pandas`."""
        return np.concatenate([end.scores[top_indices(end.scores)] for end in self._ends])

    def to_pandas(self) -> pandas.DataFrame:
        """Every scored node, each end's best first, with its unique `key` if it has one."""
        return data_frame([as_dict(row) for row in self.top(None)])

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """The scored nodes, with `label`, `name`, `key` and `score` (or `score_source` and `score_target`)."""
        graph = new_graph()
        for end in self._ends:
            add_nodes(graph, end.nodes, {f"score_{end.end}" if end.end else "score": end.scores})
        return graph

    def _node_values(self, name: str) -> list[NodeValues]:
        return [NodeValues(end.nodes, f"{name}_{end.end}" if end.end else name, end.scores) for end in self._ends]

    def _output(self, name: str) -> Output:
        return Output(name, self._record(), self._node_values(name))


def new_graph() -> networkx.DiGraph[Any]:
    import networkx  # it takes a moment, and few runs need it

    return networkx.DiGraph()


def add_nodes(graph: networkx.DiGraph[Any], nodes: Nodes, values: dict[str, np.ndarray[Any, Any]]) -> None:
    """Names may repeat, so a node goes by a number."""
    for at, id in enumerate(nodes.ids.tolist()):
        own = {name: column[at].tolist() for name, column in values.items()}
        graph.add_node(id, label=nodes.label, name=nodes.name(at), key=nodes.keys[at], **own)
