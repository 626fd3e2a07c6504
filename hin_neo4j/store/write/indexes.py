"""The indexes of stored scores, and the constraint that keeps one record to a name."""

import hashlib
from typing import NamedTuple

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.write.output import Output

_CONSTRAINT = "hin_result_name"
_AWAIT_SECONDS = 3600


class Target(NamedTuple):
    """What an index is on."""

    entity: str  # NODE or RELATIONSHIP
    on: str
    key: str

    @property
    def _pattern(self) -> str:
        return f"(x:{quote(self.on)})" if self.entity == "NODE" else f"()-[x:{quote(self.on)}]-()"

    @property
    def definition(self) -> str:
        return f"{self._pattern} ON (x.{quote(self.key)})"

    @property
    def entries(self) -> str:
        return f"MATCH {self._pattern} WHERE x.{quote(self.key)} IS NOT NULL"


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


def of_result(tx: Transaction, result: str) -> dict[str, Target]:
    """A result's indexes are known by their names, so that none is lost to a write that broke off."""
    return {name: target for name, target, _ in _present(tx) if name.startswith(_prefix(result))}


def are_in_place(tx: Transaction, output: Output) -> bool:
    """Whether each score has an index that is ready, which may be the user's, and the result has no other."""
    present, wanted = _present(tx), _wanted(output)
    own = {target for name, target, _ in present if name.startswith(_prefix(output.name))}
    return own <= wanted <= {target for _, target, ready in present if ready}


def align(database: Database, output: Output, run: str | None) -> None:
    """Put them in place, unless the record has passed from `run` to another writer. None is for no record."""
    wanted = _wanted(output)

    def define(tx: Transaction) -> None:
        if tx.value("MATCH (r:HinResult {name: $name}) RETURN r.run", {"name": output.name}) != run:
            return
        own = of_result(tx, output.name)
        for name in sorted(name for name, target in own.items() if target not in wanted):
            tx.rows(f"DROP INDEX {quote(name)} IF EXISTS")
        for target in sorted(wanted - set(own.values())):
            name = _prefix(output.name) + _digest(target.definition)
            tx.rows(f"CREATE INDEX {name} IF NOT EXISTS FOR {target.definition}")

    def wait(tx: Transaction) -> None:
        for name in (name for name, target, ready in _present(tx) if target in wanted and not ready):
            tx.rows("CALL db.awaitIndex($name, $seconds)", {"name": name, "seconds": _AWAIT_SECONDS})

    database.write(define)
    if wanted:
        database.read(wait, timeout=_AWAIT_SECONDS)


def _wanted(output: Output) -> set[Target]:
    targets = {Target("NODE", part.nodes.label, part.property) for part in output.node_values if part.values.ndim == 1}
    if output.pairs is not None:
        type, key = (output.pairs.onto.types[0], output.name) if output.pairs.onto else (output.name, "score")
        targets.add(Target("RELATIONSHIP", type, key))
    return targets


def _present(tx: Transaction) -> list[tuple[str, Target, bool]]:
    rows = tx.rows(
        "SHOW RANGE INDEXES YIELD name, entityType, labelsOrTypes, properties, state WHERE size(properties) = 1 "
        "RETURN name, entityType, labelsOrTypes[0], properties[0], state = 'ONLINE'"
    )
    return [(name, Target(entity, on, key), ready) for name, entity, on, key, ready in rows]


def _prefix(result: str) -> str:
    return f"hin_{_digest(result)}_"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
