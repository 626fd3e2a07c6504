"""Open a file's content, and unpack it on the way if it is in gzip or alone in a zip."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from hin_neo4j.errors import UsageError, listing

ZIP_SIGNATURE = b"PK\x03\x04"

_EMPTY_ZIP_SIGNATURE = b"PK\x05\x06"
_GZIP_SIGNATURE = b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_ARCHIVERS_FILES = {"__macosx", ".ds_store", "thumbs.db", "desktop.ini"}


@contextmanager
def open_bytes(file: Path) -> Iterator[BinaryIO]:
    """Open the file's content as a stream. A workbook is a zip too, and is left packed."""
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(file.open("rb"))
            if stream.peek(4)[:4] in (ZIP_SIGNATURE, _EMPTY_ZIP_SIGNATURE):
                archive = stack.enter_context(_open_zip(file))
                if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                    stream = stack.enter_context(_open_data_file(file, archive))
            if stream.peek(2)[:2] == _GZIP_SIGNATURE:
                stream = gzip.GzipFile(fileobj=stream)
            yield stream
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise UsageError(f"Cannot read {file}: {getattr(error, 'strerror', None) or error}.") from error


def suffixes(file: Path) -> set[str]:
    """Return the suffixes of the file's name in lower case, with those of the file inside it if it is a zip."""
    with open_bytes(file) as stream:
        inner_name = str(getattr(stream, "name", ""))
    return {suffix.lower() for suffix in [*file.suffixes, *Path(inner_name).suffixes]}


def _open_zip(file: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise UsageError(f"{file} is not a workbook or a zip that can be read: {error}.") from error


def _open_data_file(file: Path, archive: zipfile.ZipFile) -> Any:
    members = [member for member in archive.infolist() if _is_data(member.filename)]
    if not members:
        raise UsageError(f"{file} is a zip that holds no data file.")
    if len(members) > 1:
        names = listing(f"{member.filename:.80}" for member in members)
        raise UsageError(f"{file} is a zip of several files: {names}. Unpack it, and name the one to load.")
    # Python unpacks the other methods without a bound on memory.
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UsageError(f"{file} is not compressed with Deflate, the usual method of zip. Unpack it first.")
    try:
        return archive.open(members[0])
    except (RuntimeError, ValueError) as error:
        raise UsageError(f"{file} is encrypted or damaged. Unpack it first.") from error


def _is_data(name: str) -> bool:
    """Tell a data file from a folder, and from what macOS and Windows add to an archive."""
    path = PurePosixPath(name.replace("\\", "/").lower())
    is_folder = name.endswith(("/", "\\"))
    return not (is_folder or path.name.startswith("._") or _ARCHIVERS_FILES.intersection(path.parts))
