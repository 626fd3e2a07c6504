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
    from hin_neo4j.store.read.cached_reader import Memory


class Hin(LoadCommands, ExploreCommands, Methods, EvaluateCommands, ResultCommands):
    """A connection to one database. Get one from `connect`."""

    def in_memory(self, max_memory: str | int | None = None) -> InMemory:
        """The same methods, for many questions: what one has read and worked out is kept for the next.

        It holds at most `max_memory`, such as "2G": by default, 40% of what is free.
        """
        from hin_neo4j.store.read.cached_reader import Memory
        from hin_neo4j.support.memory import Budget

        limit = Budget.of(max_memory).limit // (2 if max_memory is None else 1)
        return InMemory(self._session, Memory(self._session.database, limit))

    def close(self) -> None:
        """Close the connection. A driver that was given to `connect` stays open."""
        self._session.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()


class InMemory(Hin):
    """Get one from `Hin.in_memory`. Several threads may share it."""

    def __init__(self, session: Session, memory: Memory) -> None:
        super().__init__(replace(session, memory=memory))
        self._memory = memory

    @property
    def age(self) -> float:
        """The seconds since it was made or reloaded. Nothing in it is older."""
        return time.monotonic() - self._memory.since

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        return self._memory.shared.size

    def is_stale(self) -> bool:
        """Whether anything has been committed to the database since. This asks the server."""
        return self._session.database.bookmark() != self._memory.bookmark

    def reload(self) -> None:
        """Forget everything, so that the next questions read the graph as it stands."""
        self._memory.reload()

    def close(self) -> None:
        """Free the memory. The connection stays open."""
        self._memory.clear()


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
) -> Hin:
    """Connect by a URI, or through your own driver.

    What is not given comes from `env_file`, then from NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD and
    NEO4J_DATABASE. With none of them, the local server is used. `transaction_timeout` replaces the server's
    limit for each transaction, in seconds; 0 lifts it.

    `ignore`, `kind` and `display` hold for every command, and default to HIN_IGNORE, HIN_KIND and HIN_DISPLAY.
    """
    from hin_neo4j.running.options import ViewOptions
    from hin_neo4j.running.session import open_session

    if not isinstance(uri, str | None):
        driver, uri = uri, None
    view = ViewOptions(ignore=ignore, kind=kind, display=display).view
    return Hin(open_session(uri, username, password, database, env_file, driver, transaction_timeout, view))
