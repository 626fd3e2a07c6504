"""Checks the clauses of `--where` against each label and type that a run reads."""

import shlex

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import ANY, Comparison, Direction, Place, Relation, compared_values
from hin_neo4j.paths.formatting import PatternFormatter, format_name
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.schema.checks.value_types import check_value_types
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.sizes import Sizes

# The lowest value of each type. A range from there selects that type, and an index can answer it.
_LOWEST = {"text": "", "a number": float("-inf"), "true or false": False}


def check_where(real: Sizes, view: ResolvedView, owner: Place | Relation) -> list[str]:
    """Raise `PathError` if a clause would drop some of a label or type for their values' type. Return notes.

    `real` sees the graph without the view. So no message quotes a stored value, which may be another tenant's.
    """
    return (
        _check_nodes(real, view, owner.label) if isinstance(owner, Place) else _check_relationships(real, view, owner)
    )


def _check_nodes(real: Sizes, view: ResolvedView, label: str) -> list[str]:
    real_label = view.real_label(label)
    notes = []
    for clause in view.filter.clauses_about(real_label):
        test = clause.identifying_test
        if test and not clause.is_star:
            _require_one_type(real, real_label, test)
            continue
        notes += check_value_types(real, Place(real_label, clause.condition), show_values=False)
        if test and real_label != ANY and _is_partly_shared(real, real_label, test):
            name = format_name(real_label)
            strict = shlex.quote(PatternFormatter().condition(test, name))
            notes.append(
                f"Some {name} nodes have {format_name(test.property)} and some lack it. Those that lack it are kept, "
                f"as shared. To leave them out: --where {strict}"
            )
    return notes


def _check_relationships(real: Sizes, view: ResolvedView, relation: Relation) -> list[str]:
    types = tuple(sorted(set(map(view.real_type, relation.types))))
    notes = []
    for clause in view.filter.clauses:
        if clause.is_star or clause.type in types:
            checked = Relation((clause.type,) if clause.type else types, Direction.OUT, clause.condition)
            notes += check_value_types(real, checked, show_values=False)
    return notes


def _require_one_type(schema: Sizes, label: str, test: Comparison) -> None:
    """Look for values of the other types by ranges, so that with an index no other tenant's node is read."""
    compared = {"text" if isinstance(value, str) else "a number" for value in compared_values(test.value)}
    others = {kind: lowest for kind, lowest in _LOWEST.items() if kind not in compared}
    value = f"x.{quote(test.property)}"
    searches = ", ".join(
        f"EXISTS {{ MATCH (x:{quote(label)}) WHERE {value} >= $v{number} }}" for number in range(len(others))
    )
    found = schema.tx.value(f"RETURN [{searches}]", {f"v{number}": low for number, low in enumerate(others.values())})
    for kind, exists in zip(others, found, strict=True):
        if exists:
            raise PathError(
                f"--where compares {format_name(label)}.{format_name(test.property)} with "
                f"{' or '.join(sorted(compared))}, but on some nodes it is {kind}. Cypher would drop those in "
                "silence. Store it in one way, or name both kinds with IN."
            )


def _is_partly_shared(schema: Sizes, label: str, test: Comparison) -> bool:
    return all(schema.any(Place(label), Comparison(test.property, null)) for null in ("IS NULL", "IS NOT NULL"))
