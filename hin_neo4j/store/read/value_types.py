"""Cypher compares text with a number, or a date with a datetime, to null, and drops the row in silence.

So each compared property is checked for values of a kind that the condition never mentions.
"""

import datetime
import re
from collections import defaultdict
from typing import Any

from hin_neo4j.errors import PathError, counted
from hin_neo4j.paths.elements import HAS, Comparison, Neighbour, Place, Relation, Scalar, leaves
from hin_neo4j.paths.formatting import format_name, format_value
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.schema.live import LiveSchema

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


def check_value_types(schema: LiveSchema, owner: Place | Relation) -> list[str]:
    """Raises for a comparison that would drop rows. Gives notes on those that may not do what is meant."""
    notes = []
    compared: dict[str, dict[str, str]] = defaultdict(dict)  # property -> kind -> its Cypher type
    for leaf in leaves(owner.where):
        if isinstance(leaf, Neighbour):
            notes += check_value_types(schema, leaf.relation) + check_value_types(schema, leaf.place)
        elif isinstance(leaf, Comparison) and leaf.conversion:
            notes += _unconverted(schema, owner, leaf)
        elif isinstance(leaf, Comparison) and leaf.value is not None:
            notes += _ordered_as_text(schema, owner, leaf)
            for kind in {_kind(value) for value in (leaf.value if isinstance(leaf.value, tuple) else [leaf.value])}:
                if leaf.operator == HAS:
                    compared[leaf.property][f"a list that holds {kind}"] = f"LIST<{_CYPHER_TYPES[kind]}>"
                else:
                    compared[leaf.property][kind] = _CYPHER_TYPES[kind]
    for key, kinds in compared.items():
        if others := _offenders(schema, owner, key, f"NOT x.{quote(key)} IS :: {' | '.join(kinds.values())}"):
            raise _mismatch(owner, key, sorted(kinds), *others)
    return notes


def _offenders(schema: LiveSchema, owner: Place | Relation, key: str, test: str) -> tuple[Any, int] | None:
    """One value of the property that meets this test, and their number."""
    formatter, value = schema.formatter(), f"x.{quote(key)}"
    match = f"MATCH {formatter.every(owner)} WHERE {value} IS NOT NULL AND {test}"
    found = schema.tx.rows(f"{match} RETURN {value} LIMIT 1", formatter.parameters)
    return (found[0][0], schema.tx.value(f"{match} RETURN count(*)", formatter.parameters)) if found else None


def _unconverted(schema: LiveSchema, owner: Place | Relation, test: Comparison) -> list[str]:
    converted = schema.formatter().converted(f"x.{quote(test.property)}", test.conversion)
    if not (failed := _offenders(schema, owner, test.property, f"{converted} IS NULL")):
        return []
    subject, noun = _subject(owner, test.property)
    return [f"{test.conversion}({subject}) has no value on {counted(failed[1], noun)}, as for {failed[0]!r:.40}."]


def _ordered_as_text(schema: LiveSchema, owner: Place | Relation, test: Comparison) -> list[str]:
    if test.operator not in ("<", "<=", ">", ">=") or not (
        isinstance(test.value, str) and _NUMBER.fullmatch(test.value)
    ):
        return []
    formatter, value = schema.formatter(), f"x.{quote(test.property)}"
    query = f"MATCH {formatter.every(owner)} WHERE {value} IS :: STRING NOT NULL RETURN {value} LIMIT {_VALUES_SEEN}"
    texts = schema.tx.column(query, formatter.parameters)
    if 2 * sum(bool(_NUMBER.fullmatch(text)) for text in texts) <= len(texts):
        return []
    subject = _subject(owner, test.property)[0]
    return [
        f'{subject} holds numbers as text, and is compared as text, where "9" is above "10". '
        f"To compare numbers, write toFloat({subject}) {test.operator} {test.value.strip()}"
    ]


def _subject(owner: Place | Relation, key: str) -> tuple[str, str]:
    name, noun = (owner.label, "node") if isinstance(owner, Place) else (owner.types[0], "relationship")
    return f"{format_name(name)}.{format_name(key)}", noun


def _kind(value: Scalar) -> str:
    if isinstance(value, datetime.datetime):
        return "a datetime" if value.tzinfo else "a local datetime"
    kinds = {bool: "true or false", int: "a number", float: "a number", str: "text", datetime.date: "a date"}
    return kinds.get(type(value), f"a {type(value).__name__.lower()}")


def _mismatch(owner: Place | Relation, key: str, kinds: list[str], stored: Any, count: int) -> PathError:
    subject, noun = _subject(owner, key)
    example = stored.to_native() if hasattr(stored, "to_native") else stored
    kind = _kind(example)
    shown = format_value(example)[:60] if kind in _CYPHER_TYPES else f"{example!r:.60}"
    advice = f"Test a list with `value IN {subject}`" if kind == "a list" else "Write the value as it is stored"
    if kind == "text" and "a number" in kinds and _NUMBER.fullmatch(example):
        advice = f"Convert it with toFloat({subject})"
    elif "a date" in kinds and re.match(r"\d{4}-\d\d-\d\d", str(example)):
        advice = f"Convert it with date({subject})"
    return PathError(
        f"The condition compares {subject} with {' or '.join(kinds)}, but on {counted(count, noun)} it is "
        f"of another kind, such as {kind}: {shown}. Cypher would drop those in silence. {advice}, "
        "or name both kinds with OR."
    )
