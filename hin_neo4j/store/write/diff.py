"""The differences between what a result has stored and what it should have."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, locate, locate_pairs
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.write.changes import VERBS, Change
from hin_neo4j.store.write.output import NodeValues, Output, Pairs
from hin_neo4j.store.write.ownership import NO_OTHER_PROPERTY, Ownership, StoredValues


def differences(tx: Transaction, ownership: Ownership, output: Output) -> list[Change]:
    """Return the changes that turn what the result owns into `output`, in the order in which to apply them."""
    differ = _Differ(tx, ownership, output.tolerance)
    held = ownership.scope.locations
    locations = {*held, *output.locations}
    pairs = output.pairs
    changes = list(differ.path_nodes(output.relations))  # a --live prediction has these, and no location

    for key in sorted({location.name for location in locations if location.is_on_nodes}):
        changes += differ.node_property(key, [part for part in output.node_values if part.property == key])
    if any(location.kind == "relationship" for location in locations):
        changes += differ.relationships(None if pairs is None or pairs.onto else pairs)
    for type in sorted({location.on for location in locations if location.kind == "relationship_property"}):
        is_wanted = pairs is not None and pairs.onto is not None and pairs.onto.types == (type,)
        changes += differ.relationship_property(type, pairs if is_wanted else None)

    with_rows = [change for change in changes if len(change)]
    return sorted(with_rows, key=lambda change: VERBS.index(change.verb))


class _Differ:
    """Compares stored and wanted values, with a method for each way of storing them.

    An array named `…_row` or `…_of_…` holds positions in another array, and -1 where there is no match.
    """

    def __init__(self, tx: Transaction, ownership: Ownership, tolerance: float) -> None:
        self._tolerance = tolerance
        self._tx = tx
        self._ownership = ownership
        self._name = ownership.name
        self._id = tx.ids.function

    def node_property(self, name: str, parts: Sequence[NodeValues]) -> Iterator[Change]:
        """Yield the changes that leave the node property `name` with the values of `parts`, and no others."""
        key = quote(name)
        by_id = f"WHERE {self._id}(n) = $nodes[i]"
        owned = self._ownership.owned(Location("node_property", name, ""))

        held = self._ownership.scope.locations
        labels = sorted(quote(location.on) for location in held if location.is_on_nodes and location.name == name)
        wanted_ids = np.concatenate([NO_IDS, *(part.nodes.ids for part in parts)])
        stale = owned.take(owned.exclusive).without(wanted_ids)
        yield Change("removed", f"MATCH (n:{'|'.join(labels)}) {by_id} REMOVE n.{key}", {"nodes": stale.ids})

        seen = NO_IDS
        for part in parts:
            ids = part.nodes.ids
            is_unseen = ~np.isin(ids, seen)  # a node with several labels gets the value of its first part
            seen = np.concatenate([seen, ids])
            stored_row = locate(ids, owned.ids)
            changed = is_unseen & (stored_row >= 0)
            changed[changed] = _unequal(owned.values[0][stored_row[changed]], part.values[changed], self._tolerance)
            created = np.flatnonzero(is_unseen & (stored_row < 0))

            match = f"MATCH (n:{quote(part.nodes.label)}) {by_id}"
            # Another node that has taken over the id meanwhile lacks the property.
            update = f"{match} AND n.{key} IS NOT NULL SET n.{key} = $values[i]"
            yield Change("changed", update, {"nodes": ids[changed]}, {"values": part.values[changed]})
            yield Change(
                "created",
                f"{match} SET n.{key} = $values[i]",
                {"nodes": ids[created]},
                {"values": part.values[created]},
                required_nodes=[(part.nodes, created)],
            )

    def relationships(self, pairs: Pairs | None) -> Iterator[Change]:
        """Yield the changes that leave one relationship of the result's type for each pair, and no others."""
        type = quote(self._name)
        owned = self._ownership.owned(Location("relationship", self._name, ""))
        exclusive = owned.take(owned.exclusive)
        shared = owned.take(~owned.exclusive)
        match = (
            f"MATCH ()-[r:{type}]->() WHERE {self._id}(r) = $links[i] "
            f"AND {stored.HAS_SCORE_AND_RANK} AND {NO_OTHER_PROPERTY}"
        )
        if pairs is None:
            yield Change("removed", f"{match} DELETE r", {"links": exclusive.ids})
            return
        sources, targets = pairs.source_ids, pairs.target_ids
        scores, ranks = pairs.scores, pairs.ranks

        def compare(links: StoredValues) -> tuple[Ids, NDArray[np.bool_]]:
            """Return each wanted pair's row in `links`, and whether its score or rank differs there."""
            row = locate_pairs(sources, targets, links.starts, links.ends)
            found = row >= 0
            old_scores, old_ranks = links.values
            score_differs = _unequal(old_scores[row[found]], scores[found], self._tolerance)
            rank_differs = _unequal(old_ranks[row[found]], ranks[found])
            differs = np.zeros(len(row), np.bool_)
            differs[found] = score_differs | rank_differs
            return row, differs

        stored_row, changed = compare(exclusive)
        created = stored_row < 0
        if len(shared):  # one that the user has added to is never changed, but needs no duplicate while it is right
            shared_row, outdated = compare(shared)
            created &= (shared_row < 0) | outdated
        yield Change("removed", f"{match} DELETE r", {"links": np.delete(exclusive.ids, stored_row[stored_row >= 0])})
        yield Change(
            "changed",
            f"{match} SET r.score = $scores[i], r.rank = $ranks[i]",
            {"links": exclusive.ids[stored_row[changed]]},
            {"scores": scores[changed], "ranks": ranks[changed]},
        )
        yield Change(
            "created",
            f"MATCH (b) WHERE {self._id}(b) = $ends[i] "
            f"CREATE (a)-[:{type} {{score: $scores[i], rank: $ranks[i]}}]->(b)",
            {"ends": targets[created]},
            {"scores": scores[created], "ranks": ranks[created]},
            required_nodes=[(pairs.sources, pairs.source_index[created]), (pairs.targets, pairs.target_index[created])],
            starts=sources[created],
        )

    def relationship_property(self, type: str, pairs: Pairs | None) -> Iterator[Change]:
        """Yield the changes that leave the pairs' scores on the user's relationships of this type, and no others."""
        key = quote(self._name)
        owned = self._ownership.owned(Location("relationship_property", self._name, type))
        match = f"MATCH (a)-[r:{quote(type)}]->(b) WHERE {self._id}(r) = $links[i]"
        stale = owned
        if pairs is not None:
            (ids, starts, ends), _ = stored.relationships(self._tx, type, "true", [])
            link_sources, link_targets = (starts, ends) if pairs.starts_at_source else (ends, starts)
            pair_of_link = locate_pairs(link_sources, link_targets, pairs.source_ids, pairs.target_ids)
            stored_row = locate(ids, owned.ids)
            is_scored = pair_of_link >= 0
            changed = is_scored & (stored_row >= 0)
            wanted = pairs.scores[pair_of_link[changed]]
            changed[changed] = _unequal(owned.values[0][stored_row[changed]], wanted, self._tolerance)
            created = is_scored & (stored_row < 0)
            new_pairs = pair_of_link[created]

            update = f"{match} AND r.{key} IS NOT NULL SET r.{key} = $scores[i]"
            yield Change("changed", update, {"links": ids[changed]}, {"scores": pairs.scores[pair_of_link[changed]]})
            yield Change(
                "created",
                f"{match} AND {self._id}(a) = $starts[i] AND {self._id}(b) = $ends[i] SET r.{key} = $scores[i]",
                {"links": ids[created], "starts": starts[created], "ends": ends[created]},
                {"scores": pairs.scores[new_pairs]},
                required_nodes=[
                    (pairs.sources, pairs.source_index[new_pairs]),
                    (pairs.targets, pairs.target_index[new_pairs]),
                ],
            )
            stale = owned.without(ids[is_scored])
        yield Change("removed", f"{match} REMOVE r.{key}", {"links": stale.ids})

    def path_nodes(self, wanted: Sequence[dict[str, Any]]) -> Iterator[Change]:
        """Yield the changes that leave these :HinPath nodes, each of which is known by its part, mode and rank."""
        name = {"name": self._name}
        query = f"MATCH (:HinResult {{name: $name}})-[:HIN_PATH]->(p:HinPath) RETURN {self._id}(p), properties(p)"
        rows = self._tx.rows(query, name) if self._ownership.has_paths else []
        ids = self._tx.ids.encode([id for id, _ in rows])
        old_paths = [properties for _, properties in rows]
        row_by_key = {_path_key(path): row for row, path in enumerate(old_paths)}
        stored_row = np.array([row_by_key.get(_path_key(path), -1) for path in wanted], np.int64)
        changed = np.array(
            [row >= 0 and old_paths[row] != path for row, path in zip(stored_row, wanted, strict=True)], np.bool_
        )
        values = np.fromiter(wanted, object, len(wanted))

        match = f"MATCH (p:HinPath) WHERE {self._id}(p) = $nodes[i]"
        yield Change("removed", f"{match} DETACH DELETE p", {"nodes": np.delete(ids, stored_row[stored_row >= 0])})
        update = f"{match} SET p = $values[i]"
        yield Change("changed", update, {"nodes": ids[stored_row[changed]]}, {"values": values[changed]})
        create = "MATCH (r:HinResult {name: $name}) CREATE (r)-[:HIN_PATH]->(p:HinPath) SET p = $values[i]"
        yield Change("created", create, {}, {"values": values[stored_row < 0]}, constants=name)


def _path_key(path: dict[str, Any]) -> tuple[Any, ...]:
    return str(path.get("part")), path.get("mode"), path.get("rank")


def _unequal(stored_values: NDArray[np.object_], wanted: NDArray[Any], tolerance: float = 0.0) -> NDArray[np.bool_]:
    """Return where the stored values differ from the wanted ones, in value or in type.

    A score, or each number of a vector, may be off by the share `tolerance` of its wanted value. A class may not.
    """
    old_values = stored_values.tolist()
    if wanted.dtype != np.float64:
        pairs = zip(old_values, wanted.tolist(), strict=True)
        return np.fromiter((_differs(old, new, tolerance) for old, new in pairs), np.bool_, len(wanted))
    # What has the wrong type or length becomes NaN, which is close to nothing.
    if wanted.ndim > 1:
        length = wanted.shape[1]
        old_values = [old if _is_vector(old, length) else [np.nan] * length for old in old_values]
    elif not set(map(type, old_values)) <= {float}:
        old_values = [old if type(old) is float else np.nan for old in old_values]
    is_close = np.abs(np.array(old_values).reshape(wanted.shape) - wanted) <= tolerance * np.abs(wanted)
    return np.asarray(~is_close.all(axis=1) if wanted.ndim > 1 else ~is_close)


def _differs(old: Any, new: Any, tolerance: float) -> bool:
    if type(new) is list and _is_vector(old, len(new)):  # vectors that differ in length come as lists
        return not all(abs(stored - number) <= tolerance * abs(number) for stored, number in zip(old, new, strict=True))
    return bool(old != new or type(old) is not type(new))


def _is_vector(value: Any, length: int) -> bool:
    # A list in Neo4j holds values of one type.
    return type(value) is list and len(value) == length and type(value[0]) is float
