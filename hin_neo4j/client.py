"""The Python API: `connect`, and the connection that it returns."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hin_neo4j.commands import EvaluateCommands, ExploreCommands, LoadCommands, ResultCommands
from hin_neo4j.methods import Methods

if TYPE_CHECKING:
    import neo4j

    from hin_neo4j.running.session import Session
    from hin_neo4j.store.read.sources import InMemorySource


class Hin(LoadCommands, ExploreCommands, Methods, EvaluateCommands, ResultCommands):
    """A connection to one database, with a method for each command. Get one from `connect`.

    Use it in a `with` block, or call `close`. Several threads may share it.
    """

    def in_memory(self, max_memory: str | int | None = None) -> InMemory:
        """Return a connection for many questions, which caches what each one reads and computes for the next.

        Args:
            max_memory: The most that the cache holds, as bytes or as text such as "2G". By default, 40% of the
                free memory.

        Returns:
            An `InMemory`, which has all the methods of this connection.

        Raises:
            UsageError: `max_memory` is no size.
        """
        from hin_neo4j.store.read.sources import InMemorySource
        from hin_neo4j.support.memory import default_limit, parse_size

        max_bytes = default_limit() // 2 if max_memory is None else parse_size(max_memory)
        return InMemory(self._session, InMemorySource(self._session.database, self._session.caches, max_bytes))

    def close(self) -> None:
        """Close the connection. A driver that was given to `connect` stays open."""
        self._session.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()


class InMemory(Hin):
    """A connection whose methods answer from a cache. Get one from `Hin.in_memory`. Several threads may share it."""

    def __init__(self, session: Session, source: InMemorySource) -> None:
        super().__init__(replace(session, cached_source=source))
        self._source = source

    @property
    def age(self) -> float:
        """The seconds since it was made or reloaded. Nothing in the cache is older."""
        return time.monotonic() - self._source.loaded_at

    @property
    def size(self) -> int:
        """About how many bytes the cache holds."""
        return self._source.cache.size

    def is_stale(self) -> bool:
        """Return whether anything has been committed since it was made or reloaded. This asks the server."""
        return self._source.is_stale()

    def reload(self) -> None:
        """Empty the cache, so that the next questions read the graph as it stands."""
        self._source.reload()

    def close(self) -> None:
        """Empty the cache. The connection stays open."""
        self._source.clear()


def connect(
    uri: str | neo4j.Driver | None = None,
    *,
    username: str | None = None,
    password: str | None = None,
    database: str | None = None,
    env_file: str | Path | None = None,
    driver: neo4j.Driver | None = None,
    transaction_timeout: float | None = None,
    ignore: str | Sequence[str] = (),
    kind: str | Sequence[str] = (),
    display: str | Sequence[str] = (),
    where: str | Sequence[str] = (),
) -> Hin:
    """Connect to a Neo4j database, by a URI or through your own driver.

    What is not given comes from `env_file`, then from NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD and
    NEO4J_DATABASE. With none of them, the local server is used.

    Args:
        uri: The server's address, such as "neo4j://localhost:7687". A driver may stand here too.
        username: The user. By default neo4j.
        password: The user's password.
        database: The database. By default the user's home database.
        env_file: A file that sets those variables, such as Aura's credentials.
        driver: An open `neo4j.Driver`, in place of an address. It stays open after `close`.
        transaction_timeout: The seconds that a transaction may take, in place of the server's limit. 0 lifts it.
        ignore: Labels and types that count as absent, for every command. By default HIN_IGNORE.
        kind: Each Label.property or TYPE.property whose values serve as labels or types. By default HIN_KIND.
        display: What names a label's nodes, as "Person.firstName,lastName". By default HIN_DISPLAY.
        where: Conditions such as "*.deleted IS NULL". What fails one, or one in HIN_WHERE, counts as absent.

    Returns:
        The connection.

    Raises:
        UsageError: The address, the password or the database is wrong, or the server is older than Neo4j 5.26.
        HinError: The server failed in another way.
    """
    from hin_neo4j.running.options import ViewOptions
    from hin_neo4j.running.session import open_session

    if not isinstance(uri, str | None):
        driver, uri = uri, None
    view = ViewOptions(ignore=ignore, kind=kind, display=display, where=where).view
    return Hin(open_session(uri, username, password, database, env_file, driver, transaction_timeout, view))
