"""Cypher compares text with a number, or a date with a datetime, to null, and drops the row in silence.

So each compared property is checked for values of a kind that the condition never mentions.
"""

import datetime
from collections import defaultdict
from typing import Any

from hin_neo4j.errors import PathError, counted
from hin_neo4j.paths.elements import HAS, Comparison, Neighbour, Place, Relation, Scalar, leaves
from hin_neo4j.paths.spelling import spell_name, spell_value
from hin_neo4j.store.catalogue.schema import every
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction

_CYPHER_TYPES = {
    "text": "STRING",
    "a number": "INTEGER | FLOAT",
    "true or false": "BOOLEAN",
    "a date": "DATE",
    "a datetime": "ZONED DATETIME",
    "a local datetime": "LOCAL DATETIME",
}


def check_kinds(tx: Transaction, owner: Place | Relation) -> None:
    compared: dict[str, dict[str, str]] = defaultdict(dict)  # property -> kind -> its Cypher type
    for leaf in leaves(owner.where):
        if isinstance(leaf, Neighbour):
            check_kinds(tx, leaf.relation)
            check_kinds(tx, leaf.place)
        elif isinstance(leaf, Comparison) and leaf.value is not None:
            for kind in {_kind(value) for value in (leaf.value if isinstance(leaf.value, tuple) else [leaf.value])}:
                if leaf.operator == HAS:
                    compared[leaf.property][f"a list that holds {kind}"] = f"LIST<{_CYPHER_TYPES[kind]}>"
                else:
                    compared[leaf.property][kind] = _CYPHER_TYPES[kind]
    for key, kinds in compared.items():
        value = f"x.{quote(key)}"
        others = f"MATCH {every(owner)} WHERE {value} IS NOT NULL AND NOT {value} IS :: {' | '.join(kinds.values())}"
        if found := tx.rows(f"{others} RETURN {value} LIMIT 1"):
            raise _mismatch(owner, key, sorted(kinds), found[0][0], tx.value(f"{others} RETURN count(*)"))


def _kind(value: Scalar) -> str:
    if isinstance(value, datetime.datetime):
        return "a datetime" if value.tzinfo else "a local datetime"
    kinds = {bool: "true or false", int: "a number", float: "a number", str: "text", datetime.date: "a date"}
    return kinds.get(type(value), f"a {type(value).__name__.lower()}")


def _mismatch(owner: Place | Relation, key: str, kinds: list[str], stored: Any, count: int) -> PathError:
    name, noun = (owner.label, "node") if isinstance(owner, Place) else (owner.types[0], "relationship")
    subject = f"{spell_name(name)}.{spell_name(key)}"
    example = stored.to_native() if hasattr(stored, "to_native") else stored
    kind = _kind(example)
    shown = spell_value(example)[:60] if kind in _CYPHER_TYPES else f"{example!r:.60}"
    advice = f"Test a list with `value IN {subject}`" if kind == "a list" else "Write the value as it is stored"
    return PathError(
        f"The condition compares {subject} with {' or '.join(kinds)}, but on {counted(count, noun)} it is "
        f"of another kind, such as {kind}: {shown}. Cypher would drop those in silence. {advice}, "
        "or name both kinds with OR."
    )
