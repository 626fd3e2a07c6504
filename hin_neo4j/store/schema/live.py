"""Reads a database's schema through a view. Every command asks it, so that none handles labels or names itself."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import product

from hin_neo4j.errors import UsageError, is_near_miss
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
    Value,
    joined,
    member_labels,
)
from hin_neo4j.paths.formatting import PatternFormatter, format_name
from hin_neo4j.paths.kinds import Kinds
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.schema import Schema, initials
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.layout import OWN_LABELS, OWN_TYPES
from hin_neo4j.store.records.record import Location, Record
from hin_neo4j.store.schema.catalog import Catalog
from hin_neo4j.store.schema.checks.where import check_where
from hin_neo4j.store.schema.count_store import nodes
from hin_neo4j.store.schema.naming import Naming, best_name, stable_name_property
from hin_neo4j.store.schema.property_samples import PropertySamples
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.scan import LinkCount, SchemaScan
from hin_neo4j.store.schema.sizes import Sizes
from hin_neo4j.store.schema.types_between import types_between
from hin_neo4j.store.schema.view import View
from hin_neo4j.store.schema.where.filter import Filter, RelationshipFilter
from hin_neo4j.store.schema.where.resolve import resolve_filter


class LiveSchema(Sizes, Schema):
    """Answers questions about the schema with queries, and caches the answers for the length of one transaction.

    Without a view, its labels and types are the real ones. With `sampling`, nothing large is scanned.
    """

    def __init__(
        self, tx: Transaction, view: View | None = None, *, sampling: bool = False, catalog: Catalog | None = None
    ) -> None:
        self.view = view or View()
        self._notes: list[str] = []
        self._where_notes: dict[Place | Relation, list[str]] = {}
        self._catalog = catalog or Catalog.read(tx)
        labels, types, keys = self._catalog.labels, self._catalog.types, self._catalog.property_keys
        self._all_labels: list[str] = labels
        self._real_types = sorted(set(types) - OWN_TYPES)
        self._property_keys = set(keys)
        self._unfiltered: LiveSchema | None = None
        where = Filter()
        if self.view.where:
            self._unfiltered = LiveSchema(
                tx, View(now=self.view.now, is_replay=self.view.is_replay), catalog=self._catalog
            )
            where = resolve_filter(self.view.where, self.unfiltered, self._property_keys)
            self._notes += self.unfiltered.take_notes()
        super().__init__(tx, ResolvedView(tx, self.view, set(labels) - OWN_LABELS, self._real_types, where))
        self.count_store.expect(sorted(set(labels) - OWN_LABELS), self._real_types)
        self.resolved_view.notes += self.take_notes()
        self._require_something_left()
        property_kinds = set(self.resolved_view.labels)
        # Some of these may have no node.
        self._label_names = sorted({*labels, *property_kinds} - OWN_LABELS - self.resolved_view.ignored)
        real_labels = sorted(set(labels) - property_kinds)
        self.scan = SchemaScan(tx, self.resolved_view, self.count_store, real_labels, sampling)
        self.samples = PropertySamples(tx, self.resolved_view)
        self._joining_types: dict[tuple[str, str], set[str]] = {}
        self._all_joining_types: dict[tuple[str, str], set[str]] | None = None  # from one scan of the schema
        self._labels_on: dict[str, list[str]] = {}
        self._first_node_labels: dict[str, list[str]] = {}
        self.namings: dict[str, Naming] = {}  # a cache, by label

    @property
    def unfiltered(self) -> "LiveSchema":
        """The schema of the graph as it really is, if `--where` narrows this one, and otherwise this one."""
        return self._unfiltered or self

    def through(self, view: View) -> "LiveSchema":
        """Return the same database's schema through another view."""
        is_same = view == self.view and view.is_replay == self.is_replay  # views are equal whatever `is_replay` is
        return self if is_same else LiveSchema(self.tx, view, catalog=self._catalog)

    def with_all_nodes(self) -> "LiveSchema":
        """Return a copy whose queries test only relationships for `--where`, for a caller that filters the nodes."""
        widened = copy(self)
        widened.resolved_view = copy(self.resolved_view)
        widened.resolved_view.filter = RelationshipFilter(self.resolved_view.filter.clauses)
        return widened

    def as_recorded(self, record: Record) -> "LiveSchema":
        """Return the schema through a stored result's view, or through none if that no longer fits the graph."""
        try:
            return self.through(replace(View.of(record.parameters), now=record.properties.get("now"), is_replay=True))
        except UsageError:
            return self.through(View())

    # Conditions

    def take_notes(self) -> list[str]:
        """Return the notes that resolving conditions has given since the last call."""
        notes, self._notes = self._notes, []
        return notes

    @property
    def is_replay(self) -> bool:
        return self.view.is_replay

    def accept_absent(self, name: str, *, is_label: bool) -> bool:
        if not self.is_replay and self._is_misspelt(name, is_label=is_label):
            return False
        what = "label" if is_label else "property"
        self._notes.append(f"A condition tests the {what} {format_name(name)}, which nothing here has.")
        return True

    def _is_misspelt(self, name: str, *, is_label: bool) -> bool:
        known = self._all_labels if is_label else self._property_keys
        near = [] if name in known else [real for real in known if is_near_miss(name, real)]
        if is_label or not near:
            return bool(near)
        # The database also lists keys that nothing has any more, and those of this tool's records, such as `done`.
        own = "|".join(sorted(OWN_LABELS))
        has_one = "any(key IN $keys WHERE x[key] IS NOT NULL)"
        on_nodes = f"EXISTS {{ MATCH (x:!({own})) WHERE {has_one} }}"
        on_relationships = f"EXISTS {{ MATCH ()-[x]->() WHERE {has_one} }}"
        return bool(self.tx.value(f"RETURN {on_nodes} OR {on_relationships}", {"keys": sorted(near)}))

    def check_where(self, owner: Place | Relation) -> list[str]:
        """Raise `PathError` if `--where` drops some of a label or type only for their values' type. Return notes."""
        if not self.resolved_view.filter:
            return []
        if isinstance(owner, Place) and isinstance(owner.label, LabelUnion):
            return [note for member in owner.label.members for note in self.check_where(Place(member))]
        if isinstance(owner, Place):
            key: Place | Relation = Place(owner.label)
        else:
            key = Relation(owner.types, Direction.OUT)
        if key not in self._where_notes:
            self._where_notes[key] = check_where(self.unfiltered, self.resolved_view, key)
        return self._where_notes[key]

    def accept_empty_label(self, name: str) -> bool:
        if not (self.is_replay or name in self._all_labels or name in self.resolved_view.labels):
            return False
        self._notes.append(f"The path names the label {format_name(name)}, which has no node here.")
        return True

    def _require_something_left(self) -> None:
        """Raise for a clause of `--where` that nothing passes, or that only shared nodes pass."""
        real = self.unfiltered
        for clause in self.resolved_view.filter.clauses:
            if clause.label:
                owners: list[Place | Relation] = [Place(clause.label)]
            elif clause.type:
                owners = [Relation((clause.type,), Direction.OUT)]
            elif clause.identifying_test:
                owners = [Place(ANY)]
                if self._real_types:
                    owners.append(Relation(tuple(self._real_types), Direction.OUT))
            else:
                continue
            if not any(real.any(owner, clause.condition) for owner in owners):
                written = PatternFormatter().condition(clause.condition, clause.label or clause.type or "*")
                raise UsageError(f"--where leaves nothing: nothing meets the condition {written:.500}.")

    # What stored results own

    @cached_property
    def _records(self) -> list[Record]:
        return [node.decoded() for node in self._catalog.records]

    @cached_property
    def locations(self) -> dict[Location, str]:
        """Return where stored results keep their values, each with its result's name."""
        return {location: record.name for record in self._records for location in record.locations}

    @property
    def result_sizes(self) -> dict[str, int]:
        """The number of values of each stored result whose format is known, by its name."""
        return {record.name: record.size for record in self._records if record.is_known}

    def with_results_of(self, newer: "LiveSchema") -> "LiveSchema":
        """Return a copy of this schema that takes its stored types and properties from a newer one."""
        mixed = copy(self)
        mixed.stored_types = newer.stored_types
        mixed.stored_properties = newer.stored_properties
        return mixed

    @cached_property
    def stored_types(self) -> frozenset[str]:
        """Return the relationship types that this tool wrote."""
        return OWN_TYPES | {location.name for location in self.locations if location.kind == "relationship"}

    @cached_property
    def stored_properties(self) -> frozenset[str]:
        """Return the node properties that this tool wrote."""
        return frozenset(location.name for location in self.locations if location.kind == "node_property")

    # Labels

    @cached_property
    def labels(self) -> Sequence[str]:
        return self._with_nodes(self._label_names)

    def has_label(self, name: str) -> bool:
        return name in self._label_names and self._has_nodes(name)

    def _has_nodes(self, label: str) -> bool:
        if not self.node_bound(label):
            return False
        if self.resolved_view.filter and not self._first_labels(label):
            self.check_where(Place(label))
            return False
        return True

    def labels_with_initial(self, initial: str) -> Sequence[str]:
        return self._with_nodes([label for label in self._label_names if initial in initials(label)])

    def _with_nodes(self, labels: Sequence[str]) -> list[str]:
        self.count_store.fetch(nodes(label) for label in labels if label not in self.resolved_view.labels)
        return [label for label in labels if self._has_nodes(label)]

    @cached_property
    def kinds(self) -> Kinds:
        label_sets = [labels for labels in self.scan.label_sets if not labels & OWN_LABELS]
        self._kept_nodes |= self.scan.label_sizes
        sizes = {label: self.node_count(label) for labels in label_sets for label in labels}
        ignored = self.resolved_view.ignored & sizes.keys()
        declared = self.resolved_view.labels.keys() - ignored
        return Kinds(label_sets, sizes, ignored=ignored, declared=declared, has_key=self.unique_keys)

    def labels_on(self, label: str) -> list[str]:
        if label not in self._labels_on:
            formatter = self.formatter()
            query = f"MATCH {formatter.every(Place(label))} RETURN DISTINCT {formatter.labels_of('x')}"
            self._labels_on[label] = sorted({label}.union(*self.tx.column(query, formatter.parameters)))
        return self._labels_on[label]

    def unknown_label(self, word: str) -> str:
        if word in self.resolved_view.ignored:
            return _ignored_message(word)
        if self.resolved_view.filter and (self.unfiltered.has_label(word) or not self.labels):
            clauses = self.resolved_view.filter.clauses
            at_fault = [one for one in clauses if (test := one.on_nodes(word)) and not self._any_real(word, test)]
            texts = " and ".join(dict.fromkeys(shlex.quote(clause.text) for clause in at_fault or clauses))
            return f"--where {texts} leaves no {format_name(word) + ' ' if word else ''}node."
        return super().unknown_label(word)

    def _any_real(self, label: str, condition: Condition) -> bool:
        return self.unfiltered.any(Place(label), condition)

    # Types, and what they join

    @cached_property
    def types(self) -> Sequence[str]:
        return sorted({*self._real_types, *self.resolved_view.types} - self.resolved_view.ignored)

    @cached_property
    def users_types(self) -> list[str]:
        """Return the real types that the view keeps, without those that results stored."""
        others = self.stored_types | self.resolved_view.ignored | self.resolved_view.types.keys()
        return [type for type in self._real_types if type not in others]

    def types_within(self, type: str) -> list[str]:
        return [type, *(name for name, kind in self.resolved_view.types.items() if kind.owner == type)]

    def unknown_type(self, word: str) -> str:
        return _ignored_message(word) if word in self.resolved_view.ignored else super().unknown_type(word)

    def connects(self, source: str, type: str, target: str) -> bool:
        return type in self._types_joining(source, target)

    def expect_many_pairs(self) -> None:
        if self._all_joining_types is None:
            joining = defaultdict(set)
            for start, type, end, _ in self.scan.links(self._real_types):
                for pair in product(start, end):
                    joining[pair].update([type, self.resolved_view.real_type(type)])
            self._all_joining_types = dict(joining)

    def types_between(self, source: str, target: str) -> Sequence[str]:
        return sorted(self._types_joining(source, target) - self._not_offered)

    @cached_property
    def _not_offered(self) -> frozenset[str]:
        split_into_kinds = {kind.owner for kind in self.resolved_view.types.values()}  # offered as those kinds
        return self.stored_types | self.resolved_view.ignored | split_into_kinds

    def _types_joining(self, source: str, target: str) -> set[str]:
        if isinstance(source, LabelUnion) or isinstance(target, LabelUnion):
            pairs = product(member_labels(source), member_labels(target))
            return {type for pair in pairs for type in self._types_joining(*pair)}
        if self._all_joining_types is not None:
            return self._all_joining_types.get((source, target), set())
        if (source, target) not in self._joining_types:
            self._joining_types[source, target] = self._read_types_joining(source, target)
        return self._joining_types[source, target]

    def _read_types_joining(self, source: str, target: str) -> set[str]:
        view = self.resolved_view
        real_ends = view.real_label(source), view.real_label(target)
        found = types_between(self.tx, self.count_store, self._real_types, *real_ends).intersection(self._real_types)
        # The count store knows nothing of property kinds, so the schema scan settles whatever involves one.
        has_kind_end = real_ends != (source, target)
        to_scan = sorted(type for type in found if has_kind_end or len(self.types_within(type)) > 1)
        found.difference_update(to_scan)
        if view.filter:
            found = {type for type in found if self._joins_in_view(source, type, target)}
        for link in self.scan.links(to_scan):
            if source in link.start and target in link.end:
                found.update([link.type, view.real_type(link.type)])
        return found

    def _joins_in_view(self, source: str, type: str, target: str) -> bool:
        formatter = self.formatter()
        relation = formatter.relation(Relation((type,), Direction.OUT))
        pattern = formatter.place(Place(source)) + relation + formatter.place(Place(target))
        if self.tx.rows(f"MATCH {pattern} RETURN 1 LIMIT 1", formatter.parameters):
            return True
        for owner in (Place(source), Relation((type,), Direction.OUT), Place(target)):
            self.check_where(owner)
        return False

    def links(self) -> list[LinkCount]:
        """Return the counts of all relationships that the view offers, by type and by the labels at their ends."""
        return [link for link in self.scan.links(self.users_types) if link.type not in self._not_offered]

    def hop_sizes(self, labels: Iterable[str]) -> dict[tuple[str, str, str], int]:
        """Count the relationships among these labels, by source, target and type."""
        standing_for = defaultdict(set)  # by label: itself if it is among them, and the unions that hold it
        for label in labels:
            for member in member_labels(label):
                standing_for[member].add(label)

        def among(label_set: Iterable[str]) -> set[str]:
            return {label for member in label_set for label in standing_for[member]}

        sizes = Counter[tuple[str, str, str]]()
        for start, type, end, count in self.links():
            for source in among(start):
                for target in among(end):
                    sizes[source, target, type] += count
        return dict(sorted(sizes.items()))

    def hops(self, labels: Sequence[str] | None = None) -> list[Hop]:
        order = {label: index for index, label in enumerate(self.kinds.labels if labels is None else labels)}
        found = sorted(self.hop_sizes(order), key=lambda hop: (order[hop[0]], order[hop[1]]))
        return [Hop(Place(source), Relation((type,), Direction.OUT), Place(target)) for source, target, type in found]

    def type_hops(self) -> list[Hop]:
        """Return hops that cover each relationship of the view once.

        There is a hop for each real type. An end has a label only if all of the type's relationships share it.
        """
        hops = []
        for type in self.users_types:
            first = self.tx.rows(f"MATCH (a)-[:{quote(type)}]->(b) RETURN labels(a), labels(b) LIMIT 1")
            names = sorted(set(self.types_within(type)) - self._not_offered)
            if first and names:
                starts, ends = (sorted(set(labels) - self.resolved_view.ignored) for labels in first[0])
                source = self._widest_place(label for label in starts if self._all_start_at(type, label))
                target = self._widest_place(label for label in ends if self._all_end_at(type, label))
                hops.append(Hop(source, Relation(tuple(names), Direction.OUT), target))
        return hops

    def _widest_place(self, shared: Iterable[str]) -> Place:
        """Return a place for every node that the view keeps, with one of the `shared` labels if possible.

        A node with an ignored label is kept only if it has a kind all the same.
        """
        ignored = sorted(self.resolved_view.ignored & {*self._all_labels, *self.resolved_view.labels})
        if not ignored:
            return Place(next(iter(shared), ANY))
        if label := next((label for label in shared if label in self.kinds.labels), None):
            return Place(label)
        overlapping_kinds = {kind for label in ignored for kind in self.kinds.sharing(label)}
        not_ignored = Not(joined("OR", map(HasLabel, ignored)))
        return Place(ANY, joined("OR", [not_ignored, *map(HasLabel, overlapping_kinds)]))

    # Properties and names

    def has_property(self, owner: Place | Relation, key: str) -> bool:
        if key not in self._property_keys:
            return False
        return key in self.samples.of(owner) or self.any(owner, Comparison(key, "IS NOT NULL"))

    def properties(self, owner: Place | Relation) -> Sequence[str]:
        return sorted(self.samples.of(owner))

    def display_property(self, label: str) -> str | None:
        return next(iter(self.naming(label).shown), None)

    def naming(self, label: str) -> Naming:
        """Return the properties that name and identify a label's nodes."""
        if label not in self.namings:
            self.namings[label] = self._choose_naming(label)
        return self.namings[label]

    def _choose_naming(self, label: str) -> Naming:
        if isinstance(label, LabelUnion):
            return Naming.of_union([self.naming(member) for member in label.members])
        sample = self.samples.of(Place(label))
        own_keys = self.unique_keys(label)
        user_properties = {key: stats for key, stats in sample.items() if key not in self._stored_on(label)}
        keys = own_keys or [
            key for owner, key in self._unique_properties if key in user_properties and self._holds(owner, label)
        ]
        displayed = self._displayed_properties(label)
        unsuitable = {kind.key for kind in self.resolved_view.labels.values()} | self.stored_properties
        candidates = {key: stats for key, stats in user_properties.items() if key not in unsuitable}
        is_property_kind = label in self.resolved_view.labels
        return Naming(
            shown=displayed or best_name(candidates or user_properties, keys),
            keys=tuple(dict.fromkeys(keys)),
            stable=None if is_property_kind else stable_name_property(user_properties, own_keys),
            from_display=bool(displayed),
            lists=frozenset(key for key, stats in sample.items() if stats.has_lists),
        )

    def _displayed_properties(self, label: str) -> tuple[str, ...]:
        """Return the properties that `--display` names for this label, or for a label that holds it."""
        displays = self.resolved_view.displays
        if label not in displays:
            return next((keys for owner, keys in displays.items() if self._holds(owner, label)), ())
        for key in displays[label]:
            if not self.has_property(Place(label), key):
                raise UsageError(f"--display: {self.unknown_property(Place(label), key)}")
        return displays[label]

    def _stored_on(self, label: str) -> set[str]:
        return {location.name for location in self.locations if location.on == self.resolved_view.real_label(label)}

    def _holds(self, outer: str, inner: str) -> bool:
        """Return whether every node of the label `inner` has the label `outer` too."""
        if outer in (inner, self.resolved_view.real_label(inner)):
            return True
        if "kinds" in vars(self):  # the labels have been counted already
            return self.kinds.holds(outer, inner)
        return outer in self._first_labels(inner) and not self.any(Place(inner), Not(HasLabel(outer)))

    def _first_labels(self, label: str) -> list[str]:
        if label not in self._first_node_labels:
            formatter = self.formatter()
            query = f"MATCH {formatter.every(Place(label))} RETURN {formatter.labels_of('x')} LIMIT 1"
            self._first_node_labels[label] = self.tx.value(query, formatter.parameters) or []
        return self._first_node_labels[label]

    def name_test(self, label: str, operator: str, value: Value) -> Condition | None:
        """Return the test of a node's name, by the first way of naming that some node matches."""
        naming = self.naming(label)
        ways = naming.names
        if not ways:
            return None
        is_negated = operator == "<>"
        positive = "=" if is_negated else operator
        for keys in ways:
            if len(ways) == 1 or self.any(Place(label), naming.test(keys, positive, value)):
                return naming.test(keys, operator, value)
        return naming.test(ways[0] if is_negated else naming.shown, operator, value)

    def keys_among(self, label: str) -> list[str]:
        """Return the properties of these nodes that are unique on any label, which may be another of theirs."""
        others = (key for _, key in self._unique_properties if key in self.samples.of(Place(label)))
        return list(dict.fromkeys([*self.naming(label).keys, *others]))

    def unique_keys(self, label: str) -> list[str]:
        """Return the properties that a constraint keeps unique on this very label, each by itself."""
        return [key for owner, key in self._unique_properties if owner == label]

    @cached_property
    def _unique_properties(self) -> list[tuple[str, str]]:
        """Return the label and the property of each uniqueness or key constraint on a single node property."""
        found = []
        for type, owners, keys in self.constraints:
            is_unique = "UNIQUE" in type or type.endswith("KEY")
            on_one_node_property = "RELATIONSHIP" not in type and len(owners) == len(keys) == 1
            if is_unique and on_one_node_property and owners[0] not in self.resolved_view.labels:
                found.append((owners[0], keys[0]))
        return sorted(found)

    @cached_property
    def constraints(self) -> list[tuple[str, list[str], list[str]]]:
        """Return each constraint's type, its labels or relationship types, and its properties."""
        rows = self.tx.rows("SHOW CONSTRAINTS YIELD type, labelsOrTypes, properties")
        return [(type, owners or [], keys or []) for type, owners, keys in rows]


def _ignored_message(name: str) -> str:
    return f"{format_name(name)} is ignored, by --ignore or HIN_IGNORE."
