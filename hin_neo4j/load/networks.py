"""Load a NetworkX graph."""

import datetime
from collections import defaultdict
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.load.loader import Loaded, writing
from hin_neo4j.load.mapping_keys import check_name
from hin_neo4j.load.staging.plan import refuse_if_stored
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write.ingest import merge
from hin_neo4j.store.write.ingest.merge import NodeKey

_SCALARS = (str, bool, int, float, datetime.date, datetime.time)

_NodeRows = dict[str, list[tuple[Any, dict[str, Any]]]]  # by label
_EdgeRows = dict[tuple[str, str, str], list[tuple[Any, Any, dict[str, Any]]]]  # by start label, type and end label


def load_network(database: Database, graph: Any, label: str, type: str, key: str) -> list[Loaded]:
    """Check a NetworkX graph, write it, and return what was loaded. A second load adds nothing.

    `label` and `type` name the attributes that hold each node's label and each edge's type.
    """
    nodes, identities = _node_rows(graph, label, key)
    edges = _edge_rows(graph, type, identities)
    _refuse_stored(database, nodes, edges)
    edge_keys = ["key"] if graph.is_multigraph() else []
    loaded = []
    with writing():
        for name, node_rows in nodes.items():
            merge.require_unique(database, NodeKey(name, key))
            counts = merge.merge_nodes(database, NodeKey(name, key), node_rows, len(node_rows))
            loaded.append(Loaded("nodes", name, len(node_rows), *counts))
        for (start, name, end), rows in edges.items():
            start_key, end_key = NodeKey(start, key), NodeKey(end, key)
            counts = merge.merge_relationships(database, start_key, name, end_key, edge_keys, rows, len(rows))
            loaded.append(Loaded("relationships", f"(:{start})-[:{name}]->(:{end})", len(rows), *counts))
    return loaded


def _node_rows(graph: Any, label_attribute: str, key: str) -> tuple[_NodeRows, dict[Any, tuple[str, Any]]]:
    """Return the rows to write, and the label and key of each NetworkX node."""
    rows: _NodeRows = defaultdict(list)
    identities = {}
    for node, attributes in graph.nodes(data=True):
        label, properties = _name_and_properties(attributes, label_attribute, f"The node {node!r}")
        key_value = _storable(properties.pop(key, node), f"The {key} of the node {node!r}")
        identities[node] = (label, key_value)
        rows[label].append((key_value, properties))
    if len(set(identities.values())) < len(identities):
        raise UsageError(f"Two nodes of one label have the same {key}. Choose another `key`.")
    return rows, identities


def _edge_rows(graph: Any, type_attribute: str, identities: dict[Any, tuple[str, Any]]) -> _EdgeRows:
    edges = graph.edges(data=True)
    if graph.is_multigraph():
        edges = ((start, end, data | {"key": key}) for start, end, key, data in graph.edges(data=True, keys=True))
    rows: _EdgeRows = defaultdict(list)
    for start, end, attributes in edges:
        type, properties = _name_and_properties(attributes, type_attribute, f"The edge {start!r} to {end!r}")
        start_label, start_key = identities[start]
        end_label, end_key = identities[end]
        rows[start_label, type, end_label].append((start_key, end_key, properties))
    return rows


def _name_and_properties(attributes: dict[Any, Any], name_attribute: str, what: str) -> tuple[str, dict[str, Any]]:
    """Return the label or type, and the other attributes as properties."""
    name = attributes.get(name_attribute)
    if not isinstance(name, str):
        raise UsageError(f"{what} has no text in its attribute {name_attribute!r}.")
    check_name(name, name_attribute)
    given = {str(key): value for key, value in attributes.items() if key != name_attribute and value is not None}
    return name, {key: _storable(value, f"{what}, attribute {key!r},") for key, value in given.items()}


def _storable(value: Any, what: str) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    items = plain if isinstance(plain, list) else [plain]
    is_mixed = len({item.__class__ for item in items} - {int}) > 1
    if is_mixed or not all(isinstance(item, _SCALARS) for item in items):
        raise UsageError(
            f"{what} is {value!r:.60}, which Neo4j cannot hold. Use text, numbers, dates or a list of one kind."
        )
    return plain


def _refuse_stored(database: Database, nodes: _NodeRows, edges: _EdgeRows) -> None:
    locations = database.read(lambda tx: LiveSchema(tx).locations)
    for label, node_rows in nodes.items():
        for name in {name for _, properties in node_rows for name in properties}:
            refuse_if_stored(locations, Location("node_property", name, label))
    for (start, type, _), rows in edges.items():
        refuse_if_stored(locations, Location("relationship", type, start))
        for name in {name for _, _, properties in rows for name in properties}:
            refuse_if_stored(locations, Location("relationship_property", name, type))
