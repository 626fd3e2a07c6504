"""Checks each property that a condition compares for values of a type that the condition never mentions.

Cypher compares text with a number, or a date with a datetime, to null, and silently drops the row.
"""

import datetime
import re
from collections import defaultdict
from typing import Any

from hin_neo4j.errors import PathError, counted
from hin_neo4j.paths.elements import HAS, Comparison, Neighbour, Now, Place, Relation, Scalar, compared_values, leaves
from hin_neo4j.paths.formatting import format_name, format_value
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.schema.sizes import Sizes

_NUMBER = re.compile(r"\s*-?[0-9]+(\.[0-9]+)?\s*")
_VALUES_SEEN = 200
_CYPHER_TYPES = {
    "text": "STRING",
    "a number": "INTEGER | FLOAT",
    "true or false": "BOOLEAN",
    "a date": "DATE",
    "a datetime": "ZONED DATETIME",
    "a local datetime": "LOCAL DATETIME",
}


def check_value_types(schema: Sizes, owner: Place | Relation, *, show_values: bool = True) -> list[str]:
    """Raise `PathError` for a comparison that would drop rows. Return notes on those that may mislead.

    Without `show_values`, no message quotes a stored value.
    """
    notes = []
    compared: dict[str, dict[str, str]] = defaultdict(dict)  # property -> a type in words -> that type in Cypher
    for leaf in leaves(owner.where):
        if isinstance(leaf, Neighbour):
            notes += check_value_types(schema, leaf.relation, show_values=show_values)
            notes += check_value_types(schema, leaf.place, show_values=show_values)
        elif isinstance(leaf, Comparison) and leaf.conversion:
            notes += _failed_conversion_notes(schema, owner, leaf, show_values)
        elif isinstance(leaf, Comparison) and leaf.value is not None:
            notes += _text_order_notes(schema, owner, leaf)
            for kind in set(map(_describe_type, compared_values(leaf.value))):
                if leaf.operator == HAS:
                    compared[leaf.property][f"a list that holds {kind}"] = f"LIST<{_CYPHER_TYPES[kind]}>"
                else:
                    compared[leaf.property][kind] = _CYPHER_TYPES[kind]
    for key, kinds in compared.items():
        of_another_type = f"NOT x.{quote(key)} IS :: {' | '.join(kinds.values())}"
        if others := _find_offenders(schema, owner, key, of_another_type):
            raise _mismatch_error(owner, key, sorted(kinds), *others, show_values)
    return notes


def _find_offenders(schema: Sizes, owner: Place | Relation, key: str, test: str) -> tuple[Any, int] | None:
    """Return one value of the property that meets this test and the number of them, or None."""
    formatter = schema.formatter()
    value = f"x.{quote(key)}"
    match = f"MATCH {formatter.every(owner)} WHERE {value} IS NOT NULL AND {test}"
    found = schema.tx.rows(f"{match} RETURN {value} LIMIT 1", formatter.parameters)
    if not found:
        return None
    return found[0][0], schema.tx.value(f"{match} RETURN count(*)", formatter.parameters)


def _failed_conversion_notes(schema: Sizes, owner: Place | Relation, test: Comparison, show_value: bool) -> list[str]:
    converted = schema.formatter().converted(f"x.{quote(test.property)}", test.conversion)
    if not (failed := _find_offenders(schema, owner, test.property, f"{converted} IS NULL")):
        return []
    subject, noun = _subject(owner, test.property)
    example, count = failed
    shown = f", as for {example!r:.40}" if show_value else ""
    return [f"{test.conversion}({subject}) has no value on {counted(count, noun)}{shown}."]


def _text_order_notes(schema: Sizes, owner: Place | Relation, test: Comparison) -> list[str]:
    """Return a note if the test orders text that is mostly numbers."""
    if test.operator not in ("<", "<=", ">", ">="):
        return []
    if not (isinstance(test.value, str) and _NUMBER.fullmatch(test.value)):
        return []
    formatter = schema.formatter()
    value = f"x.{quote(test.property)}"
    query = f"MATCH {formatter.every(owner)} WHERE {value} IS :: STRING NOT NULL RETURN {value} LIMIT {_VALUES_SEEN}"
    texts = schema.tx.column(query, formatter.parameters)
    numeric = [text for text in texts if _NUMBER.fullmatch(text)]
    if 2 * len(numeric) <= len(texts):
        return []
    subject = _subject(owner, test.property)[0]
    return [
        f'{subject} holds numbers as text, and is compared as text, where "9" is above "10". '
        f"To compare numbers, write toFloat({subject}) {test.operator} {test.value.strip()}"
    ]


def _subject(owner: Place | Relation, key: str) -> tuple[str, str]:
    name, noun = (owner.label, "node") if isinstance(owner, Place) else (owner.types[0], "relationship")
    return f"{format_name(name)}.{format_name(key)}", noun


def _describe_type(value: Scalar) -> str:
    if isinstance(value, Now):
        value = value.example
    if isinstance(value, datetime.datetime):
        return "a datetime" if value.tzinfo else "a local datetime"
    kinds = {bool: "true or false", int: "a number", float: "a number", str: "text", datetime.date: "a date"}
    return kinds.get(type(value), f"a {type(value).__name__.lower()}")


def _mismatch_error(
    owner: Place | Relation, key: str, kinds: list[str], stored: Any, count: int, show_value: bool
) -> PathError:
    subject, noun = _subject(owner, key)
    example = stored.to_native() if hasattr(stored, "to_native") else stored
    kind = _describe_type(example)
    shown = format_value(example)[:60] if kind in _CYPHER_TYPES else f"{example!r:.60}"
    found = f"{kind}: {shown}" if show_value else kind
    advice = f"Test a list with `value IN {subject}`" if kind == "a list" else "Write the value as it is stored"
    if kind == "text" and "a number" in kinds and _NUMBER.fullmatch(example):
        advice = f"Convert it with toFloat({subject})"
    elif "a date" in kinds and re.match(r"\d{4}-\d\d-\d\d", str(example)):
        advice = f"Convert it with date({subject})"
    return PathError(
        f"The condition compares {subject} with {' or '.join(kinds)}, but on {counted(count, noun)} it is "
        f"of another kind, such as {found}. Cypher would drop those in silence. {advice}, "
        "or name both kinds with OR."
    )
