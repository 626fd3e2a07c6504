"""Builds the query for one hop, and turns its rows into arrays."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.paths.elements import Place, Relation
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.cypher import CHUNK, Query, collected, in_chunks, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view_cypher import ViewFormatter

_IS_NUMBER = "IS :: INTEGER NOT NULL | FLOAT NOT NULL"
_SMALL_DEGREE = CHUNK // 100


class HopQueries:
    """Builds and runs the queries that read hops.

    Each hop has its own MATCH. A longer MATCH would never use a relationship twice, and so would undercount.
    """

    def __init__(self, tx: Transaction, schema: LiveSchema) -> None:
        self._tx = tx
        self._schema = schema
        self._id = tx.ids.function

    def whole(self, hop: Hop, further: Sequence[str | None] = ()) -> Query:
        """Return the query for all of a hop's relationships, in chunks.

        Each row has lists of source ids, target ids, weights if any, and then a list for each of `further`: the
        values of that property, or the types for None.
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

    def from_nodes(self, hop: Hop, ids: Ids) -> Query:
        """Return the query for a hop's relationships from these source nodes."""
        formatter = self._schema.formatter()
        return formatter.query(
            f"MATCH {formatter.place(hop.source, 'a')} WHERE {self._id}(a) IN $ids WITH DISTINCT a\n"
            f"MATCH (a){self._onward_pattern(formatter, hop)}\n{collected(self._columns(formatter, hop, 'ab', ()))}",
            ids=self._tx.ids.decode(ids),
        )

    def step(self, hop: Hop) -> int:
        """Return how many source nodes fill a chunk, on average."""
        nodes = self._schema.node_bound(hop.source.label)
        return max(1, min(CHUNK, CHUNK * nodes // max(self._schema.hop_bound(hop), 1)))

    def _anchor_cost(self, place: Place, size: int) -> tuple[bool, float]:
        """Rank an end to start from. A condition may use an index, and low degrees bound a chunk of whole nodes."""
        degree = size / max(self._schema.node_bound(place.label), 1)
        view = self._schema.resolved_view
        is_narrowed = place.where or any(clause.label == view.real_label(place.label) for clause in view.filter.clauses)
        return not (is_narrowed and degree <= _SMALL_DEGREE), degree

    def _target_pattern(self, formatter: ViewFormatter, hop: Hop, variable: str) -> str:
        """Format the hop's target. Checking a label costs a third of the time, and the counts often settle it."""
        implied = hop.target.where is None and self._schema.implies_target_label(hop)
        return f"({variable})" if implied else formatter.place(hop.target, variable)

    def _onward_pattern(self, formatter: ViewFormatter, hop: Hop) -> str:
        return formatter.relation(hop.relation, "r") + self._target_pattern(formatter, hop, "b")

    def _columns(self, formatter: ViewFormatter, hop: Hop, ends: str, further: Sequence[str | None]) -> list[str]:
        # Whatever is not a number arrives as -1, so that it is refused along with the negative weights.
        weight = self._weight(formatter, hop.relation)
        weights = [f"CASE WHEN {weight} {_IS_NUMBER} THEN {weight} ELSE -1 END"] if hop.relation.weights else []
        values = (formatter.type_of("r") if key is None else f"coalesce(r.{quote(key)}, [])" for key in further)
        return [*(f"{self._id}({end})" for end in ends), *weights, *values]

    def chunks(self, hop: Hop, query: Query) -> Iterator[tuple[Edges, list[list[Any]]]]:
        """Run a hop's query, and yield each chunk's relationships with its `further` columns."""
        for sources, targets, *further in self._tx.stream(query.text, query.parameters):
            weights = np.array(further.pop(0), np.float64) if hop.relation.weights else None
            if weights is not None and not (np.isfinite(weights) & (weights >= 0)).all():
                raise self._bad_weights_error(hop)
            edges = Edges(self._tx.ids.encode(sources), self._tx.ids.encode(targets), weights)
            del sources[:], targets[:]  # five times the arrays' size, and the driver holds them until the next arrive
            yield edges, further

    def _bad_weights_error(self, hop: Hop) -> UsageError:
        """Return the error that counts a hop's unusable weights by their fault, with examples."""
        formatter = self._schema.formatter()
        pattern = (
            formatter.place(hop.source, "a") + formatter.relation(hop.relation, "r") + formatter.place(hop.target, "b")
        )
        start = self._name_expression(hop.source, "a")
        end = self._name_expression(hop.target, "b")
        offenders = (
            f"MATCH {pattern} WITH r, a, b, {self._weight(formatter, hop.relation)} AS w "
            f"WITH r, a, b, w, CASE WHEN w IS NULL THEN 'missing' WHEN NOT w {_IS_NUMBER} THEN 'not a number' "
            "WHEN isNaN(w) THEN 'NaN' WHEN w < 0 THEN 'negative' WHEN w = Infinity THEN 'infinite' END AS fault "
            "WHERE fault IS NOT NULL "
        )
        lines = []
        faults = self._tx.rows(offenders + "RETURN fault, count(DISTINCT r) ORDER BY fault", formatter.parameters)
        for fault, count in faults:
            examples = self._tx.rows(
                offenders + f"AND fault = $fault RETURN {start}, {end}, w LIMIT 3",
                formatter.parameters | {"fault": fault},
            )
            shown = (_format_example(*example) for example in examples)
            lines.append(f"\n  {fault} on {counted(count, 'relationship')}, such as {listing(shown)}")
        named = listing(f"{format_name(weight.type)}.{format_name(weight.property)}" for weight in hop.relation.weights)
        default = " --default-weight covers the missing ones." if any(fault == "missing" for fault, _ in faults) else ""
        return UsageError(
            f"The weight {named} must be a finite number, 0 or more, but it is{''.join(lines)}\n"
            f"Mend these, or leave them out with a condition.{default}"
        )

    def _name_expression(self, place: Place, variable: str) -> str:
        key = place.label and self._schema.display_property(place.label)
        return f"{variable}.{quote(key)}" if key else f"elementId({variable})"

    def _weight(self, formatter: ViewFormatter, relation: Relation) -> str:
        """Return the expression for the weight of `r`, with any default. Types that no weight names weigh 1."""
        values = {}
        for weight in relation.weights:
            stored = f"r.{quote(weight.property)}"
            values[weight.type] = (
                stored if weight.default is None else f"coalesce({stored}, {formatter.value(weight.default)})"
            )
        if len(relation.types) == 1 or not values:
            return next(iter(values.values()), "1")
        tests = (formatter.condition(self._schema.resolved_view.type_test(type), "r") for type in values)
        cases = " ".join(f"WHEN {test} THEN {value}" for test, value in zip(tests, values.values(), strict=True))
        return f"(CASE {cases} ELSE 1 END)"


def _format_example(source: object, target: object, weight: object) -> str:
    return f"{source} to {target}" if weight is None else f"{source} to {target} ({weight!r:.40})"
