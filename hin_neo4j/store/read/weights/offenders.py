"""Builds the errors for unusable weights and dates, with a count and examples of each fault from within the view."""

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.paths.elements import HasLabel, Place, Weight, all_of
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.weights.expressions import IS_NUMBER, as_time, relationship_weight, stored_weight
from hin_neo4j.store.schema.live import LiveSchema

_WEIGHT_FAULT = (
    f"CASE WHEN w IS NULL THEN 'missing' WHEN NOT w {IS_NUMBER} THEN 'not a number' "
    "WHEN isNaN(w) THEN 'NaN' WHEN w < 0 THEN 'negative' WHEN w = Infinity THEN 'infinite' END"
)
_EXAMPLES = 3


class Offenders:
    """Finds the offenders for one error."""

    def __init__(self, tx: Transaction, schema: LiveSchema) -> None:
        self._tx = tx
        self._schema = schema
        self._formatter = schema.formatter()

    def of_relationship_weights(self, hop: Hop) -> UsageError:
        """Return the error for the weights of a hop's relationships."""
        value = relationship_weight(self._formatter, self._schema.resolved_view, hop.relation)
        named = listing(map(str, hop.relation.stored_weights))
        return self._error(_weight_rule(named), self._relationships(hop, value), _WEIGHT_FAULT, "relationship")

    def of_relationship_dates(self, hop: Hop, weight: Weight) -> UsageError:
        """Return the error for the dates of a hop's relationships."""
        is_of_type = self._formatter.condition(self._schema.resolved_view.type_test(weight.owner), "r")
        rows = self._relationships(hop, f"r.{quote(weight.property)}", is_of_type)
        return self._error(_date_rule(weight), rows, self._date_fault(weight), "relationship")

    def of_nodes(self, place: Place, weight: Weight) -> UsageError:
        """Return the error for the weights or the dates of the nodes at a place."""
        pattern = self._formatter.place(Place(place.label, all_of([place.where, HasLabel(weight.owner)])), "x")
        if weight.half_life:
            rule, value, fault = _date_rule(weight), f"x.{quote(weight.property)}", self._date_fault(weight)
        else:
            rule, value, fault = _weight_rule(str(weight)), stored_weight(self._formatter, weight, "x"), _WEIGHT_FAULT
        rows = f"MATCH {pattern} WITH x, [{self._name(weight.owner, 'x')}] AS names, {value} AS w"
        return self._error(rule, rows, fault, "node")

    def _relationships(self, hop: Hop, value: str, test: str = "true") -> str:
        formatter = self._formatter
        pattern = (
            formatter.place(hop.source, "a") + formatter.relation(hop.relation, "r") + formatter.place(hop.target, "b")
        )
        names = f"[{self._name(hop.source.label, 'a')}, {self._name(hop.target.label, 'b')}]"
        return f"MATCH {pattern} WHERE {test} WITH r AS x, {names} AS names, {value} AS w"

    def _name(self, label: str, variable: str) -> str:
        keys = self._schema.naming(label).shown if label else ()
        return f"coalesce({''.join(f'{variable}.{quote(key)}, ' for key in keys)}elementId({variable}))"

    def _date_fault(self, weight: Weight) -> str:
        if_missing = "'missing'" if weight.default is None else "null"
        is_unusable = f"{as_time('w')} IS NULL"
        return f"CASE WHEN w IS NULL THEN {if_missing} WHEN {is_unusable} THEN 'something else' END"

    def _error(self, rule: str, rows: str, fault: str, noun: str) -> UsageError:
        """`rows` binds each node or relationship `x`, its `names` and its value `w`. `fault` says what is wrong."""
        offenders = f"{rows} WITH x, names, w, {fault} AS fault WHERE fault IS NOT NULL"
        parameters = self._formatter.parameters
        counts: dict[str, int] = dict(
            self._tx.rows(f"{offenders} RETURN fault, count(DISTINCT x) ORDER BY fault", parameters)
        )
        lines = []
        for found, count in counts.items():
            query = f"{offenders} AND fault = $fault RETURN names, w LIMIT {_EXAMPLES}"
            examples = (_format_example(*row) for row in self._tx.rows(query, parameters | {"fault": found}))
            lines.append(f"\n  {found} on {counted(count, noun)}, such as {listing(examples)}")
        default = " --default-weight covers the missing ones." if "missing" in counts else ""
        return UsageError(
            f"{rule}, but it is{''.join(lines)}\nMend these, or leave them out with a condition.{default}"
        )


def _weight_rule(named: str) -> str:
    return f"The weight {named} must be a finite number, 0 or more"


def _date_rule(weight: Weight) -> str:
    return f"For --half-life, {weight} must be a finite number, a date, a datetime or text such as 2024-12-31T23:59"


def _format_example(names: list[object], value: object) -> str:
    named = " to ".join(map(str, names))
    return named if value is None else f"{named} ({value!r:.40})"
