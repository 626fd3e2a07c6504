"""Reading back the values that results have stored."""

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
from hin_neo4j.store.records.parts import part_key
from hin_neo4j.store.records.record import Location, Record

Values = NDArray[np.object_]

HAS_SCORE_AND_RANK = "r.rank IS NOT NULL AND r.score IS NOT NULL"
_BIG_SCAN = 2 * CHUNK  # a type with more relationships is read in chunks


def node_values(tx: Transaction, label: str, key: str) -> tuple[Ids, Values]:
    """Return the ids of the nodes of a real label that have this property, and its values."""
    return having(tx, Query(f"MATCH (n:{quote(label)})"), key, label_size(tx, label))


def node_ids(tx: Transaction, pattern: str) -> Ids:
    """Return the ids of the nodes `n` that fit a Cypher pattern."""
    return scan(tx, Query(f"MATCH {pattern}"))[0]


def relationships(
    tx: Transaction, type: str, where: str, values: Sequence[str], labels: tuple[str, str] = ("", "")
) -> tuple[list[Ids], list[Values]]:
    """Read the relationships `r` of a type that meet `where` and run between `labels`, where "" is any label.

    Return their ids, start ids and end ids; and a column for each expression in `values`, with `[]` for null.
    """
    count = tx.value(f"MATCH ()-[:{quote(type)}]->() RETURN count(*)")
    start, end = (f":{quote(label)}" if label else "" for label in labels)
    match = f"MATCH (a{start})-[r:{quote(type)}]->(b{end}) WHERE {where}"
    id_columns = [f"{tx.ids.function}({variable})" for variable in ("r", "a", "b")]
    columns = id_columns + [f"coalesce({value}, [])" for value in values]
    if count <= _BIG_SCAN:
        query = f"{match} {collected(columns)}"
        starts_per_chunk = 0
    else:
        match_starts = f"MATCH (a)-[:{quote(type)}]->() WITH DISTINCT a"
        query = in_chunks(match_starts, match, columns)
        starts_per_chunk = max(1, CHUNK * tx.value(f"{match_starts} RETURN count(*)") // count)
    return _read_columns(tx, query, starts_per_chunk, len(id_columns), len(values))


def _read_columns(
    tx: Transaction, query: str, step: int, id_count: int, value_count: int
) -> tuple[list[Ids], list[Values]]:
    """Run a query whose rows are chunks, each with lists of ids and then lists of values, and join the chunks."""
    id_chunks: list[list[Ids]] = [[NO_IDS] for _ in range(id_count)]
    value_chunks: list[list[Values]] = [[np.empty(0, object)] for _ in range(value_count)]
    for row in tx.stream(query, {"step": step}):
        for id_column, ids in zip(id_chunks, row[:id_count], strict=True):
            id_column.append(tx.ids.encode(ids))
        for value_column, values in zip(value_chunks, row[id_count:], strict=True):
            value_column.append(np.fromiter(values, object, len(values)))
    return [np.concatenate(chunks) for chunks in id_chunks], [np.concatenate(chunks) for chunks in value_chunks]


def scored_pairs(tx: Transaction, schema: Schema, record: Record) -> tuple[Ids, Ids, NDArray[np.float64]]:
    """Return the source ids, target ids and scores of a stored result that scores pairs."""
    (location,) = record.locations
    labels = record.properties["labels"]
    source, target = labels[0], labels[-1]
    score = _score_expression(location)
    if location.kind == "relationship":
        where = HAS_SCORE_AND_RANK
        starts_at_source = True
    else:
        where = f"{score} IS NOT NULL"
        starts_at_source = schema.connects(source, location.owner, target)
    end_labels = (source, target) if starts_at_source else (target, source)
    (_, starts, ends), (scores,) = relationships(tx, location.owner, where, [score], end_labels)
    sources, targets = (starts, ends) if starts_at_source else (ends, starts)
    return sources, targets, scores.astype(np.float64)


def scores_from(tx: Transaction, location: Location, source: int) -> dict[int, float]:
    """Return the scores of one source's stored pairs, by the target's id."""
    arrow = "->" if location.kind == "relationship" else "-"  # the user's relationships may point either way
    score = _score_expression(location)
    id = tx.ids.function
    rows = tx.rows(
        f"MATCH (a)-[r:{quote(location.owner)}]{arrow}(b) WHERE {id}(a) IN $ids AND {score} IS NOT NULL "
        f"RETURN {id}(b), {score} ORDER BY startNode(r) = a, r.rank",
        {"ids": tx.ids.decode(np.array([source]))},
    )
    targets = tx.ids.encode([row[0] for row in rows]).tolist()
    return dict(zip(targets, (row[1] for row in rows), strict=True))


def _score_expression(location: Location) -> str:
    return "r.score" if location.kind == "relationship" else f"r.{quote(location.key)}"


def path_nodes(tx: Transaction, record: Record, top: int) -> list[dict[str, Any]]:
    """Return the properties of a record's best :HinPath nodes. For the record of one part, they are that part's."""
    paths = tx.column(
        "MATCH (:HinResult {name: $name})-[:HIN_PATH]->(p:HinPath) WHERE p.rank <= $top "
        "RETURN properties(p) ORDER BY p.mode, p.rank",
        {"name": record.name, "top": top},
    )
    key = record.properties.get("part")
    return paths if key is None else [path for path in paths if part_key(path.get("part")) == key]
