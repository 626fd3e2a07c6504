"""Formats the view's labels, types and conditions as Cypher on the real ones."""

from dataclasses import replace

from hin_neo4j.paths.elements import Condition, Direction, HasLabel, Place, Relation
from hin_neo4j.store.connection.cypher import CypherFormatter, quote
from hin_neo4j.store.schema.resolved_view import PropertyKind, ResolvedView

# Cypher's `date` fails on a day that does not exist, where the other conversions can give null.
_VALID_DAY = (
    "([0-9]{4}-((0[13578]|1[02])-(0[1-9]|[12][0-9]|3[01])|(0[469]|11)-(0[1-9]|[12][0-9]|30)|02-(0[1-9]|1[0-9]|2[0-8]))"
    "|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)([T ].*)?"
)


class ViewFormatter(CypherFormatter):
    """Formats the patterns of one query through a view, and collects the query's parameters."""

    def __init__(self, resolved_view: ResolvedView) -> None:
        super().__init__()
        self._view = resolved_view

    def place(self, place: Place, variable: str = "") -> str:
        return super().place(self._view.place(place), variable)

    def relation(self, relation: Relation, variable: str = "") -> str:
        one_step = super().relation(replace(self._view.relation(relation), lengths=None), variable)
        if not relation.lengths:
            return one_step
        fewest, most = relation.lengths
        return f"{one_step}{{{fewest},{most}}}"  # a quantified relationship, which may have a condition

    def condition(self, condition: Condition, variable: str) -> str:
        if isinstance(condition, HasLabel) and (kind := self._view.labels.get(condition.label)):
            return f"({variable}:{quote(kind.owner)} AND {self.condition(kind.test, variable)})"
        return super().condition(condition, variable)

    def converted(self, subject: str, conversion: str | None) -> str:
        if conversion == "date":
            return f"CASE WHEN toStringOrNull({subject}) =~ '{_VALID_DAY}' THEN date(left(toString({subject}), 10)) END"
        return f"{conversion}OrNull({subject})" if conversion else subject

    def every(self, owner: Place | Relation) -> str:
        """Return the pattern that binds `x` to every node of the label, or relationship of the types."""
        if isinstance(owner, Place):
            return self.place(Place(owner.label), "x")
        return f"(){self.relation(Relation(owner.types, Direction.OUT), 'x')}()"

    def labels_of(self, node: str) -> str:
        """Return the expression for a node's labels, with its property kinds among them."""
        lookups = self._kind_lookups(self._view.labels, node)
        if not lookups:
            return f"labels({node})"
        kinds = ", ".join(f"CASE WHEN {node}:{owner} THEN {name} END" for owner, name in lookups)
        return f"labels({node}) + [kind IN [{kinds}] WHERE kind IS NOT NULL]"

    def type_of(self, link: str) -> str:
        """Return the expression for a relationship's property kind if it has one, or else its type."""
        lookups = self._kind_lookups(self._view.types, link)
        cases = " ".join(f"WHEN {link}:{owner} THEN {name}" for owner, name in lookups)
        return f"coalesce(CASE {cases} END, type({link}))" if cases else f"type({link})"

    def _kind_lookups(self, kinds: dict[str, PropertyKind], variable: str) -> list[tuple[str, str]]:
        """Return each label or type that has property kinds, quoted, with the expression for the kind's name."""
        found = []
        for owner, key in dict.fromkeys((kind.owner, kind.key) for kind in kinds.values()):
            parameter = f"v{len(self.parameters)}"
            self.parameters[parameter] = {kind.text: name for name, kind in kinds.items() if kind.owner == owner}
            found.append((quote(owner), f"${parameter}[toStringOrNull({variable}.{quote(key)})]"))
        return found
