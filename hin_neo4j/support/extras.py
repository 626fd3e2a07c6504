"""Report a missing optional dependency with the extra that installs it."""

from collections.abc import Iterator
from contextlib import contextmanager

from hin_neo4j.errors import UsageError


@contextmanager
def requires_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import in the block into a `UsageError`, which says that `purpose` needs this extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise UsageError(
            f"{purpose} needs the package {error.name}. Install hin_neo4j with its '{extra}' extra: "
            f"in a clone, pip install '.[{extra}]'"
        ) from error
