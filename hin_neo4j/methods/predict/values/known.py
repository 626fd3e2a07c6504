"""A property's known values, and how `--value` and `--missing` name one of them."""

from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.predict.options import ClassValue, LearningOptions
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.reader import GraphReader


def known_values(reader: GraphReader, options: LearningOptions, label: str, key: str) -> tuple[Ids, list[ClassValue]]:
    """Return the nodes that have the property, and its values, less those that `--missing` names."""
    name = f"{format_name(label)}.{format_name(key)}"
    ids, array = reader.label_values(label, key)
    stored: list[Any] = array.tolist()
    unusable = [value for value in stored if type(value) not in (str, int, float, bool) or value != value]  # or NaN
    if unusable:
        raise UsageError(
            f"{name} must hold single texts, numbers or booleans to serve as a class, but holds others on "
            f"{counted(len(unusable), 'node')}, such as {unusable[0]!s:.80}."
        )
    is_known = np.ones(len(ids), np.bool_)
    for typed in options.missing_values:
        is_named = np.array([names_value(typed, value) for value in stored], np.bool_)
        if not is_named.any():
            reader.notes.append(f"No node has the value {spelled(typed)} in {name}, so --missing changes nothing.")
        is_known &= ~is_named
    return ids[is_known], [value for value, known in zip(stored, is_known, strict=True) if known]


def names_value(typed: ClassValue, stored: ClassValue) -> bool:
    """Return whether an option's value means a stored one.

    The command line has only texts, so a text also means the boolean or the number that it spells.
    """
    if isinstance(typed, str) and isinstance(stored, bool):
        return typed.lower() == spelled(stored)
    if isinstance(typed, str) and not isinstance(stored, str):
        try:
            return stored == (int(typed) if typed.lstrip("+-").isdecimal() else float(typed))
        except ValueError:
            return False
    return typed == stored and isinstance(typed, bool) == isinstance(stored, bool)  # in Cypher, true is not 1


def spelled(value: ClassValue) -> str:
    """Return a value as the command line takes it."""
    return str(value).lower() if isinstance(value, bool) else str(value)
