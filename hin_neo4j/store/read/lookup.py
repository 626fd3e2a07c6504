"""Values of given nodes, in the order of their ids."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import CHUNK, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import locate

_FEW = 1000


def read_properties(
    tx: Transaction, label: str, ids: Ids, keys: Sequence[str | None]
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Like `look_up`. For most of a label, one scan is twice as quick as a seek for each node."""
    values, nodes = [_property(key) for key in keys], f"MATCH (n:{quote(label)})"
    if not (len(ids) > _FEW and tx.value(f"{nodes} RETURN count(*)") <= min(2 * len(ids), CHUNK)):
        return look_up(tx, label, ids, values)
    # With one property, a node that lacks it might as well be gone, and an index can answer alone.
    only = f"WHERE {values[0]} IS NOT NULL" if len(keys) == 1 else ""
    found, *lists = tx.rows(f"{nodes} {only} RETURN collect({tx.ids.function}(n)), {_lists(values)}")[0]
    at = locate(ids, tx.ids.encode(found))
    return at >= 0, [_column([*read, None])[at] for read in lists]


def look_up(
    tx: Transaction, label: str, ids: Ids, values: Sequence[str], parameters: dict[str, Any] | None = None
) -> tuple[NDArray[np.bool_], list[NDArray[np.object_]]]:
    """Which of the ids are nodes `n` of this label, and each value for them (None for the others)."""
    query = (
        f"UNWIND range(0, size($ids) - 1) AS i MATCH (n:{quote(label)}) WHERE {tx.ids.function}(n) = $ids[i] "
        f"RETURN collect(i), {_lists(values)}"
    )
    present = np.zeros(len(ids), np.bool_)
    columns = [np.empty(len(ids), object) for _ in values]
    for part in batches(len(ids), CHUNK // 2):
        found, *lists = tx.rows(query, {"ids": tx.ids.decode(ids[part]), **(parameters or {})})[0]
        at = np.array(found, np.int64) + part.start
        present[at] = True
        for column, read in zip(columns, lists, strict=True):
            column[at] = _column(read)
    return present, columns


def _lists(values: Sequence[str]) -> str:
    """`collect` drops nulls, so a null travels as an empty list, which no value here can be mistaken for."""
    return ", ".join(f"collect(coalesce({value}, [])) AS c{number}" for number, value in enumerate(values))


def _column(read: list[Any]) -> NDArray[np.object_]:
    values = [None if value == [] else value for value in read] if [] in read else read
    return np.fromiter(values, object, len(read))


def _property(key: str | None) -> str:
    return f"n.{quote(key)}" if key else "null"


def is_none(values: NDArray[np.object_]) -> NDArray[np.bool_]:
    return np.array([value is None for value in values.tolist()], np.bool_)
