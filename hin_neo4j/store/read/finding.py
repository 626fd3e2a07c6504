"""Finding the node that a user means by a display name or by `Label.property=value`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.paths.spelling import spell_name
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.cypher import CHUNK, in_chunks, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.support.text import folded

_BY_PROPERTY = re.compile(r"((?:`[^`]*`|[^=`])+)=(.*)", re.DOTALL)
_SHOWN = 10
_NEAR_CANDIDATES = 20_000


@dataclass(frozen=True)
class Found:
    label: str
    id: int


class NodeFinder:
    def __init__(self, tx: Transaction, schema: LiveSchema) -> None:
        self._tx = tx
        self._schema = schema

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> Found:
        """The one node of these labels that fits. A name is tried on the `preferred` labels first."""
        if by_property := self._by_property(text):
            label, key, value = by_property
            if label not in labels:
                raise UsageError(f"{text} names a {label} node, but here it must be {' or '.join(labels)}.")
            groups = [[(label, key)]]
        else:
            value, rest = text, [label for label in labels if label not in preferred]
            groups = [
                [(label, shown) for label in group if (shown := self._schema.display_property(label))]
                for group in (preferred, rest)
            ]
        for search in (self._exactly, self._loosely):
            for group in groups:
                # A node with several labels counts once.
                found = {one.id: one for label, key in group[::-1] for one in search(label, key, value)}
                if len(found) > 1:
                    raise self._ambiguous(text, list(found.values()))
                if found:
                    return found.popitem()[1]
        raise self._unknown(value, labels, [pair for group in groups for pair in group])

    def _by_property(self, text: str) -> tuple[str, str, str] | None:
        match = _BY_PROPERTY.fullmatch(text.strip())
        if not match or not any(self._schema.labels_for(word) for word, _ in dotted(match[1])):
            return None  # a title such as "Vol. 2 = more"
        return *resolve_property(match[1], self._schema, "A node"), match[2].strip()

    def _exactly(self, label: str, key: str, value: str) -> list[Found]:
        values: list[Any] = [value, _unquoted(value)]
        with suppress(ValueError):
            number = int(value) if re.fullmatch(r"-?[0-9]{1,19}", value) else float(value)
            if str(number) == value and abs(number) < 2**63:
                values.append(number)
        query = f"MATCH (n:{quote(label)}) WHERE n.{quote(key)} IN $values RETURN {self._tx.ids.function}(n)"
        return self._found(label, self._tx.column(query, {"values": values}))

    def _loosely(self, label: str, key: str, value: str) -> list[Found]:
        wanted = {folded(value), folded(_unquoted(value))}
        return self._found(label, [id for id, name in self._values(label, key) if folded(name) in wanted])

    def _found(self, label: str, ids: list[Any]) -> list[Found]:
        return [Found(label, id) for id in self._tx.ids.encode(ids).tolist()]

    def _values(self, label: str, key: str) -> Iterator[tuple[Any, str]]:
        anchor = f"MATCH (a:{quote(label)}) WHERE a.{quote(key)} IS NOT NULL"
        query = in_chunks(anchor, "", [f"{self._tx.ids.function}(a)", f"coalesce(a.{quote(key)}, '')"])
        for ids, values in self._tx.rows(query, {"step": CHUNK}):
            yield from zip(ids, map(str, values), strict=True)

    def _ambiguous(self, text: str, found: list[Found]) -> UsageError:
        choices = "".join(f"\n  {self._describe(one)}" for one in sorted(found, key=lambda one: one.id)[:_SHOWN])
        return UsageError(f"{text!r} fits {counted(len(found), 'node')}. Name one by a property of its own:{choices}")

    def _describe(self, node: Found) -> str:
        properties = self._tx.value(
            f"MATCH (n) WHERE {self._tx.ids.function}(n) = $id RETURN properties(n)",
            {"id": self._tx.ids.decode(np.array([node.id]))[0]},
        )
        keys = dict.fromkeys([*self._schema.unique_keys(node.label), *sorted(properties or ())])
        first, *others = [f"{spell_name(k)}={properties[k]!s:.60}" for k in keys if k in properties] or [""]
        return f"{spell_name(node.label)}.{first}" + (f"   ({', '.join(others[:4])})" if others else "")

    def _unknown(self, value: str, labels: Sequence[str], searched: list[tuple[str, str]]) -> UsageError:
        wanted = folded(value)
        names = {folded(name): name for label, key in searched for _, name in self._values(label, key)}
        similar_length = sorted(names, key=lambda name: abs(len(name) - len(wanted)))[:_NEAR_CANDIDATES]
        near = sorted((name for name in names if wanted and wanted in name), key=len)[:5]
        near = near or get_close_matches(wanted, similar_length, n=5, cutoff=0.7)
        advice = "Give a display name, or Label.property=value."
        if near:
            advice = "Did you mean one of these?" + "".join(f"\n  {names[name]}" for name in near)
        by = f"has the {searched[0][1]}" if len(searched) == 1 else "is called"
        return UsageError(f"No {' or '.join(labels)} node {by} {value!r}. {advice}")


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] in "\"'“‘" and value[-1] in "\"'”’" else value
