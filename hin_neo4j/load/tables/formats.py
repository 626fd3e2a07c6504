"""Choosing a file's reader, by its content first: file names mislead."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.apoc import apoc_part
from hin_neo4j.load.tables.delimited import read_delimited, with_header_from
from hin_neo4j.load.tables.encodings import detect_encoding, open_text, stated_encoding
from hin_neo4j.load.tables.excel import read_excel
from hin_neo4j.load.tables.graphml import read_graphml
from hin_neo4j.load.tables.import_header import Part, import_marks
from hin_neo4j.load.tables.json_files import COMMENT, read_json, read_json_lines
from hin_neo4j.load.tables.limits import MAX_LINE, OverLimit
from hin_neo4j.load.tables.parquet import read_parquet
from hin_neo4j.load.tables.table import Table, TableSettings, open_bytes

_XML = re.compile(r"\s*<(\?xml\b|graphml\b|!--|!DOCTYPE\b)")
_XML_ENCODING = re.compile(r"""<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)


def open_table(settings: TableSettings, wanted: Sequence[str], part: Part | None = None) -> Table:
    """`wanted` names columns that the table must have. They help to find its header and delimiter.

    With a `part`, a graph tool's export is read as one: its columns are marked, and only that part's rows come.
    """
    if isinstance(settings.header, Path):
        settings = with_header_from(settings.header, settings, wanted)
    with open_bytes(settings.file) as stream:
        signature = stream.read(4)
    if signature == b"PAR1":
        table = read_parquet(settings, wanted)
    elif signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        table = read_excel(settings, wanted)
    else:
        table = _read_text(settings, wanted, part or "nodes")
    if part and not table.part:
        marks = import_marks(table.header)
        whole = replace(table, marks=marks, usual_decimal="." if marks else table.usual_decimal)
        table = _fitting(lambda one: apoc_part(whole, one) or whole, part, wanted)
    return table


def _read_text(settings: TableSettings, wanted: Sequence[str], part: Part) -> Table:
    form, declared = _text_format(settings)
    given, by_lines = settings.encoding or declared, form in ("json lines", "delimited")

    def read(encoding: str) -> Table:
        if form == "xml":
            return _fitting(partial(read_graphml, settings.file, encoding), part, wanted)
        readers = {"json": read_json, "json lines": read_json_lines, "delimited": read_delimited}
        return readers[form](settings, encoding, wanted)

    # Checking the encoding reads to the end. A format without lines meets its limits before that.
    likely, table = stated_encoding(settings.file, given) or "utf-8", None
    try:
        table = None if by_lines else read(likely)
    except OverLimit:
        raise
    except UsageError:
        pass  # the encoding may be to blame
    encoding, note = detect_encoding(settings.file, given, by_lines=by_lines)
    if table is None or encoding != likely:
        table = read(encoding)
    table.notes += [note] if note else []
    return table


def is_xml(file: Path) -> bool:
    return _text_format(TableSettings(file))[0] == "xml"


def _fitting(read: Callable[[Part], Table], part: Part, wanted: Sequence[str]) -> Table:
    """Relationships may also come from the nodes' columns, as from a person's `city`."""
    table = read(part)
    if part == "relationships" and not all(map(table.find, wanted)):
        nodes = read("nodes")
        return nodes if all(map(nodes.find, wanted)) else table
    return table


def _text_format(settings: TableSettings) -> tuple[Literal["xml", "json", "json lines", "delimited"], str | None]:
    """With the encoding that XML may declare."""
    with open_text(settings.file, stated_encoding(settings.file, settings.encoding) or "utf-8", "replace") as text:
        try:
            head = text.read(MAX_LINE + 2)
        except UnicodeError:  # detect_encoding says where
            head = ""
    if _XML.match(head):
        declared = _XML_ENCODING.match(head)
        return "xml", declared[1] if declared else None
    suffixes = {suffix.lower() for suffix in settings.file.suffixes}
    lines = [line for line in head.split("\n", 100)[:100] if line.strip() and not line.lstrip().startswith(COMMENT)]
    start = "".join("".join(line[:20] for line in lines[:3]).split())
    if suffixes & {".jsonl", ".ndjson"} and any(map(_is_json, lines[: 1 if start.startswith("[{") else 3])):
        return "json lines", None
    if len(lines) > 1 and _is_json(lines[0]):
        return "json lines", None
    if start.startswith(('{"', "[{", "[[")) or (start[:1] in ("{", "[") and ".json" in suffixes):
        return "json", None
    return "delimited", None


def _is_json(line: str) -> bool:
    try:
        return line.lstrip().startswith(("{", "[")) and json.loads(line, parse_int=str) is not None
    except (ValueError, RecursionError):
        return False
