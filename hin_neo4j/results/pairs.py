"""A result that scores pairs: similarities and recommendations."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.errors import counted
from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.results.nodes import add_nodes, new_graph, table_names
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Vector, positions_in_runs
from hin_neo4j.store.write.output import Output, Pairs
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import ADDED

if TYPE_CHECKING:
    import networkx
    import pandas

_SOURCES_IN_TABLE = 20


@dataclass(frozen=True)
class PairRow:
    source: str
    target: str
    score: float
    rank: int
    source_key: Any = field(default=None, kw_only=True, metadata=ADDED)
    target_key: Any = field(default=None, kw_only=True, metadata=ADDED)


@dataclass(frozen=True)
class FilledRow(PairRow):
    """A row of a list that --fill completes."""

    filled: bool  # by popularity, and with a score of 0


class Matches(Result):
    """Each source's best targets."""

    def __init__(
        self, facts: RunMetadata, pairs: Pairs, details: dict[str, Any] | None = None, query: str | None = None
    ) -> None:
        """`query` names the one source, where that is several nodes."""
        super().__init__(facts)
        self._pairs = pairs
        self._query = query
        self.details = details or {}  #: what only this method reports, as JSON shows it

    def _columns(self, pairs: Pairs) -> dict[str, list[Any]]:
        sources, targets = ([nodes.name(at) for at in range(len(nodes))] for nodes in (pairs.sources, pairs.targets))
        return {
            "source": [self._query or sources[at] for at in pairs.source_index.tolist()],
            "target": [targets[at] for at in pairs.target_index.tolist()],
            "score": pairs.scores.tolist(),
            "rank": pairs.ranks.tolist(),
            "source_key": pairs.sources.keys[pairs.source_index].tolist(),
            "target_key": pairs.targets.keys[pairs.target_index].tolist(),
        } | ({"filled": (pairs.scores == 0).tolist()} if self.parameters.get("fill") else {})

    @cached_property
    def _listed(self) -> Pairs:
        """With --onto, every relationship has a score, and only the best are shown."""
        return self._pairs.take(positions_in_runs(self._pairs.source_index) < self.parameters["top"])

    @property
    def rows(self) -> list[PairRow]:
        columns = self._columns(self._listed)
        kind = FilledRow if "filled" in columns else PairRow
        return [kind(**dict(zip(columns, values, strict=True))) for values in zip(*columns.values(), strict=True)]

    def listings(self) -> list[Listing]:
        seen = np.cumsum(self._listed.ranks == 1)
        columns = self._columns(self._listed.take(seen <= _SOURCES_IN_TABLE))
        sources = int(seen.max(initial=0))
        title = f"{self.method}: {counted(len(self._pairs), 'pair')} from {counted(sources, 'source')}"
        if sources > _SOURCES_IN_TABLE:
            title += f". These are the first {_SOURCES_IN_TABLE}; --format csv prints all"
        columns |= {end: table_names(columns[end], columns[f"{end}_key"]) for end in ("source", "target")}
        order = ["source", "rank", "target", "score", *["filled"] * ("filled" in columns)]
        listings = [Listing(title, order, list(zip(*(columns[name] for name in order), strict=True)))]
        if parts := self.details.get("parts"):
            listings.insert(0, Listing("Parts", list(parts[0]), [list(part.values()) for part in parts]))
        return listings

    def to_dict(self) -> dict[str, Any]:
        return self.details | super().to_dict()

    def to_numpy(self) -> Vector:
        """Every score, in the order of `to_pandas`."""
        return self._pairs.scores.copy()

    def to_pandas(self) -> pandas.DataFrame:
        """Every pair, with its nodes' unique keys where they have them."""
        return data_frame(self._columns(self._pairs))

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """An edge a pair, with its `score` and `rank`."""
        graph, pairs = new_graph(), self._pairs
        add_nodes(graph, pairs.sources, {})
        add_nodes(graph, pairs.targets, {})
        columns = (
            pairs.sources.ids[pairs.source_index],
            pairs.targets.ids[pairs.target_index],
            pairs.scores,
            pairs.ranks,
        )
        for source, target, score, rank in zip(*(column.tolist() for column in columns), strict=True):
            graph.add_edge(source, target, score=score, rank=rank)
        return graph

    def _output(self, name: str) -> Output:
        return Output(name, self._record(), pairs=self._pairs)
