"""Write loaded rows to the graph. Every statement is idempotent, so a second load adds nothing."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.failures import QueryError, TooLarge
from hin_neo4j.store.write.ingest.values import to_driver
from hin_neo4j.support import progress

_BATCH = 10_000


@dataclass(frozen=True)
class NodeKey:
    """A label, and the property that identifies its nodes."""

    label: str
    key: str

    def pattern(self, variable: str, value: str) -> str:
        """Return the Cypher pattern of the node whose key is the expression `value`."""
        return f"({variable}:{quote(self.label)} {{{quote(self.key)}: {value}}})"


class MergeCounts(NamedTuple):
    """How many nodes or relationships a merge created, and how many it changed."""

    created: int
    updated: int


def require_unique(database: Database, node_key: NodeKey) -> str | None:
    """Give the key a uniqueness constraint. Return a note if the user's own index prevents that."""
    name = f"{node_key.label}.{node_key.key}"
    # IF NOT EXISTS passes over a constraint of the same kind only: a NODE KEY makes it fail.
    with suppress(HinError):  # without the right to list constraints, try to create it anyway
        if database.read(lambda tx: _is_unique(tx, node_key)):
            return None
    query = f"CREATE CONSTRAINT IF NOT EXISTS FOR (n:{quote(node_key.label)}) REQUIRE n.{quote(node_key.key)} IS UNIQUE"
    try:
        database.write(lambda tx: tx.rows(query))
    except QueryError as error:
        if "ConstraintAlreadyExists" in error.code:
            return None
        if "IndexAlreadyExists" in error.code:
            return f"{name} has a plain index, so it gets no uniqueness constraint."
        raise UsageError(f"{name} cannot be made a unique key. {error}") from error
    return None


def _is_unique(tx: Transaction, node_key: NodeKey) -> bool:
    # Uniqueness constraints and node keys are the only constraints that own an index.
    query = (
        "SHOW CONSTRAINTS YIELD entityType, labelsOrTypes, properties, ownedIndex WHERE entityType = 'NODE' "
        "AND labelsOrTypes = [$label] AND properties = [$key] AND ownedIndex IS NOT NULL"
    )
    return bool(tx.rows(query, {"label": node_key.label, "key": node_key.key}))


def merge_nodes(
    database: Database, node_key: NodeKey, rows: Iterable[Sequence[Any]], total: int, *, typed: bool = False
) -> MergeCounts:
    """Create or update a node for each of the `total` rows of (key, properties).

    With `typed`, a property is also updated where only its type differs, as in 3 and 3.0, and NaN equals NaN.
    """
    node = node_key.pattern("n", "row[0]")
    if_different = f"WITH n, row[1] AS p WHERE {_any_differs('n', typed)}"
    return _merge(
        database,
        node_key.label,
        rows,
        total,
        count_all=f"MATCH (n:{quote(node_key.label)}) RETURN count(*)",
        count_updates=f"UNWIND $rows AS row MATCH {node} {if_different} RETURN count(*)",
        merge=f"UNWIND $rows AS row MERGE {node} {if_different} SET n += p",
    )


def merge_relationships(
    database: Database,
    start: NodeKey,
    type: str,
    end: NodeKey,
    keys: Sequence[str],
    rows: Iterable[Sequence[Any]],
    total: int,
    *,
    typed: bool = False,
) -> MergeCounts:
    """Create or update a relationship for each of the `total` rows of (start key, end key, properties).

    The properties in `keys` tell parallel relationships apart. `typed` is as in `merge_nodes`.
    """
    ends = (
        f"UNWIND $rows AS row MATCH {start.pattern('a', 'row[0]')} MATCH {end.pattern('b', 'row[1]')} "
        "WITH a, b, row[2] AS p"
    )
    relationship = f"(a)-[r:{quote(type)}]->(b)"
    same_keys = " AND ".join(
        f"coalesce({_equal(f'r.{key}', f'p.{key}', typed)}, r.{key} IS NULL AND p.{key} IS NULL)"
        for key in map(quote, keys)
    )
    if keys:  # MERGE refuses a null, which a blank cell gives, so these are matched without it
        merge = f"{ends} WHERE NOT EXISTS {{ MATCH {relationship} WHERE {same_keys} }} CREATE {relationship} SET r = p"
    else:
        merge = f"{ends} MERGE {relationship} ON CREATE SET r = p"
    outdated = f"{ends} MATCH {relationship} WHERE {same_keys or 'true'} AND {_any_differs('r', typed)}"
    return _merge(
        database,
        type,
        rows,
        total,
        count_all=f"MATCH ()-[:{quote(type)}]->() RETURN count(*)",
        count_updates=f"{outdated} SET r += p RETURN count(*)",
        merge=merge,
    )


def _equal(stored: str, new: str, typed: bool) -> str:
    if not typed:
        return f"{stored} = {new}"
    # NaN is unequal to itself in Cypher, alone or in a list, but its text is not.
    is_float = f"{new} IS :: FLOAT OR {new} IS :: LIST<FLOAT>"
    has_nan = f"CASE WHEN {is_float} THEN any(x IN [] + {new} WHERE isNaN(x)) ELSE false END"
    return f"({stored} = {new} OR ({has_nan} AND toStringList([] + {stored}) = toStringList([] + {new})))"


def _any_differs(variable: str, typed: bool) -> str:
    stored = f"{variable}[k]"
    other_type = f" OR valueType({stored}) <> valueType(p[k])" if typed else ""
    return f"any(k IN keys(p) WHERE {stored} IS NULL OR NOT {_equal(stored, 'p[k]', typed)}{other_type})"


def add_label(
    database: Database, node_key: NodeKey, label: str, keys: Iterable[Any], *, unless_taken: bool = False
) -> int:
    """Add `label` to the nodes that have these keys, and return how many gained it.

    With `unless_taken`, a node is left alone if another node has both that label and its key.
    """
    query = f"UNWIND $keys AS key MATCH {node_key.pattern('n', 'key')} WHERE NOT n:{quote(label)} "
    if unless_taken:
        query += f"AND NOT EXISTS {{ MATCH {NodeKey(label, node_key.key).pattern('', 'key')} }} "
    query += f"SET n:{quote(label)} RETURN count(*)"

    def write(batch: list[Any]) -> int:
        return int(database.write(lambda tx: tx.value(query, {"keys": batch})))

    return _in_batches(f"Labelling {label}", write, keys, None)


def _merge(
    database: Database, name: str, rows: Iterable[Any], total: int, *, count_all: str, count_updates: str, merge: str
) -> MergeCounts:
    count_before = database.read(lambda tx: tx.value(count_all))

    def write(batch: list[Any]) -> int:
        def work(tx: Transaction) -> int:
            updated = tx.value(count_updates, {"rows": batch}) if count_before else 0
            tx.rows(merge, {"rows": batch})
            return int(updated)

        return database.write(work)

    updated = _in_batches(f"Loading {name}", write, rows, total)
    count_after = database.read(lambda tx: tx.value(count_all))
    return MergeCounts(count_after - count_before, updated)


def _in_batches(title: str, write: Callable[[list[Any]], int], rows: Iterable[Any], total: int | None) -> int:
    changed = 0
    remaining = iter(rows)
    with progress.step(title, total) as advance:
        while batch := to_driver(list(islice(remaining, _BATCH))):
            changed += _write_or_halve(write, batch)
            advance(len(batch))
    return changed


def _write_or_halve(write: Callable[[list[Any]], int], batch: list[Any]) -> int:
    """Write a batch, in halves if it is too large for the server's memory."""
    try:
        return write(batch)
    except TooLarge:
        if len(batch) == 1:
            raise
        middle = len(batch) // 2
        return _write_or_halve(write, batch[:middle]) + _write_or_halve(write, batch[middle:])


def run_statement(database: Database, cypher: str, where: str, *, check_only: bool = False) -> None:
    """Run the user's own Cypher, or with `check_only` just compile it. `where` names it in an error."""
    try:
        database.run_once(f"EXPLAIN {cypher}" if check_only else cypher)
    except QueryError as error:
        raise UsageError(f"{where}: {error}") from error
