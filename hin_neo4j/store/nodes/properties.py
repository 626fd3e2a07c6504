"""Reads the values of nodes into arrays, by scanning a label or by looking up ids."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.elements import member_labels
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import CHUNK, Query, collected, per_node, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, locate

Column = NDArray[np.object_]  # one value a node, and None where it has none

_FEW = 1000  # so many nodes are looked up without asking whether a scan would be quicker
_NODES_PER_RECORD = 250  # a record is built in the transaction's memory, and a value may be a long text


def read_properties(
    tx: Transaction, label: str, ids: Ids, keys: Sequence[str | None], *, short: bool = False
) -> tuple[NDArray[np.bool_], list[Column]]:
    """Return which of the ids are nodes of this label, and a column for each property key, in the order of the ids.

    A key of None gives a column of None. `short` is for one property whose values are known to be small; a node
    that lacks that property may then be reported as absent.
    """
    distinct_keys = list(dict.fromkeys(keys))
    expressions = [f"n.{quote(key)}" if key else "null" for key in distinct_keys]
    # For most of a label, one scan is twice as quick as a seek for each node.
    if len(ids) > _FEW and (size := label_size(tx, label)) <= min(2 * len(ids), CHUNK):
        anchor = Query(f"MATCH (n:{quote(label)})")
        if short and distinct_keys[0]:
            scanned_ids, *scanned = having(tx, anchor, distinct_keys[0], size)
        else:
            scanned_ids, scanned = scan(tx, anchor, expressions, _NODES_PER_RECORD)
        positions = locate(ids, scanned_ids)
        present = positions >= 0
        # An absent node's position is -1, which picks the None at the end.
        columns = [_column([*column, None])[positions] for column in scanned]
    else:
        present, columns = look_up(tx, label, ids, expressions)

    for expression, column in zip(expressions, columns, strict=True):
        unreadable = _is_unreadable(column)
        if unreadable.any():
            _, (texts,) = look_up(tx, label, ids[unreadable], [f"toString({expression})"])
            column[unreadable] = texts
    return present, [columns[distinct_keys.index(key)] for key in keys]


def label_size(tx: Transaction, label: str) -> int:
    """Return about how many nodes have this label."""
    if label not in tx.label_sizes:
        tx.label_sizes[label] = tx.value(f"MATCH (n:{quote(label)}) RETURN count(*)")
    return tx.label_sizes[label]


def scan(tx: Transaction, anchor: Query, values: Sequence[str] = (), step: int = CHUNK) -> tuple[Ids, list[Column]]:
    """Return the ids of the nodes `n` that the anchor matches, and a column for each Cypher expression in `values`.

    The server sends `step` nodes in each record.
    """
    id_parts = [NO_IDS]
    column_parts = [[np.empty(0, object)] for _ in values]
    query = per_node(anchor.text, [f"{tx.ids.function}(n)", *values])
    for ids, *lists in tx.stream(query, anchor.parameters | {"step": step}):
        id_parts.append(tx.ids.encode(ids))
        for parts, read in zip(column_parts, lists, strict=True):
            parts.append(np.fromiter(read, object, len(read)))
    return np.concatenate(id_parts), [np.concatenate(parts) for parts in column_parts]


def having(tx: Transaction, anchor: Query, key: str, size: int) -> tuple[Ids, Column]:
    """Return the ids of the anchor's nodes `n` that have the property `key`, and its values.

    `size` is about how many nodes the anchor matches.
    """
    value = f"n.{quote(key)}"
    anchor = replace(anchor, text=f"{anchor.text} WHERE {value} IS NOT NULL")
    if size > CHUNK:
        ids, (values,) = scan(tx, anchor, [value])
        return ids, values
    # All in one record, which an index can answer alone.
    query = f"{anchor.text} {collected([f'{tx.ids.function}(n)', value])}"
    ((found, read),) = tx.rows(query, anchor.parameters)
    return tx.ids.encode(found), np.fromiter(read, object, len(read))


def look_up(
    tx: Transaction, label: str, ids: Ids, values: Sequence[str], parameters: dict[str, Any] | None = None
) -> tuple[NDArray[np.bool_], list[Column]]:
    """Return which of the ids are nodes `n` of this label, and a column for each Cypher expression in `values`.

    The columns hold None for the other ids. An expression may use `parameters`, and `i`, the position of its node
    among the ids that are sent together (at most half a `CHUNK`).
    """
    read = _read_node_by_node if len(ids) <= _NODES_PER_RECORD else _read_in_lists
    present = np.zeros(len(ids), np.bool_)
    columns = [np.empty(len(ids), object) for _ in values]
    for batch in batches(len(ids), CHUNK // 2):
        found, *lists = read(tx, label, values, {"ids": tx.ids.decode(ids[batch]), **(parameters or {})})
        positions = np.array(found, np.int64) + batch.start
        present[positions] = True
        for column, batch_values in zip(columns, lists, strict=True):
            column[positions] = _column(batch_values)
    return present, columns


def is_none(values: Column) -> NDArray[np.bool_]:
    """Return a mask of the values that are None."""
    return np.fromiter(map(is_, values.tolist(), repeat(None)), np.bool_, len(values))


def _read_node_by_node(
    tx: Transaction, label: str, values: Sequence[str], parameters: dict[str, Any]
) -> list[list[Any]]:
    """Return the positions in `$ids` that were found, and a list for each value, from one record a node.

    For a few nodes, planning takes far longer than reading. This query is quick to plan, and all labels share its plan.
    """
    # The values go in a list: the driver refuses a whole record if a field of its own is an unreadable date.
    returned = ["i", *values]
    query = (
        "UNWIND range(0, size($ids) - 1) AS i "
        f"MATCH (n) WHERE {tx.ids.function}(n) = $ids[i] AND any(label IN labels(n) WHERE label IN $labels) "
        f"RETURN [{', '.join(returned)}] AS row"
    )
    rows = tx.column(query, parameters | {"labels": list(member_labels(label))})
    return [[row[field] for row in rows] for field in range(len(returned))]


def _read_in_lists(tx: Transaction, label: str, values: Sequence[str], parameters: dict[str, Any]) -> list[list[Any]]:
    """Return the same as `_read_node_by_node`, from records of many nodes each, which the driver reads faster."""
    # `collect` drops nulls, so a null travels as an empty list, which no value here can be mistaken for.
    returned = ["i", *(f"coalesce({value}, [])" for value in values)]
    query = (
        "UNWIND range(0, size($ids) - 1, $step) AS start CALL (start) { "
        "UNWIND range(start, start + size($ids[start..start + $step]) - 1) AS i "
        f"MATCH (n:{quote(label)}) WHERE {tx.ids.function}(n) = $ids[i] {collected(returned)} }} "
        f"RETURN {', '.join(f'c{number}' for number in range(len(returned)))}"
    )
    lists: list[list[Any]] = [[] for _ in returned]
    for record in tx.stream(query, parameters | {"step": _NODES_PER_RECORD}):
        for joined, part in zip(lists, record, strict=True):
            joined += part
    return lists


def _column(values: list[Any]) -> Column:
    """Return the values as an array. An empty list counts as no value, however it was read."""
    if [] in values:
        values = [None if value == [] else value for value in values]
    return np.fromiter(values, object, len(values))


def _is_unreadable(column: Column) -> NDArray[np.bool_]:
    """Return a mask of the dates outside Python's years, or an empty array if there is none."""
    # For such a date, the driver gives an object of a class that it does not export.
    broken = {kind for kind in set(map(type, column.tolist())) if kind.__name__ == "BrokenHydrationObject"}
    return np.array([type(value) in broken for value in column] if broken else [], np.bool_)
