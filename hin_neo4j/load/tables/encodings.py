"""Which encoding a text file is in."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.limits import MAX_LINE, too_long
from hin_neo4j.load.tables.table import open_bytes
from hin_neo4j.support.text import marked_encoding

_BLOCK = 1 << 20
_UNDECODED = re.compile("[\udc80-\udcff]")
# What other code pages look like when read as Windows-1252: runs of accents or signs (Cyrillic, Greek, Asian
# scripts), signs inside words (Central European), Icelandic letters (Turkish), or undefined bytes.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[ðýþÐÝÞìÌ\ufffd]\w|[ðþ\ufffdƒˆ˜¯¸]|[^\W\d_][£¥³¹¼¾¿±¶Ÿ‡†‰‹›¤¦¨¬œšžŠŽ][^\W\d_]|[£¥¼¾Ÿ][^\W\d_]|"
    r"[^\W\d_][¹¿±¥]|[a-z][À-Þ]|[¡-ÿ]{4}"
)


def stated_encoding(file: Path, given: str | None) -> str | None:
    """The encoding that the file's first bytes or the mapping name."""
    with open_bytes(file) as stream:
        marked = marked_encoding(stream.read(512))
    if marked or not given:
        return marked
    try:
        "".encode(given)
        return codecs.lookup(given).name
    except (LookupError, ValueError):
        raise UsageError(f'{file}: there is no encoding {given!r}. Try one such as "cp1252".') from None


def detect_encoding(file: Path, given: str | None, *, by_lines: bool = True) -> tuple[str, str | None]:
    """The encoding, and a note where it was inferred. Stops where the bytes leave it open.

    A file that will be read `by_lines` is also stopped at the first that is too long, so no reader meets one.
    """
    stated = stated_encoding(file, given)
    encoding = stated or "utf-8"
    line = _first_undecodable(file, encoding, by_lines)
    if line is None:
        return encoding, None
    if stated:
        raise UsageError(f"{file}, line {line}: this is not valid {encoding} text. Set `encoding`, or mend it.")
    return "cp1252", _western_note(file, by_lines)


@contextmanager
def open_text(file: Path, encoding: str, errors: str = "strict") -> Iterator[TextIO]:
    """Every kind of line end arrives as a newline."""
    with open_bytes(file) as stream, io.TextIOWrapper(stream, encoding, errors) as text:
        yield text


def _first_undecodable(file: Path, encoding: str, by_lines: bool) -> int | None:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line, length = 1, 0
    with open_bytes(file) as stream:
        try:
            while block := stream.read(_BLOCK):
                text = decoder.decode(block)
                first, end, rest = text.partition("\n")
                length += len(first)
                if by_lines and length > MAX_LINE:
                    raise too_long(f"{file}, line {line}: this line")
                if end:
                    line, length = line + text.count("\n"), len(rest.rpartition("\n")[2])
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            return line + (error.object.count(b"\n", 0, error.start) if isinstance(error, UnicodeDecodeError) else 0)
    return None


def _western_note(file: Path, by_lines: bool) -> str:
    """A file that is not UTF-8 is taken as Windows-1252 only if all of it reads as Western text."""
    example, first_utf8, ends = "", 0, 0
    with open_text(file, "utf-8", "surrogateescape") as text:
        while line := text.readline(MAX_LINE + 1):
            number, ends = ends + 1, ends + line.endswith("\n")
            if by_lines and len(line.removesuffix("\n")) > MAX_LINE:
                raise too_long(f"{file}, line {number}: this line")
            if line.isascii():
                continue
            if not _UNDECODED.search(line):
                first_utf8 = first_utf8 or number
            else:
                western = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
                odd = _NOT_WESTERN.search(western)
                start = odd.start() if odd else next(i for i, c in enumerate(western) if not c.isascii())
                shown = f"line {number} as {western[max(0, start - 12) : start + 12].strip()!r}"
                if odd:
                    raise UsageError(
                        f"{file} is not UTF-8, and Windows-1252 would read {shown}. Name its code page, as in "
                        '`encoding = "cp1250"` (Central Europe), "cp1251" (Cyrillic), "gbk" (Chinese) or '
                        '"cp1252" (Western).'
                    )
                example = example or shown
            if example and first_utf8:
                raise UsageError(
                    f"{file} mixes encodings: line {first_utf8} is UTF-8, but only Windows-1252 reads {example}. "
                    "Save it in one, or set `encoding`."
                )
    return f"{file} is not UTF-8. Windows-1252 read {example}; set `encoding` if that is wrong."
