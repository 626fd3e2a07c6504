"""A NetworkX graph into Neo4j."""

import datetime
from collections import defaultdict
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.load.loader import PARTIAL, Loaded, saying
from hin_neo4j.load.mapping_keys import check_name
from hin_neo4j.load.staging.plan import refuse_if_stored
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write import ingest

_SCALARS = (str, bool, int, float, datetime.date, datetime.time)


def load_network(database: Database, graph: Any, label: str, type: str, key: str) -> list[Loaded]:
    """Everything is checked before anything is written, and a second load adds nothing."""
    nodes: dict[str, list[tuple[Any, dict[str, Any]]]] = defaultdict(list)
    ends = {}
    for node, attributes in graph.nodes(data=True):
        own, properties = _split(attributes, label, f"The node {node!r}")
        ends[node] = own, _storable(properties.pop(key, node), f"The {key} of the node {node!r}")
        nodes[own].append((ends[node][1], properties))
    if len(set(ends.values())) < len(ends):
        raise UsageError(f"Two nodes of one label have the same {key}. Choose another `key`.")
    links: dict[tuple[str, str, str], list[tuple[Any, Any, dict[str, Any]]]] = defaultdict(list)
    parallel = ["key"] if graph.is_multigraph() else []
    for start, end, *number, attributes in graph.edges(data=True, **{"keys": True} if parallel else {}):
        own, properties = _split(
            dict(attributes, **dict(zip(parallel, number, strict=True))), type, f"The edge {start!r} to {end!r}"
        )
        links[ends[start][0], own, ends[end][0]].append((ends[start][1], ends[end][1], properties))
    _refuse_stored(database, nodes, links)
    loaded = []
    with saying(PARTIAL):
        for own, rows in nodes.items():
            ingest.require_unique(database, ingest.Keyed(own, key))
            loaded.append(
                Loaded("nodes", own, len(rows), *ingest.merge_nodes(database, ingest.Keyed(own, key), rows, len(rows)))
            )
        for (start, own, end), edges in links.items():
            tally = ingest.merge_relationships(
                database, ingest.Keyed(start, key), own, ingest.Keyed(end, key), parallel, edges, len(edges)
            )
            loaded.append(Loaded("relationships", f"(:{start})-[:{own}]->(:{end})", len(edges), *tally))
    return loaded


def _split(attributes: dict[Any, Any], kind: str, what: str) -> tuple[str, dict[str, Any]]:
    """The label or type, and the other attributes as properties."""
    if not isinstance(own := attributes.get(kind), str):
        raise UsageError(f"{what} has no text in its attribute {kind!r}.")
    check_name(own, kind)
    given = {str(name): value for name, value in attributes.items() if name != kind and value is not None}
    return own, {name: _storable(value, f"{what}, attribute {name!r},") for name, value in given.items()}


def _storable(value: Any, what: str) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    items = plain if isinstance(plain, list) else [plain]
    if not all(isinstance(item, _SCALARS) for item in items) or len({item.__class__ for item in items} - {int}) > 1:
        raise UsageError(
            f"{what} is {value!r:.60}, which Neo4j cannot hold. Use text, numbers, dates or a list of one kind."
        )
    return plain


def _refuse_stored(
    database: Database, nodes: dict[str, list[Any]], links: dict[tuple[str, str, str], list[Any]]
) -> None:
    locations = database.read(lambda tx: LiveSchema(tx).locations)
    for label, rows in nodes.items():
        for name in {name for _, properties in rows for name in properties}:
            refuse_if_stored(locations, Location("node_property", name, label))
    for (start, type, _), rows in links.items():
        refuse_if_stored(locations, Location("relationship", type, start))
        for name in {name for _, _, properties in rows for name in properties}:
            refuse_if_stored(locations, Location("relationship_property", name, type))
