"""Matches what a user typed against the names or properties of a label's nodes."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from hin_neo4j.paths.elements import HAS, Comparison, Place, joined
from hin_neo4j.store.nodes.node_set import joined_name, label_values, read_values
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.text import folded

ELEMENT_ID = "elementId"  # it serves as a property, for nodes that nothing else tells apart


class Matcher:
    """Looks nodes up with queries. In each method, `keys` is one property, or the several that make a name."""

    def __init__(self, schema: LiveSchema) -> None:
        self._schema = schema
        self._tx = schema.tx

    def exactly(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        """Return the ids of the nodes whose value is exactly what was typed, read as text or as a number."""
        formatter = self._schema.formatter()
        if keys == (ELEMENT_ID,) and not self._schema.has_property(Place(label), ELEMENT_ID):
            test = f"elementId(n) = {formatter.value(typed)}"
        elif len(keys) > 1:
            test = formatter.condition(self._schema.naming(label).test(keys, "=", unquoted_text(typed)), "n")
        else:
            key, values = keys[0], readings(typed)
            tests = [Comparison(key, "IN", tuple(values))]
            # An index cannot answer the test of a list, so only a property that holds lists gets it.
            if key in self._schema.naming(label).lists:
                tests += [Comparison(key, HAS, value) for value in values]
            test = formatter.condition(joined("OR", tests), "n")
        query = f"MATCH {formatter.place(Place(label), 'n')} WHERE {test} RETURN {self._tx.ids.function}(n)"
        return set(self._tx.ids.encode(self._tx.column(query, formatter.parameters)).tolist())

    def loosely(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        """Return the ids of the nodes that match when case, accents and spacing are ignored."""
        wanted = {folded(typed), folded(unquoted_text(typed))}
        return {id for id, name in self.names(label, keys) if folded(name) in wanted}

    def names(self, label: str, keys: Sequence[str]) -> Iterator[tuple[int, str]]:
        """Yield every node's id and name. A list yields itself, and then each of its items."""
        if len(keys) > 1:
            ids = Numbering(label_values(self._schema, label, key)[0] for key in keys).ids
            real_label = self._schema.resolved_view.real_label(label)
            columns = [read_values(self._tx, real_label, ids, key) for key in keys]
            for id, *parts in zip(ids.tolist(), *columns, strict=True):
                yield id, joined_name(parts) or ""
            return
        ids, values = label_values(self._schema, label, keys[0])
        for id, value in zip(ids.tolist(), values, strict=True):
            yield id, str(value)
            if isinstance(value, list):
                yield from ((id, str(item)) for item in value)

    def among(self, label: str, ids: set[int]) -> set[int]:
        """Return those of these ids whose nodes have the label."""
        formatter = self._schema.formatter()
        id = self._tx.ids.function
        query = f"MATCH {formatter.place(Place(label), 'n')} WHERE {id}(n) IN $ids RETURN {id}(n)"
        parameters = {"ids": self._tx.ids.decode(np.array(sorted(ids), np.int64))}
        return set(self._tx.ids.encode(self._tx.column(query, formatter.parameters | parameters)).tolist())


def readings(typed: str) -> list[Any]:
    """Return the values that typed text may mean: itself, itself without quotes, and a number if it is one."""
    values: list[Any] = [typed, unquoted_text(typed)]
    with suppress(ValueError):
        number = int(typed) if re.fullmatch(r"-?[0-9]{1,19}", typed) else float(typed)
        if str(number) == typed and abs(number) < 2**63:
            values.append(number)
    return values


def unquoted_text(value: str) -> str:
    """Return text without the plain or typographic quotes around it."""
    is_quoted = len(value) > 1 and value[0] in "\"'“‘" and value[-1] in "\"'”’"
    return value[1:-1] if is_quoted else value
