"""Reading back what results have stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.schema import Schema
from hin_neo4j.store.catalogue.records import Holding, Record
from hin_neo4j.store.connection.cypher import CHUNK, collected, in_chunks, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import NO_IDS

Values = NDArray[np.object_]

OURS = "r.rank IS NOT NULL AND r.score IS NOT NULL"  # a relationship that the user adds to our type stays
_BIG_SCAN = 2 * CHUNK


def node_values(tx: Transaction, label: str, key: str) -> tuple[Ids, Values]:
    """The nodes of a label that have this property, and its values."""
    anchor = f"MATCH (a:{quote(label)}) WHERE a.{quote(key)} IS NOT NULL"
    query = in_chunks(anchor, "", [f"{tx.ids.function}(a)", f"coalesce(a.{quote(key)}, [])"])
    (ids,), (values,) = _read(tx, query, CHUNK, 1, 1)
    return ids, values


def links(tx: Transaction, type: str) -> tuple[list[Ids], list[Values]]:
    """A result's own relationships, with their scores and ranks."""
    return relationships(tx, type, OURS, ["score", "rank"])


def relationships(tx: Transaction, type: str, where: str, keys: Sequence[str]) -> tuple[list[Ids], list[Values]]:
    """Their ids, start ids and end ids; and each property's values, with `[]` for none."""
    count = tx.value(f"MATCH ()-[:{quote(type)}]->() RETURN count(*)")
    match = f"MATCH (a)-[r:{quote(type)}]->(b) WHERE {where}"
    columns = [*(f"{tx.ids.function}({end})" for end in "rab"), *(f"coalesce(r.{quote(key)}, [])" for key in keys)]
    if count <= _BIG_SCAN:
        return _read(tx, f"{match} {collected(columns)}", 0, 3, len(keys))
    starts = f"MATCH (a)-[:{quote(type)}]->() WITH DISTINCT a"
    step = max(1, CHUNK * tx.value(f"{starts} RETURN count(*)") // count)
    return _read(tx, in_chunks(starts, match, columns), step, 3, len(keys))


def scored_pairs(tx: Transaction, schema: Schema, record: Record) -> tuple[Ids, Ids, NDArray[np.float64]]:
    """The sources, targets and scores of a result that scores pairs."""
    (holding,), labels = record.holdings, record.properties["labels"]
    if holding.kind == "relationship":
        (_, starts, ends), (scores,) = relationships(tx, holding.name, OURS, ["score"])
    else:
        where = f"r.{quote(holding.name)} IS NOT NULL"
        (_, starts, ends), (scores,) = relationships(tx, holding.on, where, [holding.name])
        if not schema.connects(labels[0], holding.on, labels[-1]):
            starts, ends = ends, starts
    return starts, ends, scores.astype(np.float64)


def scores_from(tx: Transaction, holding: Holding, source: int) -> dict[int, float]:
    """One source's stored scores, by target."""
    pattern, score = f"-[r:{quote(holding.name)}]->", "r.score"
    if holding.kind == "relationship_property":
        pattern, score = f"-[r:{quote(holding.on)}]-", f"r.{quote(holding.name)}"
    id = tx.ids.function
    rows = tx.rows(
        f"MATCH (a){pattern}(b) WHERE {id}(a) IN $ids AND {score} IS NOT NULL "
        f"RETURN {id}(b), {score} ORDER BY startNode(r) = a, r.rank",
        {"ids": tx.ids.decode(np.array([source]))},
    )
    return dict(zip(tx.ids.encode([row[0] for row in rows]).tolist(), (row[1] for row in rows), strict=True))


def relations(tx: Transaction, result: str, top: int) -> list[dict[str, Any]]:
    """A co-ranking's best :HinPath nodes."""
    return tx.column(
        "MATCH (:HinResult {name: $name})-[:HIN_PATH]->(p:HinPath) WHERE p.rank <= $top "
        "RETURN properties(p) ORDER BY p.mode, p.rank",
        {"name": result, "top": top},
    )


def _read(tx: Transaction, query: str, step: int, ids: int, values: int) -> tuple[list[Ids], list[Values]]:
    """A query's lists, joined: first those of ids, then those of values."""
    columns: list[list[NDArray[Any]]] = [[NO_IDS if at < ids else np.empty(0, object)] for at in range(ids + values)]
    for row in tx.stream(query, {"step": step}):
        for at, read in enumerate(row):
            columns[at].append(tx.ids.encode(read) if at < ids else np.fromiter(read, object, len(read)))
    joined = [np.concatenate(column) for column in columns]
    return joined[:ids], joined[ids:]
