"""Optional dependencies: a missing one is reported with the extra that brings it."""

from collections.abc import Iterator
from contextlib import contextmanager

from hin_neo4j.errors import UsageError


@contextmanager
def requires_extra(extra: str, purpose: str) -> Iterator[None]:
    """Wrap the import of an optional package."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise UsageError(
            f"{purpose} needs the package {error.name}. Install hin_neo4j with its '{extra}' extra: "
            f"in a clone, pip install '.[{extra}]'"
        ) from None
