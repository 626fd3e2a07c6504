"""Resolves the texts of `--where` against the real labels, types and properties."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from hin_neo4j.errors import PathError, did_you_mean
from hin_neo4j.paths.binding import Slot, bind, subjects, tests_a_mark, written_conjuncts
from hin_neo4j.paths.elements import (
    Comparison,
    Condition,
    Direction,
    HasLabel,
    Junction,
    Neighbour,
    Not,
    Place,
    Relation,
    joined,
)
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.names import NameResolver
from hin_neo4j.paths.parsing.parser import parse_condition
from hin_neo4j.paths.parsing.syntax import Expression, LabelTest, Logic, Name, PropertyTest
from hin_neo4j.paths.schema import Schema
from hin_neo4j.store.schema.where.filter import Clause, Filter


def resolve_filter(texts: Sequence[str], schema: Schema, property_keys: Collection[str]) -> Filter:
    """Return the filter that these texts mean. `schema` has no view, and `property_keys` are all that ever were."""
    clauses: list[Clause] = []
    for text in texts:
        try:
            names = NameResolver(text, schema)
            for expression in written_conjuncts(parse_condition(text)):
                clauses += _clauses(names, expression, property_keys)
        except PathError as error:
            raise PathError(f"--where: {error}") from error
    return Filter(list(dict.fromkeys(clauses)))


def _clauses(names: NameResolver, expression: Expression, property_keys: Collection[str]) -> Iterator[Clause]:
    first, *others = filter(None, subjects(expression))
    for other in others:
        if (other.text, other.is_star) != (first.text, first.is_star):
            raise names.error(other.position, "OR and NOT cannot join conditions on different things; only AND can.")
    if first.is_star:
        yield Clause(names.text, _star_condition(names, expression, property_keys))
        return
    for owner in _owners(names, first):
        slot = Slot(owner, None)
        condition = bind(names, [slot], expression)[slot]
        assert condition is not None
        if isinstance(owner, Place):
            yield Clause(names.text, _on_the_real_graph(condition), label=owner.label)
        else:
            yield Clause(names.text, condition, type=owner.types[0])


def _owners(names: NameResolver, subject: Name) -> list[Place | Relation]:
    """Return the label and the type of this name. Letters do not count, since a new label would change them."""
    schema = names.schema
    owners: list[Place | Relation] = []
    if schema.has_label(subject.text):
        owners.append(Place(subject.text))
    if subject.text in schema.types:
        owners.append(Relation((subject.text,), Direction.OUT))
    if not (owners or schema.is_replay):
        advice = did_you_mean(subject.text, map(format_name, [*schema.labels, *schema.types]), "names")
        raise names.error(subject.position, f"There is no label or type {format_name(subject.text)}. {advice}")
    return owners


def _on_the_real_graph(condition: Condition) -> Condition:
    """Mark each test of a neighbour as one that the filter itself does not apply to."""
    match condition:
        case Junction(operator, terms):
            return joined(operator, map(_on_the_real_graph, terms))
        case Not(term):
            return Not(_on_the_real_graph(term))
        case Neighbour():
            return replace(condition, in_view=False)
    return condition


def _star_condition(
    names: NameResolver, expression: Expression, property_keys: Collection[str], negated: bool = False
) -> Condition:
    schema = names.schema
    match expression:
        case Logic("NOT", (term,)):
            return Not(_star_condition(names, term, property_keys, not negated))
        case Logic(operator, terms):
            conditions = (_star_condition(names, term, property_keys, negated) for term in terms)
            return joined("OR" if operator == "OR" else "AND", conditions)
        case LabelTest(_, label):
            may_be_absent = negated or schema.is_replay
            if not (
                schema.has_label(label.text) or (may_be_absent and schema.accept_absent(label.text, is_label=True))
            ):
                raise names.error(label.position, schema.unknown_label(label.text))
            return HasLabel(label.text)
        case PropertyTest(attribute=Name() as key):
            # A wrong name must not keep every tenant in silence.
            is_known = key.text in property_keys
            if not (is_known or (tests_a_mark(expression) and schema.accept_absent(key.text, is_label=False))):
                advice = did_you_mean(key.text, map(format_name, property_keys), "properties")
                raise names.error(key.position, f"Nothing has ever had the property {format_name(key.text)}. {advice}")
            return Comparison(key.text, expression.operator, expression.value, expression.conversion)
    position = expression.subject.position if expression.subject else 0
    raise names.error(position, "Write *.property or *:Label.")
