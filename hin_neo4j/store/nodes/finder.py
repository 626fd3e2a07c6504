"""Finding the node that a user means: by its name, its key, or `Label.property=value`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.store.nodes.matcher import ELEMENT_ID, Matcher
from hin_neo4j.store.nodes.node_set import read_kinds, read_nodes
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.listing import shortened
from hin_neo4j.support.text import folded

_BY_PROPERTY = re.compile(r"((?:`[^`]*`|[^=`])+)=(.*)", re.DOTALL)
_FURTHER = re.compile(r"(?:,|&&|\sAND\s)\s*((?:`[^`]*`|[^=`,&])+)=")
_SHOWN = 10
_NEIGHBOURS = 3
_NEAR_CANDIDATES = 20_000
_LONGEST_CHOICE = 80  # characters of a value that is offered to paste

Way = tuple[str, tuple[str, ...]]  # a label, and the properties that name its nodes


@dataclass(frozen=True)
class NodeRef:
    label: str
    id: int


class NodeFinder:
    def __init__(self, schema: LiveSchema, matcher: Matcher | None = None) -> None:
        self._schema = schema
        self._match = matcher or Matcher(schema)

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> NodeRef:
        """The one node of these labels that fits. A name is tried on the `preferred` labels first."""
        groups = [list(preferred), [label for label in labels if label not in preferred]]
        if (by_property := self._by_property(text)) is not None:
            label, ids = by_property
            # The node counts under a label that is wanted here, whichever of its labels named it.
            order = [*(one for one in preferred if one != label), *([label] if label in labels else groups[1])]
            found = next(filter(None, (self._as(one, ids) for one in order)), None)
            if not found:
                raise UsageError(f"{text} names a {label} node, but here it must be {' or '.join(labels)}.")
        else:
            found = self._by_name(text, groups)
            if found[0].label not in preferred:
                ids = {one.id for one in found}
                found = next((own for one in preferred if len(own := self._as(one, ids)) == len(ids)), found)
        if len(found) > 1:
            raise self._ambiguous(text, found)
        return found[0]

    def _as(self, label: str, ids: set[int]) -> list[NodeRef]:
        return [NodeRef(label, id) for id in sorted(self._match.among(label, ids))]

    def _by_name(self, text: str, groups: Sequence[Sequence[str]]) -> list[NodeRef]:
        """The first way of naming that fits one node wins. What is not shown as a name yields if it fits several."""
        several: list[NodeRef] = []
        for search, ways in self._searches(groups):
            found = {id: NodeRef(label, id) for label, keys in ways[::-1] for id in search(label, keys, text)}
            if len(found) == 1 or (found and any(keys == self._schema.naming(label).shown for label, keys in ways)):
                return list(found.values())
            several = several or list(found.values())
        labels = [label for group in groups for label in group]
        if not several:
            raise self._unknown(
                text, labels, [(one, keys) for one in labels if (keys := self._schema.naming(one).shown)]
            )
        return several

    def _searches(self, groups: Sequence[Sequence[str]]) -> Iterator[tuple[Any, list[Way]]]:
        naming, searches = self._schema.naming, (self._match.exactly, self._match.loosely)
        for search in searches:
            for turn in range(2):
                for group in groups:
                    yield search, [(label, keys) for label in group for keys in naming(label).names[turn : turn + 1]]
        for search in searches:
            for group in groups:
                yield search, [(label, (key,)) for label in group for key in self._schema.keys_among(label)]

    def _by_property(self, text: str) -> tuple[str, set[int]] | None:
        """The label that the text names, and its nodes that fit."""
        match = _BY_PROPERTY.fullmatch(text.strip())
        words = [pair for pair in dotted(match[1]) if self._schema.labels_for(pair[0])] if match else []
        if not match or not words:
            return None  # a title such as "Vol. 2 = more"
        if words[0][1] == ELEMENT_ID:
            label, key = self._schema.label(words[0][0]), ELEMENT_ID
        else:
            label, key = resolve_property(match[1], self._schema, "A node")
        value = match[2].strip()
        tests = self._further(label, key, value)
        if ids := self._fitting(label, [(key, value)]) or (len(tests) > 1 and self._fitting(label, tests)):
            return label, ids
        for key, value in tests:
            if not self._fitting(label, [(key, value)]):
                raise self._unknown(value, [label], [(label, (key,))])
        raise UsageError(f"No {label} node has all of {text.strip()}.")

    def _further(self, label: str, key: str, value: str) -> list[tuple[str, str]]:
        """`a=1,b=2` as two tests. A comma that no property follows is part of a value."""
        tests, start = [], 0
        for match in _FURTHER.finditer(value):
            name = unquoted(match[1].strip().removeprefix(f"{format_name(label)}."))
            if self._schema.has_property(Place(label), name):
                tests.append((key, value[start : match.start()].strip()))
                key, start = name, match.end()
        return [*tests, (key, value[start:].strip())]

    def _fitting(self, label: str, tests: Sequence[tuple[str, str]]) -> set[int]:
        match = self._match
        fitting = (match.exactly(label, (key,), value) or match.loosely(label, (key,), value) for key, value in tests)
        return set.intersection(*fitting)

    def _ambiguous(self, text: str, found: list[NodeRef]) -> UsageError:
        shown, tx = sorted(found, key=lambda one: one.id)[:_SHOWN], self._schema.tx
        rows = tx.rows(
            f"UNWIND $ids AS id MATCH (n) WHERE {tx.ids.function}(n) = id RETURN elementId(n), "
            "[key IN keys(n) WHERE NOT key IN $stored AND size(toStringOrNull(n[key])) <= $longest | [key, n[key]]]",
            {
                "ids": tx.ids.decode(np.array([node.id for node in shown])),
                "stored": sorted(self._schema.stored_properties),
                "longest": _LONGEST_CHOICE,
            },
        )
        everyone = [{key: str(value) for key, value in pairs} for _, pairs in rows]
        choices = "".join(
            f"\n  {self._choice(node, row[0], own, everyone)}"
            for node, row, own in zip(shown, rows, everyone, strict=False)
        )
        return UsageError(f"{text!r} fits {counted(len(found), 'node')}. Name one of them:{choices}")

    def _choice(self, node: NodeRef, element_id: str, own: dict[str, str], everyone: list[dict[str, str]]) -> str:
        """Text that fits this node alone, and a little more about it."""
        naming, label = self._schema.naming(node.label), format_name(node.label)
        rivals = {key: sum(other.get(key) == value for other in everyone) for key, value in own.items()}
        usable = [key for key, value in own.items() if value.isprintable() and value and value == value.strip()]
        telling = sorted(usable, key=lambda key: (key not in naming.keys, rivals[key], key not in naming.shown, key))
        names = [key for key in naming.shown if key in usable]
        tried = [telling[:1], *([*names, *telling[:count]] for count in (0, 1, 2, 3, len(telling)))]
        for keys in dict.fromkeys(tuple(dict.fromkeys(keys)) for keys in tried if keys):
            text = f"{label}." + ",".join(f"{format_name(key)}={own[key]}" for key in keys)
            if self._fits_only(text, node):
                break
        else:
            text, keys = f"{label}.{ELEMENT_ID}={element_id}", ()
        others = [f"{format_name(key)}={shortened(own[key], 40)}" for key in telling if key not in keys]
        if not keys:
            others = ["no property of its own", *self._neighbours(node), *others]
        return text + (f"   ({', '.join(others[:4])})" if others else "")

    def _neighbours(self, node: NodeRef) -> list[str]:
        """What tells a node from its namesakes, where no property does."""
        schema, tx = self._schema, self._schema.tx
        ids = tx.ids.encode(
            tx.column(
                f"MATCH (n)-[r]-(m) WHERE {tx.ids.function}(n) IN $ids AND NOT type(r) IN $stored "
                f"RETURN DISTINCT {tx.ids.function}(m) LIMIT {_NEIGHBOURS}",
                {"ids": tx.ids.decode(np.array([node.id])), "stored": sorted(schema.stored_types)},
            )
        )
        names = sorted(
            f"{kind} {shortened(read_nodes(tx, schema, kind, ids[at : at + 1]).name(0), 40)}"
            for at, kind in enumerate(read_kinds(schema, ids))
            if kind
        )
        return [f"linked to {' and '.join(names)}"] if names else []

    def _fits_only(self, text: str, node: NodeRef) -> bool:
        try:
            return self._by_property(text) == (node.label, {node.id})
        except UsageError:
            return False

    def _unknown(self, value: str, labels: Sequence[str], searched: list[Way]) -> UsageError:
        wanted = folded(value)
        names = {folded(name): name for label, keys in searched for _, name in self._match.names(label, keys)}
        similar_length = sorted(names, key=lambda name: abs(len(name) - len(wanted)))[:_NEAR_CANDIDATES]
        near = sorted((name for name in names if wanted and wanted in name), key=len)[:5]
        near = near or get_close_matches(wanted, similar_length, n=5, cutoff=0.7)
        advice = "Give a name, a key, or Label.property=value."
        if near:
            advice = "Did you mean one of these?" + "".join(f"\n  {shortened(names[name], 200)}" for name in near)
        by = f"has the {' and '.join(searched[0][1])}" if len(searched) == 1 else "is called"
        return UsageError(f"No {' or '.join(labels)} node {by} {value!r}. {advice}")
