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
    tx: Transaction, label: str, ids: Ids, keys: Sequence[str | None], *, short: bool = False
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Like `look_up`. `short` is for one property whose values are known to be small."""
    distinct = list(dict.fromkeys(keys))
    values = [f"n.{quote(key)}" if key else "null" for key in distinct]
    # For most of a label, one scan is twice as quick as a seek for each node.
    if len(ids) > _FEW and tx.value(f"MATCH (n:{quote(label)}) RETURN count(*)") <= min(2 * len(ids), CHUNK):
        present, columns = _scan(tx, label, ids, values, short)
    else:
        present, columns = look_up(tx, label, ids, values)
    for value, column in zip(values, columns, strict=True):
        if (unread := _unreadable(column)).any():
            column[unread] = look_up(tx, label, ids[unread], [f"toString({value})"])[1][0]
    return present, [columns[distinct.index(key)] for key in keys]


def _scan(
    tx: Transaction, label: str, ids: Ids, values: Sequence[str], short: bool
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    columns = [f"{tx.ids.function}(n)", *_never_null(values)]
    if short:  # a node that lacks the property might as well be gone, and then an index can answer alone
        query = f"MATCH (n:{quote(label)}) WHERE {values[0]} IS NOT NULL {collected(columns)}"
    else:
        query = in_chunks(f"MATCH (a:{quote(label)})", "WITH a AS n", columns)
    found, *lists = _joined(tx, query, {}, len(columns))
    at = locate(ids, tx.ids.encode(found))
    return at >= 0, [_column([*read, None])[at] for read in lists]


def _unreadable(column: NDArray[np.object_]) -> NDArray[np.bool_]:
    """For a date outside Python's years, the driver gives an object of a class that it does not export."""
    kinds = list(map(type, column.tolist()))
    broken = {kind for kind in set(kinds) if kind.__name__ == "BrokenHydrationObject"}
    return np.array([kind in broken for kind in kinds] if broken else [], np.bool_)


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


def is_none(values: NDArray[np.object_]) -> NDArray[np.bool_]:
    return np.array([value is None for value in values.tolist()], np.bool_)
