"""The indexes of stored scores, and the constraint that keeps one record to a name."""

import hashlib

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.write.output import Output

_CONSTRAINT = "hin_result_name"
_AWAIT_SECONDS = 3600


def has_record_constraint(tx: Transaction) -> bool:
    return bool(
        tx.rows(
            "SHOW CONSTRAINTS YIELD labelsOrTypes, properties WHERE labelsOrTypes = ['HinResult'] "
            "AND properties = ['name'] RETURN 1"
        )
    )


def create_record_constraint(database: Database) -> None:
    query = f"CREATE CONSTRAINT {_CONSTRAINT} IF NOT EXISTS FOR (r:HinResult) REQUIRE r.name IS UNIQUE"
    database.write(lambda tx: tx.rows(query))


def drop_record_constraint_if_unused(database: Database) -> None:
    if database.read(lambda tx: has_record_constraint(tx) and not tx.value("MATCH (r:HinResult) RETURN count(*)")):
        database.write(lambda tx: tx.rows(f"DROP CONSTRAINT {_CONSTRAINT} IF EXISTS"))


def index_names(tx: Transaction, result: str) -> list[str]:
    """A result's indexes are known by their names, so that none is lost to a write that broke off."""
    return tx.column("SHOW INDEXES YIELD name WHERE name STARTS WITH $prefix RETURN name", {"prefix": _prefix(result)})


def align_indexes(database: Database, output: Output) -> None:
    """Leave the result with an index on each of its scores, and no other."""
    targets = [
        f"(x:{quote(part.nodes.label)}) ON (x.{quote(part.property)})"
        for part in output.node_values
        if part.values.ndim == 1
    ]
    if output.pairs is not None:
        type, key = (output.pairs.onto.types[0], output.name) if output.pairs.onto else (output.name, "score")
        targets.append(f"()-[x:{quote(type)}]-() ON (x.{quote(key)})")
    wanted = {_prefix(output.name) + _digest(target): target for target in targets}
    present = set(database.read(lambda tx: index_names(tx, output.name)))
    statements = [f"DROP INDEX {quote(name)} IF EXISTS" for name in sorted(present - wanted.keys())]
    statements += [f"CREATE INDEX {name} IF NOT EXISTS FOR {wanted[name]}" for name in wanted if name not in present]
    if statements:
        database.write(lambda tx: [tx.rows(statement) for statement in statements])
        database.read(lambda tx: _await_indexes(tx, output.name))


def _await_indexes(tx: Transaction, result: str) -> None:
    for name in index_names(tx, result):
        tx.rows("CALL db.awaitIndex($name, $seconds)", {"name": name, "seconds": _AWAIT_SECONDS})


def _prefix(result: str) -> str:
    return f"hin_{_digest(result)}_"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
