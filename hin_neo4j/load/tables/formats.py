"""Choosing a file's reader, by its content first: file names mislead."""

import json
from collections.abc import Sequence

from hin_neo4j.load.tables import typed
from hin_neo4j.load.tables.delimited import read_delimited
from hin_neo4j.load.tables.encodings import detect_encoding, open_text
from hin_neo4j.load.tables.table import MAX_CELL, Table, TableSettings, open_bytes


def open_table(settings: TableSettings, wanted: Sequence[str]) -> Table:
    """`wanted` names columns that the table must have. They help to find its header and delimiter."""
    with open_bytes(settings.file) as stream:
        signature = stream.read(4)
    if signature == b"PAR1":
        return typed.read_parquet(settings, wanted)
    if signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return typed.read_excel(settings, wanted)
    encoding, note = detect_encoding(settings.file, settings.encoding)
    with open_text(settings.file, encoding) as text:
        lines = [line for line in text.read(4 * MAX_CELL).split("\n", 100) if line.strip()]
    suffixes = {suffix.lower() for suffix in settings.file.suffixes}
    start = "".join("".join(line[:20] for line in lines[:3]).split())
    if lines and _is_json(lines[0]) and (len(lines) > 1 or suffixes & {".jsonl", ".ndjson"}):
        table = typed.read_json_lines(settings, encoding, wanted)
    elif start.startswith(('{"', "[{", "[[")) or (start[:1] in ("{", "[") and ".json" in suffixes):
        table = typed.read_json(settings, encoding, wanted)
    else:
        table = read_delimited(settings, encoding, wanted)
    table.notes += [note] if note else []
    return table


def _is_json(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict | list)
    except (ValueError, RecursionError):
        return False
