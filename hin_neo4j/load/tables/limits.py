"""The limits on the parts of a file. Each is checked while reading, so that memory stays bounded."""

from pathlib import Path

from hin_neo4j.errors import UsageError

MAX_NAME = 10_000  # characters in a label, a type or a property's name
MAX_CELL = 1_000_000  # characters
MAX_LINE = 10_000_000  # characters in a line, a JSON record or a GraphML element
MAX_COLUMNS = 100_000
MAX_DEPTH = 100  # of lists, objects or elements within each other


class OverLimit(UsageError):
    """A part of a file is larger than its limit."""


def too_long(what: str) -> OverLimit:
    """Return the error for a line, a record or an element that is longer than `MAX_LINE`."""
    return OverLimit(f"{what} is over the limit of {MAX_LINE:,} characters.")


def too_deep(what: object) -> OverLimit:
    """Return the error for nesting that is deeper than `MAX_DEPTH`."""
    return OverLimit(f"{what} nests deeper than the limit of {MAX_DEPTH} levels.")


def check_width(columns: int, file: Path) -> None:
    """Raise `OverLimit` if the file has too many columns."""
    if columns > MAX_COLUMNS:
        raise OverLimit(f"{file} is over the limit of {MAX_COLUMNS:,} columns.")
