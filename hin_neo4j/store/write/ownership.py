"""What in the graph belongs to a result. A write changes only that, and is refused if it would take over more.

A value belongs to a result if it has one of the result's names, on the result's labels, at nodes that the result
scored. A relationship of the result's type must also have a score, a rank and no other property.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Direction, Place, Relation, member_labels
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.schema.catalog import Catalog
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write.output import Output
from hin_neo4j.store.write.scope import ANY_ENDS, EMPTY_SCOPE, EndLabels, Scope

# True of a relationship `r` with a score and a rank if the user has added no property to it.
NO_OTHER_PROPERTY = "size(keys(r)) = 2"


@dataclass(frozen=True)
class StoredValues:
    """The nodes or relationships that have values at a location. A node is its own start and end."""

    ids: Ids
    starts: Ids
    ends: Ids
    values: list[stored.Values]  # one column for a property; two for a relationship's score and rank
    exclusive: NDArray[np.bool_]  # False where the user or another result has a share, so that it must stay

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Ids | NDArray[np.bool_]) -> "StoredValues":
        """Return the rows at these positions, or under this mask."""
        values = [column[rows] for column in self.values]
        return StoredValues(self.ids[rows], self.starts[rows], self.ends[rows], values, self.exclusive[rows])

    def without(self, ids: Ids) -> "StoredValues":
        """Return the rows whose id is not among `ids`."""
        return self.take(~np.isin(self.ids, ids))

    @staticmethod
    def union(parts: list["StoredValues"]) -> "StoredValues":
        """Return the rows of all parts. A node or relationship that several labels lead to counts once."""
        if len(parts) == 1:
            return parts[0]
        ids = np.concatenate([NO_IDS, *(part.ids for part in parts)])
        starts = np.concatenate([NO_IDS, *(part.starts for part in parts)])
        ends = np.concatenate([NO_IDS, *(part.ends for part in parts)])
        values = [np.concatenate(column) for column in zip(*(part.values for part in parts), strict=True)]
        exclusive = np.concatenate([np.empty(0, np.bool_), *(part.exclusive for part in parts)])
        joined = StoredValues(ids, starts, ends, values or [np.empty(0, object)] * 2, exclusive)
        _, first_rows = np.unique(ids, return_index=True)
        return joined.take(first_rows)


class Ownership:
    """What the result `name` owns, as one transaction sees it."""

    def __init__(self, tx: Transaction, name: str, catalog: Catalog | None = None) -> None:
        self._tx = tx
        self.name = name
        self._catalog = catalog or Catalog.read(tx, for_writing=True)
        own_node = self._catalog.record_node(name)
        self.has_paths = own_node is not None and own_node.has_paths
        scopes = {}
        for node in self._catalog.records:
            record = node.decoded()
            if record.is_known or record.name == name:
                scopes[record.name] = Scope.of_record(record, node.element_id)
        self.scope = scopes.pop(name, EMPTY_SCOPE)
        self.other_scopes = scopes  # by the result's name
        # Cached on the instance, because the answers hold for this transaction alone.
        self.owned = cache(self._owned)
        self._read = cache(self._read_uncached)

    def _owned(self, location: Location) -> StoredValues:
        """Return what the result has under the location's name, on whichever of its labels."""
        held = [candidate for candidate in sorted(self.scope.locations) if _may_overlap(candidate, location)]
        owned = StoredValues.union([self._in_scope(self.scope, candidate) for candidate in held])
        knows_nodes = self.scope.nodes is not None
        for _, other_scope, other_location in self._other_claims(location):
            contested = np.isin(owned.ids, self._in_scope(other_scope, other_location).ids)
            # A result that knows its nodes has the better claim. Between equals, neither removes the value.
            if knows_nodes == (other_scope.nodes is not None):
                owned = replace(owned, exclusive=owned.exclusive & ~contested)
            elif not knows_nodes:
                owned = owned.take(~contested)
        return owned

    def count_foreign(self, location: Location) -> int:
        """Return how many values at one of the result's locations are not its alone, and so will outlast it."""
        owned = self.owned(location)
        return len(self._on_labels(self.scope, location).without(owned.ids[owned.exclusive]))

    def conflict(self, output: Output, wanted: Scope) -> str | None:
        """Return why `output`, whose scope is `wanted`, may not be stored, or None if it may."""
        labels = [nodes.label for nodes in output.node_sets]
        return next(self._conflicts(output.locations, labels, wanted), None)

    def name_conflict(self, labels: Iterable[str]) -> str | None:
        """Return why no output that scores these real labels may be stored under the name, or None."""
        return next(self._conflicts([], labels, EMPTY_SCOPE), None)

    def _conflicts(self, locations: list[Location], labels: Iterable[str], wanted: Scope) -> Iterator[str]:
        schema = LiveSchema(self._tx, catalog=self._catalog)
        if self._name_is_a_users_type(schema):
            yield f"{self.name} is already a relationship type of yours"
        # The bare name counts on every label involved, even where the result stores its values otherwise.
        bare = [Location("node_property", self.name, member) for label in labels for member in member_labels(label)]
        for location in dict.fromkeys([*locations, *bare]):
            yield from self._conflicts_with_results(location, wanted)
            yield from self._conflicts_with_user(schema, location, wanted)

    def _name_is_a_users_type(self, schema: LiveSchema) -> bool:
        # A type is listed for as long as an index names it, so its relationships must be counted.
        if self.name not in schema.types or not schema.relationship_count(self.name):
            return False
        return all(location.kind != "relationship" for location in self.scope.locations)

    def _conflicts_with_results(self, location: Location, wanted: Scope) -> Iterator[str]:
        for other_name, other_scope, other_location in self._other_claims(location):
            taken = f"{other_location.on}.{other_location.name} belongs to the stored result {other_name}"
            if other_location == location:
                yield taken
            elif location in wanted.locations and self._would_collide(location, wanted, other_location, other_scope):
                yield f"{taken}, and some {location.on} nodes are {other_location.on} nodes too"

    def _conflicts_with_user(self, schema: LiveSchema, location: Location, wanted: Scope) -> Iterator[str]:
        held = self.scope.locations
        where = f"{location.on}.{location.name}"
        if location not in held and self._is_in_use(schema, location):
            yield f"{where} is already a property of yours"
            return
        is_rewritten = location in held or (bool(held) and location.kind == "relationship")
        if location in wanted.locations and is_rewritten:
            taken_over = self._in_scope(wanted, location).without(self.owned(location).ids)
            if count := int(taken_over.exclusive.sum()):
                what = f"{self.name} relationships" if location.kind == "relationship" else f"values of {where}"
                yield f"This run would take over {what} that {self.name} did not store ({count:,})"

    def _other_claims(self, location: Location) -> list[tuple[str, Scope, Location]]:
        """Return the name, scope and location of each other result that stores under the location's name."""
        return [
            (other_name, other_scope, other_location)
            for other_name, other_scope in sorted(self.other_scopes.items())
            for other_location in sorted(other_scope.locations)
            if _may_overlap(other_location, location)
        ]

    def _would_collide(self, location: Location, wanted: Scope, other_location: Location, other_scope: Scope) -> bool:
        """Return whether a node with both labels would newly hold one result's value under the other's label."""
        with_both_labels = stored.node_ids(self._tx, f"(n:{quote(location.on)}:{quote(other_location.on)})")
        not_owned = with_both_labels[~np.isin(with_both_labels, self.owned(location).ids)]
        has_other_value = np.isin(not_owned, self._in_scope(other_scope, other_location).ids)
        is_new_location = location not in self.scope.locations
        return bool((wanted.includes(not_owned) | (has_other_value & is_new_location)).any())

    def _is_in_use(self, schema: LiveSchema, location: Location) -> bool:
        """Return whether a constraint, or a value that the result does not own, uses the location's property."""
        if location.kind == "relationship":
            return False
        if any(owners == [location.on] and location.name in keys for _, owners, keys in schema.constraints):
            return True
        if location.kind == "relationship_property":
            return schema.has_property(Relation((location.on,), Direction.OUT), location.name)
        if not schema.has_property(Place(location.on), location.name):
            return False
        # A node with several labels may carry this result's old value by way of another of them.
        carriers = f"(n:{quote(location.on)} WHERE n.{quote(location.name)} IS NOT NULL)"
        owned = self.owned(location).ids
        return not len(owned) or not np.isin(stored.node_ids(self._tx, carriers), owned).all()

    def _in_scope(self, scope: Scope, location: Location) -> StoredValues:
        """Return the values at the location that are on the scope's labels and at its nodes."""
        found = self._on_labels(scope, location)
        return found.take(scope.includes(found.starts) & scope.includes(found.ends))

    def _on_labels(self, scope: Scope, location: Location) -> StoredValues:
        """Return the values at the location that are on the scope's labels, at any node."""
        return StoredValues.union([self._read(location, ends) for ends in scope.ends_of(location) or [ANY_ENDS]])

    def _read_uncached(self, location: Location, end_labels: EndLabels) -> StoredValues:
        if location.is_on_nodes:
            ids, values = stored.node_values(self._tx, location.on, location.name)
            return StoredValues(ids, ids, ids, [values], np.ones(len(ids), np.bool_))
        # The last column tells whether the value is exclusive.
        if location.kind == "relationship":
            where = stored.HAS_SCORE_AND_RANK
            expressions = ["r.score", "r.rank", NO_OTHER_PROPERTY]
        else:
            value = f"r.{quote(location.key)}"
            where = f"{value} IS NOT NULL"
            expressions = [value, "true"]
        (ids, starts, ends), columns = stored.relationships(self._tx, location.owner, where, expressions, end_labels)
        return StoredValues(ids, starts, ends, columns[:-1], columns[-1].astype(np.bool_))


def _may_overlap(first: Location, second: Location) -> bool:
    """Return whether two locations can mean the same value, as they do on a node with both labels."""
    if (first.kind, first.name) != (second.kind, second.name):
        return False
    return first.kind != "relationship_property" or first.on == second.on  # a relationship has only one type
