"""A result that scores pairs: similarities and recommendations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.declared import Option
from hin_neo4j.errors import UsageError, counted
from hin_neo4j.listing import Listing
from hin_neo4j.paths.model import Direction, Hop, Place, Relation
from hin_neo4j.paths.references import resolve_type
from hin_neo4j.solvers.matrices import Vector, positions_in_runs
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.nodes import Nodes
from hin_neo4j.store.reader import GraphReader
from hin_neo4j.store.write.output import Output, Pairs
from hin_neo4j.tasks.options import ParallelOptions
from hin_neo4j.tasks.ranking import add_nodes, new_graph
from hin_neo4j.tasks.result import Facts, Result, all_equal, data_frame

if TYPE_CHECKING:
    import networkx
    import pandas

_SOURCES_IN_TABLE = 20


@dataclass(frozen=True, kw_only=True)
class PairOptions(ParallelOptions):
    from_: Annotated[
        str | int | Sequence[str | int],
        Option("A node: its display name, or Label.property=value. Without any, every source.", name="from"),
    ] = ()
    onto: Annotated[
        str | None, Option("Score the existing relationships of this type, and store the scores on them.")
    ] = None

    @property
    def named(self) -> list[str]:
        return [str(node) for node in (self.from_ if isinstance(self.from_, tuple) else [self.from_])]


@dataclass(frozen=True)
class PairRow:
    source: str
    target: str
    score: float
    rank: int


def onto_hop(reader: GraphReader, word: str, source: str, target: str, option: str = "--onto") -> Hop:
    """The relationships that the option names, as a hop from the sources to the targets."""
    type = resolve_type(word, reader.schema)
    if type in reader.schema.stored_types:
        raise UsageError(f"{option} {type} names a stored result, which a re-run would replace. Name a type of yours.")
    for direction, (start, end) in ((Direction.OUT, (source, target)), (Direction.IN, (target, source))):
        if reader.schema.connects(start, type, end):
            return Hop(Place(source), Relation((type,), direction), Place(target))
    raise UsageError(f"{option} {type}: no such relationship joins {source} and {target}. See `hin schema`.")


def as_pairs(found: TopPairs, sources: Nodes, targets: Nodes, onto: Hop | None) -> Pairs:
    """With only the nodes that stand in a pair, so that a write checks no others."""
    found = found.take(sources.present[found.sources] & targets.present[found.targets])
    relation = onto.relation if onto else None
    if sources is targets:
        used, index = np.unique(np.concatenate([found.sources, found.targets]), return_inverse=True)
        both = sources.take(used)
        return Pairs(both, both, index[: len(found.scores)], index[len(found.scores) :], found.scores, relation)
    (rows, source_index), (columns, target_index) = (
        np.unique(end, return_inverse=True) for end in (found.sources, found.targets)
    )
    return Pairs(sources.take(rows), targets.take(columns), source_index, target_index, found.scores, relation)


def notes_on(pairs: Pairs, asked: int) -> list[str]:
    notes = []
    if without := asked - np.count_nonzero(pairs.ranks == 1):
        notes.append(f"{without:,} of {counted(asked, 'source')} got no target with a score above 0.")
    if len(pairs) > 2 and all_equal(pairs.scores):
        notes.append(
            "All listed scores are equal, because the path does not tell these targets apart; their order is "
            "that of their ids. Try a longer path, or --weight."
        )
    return notes


class Matches(Result):
    """Each source's best targets."""

    def __init__(
        self, facts: Facts, pairs: Pairs, details: dict[str, Any] | None = None, query: str | None = None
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
        }

    @cached_property
    def _listed(self) -> Pairs:
        """With --onto, every relationship has a score, and only the best are shown."""
        return self._pairs.take(positions_in_runs(self._pairs.source_index) < self.parameters["top"])

    @property
    def rows(self) -> list[PairRow]:
        return list(map(PairRow, *self._columns(self._listed).values()))

    def listings(self) -> list[Listing]:
        seen = np.cumsum(self._listed.ranks == 1)
        columns = self._columns(self._listed.take(seen <= _SOURCES_IN_TABLE))
        sources = int(seen.max(initial=0))
        title = f"{self.method}: {counted(len(self._pairs), 'pair')} from {counted(sources, 'source')}"
        if sources > _SOURCES_IN_TABLE:
            title += f". These are the first {_SOURCES_IN_TABLE}; --format csv prints all"
        order = ("source", "rank", "target", "score")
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
        pairs = self._pairs
        keys = {
            "source_key": pairs.sources.keys[pairs.source_index],
            "target_key": pairs.targets.keys[pairs.target_index],
        }
        return data_frame(self._columns(pairs) | {name: column.tolist() for name, column in keys.items()})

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


def pairs_matrix(rows: np.ndarray[Any, Any], columns: np.ndarray[Any, Any], shape: tuple[int, int]) -> csr_array:
    """The pairs whose two positions were both found."""
    found = (rows >= 0) & (columns >= 0)
    return csr_array((np.ones(found.sum()), (rows[found], columns[found])), shape=shape)
