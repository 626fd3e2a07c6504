"""Reading back what results have stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.paths.schema import Schema
from hin_neo4j.store.connection.cypher import CHUNK, Query, collected, in_chunks, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.nodes.properties import having, label_size, scan
from hin_neo4j.store.records.record import Location, Record

Values = NDArray[np.object_]

SCORED = "r.rank IS NOT NULL AND r.score IS NOT NULL"
_BIG_SCAN = 2 * CHUNK


def node_values(tx: Transaction, label: str, key: str) -> tuple[Ids, Values]:
    """The nodes of a label that have this property, and its values."""
    return having(tx, Query(f"MATCH (n:{quote(label)})"), key, label_size(tx, label))


def node_ids(tx: Transaction, pattern: str) -> Ids:
    """Of the nodes `n` that fit the pattern."""
    return scan(tx, Query(f"MATCH {pattern}"))[0]


def relationships(
    tx: Transaction, type: str, where: str, values: Sequence[str], labels: tuple[str, str] = ("", "")
) -> tuple[list[Ids], list[Values]]:
    """The ids, start ids and end ids of those `r` between these labels; and each value, with `[]` for none."""
    count = tx.value(f"MATCH ()-[:{quote(type)}]->() RETURN count(*)")
    start, end = (f":{quote(label)}" if label else "" for label in labels)
    match = f"MATCH (a{start})-[r:{quote(type)}]->(b{end}) WHERE {where}"
    columns = [*(f"{tx.ids.function}({one})" for one in "rab"), *(f"coalesce({value}, [])" for value in values)]
    if count <= _BIG_SCAN:
        return _read(tx, f"{match} {collected(columns)}", 0, 3, len(values))
    starts = f"MATCH (a)-[:{quote(type)}]->() WITH DISTINCT a"
    step = max(1, CHUNK * tx.value(f"{starts} RETURN count(*)") // count)
    return _read(tx, in_chunks(starts, match, columns), step, 3, len(values))


def scored_pairs(tx: Transaction, schema: Schema, record: Record) -> tuple[Ids, Ids, NDArray[np.float64]]:
    """The sources, targets and scores of a result that scores pairs."""
    (location,), labels = record.locations, record.properties["labels"]
    source, target = labels[0], labels[-1]
    if location.kind == "relationship":
        (_, starts, ends), (scores,) = relationships(tx, location.name, SCORED, ["r.score"], (source, target))
    else:
        score, along = f"r.{quote(location.name)}", schema.connects(source, location.on, target)
        between = (source, target) if along else (target, source)
        (_, starts, ends), (scores,) = relationships(tx, location.on, f"{score} IS NOT NULL", [score], between)
        if not along:
            starts, ends = ends, starts
    return starts, ends, scores.astype(np.float64)


def scores_from(tx: Transaction, location: Location, source: int) -> dict[int, float]:
    """One source's stored scores, by target."""
    pattern, score = f"-[r:{quote(location.name)}]->", "r.score"
    if location.kind == "relationship_property":
        pattern, score = f"-[r:{quote(location.on)}]-", f"r.{quote(location.name)}"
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
