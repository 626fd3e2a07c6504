"""Builds the query for one hop, and turns its rows into arrays."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from hin_neo4j.paths.elements import Place, Weight
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.cypher import CHUNK, Query, collected, in_chunks, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.kept_nodes import KeptNodes
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.weights.expressions import (
    as_number,
    relationship_time,
    relationship_weight,
    with_texts_parsed,
)
from hin_neo4j.store.read.weights.offenders import Offenders
from hin_neo4j.store.read.weights.queries import NodeNumbers, TimeScale, read_node_numbers, read_time_scale
from hin_neo4j.store.read.weights.weigher import are_usable_weights
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view_cypher import ViewFormatter

# What to read of each relationship: a property, its type for None, or for a half-life its `relationship_time`.
ValueKey = str | Weight | None

_SMALL_DEGREE = CHUNK // 100


class HopQueries:
    """Builds and runs the queries that read hops.

    Each hop has its own MATCH. A longer MATCH would never use a relationship twice, and so would undercount.
    """

    def __init__(self, tx: Transaction, schema: LiveSchema) -> None:
        self._tx = tx
        self._schema = schema
        self._id = tx.ids.function
        self.kept_nodes = KeptNodes(tx, schema)

    def whole_chunks(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> Iterator[tuple[Edges, list[list[Any]]]]:
        """Yield all of a hop's relationships, as `chunks` does."""
        kept = self.kept_nodes.at_ends(hop)
        if kept is None:
            return self.chunks(hop, self.whole(hop, keys), keys)
        return self.chunks(hop, HopQueries(self._tx, self._schema.with_all_nodes()).whole(hop, keys), keys, kept)

    def whole(self, hop: Hop, further: Sequence[ValueKey] = ()) -> Query:
        """Return the query for all of a hop's relationships, in chunks.

        Each row has lists of source ids, target ids, weights if any, and then a list for each of `further`.
        """
        formatter = self._schema.formatter()
        size = self._schema.hop_bound(hop)
        if size <= CHUNK:
            pattern = self._target_pattern(formatter, hop.reversed(), "a") + self._onward_pattern(formatter, hop)
            columns = self._columns(formatter, hop, "ab", further)
            return formatter.query(f"MATCH {pattern}\n{collected(columns)}")
        anchored = min(hop, hop.reversed(), key=lambda candidate: self._anchor_cost(candidate.source, size))
        anchor = f"MATCH {formatter.place(anchored.source, 'a')}"
        rest = f"MATCH (a){self._onward_pattern(formatter, anchored)}"
        columns = self._columns(formatter, hop, "ab" if anchored is hop else "ba", further)
        return formatter.query(in_chunks(anchor, rest, columns), step=self.step(anchored))

    def from_nodes(self, hop: Hop, ids: Ids, further: Sequence[ValueKey] = ()) -> Query:
        """Return the query for a hop's relationships from these source nodes."""
        formatter = self._schema.formatter()
        columns = self._columns(formatter, hop, "ab", further)
        return formatter.query(
            f"MATCH {formatter.place(hop.source, 'a')} WHERE {self._id}(a) IN $ids WITH DISTINCT a\n"
            f"MATCH (a){self._onward_pattern(formatter, hop)}\n{collected(columns)}",
            ids=self._tx.ids.decode(ids),
        )

    def node_numbers(self, weight: Weight) -> NodeNumbers:
        """Read the weights or the times of a label's nodes."""
        return read_node_numbers(self._tx, self._schema, weight)

    def time_scale(self, weight: Weight) -> TimeScale:
        """Read the scale of a half-life."""
        return read_time_scale(self._tx, self._schema, weight)

    def offenders(self) -> Offenders:
        """Return a finder of unusable weights and dates, for one error."""
        return Offenders(self._tx, self._schema)

    def step(self, hop: Hop) -> int:
        """Return how many source nodes fill a chunk, on average."""
        nodes = self._schema.node_bound(hop.source.label)
        return max(1, min(CHUNK, CHUNK * nodes // max(self._schema.hop_bound(hop), 1)))

    def _anchor_cost(self, place: Place, size: int) -> tuple[bool, float]:
        """Rank an end to start from. A condition may use an index, and low degrees bound a chunk of whole nodes."""
        degree = size / max(self._schema.node_bound(place.label), 1)
        view = self._schema.resolved_view
        is_narrowed = place.where or any(
            clause.label for clause in view.filter.clauses_about(view.real_label(place.label))
        )
        return not (is_narrowed and degree <= _SMALL_DEGREE), degree

    def _target_pattern(self, formatter: ViewFormatter, hop: Hop, variable: str) -> str:
        """Format the hop's target. Checking a label costs a third of the time, and the counts often settle it."""
        implied = hop.target.where is None and self._schema.implies_target_label(hop)
        return f"({variable})" if implied else formatter.place(hop.target, variable)

    def _onward_pattern(self, formatter: ViewFormatter, hop: Hop) -> str:
        return formatter.relation(hop.relation, "r") + self._target_pattern(formatter, hop, "b")

    def _columns(self, formatter: ViewFormatter, hop: Hop, ends: str, further: Sequence[ValueKey]) -> list[str]:
        columns = [f"{self._id}({end})" for end in ends]
        if hop.relation.stored_weights:
            columns.append(as_number(relationship_weight(formatter, self._schema.resolved_view, hop.relation)))
        return [*columns, *(self._value(formatter, key) for key in further)]

    def _value(self, formatter: ViewFormatter, key: ValueKey) -> str:
        if isinstance(key, Weight):
            return relationship_time(formatter, self._schema.resolved_view, key)
        return formatter.type_of("r") if key is None else f"coalesce(r.{quote(key)}, [])"

    def chunks(
        self, hop: Hop, query: Query, keys: Sequence[ValueKey] = (), kept: tuple[Ids, Ids] | None = None
    ) -> Iterator[tuple[Edges, list[list[Any]]]]:
        """Run a hop's query, and yield each chunk's relationships with a column for each of its further `keys`.

        With `kept`, only the relationships between those sources and targets count.
        """
        for sources, targets, *further in self._tx.stream(query.text, query.parameters):
            weights = np.array(further.pop(0), np.float64) if hop.relation.stored_weights else None
            edges = Edges(self._tx.ids.encode(sources), self._tx.ids.encode(targets), weights)
            del sources[:], targets[:]  # five times the arrays' size, and the driver holds them until the next arrive
            if kept is not None:
                is_kept = np.isin(edges.sources, kept[0]) & np.isin(edges.targets, kept[1])
                if not is_kept.all():
                    edges = edges.take(is_kept)
                    further = [list(compress(values, is_kept.tolist())) for values in further]
            if edges.weights is not None and not are_usable_weights(edges.weights):
                raise self.offenders().of_relationship_weights(hop)
            columns = zip(keys, further, strict=True)
            yield edges, [with_texts_parsed(values) if isinstance(key, Weight) else values for key, values in columns]
