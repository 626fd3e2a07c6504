"""Reading a graph for one run, within one transaction: hops into matrices, and nodes with their marks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import ANY, Place, Relation
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.cache.cache import Kept, SharedReads
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeFinder
from hin_neo4j.store.nodes.node_set import Nodes, read_nodes, read_values
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering, locate_sorted
from hin_neo4j.store.nodes.properties import scan
from hin_neo4j.store.read.empty_path import require_instance
from hin_neo4j.store.read.hop_queries import HopQueries
from hin_neo4j.store.read.network import Edges, Network
from hin_neo4j.store.read.time_estimate import TimeEstimate
from hin_neo4j.store.read.value_types import check_value_types
from hin_neo4j.store.read.variable_length import sum_of_powers
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget

T = TypeVar("T")

BYTES_PER_RELATIONSHIP = 80  # as read, as a matrix each way, and as a solver's scaled copy
BYTES_PER_NODE = 160  # its name, its mark and its scores
# Past this share of a label, reading a whole hop is quicker than seeking its nodes one by one.
_SEEK_SHARE = 0.25


class GraphReader:
    remembers = False  # whether later runs get what this one has `kept`

    def __init__(
        self, tx: Transaction, budget: Budget, shared: SharedReads | None = None, view: View | None = None
    ) -> None:
        self.tx = tx
        self.budget = budget
        self.schema = LiveSchema(tx, view)
        self.notes = list(self.schema.resolved_view.notes)
        self.finder = NodeFinder(self.schema)
        self.queries = HopQueries(tx, self.schema)
        self.hops_read: set[Hop] = set()
        self.bytes_read = 0  # an estimate, for the whole hops and the nodes
        self.time_estimate = TimeEstimate()  # a method that solves for long sets its own
        self._shared = shared
        self._whole: dict[Hop, Edges] = {}
        self._partial: dict[Hop, tuple[Ids, Edges]] = {}  # the source nodes covered, and all their edges
        self._included: dict[str, list[Ids]] = defaultdict(list)
        self._checked: set[Place | Relation] = set()

    def estimate(self, hops: Iterable[Hop], *, exact: bool = False) -> int:
        """The memory for reading and solving these hops."""
        sizes, nodes = self.sizes(hops, exact=exact)
        return BYTES_PER_RELATIONSHIP * sum(sizes.values()) + BYTES_PER_NODE * sum(nodes.values())

    def sizes(self, hops: Iterable[Hop], *, exact: bool) -> tuple[dict[Hop, int], dict[str, int]]:
        """The relationships of each hop, by the count store's bound or by counting; and each label's most nodes."""
        count = self.schema.exact_count if exact else self.schema.hop_bound
        sizes = {hop: count(hop) for hop in {hop.forward() for hop in hops}}
        nodes: dict[str, int] = defaultdict(int)
        for hop, size in sizes.items():
            for label in (hop.source.label, hop.target.label):
                nodes[label] = min(nodes[label] + size, self.schema.node_count(label))
        return sizes, nodes

    def read(self, hops: Iterable[Hop]) -> None:
        """Read these hops whole. A hop and its reverse are read once."""
        wanted = [hop for hop in dict.fromkeys(hop.forward() for hop in hops) if hop not in self._whole]
        self.require_room([*self._whole, *wanted])
        for hop in wanted:
            self.check(hop)
            self._whole[hop] = self._read_whole(hop)

    def pieces(self, hops: Sequence[Hop]) -> Iterator[Iterable[Edges]]:
        """Each hop, piece by piece. Nothing is kept, unless runs share their hops and there is room for these."""
        sharing = self._shared is not None and self.estimate(hops) <= self.budget.limit
        self.time_estimate.warn_if_long(self.schema, hops)
        for hop in hops:
            self.check(hop)
            yield [self._read_whole(hop)] if sharing else (edges for edges, _ in self.chunks(hop))

    def _read_whole(self, hop: Hop) -> Edges:
        def read() -> Edges:
            return Edges.join([edges for edges, _ in GraphReader.chunks(self, hop)])

        shared, key = self._shared, (self.schema.view, "hop", hop)
        if shared is None or ANY in (hop.source.label, hop.target.label):
            return read()
        edges: Edges | None = shared.get(key)
        if edges is None:
            return shared.kept(key, lambda: self._mark(shared, hop, read()))
        shared.reused += 1
        self.bytes_read += BYTES_PER_RELATIONSHIP * len(edges)
        return edges

    def _mark(self, shared: SharedReads, hop: Hop, edges: Edges) -> Edges:
        self._shared_nodes(shared, hop.source.label, Numbering([edges.sources]).ids)
        self._shared_nodes(shared, hop.target.label, Numbering([edges.targets]).ids)
        return edges

    def kept(self, key: Hashable, make: Callable[[], T]) -> Kept[T]:
        """A part of the reading that depends only on the key, and reads the marks of the nodes that it scores."""
        return Kept(make())

    def require_room(self, hops: Sequence[Hop]) -> None:
        if self.estimate(hops) > self.budget.limit:
            self.budget.require(self.estimate(hops, exact=True), "This graph")
        self.time_estimate.warn_if_long(self.schema, hops)

    def chunks(self, hop: Hop, further: Sequence[str | None] = ()) -> Iterator[tuple[Edges, list[list[Any]]]]:
        """A whole hop, piece by piece, with `further` values of each relationship. Nothing is kept."""
        self.check(hop)
        if hop.relation.lengths:
            if further:
                raise UsageError(f"{hop} has a variable length, so it has no one type or property to go by.")
            step = Edges.join([edges for edges, _ in self.chunks(hop.one_step())])
            yield sum_of_powers(hop, step, self.matching(hop.source), self.matching(hop.target), self.budget), []
            return
        query, size = self.queries.whole(hop, further), self.schema.hop_bound(hop)
        with progress.step(f"Reading {'|'.join(hop.relation.types)}", size, "A condition would narrow it.") as advance:
            for chunk in self.queries.chunks(hop, query):
                advance(len(chunk[0]))
                self.bytes_read += BYTES_PER_RELATIONSHIP * len(chunk[0])
                yield chunk

    def edges_with(self, hop: Hop, keys: Sequence[str | None]) -> tuple[Edges, list[list[Any]]]:
        """A whole hop, with each relationship's value of these properties (`[]` for none), or its type for None."""
        chunks = list(self.chunks(hop, keys))
        columns = [[value for _, further in chunks for value in further[number]] for number in range(len(keys))]
        return Edges.join([edges for edges, _ in chunks]), columns

    def values(self, label: str, ids: Ids, key: str) -> list[Any]:
        """Each node's value of a property, or None."""
        return read_values(self.tx, self.schema.resolved_view.real_label(label), ids, key)

    def edges(self, hop: Hop) -> Edges:
        self.read([hop])
        return self._whole[hop] if hop in self._whole else self._whole[hop.reversed()].reversed()

    def expand(self, hop: Hop, sources: Ids) -> Ids:
        """Read at least the hop's relationships from these distinct nodes, and give the nodes that they reach."""
        covered, edges = self._partial.get(hop, (NO_IDS, Edges.join([])))
        new = sources[~np.isin(sources, covered)]
        most = max(_SEEK_SHARE * self.schema.node_count(hop.source.label), 100)
        if hop.forward() in self._whole or self._shared or hop.relation.lengths or len(new) > most:
            edges = self.edges(hop)
        else:
            self.check(hop)
            queries = (self.queries.from_nodes(hop, new[part]) for part in batches(len(new), self.queries.step(hop)))
            edges = Edges.join([edges, *(read for query in queries for read, _ in self.queries.chunks(hop, query))])
            self._partial[hop] = np.concatenate([covered, new]), edges
            held = sum(len(read) for _, read in self._partial.values())
            self.budget.require(BYTES_PER_RELATIONSHIP * held, "This neighbourhood")
        return Numbering([edges.targets[np.isin(edges.sources, sources)]]).ids

    def check(self, hop: Hop) -> None:
        self.hops_read.add(hop)
        for owner in (hop.source, hop.forward().relation, hop.target):
            self._check_values(owner)

    def _check_values(self, owner: Place | Relation) -> None:
        if owner not in self._checked:
            self.notes += check_value_types(self.schema, owner)
            self._checked.add(owner)

    def matching(self, place: Place) -> Ids:
        """The ids of every node that may stand at this place."""
        self._check_values(place)
        formatter = self.schema.formatter()
        return Numbering([scan(self.tx, formatter.query(f"MATCH {formatter.place(place, 'n')}"))[0]]).ids

    def include(self, label: str, ids: Ids) -> None:
        """Give these nodes rows and columns in the network, even if no hop touches them."""
        self._included[label].append(ids)

    def network(self) -> Network:
        """The matrices of all that was read, which the reader then lets go."""
        return Network(self.take_edges(), self._included)

    def take_edges(self) -> dict[Hop, Edges]:
        """All that was read, by forward hop. Of a hop read in part, each expanded node has all its edges."""
        edges, nothing = self._whole, (NO_IDS, Edges.join([]))
        for hop in dict.fromkeys(hop.forward() for hop in self._partial):
            if hop not in edges:
                covered, along = self._partial.get(hop, nothing)
                against = self._partial.get(hop.reversed(), nothing)[1].reversed()
                edges[hop] = Edges.join([along, against.take(~np.isin(against.sources, covered))])
        self._whole, self._partial = {}, {}
        return edges

    def expand_path(self, path: MetaPath, sources: Ids, steps: int | None = None) -> list[list[Ids]]:
        """Read what these nodes reach along the path, or its first steps. Gives the nodes of each place."""
        reached = [[sources]]
        for index, step in enumerate(path.steps[:steps]):
            arrivals: dict[int, Ids] = {}
            for wire in step:
                ids = self.expand(path.hop(index, wire), reached[-1][wire.source])
                arrivals[wire.target] = np.intersect1d(arrivals[wire.target], ids) if wire.target in arrivals else ids
            reached.append([arrivals[member] for member in sorted(arrivals)])
        return reached

    def read_paths(self, *paths: MetaPath) -> Network:
        """The network of these whole paths, each of which must have an instance."""
        self.read(hop for path in paths for hop in path.hops)
        network = self.network()
        for path in paths:
            require_instance(self.schema, path, network)
        return network

    def nodes(self, label: str, ids: Ids) -> Nodes:
        """Their names and marks, in the order of `ids`."""
        self.bytes_read += BYTES_PER_NODE * len(ids)
        if self._shared is None:
            return self._read_nodes(label, ids)
        known = self._shared_nodes(self._shared, label, ids)
        return known.take(np.searchsorted(known.ids, ids))

    def _read_nodes(self, label: str, ids: Ids) -> Nodes:
        return read_nodes(self.tx, self.schema, label, ids)

    def _shared_nodes(self, shared: SharedReads, label: str, ids: Ids) -> Nodes:
        """The label's shared nodes, with these among them."""
        known = shared.nodes(self.schema.view, label) or self._read_nodes(label, NO_IDS)
        if len(new := ids[locate_sorted(ids, known.ids) < 0]):
            known = known.join(self._read_nodes(label, np.unique(new)))
            shared.keep_nodes(self.schema.view, known := known.take(np.argsort(known.ids)))
        return known
