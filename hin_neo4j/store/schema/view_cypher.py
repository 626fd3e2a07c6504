"""Formats the view's labels, types and conditions as Cypher on the real ones."""

from collections.abc import Sequence
from dataclasses import replace

from hin_neo4j.paths.elements import (
    ANY,
    Comparison,
    Condition,
    Direction,
    HasLabel,
    Junction,
    Neighbour,
    Place,
    Relation,
)
from hin_neo4j.store.connection.cypher import CypherFormatter, quote
from hin_neo4j.store.schema.resolved_view import PropertyKind, ResolvedView


class ViewFormatter(CypherFormatter):
    """Formats the patterns of one query through a view, and collects the query's parameters."""

    def __init__(self, resolved_view: ResolvedView) -> None:
        super().__init__(resolved_view.now)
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
        if isinstance(condition, Neighbour) and not condition.in_view:
            return self._without_view().condition(condition, variable)
        if isinstance(condition, HasLabel) and (kind := self._view.labels.get(condition.label)):
            return f"({variable}:{quote(kind.owner)} AND {self.condition(kind.test, variable)})"
        text = super().condition(condition, variable)
        # The planner would scan the label once for each side of this OR, and no index can answer IS NULL. It does not
        # look into a function, and this one changes no value.
        return f"coalesce({text})" if _allows_missing(condition) else text

    def every(self, owner: Place | Relation) -> str:
        """Return the pattern that binds `x` to every node of the label, or relationship of the types."""
        if isinstance(owner, Place):
            return self.place(Place(owner.label), "x")
        start, end = self._ends([self._view.real_type(type) for type in owner.types], "", "")
        return start + self.relation(Relation(owner.types, Direction.OUT), "x") + end

    def real_place(self, place: Place, variable: str = "") -> str:
        """Return the pattern of a place with a real label, with no condition but its own."""
        return super().place(place, variable)

    def any_node(self, variable: str) -> str:
        """Return the pattern of every node that `--where` keeps, whatever its labels."""
        return self.real_place(Place(ANY, self._view.filter.on_nodes(ANY)), variable)

    def any_relationship(self, start: str, variable: str, end: str, real_types: Sequence[str] = ()) -> str:
        """Return the pattern of every relationship that `--where` keeps, of these real types or of all."""
        first, last = self._ends(real_types, start, end)
        specifier = ":" + "|".join(map(quote, real_types)) if real_types else ""
        where = self._view.filter.on_relationships(real_types)
        return f"{first}-[{self._element('r', specifier, where, variable)}]->{last}"

    def _ends(self, real_types: Sequence[str], start: str, end: str) -> tuple[str, str]:
        first, last = self._view.ends_of(real_types)
        return self.real_place(first, start), self.real_place(last, end)

    def _without_view(self) -> CypherFormatter:
        """Return a formatter for the real graph, which adds to the same query."""
        plain = CypherFormatter(self._view.now)
        plain.parameters = self.parameters
        plain.variable = self.variable  # type: ignore[method-assign]
        return plain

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
            self.parameters[parameter] = {
                text: name for name, kind in kinds.items() if kind.owner == owner for text in kind.texts
            }
            found.append((quote(owner), f"${parameter}[toStringOrNull({variable}.{quote(key)})]"))
        return found


def _allows_missing(condition: Condition) -> bool:
    """Return whether the condition is an OR that a missing property meets, as those of `--where '*.…'` are."""
    if not (isinstance(condition, Junction) and condition.operator == "OR"):
        return False
    return any(isinstance(term, Comparison) and term.operator == "IS NULL" for term in condition.terms)
