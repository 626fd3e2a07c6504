"""Find out which encoding a text file is in, and open it."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.compression import open_bytes
from hin_neo4j.load.tables.limits import MAX_LINE, too_long
from hin_neo4j.support.text import marked_encoding

_BLOCK = 1 << 20
_UNDECODED = re.compile("[\udc80-\udcff]")
# What other code pages look like when read as Windows-1252: runs of accents or signs (Cyrillic, Greek, Asian
# scripts), signs inside words (Central European), Icelandic letters (Turkish), or undefined bytes.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[ðýþÐÝÞìÌ\ufffd]\w|[ðþ\ufffdƒˆ˜¯¸]|[^\W\d_][£¥³¹¼¾¿±¶Ÿ‡†‰‹›¤¦¨¬œšžŠŽ][^\W\d_]|[£¥¼¾Ÿ][^\W\d_]|"
    r"[^\W\d_][¹¿±¥]|[a-z][À-Þ]|[¡-ÿ]{4}"
)


def stated_encoding(file: Path, named: str | None) -> str | None:
    """Return the encoding that the file's first bytes state, or else the one `named` in the mapping, if any."""
    with open_bytes(file) as stream:
        marked = marked_encoding(stream.read(512))
    if marked or not named:
        return marked
    try:
        "".encode(named)
        return codecs.lookup(named).name
    except (LookupError, ValueError) as error:
        raise UsageError(f'{file}: there is no encoding {named!r}. Try one such as "cp1252".') from error


def detect_encoding(file: Path, named: str | None, *, by_lines: bool = True) -> tuple[str, str | None]:
    """Return the encoding, and a note if it was inferred. Raise `UsageError` if the bytes leave it open.

    A file that will be read `by_lines` is also refused at the first that is too long, so no reader meets one.
    """
    stated = stated_encoding(file, named)
    encoding = stated or "utf-8"
    line = _first_undecodable_line(file, encoding, by_lines)
    if line is None:
        return encoding, None
    if stated:
        raise UsageError(f"{file}, line {line}: this is not valid {encoding} text. Set `encoding`, or mend it.")
    return "cp1252", _western_note(file, by_lines)


@contextmanager
def open_text(file: Path, encoding: str, errors: str = "strict", *, keep_line_ends: bool = False) -> Iterator[TextIO]:
    """Open a file's content as text. Every kind of line end arrives as a newline, unless `keep_line_ends` is set."""
    newline = "" if keep_line_ends else None
    with open_bytes(file) as stream, io.TextIOWrapper(stream, encoding, errors, newline) as text:
        yield text


def _first_undecodable_line(file: Path, encoding: str, by_lines: bool) -> int | None:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line = 1
    length = 0
    with open_bytes(file) as stream:
        try:
            while block := stream.read(_BLOCK):
                text = decoder.decode(block)
                first, end, rest = text.partition("\n")
                length += len(first)
                if by_lines and length > MAX_LINE:
                    raise too_long(f"{file}, line {line}: this line")
                if end:
                    line += text.count("\n")
                    length = len(rest.rpartition("\n")[2])
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            return line + (error.object.count(b"\n", 0, error.start) if isinstance(error, UnicodeDecodeError) else 0)
    return None


def _western_note(file: Path, by_lines: bool) -> str:
    """Return the note for a file that is taken as Windows-1252. It is so only if all of it reads as Western text."""
    example = ""
    first_utf8_line = 0
    finished_lines = 0
    with open_text(file, "utf-8", "surrogateescape") as text:
        while line := text.readline(MAX_LINE + 1):
            number = finished_lines + 1
            if line.endswith("\n"):
                finished_lines += 1
            if by_lines and len(line.removesuffix("\n")) > MAX_LINE:
                raise too_long(f"{file}, line {number}: this line")
            if line.isascii():
                continue
            if _UNDECODED.search(line):
                excerpt = _western_excerpt(file, line, number)
                example = example or excerpt
            else:
                first_utf8_line = first_utf8_line or number
            if example and first_utf8_line:
                raise UsageError(
                    f"{file} mixes encodings: line {first_utf8_line} is UTF-8, but only Windows-1252 reads {example}. "
                    "Save it in one, or set `encoding`."
                )
    return f"{file} is not UTF-8. Windows-1252 read {example}; set `encoding` if that is wrong."


def _western_excerpt(file: Path, line: str, number: int) -> str:
    """Quote a line as Windows-1252 reads it, or raise `UsageError` if that does not look like Western text."""
    western = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    odd = _NOT_WESTERN.search(western)
    start = odd.start() if odd else next(index for index, letter in enumerate(western) if not letter.isascii())
    excerpt = f"line {number} as {western[max(0, start - 12) : start + 12].strip()!r}"
    if odd:
        raise UsageError(
            f"{file} is not UTF-8, and Windows-1252 would read {excerpt}. Name its code page, as in "
            '`encoding = "cp1250"` (Central Europe), "cp1251" (Cyrillic), "gbk" (Chinese) or "cp1252" (Western).'
        )
    return excerpt
