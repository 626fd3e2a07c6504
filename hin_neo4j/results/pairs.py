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
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.write.output import Output, Pairs
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import ADDED

if TYPE_CHECKING:
    import networkx
    import pandas

_SOURCES_IN_TABLE = 20


@dataclass(frozen=True)
class PairRow:
    """One pair with its score, and its rank from 1 among the pairs of its source."""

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
    """Each source's best targets, as `similar` and `recommend` return them.

    Attributes:
        details: What only this method reports, as JSON shows it.
    """

    def __init__(
        self, metadata: RunMetadata, pairs: Pairs, details: dict[str, Any] | None = None, query: str | None = None
    ) -> None:
        super().__init__(metadata)
        self._pairs = pairs
        self._query = query  # the name of the one source, where that is several nodes
        self.details = details or {}

    @property
    def rows(self) -> list[PairRow]:
        """Each source's best pairs, as many as the run's `top` option asks for."""
        columns = self._columns(self._top_pairs)
        make_row = FilledRow if "filled" in columns else PairRow
        return [make_row(**dict(zip(columns, values, strict=True))) for values in zip(*columns.values(), strict=True)]

    def listings(self) -> list[Listing]:
        """Return the tables that the command prints: any parts of the measure, and the first sources' pairs."""
        listings = []
        if parts := self.details.get("parts"):
            listings.append(Listing("Parts", list(parts[0]), [list(part.values()) for part in parts]))
        listings.append(self._pairs_listing())
        return listings

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: the `details`, the run's metadata and the rows."""
        return self.details | super().to_dict()

    def to_numpy(self) -> Vector:
        """Return every score, in the order of the rows of `to_pandas`."""
        return self._pairs.scores.copy()

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table of every pair.

        Returns:
            A row for each pair, grouped by source and best first, with its nodes' unique keys where they have them.

        Raises:
            UsageError: If pandas is not installed.
        """
        return data_frame(self._columns(self._pairs))

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """Return the pairs as a graph.

        Returns:
            A graph whose nodes have `label`, `name` and `key`, and whose edges have `score` and `rank`.
        """
        pairs = self._pairs
        graph = new_graph()
        add_nodes(graph, pairs.sources, {})
        add_nodes(graph, pairs.targets, {})
        columns = (pairs.source_ids, pairs.target_ids, pairs.scores, pairs.ranks)
        for source, target, score, rank in zip(*(column.tolist() for column in columns), strict=True):
            graph.add_edge(source, target, score=score, rank=rank)
        return graph

    @cached_property
    def _top_pairs(self) -> Pairs:
        # With --onto, every relationship has a score, and only the best are shown.
        return self._pairs.take(self._pairs.ranks <= self.parameters["top"])

    def _columns(self, pairs: Pairs) -> dict[str, list[Any]]:
        """Return the fields of the pairs' rows, each as a list."""
        source_names = [self._query or pairs.sources.name(position) for position in range(len(pairs.sources))]
        target_names = [pairs.targets.name(position) for position in range(len(pairs.targets))]
        columns: dict[str, list[Any]] = {
            "source": [source_names[position] for position in pairs.source_index.tolist()],
            "target": [target_names[position] for position in pairs.target_index.tolist()],
            "score": pairs.scores.tolist(),
            "rank": pairs.ranks.tolist(),
            "source_key": pairs.sources.keys[pairs.source_index].tolist(),
            "target_key": pairs.targets.keys[pairs.target_index].tolist(),
        }
        if self.parameters.get("fill"):
            columns["filled"] = (pairs.scores == 0).tolist()
        return columns

    def _pairs_listing(self) -> Listing:
        source_numbers = np.cumsum(self._top_pairs.ranks == 1)
        source_count = int(source_numbers.max(initial=0))
        title = f"{self.method}: {counted(len(self._pairs), 'pair')} from {counted(source_count, 'source')}"
        if source_count > _SOURCES_IN_TABLE:
            title += f". These are the first {_SOURCES_IN_TABLE}; --format csv prints all"

        columns = self._columns(self._top_pairs.take(source_numbers <= _SOURCES_IN_TABLE))
        columns["source"] = table_names(columns["source"], columns["source_key"])
        columns["target"] = table_names(columns["target"], columns["target_key"])
        headings = [name for name in ("source", "rank", "target", "score", "filled") if name in columns]
        return Listing(title, headings, list(zip(*(columns[name] for name in headings), strict=True)))

    def _output(self, name: str) -> Output:
        return Output(name, self._record(), pairs=self._pairs)
