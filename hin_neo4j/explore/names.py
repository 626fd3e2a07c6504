"""The names of the few nodes that a command shows."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import read_kinds, read_nodes
from hin_neo4j.store.schema.live import LiveSchema


def read_names(schema: LiveSchema, nodes: Collection[NodeRef]) -> dict[NodeRef, str]:
    """Return the nodes' names. A node whose label is "" is named as its kind, and by its id if it has none."""
    unlabelled = [node for node in nodes if not node.label]
    kinds = dict(zip(unlabelled, read_kinds(schema, _ids(unlabelled)), strict=True)) if unlabelled else {}
    by_label = defaultdict(list)
    for node in nodes:
        if label := node.label or kinds[node]:
            by_label[label].append(node)
    names = {node: f"#{node.id}" for node in unlabelled}
    for label, members in by_label.items():
        named = read_nodes(schema.tx, schema, label, _ids(members))
        names.update({node: named.name(position) for position, node in enumerate(members)})
    return names


def _ids(nodes: Collection[NodeRef]) -> Ids:
    return np.array([node.id for node in nodes], np.int64)
