"""Read text files as people save them, and make users' text harmless in a terminal or a spreadsheet."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.support.files import protect_from_output

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNACCENTED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'", "–": "-"})


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, by a byte-order mark or by UTF-16's zeros, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 8 > 4 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def read_text(file: Path) -> str:
    """Return the text of a small file that a person wrote, whatever its byte-order mark and line ends.

    From then on, the file is protected from being overwritten by output.
    """
    protect_from_output(file)
    try:
        content = file.read_bytes()
        text = content.decode(marked_encoding(content[:256]) or "utf-8")
    except OSError as error:
        raise UsageError(f"Cannot read {file}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        # The error itself holds the whole content, and an env file has a password.
        cause = UnicodeError(f"{error.reason} at byte {error.start}")
        raise UsageError(f"{file}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from cause
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")  # some Windows tools end a file with Ctrl-Z


def read_toml(file: Path) -> dict[str, Any]:
    """Return the content of a TOML file. A syntax error is a `UsageError` that quotes the line."""
    import tomllib  # `hin --help` imports this module, and reads no TOML

    text = read_text(file)
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise UsageError(f"{file} nests too deeply.") from error
    except tomllib.TOMLDecodeError as error:
        line_number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(line_number[1]) - 1] if line_number else ""
        excerpt = f"\n  {printable(line[:200])}" if line else ""
        raise UsageError(f"{file} is not valid TOML: {error}.{_toml_hint(line)}{excerpt}") from error


def _toml_hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return " Replace its curly quotes with straight ones."
    if "\xa0" in line:
        return " Replace its no-break spaces with plain ones."
    if "\\" in line:
        return " Put text that holds backslashes in single quotes."
    return ""


def folded(text: str) -> str:
    """Return the text without case, accents and odd spacing, for matching what people type."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_UNACCENTED)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(unaccented.split())


def printable(text: str) -> str:
    """Return the text with its control characters spelt out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def printable_lines(text: str) -> str:
    """Return the text with its control characters spelt out, except for its line breaks."""
    return "\n".join(map(printable, text.split("\n")))


def spreadsheet_safe(cell: object) -> object:
    """Return the cell, with an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")):
        return "'" + cell
    return cell
