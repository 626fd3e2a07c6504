"""Which encoding a text file is in."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.table import open_bytes
from hin_neo4j.support.text import marked_encoding

_BLOCK = 1 << 20
_UNDECODED = re.compile("[\udc80-\udcff]")
# What other code pages look like when read as Windows-1252: runs of accents (Cyrillic, Greek, Asian
# scripts), signs inside words (Central European), Icelandic letters (Turkish), or undefined bytes.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[ðýþÐÝÞìÌ\ufffd]\w|[ðþ\ufffdƒˆ˜¯¸]|[^\W\d_][£¥³¹¼¾¿±¶Ÿ‡†‰‹›¤¦¨¬œšžŠŽ][^\W\d_]|[£¥¼¾Ÿ][^\W\d_]|"
    r"[^\W\d_][¹¿±¥]|[a-z][À-Þ]"
)


def detect_encoding(file: Path, given: str | None) -> tuple[str, str | None]:
    """The encoding, and a note where it was inferred. Stops where the bytes leave it open."""
    with open_bytes(file) as stream:
        marked = marked_encoding(stream.read(512))
    try:
        encoding = marked or (codecs.lookup(given).name if given else "utf-8")
        "".encode(encoding)
    except LookupError:
        raise UsageError(f'{file}: there is no encoding {given!r}. Try one such as "cp1252".') from None
    line = _first_undecodable(file, encoding)
    if line is None:
        return encoding, None
    if marked or given:
        raise UsageError(f"{file}, line {line}: this is not valid {encoding} text. Set `encoding`, or mend it.")
    return "cp1252", _western_note(file)


@contextmanager
def open_text(file: Path, encoding: str, errors: str = "strict") -> Iterator[TextIO]:
    """Every kind of line end arrives as a newline."""
    with open_bytes(file) as stream, io.TextIOWrapper(stream, encoding, errors) as text:
        yield text


def _first_undecodable(file: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with open_bytes(file) as stream:
        try:
            while block := stream.read(_BLOCK):
                line += decoder.decode(block).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object.count(b"\n", 0, error.start)
    return None


def _western_note(file: Path) -> str:
    """A file that is not UTF-8 is taken as Windows-1252 only if all of it reads as Western text."""
    example, first_utf8 = "", 0
    with open_text(file, "utf-8", "surrogateescape") as text:
        for number, line in enumerate(text, 1):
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
                        '`encoding = "cp1250"` (Central Europe), "cp1251" (Cyrillic) or "cp1252" (Western).'
                    )
                example = example or shown
            if example and first_utf8:
                raise UsageError(
                    f"{file} mixes encodings: line {first_utf8} is UTF-8, but only Windows-1252 reads {example}. "
                    "Save it in one, or set `encoding`."
                )
    return f"{file} is not UTF-8. Windows-1252 read {example}; set `encoding` if that is wrong."
