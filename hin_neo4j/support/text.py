"""Users' text: reading it as people save it, and keeping it inert on the way out."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.support.files import protect

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNACCENTED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'", "–": "-"})


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes give away, by a byte-order mark or by UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(file: Path) -> str:
    """A small file that a person wrote, whatever its byte-order mark and line ends."""
    protect(file)
    try:
        content = file.read_bytes()
        text = content.decode(marked_encoding(content[:256]) or "utf-8")
    except OSError as error:
        raise UsageError(f"Cannot read {file}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{file}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")


def read_toml(file: Path) -> dict[str, Any]:
    text = read_text(file)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError(f"{file} nests too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        hint = ""
        if re.search("[“”‘’]", line):
            hint = " Replace its curly quotes with straight ones."
        elif "\xa0" in line:
            hint = " Replace its no-break spaces with plain ones."
        elif "\\" in line:
            hint = " Put text that holds backslashes in single quotes."
        shown = f"\n  {printable(line[:200])}" if line else ""
        raise UsageError(f"{file} is not valid TOML: {error}.{hint}{shown}") from None


def folded(text: str) -> str:
    """Without case, accents and odd spacing, for matching what people type."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_UNACCENTED)
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def printable(text: str) -> str:
    """With control characters spelt out, so that text cannot steer a terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def spreadsheet_safe(cell: object) -> object:
    """With an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")):
        return "'" + cell
    return cell
