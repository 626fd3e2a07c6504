"""The differences between what a result has stored and what it should have."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import Direction
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, locate, locate_pairs
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.write.changes import VERBS, Change
from hin_neo4j.store.write.output import NodeValues, Output, Pairs
from hin_neo4j.store.write.ownership import PLAIN, Ownership, StoredValues


def differences(tx: Transaction, ownership: Ownership, output: Output) -> list[Change]:
    """The changes that turn what the result owns into `output`, in the order in which to apply them."""
    differ, held = _Differ(tx, ownership), ownership.scope.locations
    locations = {*held, *output.locations}
    changes = list(differ.relations(output.relations)) if held or output.relations else []
    for name in sorted({location.name for location in locations if location.kind == "node_property"}):
        changes += differ.node_property(name, [part for part in output.node_values if part.property == name])
    pairs = output.pairs
    if any(location.kind == "relationship" for location in locations):
        changes += differ.relationships(None if pairs is None or pairs.onto else pairs)
    for type in sorted({location.on for location in locations if location.kind == "relationship_property"}):
        wanted = pairs is not None and pairs.onto is not None and pairs.onto.types == (type,)
        changes += differ.relationship_property(type, pairs if wanted else None)
    return sorted(filter(len, changes), key=lambda change: VERBS.index(change.verb))


class _Differ:
    def __init__(self, tx: Transaction, ownership: Ownership) -> None:
        self._tx = tx
        self._ownership = ownership
        self._name = ownership.name
        self._id = tx.ids.function

    def node_property(self, name: str, parts: Sequence[NodeValues]) -> Iterator[Change]:
        key, seek = quote(name), f"WHERE {self._id}(n) = $nodes[i]"
        found = self._ownership.own(Location("node_property", name, ""))
        held = self._ownership.scope.locations
        labels = "|".join(sorted(quote(one.on) for one in held if (one.kind, one.name) == ("node_property", name)))
        stale = found.take(found.alone).without(np.concatenate([NO_IDS, *(part.nodes.ids for part in parts)]))
        yield Change("removed", f"MATCH (n:{labels}) {seek} REMOVE n.{key}", {"nodes": stale.ids})
        placed = NO_IDS
        for part in parts:
            ids, match = part.nodes.ids, f"MATCH (n:{quote(part.nodes.label)}) {seek}"
            own, at = ~np.isin(ids, placed), locate(ids, found.ids)
            placed = np.concatenate([placed, ids])
            changed, created = own & (at >= 0), np.flatnonzero(own & (at < 0))
            changed[changed] = _differ(found.values[0][at[changed]], part.values[changed])
            # A stranger that took the id meanwhile lacks the property.
            update = f"{match} AND n.{key} IS NOT NULL SET n.{key} = $values[i]"
            yield Change("changed", update, {"nodes": ids[changed]}, {"values": part.values[changed]})
            create, ends = f"{match} SET n.{key} = $values[i]", [(part.nodes, created)]
            yield Change("created", create, {"nodes": ids[created]}, {"values": part.values[created]}, ends)

    def relationships(self, pairs: Pairs | None) -> Iterator[Change]:
        type, found = quote(self._name), self._ownership.own(Location("relationship", self._name, ""))
        own, shared = found.take(found.alone), found.take(~found.alone)
        seek = f"MATCH ()-[r:{type}]->() WHERE {self._id}(r) = $links[i] AND {stored.SCORED} AND {PLAIN}"
        if pairs is None:
            yield Change("removed", f"{seek} DELETE r", {"links": own.ids})
            return
        sources, targets = pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index]
        wanted = {"scores": pairs.scores, "ranks": pairs.ranks}

        def compare(links: StoredValues) -> tuple[Ids, NDArray[np.bool_]]:
            """Where each wanted pair is among them, and whether it differs there."""
            at = locate_pairs(sources, targets, links.starts, links.ends)
            differs = at >= 0
            columns = zip(links.values, wanted.values(), strict=True)
            differs[differs] = np.logical_or(*(_differ(old[at[differs]], new[differs]) for old, new in columns))
            return at, differs

        at, changed = compare(own)
        created = at < 0
        if len(shared):  # one that the user has added to is never changed, but needs no twin while it is right
            shared_at, outdated = compare(shared)
            created &= (shared_at < 0) | outdated
        yield Change("removed", f"{seek} DELETE r", {"links": np.delete(own.ids, at[at >= 0])})
        yield Change(
            "changed",
            f"{seek} SET r.score = $scores[i], r.rank = $ranks[i]",
            {"links": own.ids[at[changed]]},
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
        key, own = quote(self._name), self._ownership.own(Location("relationship_property", self._name, type))
        seek = f"MATCH (a)-[r:{quote(type)}]->(b) WHERE {self._id}(r) = $links[i]"
        if pairs is not None and pairs.onto is not None:
            (ids, starts, ends), _ = stored.relationships(self._tx, type, "true", [])
            sources, targets = pairs.sources.ids[pairs.source_index], pairs.targets.ids[pairs.target_index]
            along = (starts, ends) if pairs.onto.direction is Direction.OUT else (ends, starts)
            at, old = locate_pairs(*along, sources, targets), locate(ids, own.ids)
            changed, created = (at >= 0) & (old >= 0), (at >= 0) & (old < 0)
            changed[changed] = _differ(own.values[0][old[changed]], pairs.scores[at[changed]])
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
            own = own.without(ids[at >= 0])
        yield Change("removed", f"{seek} REMOVE r.{key}", {"links": own.ids})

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
    old = before.tolist()
    if wanted.dtype == np.float64 and wanted.ndim == 1 and set(map(type, old)) <= {float}:  # the usual case, at once
        return np.asarray(np.array(old) != wanted)
    pairs = zip(old, wanted.tolist(), strict=True)
    return np.fromiter((one != new or type(one) is not type(new) for one, new in pairs), np.bool_, len(wanted))
