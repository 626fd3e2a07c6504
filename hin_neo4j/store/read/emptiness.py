"""Why a path has no instance."""

from collections.abc import Sequence

import numpy as np

from hin_neo4j.errors import PathError, did_you_mean
from hin_neo4j.paths.elements import Comparison, Condition, Place, Relation, conjuncts
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.spelling import Speller, spell_name, spell_value
from hin_neo4j.store.catalogue.schema import every
from hin_neo4j.store.connection.cypher import CypherSpeller, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.network import Network

_VALUES_SEEN = 1000


def require_instance(tx: Transaction, path: MetaPath, network: Network) -> None:
    """Raises, naming the condition or the hop, unless the whole path can be walked."""
    reached = [np.ones(len(network.nodes[path.source.label]))]
    for index, step in enumerate(path.steps):
        arrivals = [np.ones(len(network.nodes[place.label])) for place in path.layers[index + 1]]
        for wire in step:
            hop = path.hop(index, wire)
            matrix = network.matrix(hop)
            arrivals[wire.target] *= reached[wire.source] @ matrix > 0
            if not arrivals[wire.target].any():
                owners: list[Place | Relation] = [*path.places, *(one.relation for one in path.hops)]
                for owner in owners:
                    _require_match(tx, owner)
                weighted = " with a weight above 0" if hop.relation.weights else ""
                cause = "starts where the hops before it end" if matrix.nnz else "exists"
                raise PathError(
                    f"The path has no instance: at hop {index + 1}, no {hop}{weighted} {cause}. "
                    "Loosen a condition; `hin explain` counts each hop."
                )
        reached = arrivals


def _require_match(tx: Transaction, owner: Place | Relation) -> None:
    name, noun = (owner.label, "node") if isinstance(owner, Place) else (owner.types[0], "relationship")
    parts: Sequence[Condition] = [*conjuncts(owner.where), owner.where] if owner.where else []
    for condition in dict.fromkeys(parts):
        speller = CypherSpeller()
        query = f"MATCH {every(owner)} WHERE {speller.condition(condition, 'x')} RETURN 1 LIMIT 1"
        if not tx.rows(query, speller.parameters):
            written = Speller().condition(condition, spell_name(name))
            raise PathError(
                f"The path has no instance: no {spell_name(name)} {noun} meets the condition {written:.500}. "
                + _advice(tx, owner, condition)
            )


def _advice(tx: Transaction, owner: Place | Relation, condition: Condition) -> str:
    if not (isinstance(condition, Comparison) and condition.operator == "=" and isinstance(condition.value, str)):
        return "Loosen it."
    value = f"x.{quote(condition.property)}"
    seen = tx.column(f"MATCH {every(owner)} WHERE {value} IS NOT NULL RETURN DISTINCT {value} LIMIT {_VALUES_SEEN}")
    return did_you_mean(spell_value(condition.value), (spell_value(str(one)) for one in seen), "values")
