"""The queries with which a load finds out what the graph already holds."""

from collections.abc import Iterator, Sequence
from typing import Any

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.write.ingest.merge import NodeKey
from hin_neo4j.store.write.ingest.values import from_driver, to_driver

_TYPE_SAMPLE = 1000


def default_zone(tx: Transaction) -> str:
    """Return the zone that the database gives to a time without one: `db.temporal.timezone`."""
    return str(tx.value("RETURN datetime().timezone"))


def first_key(tx: Transaction, node_key: NodeKey) -> Any:
    """Return the key of any one node of the label, or None if no node has one."""
    key = f"n.{quote(node_key.key)}"
    return from_driver(tx.value(f"MATCH (n:{quote(node_key.label)}) WHERE {key} IS NOT NULL RETURN {key} LIMIT 1"))


def existing_keys(tx: Transaction, node_key: NodeKey, keys: Sequence[Any]) -> list[int]:
    """Return the positions in `keys` of those that some node has."""
    query = f"UNWIND range(0, size($keys) - 1) AS i MATCH {node_key.pattern('n', '$keys[i]')} RETURN collect(i)"
    return list(tx.value(query, {"keys": to_driver(keys)}))


def keys_with_property(tx: Transaction, node_key: NodeKey, property: str) -> Iterator[tuple[Any, Any]]:
    """Yield the key and the value of `property` for every node of the label that has both."""
    key, value = f"n.{quote(node_key.key)}", f"n.{quote(property)}"
    query = f"MATCH (n:{quote(node_key.label)}) WHERE {key} IS NOT NULL AND {value} IS NOT NULL RETURN {key}, {value}"
    for row in tx.stream(query):
        yield from_driver(row[0]), from_driver(row[1])


def has_parallel(tx: Transaction, start: NodeKey, type: str, end: NodeKey) -> bool:
    """Return whether two relationships of this type join one pair of nodes."""
    query = (
        f"MATCH (a:{quote(start.label)}) CALL (a) {{ MATCH (a)-[:{quote(type)}]->(b:{quote(end.label)}) "
        "RETURN count(b) > count(DISTINCT b) AS parallel } WITH parallel WHERE parallel RETURN 1 LIMIT 1"
    )
    return bool(tx.rows(query))


def relationships_between(
    tx: Transaction, start: NodeKey, type: str, end: NodeKey, pairs: Sequence[tuple[Any, Any]]
) -> list[list[dict[str, Any]]]:
    """Return, for each pair of keys, the properties of every relationship of this type between those nodes."""
    query = (
        f"UNWIND range(0, size($pairs) - 1) AS i MATCH {start.pattern('a', '$pairs[i][0]')} "
        f"MATCH {end.pattern('b', '$pairs[i][1]')} MATCH (a)-[r:{quote(type)}]->(b) RETURN i, properties(r)"
    )
    found: list[list[dict[str, Any]]] = [[] for _ in pairs]
    for position, properties in tx.stream(query, {"pairs": to_driver(pairs)}):
        found[position].append({name: from_driver(value) for name, value in properties.items()})
    return found


def property_types(tx: Transaction, name: str, *, of_nodes: bool) -> dict[str, set[str]]:
    """Return the Cypher types of each property, or of its items, in a sample of a label or of a relationship type."""
    pattern = f"(x:{quote(name)})" if of_nodes else f"()-[x:{quote(name)}]->()"
    query = (
        f"MATCH {pattern} WITH x LIMIT {_TYPE_SAMPLE} UNWIND keys(x) AS key "
        "RETURN key, collect(DISTINCT valueType(x[key]))"
    )
    return {key: set(map(_item_type, types)) - {"NOTHING"} for key, types in tx.rows(query)}


def _item_type(cypher_type: str) -> str:
    return cypher_type.replace(" NOT NULL", "").removeprefix("LIST<").removesuffix(">")


def exported_node(tx: Transaction, label: str, file_id: str) -> dict[str, Any] | None:
    """Return the properties of the node that an export calls `file_id`, or None if the label has no such node."""
    query = f"MATCH (n:{quote(label)}) WHERE {_file_id('n')} = $id RETURN properties(n) LIMIT 1"
    properties: dict[str, Any] | None = tx.value(query, {"id": file_id})
    return properties


def has_exported_relationship(tx: Transaction, start_id: str, type: str, end_id: str) -> bool:
    """Return whether a relationship of this type joins the nodes that an export calls by these ids."""
    query = (
        f"MATCH (a)-[:{quote(type)}]->(b) WHERE {_file_id('a')} = $start AND {_file_id('b')} = $end RETURN 1 LIMIT 1"
    )
    return bool(tx.rows(query, {"start": start_id, "end": end_id}))


def _file_id(variable: str) -> str:
    return f"toStringOrNull(coalesce({variable}._id, {variable}.id))"
