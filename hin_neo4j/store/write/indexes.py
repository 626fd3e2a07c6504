"""The indexes of stored scores, and the constraint that keeps one record to a name."""

import hashlib
from typing import NamedTuple

from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.write.output import Output

_CONSTRAINT = "hin_result_name"
_AWAIT_SECONDS = 3600


class IndexTarget(NamedTuple):
    """The property that an index covers, and the label or type that it is on."""

    entity: str  # NODE or RELATIONSHIP
    on: str
    key: str

    @property
    def _pattern(self) -> str:
        return f"(x:{quote(self.on)})" if self.entity == "NODE" else f"()-[x:{quote(self.on)}]-()"

    @property
    def definition(self) -> str:
        """The Cypher that follows `CREATE INDEX … FOR`."""
        return f"{self._pattern} ON (x.{quote(self.key)})"

    @property
    def match_entries(self) -> str:
        """A MATCH clause for everything that the index holds."""
        return f"MATCH {self._pattern} WHERE x.{quote(self.key)} IS NOT NULL"


class _ExistingIndex(NamedTuple):
    name: str
    target: IndexTarget
    is_online: bool
    is_unique: bool


class ExistingIndexes:
    """The database's range indexes on single properties, as they were when this was made."""

    def __init__(self, tx: Transaction) -> None:
        self._indexes = _existing(tx)

    @property
    def has_record_constraint(self) -> bool:
        """Whether a constraint keeps the names of records unique."""
        return any(index.is_unique and index.target == ("NODE", "HinResult", "name") for index in self._indexes)

    def are_in_place(self, output: Output) -> bool:
        """Return whether each score has an online index, which may be the user's, and the result has no other."""
        owned = {index.target for index in self._indexes if index.name.startswith(_prefix(output.name))}
        online = {index.target for index in self._indexes if index.is_online}
        return owned <= _wanted(output) <= online


def has_record_constraint(tx: Transaction) -> bool:
    """Return whether a constraint keeps the names of records unique."""
    return ExistingIndexes(tx).has_record_constraint


def create_record_constraint(database: Database) -> None:
    """Create the constraint that keeps the names of records unique, unless it exists."""
    query = f"CREATE CONSTRAINT {_CONSTRAINT} IF NOT EXISTS FOR (r:HinResult) REQUIRE r.name IS UNIQUE"
    database.write(lambda tx: tx.rows(query))


def drop_record_constraint_if_unused(database: Database) -> None:
    """Drop the records' constraint if no record is left, so that dropping the last result leaves no trace."""
    if database.read(lambda tx: has_record_constraint(tx) and not tx.value("MATCH (r:HinResult) RETURN count(*)")):
        database.write(lambda tx: tx.rows(f"DROP CONSTRAINT {_CONSTRAINT} IF EXISTS"))


def of_result(tx: Transaction, result: str) -> dict[str, IndexTarget]:
    """Return the indexes of the result with this name, by their names.

    They are known by a prefix and not through the record, so that none is lost to a write that broke off.
    """
    return {index.name: index.target for index in _existing(tx) if index.name.startswith(_prefix(result))}


def align(database: Database, output: Output, run: str | None) -> None:
    """Create the indexes that `output` needs, drop the result's others, and wait until they are online.

    No index changes if the record has passed from the writer `run` to another. `run` is None if there is no record.
    """
    wanted = _wanted(output)

    def create_and_drop(tx: Transaction) -> None:
        if tx.value("MATCH (r:HinResult {name: $name}) RETURN r.run", {"name": output.name}) != run:
            return
        owned = of_result(tx, output.name)
        for name in sorted(name for name, target in owned.items() if target not in wanted):
            tx.rows(f"DROP INDEX {quote(name)} IF EXISTS")
        for target in sorted(wanted - set(owned.values())):
            name = _prefix(output.name) + _digest(target.definition)
            tx.rows(f"CREATE INDEX {name} IF NOT EXISTS FOR {target.definition}")

    def wait_until_online(tx: Transaction) -> None:
        for index in _existing(tx):
            if index.target in wanted and not index.is_online:
                tx.rows("CALL db.awaitIndex($name, $seconds)", {"name": index.name, "seconds": _AWAIT_SECONDS})

    database.write(create_and_drop)
    if wanted:
        database.read(wait_until_online, timeout=_AWAIT_SECONDS)


def _wanted(output: Output) -> set[IndexTarget]:
    scalars = [part for part in output.node_values if part.values.ndim == 1]  # lists get no index
    targets = {IndexTarget("NODE", part.nodes.label, part.property) for part in scalars}
    if output.pairs is not None:
        location = output.pairs.location(output.name)
        targets.add(IndexTarget("RELATIONSHIP", location.owner, location.key))
    return targets


def _existing(tx: Transaction) -> list[_ExistingIndex]:
    rows = tx.rows(
        "SHOW RANGE INDEXES YIELD name, entityType, labelsOrTypes, properties, state, owningConstraint "
        "WHERE size(properties) = 1 "
        "RETURN name, entityType, labelsOrTypes[0], properties[0], state = 'ONLINE', owningConstraint IS NOT NULL"
    )
    return [_ExistingIndex(name, IndexTarget(entity, on, key), *flags) for name, entity, on, key, *flags in rows]


def _prefix(result: str) -> str:
    return f"hin_{_digest(result)}_"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
