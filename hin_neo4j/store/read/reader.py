"""Reading the graph for one run, within one transaction: hops into matrices, and nodes with their fingerprints."""

import weakref
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Place, Relation, Weight, member_labels
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.cache.digest import Column, TableHash, digest_of
from hin_neo4j.store.cache.read_log import ReadLog
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeFinder, NodeRef
from hin_neo4j.store.nodes.matcher import Matcher
from hin_neo4j.store.nodes.node_set import Nodes, label_values, read_nodes, read_values
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering
from hin_neo4j.store.nodes.properties import scan
from hin_neo4j.store.read.empty_path import require_instance
from hin_neo4j.store.read.hop_queries import HopQueries, ValueKey
from hin_neo4j.store.read.network import Edges, Network
from hin_neo4j.store.read.time_estimate import TimeEstimate
from hin_neo4j.store.read.variable_length import sum_of_powers
from hin_neo4j.store.read.weights.queries import NodeNumbers, TimeScale
from hin_neo4j.store.read.weights.weigher import Weigher
from hin_neo4j.store.schema.checks.value_types import check_value_types
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget

T = TypeVar("T")
Derived = TypeVar("Derived")
Chunk = tuple[Edges, list[list[Any]]]  # some relationships, and a column for each value that was asked for

BYTES_PER_RELATIONSHIP = 80  # as read, as a matrix each way, and as a solver's scaled copy
BYTES_PER_NODE = 160  # its name, its fingerprint and its scores
# Past this share of a label, reading a whole hop is quicker than seeking its nodes one by one.
_SEEK_SHARE = 0.25
_ALWAYS_SOUGHT = 100  # nodes


@dataclass(frozen=True)
class Cached(Generic[T]):
    """What `GraphReader.cached` returns: a value, and a way to cache what is computed from it."""

    value: T

    def derive(self, key: CacheKey[Derived], compute: Callable[[], Derived]) -> Derived:
        """Return `compute()`, which must follow from the value and the key alone. It is cached if the value is."""
        return compute()


class _PartialHop(NamedTuple):
    sources: Ids  # the nodes that were expanded
    edges: Edges  # all of their relationships


_NOTHING_READ = _PartialHop(NO_IDS, Edges.join([]))


class GraphReader:
    """Reads hops, nodes and properties through a view, and records all of it in `log`.

    A method first calls `read` or `expand` for its hops, and then takes their matrices from `network`.
    """

    caches_steps = False  # whether later runs get what this one passes through `cached`
    lists_sources = True  # False for `--live`, where only the nodes of `--from` get lists

    def __init__(self, tx: Transaction, budget: Budget, view: View | None = None) -> None:
        self.tx = tx
        self.budget = budget
        self.schema = LiveSchema(tx, view)
        self.log = ReadLog(notes=list(self.schema.resolved_view.notes))
        self.finder = NodeFinder(self.schema, LoggingMatcher(self))
        self.queries = HopQueries(tx, self.schema)
        self.time_estimate = TimeEstimate()  # a method that solves for long sets its own
        self._whole: dict[Hop, Edges] = {}
        self._partial: dict[Hop, _PartialHop] = {}
        self._node_numbers: dict[Weight, NodeNumbers] = {}
        self._time_scales: dict[Weight, TimeScale] = {}
        self._included: dict[str, list[Ids]] = defaultdict(list)
        self._value_type_notes: dict[Place | Relation, list[str]] = {}
        # A neighbourhood has the same digest whether its hops are sought or read whole. So these hold the terms of the
        # hops that were read whole only for that, and the nodes that it reaches.
        self._terms_set_aside: dict[Hop, set[str]] = defaultdict(set)
        self._neighbourhood: list[Ids] = []

    @property
    def notes(self) -> list[str]:
        """What the user should know about the data. A method may add to these."""
        return self.log.notes

    @notes.setter
    def notes(self, notes: list[str]) -> None:
        self.log.notes = notes

    def cached(self, key: CacheKey[T], compute: Callable[[], T]) -> Cached[T]:
        """Return the value of a step of reading that depends on the key and the graph alone.

        This reader always computes it. That of `in_memory` does so once.
        """
        return Cached(compute())

    # The digest

    def digest(self) -> str:
        """Return a text that is the same for two runs if, and only if, they have read the same."""
        terms = set(self.log.digest_terms)
        for text, node in self.finder.found:
            terms |= TableHash(f"{node.label} {text}", self.tx.ids).add([np.array([node.id])]).terms()
        return digest_of(terms)

    def add_to_digest(self, what: str, ids: Ids | None = None, values: Column | None = None) -> None:
        """Make the digest depend on the text `what` or, under that name, on these nodes and their values.

        A method calls this only for what decides its result and did not come from this reader's hops, nodes or values.
        """
        if ids is None:
            self.log.digest_terms.add(what)
        else:
            self._log_nodes(what, ids, values)

    def _log_nodes(self, what: str, ids: Ids, values: Column | None = None) -> None:
        self.log.digest_terms |= TableHash(what, self.tx.ids).add([ids], [values]).terms()

    # Memory

    def estimate(self, hops: Iterable[Hop], *, exact: bool = False) -> int:
        """Return the bytes that reading and solving these hops would take."""
        relationships, nodes = self.sizes(hops, exact=exact)
        return BYTES_PER_RELATIONSHIP * sum(relationships.values()) + BYTES_PER_NODE * sum(nodes.values())

    def sizes(self, hops: Iterable[Hop], *, exact: bool) -> tuple[dict[Hop, int], dict[str, int]]:
        """Return the number of relationships of each hop, and the most nodes of each label that they can touch.

        The numbers of relationships are the count store's upper bounds, unless `exact` has them counted.
        """
        count = self.schema.exact_count if exact else self.schema.hop_bound
        relationships = {hop: count(hop) for hop in {hop.forward() for hop in hops}}
        nodes: dict[str, int] = defaultdict(int)
        for hop, size in relationships.items():
            for label in (hop.source.label, hop.target.label):
                nodes[label] = min(nodes[label] + size, self.schema.node_bound(label))
        return relationships, nodes

    def require_room(self, hops: Sequence[Hop]) -> None:
        """Raise unless these hops fit in the memory budget, and warn if working on them will take long."""
        needed = self.estimate(hops)
        if needed > self.budget.room:  # only then is counting worth a scan
            needed = self.estimate(hops, exact=True)
        self.budget.require(needed, "This graph")
        self.time_estimate.warn_if_long(self.schema, hops)

    # Whole hops

    def read(self, hops: Iterable[Hop]) -> None:
        """Read these hops whole, for `network`. A hop and its reverse are read once."""
        forward_hops = dict.fromkeys(hop.forward() for hop in hops)
        unread = [hop for hop in forward_hops if hop not in self._whole]
        self.require_room([*self._whole, *unread])
        for hop in unread:
            self._whole[hop] = self._read_whole(hop)
        for hop in forward_hops:
            self.log.digest_terms |= self._terms_set_aside.pop(hop, set())

    def read_paths(self, *paths: MetaPath) -> Network:
        """Read these whole paths, each of which must have an instance, and return their network."""
        self.read(hop for path in paths for hop in path.hops)
        network = self.network()
        for path in paths:
            require_instance(self.schema, path, network)
        return network

    def edges(self, hop: Hop) -> Edges:
        """Read a hop whole, for `network`, and return its relationships."""
        self.read([hop])
        return self._whole[hop] if hop in self._whole else self._whole[hop.reversed()].reversed()

    def edges_with(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> Chunk:
        """Return a whole hop, and each relationship's values of these properties. It is not added to `network`.

        A missing value is `[]`. The key None stands for the relationship's type.
        """
        chunks = list(self.chunks(hop, keys))
        columns = [[value for _, values in chunks for value in values[number]] for number in range(len(keys))]
        return Edges.join([edges for edges, _ in chunks]), columns

    def pieces(self, hops: Sequence[Hop]) -> Iterator[Iterable[Edges]]:
        """Yield each hop as a stream of pieces, for a method that cannot hold its hops whole."""
        self.time_estimate.warn_if_long(self.schema, hops)
        for hop in hops:
            yield (edges for edges, _ in self.chunks(hop))

    def chunks(self, hop: Hop, keys: Sequence[ValueKey] = ()) -> Iterator[Chunk]:
        """Stream a whole hop from the server, with the values that `edges_with` describes."""
        table = TableHash(f"{hop} {list(map(str, keys))}", self.tx.ids)
        with closing(self._weighted_chunks(hop, keys)) as chunks:
            for edges, values in chunks:
                table.add([edges.sources, edges.targets], [edges.weights, *values])
                yield edges, values
        self.log.digest_terms |= table.terms()

    def _weighted_chunks(self, hop: Hop, keys: Sequence[ValueKey]) -> Generator[Chunk, None, None]:
        self.queries.kept_nodes.at_ends(hop)  # first, since its scans may spare those of the check
        self.check(hop)
        properties = [key for key in keys if isinstance(key, str)]
        self.log.relationship_properties.update(product(hop.relation.types, properties))
        weigher = Weigher(self, hop, self.queries.offenders)
        if hop.relation.lengths:
            if keys:
                raise UsageError(f"{hop} has a variable length, so it has no one type or property to go by.")
            step, _ = self.edges_with(hop.one_step())
            walks = sum_of_powers(hop, step, self.matching(hop.source), self.matching(hop.target), self.budget)
            yield weigher.with_node_weights(walks), []
            return
        with closing(self._stream(hop.as_stored(), [*keys, *hop.relation.half_lives])) as stream:
            for edges, columns in stream:
                values, times = columns[: len(keys)], columns[len(keys) :]
                yield weigher.with_node_weights(weigher.decayed(edges, times)), values

    def _stream(self, hop: Hop, keys: Sequence[ValueKey]) -> Generator[Chunk, None, None]:
        """Stream a hop of one step as it is stored: without half-lives, or weights on nodes."""
        description = f"Reading {'|'.join(hop.relation.types)}"
        unread = self.schema.hop_bound(hop)
        with progress.step(description, unread, "A condition would narrow it.") as advance:
            for edges, values in self.queries.whole_chunks(hop, keys):
                advance(len(edges))
                self.log.bytes += BYTES_PER_RELATIONSHIP * len(edges)
                unread -= len(edges)
                yield edges, values
        if unread > 0:  # only then can --where have dropped a relationship by mistake
            self.notes += self.schema.check_where(hop.relation)
            if self.schema.resolved_view.filter and (total := self.schema.unfiltered_count(hop)):
                types = "|".join(hop.relation.types)
                self.notes.append(f"--where leaves out {unread:,} of the {total:,} {types} relationships.")

    def _read_whole(self, hop: Hop) -> Edges:
        return self.edges_with(hop)[0]

    def check(self, hop: Hop) -> None:
        """Record that the run follows this hop, and check the types of the values that its conditions compare."""
        self.log.hops.add(hop)
        for owner in (hop.source, hop.forward().relation, hop.target):
            self._check_value_types(owner)

    def _check_value_types(self, owner: Place | Relation) -> None:
        if owner not in self._value_type_notes:
            self._value_type_notes[owner] = check_value_types(self.schema, owner)
            if isinstance(owner, Place) and not self.queries.kept_nodes.needs_no_check(owner.label):
                self._value_type_notes[owner] += self.schema.check_where(owner)
        # Each time, since a cached step must hold its notes even if an earlier step met the same condition.
        self.notes += [note for note in self._value_type_notes[owner] if note not in self.notes]

    # Neighbourhoods

    def expand(self, hop: Hop, sources: Ids) -> Ids:
        """Read at least the hop's relationships from these distinct nodes, and return the nodes that they reach."""
        expanded, edges = self._partial.get(hop, _NOTHING_READ)
        new = sources[~np.isin(sources, expanded)]
        if self._is_quicker_whole(hop, len(new)):
            terms: set[str] = set()
            with self.log.setting_aside(terms):
                edges = self.edges(hop)
            self._terms_set_aside[hop.forward()] = terms
        else:
            edges = Edges.join([edges, *self._seek(hop, new)])
            self._partial[hop] = _PartialHop(np.concatenate([expanded, new]), edges)
            held = sum(len(partial.edges) for partial in self._partial.values())
            self.budget.require(BYTES_PER_RELATIONSHIP * held, "This neighbourhood")
        edges = edges.take(np.isin(edges.sources, sources))
        table = TableHash(f"some of {hop}", self.tx.ids).add([edges.sources, edges.targets], [edges.weights])
        self.log.digest_terms |= table.terms()
        reached = Numbering([edges.targets]).ids
        self._neighbourhood += [sources, reached]
        return reached

    def expand_path(self, path: MetaPath, sources: Ids, steps: int | None = None) -> list[list[Ids]]:
        """Read what these nodes reach along the path, or its first steps. Return each layer's nodes, by place."""
        reached = [[sources]]
        for index, step in enumerate(path.steps[:steps]):
            arrivals: dict[int, Ids] = {}
            for wire in step:
                ids = self.expand(path.hop(index, wire), reached[-1][wire.source])
                # In a meta-structure, a node must be reached along every wire that leads to its place.
                arrivals[wire.target] = np.intersect1d(arrivals[wire.target], ids) if wire.target in arrivals else ids
            reached.append([arrivals[member] for member in sorted(arrivals)])
        return reached

    def _is_quicker_whole(self, hop: Hop, new_sources: int) -> bool:
        most_sought = max(_SEEK_SHARE * self.schema.node_bound(hop.source.label), _ALWAYS_SOUGHT)
        return hop.forward() in self._whole or bool(hop.relation.lengths) or new_sources > most_sought

    def _seek(self, hop: Hop, sources: Ids) -> Iterator[Edges]:
        self.check(hop)
        self.notes += self.schema.check_where(hop.relation)
        weigher = Weigher(self, hop, self.queries.offenders)
        for batch in batches(len(sources), self.queries.step(hop)):
            query = self.queries.from_nodes(hop, sources[batch], hop.relation.half_lives)
            for edges, times in self.queries.chunks(hop, query, hop.relation.half_lives):
                yield weigher.with_node_weights(weigher.decayed(edges, times))

    # Weights. They are not cached between runs: the hops that they went into are.

    def node_numbers(self, weight: Weight) -> NodeNumbers:
        """Return the weight or, for a half-life, the time of each of a label's nodes."""
        if weight not in self._node_numbers:
            self._node_numbers[weight] = self.queries.node_numbers(weight)
        return self._node_numbers[weight]

    def time_scale(self, weight: Weight) -> TimeScale:
        """Return a half-life in the unit of its property's times, and the newest of those within the view."""
        if weight not in self._time_scales:
            self._time_scales[weight] = self.queries.time_scale(weight)
        return self._time_scales[weight]

    # The matrices

    def include(self, label: str, ids: Ids) -> None:
        """Give these nodes rows and columns in the network, even if no hop touches them."""
        self._included[label].append(ids)

    def network(self) -> Network:
        """Return the matrices of all that was read. The reader then holds none of it."""
        return Network(self.take_edges(), self._included)

    def take_edges(self) -> dict[Hop, Edges]:
        """Return all that was read, by forward hop. Of a hop read in part, each expanded node has all its edges."""
        edges = self._whole
        for hop in dict.fromkeys(hop.forward() for hop in self._partial):
            if hop not in edges:
                expanded, along = self._partial.get(hop, _NOTHING_READ)
                against = self._partial.get(hop.reversed(), _NOTHING_READ).edges.reversed()
                edges[hop] = Edges.join([along, against.take(~np.isin(against.sources, expanded))])
        self._whole = {}
        self._partial = {}
        return edges

    # Nodes

    def matching(self, place: Place) -> Ids:
        """Return the sorted ids of every node that may stand at this place."""
        self.log.places.add(place)
        self._check_value_types(place)
        formatter = self.schema.formatter()
        ids, _ = scan(self.tx, formatter.query(f"MATCH {formatter.place(place, 'n')}"))
        self._log_nodes(repr(place), ids)
        return Numbering([ids]).ids

    def nodes(self, label: str, ids: Ids) -> Nodes:
        """Return the names and fingerprints of nodes that are to stand in the result, in the order of `ids`."""
        self.log.scored_labels.add(label)
        self.log.bytes += BYTES_PER_NODE * len(ids)
        nodes = self._read_nodes(label, ids)
        in_reach = np.isin(ids, np.concatenate(self._neighbourhood)) if self._neighbourhood else slice(None)
        self._log_nodes(f"keys of {label}", ids[in_reach], nodes.keys[in_reach])
        return nodes

    def name_of(self, node: NodeRef) -> str:
        """Return the name of a node that the result only mentions."""
        return self._read_nodes(node.label, np.array([node.id])).name(0)

    def _read_nodes(self, label: str, ids: Ids) -> Nodes:
        for member in member_labels(label):
            naming = self.schema.naming(member)
            self.log.node_properties.update((member, key) for key in (*naming.shown, *naming.keys[:1]))
        return read_nodes(self.tx, self.schema, label, ids)

    def values(self, label: str, ids: Ids, key: str) -> list[Any]:
        """Return each of these nodes' value of a property, or None."""
        self.log.node_properties.add((label, key))
        values = read_values(self.tx, self.schema.resolved_view.real_label(label), ids, key)
        self._log_nodes(f"some of {label}.{key}", ids, values)
        return values

    def label_values(self, label: str, key: str) -> tuple[Ids, np.ndarray[Any, Any]]:
        """Return the nodes of a label that have a property, and its values."""
        self.log.node_properties.add((label, key))
        ids, values = label_values(self.schema, label, key)
        self._log_nodes(f"{label}.{key}", ids, values)
        return ids, values


class LoggingMatcher(Matcher):
    """A `Matcher` that records in its reader's log the properties by which nodes are looked up."""

    def __init__(self, reader: GraphReader) -> None:
        super().__init__(reader.schema)
        # Weakly, or the cycle would keep a reader's hops in memory until the next garbage collection.
        self._reader: Any = weakref.proxy(reader)

    def exactly(self, label: str, keys: Sequence[str], typed: str) -> set[int]:
        self._reader.log.node_properties.update((label, key) for key in keys)
        return super().exactly(label, keys, typed)
