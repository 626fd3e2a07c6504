"""Resolves each written condition, and binds it to the nodes or relationships of the path that it is about."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hin_neo4j.paths.elements import (
    Comparison,
    Condition,
    HasLabel,
    LabelUnion,
    Neighbour,
    Not,
    Place,
    Relation,
    all_of,
    any_label,
    has_label,
    joined,
    member_labels,
)
from hin_neo4j.paths.formatting import PatternFormatter, format_name
from hin_neo4j.paths.names import NameResolver, ambiguity_error
from hin_neo4j.paths.parsing.syntax import (
    Exists,
    Expression,
    LabelTest,
    LinkSyntax,
    Logic,
    Name,
    NodeSyntax,
    PropertyTest,
)


@dataclass(frozen=True, eq=False)
class Slot:
    """Pairs a node or relationship of the path, as resolved, with how it was written."""

    owner: Place | Relation
    written: NodeSyntax | LinkSyntax | None

    @property
    def names(self) -> tuple[str, ...]:
        """Return a node's labels, or a relationship's types."""
        return member_labels(self.owner.label) if isinstance(self.owner, Place) else self.owner.types


def bind(names: NameResolver, slots: list[Slot], trailing: Expression | None) -> dict[Slot, Condition | None]:
    """Return each slot's condition, from those written inside the pattern and the `trailing` one after `|` or WHERE."""
    binder = _Binder(names, slots)
    written: list[tuple[Slot | None, Expression]] = [(None, trailing)] if trailing else []
    for slot in slots:
        if slot.written:
            written += [(slot, condition) for condition in slot.written.conditions]
    conditions: dict[Slot, list[Condition]] = defaultdict(list)
    for enclosing, expression in written:
        for part in written_conjuncts(expression):
            for slot in binder.targets(part, enclosing):
                conditions[slot].append(binder.condition_on(slot, part))
    return {slot: all_of(conditions[slot]) for slot in slots}


def written_conjuncts(expression: Expression) -> Iterator[Expression]:
    """Yield the parts of a written condition that must all hold."""
    if isinstance(expression, Logic) and expression.operator == "AND":
        for term in expression.terms:
            yield from written_conjuncts(term)
    else:
        yield expression


def subjects(expression: Expression) -> Iterator[Name | None]:
    """Yield what each test in a written condition is about."""
    if isinstance(expression, Logic):
        for term in expression.terms:
            yield from subjects(term)
    else:
        yield expression.subject


def tests_a_mark(test: PropertyTest) -> bool:
    """Return whether this is how people test a mark such as `deleted`, which may rightly be on nothing yet."""
    return test.operator == "IS NULL" or isinstance(test.value, bool)


class _Binder:
    def __init__(self, names: NameResolver, slots: list[Slot]) -> None:
        self._names = names
        self._schema = names.schema
        self._slots = slots
        self._variables: dict[str, Slot] = {}
        for slot in slots:
            if variable := slot.written and slot.written.variable:
                if variable.text in self._variables:
                    message = f"The variable {variable.text} stands twice. Give each place its own."
                    raise names.error(variable.position, message)
                self._variables[variable.text] = slot

    def targets(self, expression: Expression, enclosing: Slot | None) -> list[Slot]:
        """Return the slots that a condition is about. `enclosing` is the slot that it was written in, if any.

        Hops are read one by one, so a condition cannot relate two different places.
        """
        first, *others = subjects(expression)
        targets = self._slots_named(first, enclosing)
        for subject in others:
            if subject and self._slots_named(subject, enclosing) != targets:
                message = "OR and NOT cannot join conditions on different places of a path; only AND can."
                raise self._names.error(subject.position, message)
        return targets

    def _slots_named(self, subject: Name | None, enclosing: Slot | None) -> list[Slot]:
        """Return the slots that a variable, a label, a type or a label's letters refer to."""
        if subject is None:
            return [enclosing] if enclosing else []
        if subject.is_star:
            raise self._names.error(subject.position, "* stands for everything in --where alone. Name a label here.")
        if subject.text in self._variables:
            return [self._variables[subject.text]]
        labels = self._schema.labels_for(subject.text)
        slots = [slot for slot in self._slots if subject.text in slot.names]
        if not slots:
            slots = [slot for slot in self._slots if isinstance(slot.owner, Place) and {*slot.names} & {*labels}]
        if not slots:
            raise self._names.error(subject.position, self._not_on_path(subject, labels))
        if enclosing in slots:
            return [enclosing]
        on_path = {name for slot in slots if isinstance(slot.owner, Place) for name in slot.names}
        meant = sorted(on_path.intersection(labels))
        if len(meant) > 1:
            span = (subject.position, subject.position + len(subject.text))
            choices = [self._text_with(span, format_name(label)) for label in meant]
            raise ambiguity_error(f"{subject.text} fits more than one label of the path.", choices)
        return slots

    def _text_with(self, span: tuple[int, int], replacement: str) -> str:
        start, end = span
        return self._names.text[:start] + replacement + self._names.text[end:]

    def _not_on_path(self, subject: Name, labels: list[str]) -> str:
        on_path = dict.fromkeys(name for slot in self._slots if isinstance(slot.owner, Place) for name in slot.names)
        known = ", ".join([*map(format_name, on_path), *self._variables])
        message = f"{format_name(subject.text)} is not on the path, which has {known}."
        for label in on_path:
            is_neighbour = any(self._schema.relations(label, other) for other in labels)
            if is_neighbour or subject.text in self._schema.properties(Place(label)):
                return f"{message} Did you mean {format_name(label)}.{format_name(subject.text)}?"
        return message

    def condition_on(self, slot: Slot, expression: Expression) -> Condition:
        """Return what a written expression means for a slot.

        At a place with several labels, `Email.verified = true` is about the emails, and the other nodes pass.
        """
        condition = self.condition(expression, slot.owner)
        members = [self._member_named(subject, slot.owner) for subject in subjects(expression)]
        if None in members:
            return condition
        return joined("OR", [Not(has_label(any_label(filter(None, members)))), condition])

    def _member_named(self, subject: Name | None, owner: Place | Relation) -> str | None:
        """Return the one label of a place with several that a test is about, or None if it is about all."""
        is_union = isinstance(owner, Place) and isinstance(owner.label, LabelUnion)
        if not is_union or subject is None or subject.text in self._variables:
            return None
        assert isinstance(owner, Place)
        return next(label for label in self._schema.labels_for(subject.text) if label in member_labels(owner.label))

    def condition(self, expression: Expression, owner: Place | Relation) -> Condition:
        """Return what a written expression means for this place or relation."""
        if not isinstance(expression, Logic) and (member := self._member_named(expression.subject, owner)):
            return joined("AND", [HasLabel(member), self.condition(expression, Place(member))])
        match expression:
            case Logic("NOT", (LabelTest(_, label),)) if isinstance(owner, Place) and self._is_absent_mark(label):
                return Not(HasLabel(label.text))
            case Logic("NOT", (term,)):
                return Not(self.condition(term, owner))
            case Logic(operator, terms):
                return joined("OR" if operator == "OR" else "AND", (self.condition(t, owner) for t in terms))
            case PropertyTest():
                return self._test(expression, owner)
        if isinstance(owner, Relation):
            position = expression.subject.position if expression.subject else 0
            raise self._names.error(position, "Only a node has labels and neighbours.")
        if isinstance(expression, LabelTest):
            label = expression.label
            is_purged = self._schema.is_replay and self._is_absent_mark(label)
            return HasLabel(label.text if is_purged else self._names.one_label(label))
        return self._exists(expression, owner)

    def _is_absent_mark(self, label: Name) -> bool:
        return not self._schema.labels_for(label.text) and self._schema.accept_absent(label.text, is_label=True)

    def _test(self, test: PropertyTest, owner: Place | Relation) -> Condition:
        position = test.span[0]
        if test.attribute is None:
            if isinstance(owner, Relation):
                raise self._names.error(position, "Name a property of this relationship, after a dot.")
            return self._name_test(owner.label, test)
        key = test.attribute.text
        if self._schema.has_property(owner, key):
            return Comparison(key, test.operator, test.value, test.conversion)
        # What is no property may be the label of a neighbour.
        neighbours: list[Condition] = []
        if isinstance(owner, Place) and not test.conversion:
            neighbours = list(self._neighbour_tests(test, owner, key))
        if len(neighbours) == 1:
            return neighbours[0]
        may_be_absent = not neighbours and (tests_a_mark(test) or self._schema.is_replay)
        if may_be_absent and self._schema.accept_absent(key, is_label=False):
            return Comparison(key, test.operator, test.value, test.conversion)
        if not neighbours or test.subject is None:
            raise self._names.error(test.attribute.position, self._schema.unknown_property(owner, key))
        subject = format_name(test.subject.text)
        choices = [
            self._text_with(test.span, PatternFormatter().condition(neighbour, subject)) for neighbour in neighbours
        ]
        raise ambiguity_error(f"{subject}.{format_name(key)} fits more than one kind of neighbour.", choices)

    def _neighbour_tests(self, test: PropertyTest, owner: Place, word: str) -> Iterator[Condition]:
        """Yield the meanings of `P.C="KDD"` (a paper with such a conference) or `P.C IS NULL` (one with none)."""
        for label in self._schema.labels_for(word):
            for relation in self._schema.relations(owner.label, label):
                if test.value is None:
                    any_at_all = Neighbour(relation, Place(label))
                    yield Not(any_at_all) if test.operator == "IS NULL" else any_at_all
                else:
                    yield Neighbour(relation, Place(label, self._name_test(label, test)))

    def _exists(self, exists: Exists, owner: Place) -> Condition:
        label = self._neighbour_label(exists, owner)
        relations = self._names.relations(owner.label, exists.link, label, [exists.node])
        if not relations:
            raise self._names.no_relation_error(owner.label, exists.link, label, exists.link.position)
        if len(relations) > 1:
            choices = " or ".join(PatternFormatter().relation(relation) for relation in relations)
            raise self._names.error(exists.link.position, f"More than one relationship fits: {choices}")
        link = Slot(relations[0], exists.link)
        node = Slot(Place(label), exists.node)
        where = bind(self._names, [link, node], None)
        return Neighbour(replace(relations[0], where=where[link]), Place(label, where[node]))

    def _neighbour_label(self, exists: Exists, owner: Place) -> str:
        node = exists.node
        if not node.takes_several_labels:
            return self._names.one_label(node.label)
        labels = self._names.node_labels(node)
        fitting = [label for label in labels if self._names.relations(owner.label, exists.link, label, [node])]
        return any_label(fitting or labels)

    def _name_test(self, label: str, test: PropertyTest) -> Condition:
        if isinstance(label, LabelUnion):  # each label may be named by another property
            tests = (joined("AND", [HasLabel(member), self._name_test(member, test)]) for member in label.members)
            return joined("OR", tests)
        if condition := self._schema.name_test(label, test.operator, test.value):
            return condition
        name = format_name(label)
        raise self._names.error(test.span[0], f"{name} nodes have no name or title. Write {name}.property instead.")
