"""Scores that have left their result's reach, and Cypher that removes them. Only the user can be sure of them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hin_neo4j.errors import counted, listing
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import CHUNK, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.readback.ready_queries import cypher_name
from hin_neo4j.store.readback.stored import SCORED
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.write import indexes
from hin_neo4j.store.write.ownership import PLAIN, Ownership

_LOOSE_PATHS = "MATCH (p:HinPath) WHERE NOT ()-[:HIN_PATH]->(p)"


def left_alone(ownership: Ownership) -> list[str]:
    """Notes on what has the result's names and labels, and is not its own."""
    return [
        f"Left alone: {counted(count, f'{location.name} relationship')} that you made or added to."
        if location.kind == "relationship"
        else f"Left alone: {counted(count, 'value')} of {location.on}.{location.name} that it cannot call its own."
        for location in sorted(ownership.scope.locations)
        if (count := ownership.foreign(location))
    ]


def relabelled(tx: Transaction, ownership: Ownership, size: int) -> list[str]:
    """A note on those of the `size` stored scores whose nodes have lost their label. Deleted nodes need none."""
    scope = ownership.scope
    # One holding stands for all of its name.
    locations = {(location.kind, location.name): location for location in sorted(scope.locations)}.values()
    missing = size - sum(len(ownership.own(location)) for location in locations)
    strays: Counter[str] = Counter()
    for location in locations if missing > 0 else ():
        for statement, count in _strays(tx, ownership, location):
            strays[statement] += count
    if not 0 < strays.total() <= missing:
        return []
    labels = {location.on for location in scope.locations if location.kind == "node_property"}
    labels |= {label for _, ends in scope.ends for label in ends if label}
    return [
        f"Not found on {listing(sorted(labels))}: {counted(strays.total(), 'score')} of {ownership.name}. "
        f"They seem to be under other labels now. {_advice(sorted(strays))}"
    ]


def _strays(tx: Transaction, ownership: Ownership, location: Location) -> Iterator[tuple[str, int]]:
    scope, id = ownership.scope, tx.ids.function
    if location.kind == "node_property":
        held = [one for each in (scope, *ownership.others.values()) for one in each.locations]
        labels = {quote(one.on) for one in held if (one.kind, one.name) == (location.kind, location.name)}
        rest = f"WITH a, a AS b WHERE a.{quote(location.name)} IS NOT NULL AND NOT a:{'|'.join(sorted(labels))}"
    else:
        type, marked = location.on, f"r.{quote(location.name)} IS NOT NULL"
        if location.kind == "relationship":
            type, marked = location.name, f"{SCORED} AND {PLAIN}"
        fits = (f"({_has('a', start)} AND {_has('b', end)})" for start, end in scope.ends_of(location))
        rest = f"MATCH (a)-[r:{quote(type)}]->(b) WHERE {marked} AND NOT ({' OR '.join(fits) or 'false'})"
    rest += " RETURN labels(a), labels(b), count(*)"
    if scope.nodes is None:
        rows = tx.rows(f"MATCH (a) {rest}")
    else:
        ids = (
            np.setdiff1d(scope.nodes, ownership.own(location).ids) if location.kind == "node_property" else scope.nodes
        )
        query = f"UNWIND $ids AS id MATCH (a) WHERE {id}(a) = id {rest}"
        rows = [row for part in batches(len(ids), CHUNK) for row in tx.rows(query, {"ids": tx.ids.decode(ids[part])})]
    for start, end, count in rows:
        yield _removal(location, _labels(start), _labels(end)), count


def without_a_record(tx: Transaction, name: str) -> str | None:
    """What to say if a result's indexes, and scores in them, have outlived its record."""
    found, locations = indexes.of_result(tx, name), []
    for entity, on, key in found.values():
        if entity == "NODE":
            locations.append(Location("node_property", key, on))
            if key == f"{name}_score":  # a clustering's, whose lists have no index
                locations.append(Location("node_property", f"{name}_membership", on))
        else:
            locations.append(
                Location("relationship", on, "") if on == name else Location("relationship_property", key, on)
            )
    if not any(tx.rows(f"{target.entries} RETURN 1 LIMIT 1") for target in found.values()):
        return None
    statements = [_removal(one, _labels([one.on]) if one.kind == "node_property" else "", "") for one in locations]
    if tx.rows(f"{_LOOSE_PATHS} RETURN 1 LIMIT 1"):
        statements.append(f"{_LOOSE_PATHS} DETACH DELETE p")
    statements += [f"DROP INDEX {cypher_name(index)}" for index in sorted(found)]
    return (
        f"These may be the leftovers of a result {name} whose :HinResult node was deleted: its index is still "
        f"there. {_advice(statements)}"
    )


def _removal(location: Location, start: str, end: str) -> str:
    name = cypher_name(location.name)
    if location.kind == "node_property":
        return f"MATCH (n{start}) REMOVE n.{name}"
    if location.kind == "relationship":
        return f"MATCH ({start})-[r:{name}]->({end}) WHERE {SCORED} AND {PLAIN} DELETE r"
    return f"MATCH ({start})-[r:{cypher_name(location.on)}]->({end}) REMOVE r.{name}"


def _advice(statements: list[str]) -> str:
    return "If nothing of yours is among them, this removes them:" + "".join(f"\n  {one};" for one in statements)


def _labels(labels: list[str]) -> str:
    return "".join(f":{cypher_name(label)}" for label in sorted(labels)) or ":!%"


def _has(variable: str, label: str) -> str:
    return f"{variable}:{quote(label)}" if label else "true"
