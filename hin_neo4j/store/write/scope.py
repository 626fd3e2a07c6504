"""How far a result reaches: its locations, the labels at its relationships' ends, and the nodes that it scored."""

import base64
import zlib
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import member_labels
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering
from hin_neo4j.store.records.record import Location, Record, describe_locations
from hin_neo4j.store.write.output import Output

EndLabels = tuple[str, str]  # the labels at a relationship's start and end; "" for any
ANY_ENDS: EndLabels = ("", "")


@dataclass(frozen=True)
class Scope:
    """The part of the graph in which a result may own values."""

    locations: frozenset[Location]
    ends: frozenset[tuple[Location, EndLabels]]  # for the locations that are on relationships
    nodes: Ids | None  # sorted. None where they are not known, and then the labels alone decide

    @staticmethod
    def of_output(output: Output) -> "Scope":
        """Return the scope that `output` has once it is stored."""
        scored = [part.nodes.ids for part in output.node_values]
        ends = set()
        if (pairs := output.pairs) is not None:
            for nodes, index in ((pairs.sources, pairs.source_index), (pairs.targets, pairs.target_index)):
                is_in_a_pair = np.bincount(index, minlength=len(nodes)) > 0
                scored.append(nodes.ids[is_in_a_pair])
            for source, target in product(member_labels(pairs.sources.label), member_labels(pairs.targets.label)):
                end_labels = (source, target) if pairs.starts_at_source else (target, source)
                ends.add((pairs.location(output.name), end_labels))
        return Scope(frozenset(output.locations), frozenset(ends), Numbering(scored).ids)

    @staticmethod
    def of_record(record: Record, element_id: str) -> "Scope":
        """Return the scope of a stored result, whose record is the node `element_id`."""
        locations = frozenset(record.locations)
        if not locations:
            return EMPTY_SCOPE
        stored = record.properties.get("scope")
        if stored is None:
            ends = frozenset(
                (location, end_labels) for location in locations for end_labels in _infer_ends(location, record)
            )
            return Scope(locations, ends, None)
        ends = frozenset((Location(*location), (start, end)) for location, start, end in stored["ends"])
        # An export or a copy gives every node a new id, the record too.
        ids_are_valid = stored["nodes"] is not None and stored["record"] == element_id
        return Scope(locations, ends, _decompress_ids(stored["nodes"]) if ids_are_valid else None)

    def __or__(self, other: "Scope") -> "Scope":
        nodes = None if self.nodes is None or other.nodes is None else Numbering([self.nodes, other.nodes]).ids
        return Scope(self.locations | other.locations, self.ends | other.ends, nodes)

    def includes(self, ids: Ids) -> NDArray[np.bool_]:
        """Return which of these nodes are in the scope: all, if the scope does not know its nodes."""
        return np.ones(len(ids), np.bool_) if self.nodes is None else np.isin(ids, self.nodes)

    def ends_of(self, location: Location) -> list[EndLabels]:
        """Return the pairs of labels between which the location's relationships run."""
        return sorted(end_labels for candidate, end_labels in self.ends if candidate == location)

    def as_properties(self, element_id: str) -> dict[str, Any]:
        """Return the scope as the fields of the record that is the node `element_id`."""
        ends = [[astuple(location), *end_labels] for location, end_labels in sorted(self.ends)]
        nodes = None if self.nodes is None else _compress_ids(self.nodes)
        scope = {"ends": ends, "record": element_id, "nodes": nodes}
        return {"holds": describe_locations(self.locations), "scope": scope}


EMPTY_SCOPE = Scope(frozenset(), frozenset(), NO_IDS)


def _infer_ends(location: Location, record: Record) -> set[EndLabels]:
    """Return the labels at the ends of the location's relationships, for a record that has no `scope` field."""
    if location.is_on_nodes:
        return set()
    # While a record is incomplete, its `labels` may be those of another location.
    labels = record.properties["labels"] if record.is_complete else [""]
    if location.kind == "relationship":
        return {(location.on, labels[-1])}
    return {(labels[0], labels[-1]), (labels[-1], labels[0])}


def _compress_ids(ids: Ids) -> str:
    # The gaps between sorted ids are mostly small and alike, so they compress well. Text survives any export.
    gaps = np.diff(ids, prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(gaps.tobytes(), 3)).decode()


def _decompress_ids(text: str) -> Ids:
    gaps = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8")
    return np.cumsum(gaps)
