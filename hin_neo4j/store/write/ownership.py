"""What in the graph is a result's own. A write changes only that, and is refused if it would take in more.

A value is a result's if it has one of the result's names, on the result's labels, at nodes that the result
scored. A relationship of its type must also have a score, a rank and no other property.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Location, Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write.output import Output
from hin_neo4j.store.write.scope import NOTHING, Ends, Scope

PLAIN = "size(keys(r)) = 2"  # of a relationship with a score and a rank: the user has added nothing


@dataclass(frozen=True)
class StoredValues:
    """Nodes or relationships with values under a holding's name. A node is its own start and end."""

    ids: Ids
    starts: Ids
    ends: Ids
    values: list[stored.Values]  # the property; or the score and the rank
    alone: NDArray[np.bool_]  # False where someone else has a share, so that it must stay

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, at: Ids | NDArray[np.bool_]) -> "StoredValues":
        return StoredValues(
            self.ids[at], self.starts[at], self.ends[at], [one[at] for one in self.values], self.alone[at]
        )

    def without(self, ids: Ids) -> "StoredValues":
        return self.take(~np.isin(self.ids, ids))

    @staticmethod
    def join(parts: list["StoredValues"]) -> "StoredValues":
        """What several labels lead to counts once."""
        if len(parts) == 1:
            return parts[0]
        ids, starts, ends = (np.concatenate([NO_IDS, *(getattr(one, name) for one in parts)]) for name in _IDS)
        values = [np.concatenate(column) for column in zip(*(one.values for one in parts), strict=True)]
        alone = np.concatenate([np.empty(0, np.bool_), *(one.alone for one in parts)])
        joined = StoredValues(ids, starts, ends, values or [np.empty(0, object)] * 2, alone)
        return joined.take(np.unique(ids, return_index=True)[1])


_IDS = ("ids", "starts", "ends")


class Ownership:
    """Of one result, as one transaction sees it."""

    def __init__(self, tx: Transaction, name: str) -> None:
        self._tx = tx
        self.name = name
        rows = tx.rows("MATCH (r:HinResult) RETURN properties(r), elementId(r)")
        records = [(Record.decode(properties), id) for properties, id in rows]
        self.others = {
            record.name: Scope.of_record(record, id) for record, id in records if record.is_known or record.name == name
        }
        self.scope = self.others.pop(name, NOTHING)
        self.own = cache(self._own)
        self._read = cache(self._read_between)

    def _own(self, location: Location) -> StoredValues:
        """What the result has under the holding's name, whichever of its labels that is on."""
        own = StoredValues.join(
            [self._within(self.scope, one) for one in sorted(self.scope.locations) if _alike(one, location)]
        )
        for _, scope, rival in self._rivals(location):
            both = np.isin(own.ids, self._within(scope, rival).ids)
            # One that knows its nodes has the better claim. Between equals, neither removes the value.
            if (self.scope.nodes is None) == (scope.nodes is None):
                own = StoredValues(own.ids, own.starts, own.ends, own.values, own.alone & ~both)
            elif self.scope.nodes is None:
                own = own.take(~both)
        return own

    def foreign(self, location: Location) -> int:
        """How many values stand under one of the result's holdings, and will outlast it."""
        own = self.own(location)
        return len(self._under(self.scope, location).without(own.ids[own.alone]))

    def refusal(self, output: Output, wanted: Scope) -> str | None:
        """Why the output, whose scope is `wanted`, may not be stored."""
        return next(self._refusals(LiveSchema(self._tx), output, wanted), None)

    def _refusals(self, schema: LiveSchema, output: Output, wanted: Scope) -> Iterator[str]:
        name, held = self.name, self.scope.locations
        # A type is listed for as long as an index names it, so its relationships must be counted.
        if name in schema.types and schema.relationship_count(name) and all(h.kind != "relationship" for h in held):
            yield f"{name} is already a relationship type of yours"
        # The bare name counts on every label involved, even where the result stores it otherwise.
        bare = [Location("node_property", name, nodes.label) for nodes in output.node_sets]
        for location in dict.fromkeys([*output.locations, *bare]):
            where = f"{location.on}.{location.name}"
            for other, scope, rival in self._rivals(location):
                if rival == location:
                    yield f"{where} belongs to the stored result {other}"
                elif location in wanted.locations and self._meet(location, wanted, rival, scope):
                    theirs = f"{rival.on}.{rival.name} belongs to the stored result {other}"
                    yield f"{theirs}, and some {location.on} nodes are {rival.on} nodes too"
            if location not in held and self._is_in_use(schema, location):
                yield f"{where} is already a property of yours"
            elif location in wanted.locations and (location in held or (held and location.kind == "relationship")):
                taken_in = self._within(wanted, location).without(self.own(location).ids)
                if count := int(taken_in.alone.sum()):
                    what = f"{name} relationships" if location.kind == "relationship" else f"values of {where}"
                    yield f"This run would take over {what} that {name} did not store ({count:,})"

    def _rivals(self, location: Location) -> list[tuple[str, Scope, Location]]:
        """Other results' holdings of the same name."""
        return [
            (other, scope, rival)
            for other, scope in sorted(self.others.items())
            for rival in sorted(scope.locations)
            if _alike(rival, location)
        ]

    def _meet(self, location: Location, wanted: Scope, rival: Location, scope: Scope) -> bool:
        """Whether a node with both labels would newly hold one result's value under the other's label."""
        shared = stored.node_ids(self._tx, f"(n:{quote(location.on)}:{quote(rival.on)})")
        shared = shared[~np.isin(shared, self.own(location).ids)]
        theirs = np.isin(shared, self._within(scope, rival).ids) & (location not in self.scope.locations)
        return bool((wanted.includes(shared) | theirs).any())

    def _is_in_use(self, schema: LiveSchema, location: Location) -> bool:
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
        own = self.own(location).ids
        return not len(own) or not np.isin(stored.node_ids(self._tx, carriers), own).all()

    def _within(self, scope: Scope, location: Location) -> StoredValues:
        found = self._under(scope, location)
        return found.take(scope.includes(found.starts) & scope.includes(found.ends))

    def _under(self, scope: Scope, location: Location) -> StoredValues:
        return StoredValues.join([self._read(location, ends) for ends in scope.ends_of(location) or [("", "")]])

    def _read_between(self, location: Location, labels: Ends) -> StoredValues:
        if location.kind == "node_property":
            ids, values = stored.node_values(self._tx, location.on, location.name)
            return StoredValues(ids, ids, ids, [values], np.ones(len(ids), np.bool_))
        if location.kind == "relationship":
            type, where, columns = location.name, stored.SCORED, ["r.score", "r.rank", PLAIN]
        else:
            key = f"r.{quote(location.name)}"
            type, where, columns = location.on, f"{key} IS NOT NULL", [key, "true"]
        (ids, starts, ends), (*columns_read, alone) = stored.relationships(self._tx, type, where, columns, labels)
        return StoredValues(ids, starts, ends, columns_read, alone.astype(np.bool_))


def _alike(one: Location, other: Location) -> bool:
    """Whether the two can mean the same value, as they do on a node with both labels."""
    same_type = one.on == other.on or one.kind != "relationship_property"
    return (one.kind, one.name) == (other.kind, other.name) and same_type
