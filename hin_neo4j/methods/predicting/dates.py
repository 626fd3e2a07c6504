"""Reading `--time`: from the first hop's relationships, or from the nodes that it leads to."""

from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.predicting.graph import layer_of
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.references import dotted
from hin_neo4j.paths.routes import Hops
from hin_neo4j.paths.spelling import unquoted
from hin_neo4j.solvers.layers import AGAINST
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import GraphReader


def read_dated(reader: GraphReader, subject: Hops, text: str) -> tuple[Edges, Vector]:
    """The first hop's layer, and the order of its relationships in time."""
    schema, (layer, way) = reader.schema, layer_of(subject[0])
    relation, middle = Relation(layer.relation.types, Direction.OUT), Place(subject[0].target.label)
    named = [(owner, key) for owner, key in dotted(text) if owner in relation.types or schema.labels_for(owner)]
    owner, key = named[0] if named else (None, unquoted(text))
    on_links, on_nodes = owner in (None, *relation.types), owner not in relation.types and len(subject) > 1
    if on_links and schema.has_property(relation, key):
        edges, (values,) = reader.edges_with(layer, [key])
        return edges, _in_order(values, text, "relationship")
    if on_nodes and schema.has_property(middle, key):
        edges = reader.edges(layer)
        ids, at = np.unique(edges.sources if way == AGAINST else edges.targets, return_inverse=True)
        return edges, _in_order(reader.values(middle.label, ids, key), text, "node")[at]
    owners: list[Place | Relation] = [relation, middle] if len(subject) > 1 else [relation]
    raise UsageError(f"--time {text}: " + " ".join(schema.unknown_property(one, key) for one in owners))


def _in_order(values: list[Any], name: str, noun: str) -> Vector:
    if missing := sum(value is None or value == [] or value != value for value in values):
        raise UsageError(f"--time {name} is missing on {counted(missing, noun)}. Leave those out with a condition.")
    kinds = {"number" if type(value) in (int, float) else type(value).__name__ for value in values}
    if len(kinds) > 1 or not kinds <= {"number", "Date", "DateTime"}:
        found = " and ".join(sorted(kinds)).replace("str", "text")
        raise UsageError(f"--time {name} must hold numbers, dates or datetimes alone, not {found}.")
    try:
        plain = values if kinds == {"number"} else [value.to_native() for value in values]
        return np.unique(np.array(plain), return_inverse=True)[1].astype(np.float64)
    except TypeError:
        raise UsageError(f"--time {name} mixes datetimes with and without a time zone.") from None
