"""Putting loaded rows into the graph. Every statement bears repeating, so a second load adds nothing."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import neo4j.time

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import QueryError, TooLarge
from hin_neo4j.support import progress

_BATCH = 10_000
_DIFFERS = "any(k IN keys(p) WHERE {0}[k] IS NULL OR {0}[k] <> p[k])"


@dataclass(frozen=True)
class Keyed:
    """A label, and the property that identifies its nodes."""

    label: str
    key: str

    def pattern(self, variable: str, value: str) -> str:
        return f"({variable}:{quote(self.label)} {{{quote(self.key)}: {value}}})"


class Tally(NamedTuple):
    created: int
    updated: int


def with_nanoseconds(time: datetime.datetime, extra: int) -> Any:
    """A time as exact as Neo4j keeps it. Python's own end at microseconds."""
    return neo4j.time.DateTime(*time.timetuple()[:6], time.microsecond * 1000 + extra, time.tzinfo)


def require_unique(database: Database, nodes: Keyed) -> str | None:
    """Keep the key unique from now on. Gives a note where the user's own index stands in the way."""
    label, key = quote(nodes.label), quote(nodes.key)
    # IF NOT EXISTS passes over a constraint of the same kind only: a NODE KEY makes it fail.
    with suppress(HinError):  # without the right to look, just try
        if database.read(lambda tx: _is_unique(tx, nodes)):
            return None
    try:
        query = f"CREATE CONSTRAINT IF NOT EXISTS FOR (n:{label}) REQUIRE n.{key} IS UNIQUE"
        database.write(lambda tx: tx.rows(query))
    except QueryError as error:
        if "ConstraintAlreadyExists" in error.code:
            return None
        if "IndexAlreadyExists" in error.code:
            return f"{nodes.label}.{nodes.key} has a plain index, so it gets no uniqueness constraint."
        raise UsageError(f"{nodes.label}.{nodes.key} cannot be made a unique key. {error}") from None
    return None


def _is_unique(tx: Transaction, nodes: Keyed) -> bool:
    """Constraints of uniqueness and node keys, and no others, own an index."""
    query = (
        "SHOW CONSTRAINTS YIELD entityType, labelsOrTypes, properties, ownedIndex WHERE entityType = 'NODE' "
        "AND labelsOrTypes = [$label] AND properties = [$key] AND ownedIndex IS NOT NULL"
    )
    return bool(tx.rows(query, {"label": nodes.label, "key": nodes.key}))


def first_key(tx: Transaction, nodes: Keyed) -> Any:
    """The key of some node that is in the graph already, or None."""
    key = f"n.{quote(nodes.key)}"
    return tx.value(f"MATCH (n:{quote(nodes.label)}) WHERE {key} IS NOT NULL RETURN {key} LIMIT 1")


def existing_keys(tx: Transaction, nodes: Keyed, keys: Sequence[Any]) -> list[Any]:
    query = f"UNWIND $keys AS key MATCH {nodes.pattern('n', 'key')} RETURN collect(key)"
    return list(tx.value(query, {"keys": list(keys)}))


def has_parallel(tx: Transaction, source: Keyed, type: str, target: Keyed) -> bool:
    """Whether two relationships of this type join one pair of nodes."""
    return bool(
        tx.rows(
            f"MATCH (a:{quote(source.label)}) CALL (a) {{ MATCH (a)-[:{quote(type)}]->(b:{quote(target.label)}) "
            "RETURN count(b) > count(DISTINCT b) AS parallel } WITH parallel WHERE parallel RETURN 1 LIMIT 1"
        )
    )


def merge_nodes(database: Database, nodes: Keyed, rows: Iterable[Sequence[Any]], total: int) -> Tally:
    """Rows are (key, properties)."""
    count = f"MATCH (n:{quote(nodes.label)}) RETURN count(*)"
    query = (
        f"UNWIND $rows AS row MERGE {nodes.pattern('n', 'row[0]')} "
        f"WITH n, row[1] AS p WHERE {_DIFFERS.format('n')} SET n += p"
    )
    updates = (
        f"UNWIND $rows AS row MATCH {nodes.pattern('n', 'row[0]')} "
        f"WITH n, row[1] AS p WHERE {_DIFFERS.format('n')} RETURN count(*)"
    )
    return _merge(database, nodes.label, count, updates, query, rows, total)


def add_label(database: Database, nodes: Keyed, label: str, keys: Iterable[Any], *, unless_taken: bool = False) -> int:
    """Give the nodes with these keys a further label, `unless_taken` by a node with the same key. Counts them."""
    query = f"UNWIND $keys AS key MATCH {nodes.pattern('n', 'key')} WHERE NOT n:{quote(label)} "
    if unless_taken:
        query += f"AND NOT EXISTS {{ MATCH {Keyed(label, nodes.key).pattern('', 'key')} }} "
    query += f"SET n:{quote(label)} RETURN count(*)"

    def write(batch: list[Any]) -> int:
        return int(database.write(lambda tx: tx.value(query, {"keys": batch})))

    return _in_batches(f"Labelling {label}", write, keys, None)


def merge_relationships(
    database: Database,
    source: Keyed,
    type: str,
    target: Keyed,
    keys: Sequence[str],
    rows: Iterable[Sequence[Any]],
    total: int,
) -> Tally:
    """Rows are (start key, end key, properties). `keys` tell parallel relationships apart."""
    count = f"MATCH ()-[:{quote(type)}]->() RETURN count(*)"
    ends = f"UNWIND $rows AS row MATCH {source.pattern('a', 'row[0]')} MATCH {target.pattern('b', 'row[1]')} "
    ends += "WITH a, b, row[2] AS p"
    link = f"(a)-[r:{quote(type)}]->(b)"
    # MERGE refuses a null, which a blank cell gives, so keyed relationships are matched by hand.
    same = " AND ".join(f"coalesce(r.{k} = p.{k}, r.{k} IS NULL AND p.{k} IS NULL)" for k in map(quote, keys))
    differing = f"{ends} MATCH {link} WHERE {same or 'true'} AND {_DIFFERS.format('r')}"
    if keys:
        query = f"{ends} WHERE NOT EXISTS {{ MATCH {link} WHERE {same} }} CREATE {link} SET r = p"
    else:
        query = f"{ends} MERGE {link} ON CREATE SET r = p"
    return _merge(database, type, count, f"{differing} SET r += p RETURN count(*)", query, rows, total)


def _merge(
    database: Database, name: str, count: str, updates: str, query: str, rows: Iterable[Any], total: int
) -> Tally:
    before = database.read(lambda tx: tx.value(count))

    def write(batch: list[Any]) -> int:
        def work(tx: Transaction) -> int:
            updated = tx.value(updates, {"rows": batch}) if before else 0
            tx.rows(query, {"rows": batch})
            return int(updated)

        return database.write(work)

    updated = _in_batches(f"Loading {name}", write, rows, total)
    return Tally(database.read(lambda tx: tx.value(count)) - before, updated)


def _in_batches(title: str, write: Callable[[list[Any]], int], rows: Iterable[Any], total: int | None) -> int:
    changed, remaining = 0, iter(rows)
    with progress.step(title, total) as advance:
        while batch := list(islice(remaining, _BATCH)):
            changed += _halving(write, batch)
            advance(len(batch))
    return changed


def _halving(write: Callable[[list[Any]], int], batch: list[Any]) -> int:
    try:
        return write(batch)
    except TooLarge:
        if len(batch) == 1:
            raise
        return _halving(write, batch[: len(batch) // 2]) + _halving(write, batch[len(batch) // 2 :])


def run_statement(database: Database, cypher: str, where: str, *, check_only: bool = False) -> None:
    """The user's own Cypher, from a mapping."""
    try:
        database.run_once(f"EXPLAIN {cypher}" if check_only else cypher)
    except QueryError as error:
        raise UsageError(f"{where}: {error}") from None
