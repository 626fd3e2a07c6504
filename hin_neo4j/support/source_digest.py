"""A digest of this package's sources, which tells two installations apart even if their version numbers are equal."""

import hashlib
from pathlib import Path


def digest_sources(package: Path) -> str:
    """Return a SHA-256 of the names and contents of the source files in this folder, whatever their line ends."""
    files = [file for file in package.rglob("*") if file.suffix in (".py", ".lark") and file.is_file()]
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in files):
        content = (package / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(b"%s\0%s\0" % (name.encode(), content))
    return digest.hexdigest()


# Taken at import, so that a process which outlives an upgrade goes on reporting the code that it has loaded.
SOURCE_DIGEST = digest_sources(Path(__file__).parents[1])
