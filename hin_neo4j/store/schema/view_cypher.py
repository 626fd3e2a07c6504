"""Spelling the view's labels, types and conditions as the server must be asked for them."""

from dataclasses import replace

from hin_neo4j.paths.elements import Condition, Direction, HasLabel, Place, Relation
from hin_neo4j.store.connection.cypher import CypherFormatter, quote
from hin_neo4j.store.schema.resolved_view import PropertyKind, ResolvedView

# Cypher's `date` fails on a day that does not exist, where the other conversions can give null.
_DAY = (
    "([0-9]{4}-((0[13578]|1[02])-(0[1-9]|[12][0-9]|3[01])|(0[469]|11)-(0[1-9]|[12][0-9]|30)|02-(0[1-9]|1[0-9]|2[0-8]))"
    "|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)([T ].*)?"
)


class ViewFormatter(CypherFormatter):
    def __init__(self, resolved_view: ResolvedView) -> None:
        super().__init__()
        self._view = resolved_view

    def place(self, place: Place, variable: str = "") -> str:
        return super().place(self._view.place(place), variable)

    def relation(self, relation: Relation, variable: str = "") -> str:
        one_step = super().relation(replace(self._view.relation(relation), lengths=None), variable)
        return one_step + ("{{{},{}}}".format(*relation.lengths) if relation.lengths else "")

    def condition(self, condition: Condition, variable: str) -> str:
        if isinstance(condition, HasLabel) and (sort := self._view.labels.get(condition.label)):
            return f"({variable}:{quote(sort.owner)} AND {self.condition(sort.test, variable)})"
        return super().condition(condition, variable)

    def converted(self, subject: str, conversion: str | None) -> str:
        if conversion == "date":
            return f"CASE WHEN toStringOrNull({subject}) =~ '{_DAY}' THEN date(left(toString({subject}), 10)) END"
        return f"{conversion}OrNull({subject})" if conversion else subject

    def every(self, owner: Place | Relation) -> str:
        """Every node of the label, or relationship of the types, as `x`."""
        if isinstance(owner, Place):
            return self.place(Place(owner.label), "x")
        return f"(){self.relation(Relation(owner.types, Direction.OUT), 'x')}()"

    def labels_of(self, node: str) -> str:
        """A node's labels, with its kinds among them."""
        kinds = ", ".join(
            f"CASE WHEN {node}:{owner} THEN {name} END" for owner, name in self._sorts(self._view.labels, node)
        )
        return f"labels({node})" + (f" + [kind IN [{kinds}] WHERE kind IS NOT NULL]" if kinds else "")

    def type_of(self, link: str) -> str:
        """A relationship's kind if it has one, or else its type."""
        cases = " ".join(f"WHEN {link}:{owner} THEN {name}" for owner, name in self._sorts(self._view.types, link))
        return f"coalesce(CASE {cases} END, type({link}))" if cases else f"type({link})"

    def _sorts(self, sorts: dict[str, PropertyKind], variable: str) -> list[tuple[str, str]]:
        """For each label or type that has kinds: its quoted name, and what gives the kind's."""
        found = []
        for owner, key in dict.fromkeys((sort.owner, sort.key) for sort in sorts.values()):
            parameter = f"v{len(self.parameters)}"
            self.parameters[parameter] = {sort.text: name for name, sort in sorts.items() if sort.owner == owner}
            found.append((quote(owner), f"${parameter}[toStringOrNull({variable}.{quote(key)})]"))
        return found
