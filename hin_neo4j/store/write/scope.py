"""How far a result reaches: its names, the labels that they stand on, and the nodes that it scored."""

import base64
import zlib
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Direction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering
from hin_neo4j.store.records.record import Location, Record, describe_locations
from hin_neo4j.store.write.output import Output

Ends = tuple[str, str]  # the labels at a relationship's start and end; "" for any


@dataclass(frozen=True)
class Scope:
    locations: frozenset[Location]
    ends: frozenset[tuple[Location, Ends]]  # for the holdings that are on relationships
    nodes: Ids | None  # sorted. None where they are not known, and then the labels alone decide

    @staticmethod
    def of_output(output: Output) -> "Scope":
        scored, ends = [part.nodes.ids for part in output.node_values], set()
        if (pairs := output.pairs) is not None:
            for nodes, index in ((pairs.sources, pairs.source_index), (pairs.targets, pairs.target_index)):
                scored.append(nodes.ids[np.bincount(index, minlength=len(nodes)) > 0])
            start, end = pairs.sources.label, pairs.targets.label
            along = pairs.onto is None or pairs.onto.direction is Direction.OUT
            (location,) = (location for location in output.locations if location.kind != "node_property")
            ends.add((location, (start, end) if along else (end, start)))
        return Scope(frozenset(output.locations), frozenset(ends), Numbering(scored).ids)

    @staticmethod
    def of_record(record: Record, element_id: str) -> "Scope":
        locations, kept = frozenset(record.locations), record.properties.get("scope")
        if not locations:
            return NOTHING
        if kept is None:
            return Scope(locations, frozenset((one, ends) for one in locations for ends in _ends_of(one, record)), None)
        ends = frozenset((Location(*location), (start, end)) for location, start, end in kept["ends"])
        # An export or a copy gives every node a new id, the record too.
        lasting = kept["nodes"] is not None and kept["record"] == element_id
        return Scope(locations, ends, _unpack(kept["nodes"]) if lasting else None)

    def __or__(self, other: "Scope") -> "Scope":
        nodes = None if self.nodes is None or other.nodes is None else Numbering([self.nodes, other.nodes]).ids
        return Scope(self.locations | other.locations, self.ends | other.ends, nodes)

    def includes(self, ids: Ids) -> NDArray[np.bool_]:
        return np.ones(len(ids), np.bool_) if self.nodes is None else np.isin(ids, self.nodes)

    def ends_of(self, location: Location) -> list[Ends]:
        return sorted(ends for one, ends in self.ends if one == location)

    def as_properties(self, element_id: str) -> dict[str, Any]:
        """For the record that has this id."""
        ends = [[astuple(location), *labels] for location, labels in sorted(self.ends)]
        nodes = None if self.nodes is None else _pack(self.nodes)
        scope = {"ends": ends, "record": element_id, "nodes": nodes}
        return {"holds": describe_locations(self.locations), "scope": scope}


NOTHING = Scope(frozenset(), frozenset(), NO_IDS)


def _ends_of(location: Location, record: Record) -> set[Ends]:
    """For a record without `scope`. While it is incomplete, its `labels` may be those of another holding."""
    if location.kind == "node_property":
        return set()
    labels = record.properties["labels"] if record.is_complete else [""]
    if location.kind == "relationship":
        return {(location.on, labels[-1])}
    return {(labels[0], labels[-1]), (labels[-1], labels[0])}


def _pack(ids: Ids) -> str:
    """The gaps between ids are mostly small and alike, so they shrink to little. Text survives any export."""
    return base64.b64encode(zlib.compress(np.diff(ids, prepend=0).astype("<i8").tobytes(), 3)).decode()


def _unpack(text: str) -> Ids:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8"))
