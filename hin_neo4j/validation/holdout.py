"""Holding links out, so that a method can be asked to find them again.

A link from a source to an item is one relationship, or it leads through a middle node such as an order. Then the
whole order is held out: what else it contains would give the item away.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.matrices import Mask, Vector, positions_in_runs
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering, locate_pairs
from hin_neo4j.store.read.network import Edges, to_matrix
from hin_neo4j.store.read.reader import GraphReader


@dataclass(frozen=True)
class Hidden:
    pairs: Edges  # of a source and an item
    nodes: Ids

    def keep(self, edges: Edges) -> Edges:
        """Nothing touches a hidden node any more, or joins a hidden pair: no type, and neither direction."""
        ways, pairs = (edges, edges.reversed()), (self.pairs.sources, self.pairs.targets)
        gone = [
            (locate_pairs(one.sources, one.targets, *pairs) >= 0) | np.isin(one.sources, self.nodes) for one in ways
        ]
        return edges.take(~(gone[0] | gone[1]))


@dataclass(frozen=True)
class History:
    """The relationships from the sources to their items, or to their middle nodes. A mask chooses among them."""

    edges: Edges
    times: Vector  # only their order counts
    ratings: Vector | None = None
    onward: Sequence[Edges] = ()  # the hops from the middle nodes to the items

    def latest(self, among: Mask, share: float) -> Mask:
        """Of each source's relationships among these, the latest share. A source keeps at least one."""
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort((-self.edges.targets[rows], -self.times[rows], self.edges.sources[rows]))]
        _, sources, counts = np.unique(self.edges.sources[rows], return_inverse=True, return_counts=True)
        held = np.minimum(np.maximum(np.floor(share * counts + 1e-9), 1), counts - 1)
        latest = np.zeros(len(among), np.bool_)
        latest[rows] = positions_in_runs(sources) < held[sources]
        return latest

    def without(self, among: Mask, held: Mask) -> Mask:
        """What is left of these. A middle node that one source holds out is gone for all who share it."""
        return among & ~(np.isin(self.edges.targets, self.edges.targets[held]) if self.onward else held)

    def above_mean(self, among: Mask) -> Mask:
        """Those rated above their source's mean. The mean is of these alone, or it would tell of the others."""
        assert self.ratings is not None
        sources = np.unique(self.edges.sources, return_inverse=True)[1]
        means = np.bincount(sources, self.ratings * among) / np.maximum(np.bincount(sources, among), 1)
        return among & (self.ratings > means[sources])

    def pairs(self, among: Mask) -> Edges:
        """The sources and items that these link. Through middle nodes, a pair weighs as much as all its ways."""
        hops = [self.edges.take(among), *self.onward]
        if not self.onward:
            return hops[0]
        nodes = Numbering(end for hop in hops for end in (hop.sources, hop.targets))
        reached = reduce(matmul, (to_matrix(hop, nodes, nodes, "the held-out path") for hop in hops)).tocoo()
        return Edges(nodes.ids[reached.row], nodes.ids[reached.col], reached.data)

    def hidden(self, training: Mask) -> Hidden:
        """What must leave the graph, so that only `training` is learnt from."""
        held = self.pairs(~training)
        if not self.onward:
            return Hidden(held, NO_IDS)
        seen = self.pairs(training)
        new = locate_pairs(held.sources, held.targets, seen.sources, seen.targets) < 0
        return Hidden(held.take(new), np.unique(self.edges.targets[~training]))


def read_history(reader: GraphReader, path: MetaPath, time: str | None, rating: str | None, seed: int) -> History:
    """Along one hop, or through the path's second place. `time` and `rating` name properties of the first hop or
    of that place. Without a time, the order is random."""
    first, *further = path.hops
    owners = {
        option: _owner(reader, first, text, option, of_node=bool(further))
        for option, text in (("--time", time), ("--rating", rating))
        if text
    }
    on_links = {option: key for option, (on_node, key) in owners.items() if not on_node}
    edges, columns = reader.edges_with(first, list(on_links.values()))
    values = dict(zip(on_links, columns, strict=True))
    for option, (on_node, key) in owners.items():
        if on_node:
            values[option] = [[] if v is None else v for v in reader.values(first.target.label, edges.targets, key)]
    random = np.random.default_rng(seed)
    if time:
        times = _as_times(values["--time"], time)
    elif further:  # by node, so that those who share one tend to hold it out together
        times = random.random(len(edges))[np.unique(edges.targets, return_inverse=True)[1]]
    else:  # drawn in the order of the pairs, which the server's order of reading does not change
        times = np.empty(len(edges))
        times[np.lexsort((edges.targets, edges.sources))] = random.random(len(edges))
    ratings = _as_ratings(values["--rating"], rating) if rating else None
    return History(edges, times, ratings, [reader.edges(hop) for hop in further])


def _owner(reader: GraphReader, hop: Hop, text: str, option: str, of_node: bool) -> tuple[bool, str]:
    """Whether the property is the middle node's and not the relationship's, and its name."""
    schema, node, relation = reader.schema, Place(hop.target.label), hop.relation
    on_node, on_link = text.removeprefix(f"{node.label}."), text.removeprefix(f"{relation.types[0]}.")
    if of_node and schema.has_property(node, on_node):
        return True, on_node
    if schema.has_property(relation, on_link):
        return False, on_link
    meant_node = of_node and on_link == text
    fault = schema.unknown_property(node, on_node) if meant_node else schema.unknown_property(relation, on_link)
    raise UsageError(f"{option}: {fault}")


def _as_times(values: list[Any], name: str) -> Vector:
    """Numbers, dates or datetimes, as their order. Text will do if it starts like an ISO date, which sorts rightly."""
    if missing := sum(value == [] for value in values):
        raise UsageError(f"--time {name} is missing on {counted(missing, 'link')}.")
    kinds = {"number" if type(value) in (int, float) else type(value).__name__ for value in values}
    is_iso = kinds == {"str"} and all(re.match(r"\d{4}-\d\d-\d\d", value) for value in values)
    if not is_iso and (len(kinds) > 1 or not kinds <= {"number", "Date", "DateTime"}):
        raise UsageError(f"--time {name} must hold numbers, dates or datetimes alone, not {', '.join(sorted(kinds))}.")
    plain = values if kinds == {"number"} or is_iso else [value.to_native() for value in values]
    return np.unique(np.array(plain), return_inverse=True)[1].astype(np.float64)


def _as_ratings(values: list[Any], name: str) -> Vector:
    if bad := sum(type(value) not in (int, float) or not np.isfinite(value) for value in values):
        raise UsageError(f"--rating {name} is missing or no number on {counted(bad, 'link')}.")
    return np.array(values, np.float64)
