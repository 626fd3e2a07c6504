"""Diagnoses an empty path: names the condition or the hop that leaves it without an instance."""

import numpy as np

from hin_neo4j.errors import PathError, did_you_mean
from hin_neo4j.paths.elements import Comparison, Condition, Place, Relation, conjuncts
from hin_neo4j.paths.formatting import PatternFormatter, format_name, format_value
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.read.network import HopMatrices
from hin_neo4j.store.schema.live import LiveSchema

_VALUES_SEEN = 1000


def require_instance(schema: LiveSchema, path: MetaPath, network: HopMatrices) -> None:
    """Raise `PathError`, naming the condition or the hop at fault, unless the whole path can be walked."""
    reached = [np.ones(len(network.nodes[path.source.label]))]
    for index, step in enumerate(path.steps):
        arrivals = [np.ones(len(network.nodes[place.label])) for place in path.layers[index + 1]]
        for wire in step:
            hop = path.hop(index, wire)
            matrix = network.matrix(hop)
            arrivals[wire.target] *= reached[wire.source] @ matrix > 0
            if not arrivals[wire.target].any():
                _require_conditions_match(schema, path)
                weighted = " with a weight above 0" if hop.relation.all_weights else ""
                cause = "starts where the hops before it end" if matrix.nnz else "exists"
                raise PathError(
                    f"The path has no instance: at hop {index + 1}, no {hop}{weighted} {cause}. "
                    "Loosen a condition; `hin explain` counts each hop."
                )
        reached = arrivals


def _require_conditions_match(schema: LiveSchema, path: MetaPath) -> None:
    owners: list[Place | Relation] = [*path.places, *(hop.relation for hop in path.hops)]
    for owner in owners:
        require_match(schema, owner, "The path has no instance")


def require_match(schema: LiveSchema, owner: Place | Relation, outcome: str) -> None:
    """Raise `PathError`, starting with `outcome`, if nothing meets the condition of this place or relation."""
    if owner.where is None:
        return
    name, noun = (owner.label, "node") if isinstance(owner, Place) else (owner.types[0], "relationship")
    # The parts come before the whole, so that the error names the smallest one at fault.
    for condition in dict.fromkeys([*conjuncts(owner.where), owner.where]):
        if not schema.any(owner, condition):
            written = PatternFormatter().condition(condition, format_name(name))
            raise PathError(
                f"{outcome}: no {format_name(name)} {noun} meets the condition {written:.500}. "
                + _advice(schema, owner, condition)
            )


def _advice(schema: LiveSchema, owner: Place | Relation, condition: Condition) -> str:
    if not (isinstance(condition, Comparison) and condition.operator == "=" and isinstance(condition.value, str)):
        return "Loosen it."
    formatter = schema.formatter()
    value = f"x.{quote(condition.property)}"
    query = f"MATCH {formatter.every(owner)} WHERE {value} IS NOT NULL RETURN DISTINCT {value} LIMIT {_VALUES_SEEN}"
    seen = schema.tx.column(query, formatter.parameters)
    return did_you_mean(format_value(condition.value), (format_value(str(stored)) for stored in seen), "values")
