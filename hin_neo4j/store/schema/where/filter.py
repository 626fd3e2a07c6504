"""The resolved conditions of `--where`, and the test that they put on each label and type."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hin_neo4j.paths.elements import Comparison, Condition, HasLabel, Junction, Not, all_of, joined


@dataclass(frozen=True)
class Clause:
    """One condition of `--where`, about one real label, one real type, or with `*` about everything."""

    text: str  # the option's value that it is part of
    condition: Condition
    label: str | None = None
    type: str | None = None

    @property
    def is_star(self) -> bool:
        """Whether it is about every node and relationship."""
        return self.label is None and self.type is None

    @property
    def identifying_test(self) -> Comparison | None:
        """The condition, if it asks for a property to equal some texts or numbers, as a tenant's does."""
        test = self.condition
        if not isinstance(test, Comparison) or test.operator not in ("=", "IN") or test.conversion:
            return None
        values = test.value if isinstance(test.value, tuple) else (test.value,)
        return test if all(type(value) in (str, int, float) for value in values) else None

    def on_nodes(self, label: str) -> Condition | None:
        """Return the test for the nodes of a real label. They may have the clause's label as a second one."""
        if self.is_star:
            return _unless_missing(self.condition, on_nodes=True)
        if self.label is None:
            return None
        return self.condition if self.label == label else joined("OR", [Not(HasLabel(self.label)), self.condition])

    def on_relationships(self, types: Sequence[str]) -> Condition | None:
        """Return the test for the relationships of these real types."""
        if self.is_star:
            return _unless_missing(self.condition, on_nodes=False)
        if self.type is None or (types and self.type not in types):
            return None
        return self.condition if len(types) == 1 else joined("OR", [Not(HasLabel(self.type)), self.condition])


class Filter:
    """All clauses of `--where`. Without any, it is false and keeps everything."""

    def __init__(self, clauses: Sequence[Clause] = ()) -> None:
        self.clauses = clauses

    def __bool__(self) -> bool:
        return bool(self.clauses)

    def on_nodes(self, label: str) -> Condition | None:
        """Return what a node of this real label, or with `ANY` of any label, must meet to be kept."""
        return all_of(clause.on_nodes(label) for clause in self.clauses) if self.clauses else None

    def on_relationships(self, types: Sequence[str]) -> Condition | None:
        """Return what a relationship of these real types, or without any of any type, must meet to be kept.

        Both of its nodes must be kept too.
        """
        return all_of(clause.on_relationships(types) for clause in self.clauses) if self.clauses else None

    def clauses_about(self, label: str) -> Iterator[Clause]:
        """Yield the clauses that name this real label, or `*`."""
        return (clause for clause in self.clauses if clause.is_star or clause.label == label)


class RelationshipFilter(Filter):
    """The same clauses, as far as they test relationships. It keeps every node."""

    def on_nodes(self, label: str) -> Condition | None:
        return None

    def clauses_about(self, label: str) -> Iterator[Clause]:
        return iter(())


def _unless_missing(condition: Condition, *, on_nodes: bool, negated: bool = False) -> Condition | None:
    """Return a `*` condition, or its negation, such that whatever lacks a compared property passes that test.

    None means that everything passes. A relationship has no labels, so it passes each test of those.
    """
    if isinstance(condition, Not):
        return _unless_missing(condition.term, on_nodes=on_nodes, negated=not negated)
    if isinstance(condition, Junction):
        terms = [_unless_missing(term, on_nodes=on_nodes, negated=negated) for term in condition.terms]
        if (condition.operator == "AND") != negated:
            return all_of(terms)
        return None if None in terms else joined("OR", filter(None, terms))
    test = Not(condition) if negated else condition
    if isinstance(condition, Comparison):
        is_null_test = condition.value is None
        return test if is_null_test else joined("OR", [Comparison(condition.property, "IS NULL"), test])
    return test if on_nodes else None
