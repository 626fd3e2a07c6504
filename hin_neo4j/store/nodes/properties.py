"""Values of given nodes, in the order of their ids."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import CHUNK, Query, collected, per_node, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, locate

_FEW = 1000
_NODES_PER_RECORD = 250  # a record is built in the transaction's memory, and a value may be a long text


def read_properties(
    tx: Transaction, label: str, ids: Ids, keys: Sequence[str | None], *, short: bool = False
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Like `look_up`. `short` is for one property whose values are known to be small."""
    distinct = list(dict.fromkeys(keys))
    values = [f"n.{quote(key)}" if key else "null" for key in distinct]
    # For most of a label, one scan is twice as quick as a seek for each node.
    if len(ids) > _FEW and (size := label_size(tx, label)) <= min(2 * len(ids), CHUNK):
        anchor = Query(f"MATCH (n:{quote(label)})")
        if short and distinct[0]:  # a node that lacks the property might as well be gone
            found, *columns = having(tx, anchor, distinct[0], size)
        else:
            found, columns = scan(tx, anchor, values, _NODES_PER_RECORD)
        at = locate(ids, found)
        present, columns = at >= 0, [_column([*column, None])[at] for column in columns]
    else:
        present, columns = look_up(tx, label, ids, values)
    for value, column in zip(values, columns, strict=True):
        if (unread := _unreadable(column)).any():
            column[unread] = look_up(tx, label, ids[unread], [f"toString({value})"])[1][0]
    return present, [columns[distinct.index(key)] for key in keys]


def label_size(tx: Transaction, label: str) -> int:
    return int(tx.value(f"MATCH (n:{quote(label)}) RETURN count(*)"))


def scan(
    tx: Transaction, anchor: Query, values: Sequence[str] = (), step: int = CHUNK
) -> tuple[Ids, list[NDArray[np.object_]]]:
    """The ids of the nodes `n` that the anchor matches, and each value for them."""
    ids, columns = [NO_IDS], [[np.empty(0, object)] for _ in values]
    query = per_node(anchor.text, [f"{tx.ids.function}(n)", *values])
    for found, *lists in tx.stream(query, anchor.parameters | {"step": step}):
        ids.append(tx.ids.encode(found))
        for column, read in zip(columns, lists, strict=True):
            column.append(np.fromiter(read, object, len(read)))
    return np.concatenate(ids), list(map(np.concatenate, columns))


def having(tx: Transaction, anchor: Query, key: str, size: int) -> tuple[Ids, NDArray[np.object_]]:
    """Those of about `size` nodes `n` that have this property, and its values."""
    value = f"n.{quote(key)}"
    anchor = replace(anchor, text=f"{anchor.text} WHERE {value} IS NOT NULL")
    if size > CHUNK:
        ids, (values,) = scan(tx, anchor, [value])
        return ids, values
    # All in one record, which an index can answer alone.
    ((found, read),) = tx.rows(f"{anchor.text} {collected([f'{tx.ids.function}(n)', value])}", anchor.parameters)
    return tx.ids.encode(found), np.fromiter(read, object, len(read))


def _unreadable(column: NDArray[np.object_]) -> NDArray[np.bool_]:
    """For a date outside Python's years, the driver gives an object of a class that it does not export."""
    broken = {kind for kind in set(map(type, column.tolist())) if kind.__name__ == "BrokenHydrationObject"}
    return np.array([type(value) in broken for value in column] if broken else [], np.bool_)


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
    """An empty list counts as no value, however it was read."""
    values = [None if value == [] else value for value in read] if [] in read else read
    return np.fromiter(values, object, len(read))


def is_none(values: NDArray[np.object_]) -> NDArray[np.bool_]:
    return np.fromiter(map(is_, values.tolist(), repeat(None)), np.bool_, len(values))
