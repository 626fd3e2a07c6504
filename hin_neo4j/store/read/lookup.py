"""Values of given nodes, in the order of their ids."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import CHUNK, collected, in_chunks, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import locate

_FEW = 1000
_NODES_PER_RECORD = 250  # a record is built in the transaction's memory, and a value may be a long text


def read_properties(
    tx: Transaction, label: str, ids: Ids, keys: Sequence[str | None]
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Like `look_up`. For most of a label, one scan is twice as quick as a seek for each node."""
    values, nodes = [_property(key) for key in keys], f"MATCH (a:{quote(label)})"
    if not (len(ids) > _FEW and tx.value(f"{nodes} RETURN count(*)") <= min(2 * len(ids), CHUNK)):
        return look_up(tx, label, ids, values)
    query = in_chunks(nodes, "WITH a AS n", [f"{tx.ids.function}(n)", *_never_null(values)])
    found, *lists = _joined(tx, query, {}, 1 + len(values))
    at = locate(ids, tx.ids.encode(found))
    return at >= 0, [_column([*read, None])[at] for read in lists]


def look_up(
    tx: Transaction, label: str, ids: Ids, values: Sequence[str], parameters: dict[str, Any] | None = None
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Which of the ids are nodes `n` of this label, and each value for them (None for the others)."""
    query = (
        "UNWIND range(0, size($ids) - 1, $step) AS start CALL (start) { "
        "UNWIND range(start, start + size($ids[start..start + $step]) - 1) AS i "
        f"MATCH (n:{quote(label)}) WHERE {tx.ids.function}(n) = $ids[i] {collected(['i', *_never_null(values)])} }} "
        f"RETURN {', '.join(f'c{number}' for number in range(1 + len(values)))}"
    )
    present = np.zeros(len(ids), np.bool_)
    columns = [np.empty(len(ids), object) for _ in values]
    for part in batches(len(ids), CHUNK // 2):
        found, *lists = _joined(tx, query, {"ids": tx.ids.decode(ids[part]), **(parameters or {})}, 1 + len(values))
        at = np.array(found, np.int64) + part.start
        present[at] = True
        for column, read in zip(columns, lists, strict=True):
            column[at] = _column(read)
    return present, columns


def _joined(tx: Transaction, query: str, parameters: dict[str, Any], width: int) -> list[list[Any]]:
    columns: list[list[Any]] = [[] for _ in range(width)]
    for record in tx.stream(query, parameters | {"step": _NODES_PER_RECORD}):
        for column, read in zip(columns, record, strict=True):
            column += read
    return columns


def _never_null(values: Sequence[str]) -> list[str]:
    """`collect` drops nulls, so a null travels as an empty list, which no value here can be mistaken for."""
    return [f"coalesce({value}, [])" for value in values]


def _column(read: list[Any]) -> NDArray[np.object_]:
    values = [None if value == [] else value for value in read] if [] in read else read
    return np.fromiter(values, object, len(read))


def _property(key: str | None) -> str:
    """A date outside Python's years comes as text."""
    if not key:
        return "null"
    value = f"n.{quote(key)}"
    return (
        f"CASE WHEN {value} IS :: DATE | LOCAL DATETIME | ZONED DATETIME THEN "
        f"CASE WHEN 1 <= {value}.year <= 9999 THEN {value} ELSE toString({value}) END ELSE {value} END"
    )


def is_none(values: NDArray[np.object_]) -> NDArray[np.bool_]:
    return np.array([value is None for value in values.tolist()], np.bool_)
