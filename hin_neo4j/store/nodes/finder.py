"""Finds the node that a user means: by its name, its key, or `Label.property=value`."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import Place, member_labels
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.references import dotted, resolve_property
from hin_neo4j.store.nodes.matcher import ELEMENT_ID, Matcher
from hin_neo4j.store.nodes.node_set import read_kinds, read_nodes
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.listing import shortened
from hin_neo4j.support.text import folded

_BY_PROPERTY = re.compile(r"((?:`[^`]*`|[^=`])+)=(.*)", re.DOTALL)
_NEXT_TEST = re.compile(r"(?:,|&&|\sAND\s)\s*((?:`[^`]*`|[^=`,&])+)=")
_CHOICES_SHOWN = 10
_NEIGHBOURS_SHOWN = 3
_NEAR_CANDIDATES = 20_000
_LONGEST_CHOICE = 80  # characters of a value that is offered to paste

NameProperties = tuple[str, tuple[str, ...]]  # a label, and the properties that name its nodes
Search = Callable[[str, Sequence[str], str], set[int]]  # `Matcher.exactly` or `Matcher.loosely`


@dataclass(frozen=True)
class NodeRef:
    """Identifies a node by the label that it was found under, and its id in this transaction."""

    label: str
    id: int


def _as_tests(label: str, keys: Sequence[str], properties: dict[str, str]) -> str:
    tests = ",".join(f"{format_name(key)}={properties[key]}" for key in keys)
    return f"{format_name(label)}.{tests}"


def _single_labels(labels: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(member for label in labels for member in member_labels(label)))


class NodeFinder:
    """Resolves a user's text to one node, or explains why it fits none or several."""

    def __init__(self, schema: LiveSchema, matcher: Matcher | None = None) -> None:
        self._schema = schema
        self._matcher = matcher or Matcher(schema)
        self.found: set[tuple[str, NodeRef]] = set()  # each text that was resolved, with its node

    def find(self, text: str, labels: Sequence[str], preferred: Sequence[str] = ()) -> NodeRef:
        """Return the one node of these labels that the text names, or raise `UsageError`.

        A name is tried on the `preferred` labels first, and a node that has one of those is returned under it.
        """
        node = self._find(text, _single_labels(labels), _single_labels(preferred))
        asked_for = next(label for label in [*preferred, *labels] if node.label in member_labels(label))
        node = NodeRef(asked_for, node.id)
        self.found.add((text, node))
        return node

    def _find(self, text: str, labels: Sequence[str], preferred: Sequence[str]) -> NodeRef:
        others = [label for label in labels if label not in preferred]
        if (by_property := self._by_property(text)) is not None:
            label, ids = by_property
            # The node counts under a label that is wanted here, whichever of its labels named it.
            wanted = [other for other in preferred if other != label]
            wanted += [label] if label in labels else others
            found = self._under_first_label(wanted, ids, at_least=1)
            if not found:
                raise UsageError(f"{text} names a {label} node, but here it must be {' or '.join(labels)}.")
        else:
            found = self._by_name(text, [preferred, others])
            if found[0].label not in preferred:
                ids = {node.id for node in found}
                found = self._under_first_label(preferred, ids, at_least=len(ids)) or found
        if len(found) > 1:
            raise self._ambiguity_error(text, found)
        return found[0]

    def _under_first_label(self, labels: Sequence[str], ids: set[int], *, at_least: int) -> list[NodeRef]:
        """Return the nodes with the first of these labels that at least so many of them have."""
        for label in labels:
            members = self._matcher.among(label, ids)
            if len(members) >= at_least:
                return [NodeRef(label, id) for id in sorted(members)]
        return []

    def _by_name(self, text: str, groups: Sequence[Sequence[str]]) -> list[NodeRef]:
        """Return the nodes of the first search that finds exactly one, or finds any by their displayed name.

        A search by another property that finds several counts only if no later search does better.
        """
        ambiguous: list[NodeRef] = []
        for search, ways in self._searches(groups):
            # In reverse, so that a node with several of the labels ends up under the first.
            by_id = {id: NodeRef(label, id) for label, keys in ways[::-1] for id in search(label, keys, text)}
            found = list(by_id.values())
            if len(found) == 1 or (found and any(keys == self._schema.naming(label).shown for label, keys in ways)):
                return found
            ambiguous = ambiguous or found
        if ambiguous:
            return ambiguous
        labels = [label for group in groups for label in group]
        displayed = [(label, keys) for label in labels if (keys := self._schema.naming(label).shown)]
        raise self._not_found_error(text, labels, displayed)

    def _searches(self, groups: Sequence[Sequence[str]]) -> Iterator[tuple[Search, list[NameProperties]]]:
        """Yield the searches in order: names before keys, exact before loose, and then group by group."""
        searches = (self._matcher.exactly, self._matcher.loosely)
        for search, rank, group in product(searches, range(2), groups):  # a label has at most two ways of naming
            names = {label: self._schema.naming(label).names for label in group}
            yield search, [(label, names[label][rank]) for label in group if rank < len(names[label])]
        for search, group in product(searches, groups):
            yield search, [(label, (key,)) for label in group for key in self._schema.keys_among(label)]

    def _by_property(self, text: str) -> tuple[str, set[int]] | None:
        """Return the label and the matching ids for `Label.property=value`, or None for any other text."""
        match = _BY_PROPERTY.fullmatch(text.strip())
        words = [pair for pair in dotted(match[1]) if self._schema.labels_for(pair[0])] if match else []
        if not match or not words:
            return None  # a title such as "Vol. 2 = more"
        if words[0][1] == ELEMENT_ID:
            label, key = self._schema.label(words[0][0]), ELEMENT_ID
        else:
            label, key = resolve_property(match[1], self._schema, "A node")
        value = match[2].strip()
        tests = self._split_tests(label, key, value)
        # The whole text may be one value, even where it looks like several tests.
        ids = self._matching_all(label, [(key, value)])
        if not ids and len(tests) > 1:
            ids = self._matching_all(label, tests)
        if ids:
            return label, ids
        for key, value in tests:
            if not self._matching_all(label, [(key, value)]):
                raise self._not_found_error(value, [label], [(label, (key,))])
        raise UsageError(f"No {label} node has all of {text.strip()}.")

    def _split_tests(self, label: str, key: str, value: str) -> list[tuple[str, str]]:
        """Split `a=1,b=2` into two tests. A comma that no property follows is part of a value."""
        tests = []
        start = 0
        for match in _NEXT_TEST.finditer(value):
            name = unquoted(match[1].strip().removeprefix(f"{format_name(label)}."))
            if self._schema.has_property(Place(label), name):
                tests.append((key, value[start : match.start()].strip()))
                key, start = name, match.end()
        return [*tests, (key, value[start:].strip())]

    def _matching_all(self, label: str, tests: Sequence[tuple[str, str]]) -> set[int]:
        matches = [
            self._matcher.exactly(label, (key,), value) or self._matcher.loosely(label, (key,), value)
            for key, value in tests
        ]
        return set.intersection(*matches)

    def _ambiguity_error(self, text: str, found: list[NodeRef]) -> UsageError:
        """Return the error that lists, for each of the nodes, a text that names it alone."""
        tx = self._schema.tx
        shown = sorted(found, key=lambda node: node.id)[:_CHOICES_SHOWN]
        rows = tx.rows(
            f"UNWIND $ids AS id MATCH (n) WHERE {tx.ids.function}(n) = id RETURN elementId(n), "
            "[key IN keys(n) WHERE NOT key IN $stored AND size(toStringOrNull(n[key])) <= $longest | [key, n[key]]]",
            {
                "ids": tx.ids.decode(np.array([node.id for node in shown])),
                "stored": sorted(self._schema.stored_properties),
                "longest": _LONGEST_CHOICE,
            },
        )
        namesakes = [{key: str(value) for key, value in pairs} for _, pairs in rows]
        choices = "".join(
            f"\n  {self._describe_choice(node, element_id, properties, namesakes)}"
            for node, (element_id, _), properties in zip(shown, rows, namesakes, strict=False)
        )
        return UsageError(f"{text!r} fits {counted(len(found), 'node')}. Name one of them:{choices}")

    def _describe_choice(
        self, node: NodeRef, element_id: str, properties: dict[str, str], namesakes: list[dict[str, str]]
    ) -> str:
        """Return a text that fits this node alone, followed by a little more about the node."""
        naming = self._schema.naming(node.label)

        def preference(key: str) -> tuple[bool, int, bool, str]:
            sharing_value = sum(other.get(key) == properties[key] for other in namesakes)
            return key not in naming.keys, sharing_value, key not in naming.shown, key

        typable = [key for key, value in properties.items() if value and value.isprintable() and value == value.strip()]
        ranked = sorted(typable, key=preference)
        if keys := self._identifying_keys(node, properties, ranked):
            text = _as_tests(node.label, keys, properties)
            details = []
        else:
            text = f"{format_name(node.label)}.{ELEMENT_ID}={element_id}"
            details = ["no property of its own", *self._describe_neighbours(node)]
        details += [f"{format_name(key)}={shortened(properties[key], 40)}" for key in ranked if key not in keys]
        return f"{text}   ({', '.join(details[:4])})" if details else text

    def _identifying_keys(self, node: NodeRef, properties: dict[str, str], ranked: list[str]) -> tuple[str, ...]:
        """Return properties that single the node out: the best one alone, or its name with more and more others."""
        name = [key for key in self._schema.naming(node.label).shown if key in ranked]
        attempts = [ranked[:1]] + [name + ranked[:count] for count in (0, 1, 2, 3, len(ranked))]
        distinct_attempts = dict.fromkeys(tuple(dict.fromkeys(keys)) for keys in attempts if keys)
        for keys in distinct_attempts:
            if self._fits_only(_as_tests(node.label, keys, properties), node):
                return keys
        return ()

    def _describe_neighbours(self, node: NodeRef) -> list[str]:
        """Name a few neighbours, to tell a node from its namesakes where no property does."""
        schema = self._schema
        tx = schema.tx
        formatter = schema.formatter()
        where = schema.resolved_view.filter.on_relationships(())
        kept = f"({formatter.condition(where, 'r')}) AND " if where else ""
        ids = tx.ids.encode(
            tx.column(
                f"MATCH (n)-[r]-{formatter.any_node('m')} WHERE {kept}"
                f"{tx.ids.function}(n) IN $ids AND NOT type(r) IN $stored "
                f"RETURN DISTINCT {tx.ids.function}(m) LIMIT {_NEIGHBOURS_SHOWN}",
                formatter.parameters
                | {"ids": tx.ids.decode(np.array([node.id])), "stored": sorted(schema.stored_types)},
            )
        )
        names = []
        for index, kind in enumerate(read_kinds(schema, ids)):
            if kind:
                neighbour = read_nodes(tx, schema, kind, ids[index : index + 1])
                names.append(f"{kind} {shortened(neighbour.name(0), 40)}")
        return [f"linked to {' and '.join(sorted(names))}"] if names else []

    def _fits_only(self, text: str, node: NodeRef) -> bool:
        try:
            return self._by_property(text) == (node.label, {node.id})
        except UsageError:
            return False

    def _not_found_error(self, value: str, labels: Sequence[str], searched: list[NameProperties]) -> UsageError:
        """Return the error for a value that no node has, with names that contain or resemble it."""
        wanted = folded(value)
        names = {folded(name): name for label, keys in searched for _, name in self._matcher.names(label, keys)}
        similar_length = sorted(names, key=lambda name: abs(len(name) - len(wanted)))[:_NEAR_CANDIDATES]
        near = sorted((name for name in names if wanted and wanted in name), key=len)[:5]
        near = near or get_close_matches(wanted, similar_length, n=5, cutoff=0.7)
        advice = "Give a name, a key, or Label.property=value."
        if near:
            advice = "Did you mean one of these?" + "".join(f"\n  {shortened(names[name], 200)}" for name in near)
        by = f"has the {' and '.join(searched[0][1])}" if len(searched) == 1 else "is called"
        return UsageError(f"No {' or '.join(labels)} node {by} {value!r}. {advice}")
