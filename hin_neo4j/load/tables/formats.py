"""Choose a file's reader. The content decides before the name does, since file names mislead."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.apoc import apoc_section
from hin_neo4j.load.tables.compression import ZIP_SIGNATURE, open_bytes, suffixes
from hin_neo4j.load.tables.delimited import read_delimited, with_header_from
from hin_neo4j.load.tables.encodings import detect_encoding, open_text, stated_encoding
from hin_neo4j.load.tables.excel import read_excel
from hin_neo4j.load.tables.graphml import read_graphml
from hin_neo4j.load.tables.import_header import import_hints
from hin_neo4j.load.tables.json_files import COMMENT_STARTS, read_json, read_json_lines
from hin_neo4j.load.tables.limits import MAX_LINE, OverLimit
from hin_neo4j.load.tables.parquet import read_parquet
from hin_neo4j.load.tables.table import Section, Table, TableSettings

TextFormat = Literal["xml", "json", "json lines", "delimited"]

_PARQUET_SIGNATURE = b"PAR1"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XML_START = re.compile(r"\s*<(\?xml\b|graphml\b|!--|!DOCTYPE\b)")
_XML_ENCODING = re.compile(r"""<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)


def open_table(settings: TableSettings, wanted: Sequence[str], section: Section | None = None) -> Table:
    """Return the table in a file. `wanted` names columns that it must have, which help to find its header.

    With a `section`, a graph tool's export is read as one: its columns get hints, and only that section's rows come.
    """
    if isinstance(settings.header, Path):
        settings = with_header_from(settings.header, settings, wanted)
    with open_bytes(settings.file) as stream:
        signature = stream.read(4)
    if signature == _PARQUET_SIGNATURE:
        table = read_parquet(settings, wanted)
    elif signature in (ZIP_SIGNATURE, _XLS_SIGNATURE):
        table = read_excel(settings, wanted)
    else:
        table = _read_text(settings, wanted, section)
    if section is None or table.section:
        return table
    if hints := table.hints or import_hints(table.header, table.file):
        table = replace(table, hints=hints, usual_decimal=".")
    return _section_with_columns(lambda section: apoc_section(table, section) or table, section, wanted)


def is_xml(file: Path) -> bool:
    """Return whether the file's content is XML."""
    return _detect_format(TableSettings(file))[0] == "xml"


def _read_text(settings: TableSettings, wanted: Sequence[str], section: Section | None) -> Table:
    format, xml_encoding = _detect_format(settings)
    named_encoding = settings.encoding or xml_encoding
    by_lines = format in ("json lines", "delimited")

    def read(encoding: str) -> Table:
        if format == "xml":
            return _section_with_columns(partial(read_graphml, settings.file, encoding), section or "nodes", wanted)
        if format == "delimited":
            return read_delimited(settings, encoding, wanted, follow_import_header=section is not None)
        return (read_json if format == "json" else read_json_lines)(settings, encoding, wanted)

    # Checking the encoding reads to the end. A format without lines must meet its limits before that.
    likely_encoding = stated_encoding(settings.file, named_encoding) or "utf-8"
    table = None
    if not by_lines:
        try:
            table = read(likely_encoding)
        except OverLimit:
            raise
        except UsageError:
            pass  # the encoding may be to blame
    encoding, note = detect_encoding(settings.file, named_encoding, by_lines=by_lines)
    if table is None or encoding != likely_encoding:
        table = read(encoding)
    if note:
        table.notes.append(note)
    return table


def _section_with_columns(read: Callable[[Section], Table], section: Section, wanted: Sequence[str]) -> Table:
    """Read the section, but take relationships from the nodes' rows if only those have the wanted columns."""
    table = read(section)
    if section == "relationships" and not all(map(table.find, wanted)):
        nodes = read("nodes")
        if all(map(nodes.find, wanted)):
            return nodes
    return table


def _detect_format(settings: TableSettings) -> tuple[TextFormat, str | None]:
    """Return the format of a text file, and the encoding that XML may declare."""
    with open_text(settings.file, stated_encoding(settings.file, settings.encoding) or "utf-8", "replace") as text:
        try:
            head = text.read(MAX_LINE + 2)
        except UnicodeError:  # detect_encoding says where
            head = ""
    if _XML_START.match(head):
        declared = _XML_ENCODING.match(head)
        return "xml", declared[1] if declared else None

    file_suffixes = suffixes(settings.file)
    first_lines = head.split("\n", 100)[:100]
    lines = [line for line in first_lines if line.strip() and not line.lstrip().startswith(COMMENT_STARTS)]
    start = re.sub(r"\s", "", "".join(line[:20] for line in lines[:3]))
    if file_suffixes & {".jsonl", ".ndjson"} and any(map(_is_json, lines[: 1 if start.startswith("[{") else 3])):
        return "json lines", None
    if len(lines) > 1 and _is_json(lines[0]):
        return "json lines", None
    if start.startswith(('{"', "[{", "[[")) or (start.startswith(("{", "[")) and ".json" in file_suffixes):
        return "json", None
    return "delimited", None


def _is_json(line: str) -> bool:
    try:
        return line.lstrip().startswith(("{", "[")) and json.loads(line, parse_int=str) is not None
    except (ValueError, RecursionError):
        return False
