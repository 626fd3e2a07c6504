"""A `View`, laid over one database: what its names stand for there, and the Cypher that says so."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from hin_neo4j.errors import UsageError, counted, did_you_mean
from hin_neo4j.paths.elements import (
    Comparison,
    Condition,
    HasLabel,
    Not,
    Place,
    Relation,
    all_of,
    joined,
)
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.references import dotted
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships
from hin_neo4j.store.schema.view import View
from hin_neo4j.support import progress

MAX_KINDS = 1000


@dataclass(frozen=True)
class PropertyKind:
    """The nodes of a label, or relationships of a type, that have one value of a `--kind` property."""

    owner: str
    key: str
    text: str
    values: tuple[Any, ...]  # as stored: 1 and "1" are one kind
    count: int

    @property
    def test(self) -> Condition:
        """Never null, so that it can be negated."""
        return joined("AND", [Comparison(self.key, "IS NOT NULL"), Comparison(self.key, "IN", self.values)])


class ResolvedView:
    def __init__(self, tx: Transaction, view: View, labels: Collection[str], types: Collection[str]) -> None:
        """`labels` and `types` are the real ones. Each `--kind` costs one scan of its label or type."""
        self._tx = tx
        self.notes: list[str] = []
        self.labels: dict[str, PropertyKind] = {}
        self.types: dict[str, PropertyKind] = {}
        real = {*labels, *types}
        for owner, key in dict(self._property("--kind", text, real) for text in _items(view.kind, ())).items():
            self._add_sorts(owner, key, real, on_nodes=owner in labels)
        names = {*labels, *types, *self.labels, *self.types}
        self.ignored = frozenset(name for name in _items(view.ignore, names) if self._exists("--ignore", name, names))
        self.ignored |= {name for name, sort in self.types.items() if sort.owner in self.ignored}
        self.displays = self._displays(view.display, {*labels, *self.labels})

    def _property(self, option: str, text: str, owners: Collection[str]) -> tuple[str, str]:
        if not (pairs := dotted(text)):
            raise UsageError(f"{option} takes Label.property, not {text!r}.")
        owner, key = next((pair for pair in reversed(pairs) if pair[0] in owners), pairs[0])
        if owner not in owners:
            raise UsageError(
                f"{option} {text}: there is no {format_name(owner)}. {did_you_mean(owner, owners, 'names')}"
            )
        return owner, key

    def _exists(self, option: str, name: str, names: Collection[str]) -> bool:
        """What is to be ignored may well be gone, so only a near miss is taken for a mistake."""
        if name in names:
            return True
        if get_close_matches(name.casefold(), [one.casefold() for one in names], cutoff=0.8):
            raise UsageError(f"{option} {name}: there is no such label or type. {did_you_mean(name, names, 'names')}")
        self.notes.append(f"{option} {name} changes nothing: the graph has no such label or type.")
        return False

    def _add_sorts(self, owner: str, key: str, real: Collection[str], *, on_nodes: bool) -> None:
        sorts = self.labels if on_nodes else self.types
        pattern, value = f"(x:{quote(owner)})" if on_nodes else f"()-[x:{quote(owner)}]->()", f"x.{quote(key)}"
        subject, noun = f"{format_name(owner)}.{format_name(key)}", "node" if on_nodes else "relationship"
        # Grouping a property that has millions of values would fill the server's heap, so they are tried first.
        with progress.step(f"Reading the values of {subject}"):
            if len(self._tx.rows(f"MATCH {pattern} RETURN DISTINCT {value} LIMIT {MAX_KINDS + 2}")) > MAX_KINDS + 1:
                raise UsageError(
                    f"--kind {subject} has more than {MAX_KINDS:,} values. It takes a property that has a few."
                )
            rows = self._tx.rows(
                f"MATCH {pattern} RETURN toStringOrNull({value}) AS text, "
                f"collect(DISTINCT {value}), count(*) ORDER BY text"
            )
        if not any(text for text, _, _ in rows):
            known = self._tx.column(f"MATCH {pattern} WITH x LIMIT 200 UNWIND keys(x) AS key RETURN DISTINCT key")
            advice = "It holds lists, or empty text." if key in known else did_you_mean(key, known, "properties")
            raise UsageError(f"--kind {subject}: no {noun} has a single value there. {advice}")
        for text, values, count in rows:
            if text:
                name = f"{owner}_{text}" if text in sorts or (text in real and self._is_in_use(text)) else text
                sorts[name] = PropertyKind(owner, key, text, tuple(sorted(values, key=repr)), count)
        if without := sum(count for text, _, count in rows if not text):
            self.notes.append(f"{counted(without, noun)} without a single value of {subject} got no kind.")

    def _is_in_use(self, name: str) -> bool:
        """An index keeps a label or type listed after its last use."""
        counts = CountStore(self._tx)
        return bool(counts[nodes(name)] or counts[relationships(name)])

    def _displays(self, texts: Iterable[str], labels: Collection[str]) -> dict[str, tuple[str, ...]]:
        displays = {}
        for text in texts:
            label = None
            for item in map(str.strip, text.split(",")):
                if label is None or any(owner in labels for owner, _ in dotted(item)):
                    label, key = self._property("--display", item, labels)
                    displays[label] = [key]
                elif item:
                    displays[label].append(unquoted(item))
        return {label: tuple(keys) for label, keys in displays.items()}

    def real_label(self, label: str) -> str:
        return self.labels[label].owner if label in self.labels else label

    def real_type(self, type: str) -> str:
        return self.types[type].owner if type in self.types else type

    def place(self, place: Place) -> Place:
        """The same nodes, by their real label."""
        return Place(self.real_label(place.label), all_of([self._narrowing(place.label, self.labels), place.where]))

    def relation(self, relation: Relation) -> Relation:
        """The same relationships, by their real types."""
        real = tuple(sorted({self.real_type(type) for type in relation.types}))
        tests = [self._narrowing(type, self.types) for type in relation.types]
        if not any(tests):
            return relation
        terms = filter(None, tests) if len(real) == 1 and all(tests) else map(self.type_test, relation.types)
        return replace(relation, types=real, where=all_of([joined("OR", terms), relation.where]))

    def _narrowing(self, name: str, sorts: dict[str, PropertyKind]) -> Condition | None:
        if name in sorts:
            return sorts[name].test
        return all_of(Not(sort.test) for own, sort in sorts.items() if sort.owner == name and own in self.ignored)

    def type_test(self, type: str) -> Condition:
        return joined("AND", filter(None, [HasLabel(self.real_type(type)), self._narrowing(type, self.types)]))

    def is_whole_label(self, label: str) -> bool:
        """Whether it is a real label with all its nodes, so that the count store speaks of it."""
        return self.place(Place(label)) == Place(label)


def _items(texts: Iterable[str], names: Collection[str]) -> Iterator[str]:
    """Each text may list several, with commas."""
    for text in texts:
        items = [text] if text in names or text.startswith("`") else filter(None, map(str.strip, text.split(",")))
        yield from (item if item in names or "." in item else unquoted(item) for item in items)
