"""A result that scores objects and the relations between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.results.base import data_frame
from hin_neo4j.results.nodes import NodeRow, Ranking, Scored, named_rows
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.write.output import NodeValues, Output
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.rows import ADDED, as_dict

if TYPE_CHECKING:
    import pandas

_LEADERS_IN_TABLE = 3


@dataclass(frozen=True)
class CoRow(NodeRow):
    """An object or a relation. Real tensors are mostly empty, so scores lie close to uniform."""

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
        size = len(self.scores)
        return [
            CoRow(
                self.title,
                str(self.values[at]),
                float(self.scores[at]),
                rank,
                float(self.scores[at] * size),
                "relation",
                key=None if self.nodes is None else self.nodes.keys[at],
                flow=float(self.flows[at]),
            )
            for rank, at in enumerate(top_indices(self.scores, count).tolist(), 1)
        ]

    def stored(self, mode: int, count: int | None = None) -> list[dict[str, Any]]:
        """As the :HinPath nodes hold them."""
        return [
            {"path": self.paths[at], "value": self.values[at], "score": float(self.scores[at]), "rank": rank}
            | {"by": self.title, "mode": mode, "flow": float(self.flows[at])}
            for rank, at in enumerate(top_indices(self.scores, count).tolist(), 1)
        ]


class CoRanking(Ranking):
    """Scores of objects and relations. `rows` and `top` give the objects first."""

    def __init__(
        self, facts: RunMetadata, ends: Sequence[Scored], modes: Sequence[Relations], entries: int, restart: float
    ) -> None:
        super().__init__(facts, ends)
        self._modes = modes
        self.entries = entries  #: the tensor's non-zeros
        self._restart = restart

    def _sections(self, count: int | None) -> list[tuple[str, list[CoRow]]]:
        objects = [
            (
                f"{end.title}: {len(end.nodes):,} objects",
                [
                    CoRow(r.label, r.name, r.score, r.rank, r.score * len(end.nodes), end.end or "object", key=r.key)
                    for r in end.top(count)
                ],
            )
            for end in self._ends
        ]
        return objects + [(f"{mode.title}: {len(mode.scores):,} relations", mode.top(count)) for mode in self._modes]

    def _top(self, count: int | None) -> list[NodeRow]:
        return [row for _, rows in self._sections(count) for row in rows]

    def listings(self) -> list[Listing]:
        sections, ends = self._sections(self.parameters["top"]), len(self._ends)
        columns = ["rank", "name", "score", "x uniform"]
        listings = [
            Listing(title, columns, [(r.rank, name, r.score, r.times_uniform) for r, name in named_rows(rows)])
            for title, rows in sections[:ends]
        ]
        columns = [*columns, "flow", *(f"leading {end.title}" for end in self._ends)]
        for (title, rows), mode in zip(sections[ends:], self._modes, strict=True):
            leaders = (
                ["; ".join(map(shortened, own[:_LEADERS_IN_TABLE])) for own in one] for one in mode.leaders.values()
            )
            lines = [
                (r.rank, name, r.score, r.times_uniform, round(r.flow or 0, 4), *own)
                for (r, name), own in zip(named_rows(rows), leaders, strict=True)
            ]
            listings.append(Listing(title, columns, lines))
        return listings

    def to_dict(self) -> dict[str, Any]:
        relations = [
            one | {"leaders": dict(zip((end.title for end in self._ends), leaders, strict=True))}
            for number, mode in enumerate(self._modes, 1)
            for one, leaders in zip(mode.stored(number, self.parameters["top"]), mode.leaders.values(), strict=True)
        ]
        return {"entries": self.entries, "restart": self._restart, "relations": relations} | super().to_dict()

    def to_numpy(self) -> Vector:
        return np.array([row.score for row in self.top(None)])

    def to_pandas(self) -> pandas.DataFrame:
        """Every object and relation, with its `role`."""
        return data_frame([as_dict(row) for row in self.top(None)])

    def _output(self, name: str) -> Output:
        values = self._node_values(name)
        for number, mode in enumerate(self._modes, 1):
            if (nodes := mode.nodes) is not None:
                # A node can be an object and a relation at once, and then needs a property for each.
                taken = any(v.nodes.label == nodes.label or np.isin(nodes.ids, v.nodes.ids).any() for v in values)
                suffix = "_relation" + (str(number) if number > 1 else "") if taken else ""
                values.append(NodeValues(nodes, name + suffix, mode.scores))
        relations = [one for number, mode in enumerate(self._modes, 1) for one in mode.stored(number)]
        return Output(name, self._record(), values, relations=relations)
