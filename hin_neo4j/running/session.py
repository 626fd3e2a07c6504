"""What the commands of one connection share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from hin_neo4j.errors import UsageError
from hin_neo4j.store.cache.cache import SharedReads
from hin_neo4j.store.connection.address import find_address, given_settings, given_timeout, given_variables
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.read.cached_reader import Memory
from hin_neo4j.store.schema.view import View


@dataclass
class Session:
    database: Database
    shared: SharedReads | None = None  # set while a list of jobs runs
    view: View = field(default_factory=View)  # every command adds its own to this
    memory: Memory | None = None  # for the methods of `in_memory`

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
    variables = given_variables(Path(env_file) if env_file else None)
    timeout = given_timeout(transaction_timeout, variables)
    view = (view or View()).otherwise(View.from_variables(variables))
    if driver is None:
        settings = given_settings(uri, username, password, database, variables)
        return Session(Database.open(find_address(*settings), timeout), view=view)
    if uri or username or password or env_file:
        raise UsageError("A driver has its address and password already. Give only `database` beside it.")
    return Session(Database(driver, database, timeout=timeout), view=view)
