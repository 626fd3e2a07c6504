"""Transactions on one database: what is tried again, and what each failure is called."""

import asyncio
import random
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import neo4j
from neo4j.exceptions import DriverError, IncompleteCommit, Neo4jError

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.connection.address import Address
from hin_neo4j.store.connection.ids import ElementIds, IntegerIds

T = TypeVar("T")
Parameters = Mapping[str, Any]

OLDEST_SERVER = (5, 26)
RETRY_SECONDS = 60.0  # long enough for a restart or an election
_CONNECT_SECONDS = 15.0

_TOO_LARGE = ("OutOfMemoryError", "TransactionMemoryLimit", "TransactionTimedOut", "LockClientStopped")
_NO_RIGHT = ("Security.Forbidden", "ReadOnly")
_PASSING = ("EntityNotFound", "Transaction.Terminated", "Transaction.TransactionNotFound")


class TooLarge(HinError):
    """The server ran short of memory or time. The same transaction again would only fail again."""


class TryAgain(HinError):
    """Raised by a transaction's work to roll it back and start over."""


class QueryError(HinError):
    """The server rejected a statement."""

    def __init__(self, error: Neo4jError) -> None:
        super().__init__(f"Neo4j reported {error.code}: {error.message}")
        self.code = error.code or ""


# The driver lets a socket's own error through now and then.
Failure = Neo4jError | DriverError | OSError | TryAgain
_FAILURES = (Neo4jError, DriverError, OSError, TryAgain)


class _Unlogged(list[Any]):
    """The driver spells out all parameters for its debug log, even with that off: a tenth of a write's time."""

    def __repr__(self) -> str:
        return f"<{len(self)} values>"


class Transaction:
    def __init__(self, runner: neo4j.Transaction | neo4j.Session, ids: IntegerIds) -> None:
        self._runner = runner
        self.ids = ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[neo4j.Record]:
        return iter(
            self._runner.run(
                query,
                {
                    name: _Unlogged(value) if type(value) is list else value
                    for name, value in (parameters or {}).items()
                },
            )
        )

    def rows(self, query: str, parameters: Parameters | None = None) -> list[neo4j.Record]:
        return list(self.stream(query, parameters))

    def column(self, query: str, parameters: Parameters | None = None) -> list[Any]:
        return [row[0] for row in self.stream(query, parameters)]

    def value(self, query: str, parameters: Parameters | None = None) -> Any:
        """The first value of the first row, or None."""
        return next(iter(self.column(query, parameters)), None)


class Database:
    def __init__(self, driver: neo4j.Driver, name: str | None, address: Address | None = None) -> None:
        """With an `address`, the driver is ours and `close` closes it."""
        self._driver = driver
        self._closed = False
        self.address = address
        self.name = name
        self.ids = IntegerIds()
        try:
            self._introduce()
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(cls, address: Address) -> "Database":
        try:
            driver = neo4j.GraphDatabase.driver(
                address.uri,
                auth=(address.username, address.password) if address.password else None,
                connection_timeout=_CONNECT_SECONDS,
                telemetry_disabled=True,
                user_agent="hin_neo4j",
            )
        except (DriverError, ValueError) as error:
            raise UsageError(f"Cannot use the URI {address.uri}: {error}") from None
        return cls(driver, address.database, address)

    def close(self) -> None:
        self._closed = True
        if self.address:
            self._driver.close()

    def read(self, work: Callable[[Transaction], T]) -> T:
        """Run `work` in a read-only transaction, again from its start after a passing failure."""
        return self._retrying(lambda: self._transact(work, neo4j.READ_ACCESS, None))

    def write(self, work: Callable[[Transaction], T], timeout: float | None = None) -> T:
        """Like `read`. `work` must bear repeating after a commit whose answer was lost."""
        return self._retrying(lambda: self._transact(work, neo4j.WRITE_ACCESS, timeout))

    def run_once(self, query: str, parameters: Parameters | None = None) -> list[neo4j.Record]:
        """A statement in a transaction of its own, never repeated: the user's Cypher may not bear that."""
        try:
            with self._session(neo4j.WRITE_ACCESS) as session:
                return Transaction(session, self.ids).rows(query, parameters)
        except _FAILURES as error:
            raise self._named(error) from None

    def _introduce(self) -> None:
        if (self.name or "").lower() == "system":
            raise UsageError("The database `system` holds no graph. Set NEO4J_DATABASE to yours.")
        try:
            with self._session(neo4j.READ_ACCESS) as session:
                tx = Transaction(session, self.ids)
                self.version: str = tx.value(
                    "CALL dbms.components() YIELD name, versions WHERE name = 'Neo4j Kernel' RETURN versions[0]"
                )
                self._check_version()
                self.name = tx.value("CALL db.info() YIELD name RETURN name")
                try:
                    tx.value("RETURN id(null)")
                except neo4j.exceptions.CypherSyntaxError:
                    self.ids = ElementIds()
        except (DriverError, ValueError, OSError) as error:  # ValueError: the host has no address
            if isinstance(error, neo4j.exceptions.ConfigurationError) and "otification" in str(error):
                raise self._too_old("older than 5.7") from None
            where = f" at {self.address.uri}" if self.address else ""
            raise UsageError(
                f"No Neo4j answers{where} ({str(error).splitlines()[0].rstrip(':.')}). Check that it is "
                "running and that the URI is right, or start the local one with `hin server start`."
            ) from None
        except Neo4jError as error:
            raise self._named(error) from None

    def _check_version(self) -> None:
        if tuple(map(int, re.findall(r"\d+", self.version)[:2])) < OLDEST_SERVER:
            raise self._too_old(self.version)

    def _too_old(self, version: str) -> UsageError:
        oldest = ".".join(map(str, OLDEST_SERVER))
        return UsageError(f"This Neo4j ({version}) is not supported. Upgrade it to {oldest} or later.")

    @contextmanager
    def _session(self, access: str) -> Iterator[neo4j.Session]:
        if self._closed:
            raise UsageError("This connection is closed. Do the work inside the `with connect()` block.")
        session = self._driver.session(
            database=self.name,
            default_access_mode=access,
            bookmark_manager=self._driver.execute_query_bookmark_manager,  # a cluster reads its own writes
            notifications_min_severity="OFF",
        )
        try:
            yield session
        except KeyboardInterrupt:
            # A polite close would wait for the running query. Only cancellation drops the connection.
            session.__exit__(asyncio.CancelledError, None, None)  # type: ignore[no-untyped-call]
            raise
        finally:
            with suppress(*_FAILURES):
                session.close()

    def _transact(self, work: Callable[[Transaction], T], access: str, timeout: float | None) -> T:
        with self._session(access) as session:
            transaction = session.begin_transaction(metadata={"app": "hin_neo4j"}, timeout=timeout)
            result = work(Transaction(transaction, self.ids))
            transaction.commit()
            return result

    def _retrying(self, attempt: Callable[[], T]) -> T:
        deadline, pause = None, 0.05
        while True:
            try:
                return attempt()
            except _FAILURES as error:
                deadline = deadline or time.monotonic() + RETRY_SECONDS
                if not _is_passing(error) or time.monotonic() > deadline:
                    raise self._named(error) from None
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, 2.0)

    def _named(self, error: Failure) -> HinError:
        if isinstance(error, TryAgain):
            return error
        if not isinstance(error, Neo4jError):
            return HinError(f"The connection to Neo4j was lost: {error}. Run the command again once it is back.")
        code = error.code or ""
        if code.endswith(("Security.Unauthorized", "AuthenticationRateLimit", "CredentialsExpired")):
            user = f" for the user {self.address.username}" if self.address else ""
            problem = "has expired" if code.endswith("Expired") else "is wrong or missing"
            return UsageError(f"The password{user} {problem}. Check NEO4J_USERNAME and NEO4J_PASSWORD.")
        if code.endswith("DatabaseNotFound") or "Illegal database name" in str(error.message):
            return UsageError(f"The server has no database {self.name}. Check NEO4J_DATABASE or --database.")
        if any(part in code for part in _NO_RIGHT):
            return UsageError(
                f"No right to do this in the database {self.name}: {error.message} Storing needs a writable "
                "database, and a user who may write and create indexes and constraints. Without --write, "
                "reading is enough."
            )
        if any(part in code for part in _TOO_LARGE):
            return TooLarge(f"Neo4j ran short of memory or time: {error.message}")
        return QueryError(error)


def _is_passing(error: Failure) -> bool:
    if isinstance(error, TryAgain | IncompleteCommit | OSError):
        return True
    code = (error.code or "") if isinstance(error, Neo4jError) else ""
    if any(part in code for part in _TOO_LARGE + _NO_RIGHT):
        return False
    return error.is_retryable() or any(part in code for part in _PASSING)
