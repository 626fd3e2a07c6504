"""Refusing a name that would touch the user's own data, or another result's."""

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.store.catalogue.records import OWN_TYPES, Holding
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.write.output import Output

MAX_NAME = 200


def check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in name):
        raise UsageError(f"{name!r} cannot name a result. Give a name such as influence.")
    if len(name) > MAX_NAME:
        raise UsageError(f"A result's name has at most {MAX_NAME} characters, not {len(name):,}.")
    if name in OWN_TYPES:
        raise UsageError(f"The name {name} is reserved. Choose another.")


def check_ownership(tx: Transaction, output: Output) -> None:
    schema, name = LiveSchema(tx), output.name
    own = {holding for holding, result in schema.holdings.items() if result == name}
    # A type is listed for as long as an index names it, so its relationships must be counted.
    if (
        name in schema.types
        and schema.relationship_count(name)
        and not any(holding.kind == "relationship" for holding in own)
    ):
        raise _taken(f"{name} is already a relationship type of yours")
    # The bare name counts on every label involved, even where the result stores it otherwise.
    bare = [Holding("node_property", name, nodes.label) for nodes in output.node_sets]
    for holding in dict.fromkeys([*output.holdings, *bare]):
        if holding in own or holding.kind == "relationship":
            continue
        where = f"{holding.on}.{holding.name}"
        if other := schema.holdings.get(holding):
            raise _taken(f"{where} belongs to the stored result {other}")
        if _is_in_use(tx, schema, holding, own):
            raise _taken(f"{where} is already a property of yours")


def _is_in_use(tx: Transaction, schema: LiveSchema, holding: Holding, own: set[Holding]) -> bool:
    if any(owners == [holding.on] and holding.name in keys for _, owners, keys in schema.constraints):
        return True
    if holding.kind == "relationship_property":
        return schema.has_property(Relation((holding.on,), Direction.OUT), holding.name)
    if not schema.has_property(Place(holding.on), holding.name):
        return False
    # A node with several labels may carry this result's old value by way of another of them.
    others = "".join(f" AND NOT n:{quote(h.on)}" for h in own if (h.kind, h.name) == (holding.kind, holding.name))
    query = f"MATCH (n:{quote(holding.on)}) WHERE n.{quote(holding.name)} IS NOT NULL{others} RETURN 1 LIMIT 1"
    return bool(tx.rows(query))


def _taken(cause: str) -> UsageError:
    return UsageError(f"{cause}, so nothing was written. Store the result under another name.")
