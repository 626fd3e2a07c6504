"""The sources' links to items in the order of time, as they were read, and what holding some out removes.

A link from a source to an item is one relationship, or it leads through a middle node such as an order. Then the
whole order is held out: what else it contains would give the item away.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import matmul
from typing import Any, Literal

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.matrices import Mask, Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering, locate_pairs
from hin_neo4j.store.read.network import Edges, to_matrix
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.validation.splits import latest_per_source

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class HeldOut:
    """The pairs and the middle nodes that must leave the graph."""

    pairs: Edges  # of a source and an item
    nodes: Ids

    def remove_from(self, edges: Edges) -> Edges:
        """Return the edges that touch no held-out node and join no held-out pair, in either direction."""
        is_held_out = np.zeros(len(edges), np.bool_)
        for starts, ends in ((edges.sources, edges.targets), (edges.targets, edges.sources)):
            is_held_out |= locate_pairs(starts, ends, self.pairs.sources, self.pairs.targets) >= 0
            is_held_out |= np.isin(starts, self.nodes)
        return edges.take(~is_held_out)


@dataclass(frozen=True)
class History:
    """The relationships from the sources to their items, or to their middle nodes. A mask chooses among them."""

    edges: Edges
    times: Vector  # only their order counts
    ratings: Vector | None = None
    onward: Sequence[Edges] = ()  # the hops from the middle nodes to the items

    def latest(self, among: Mask, share: float) -> Mask:
        """Return the latest share of each source's relationships among these. A source keeps at least one."""
        sources, targets = self.edges.sources[among], self.edges.targets[among]
        latest = np.zeros(len(among), np.bool_)
        latest[among] = latest_per_source(sources, self.times[among], -targets, share)
        return latest

    def without(self, among: Mask, held_out: Mask) -> Mask:
        """Return these relationships less the held-out. A held-out middle node is gone for all who share it."""
        if self.onward:
            held_out = np.isin(self.edges.targets, self.edges.targets[held_out])
        return among & ~held_out

    def above_mean(self, among: Mask) -> Mask:
        """Return those of these that are rated above their source's mean.

        The mean is of these alone, or it would tell of the others.
        """
        assert self.ratings is not None
        sources = np.unique(self.edges.sources, return_inverse=True)[1]
        means = np.bincount(sources, self.ratings * among) / np.maximum(np.bincount(sources, among), 1)
        return among & (self.ratings > means[sources])

    def pairs(self, among: Mask) -> Edges:
        """Return the sources and items that these link. Through middle nodes, a pair weighs as much as all its ways."""
        hops = [self.edges.take(among), *self.onward]
        if not self.onward:
            return hops[0]
        nodes = Numbering(end for hop in hops for end in (hop.sources, hop.targets))
        reached = reduce(matmul, (to_matrix(hop, nodes, nodes, "the held-out path") for hop in hops)).tocoo()
        return Edges(nodes.ids[reached.row], nodes.ids[reached.col], reached.data)

    def held_out(self, training: Mask) -> HeldOut:
        """Return what must leave the graph, so that only `training` is learnt from."""
        pairs = self.pairs(~training)
        if not self.onward:
            return HeldOut(pairs, NO_IDS)
        seen = self.pairs(training)
        is_new = locate_pairs(pairs.sources, pairs.targets, seen.sources, seen.targets) < 0
        return HeldOut(pairs.take(is_new), np.unique(self.edges.targets[~training]))


def read_history(
    reader: GraphReader, path: MetaPath, time: str | None, rating: str | None, seed: int, *, dated_sources: bool = False
) -> History:
    """Read the links along a path, which is one hop or leads through the middle nodes at its second place.

    `time` and `rating` name properties of the first hop or of that place. With `dated_sources`, they may also name
    one of the sources. Without a time, the order is random.
    """
    first, *onward = path.hops
    named = {option: text for option, text in (("--time", time), ("--rating", rating)) if text}
    edges, values = _read_properties(reader, first, named, has_middle=bool(onward), of_source=dated_sources)
    times = _as_times(values["--time"], time) if time else _random_times(edges, seed, by_target=bool(onward))
    ratings = _as_ratings(values["--rating"], rating) if rating else None
    return History(edges, times, ratings, [reader.edges(hop) for hop in onward])


def _read_properties(
    reader: GraphReader, hop: Hop, named: dict[str, str], *, has_middle: bool, of_source: bool
) -> tuple[Edges, dict[str, list[Any]]]:
    """Return the hop's edges, and for each option the value of its property on each edge, or [] for none."""
    resolved = {
        option: _resolve_property(reader, hop, text, option, has_middle=has_middle, of_source=of_source)
        for option, text in named.items()
    }
    relationship_keys = {option: key for option, (owner, key) in resolved.items() if owner == "relationship"}
    edges, columns = reader.edges_with(hop, list(relationship_keys.values()))
    values = dict(zip(relationship_keys, columns, strict=True))
    for option, (owner, key) in resolved.items():
        if owner != "relationship":
            place, ids = (hop.source, edges.sources) if owner == "source" else (hop.target, edges.targets)
            values[option] = [[] if value is None else value for value in reader.values(place.label, ids, key)]
    return edges, values


def _random_times(edges: Edges, seed: int, *, by_target: bool) -> Vector:
    draws = np.random.default_rng(seed).random(len(edges))
    if by_target:  # so that the sources that share a middle node tend to hold it out together
        return draws[np.unique(edges.targets, return_inverse=True)[1]]
    times = np.empty(len(edges))
    times[np.lexsort((edges.targets, edges.sources))] = draws  # so that the server's order of reading changes nothing
    return times


def _resolve_property(
    reader: GraphReader, hop: Hop, text: str, option: str, *, has_middle: bool, of_source: bool
) -> tuple[Literal["middle", "relationship", "source"], str]:
    """Return what has the property, trying the three in this order, and the property's name."""
    schema = reader.schema
    middle, source = Place(hop.target.label), Place(hop.source.label)
    middle_key = text.removeprefix(f"{middle.label}.")
    relationship_key = text.removeprefix(f"{hop.relation.types[0]}.")
    source_key = text.removeprefix(f"{source.label}.")
    if has_middle and schema.has_property(middle, middle_key):
        return "middle", middle_key
    if schema.has_property(hop.relation, relationship_key):
        return "relationship", relationship_key
    if of_source and schema.has_property(source, source_key):
        return "source", source_key
    if of_source and source_key != text:
        raise UsageError(f"{option}: {schema.unknown_property(source, source_key)}")
    if has_middle and relationship_key == text:
        raise UsageError(f"{option}: {schema.unknown_property(middle, middle_key)}")
    raise UsageError(f"{option}: {schema.unknown_property(hop.relation, relationship_key)}")


def _as_times(values: list[Any], name: str) -> Vector:
    """Return the order of numbers, or of dates, datetimes and such texts in ISO form. One without a zone is in UTC."""
    if missing := sum(value == [] for value in values):
        raise UsageError(f"--time {name} is missing on {counted(missing, 'link')}.")
    kinds = {"number" if type(value) in (int, float) else type(value).__name__ for value in values}
    if kinds != {"number"}:
        message = f"--time {name} must hold numbers, dates or datetimes alone, not {', '.join(sorted(kinds))}"
        if not kinds <= {"str", "Date", "DateTime"}:
            raise UsageError(f"{message}.")
        try:
            values = list(map(_since_epoch, values))
        except ValueError as error:
            raise UsageError(f"{message}. A text must be in ISO form, as 2024-05-01T12:00:00Z is.") from error
    return np.unique(np.array(values), return_inverse=True)[1].astype(np.float64)


def _since_epoch(value: Any) -> int:
    """Return the microseconds from the start of 1970 in UTC to a Neo4j date or datetime, or to one in ISO form."""
    moment = _parse_iso(value) if isinstance(value, str) else value.to_native()
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, datetime.min.time())
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1)


def _parse_iso(text: str) -> datetime:
    # Neo4j writes a zone's name in brackets after the offset, and some exports end in " UTC".
    return datetime.fromisoformat(re.sub(r"(\[.*]| UTC)$", "", text))


def _as_ratings(values: list[Any], name: str) -> Vector:
    if bad := sum(type(value) not in (int, float) or not np.isfinite(value) for value in values):
        raise UsageError(f"--rating {name} is missing or no number on {counted(bad, 'link')}.")
    return np.array(values, np.float64)
