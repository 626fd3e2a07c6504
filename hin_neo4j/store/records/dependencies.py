"""The labels, types and properties that a value was computed from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.records.record import Location


@dataclass(frozen=True)
class Dependencies:
    """A part of the graph, by its real names: what a cache entry or a result came from, or what a write changes."""

    labels: frozenset[str] = frozenset()
    types: frozenset[str] = frozenset()
    properties: frozenset[tuple[str, str]] = frozenset()  # each as its label or type, and its key
    uses_now: bool = False  # whether a condition compares with the time of the run
    whole_graph: bool = False  # for an answer about the schema, which any write may change

    @staticmethod
    def of_result(name: str) -> "Dependencies":
        """Return all that storing or dropping the result `name` may change, whatever its shape is or was."""
        keys = Layout(name).possible_properties()
        return Dependencies(types=frozenset({name}), properties=frozenset(("", key) for key in keys))

    @staticmethod
    def from_json(stored: Mapping[str, Iterable[str]]) -> "Dependencies":
        """Return the dependencies that a record's `reads` field holds."""
        properties = frozenset((owner, key) for owner, key in map(tuple, stored["properties"]))
        return Dependencies(frozenset(stored["labels"]), frozenset(stored["types"]), properties)

    def to_json(self) -> dict[str, list[object]]:
        """Return these dependencies as a record's `reads` field holds them."""
        properties = [list(pair) for pair in sorted(self.properties)]
        return {"labels": [*sorted(self.labels)], "types": [*sorted(self.types)], "properties": [*properties]}

    @property
    def keys(self) -> set[str]:
        """The names of the properties, without their labels and types."""
        return {key for _, key in self.properties}

    def includes(self, location: Location) -> bool:
        """Return whether the values that a stored result keeps at this location are among these."""
        return location.name in (self.types if location.kind == "relationship" else self.keys)

    def overlaps(self, change: "Dependencies") -> bool:
        """Return whether a change to that part of the graph may affect this one.

        Properties are compared by their keys alone, since a node may be written under one label and read under
        another.
        """
        return self.whole_graph or bool(
            self.labels & change.labels or self.types & change.types or self.keys & change.keys
        )


WHOLE_GRAPH = Dependencies(whole_graph=True)
