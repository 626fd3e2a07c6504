"""Reads whole hops and labels once, each with the part of every relationship and node."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.errors import UsageError, counted, did_you_mean, listing
from hin_neo4j.paths.elements import ANY, Comparison, Place
from hin_neo4j.paths.formatting import format_name, format_value
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.connection.database import Parameters, Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering, locate_sorted
from hin_neo4j.store.read.hop_queries import ValueKey
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.parts.values import NOWHERE, SHARED, Part, PartColumn, as_part, kind_of
from hin_neo4j.store.read.reader import GraphReader

T = TypeVar("T")

_OFFENDERS_SHOWN = 3


class PartedNodes(NamedTuple):
    """Some nodes, by their rising ids, with the part of each."""

    ids: Ids
    column: PartColumn

    def parts_of(self, ids: Ids) -> PartColumn:
        """Return the parts of these nodes. One that is not among them is in no part, rather than in every part."""
        return self.column.take(locate_sorted(ids, self.ids))


class PartedEdges(NamedTuple):
    """A hop's relationships, with any values that were asked for, and the part of each."""

    edges: Edges
    values: list[list[Any]]
    column: PartColumn


@dataclass(frozen=True)
class _PartedKey(CacheKey[Any]):
    property: str
    what: Hashable


class _RecordingTransaction(Transaction):
    """Sends each query once, and answers it again from memory, also after the transaction has ended."""

    def __init__(self, server: Transaction) -> None:
        self._server = server
        self._rows: dict[tuple[str, str], list[tuple[Any, ...]]] = {}
        self.ids = server.ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[Any]:
        key = query, repr(parameters)
        if key not in self._rows:
            self._rows[key] = list(map(tuple, self._server.stream(query, parameters)))
        return iter(self._rows[key])


class Partition:
    """The graph as one transaction's reader sees it, divided by the values of a property.

    It keeps every answer. So what was asked while the transaction was open can be asked again afterwards.
    """

    def __init__(self, whole: GraphReader, property: str) -> None:
        self.whole = whole
        self.property = property
        self.tx = _RecordingTransaction(whole.tx)  # for the parts' questions about the schema
        self.has_failed = False  # whether the whole graph's reader has refused something
        self._answers: dict[Hashable, Any] = {}
        self._labels: dict[str, PartedNodes] = {}
        self._hops: dict[tuple[Hop, tuple[ValueKey, ...]], PartedEdges] = {}
        known = whole.tx.column("CALL db.propertyKeys() YIELD propertyKey RETURN propertyKey")
        if property not in known:  # a misspelling should not cost a read of the graph
            advice = did_you_mean(property, map(format_name, known), "properties")
            raise UsageError(f"--per {self._name}: nothing has ever had that property. {advice}")

    def once(self, what: Hashable, read: Callable[[], T]) -> T:
        """Return `read()`, which is called only the first time that `what` is asked for."""
        if what not in self._answers:
            try:
                self._answers[what] = read()
            except UsageError:
                self.has_failed = True
                raise
        answer: T = self._answers[what]
        return answer

    def _cached(self, what: Hashable, read: Callable[[], T]) -> T:
        """Do as `once` does, and let `in_memory` keep the answer for later runs."""
        answer: T = self.once(what, lambda: self.whole.cached(_PartedKey(self.property, what), read).value)
        return answer

    # The parts

    def parts(self) -> list[Part]:
        """Return, in order, the property's values on the labels and hops that have been read. There must be some."""
        columns = [read.column for read in self._labels.values()] + [read.column for read in self._hops.values()]
        # One type at a time, since Python takes True for 1.
        examples = {kind_of(part): part for column in columns for part in column.parts}
        self._require_one_kind(examples)
        if not examples:
            labels = listing(format_name(label) for label in self._labels if label != ANY) or "node"
            raise UsageError(
                f"--per {self._name}: none of what this run reads has that property: no {labels}, and no "
                "relationship between them."
            )
        return sorted({part for column in columns for part in column.parts})

    def shared_ids(self) -> Ids:
        """Return the rising ids of the nodes without the property, of the labels that have been read."""
        return Numbering([NO_IDS, *(nodes.ids[nodes.column.shared] for nodes in self._labels.values())]).ids

    @property
    def has_read_hops(self) -> bool:
        """Whether any relationships have been read."""
        return bool(self._hops)

    def part_of(self, node: NodeRef) -> Part | None:
        """Return a node's part, or None if it is shared."""
        ids = np.array([node.id])
        if self.whole.caches_steps:
            column = self.label(node.label).parts_of(ids)
            if column.codes[0] != NOWHERE:
                return None if column.codes[0] == SHARED else column.parts[column.codes[0]]
        (stored,) = self.whole.values(node.label, ids, self.property)
        if stored is None:
            return None
        return self._column([stored], "node", lambda _: self.whole.name_of(node)).parts[0]

    # Nodes

    def label(self, label: str) -> PartedNodes:
        """Return all nodes of a label."""
        if label not in self._labels:
            self._labels[label] = self._cached(("label", label), lambda: self._read_label(label))
        return self._labels[label]

    def _read_label(self, label: str) -> PartedNodes:
        own_ids, stored = self.whole.label_values(label, self.property)
        # The shared nodes are listed too, since one that is made later must not pass for one of them.
        shared_ids = NO_IDS
        if len(own_ids) != self.whole.schema.node_bound(label):
            shared_ids = self.whole.matching(Place(label, Comparison(self.property, "IS NULL")))

        def name(position: int) -> str:
            id = int(own_ids[position])
            return f"node #{id}" if label == ANY else self.whole.name_of(NodeRef(label, id))

        column = self._column(stored.tolist(), f"{format_name(label)} node" if label != ANY else "node", name)
        ids = np.concatenate([own_ids, shared_ids])
        codes = np.concatenate([column.codes, np.full(len(shared_ids), SHARED)])
        order = np.argsort(ids, kind="stable")
        return PartedNodes(ids[order], PartColumn(column.parts, codes[order]))

    def _parts_of(self, label: str, ids: Ids) -> PartColumn:
        # Logged again, so that the cached step which asks is dropped too if a stored result changes the property.
        self.whole.log.node_properties.add((label, self.property))
        return self.label(label).parts_of(ids)

    def matching(self, place: Place) -> PartedNodes:
        """Return the nodes that may stand at a place."""
        nodes = self.label(place.label)
        if place.where is None:
            return nodes

        def read() -> PartedNodes:
            ids = self.whole.matching(place)
            return PartedNodes(ids, self._parts_of(place.label, ids))

        return self._cached(("place", place), read)

    def names(self, label: str) -> Nodes:
        """Return the names and fingerprints of all of a label's nodes, in the order of their ids."""
        ids = self.label(label).ids

        def read() -> Nodes:
            self.whole.log.node_properties.add((label, self.property))  # these are the nodes that were read with it
            return self.whole.nodes(label, ids)

        return self._cached(("names", label), read)

    def label_values(self, label: str, key: str) -> tuple[PartedNodes, NDArray[np.object_]]:
        """Return the nodes of a label that have a property, and its values."""

        def read() -> tuple[PartedNodes, NDArray[np.object_]]:
            ids, values = self.whole.label_values(label, key)
            order = np.argsort(ids)
            return PartedNodes(ids[order], self._parts_of(label, ids[order])), values[order]

        self.label(label)
        return self._cached(("values", label, key), read)

    # Relationships

    def hop(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> PartedEdges:
        """Return the relationships of a hop of one step, with the values that `GraphReader.edges_with` describes."""
        what = hop, tuple(keys)
        if what not in self._hops:
            self.whole.require_room([hop, *(earlier for earlier, _ in self._hops)])
            for place in (hop.source, hop.target):
                self.label(place.label)
            self._hops[what] = self._cached(what, lambda: self._read_hop(hop, keys))
        return self._hops[what]

    def _read_hop(self, hop: Hop, keys: Sequence[ValueKey]) -> PartedEdges:
        whole = self.whole
        whole.log.relationship_properties.update((type, self.property) for type in hop.relation.types)
        has_property = whole.schema.any(hop.relation, Comparison(self.property, "IS NOT NULL"))
        wanted = [*keys, self.property] if has_property else keys
        edges, values = whole.edges_with(hop, wanted) if wanted else (whole.edges(hop), [])
        column = self._parts_of(hop.source.label, edges.sources) & self._parts_of(hop.target.label, edges.targets)
        if has_property:
            column &= self._column_of_relationships(hop, edges, values[-1])
        return PartedEdges(edges, values[: len(keys)], column)

    def _column_of_relationships(self, hop: Hop, edges: Edges, stored: list[Any]) -> PartColumn:
        having = np.flatnonzero([value != [] for value in stored])

        def name(position: int) -> str:
            id = int(edges.sources[having[position]])
            label = hop.source.label
            return "one from " + (f"node #{id}" if label == ANY else self.whole.name_of(NodeRef(label, id)))

        noun = f"{'|'.join(map(format_name, hop.relation.types))} relationship"
        column = self._column([stored[position] for position in having.tolist()], noun, name)
        codes = np.full(len(stored), SHARED)
        codes[having] = column.codes
        return PartColumn(column.parts, codes)

    # Checks

    def _column(self, stored: list[Any], noun: str, name: Callable[[int], str]) -> PartColumn:
        """Number the stored values, and refuse those that name no part. `name` names the one at a position."""
        types = set(map(type, stored))
        parts: list[Any] = stored
        if not (types <= {str} or types <= {int}):  # those need no look at each value
            parts = list(map(as_part, stored))
            unusable = [position for position, part in enumerate(parts) if part is None]
            if unusable:
                shown = (f"{name(position)} ({stored[position]!s:.40})" for position in unusable[:_OFFENDERS_SHOWN])
                raise UsageError(
                    f"--per {self._name} must be a single text, number, boolean or date, but is a list or another "
                    f"value on {counted(len(unusable), noun)}, such as {listing(shown)}."
                )
            first_of_kind = {kind_of(part): position for position, part in reversed(list(enumerate(parts)))}
            if len(first_of_kind) > 1:
                self._require_one_kind({kind: parts[at] for kind, at in first_of_kind.items()}, first_of_kind, name)
        code_of = {part: code for code, part in enumerate(dict.fromkeys(parts))}
        return PartColumn(list(code_of), np.fromiter(map(code_of.__getitem__, parts), np.int64, len(parts)))

    def _require_one_kind(
        self,
        examples: dict[str, Part],
        positions: dict[str, int] | None = None,
        name: Callable[[int], str] = str,
    ) -> None:
        if len(examples) > 1:
            shown = (
                f"{kind} ({format_value(part):.40}{f' on {name(positions[kind])}' if positions else ''})"
                for kind, part in sorted(examples.items())
            )
            raise UsageError(
                f"--per {self._name} has values of different types, which would split a part in silence: "
                f"{' and '.join(shown)}. Store it in one way."
            )

    @property
    def _name(self) -> str:
        return format_name(self.property)
