"""Resolves a `View` against a database: which real labels, types and conditions its names stand for."""

import datetime
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from hin_neo4j.errors import UsageError, counted, did_you_mean
from hin_neo4j.paths.elements import (
    ANY,
    Comparison,
    Condition,
    Direction,
    HasLabel,
    LabelUnion,
    Not,
    Place,
    Relation,
    all_of,
    any_label,
    joined,
)
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.references import dotted, longest_known_owner
from hin_neo4j.store.connection.cypher import CypherFormatter, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships
from hin_neo4j.store.schema.view import View
from hin_neo4j.store.schema.where.filter import Filter
from hin_neo4j.support import progress

MAX_KINDS = 1000


@dataclass(frozen=True)
class PropertyKind:
    """Describes the nodes of a label, or relationships of a type, that share one value of a `--kind` property."""

    owner: str  # the real label or type
    key: str
    texts: tuple[str, ...]  # the value as text, in each way that it is stored
    values: tuple[Any, ...]  # as stored: 1, 1.0 and "1" are one kind
    count: int

    @property
    def test(self) -> Condition:
        """Return the condition for being of this kind. It is never null, so that it can be negated."""
        return joined("AND", [Comparison(self.key, "IS NOT NULL"), Comparison(self.key, "IN", self.values)])


class ResolvedView:
    """Translates the view's labels and types to real ones.

    `labels` and `types` hold the property kinds by name, `ignored` the names to leave out, `displays` each
    label's `--display` properties, and `filter` the conditions of `--where`.
    """

    def __init__(
        self, tx: Transaction, view: View, labels: Collection[str], types: Collection[str], filter: Filter
    ) -> None:
        """Resolve a view against the real `labels` and `types`. Each `--kind` scans its label or type."""
        self._tx = tx
        self.filter = filter
        self.now = view.now or datetime.datetime.now(datetime.UTC)
        self._count_store = CountStore(tx)
        self.notes: list[str] = []
        self.labels: dict[str, PropertyKind] = {}
        self.types: dict[str, PropertyKind] = {}
        real = {*labels, *types}
        kind_keys = dict(self._resolve_property("--kind", text, real) for text in _split_items(view.kind, ()))
        for owner, key in kind_keys.items():
            self._add_kinds(owner, key, real, on_nodes=owner in labels)
        names = {*labels, *types, *self.labels, *self.types}
        self.ignored = frozenset(
            name for name in _split_items(view.ignore, names) if self._exists("--ignore", name, names)
        )
        self.ignored |= {name for name, kind in self.types.items() if kind.owner in self.ignored}
        self.displays = self._resolve_displays(view.display, {*labels, *self.labels})

    def _resolve_property(self, option: str, text: str, owners: Collection[str]) -> tuple[str, str]:
        if not (pairs := dotted(text)):
            raise UsageError(f"{option} takes Label.property, not {text!r}.")
        owner, key = longest_known_owner(pairs, lambda name: name in owners)
        if owner not in owners:
            raise UsageError(
                f"{option} {text}: there is no {format_name(owner)}. {did_you_mean(owner, owners, 'names')}"
            )
        return owner, key

    def _exists(self, option: str, name: str, names: Collection[str]) -> bool:
        """Return whether a name exists. What is to be ignored may well be gone, so only a near miss is an error."""
        if name in names:
            return True
        if get_close_matches(name.casefold(), [other.casefold() for other in names], cutoff=0.8):
            raise UsageError(f"{option} {name}: there is no such label or type. {did_you_mean(name, names, 'names')}")
        self.notes.append(f"{option} {name} changes nothing: the graph has no such label or type.")
        return False

    def _add_kinds(self, owner: str, key: str, real: Collection[str], *, on_nodes: bool) -> None:
        kinds = self.labels if on_nodes else self.types
        noun = "node" if on_nodes else "relationship"
        formatter = CypherFormatter(self.now)
        if on_nodes:
            pattern = formatter.place(Place(owner, self.filter.on_nodes(owner)), "x")
        else:
            start, end = (formatter.place(place) for place in self.ends_of([owner]))
            relation = Relation((owner,), Direction.OUT, self.filter.on_relationships([owner]))
            pattern = start + formatter.relation(relation, "x") + end
        parameters = formatter.parameters
        value = f"x.{quote(key)}"
        subject = f"{format_name(owner)}.{format_name(key)}"
        # Grouping a property that has millions of values would fill the server's heap, so they are tried first.
        with progress.step(f"Reading the values of {subject}"):
            distinct = self._tx.rows(f"MATCH {pattern} RETURN DISTINCT {value} LIMIT {MAX_KINDS + 2}", parameters)
            if len(distinct) > MAX_KINDS + 1:  # null may be among them
                raise UsageError(
                    f"--kind {subject} has more than {MAX_KINDS:,} values. It takes a property that has a few."
                )
            rows = self._tx.rows(
                f"MATCH {pattern} RETURN toStringOrNull({value}) AS text, "
                f"collect(DISTINCT {value}), count(*) ORDER BY text",
                parameters,
            )
        if not any(text for text, _, _ in rows):
            query = f"MATCH {pattern} WITH x LIMIT 200 UNWIND keys(x) AS key RETURN DISTINCT key"
            known = self._tx.column(query, parameters)
            advice = "It holds lists, or empty text." if key in known else did_you_mean(key, known, "properties")
            raise UsageError(f"--kind {subject}: no {noun} has a single value there. {advice}")
        found = [
            PropertyKind(owner, key, (text,), tuple(sorted(values, key=repr)), count)
            for text, values, count in rows
            if text
        ]
        for kind in _merge_equal_numbers(found):
            text = kind.texts[0]
            is_taken = text in kinds or (text in real and self._is_in_use(text))
            kinds[f"{owner}_{text}" if is_taken else text] = kind
        if without := sum(count for text, _, count in rows if not text):
            self.notes.append(f"{counted(without, noun)} without a single value of {subject} got no kind.")

    def _is_in_use(self, name: str) -> bool:
        """Return whether anything has this label or type. An index keeps one listed after its last use."""
        return bool(self._count_store[nodes(name)] or self._count_store[relationships(name)])

    def _resolve_displays(self, texts: Iterable[str], labels: Collection[str]) -> dict[str, tuple[str, ...]]:
        """Read texts such as `Person.first,last,Club.name`, where a bare property belongs to the label before it."""
        displays = {}
        for text in texts:
            label = None
            for item in map(str.strip, text.split(",")):
                if label is None or any(owner in labels for owner, _ in dotted(item)):
                    label, key = self._resolve_property("--display", item, labels)
                    displays[label] = [key]
                elif item:
                    displays[label].append(unquoted(item))
        return {label: tuple(keys) for label, keys in displays.items()}

    def real_label(self, label: str) -> str:
        """Return the label that a property kind's nodes have in the database, or any other label itself."""
        if isinstance(label, LabelUnion):
            return any_label(map(self.real_label, label.members))
        return self.labels[label].owner if label in self.labels else label

    def real_type(self, type: str) -> str:
        """Return the type that a property kind's relationships have in the database, or any other type itself."""
        return self.types[type].owner if type in self.types else type

    def place(self, place: Place) -> Place:
        """Return the nodes that the view keeps at a place, as a place with their real label."""
        real = self.real_label(place.label)
        return Place(real, all_of([self._label_restriction(place.label), self.filter.on_nodes(real), place.where]))

    def _label_restriction(self, label: str) -> Condition | None:
        """Return the condition that narrows the real labels to what a label or a union means, if they need one."""
        if not isinstance(label, LabelUnion):
            return self._restriction(label, self.labels)
        if all(map(self.is_whole_label, label.members)):
            return None
        return joined("OR", map(self._label_test, label.members))

    def _label_test(self, label: str) -> Condition:
        return joined("AND", filter(None, [HasLabel(self.real_label(label)), self._restriction(label, self.labels)]))

    def ends_of(self, real_types: Sequence[str]) -> tuple[Place, Place]:
        """Return the real places at the start and the end of these types' relationships, as `--where` limits them.

        An end gets a label that a clause names if all the relationships have it there, so that an index can serve.
        """
        labels = [clause.label for clause in self.filter.clauses if clause.label]
        counts = self._count_store

        def place(pattern: Callable[[str, str], str]) -> Place:
            shared = (
                label
                for label in labels
                if real_types
                and all(counts[pattern(type, label)] == counts[relationships(type)] for type in real_types)
            )
            label = next(shared, ANY)
            return Place(label, self.filter.on_nodes(label))

        return place(relationships), place(lambda type, label: relationships(type, None, label))

    def relation(self, relation: Relation) -> Relation:
        """Return the relationships that the view keeps, as a relation with their real types."""
        real = tuple(sorted({self.real_type(type) for type in relation.types}))
        if self.filter:
            relation = replace(relation, where=all_of([self.filter.on_relationships(real), relation.where]))
        tests = [self._restriction(type, self.types) for type in relation.types]
        if not any(tests):
            return relation
        kinds_of_one_type = len(real) == 1 and all(tests)  # then the type itself needs no test
        terms = filter(None, tests) if kinds_of_one_type else map(self.type_test, relation.types)
        return replace(relation, types=real, where=all_of([joined("OR", terms), relation.where]))

    def _restriction(self, name: str, kinds: dict[str, PropertyKind]) -> Condition | None:
        """Return the condition that narrows a real label or type to what `name` means, if it needs one."""
        if name in kinds:
            return kinds[name].test
        return all_of(
            Not(kind.test) for kind_name, kind in kinds.items() if kind.owner == name and kind_name in self.ignored
        )

    def type_test(self, type: str) -> Condition:
        """Return the condition that a relationship is of this type, as the view reads it."""
        return joined("AND", filter(None, [HasLabel(self.real_type(type)), self._restriction(type, self.types)]))

    def is_whole_label(self, label: str) -> bool:
        """Return whether this is a real label, none of whose kinds is ignored. `--where` may still narrow it."""
        return self._label_restriction(label) is None

    def is_whole_type(self, type: str) -> bool:
        """Return the same for a relationship type."""
        return self._restriction(type, self.types) is None


def _merge_equal_numbers(kinds: Sequence[PropertyKind]) -> list[PropertyKind]:
    """Merge the kind of a float into that of the integer which it equals, since no condition tells the two apart."""
    merged = {kind.texts: kind for kind in kinds}
    texts_of_integer: dict[float, tuple[str, ...]] = {
        value: kind.texts for kind in kinds for value in kind.values if type(value) is int
    }
    for kind in kinds:
        equal = [texts_of_integer[value] for value in kind.values if type(value) is float and value in texts_of_integer]
        if equal:
            into = merged[equal[0]]
            texts, values = into.texts + kind.texts, into.values + kind.values
            merged[equal[0]] = replace(into, texts=texts, values=values, count=into.count + kind.count)
            del merged[kind.texts]
    return list(merged.values())


def _split_items(texts: Iterable[str], names: Collection[str]) -> Iterator[str]:
    """Split each text at its commas, unless it is a known name or in backticks."""
    for text in texts:
        is_single = text in names or text.startswith("`")
        items = [text] if is_single else filter(None, map(str.strip, text.split(",")))
        for item in items:
            yield item if item in names or "." in item else unquoted(item)
