"""A scratch SQLite database. It lets a load check every row before it writes one, in constant memory."""

import datetime
import json
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from hin_neo4j.load.readings import extra_nanoseconds
from hin_neo4j.store.write.ingest import with_nanoseconds

_TABLES = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA cache_size = -16000;
CREATE TABLE node (label INT, key TEXT, spelling TEXT, in_graph INT DEFAULT 0, UNIQUE (label, key));
CREATE TABLE further_label (name TEXT, key TEXT, label INT, PRIMARY KEY (name, key, label)) WITHOUT ROWID;
CREATE TABLE file_id (space TEXT, id TEXT, label INT, key TEXT, PRIMARY KEY (space, id, label, key)) WITHOUT ROWID;
CREATE TABLE node_row (label INT, key TEXT, entry INT, line INT, properties TEXT);
CREATE INDEX node_rows_by_key ON node_row (label, key);
CREATE TABLE link_row (kind INT, start TEXT, finish TEXT, identity TEXT, entry INT, line INT, properties TEXT);
"""


@dataclass(frozen=True, slots=True)
class StagedRow:
    number: int
    entry: int
    line: int
    properties: dict[str, Any]


def pack(properties: Any) -> str:
    """Equal properties give equal text."""
    if not properties:
        return ""
    return json.dumps(properties, sort_keys=True, default=lambda day: {"\0": day.isoformat()})


def unpack(text: str) -> dict[str, Any]:
    return json.loads(text, object_hook=_revive) if text else {}


def _revive(table: dict[str, Any]) -> Any:
    if (text := table.get("\0")) is None:
        return table
    if "T" not in text:
        return datetime.date.fromisoformat(text)
    time = datetime.datetime.fromisoformat(text)
    return with_nanoseconds(time, extra) if (extra := extra_nanoseconds(text)) else time


class Staging:
    """Labels and kinds of relationship go by number. A `key` is canonical; its `spelling` is as first seen."""

    def __init__(self, file: Path) -> None:
        self._db = sqlite3.connect(file)
        self._db.executescript(_TABLES)

    def close(self) -> None:
        self._db.close()

    def add_node(self, label: int, key: str, spelling: str, *, in_graph: bool = False) -> None:
        self._db.execute("INSERT OR IGNORE INTO node VALUES (?, ?, ?, ?)", (label, key, spelling, in_graph))

    def add_node_row(self, label: int, key: str, entry: int, line: int, properties: dict[str, Any]) -> None:
        self._db.execute("INSERT INTO node_row VALUES (?, ?, ?, ?, ?)", (label, key, entry, line, pack(properties)))

    def add_further_label(self, label: int, key: str, name: str) -> None:
        self._db.execute("INSERT OR IGNORE INTO further_label VALUES (?, ?, ?)", (name, key, label))

    def add_file_id(self, label: int, key: str, space: str, id: str) -> None:
        """What an export calls the node, which need not be its key."""
        self._db.execute("INSERT OR IGNORE INTO file_id VALUES (?, ?, ?, ?)", (space, id, label, key))

    def index_keys(self) -> None:
        self._db.execute("CREATE INDEX IF NOT EXISTS nodes_by_key ON node (key, label)")

    def nodes_by_key(self, key: str) -> list[tuple[int, str]]:
        """The label and key of each that fits, here and in the next two."""
        return self._db.execute("SELECT label, key FROM node WHERE key = ?", (key,)).fetchall()

    def nodes_by_further_label(self, name: str, key: str) -> list[tuple[int, str]]:
        query = "SELECT label, key FROM further_label WHERE name = ? AND key = ?"
        return self._db.execute(query, (name, key)).fetchall()

    def nodes_by_file_id(self, space: str, id: str) -> list[tuple[int, str]]:
        return self._db.execute("SELECT label, key FROM file_id WHERE space = ? AND id = ?", (space, id)).fetchall()

    def node_in_two_spaces(self) -> tuple[int, str, str, str] | None:
        """The label and key of one that two id spaces give the same id, and those spaces."""
        query = "SELECT label, key, min(space), max(space) FROM file_id GROUP BY label, key, id HAVING count(*) > 1"
        return next(iter(self._db.execute(query)), None)

    def bearers(self, name: str, label: int) -> Iterator[str]:
        """The spellings of the nodes of `label` that have the further label `name`."""
        query = "SELECT spelling FROM further_label JOIN node USING (label, key) WHERE name = ? AND label = ?"
        return (spelling for (spelling,) in self._db.execute(query, (name, label)))

    def further_labels(self) -> list[tuple[str, int, int]]:
        """Each name, with a label whose nodes bear it, and how many do."""
        return self._db.execute("SELECT name, label, count(*) FROM further_label GROUP BY 1, 2").fetchall()

    def is_empty(self) -> bool:
        query = "SELECT 1 FROM node WHERE NOT in_graph UNION ALL SELECT 1 FROM link_row LIMIT 1"
        return self._db.execute(query).fetchone() is None

    def add_link_rows(self, rows: Iterable[tuple[int, str, str, str, int, int, str]]) -> None:
        self._db.executemany("INSERT INTO link_row VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def index_links(self) -> None:
        self._db.execute("CREATE INDEX link_rows_by_ends ON link_row (kind, start, finish, identity)")

    def discard(self, table: str, numbers: Iterable[int]) -> None:
        self._db.executemany(f"DELETE FROM {table} WHERE rowid = ?", ((number,) for number in numbers))

    def keys(self, label: int) -> Iterator[str]:
        return (key for (key,) in self._db.execute("SELECT key FROM node WHERE label = ?", (label,)))

    def spelling_ignoring_case(self, label: int, key: str) -> str | None:
        query = "SELECT spelling FROM node WHERE label = ? AND key = ? COLLATE NOCASE"
        return next((str(spelling) for (spelling,) in self._db.execute(query, (label, key))), None)

    def repeated_nodes(self, label: int) -> Iterator[tuple[str, list[StagedRow]]]:
        rows = self._db.execute(
            "SELECT key, rowid, entry, line, properties FROM node_row WHERE label = ?1 AND key IN "
            "(SELECT key FROM node_row WHERE label = ?1 GROUP BY key HAVING count(*) > 1) ORDER BY key, rowid",
            (label,),
        )
        return ((key, [_staged(row) for row in group]) for key, group in groupby(rows, lambda row: row[0]))

    def repeated_links(self, kind: int) -> Iterator[tuple[str, list[StagedRow]]]:
        rows = self._db.execute(
            "SELECT start, finish, identity, link_row.rowid, entry, line, properties FROM (SELECT start, finish, "
            "identity FROM link_row WHERE kind = ?1 GROUP BY 1, 2, 3 HAVING count(*) > 1) "
            "JOIN link_row USING (start, finish, identity) WHERE kind = ?1 ORDER BY 1, 2, 3, 4",
            (kind,),
        )
        groups = groupby(rows, lambda row: row[:3])
        return ((f"{key[0]} to {key[1]}", [_staged(row) for row in group]) for key, group in groups)

    def has_differing_parallels(self, kind: int) -> bool:
        query = "SELECT 1 FROM link_row WHERE kind = ? GROUP BY start, finish HAVING min(properties) < max(properties)"
        return self._db.execute(query, (kind,)).fetchone() is not None

    def identify_by_properties(self, kind: int) -> None:
        self._db.execute("UPDATE link_row SET identity = properties WHERE kind = ?", (kind,))

    def dangling_links(self, kind: int, end: str, label: int) -> Iterator[tuple[str, StagedRow]]:
        """The rows whose `end`, start or finish, names no staged node."""
        rows = self._db.execute(
            f"SELECT {end}, rowid, entry, line, properties FROM link_row WHERE kind = ? AND NOT EXISTS "
            f"(SELECT 1 FROM node WHERE label = ? AND key = link_row.{end}) ORDER BY rowid",
            (kind, label),
        )
        return ((row[0], _staged(row)) for row in rows)

    def node_count(self, label: int) -> int:
        query = "SELECT count(*) FROM node WHERE label = ? AND NOT in_graph"
        return int(self._db.execute(query, (label,)).fetchone()[0])

    def link_count(self, kind: int) -> int:
        query = "SELECT count(*) FROM (SELECT DISTINCT start, finish, identity FROM link_row WHERE kind = ?)"
        return int(self._db.execute(query, (kind,)).fetchone()[0])

    def nodes(self, label: int) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each node's spelling and merged properties, in the files' order."""
        rows = self._db.execute(
            "SELECT spelling, properties FROM node LEFT JOIN node_row USING (label, key) "
            "WHERE node.label = ? AND NOT in_graph ORDER BY node.rowid",
            (label,),
        )
        return ((spelling, _merged(group)) for spelling, group in groupby(rows, lambda row: row[0]))

    def links(self, kind: int, start_label: int, finish_label: int) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """Each relationship's ends, as spelt, and merged properties. Those of one start node come together."""
        rows = self._db.execute(
            "SELECT a.spelling, b.spelling, identity, properties FROM link_row "
            "JOIN node a ON a.label = ? AND a.key = start JOIN node b ON b.label = ? AND b.key = finish "
            "WHERE kind = ? ORDER BY a.rowid, b.rowid, identity",
            (start_label, finish_label, kind),
        )
        return ((key[0], key[1], _merged(group)) for key, group in groupby(rows, lambda row: row[:3]))


def _staged(row: tuple[Any, ...]) -> StagedRow:
    number, entry, line, properties = row[-4:]
    return StagedRow(number, entry, line, unpack(properties))


def _merged(rows: Iterable[tuple[Any, ...]]) -> dict[str, Any]:
    return {key: value for row in rows for key, value in unpack(row[-1]).items()}
