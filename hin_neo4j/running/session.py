"""What the commands of one connection share."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hin_neo4j.errors import UsageError
from hin_neo4j.store.cache.cache import OpenCaches
from hin_neo4j.store.connection.address import find_address, given_settings, given_timeout, given_variables
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.memory import Budget, shared_budget

if TYPE_CHECKING:
    from hin_neo4j.store.read.sources import GraphSource


@dataclass(frozen=True)
class Session:
    """A database, and how commands are to read it."""

    database: Database
    view: View = field(default_factory=View)  # every command adds its own to this
    caches: OpenCaches = field(default_factory=OpenCaches)
    cached_source: GraphSource | None = None  # that of a list of jobs, or of `in_memory`
    default_budget: Budget | None = None  # set while a command runs
    result_name: str | None = None  # set for a run whose result is going to be stored
    is_replay: bool = False  # whether the run's options come from a record
    now: datetime.datetime | None = None  # the time of the run that `why` explains
    before_solving: Callable[[str], None] | None = None  # gets the digest of what a run has read, and may stop it
    is_live: bool = False  # whether only the run's definition is going to be stored, so that no source needs a list
    stored_model: Record | None = None  # a prediction of links, whose model serves in place of learning one
    token: str | None = field(default=None, repr=False)  # HIN_TOKEN, which `worker --listen` asks for

    @property
    def source(self) -> GraphSource:
        """Where runs read from."""
        from hin_neo4j.store.read.sources import GraphSource  # it loads SciPy, which only the methods need

        return self.cached_source or GraphSource(self.database, self.now)

    @contextmanager
    def for_command(self, *, uses_cache: bool) -> Iterator[Session]:
        """Yield the session for one command, with its share of the default memory budget."""
        with shared_budget() as budget:
            yield replace(self, default_budget=budget, cached_source=self.cached_source if uses_cache else None)

    def budget(self, max_memory: str | int | None) -> Budget:
        """Return the memory budget for a run with this `--max-memory`."""
        if max_memory is None and self.default_budget:
            return self.default_budget
        return Budget.of(max_memory)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.database.close()


def open_session(
    uri: str | None = None,
    username: str | None = None,
    password: str | None = None,
    database: str | None = None,
    env_file: str | Path | None = None,
    driver: Any = None,
    transaction_timeout: float | None = None,
    view: View | None = None,
) -> Session:
    """Connect to a database. What is not given comes from the environment, as `hin_neo4j.connect` describes."""
    variables = given_variables(Path(env_file) if env_file else None)
    timeout = given_timeout(transaction_timeout, variables)
    view = (view or View()).otherwise(View.from_variables(variables))
    token = variables.get("HIN_TOKEN", "").strip() or None
    if driver is None:
        settings = given_settings(uri, username, password, database, variables)
        return Session(Database.open(find_address(*settings), timeout), view, token=token)
    if uri or username or password or env_file:
        raise UsageError("A driver has its address and password already. Give only `database` beside it.")
    return Session(Database(driver, database, timeout=timeout), view, token=token)
