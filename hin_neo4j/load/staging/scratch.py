"""A scratch SQLite database. It lets a load check every row before it writes one, in constant memory."""

import base64
import dataclasses
import datetime
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal

from hin_neo4j.store.write.ingest.values import Duration, Point, TimeOfDay, Timestamp

# Labels, kinds of relationship and readers go by number. A `key` is canonical, and its `spelling` is as first seen.
_TABLES = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA cache_size = -16000;
CREATE TABLE node (label INT, key TEXT, spelling TEXT, in_graph INT DEFAULT 0, UNIQUE (label, key));
CREATE TABLE further_label (name TEXT, key TEXT, label INT, PRIMARY KEY (name, key, label)) WITHOUT ROWID;
CREATE TABLE file_id (space TEXT, id TEXT, label INT, key TEXT, PRIMARY KEY (space, id, label, key)) WITHOUT ROWID;
CREATE TABLE lookup_value (label INT, key TEXT, property TEXT, value TEXT, node_row INT);
CREATE TABLE node_row (label INT, key TEXT, reader INT, line INT, properties TEXT);
CREATE INDEX node_rows_by_key ON node_row (label, key);
CREATE TABLE relationship_row (kind INT, start TEXT, finish TEXT, identity TEXT, reader INT, line INT, properties TEXT);
"""
_CLASS_FIELD = "\0"  # marks a packed value that JSON has no type for. No property can have this name
_CONSTRUCTORS: dict[str, Callable[..., Any]] = {
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "bytes": base64.b64decode,
    **{cls.__name__: cls for cls in (Duration, Point, TimeOfDay, Timestamp)},
}

EndColumn = Literal["start", "finish"]  # `end` is a word of SQL
PackedRelationship = tuple[int, str, str, str, int, int, str]  # the columns of relationship_row


@dataclasses.dataclass(frozen=True, slots=True)
class StagedRow:
    """A row of a file as it was staged. `number` identifies it in the scratch database."""

    number: int
    reader: int
    line: int
    properties: dict[str, Any]


def _encode(value: Any) -> dict[str, list[Any]]:
    if isinstance(value, datetime.date):
        arguments: Iterable[Any] = [value.isoformat()]
    elif isinstance(value, bytes):
        arguments = [base64.b64encode(value).decode()]
    else:
        arguments = dataclasses.astuple(value)
    return {_CLASS_FIELD: [type(value).__name__, *arguments]}


def _decode(fields: dict[str, Any]) -> Any:
    if _CLASS_FIELD not in fields:
        return fields
    name, *arguments = fields[_CLASS_FIELD]
    return _CONSTRUCTORS[name](*arguments)


_ENCODER = json.JSONEncoder(sort_keys=True, check_circular=False, default=_encode)
_DECODER = json.JSONDecoder(object_hook=_decode)


def pack(values: dict[str, Any] | list[Any]) -> str:
    """Return property values as text, which is the same where they are equal in value and in type."""
    return _ENCODER.encode(values) if values else ""


def unpack(text: str | None) -> dict[str, Any]:
    """Return the properties that `pack` has turned into text."""
    return _DECODER.decode(text) if text else {}


class ScratchDatabase:
    """The staged nodes and relationships of one load. A node is given by its label's number and its canonical key."""

    def __init__(self, file: Path) -> None:
        self._db = sqlite3.connect(file)
        self._db.executescript(_TABLES)
        self._has_lookup_values: dict[tuple[str, str], bool] = {}

    def close(self) -> None:
        """Close the file."""
        self._db.close()

    def is_empty(self) -> bool:
        """Return whether there is nothing to write."""
        query = "SELECT 1 FROM node WHERE NOT in_graph UNION ALL SELECT 1 FROM relationship_row LIMIT 1"
        return self._db.execute(query).fetchone() is None

    # Staging nodes

    def add_node(self, label: int, key: str, spelling: str, *, in_graph: bool = False) -> None:
        """Add a node unless it is there. One that is only `in_graph` can be an end, and is not written."""
        self._db.execute("INSERT OR IGNORE INTO node VALUES (?, ?, ?, ?)", (label, key, spelling, in_graph))

    def add_node_row(self, label: int, key: str, reader: int, line: int, properties: dict[str, Any]) -> int:
        """Add the properties that one row gives to a node, and return the number of the staged row."""
        query = "INSERT INTO node_row VALUES (?, ?, ?, ?, ?)"
        return self._db.execute(query, (label, key, reader, line, pack(properties))).lastrowid or 0

    def add_further_label(self, label: int, key: str, name: str) -> None:
        """Give a node the label `name` beside its main one."""
        self._db.execute("INSERT OR IGNORE INTO further_label VALUES (?, ?, ?)", (name, key, label))

    def add_file_id(self, label: int, key: str, space: str, id: str) -> None:
        """Record what an export calls a node, which need not be its key."""
        self._db.execute("INSERT OR IGNORE INTO file_id VALUES (?, ?, ?, ?)", (space, id, label, key))

    def add_lookup_value(self, label: int, key: str, property: str, value: str, node_row: int | None) -> None:
        """Record a value by which an end may name a node. It comes from a staged row, or else from the graph."""
        self._db.execute("INSERT INTO lookup_value VALUES (?, ?, ?, ?, ?)", (label, key, property, value, node_row))

    def add_node_of_graph(self, label: int, key: str, spelling: str, property: str, values: Iterable[str]) -> None:
        """Add a node that the graph has, with its lookup values unless a file gives it others."""
        query = "SELECT 1 FROM lookup_value WHERE label = ? AND key = ? AND property = ?"
        if self._db.execute(query, (label, key, property)).fetchone() is None:
            self.add_node(label, key, spelling, in_graph=True)
            for value in values:
                self.add_lookup_value(label, key, property, value, None)

    def discard_node_rows(self, numbers: list[int]) -> None:
        """Remove these staged rows, with the lookup values that they gave."""
        self._db.executemany("DELETE FROM node_row WHERE rowid = ?", zip(numbers))
        if numbers:
            self._db.execute(
                "DELETE FROM lookup_value WHERE node_row IS NOT NULL AND node_row NOT IN (SELECT rowid FROM node_row)"
            )

    # Finding nodes

    def index_keys(self) -> None:
        """Make `nodes_by_key` fast."""
        self._db.execute("CREATE INDEX IF NOT EXISTS nodes_by_key ON node (key, label)")

    def index_lookup_values(self) -> None:
        """Make `add_node_of_graph` and `nodes_by_lookup_value` fast."""
        self._db.execute("CREATE INDEX IF NOT EXISTS lookups_by_node ON lookup_value (label, key, property)")
        self._db.execute("CREATE INDEX IF NOT EXISTS lookups_by_value ON lookup_value (property, value)")

    def nodes_by_key(self, key: str) -> list[tuple[int, str]]:
        """Return the nodes of any label that have this key."""
        return self._db.execute("SELECT label, key FROM node WHERE key = ?", (key,)).fetchall()

    def nodes_by_further_label(self, name: str, key: str) -> list[tuple[int, str]]:
        """Return the nodes that have this key and the further label `name`."""
        query = "SELECT label, key FROM further_label WHERE name = ? AND key = ?"
        return self._db.execute(query, (name, key)).fetchall()

    def nodes_by_file_id(self, space: str, id: str) -> list[tuple[int, str]]:
        """Return the nodes that an export calls by this id."""
        return self._db.execute("SELECT label, key FROM file_id WHERE space = ? AND id = ?", (space, id)).fetchall()

    def nodes_by_lookup_value(self, property: str, value: str, name: str) -> list[tuple[int, str, bool]]:
        """Return the nodes with this value, each with whether it has the further label `name`."""
        query = (
            "SELECT DISTINCT label, key, EXISTS (SELECT 1 FROM further_label f WHERE f.name = ?3 AND f.key = v.key "
            "AND f.label = v.label) FROM lookup_value v INDEXED BY lookups_by_value WHERE property = ?1 AND value = ?2"
        )
        return self._db.execute(query, (property, value, name)).fetchall()

    def has_lookup_values(self, name: str, property: str) -> bool:
        """Return whether a file gives this property to any node with the further label `name`."""
        if (name, property) not in self._has_lookup_values:
            self.index_lookup_values()
            query = "SELECT 1 FROM further_label JOIN lookup_value USING (label, key) WHERE name = ? AND property = ?"
            self._has_lookup_values[name, property] = self._db.execute(query, (name, property)).fetchone() is not None
        return self._has_lookup_values[name, property]

    def spelling_ignoring_case(self, label: int, key: str) -> str | None:
        """Return the spelling of a key that differs from this one in case alone, if there is one."""
        query = "SELECT spelling FROM node WHERE label = ? AND key = ? COLLATE NOCASE"
        return next((str(spelling) for (spelling,) in self._db.execute(query, (label, key))), None)

    # Checking nodes

    def keys(self, label: int) -> Iterator[str]:
        """Yield the spelling of each key of a label."""
        return (spelling for (spelling,) in self._db.execute("SELECT spelling FROM node WHERE label = ?", (label,)))

    def node_in_two_id_spaces(self) -> tuple[int, str, str, str] | None:
        """Return a node to which two id spaces give the same id, and those spaces."""
        query = "SELECT label, key, min(space), max(space) FROM file_id GROUP BY label, key, id HAVING count(*) > 1"
        return next(iter(self._db.execute(query)), None)

    def node_rows_of_reader(self, reader: int) -> Iterator[StagedRow]:
        """Yield the node rows that one reader has staged."""
        query = "SELECT rowid, reader, line, properties FROM node_row WHERE reader = ?"
        yield from map(_staged_row, self._db.execute(query, (reader,)))

    def repeated_nodes(self, label: int) -> Iterator[tuple[str, list[StagedRow]]]:
        """Yield each key that has several rows, with those rows in order."""
        rows = self._db.execute(
            "SELECT key, rowid, reader, line, properties FROM node_row WHERE label = ?1 AND key IN "
            "(SELECT key FROM node_row WHERE label = ?1 GROUP BY key HAVING count(*) > 1) ORDER BY key, rowid",
            (label,),
        )
        return ((key, list(map(_staged_row, group))) for key, group in groupby(rows, itemgetter(0)))

    # Staging and checking relationships

    def add_relationship_rows(self, rows: Iterable[PackedRelationship]) -> None:
        """Add relationships. Those with the same kind, ends and identity will be merged."""
        self._db.executemany("INSERT INTO relationship_row VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def index_relationships(self) -> None:
        """Make the checks of relationships fast. Call this once all are staged."""
        self._db.execute("CREATE INDEX relationships_by_ends ON relationship_row (kind, start, finish, identity)")

    def discard_relationship_rows(self, numbers: list[int]) -> None:
        """Remove these staged rows."""
        self._db.executemany("DELETE FROM relationship_row WHERE rowid = ?", zip(numbers))

    def repeated_relationships(self, kind: int) -> Iterator[tuple[str, list[StagedRow]]]:
        """Yield the ends of each relationship that has several rows, in words, with those rows in order."""
        rows = self._db.execute(
            "SELECT start, finish, identity, relationship_row.rowid, reader, line, properties FROM (SELECT start, "
            "finish, identity FROM relationship_row WHERE kind = ?1 GROUP BY 1, 2, 3 HAVING count(*) > 1) "
            "JOIN relationship_row USING (start, finish, identity) WHERE kind = ?1 ORDER BY 1, 2, 3, 4",
            (kind,),
        )
        groups = groupby(rows, itemgetter(0, 1, 2))
        return ((f"{start} to {end}", list(map(_staged_row, group))) for (start, end, _), group in groups)

    def has_differing_parallels(self, kind: int) -> bool:
        """Return whether two rows join the same nodes and have different properties."""
        query = (
            "SELECT 1 FROM relationship_row WHERE kind = ? GROUP BY start, finish "
            "HAVING min(properties) < max(properties)"
        )
        return self._db.execute(query, (kind,)).fetchone() is not None

    def identify_by_properties(self, kind: int) -> None:
        """Make rows with different properties into different relationships."""
        self._db.execute("UPDATE relationship_row SET identity = properties WHERE kind = ?", (kind,))

    def dangling_relationships(self, kind: int, end: EndColumn, label: int) -> Iterator[tuple[str, StagedRow]]:
        """Yield each row whose key at this end names no staged node, with that key."""
        rows = self._db.execute(
            f"SELECT {end}, rowid, reader, line, properties FROM relationship_row WHERE kind = ? AND NOT EXISTS "
            f"(SELECT 1 FROM node WHERE label = ? AND key = relationship_row.{end}) ORDER BY rowid",
            (kind, label),
        )
        return ((row[0], _staged_row(row)) for row in rows)

    # Reading what is to be written

    def node_count(self, label: int) -> int:
        """Return the number of a label's nodes in the files."""
        query = "SELECT count(*) FROM node WHERE label = ? AND NOT in_graph"
        return int(self._db.execute(query, (label,)).fetchone()[0])

    def nodes(self, label: int) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each node's spelling and merged properties, in the files' order."""
        rows = self._db.execute(
            "SELECT spelling, properties FROM node LEFT JOIN node_row USING (label, key) "
            "WHERE node.label = ? AND NOT in_graph ORDER BY node.rowid",
            (label,),
        )
        return ((spelling, _merged_properties(group)) for spelling, group in groupby(rows, itemgetter(0)))

    def further_label_counts(self, label: int) -> dict[str, int]:
        """Return the further labels of a label's nodes, and how many have each."""
        return dict(self._db.execute("SELECT name, count(*) FROM further_label WHERE label = ? GROUP BY 1", (label,)))

    def nodes_with_further_label(self, label: int, name: str) -> Iterator[str]:
        """Yield the spellings of a label's nodes that also have the label `name`."""
        query = "SELECT spelling FROM further_label JOIN node USING (label, key) WHERE name = ? AND label = ?"
        return (spelling for (spelling,) in self._db.execute(query, (name, label)))

    def relationship_count(self, kind: int) -> int:
        """Return the number of relationships of a kind in the files."""
        query = "SELECT count(*) FROM (SELECT DISTINCT start, finish, identity FROM relationship_row WHERE kind = ?)"
        return int(self._db.execute(query, (kind,)).fetchone()[0])

    def relationships(self, kind: int, start_label: int, end_label: int) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """Yield the spellings of each relationship's ends and its merged properties, grouped by start node."""
        rows = self._db.execute(
            "SELECT a.spelling, b.spelling, identity, properties FROM relationship_row "
            "JOIN node a ON a.label = ? AND a.key = start JOIN node b ON b.label = ? AND b.key = finish "
            "WHERE kind = ? ORDER BY a.rowid, b.rowid, identity",
            (start_label, end_label, kind),
        )
        groups = groupby(rows, itemgetter(0, 1, 2))
        return ((start, end, _merged_properties(group)) for (start, end, _), group in groups)


def _staged_row(row: tuple[Any, ...]) -> StagedRow:
    number, reader, line, properties = row[-4:]
    return StagedRow(number, reader, line, unpack(properties))


def _merged_properties(rows: Iterable[tuple[Any, ...]]) -> dict[str, Any]:
    return {name: value for row in rows for name, value in unpack(row[-1]).items()}
