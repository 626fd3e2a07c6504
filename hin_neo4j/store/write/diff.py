"""The differences between what a result has stored and what it should have."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Direction
from hin_neo4j.store.catalogue.records import Holding
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read import stored
from hin_neo4j.store.read.network import NO_IDS, locate, locate_pairs
from hin_neo4j.store.write.changes import VERBS, Change
from hin_neo4j.store.write.output import NodeValues, Output, Pairs


def differences(tx: Transaction, held: Sequence[Holding], output: Output) -> list[Change]:
    """The changes that turn what is `held` into `output`, in the order in which to apply them."""
    differ, holdings = _Differ(tx, output.name), {*held, *output.holdings}
    changes = list(differ.relations(output.relations)) if held or output.relations else []
    for name in sorted({holding.name for holding in holdings if holding.kind == "node_property"}):
        labels = [holding.on for holding in held if (holding.kind, holding.name) == ("node_property", name)]
        changes += differ.node_property(name, labels, [part for part in output.node_values if part.property == name])
    pairs = output.pairs
    if any(holding.kind == "relationship" for holding in holdings):
        changes += differ.relationships(None if pairs is None or pairs.onto else pairs)
    for type in sorted({holding.on for holding in holdings if holding.kind == "relationship_property"}):
        wanted = pairs is not None and pairs.onto is not None and pairs.onto.types == (type,)
        changes += differ.relationship_property(type, pairs if wanted else None)
    return sorted(filter(len, changes), key=lambda change: VERBS.index(change.verb))


class _Differ:
    def __init__(self, tx: Transaction, name: str) -> None:
        self._tx = tx
        self._name = name
        self._id = tx.ids.function

    def node_property(self, name: str, labels: Sequence[str], parts: Sequence[NodeValues]) -> Iterator[Change]:
        key, seek = quote(name), f"WHERE {self._id}(n) = $nodes[i]"
        stored_ids, stored_values = NO_IDS, np.empty(0, object)
        for label in labels:
            ids, values = stored.node_values(self._tx, label, name)
            new = ~np.isin(ids, stored_ids)  # a node with several labels counts once
            stored_ids, stored_values = (
                np.concatenate([stored_ids, ids[new]]),
                np.concatenate([stored_values, values[new]]),
            )
            stale = new & ~np.isin(ids, np.concatenate([NO_IDS, *(part.nodes.ids for part in parts)]))
            yield Change("removed", f"MATCH (n:{quote(label)}) {seek} REMOVE n.{key}", {"nodes": ids[stale]})
        placed = NO_IDS
        for part in parts:
            ids, match = part.nodes.ids, f"MATCH (n:{quote(part.nodes.label)}) {seek}"
            own, at = ~np.isin(ids, placed), locate(ids, stored_ids)
            placed = np.concatenate([placed, ids])
            changed, created = own & (at >= 0), np.flatnonzero(own & (at < 0))
            changed[changed] = _differ(stored_values[at[changed]], part.values[changed])
            # A stranger that took the id meanwhile lacks the property.
            update = f"{match} AND n.{key} IS NOT NULL SET n.{key} = $values[i]"
            yield Change("changed", update, {"nodes": ids[changed]}, {"values": part.values[changed]})
            create, ends = f"{match} SET n.{key} = $values[i]", [(part.nodes, created)]
            yield Change("created", create, {"nodes": ids[created]}, {"values": part.values[created]}, ends)

    def relationships(self, pairs: Pairs | None) -> Iterator[Change]:
        type = quote(self._name)
        (ids, starts, ends), (scores, ranks) = stored.links(self._tx, self._name)
        seek = f"MATCH ()-[r:{type}]->() WHERE {self._id}(r) = $links[i] AND {stored.OURS}"
        if pairs is None:
            yield Change("removed", f"{seek} DELETE r", {"links": ids})
            return
        sources, targets = pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index]
        at, wanted = (
            locate_pairs(sources, targets, starts, ends),
            {"scores": pairs.scores, "ranks": pairs.ranks},
        )
        yield Change("removed", f"{seek} DELETE r", {"links": np.delete(ids, at[at >= 0])})
        changed, created = at >= 0, at < 0
        old = at[changed]
        changed[changed] = _differ(scores[old], pairs.scores[changed]) | _differ(ranks[old], wanted["ranks"][changed])
        yield Change(
            "changed",
            f"{seek} SET r.score = $scores[i], r.rank = $ranks[i]",
            {"links": ids[at[changed]]},
            {name: values[changed] for name, values in wanted.items()},
        )
        yield Change(
            "created",
            f"MATCH (b) WHERE {self._id}(b) = $ends[i] "
            f"CREATE (a)-[:{type} {{score: $scores[i], rank: $ranks[i]}}]->(b)",
            {"ends": targets[created]},
            {name: values[created] for name, values in wanted.items()},
            [(pairs.sources, pairs.source_index[created]), (pairs.targets, pairs.target_index[created])],
            starts=sources[created],
        )

    def relationship_property(self, type: str, pairs: Pairs | None) -> Iterator[Change]:
        key = quote(self._name)
        where = f"r.{key} IS NOT NULL" if pairs is None else "true"
        (ids, starts, ends), (values,) = stored.relationships(self._tx, type, where, [self._name])
        filled = np.array([value != [] for value in values], np.bool_)
        seek = f"MATCH (a)-[r:{quote(type)}]->(b) WHERE {self._id}(r) = $links[i]"
        at = np.full(len(ids), -1)
        if pairs is not None and pairs.onto is not None:
            sources, targets = pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index]
            along = (starts, ends) if pairs.onto.direction is Direction.OUT else (ends, starts)
            at = locate_pairs(*along, sources, targets)
            changed, created = filled & (at >= 0), ~filled & (at >= 0)
            changed[changed] = _differ(values[changed], pairs.scores[at[changed]])
            update = f"{seek} AND r.{key} IS NOT NULL SET r.{key} = $scores[i]"
            yield Change("changed", update, {"links": ids[changed]}, {"scores": pairs.scores[at[changed]]})
            yield Change(
                "created",
                f"{seek} AND {self._id}(a) = $starts[i] AND {self._id}(b) = $ends[i] SET r.{key} = $scores[i]",
                {"links": ids[created], "starts": starts[created], "ends": ends[created]},
                {"scores": pairs.scores[at[created]]},
                [
                    (pairs.sources, pairs.source_index[at[created]]),
                    (pairs.targets, pairs.target_index[at[created]]),
                ],
            )
        yield Change("removed", f"{seek} REMOVE r.{key}", {"links": ids[filled & (at < 0)]})

    def relations(self, wanted: Sequence[dict[str, Any]]) -> Iterator[Change]:
        """The :HinPath nodes, each known by its mode and rank."""
        record, name = "(:HinResult {name: $name})-[:HIN_PATH]->", {"name": self._name}
        rows = self._tx.rows(f"MATCH {record}(p:HinPath) RETURN {self._id}(p), properties(p)", name)
        ids, before = self._tx.ids.encode([id for id, _ in rows]), [properties for _, properties in rows]
        places = {(one.get("mode"), one.get("rank")): number for number, one in enumerate(before)}
        at = np.array([places.get((one["mode"], one["rank"]), -1) for one in wanted], np.int64)
        values = np.fromiter(wanted, object, len(wanted))
        changed = np.array([old >= 0 and before[old] != one for old, one in zip(at, wanted, strict=True)], np.bool_)
        seek = f"MATCH (p:HinPath) WHERE {self._id}(p) = $nodes[i]"
        yield Change("removed", f"{seek} DETACH DELETE p", {"nodes": np.delete(ids, at[at >= 0])})
        yield Change("changed", f"{seek} SET p = $values[i]", {"nodes": ids[at[changed]]}, {"values": values[changed]})
        create = "MATCH (r:HinResult {name: $name}) CREATE (r)-[:HIN_PATH]->(p:HinPath) SET p = $values[i]"
        yield Change("created", create, {}, {"values": values[at < 0]}, constants=name)


def _differ(before: NDArray[np.object_], wanted: NDArray[Any]) -> NDArray[np.bool_]:
    pairs = zip(before.tolist(), wanted.tolist(), strict=True)
    return np.fromiter((old != new or type(old) is not type(new) for old, new in pairs), np.bool_, len(wanted))
