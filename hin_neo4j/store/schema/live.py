"""The live schema, as the view reads it. Every command asks this, so that none handles labels or names itself."""

from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import (
    ANY,
    Comparison,
    Condition,
    Direction,
    HasLabel,
    Not,
    Place,
    Relation,
    Value,
    joined,
)
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.kinds import Kinds
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.schema import Schema, initials
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.layout import OWN_LABELS, OWN_TYPES
from hin_neo4j.store.records.record import Location, Record, read_records
from hin_neo4j.store.schema.count_store import nodes
from hin_neo4j.store.schema.naming import Naming, best_name, first_choice
from hin_neo4j.store.schema.property_samples import Samples
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.scan import LinkCount, SchemaScan
from hin_neo4j.store.schema.sizes import Sizes
from hin_neo4j.store.schema.types_between import types_between
from hin_neo4j.store.schema.view import View


class LiveSchema(Sizes, Schema):
    """Asks when first needed and remembers, for the length of one transaction.

    Without a view, its labels and types are the real ones. With `sampling`, nothing large is scanned.
    """

    def __init__(self, tx: Transaction, view: View | None = None, *, sampling: bool = False) -> None:
        self.view = view or View()
        labels, types, keys = tx.rows(
            "RETURN COLLECT { CALL db.labels() YIELD label RETURN label }, "
            "COLLECT { CALL db.relationshipTypes() YIELD relationshipType RETURN relationshipType }, "
            "COLLECT { CALL db.propertyKeys() YIELD propertyKey RETURN propertyKey }"
        )[0]
        self._all_labels: list[str] = labels
        self._real_types = sorted(set(types) - OWN_TYPES)
        self._keys = set(keys)
        super().__init__(tx, ResolvedView(tx, self.view, set(labels) - OWN_LABELS, self._real_types))
        self._names = sorted(
            {*labels, *self.resolved_view.labels} - OWN_LABELS - self.resolved_view.ignored
        )  # some may have no node
        self.scan = SchemaScan(
            tx, self.resolved_view, self.count_store, sorted({*labels} - {*self.resolved_view.labels}), sampling
        )
        self.samples = Samples(tx, self.resolved_view)
        self._joining: dict[tuple[str, str], set[str]] = {}
        self._firsts: dict[str, list[str]] = {}
        self._namings: dict[str, Naming] = {}

    def through(self, view: View) -> "LiveSchema":
        return self if view == self.view else LiveSchema(self.tx, view)

    def as_recorded(self, record: Record) -> "LiveSchema":
        """Through a result's own view, for reading it back. The graph may have changed too much for that."""
        try:
            return self.through(View.of(record.parameters))
        except UsageError:
            return self.through(View())

    # What stored results own

    @cached_property
    def locations(self) -> dict[Location, str]:
        """With their names."""
        records = read_records(self.tx) if "HinResult" in self._all_labels else []
        return {location: record.name for record in records for location in record.locations}

    def with_results_of(self, newer: "LiveSchema") -> "LiveSchema":
        mixed = copy(self)
        mixed.stored_types, mixed.stored_properties = newer.stored_types, newer.stored_properties
        return mixed

    @cached_property
    def stored_types(self) -> frozenset[str]:
        return OWN_TYPES | {location.name for location in self.locations if location.kind == "relationship"}

    @cached_property
    def stored_properties(self) -> frozenset[str]:
        return frozenset(location.name for location in self.locations if location.kind == "node_property")

    # Labels

    @cached_property
    def labels(self) -> Sequence[str]:
        return self._with_nodes(self._names)

    def has_label(self, name: str) -> bool:
        return name in self._names and self.node_count(name) > 0

    def labels_with_initial(self, initial: str) -> Sequence[str]:
        return self._with_nodes([label for label in self._names if initial in initials(label)])

    def _with_nodes(self, labels: Sequence[str]) -> list[str]:
        self.count_store.fetch(nodes(label) for label in labels if label not in self.resolved_view.labels)
        return [label for label in labels if self.node_count(label)]

    @cached_property
    def kinds(self) -> Kinds:
        label_sets = [own for own in self.scan.label_sets if not own & OWN_LABELS]
        sizes = {label: self.node_count(label) for own in label_sets for label in own}
        ignored = self.resolved_view.ignored & sizes.keys()
        declared = self.resolved_view.labels.keys() - ignored
        return Kinds(label_sets, sizes, ignored=ignored, declared=declared, has_key=self.unique_keys)

    def unknown_label(self, word: str) -> str:
        return _is_ignored(word) if word in self.resolved_view.ignored else super().unknown_label(word)

    # Types, and what they join

    @cached_property
    def types(self) -> Sequence[str]:
        return sorted({*self._real_types, *self.resolved_view.types} - self.resolved_view.ignored)

    @cached_property
    def users_types(self) -> list[str]:
        """The real types that the view keeps, without what results stored."""
        others = self.stored_types | self.resolved_view.ignored | self.resolved_view.types.keys()
        return [type for type in self._real_types if type not in others]

    def types_within(self, type: str) -> list[str]:
        return [type, *(name for name, sort in self.resolved_view.types.items() if sort.owner == type)]

    def unknown_type(self, word: str) -> str:
        return _is_ignored(word) if word in self.resolved_view.ignored else super().unknown_type(word)

    def connects(self, source: str, type: str, target: str) -> bool:
        return type in self._types_joining(source, target)

    def types_between(self, source: str, target: str) -> Sequence[str]:
        return sorted(self._types_joining(source, target) - self._not_offered)

    @cached_property
    def _not_offered(self) -> frozenset[str]:
        """A type that has kinds is offered as those."""
        return (
            self.stored_types | self.resolved_view.ignored | {sort.owner for sort in self.resolved_view.types.values()}
        )

    def _types_joining(self, source: str, target: str) -> set[str]:
        if (source, target) not in self._joining:
            real = self.resolved_view.real_label(source), self.resolved_view.real_label(target)
            found = types_between(self.tx, self.count_store, self._real_types, *real).intersection(self._real_types)
            # The count store knows nothing of kinds.
            asked = sorted(type for type in found if real != (source, target) or len(self.types_within(type)) > 1)
            links = (link for link in self.scan.links(asked) if source in link.start and target in link.end)
            seen = {name for link in links for name in (link.type, self.resolved_view.real_type(link.type))}
            self._joining[source, target] = found.difference(asked) | seen
        return self._joining[source, target]

    def links(self) -> list[LinkCount]:
        """All that the view offers."""
        return [link for link in self.scan.links(self.users_types) if link.type not in self._not_offered]

    def hop_sizes(self, labels: Iterable[str]) -> dict[tuple[str, str, str], int]:
        """The relationships among these labels, by source, target and type."""
        among, sizes = frozenset(labels), Counter[tuple[str, str, str]]()
        for start, type, end, count in self.links():
            for source in start & among:
                for target in end & among:
                    sizes[source, target, type] += count
        return dict(sorted(sizes.items()))

    def hops(self, labels: Sequence[str] | None = None) -> list[Hop]:
        order = {label: at for at, label in enumerate(self.kinds.labels if labels is None else labels)}
        found = sorted(self.hop_sizes(order), key=lambda one: (order[one[0]], order[one[1]]))
        return [Hop(Place(source), Relation((type,), Direction.OUT), Place(target)) for source, target, type in found]

    def type_hops(self) -> list[Hop]:
        """Every relationship of the view's, once: a hop for each real type, with labels only where all share them."""
        hops = []
        for type in self.users_types:
            first = self.tx.rows(f"MATCH (a)-[:{quote(type)}]->(b) RETURN labels(a), labels(b) LIMIT 1")
            names = sorted(set(self.types_within(type)) - self._not_offered)
            if first and names:
                starts, ends = (sorted(set(labels) - self.resolved_view.ignored) for labels in first[0])
                source = self._anyone(label for label in starts if self._all_start_at(type, label))
                target = self._anyone(label for label in ends if self._all_end_at(type, label))
                hops.append(Hop(source, Relation(tuple(names), Direction.OUT), target))
        return hops

    def _anyone(self, shared: Iterable[str]) -> Place:
        """Every node that the view keeps: one with an ignored label stays only if it has a kind all the same."""
        ignored = sorted(self.resolved_view.ignored & {*self._all_labels, *self.resolved_view.labels})
        if not ignored:
            return Place(next(iter(shared), ANY))
        if label := next((label for label in shared if label in self.kinds.labels), None):
            return Place(label)
        kept = {kind for label in ignored for kind in self.kinds.sharing(label)}
        return Place(ANY, joined("OR", [Not(joined("OR", map(HasLabel, ignored))), *map(HasLabel, kept)]))

    # Properties and names

    def has_property(self, owner: Place | Relation, key: str) -> bool:
        return key in self._keys and (key in self.samples.of(owner) or self.any(owner, Comparison(key, "IS NOT NULL")))

    def any(self, owner: Place | Relation, condition: Condition) -> bool:
        """Whether a node of the label, or relationship of the types, meets the condition."""
        formatter = self.formatter()
        query = f"MATCH {formatter.every(owner)} WHERE {formatter.condition(condition, 'x')} RETURN 1 LIMIT 1"
        return bool(self.tx.rows(query, formatter.parameters))

    def properties(self, owner: Place | Relation) -> Sequence[str]:
        return sorted(self.samples.of(owner))

    def display_property(self, label: str) -> str | None:
        return next(iter(self.naming(label).shown), None)

    def naming(self, label: str) -> Naming:
        if label not in self._namings:
            sample, own_keys = self.samples.of(Place(label)), self.unique_keys(label)
            users = {key: seen for key, seen in sample.items() if key not in self._stored_on(label)}
            keys = own_keys or [key for holder, key in self._unique if key in users and self._holds(holder, label)]
            displays = self.resolved_view.displays
            given = displays.get(label) or next((own for of, own in displays.items() if self._holds(of, label)), ())
            for key in displays.get(label, ()):
                if not self.has_property(Place(label), key):
                    raise UsageError(f"--display: {self.unknown_property(Place(label), key)}")
            sorting = {sort.key for sort in self.resolved_view.labels.values()}
            candidates = {k: seen for k, seen in users.items() if k not in sorting | self.stored_properties}
            shown = given or best_name(candidates or users, keys)
            also = None if label in self.resolved_view.labels else first_choice(users, own_keys)
            lists = frozenset(key for key, seen in sample.items() if seen.has_lists)
            self._namings[label] = Naming(shown, tuple(dict.fromkeys(keys)), also, bool(given), lists)
        return self._namings[label]

    def _stored_on(self, label: str) -> set[str]:
        return {location.name for location in self.locations if location.on == self.resolved_view.real_label(label)}

    def _holds(self, outer: str, inner: str) -> bool:
        if outer in (inner, self.resolved_view.real_label(inner)):
            return True
        if "kinds" in vars(self):  # the labels have been counted already
            return self.kinds.holds(outer, inner)
        return outer in self._first_labels(inner) and not self.any(Place(inner), Not(HasLabel(outer)))

    def _first_labels(self, label: str) -> list[str]:
        if label not in self._firsts:
            formatter = self.formatter()
            query = f"MATCH {formatter.every(Place(label))} RETURN {formatter.labels_of('x')} LIMIT 1"
            self._firsts[label] = self.tx.value(query, formatter.parameters) or []
        return self._firsts[label]

    def name_test(self, label: str, operator: str, value: Value) -> Condition | None:
        """By the first way of naming that some node answers to."""
        naming, positive = self.naming(label), "=" if operator == "<>" else operator
        if not (ways := naming.names):
            return None
        answered = (way for way in ways if len(ways) == 1 or self.any(Place(label), naming.test(way, positive, value)))
        return naming.test(next(answered, ways[0] if operator == "<>" else naming.shown), operator, value)

    def keys_among(self, label: str) -> list[str]:
        """The properties of these nodes that are unique on any label, which may be another of theirs."""
        others = (key for _, key in self._unique if key in self.samples.of(Place(label)))
        return list(dict.fromkeys([*self.naming(label).keys, *others]))

    def unique_keys(self, label: str) -> list[str]:
        """The properties that a constraint keeps unique on this very label, each by itself."""
        return [key for owner, key in self._unique if owner == label]

    @cached_property
    def _unique(self) -> list[tuple[str, str]]:
        return sorted(
            (owners[0], keys[0])
            for kind, owners, keys in self.constraints
            if len(owners) == len(keys) == 1
            and "RELATIONSHIP" not in kind
            and owners[0] not in self.resolved_view.labels
            if "UNIQUE" in kind or kind.endswith("KEY")
        )

    @cached_property
    def constraints(self) -> list[tuple[str, list[str], list[str]]]:
        """Each one's kind, labels or types, and properties."""
        rows = self.tx.rows("SHOW CONSTRAINTS YIELD type, labelsOrTypes, properties")
        return [(kind, owners or [], keys or []) for kind, owners, keys in rows]


def _is_ignored(name: str) -> str:
    return f"{format_name(name)} is ignored, by --ignore or HIN_IGNORE."
