"""The nodes of a label whose name, or property, is what a user typed."""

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
    """`keys` is one property, or the several that make a name."""

    def __init__(self, schema: LiveSchema) -> None:
        self._schema = schema
        self._tx = schema.tx

    def exactly(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        formatter, values = self._schema.formatter(), readings(typed)
        if keys == (ELEMENT_ID,) and not self._schema.has_property(Place(label), ELEMENT_ID):
            test = f"elementId(n) = {formatter.value(typed)}"
        elif len(keys) > 1:
            test = formatter.condition(self._schema.naming(label).test(keys, "=", unquoted_text(typed)), "n")
        else:
            # An index cannot answer the test of a list, so only a property that holds lists gets it.
            items = [Comparison(keys[0], HAS, value) for value in values if keys[0] in self._schema.naming(label).lists]
            test = formatter.condition(joined("OR", [Comparison(keys[0], "IN", tuple(values)), *items]), "n")
        query = f"MATCH {formatter.place(Place(label), 'n')} WHERE {test} RETURN {self._tx.ids.function}(n)"
        return set(self._tx.ids.encode(self._tx.column(query, formatter.parameters)).tolist())

    def loosely(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        """Without case, accents and odd spacing."""
        wanted = {folded(typed), folded(unquoted_text(typed))}
        return {id for id, name in self.names(label, keys) if folded(name) in wanted}

    def names(self, label: str, keys: Sequence[str]) -> Iterator[tuple[int, str]]:
        """Every node's. A list gives each of its items, and itself."""
        if len(keys) > 1:
            ids = Numbering(label_values(self._schema, label, key)[0] for key in keys).ids
            parts = (read_values(self._tx, self._schema.resolved_view.real_label(label), ids, key) for key in keys)
            yield from zip(ids.tolist(), (joined_name(own) or "" for own in zip(*parts, strict=True)), strict=True)
            return
        ids, values = label_values(self._schema, label, keys[0])
        for id, value in zip(ids.tolist(), values, strict=True):
            yield from ((id, str(one)) for one in ([value, *value] if isinstance(value, list) else [value]))

    def among(self, label: str, ids: set[int]) -> set[int]:
        """Those of these nodes that have the label."""
        formatter, id = self._schema.formatter(), self._tx.ids.function
        query = f"MATCH {formatter.place(Place(label), 'n')} WHERE {id}(n) IN $ids RETURN {id}(n)"
        given = {"ids": self._tx.ids.decode(np.array(sorted(ids), np.int64))}
        return set(self._tx.ids.encode(self._tx.column(query, formatter.parameters | given)).tolist())


def readings(typed: str) -> list[Any]:
    values: list[Any] = [typed, unquoted_text(typed)]
    with suppress(ValueError):
        number = int(typed) if re.fullmatch(r"-?[0-9]{1,19}", typed) else float(typed)
        if str(number) == typed and abs(number) < 2**63:
            values.append(number)
    return values


def unquoted_text(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] in "\"'“‘" and value[-1] in "\"'”’" else value
