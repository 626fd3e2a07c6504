"""Giving each written condition its meaning, and its places on the path."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hin_neo4j.paths.elements import Comparison, Condition, HasLabel, Neighbour, Not, Place, Relation, all_of, joined
from hin_neo4j.paths.fitting import Fitter, ambiguity
from hin_neo4j.paths.formatting import PatternFormatter, format_name
from hin_neo4j.paths.parsing.syntax import Exists, Expression, LabelTest, Link, Logic, Name, Node, Test


@dataclass(frozen=True, eq=False)
class Slot:
    """A node or a relationship of the path: what it resolved to, and how it was written."""

    owner: Place | Relation
    written: Node | Link | None

    @property
    def names(self) -> tuple[str, ...]:
        return (self.owner.label,) if isinstance(self.owner, Place) else self.owner.types


def bind(fitter: Fitter, slots: list[Slot], trailing: Expression | None) -> dict[Slot, Condition | None]:
    """Each slot's condition, from those written in the pattern and the one after `|` or WHERE."""
    binder = _Binder(fitter, slots)
    written: list[tuple[Slot | None, Expression]] = [(None, trailing)] if trailing else []
    written += [(slot, condition) for slot in slots if slot.written for condition in slot.written.conditions]
    found: dict[Slot, list[Condition]] = defaultdict(list)
    for home, expression in written:
        for part in _conjuncts(expression):
            for slot in binder.targets(part, home):
                found[slot].append(binder.condition(part, slot.owner))
    return {slot: all_of(found[slot]) for slot in slots}


def _conjuncts(expression: Expression) -> Iterator[Expression]:
    if isinstance(expression, Logic) and expression.operator == "AND":
        for term in expression.terms:
            yield from _conjuncts(term)
    else:
        yield expression


def _subjects(expression: Expression) -> Iterator[Name | None]:
    if isinstance(expression, Logic):
        for term in expression.terms:
            yield from _subjects(term)
    else:
        yield expression.subject


class _Binder:
    def __init__(self, fitter: Fitter, slots: list[Slot]) -> None:
        self._fitter = fitter
        self._schema = fitter.schema
        self._slots = slots
        self._variables: dict[str, Slot] = {}
        for slot in slots:
            if variable := slot.written and slot.written.variable:
                if variable.text in self._variables:
                    message = f"The variable {variable.text} stands twice. Give each place its own."
                    raise fitter.error(variable.position, message)
                self._variables[variable.text] = slot

    def targets(self, expression: Expression, home: Slot | None) -> list[Slot]:
        """The slots that a condition is about. Hops are read one by one, so it cannot span two."""
        first, *others = _subjects(expression)
        targets = self._slots_named(first, home)
        for subject in others:
            if subject and self._slots_named(subject, home) != targets:
                message = "OR and NOT cannot join conditions on different places of a path; only AND can."
                raise self._fitter.error(subject.position, message)
        return targets

    def _slots_named(self, subject: Name | None, home: Slot | None) -> list[Slot]:
        if subject is None:
            return [home] if home else []
        if subject.text in self._variables:
            return [self._variables[subject.text]]
        labels = self._schema.labels_for(subject.text)
        slots = [slot for slot in self._slots if subject.text in slot.names] or [
            slot for slot in self._slots if isinstance(slot.owner, Place) and slot.owner.label in labels
        ]
        if home in slots:
            return [home]
        names = sorted({slot.names[0] for slot in slots if isinstance(slot.owner, Place)})
        if len(names) > 1:
            text, start = self._fitter.text, subject.position
            choices = [text[:start] + format_name(name) + text[start + len(subject.text) :] for name in names]
            raise ambiguity(f"{subject.text} fits more than one label of the path.", choices)
        if not slots:
            raise self._fitter.error(subject.position, self._not_on_path(subject, labels))
        return slots

    def _not_on_path(self, subject: Name, labels: list[str]) -> str:
        on_path = list(dict.fromkeys(slot.names[0] for slot in self._slots if isinstance(slot.owner, Place)))
        known = ", ".join([*map(format_name, on_path), *self._variables])
        message = f"{format_name(subject.text)} is not on the path, which has {known}."
        for label in on_path:
            if any(self._schema.relations(label, other) for other in labels) or (
                subject.text in self._schema.properties(Place(label))
            ):
                return f"{message} Did you mean {format_name(label)}.{format_name(subject.text)}?"
        return message

    def condition(self, expression: Expression, owner: Place | Relation) -> Condition:
        match expression:
            case Logic("NOT", (term,)):
                return Not(self.condition(term, owner))
            case Logic(operator, terms):
                return joined("OR" if operator == "OR" else "AND", (self.condition(t, owner) for t in terms))
            case Test():
                return self._test(expression, owner)
        if isinstance(owner, Relation):
            position = expression.subject.position if expression.subject else 0
            raise self._fitter.error(position, "Only a node has labels and neighbours.")
        if isinstance(expression, LabelTest):
            return HasLabel(self._one_label(expression.label))
        return self._exists(expression, owner)

    def _test(self, test: Test, owner: Place | Relation) -> Condition:
        position = test.span[0]
        if test.attribute is None:
            if isinstance(owner, Relation):
                raise self._fitter.error(position, "Name a property of this relationship, after a dot.")
            return self._name_test(owner.label, test)
        key = test.attribute.text
        if self._schema.has_property(owner, key):
            return Comparison(key, test.operator, test.value, test.conversion)
        neighbours = (
            list(self._neighbour_tests(test, owner, key)) if isinstance(owner, Place) and not test.conversion else []
        )
        if len(neighbours) == 1:
            return neighbours[0]
        if not neighbours or test.subject is None:
            raise self._fitter.error(test.attribute.position, self._schema.unknown_property(owner, key))
        text, subject = self._fitter.text, format_name(test.subject.text)
        choices = [
            text[:position] + PatternFormatter().condition(n, subject) + text[test.span[1] :] for n in neighbours
        ]
        raise ambiguity(f"{subject}.{format_name(key)} fits more than one kind of neighbour.", choices)

    def _neighbour_tests(self, test: Test, owner: Place, word: str) -> Iterator[Condition]:
        """`P.C="KDD"` holds for a paper with such a conference; `P.C IS NULL` for one with none."""
        for label in self._schema.labels_for(word):
            for relation in self._schema.relations(owner.label, label):
                if test.value is None:
                    any_at_all = Neighbour(relation, Place(label))
                    yield Not(any_at_all) if test.operator == "IS NULL" else any_at_all
                else:
                    yield Neighbour(relation, Place(label, self._name_test(label, test)))

    def _exists(self, exists: Exists, owner: Place) -> Condition:
        label = self._one_label(exists.node.label)
        relations = self._fitter.relations(owner.label, exists.link, label, in_pattern=not exists.node.bare)
        if not relations:
            raise self._fitter.misfit(owner.label, exists.link, label, exists.link.position)
        if len(relations) > 1:
            choices = " or ".join(PatternFormatter().relation(relation) for relation in relations)
            raise self._fitter.error(exists.link.position, f"More than one relationship fits: {choices}")
        link, node = Slot(relations[0], exists.link), Slot(Place(label), exists.node)
        where = bind(self._fitter, [link, node], None)
        return Neighbour(replace(relations[0], where=where[link]), Place(label, where[node]))

    def _one_label(self, name: Name) -> str:
        labels = self._fitter.labels(name)
        if len(labels) > 1:
            choices = " or ".join(map(format_name, labels))
            raise self._fitter.error(name.position, f"{name.text} may be {choices}. Write the label out.")
        return labels[0]

    def _name_test(self, label: str, test: Test) -> Condition:
        if condition := self._schema.name_test(label, test.operator, test.value):
            return condition
        name = format_name(label)
        raise self._fitter.error(test.span[0], f"{name} nodes have no name or title. Write {name}.property instead.")
