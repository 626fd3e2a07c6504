"""A result that scores objects and the relations between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.results.base import data_frame
from hin_neo4j.results.nodes import EndScores, NodeRow, Ranking, overlap, with_table_names
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import ADDED, as_dict

if TYPE_CHECKING:
    import pandas

_LEADERS_IN_TABLE = 3
_COLUMNS = ("rank", "name", "score", "x uniform")


@dataclass(frozen=True)
class CoRow(NodeRow):
    """An object or a relation with its score.

    Real tensors are mostly empty, so scores lie close to uniform, and `times_uniform` is easier to read.
    """

    times_uniform: float
    role: str  # object, source, target or relation
    flow: float | None = field(default=None, kw_only=True, metadata=ADDED)  # of a relation


@dataclass(frozen=True)
class Relations:
    """The values of one relation mode, and their scores."""

    title: str
    paths: Sequence[str]
    values: Sequence[Any]
    nodes: Nodes | None  # where the values are nodes
    scores: Vector
    flows: Vector  # the scores without the even share from empty fibres, scaled to sum 1
    leaders: Mapping[int, Sequence[Sequence[str]]]  # of the best values, by position: each end's leading objects

    def top(self, count: int | None) -> list[CoRow]:
        """Return the rows of the `count` best relations, or of all for None."""
        return [
            CoRow(
                label=self.title,
                name=str(self.values[position]),
                score=float(self.scores[position]),
                rank=rank,
                times_uniform=float(self.scores[position] * len(self.scores)),
                role="relation",
                key=None if self.nodes is None else self.nodes.keys[position],
                flow=float(self.flows[position]),
            )
            for rank, position in enumerate(top_indices(self.scores, count).tolist(), 1)
        ]

    def path_nodes(self, mode: int, count: int | None = None) -> list[dict[str, Any]]:
        """Return the properties of the :HinPath nodes of the best relations. `mode` is this mode's number, from 1."""
        return [
            {
                "path": self.paths[position],
                "value": self.values[position],
                "score": float(self.scores[position]),
                "rank": rank,
                "by": self.title,
                "mode": mode,
                "flow": float(self.flows[position]),
            }
            for rank, position in enumerate(top_indices(self.scores, count).tolist(), 1)
        ]


class CoRanking(Ranking):
    """The scores of objects and of the relations between them, as `corank` returns them.

    `rows` and `top` give the objects first, and then the relations. Each row also has `times_uniform` and `role`,
    and a relation's has its `flow`.

    Attributes:
        entries: The number of non-zeros in the tensor.
    """

    def __init__(
        self, metadata: RunMetadata, ends: Sequence[EndScores], modes: Sequence[Relations], entries: int, restart: float
    ) -> None:
        super().__init__(metadata, ends)
        self._modes = modes
        self.entries = entries
        self._restart = restart

    def listings(self) -> list[Listing]:
        """Return the tables that the command prints: one for each end, and then one for each relation mode."""
        objects = [self._objects_listing(end) for end in self._ends]
        return objects + [self._relations_listing(mode) for mode in self._modes]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: the best relations with their leaders, the metadata and the rows."""
        end_titles = [end.title for end in self._ends]
        relations = []
        for number, mode in enumerate(self._modes, 1):
            best = mode.path_nodes(number, self.parameters["top"])
            for relation, leaders in zip(best, mode.leaders.values(), strict=True):
                relations.append(relation | {"leaders": dict(zip(end_titles, leaders, strict=True))})
        return {"entries": self.entries, "restart": self._restart, "relations": relations} | super().to_dict()

    def to_numpy(self) -> Vector:
        """Return the score of every object and relation, in the order of the rows of `to_pandas`."""
        return np.array([row.score for row in self.top(None)])

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table of every object and relation.

        Returns:
            A row for each object and then for each relation, told apart by `role`.

        Raises:
            UsageError: If pandas is not installed.
        """
        return data_frame([as_dict(row) for row in self.top(None)])

    def _top(self, count: int | None) -> list[NodeRow]:
        objects = [row for end in self._ends for row in _object_rows(end, count)]
        relations = [row for mode in self._modes for row in mode.top(count)]
        return [*objects, *relations]

    def _objects_listing(self, end: EndScores) -> Listing:
        rows = with_table_names(_object_rows(end, self.parameters["top"]))
        lines = [(row.rank, name, row.score, row.times_uniform) for row, name in rows]
        return Listing(f"{end.title}: {len(end.nodes):,} objects", list(_COLUMNS), lines)

    def _relations_listing(self, mode: Relations) -> Listing:
        rows = with_table_names(mode.top(self.parameters["top"]))
        lines = []
        for (row, name), leaders_by_end in zip(rows, mode.leaders.values(), strict=True):
            leaders = ["; ".join(map(shortened, names[:_LEADERS_IN_TABLE])) for names in leaders_by_end]
            lines.append((row.rank, name, row.score, row.times_uniform, round(row.flow or 0, 4), *leaders))
        columns = [*_COLUMNS, "flow", *(f"leading {end.title}" for end in self._ends)]
        return Listing(f"{mode.title}: {len(mode.scores):,} relations", columns, lines)

    def _output(self, name: str) -> Output:
        layout = Layout(name)
        values = self._node_values(layout)
        relations = []
        for number, mode in enumerate(self._modes, 1):
            relations += mode.path_nodes(number)
            if mode.nodes is not None:
                # A node can be an object and a relation at once, and then needs a property for each.
                is_taken = any(overlap(mode.nodes, part.nodes) for part in values)
                key = layout.relation_score(number) if is_taken else layout.score()
                values.append(NodeValues(mode.nodes, key, mode.scores))
        return Output(name, self._record(), values, relations=relations)


def _object_rows(end: EndScores, count: int | None) -> list[CoRow]:
    role = end.end or "object"
    return [
        CoRow(row.label, row.name, row.score, row.rank, row.score * len(end.nodes), role, key=row.key)
        for row in end.top(count)
    ]
