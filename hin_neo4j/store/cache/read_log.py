"""The one place where a run records what it reads.

The cache's invalidation, a record's `reads` and `digest`, and the order of a refresh all follow from this log.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from hin_neo4j.paths.elements import (
    ANY,
    Comparison,
    Condition,
    HasLabel,
    Neighbour,
    Now,
    Place,
    Relation,
    leaves,
    member_labels,
)
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.records.dependencies import Dependencies
from hin_neo4j.store.schema.resolved_view import ResolvedView


@dataclass
class ReadLog:
    """What a run, or one cached step of it, has read. Labels and types are named as its view names them."""

    hops: set[Hop] = field(default_factory=set)
    places: set[Place] = field(default_factory=set)  # whose nodes were listed without following a hop
    node_properties: set[tuple[str, str]] = field(default_factory=set)  # each as its label and its key
    relationship_properties: set[tuple[str, str]] = field(default_factory=set)  # each as its type and its key
    scored_labels: set[str] = field(default_factory=set)  # whose nodes were read to stand in the result
    digest_terms: set[str] = field(default_factory=set)  # a hash of each thing that was read
    notes: list[str] = field(default_factory=list)  # what the user should know about the data
    bytes: int = 0  # an estimate of the memory that the whole hops and the nodes take

    def extend(self, other: "ReadLog") -> None:
        """Add all that the other log holds."""
        self.hops |= other.hops
        self.places |= other.places
        self.node_properties |= other.node_properties
        self.relationship_properties |= other.relationship_properties
        self.scored_labels |= other.scored_labels
        self.digest_terms |= other.digest_terms
        self.notes += other.notes
        self.bytes += other.bytes

    @contextmanager
    def setting_aside(self, terms: set[str]) -> Iterator[None]:
        """Put the digest's terms for what the block reads into `terms`, and not into this log."""
        own, self.digest_terms = self.digest_terms, terms
        try:
            yield
        finally:
            self.digest_terms = own

    def dependencies(self, view: ResolvedView) -> Dependencies:
        """Return the real labels, types and properties that were read, those in conditions and kinds included."""
        names = _NameCollector(view)
        for hop in self.hops:
            names.add_place(hop.source)
            names.add_relation(hop.relation)
            names.add_place(hop.target)
        for place in self.places:
            names.add_place(place)
        for label, key in self.node_properties:
            names.add_place(Place(label))
            names.properties.update((member, key) for member in member_labels(view.real_label(label)))
        names.properties.update((view.real_type(type), key) for type, key in self.relationship_properties)
        labels = frozenset(names.labels - {ANY})
        return Dependencies(labels, frozenset(names.types), frozenset(names.properties), names.uses_now)


class _NameCollector:
    def __init__(self, view: ResolvedView) -> None:
        self._view = view
        self.labels: set[str] = set()
        self.types: set[str] = set()
        self.properties: set[tuple[str, str]] = set()
        self.uses_now = False

    def add_place(self, place: Place) -> None:
        real = self._view.place(place)
        self.labels.update(member_labels(real.label))
        self._add_condition(real.where, member_labels(real.label), on_nodes=True)

    def add_relation(self, relation: Relation) -> None:
        real = self._view.relation(relation)
        self.types.update(real.types)
        for weight in real.all_weights:
            if weight.is_on_nodes:
                self.add_place(Place(weight.owner))
            real_owner = self._view.real_label if weight.is_on_nodes else self._view.real_type
            self.properties.add((real_owner(weight.owner), weight.property))
        self._add_condition(real.where, real.types, on_nodes=False)

    def _add_condition(self, condition: Condition | None, owners: tuple[str, ...], *, on_nodes: bool) -> None:
        for test in leaves(condition):
            if isinstance(test, Comparison):
                self.properties.update((owner, test.property) for owner in owners)
                self.uses_now |= isinstance(test.value, Now)
            elif isinstance(test, Neighbour) and not test.in_view:
                self.types.update(test.relation.types)
                self.labels.update(member_labels(test.place.label))
                self._add_condition(test.relation.where, test.relation.types, on_nodes=False)
                self._add_condition(test.place.where, member_labels(test.place.label), on_nodes=True)
            elif isinstance(test, Neighbour):
                self.add_relation(test.relation)
                self.add_place(test.place)
            elif isinstance(test, HasLabel) and on_nodes and test.label not in self.labels:
                self.add_place(Place(test.label))
