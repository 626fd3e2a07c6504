"""Run transactions on one database, and retry them after a transient failure."""

import asyncio
import random
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

import neo4j
from neo4j.exceptions import ConfigurationError, CypherSyntaxError, DriverError, Neo4jError

from hin_neo4j.errors import UsageError
from hin_neo4j.store.connection.address import Address
from hin_neo4j.store.connection.failures import is_database_failure, is_transient, translate_error, unreachable_error
from hin_neo4j.store.connection.ids import ElementIds, IntegerIds
from hin_neo4j.store.connection.query_log import run_logged
from hin_neo4j.support import debug_log

T = TypeVar("T")
Parameters = Mapping[str, Any]

OLDEST_SERVER = (5, 26)
RETRY_SECONDS = 60.0  # long enough for a restart or an election
_FIRST_PAUSE_SECONDS = 0.05
_MAX_PAUSE_SECONDS = 2.0
_CONNECT_SECONDS = 15.0


class _ShortReprList(list[Any]):
    """The driver formats all parameters for its own log, even with that off. That was a tenth of a write's time."""

    def __repr__(self) -> str:
        return f"<{len(self)} values>"


class Transaction:
    """An open transaction. Every query goes through `stream`, so a subclass needs to override nothing else."""

    def __init__(self, transaction: neo4j.Transaction, ids: IntegerIds) -> None:
        self._transaction = transaction
        self.ids = ids

    @cached_property
    def label_sizes(self) -> dict[str, int]:
        """A cache for the numbers of nodes that only choose how a label is read, and so may be a little out of date."""
        return {}

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[neo4j.Record]:
        """Send a query, and return its rows as they arrive."""
        return run_logged(query, parameters, lambda: self._send(query, parameters or {}))

    def rows(self, query: str, parameters: Parameters | None = None) -> list[neo4j.Record]:
        """Return all rows of a query."""
        return list(self.stream(query, parameters))

    def column(self, query: str, parameters: Parameters | None = None) -> list[Any]:
        """Return the first value of each row."""
        return [row[0] for row in self.stream(query, parameters)]

    def value(self, query: str, parameters: Parameters | None = None) -> Any:
        """Return the first value of the first row, or None if there is no row."""
        return next(iter(self.column(query, parameters)), None)

    def _send(self, query: str, parameters: Parameters) -> neo4j.Result:
        lists = {name: _ShortReprList(value) for name, value in parameters.items() if type(value) is list}
        result = self._transaction.run(query, {**parameters, **lists})
        for sent in lists.values():  # the driver would hold them until the transaction ends
            sent.clear()
        return result


class _AutoCommit(Transaction):
    """Sends each query as a transaction of its own, which takes one round trip and not three."""

    def __init__(self, session: neo4j.Session, ids: IntegerIds, timeout: float) -> None:
        self._session = session
        self._timeout = timeout
        self.ids = ids

    def _send(self, query: str, parameters: Parameters) -> neo4j.Result:
        return self._session.run(neo4j.Query(query, {"app": "hin_neo4j"}, self._timeout), dict(parameters))


class Database:
    """A connection to one Neo4j database. The driver's errors leave it as `HinError`s."""

    version: str  # the server's

    def __init__(
        self, driver: neo4j.Driver, name: str | None, address: Address | None = None, timeout: float | None = None
    ) -> None:
        """Connect to the database `name`, or to the user's home database, and check the server's version.

        With an `address`, the driver is ours and `close` closes it. `timeout` replaces every other limit on a
        transaction's seconds, and 0 means no limit.
        """
        self._driver = driver
        self._closed = False
        self.address = address
        self._timeout = timeout
        # Sessions ask for the name that the user gave. Behind a remote alias, the database calls itself another.
        self._requested_name = name
        self.name = name
        self.ids = IntegerIds()
        try:
            debug_log.configure()
            self._connect()
        except BaseException as error:
            debug_log.log_error(error)
            self.close()
            raise

    @classmethod
    def open(cls, address: Address, timeout: float | None = None) -> "Database":
        """Connect to this address with a driver of our own."""
        try:
            driver = neo4j.GraphDatabase.driver(
                address.uri,
                auth=(address.username, address.password) if address.password else None,
                connection_timeout=_CONNECT_SECONDS,
                telemetry_disabled=True,
                user_agent="hin_neo4j",
            )
        except (DriverError, ValueError) as error:
            raise UsageError(f"Cannot use the URI {address.uri}: {error}") from error
        return cls(driver, address.database, address, timeout)

    def close(self) -> None:
        """Refuse further work, and close the driver unless it is the user's."""
        self._closed = True
        if self.address:
            self._driver.close()

    def read(self, work: Callable[[Transaction], T], timeout: float | None = None) -> T:
        """Run `work` in a read-only transaction, and again from its start after a transient failure."""
        return self._transact_with_retries(work, neo4j.READ_ACCESS, timeout)

    def read_now(self, work: Callable[[Transaction], T], timeout: float) -> T:
        """Run `work` for someone who is waiting: with each query on its own, and failing at once if the server is down.

        It is repeated once, since a pooled connection may date from before a restart.
        """

        def attempt() -> T:
            with self._session(neo4j.READ_ACCESS) as session:
                return work(_AutoCommit(session, self.ids, timeout))

        with self._translating_errors(writing=False):
            try:
                return attempt()
            except Exception as error:
                if not (is_database_failure(error) and is_transient(error)):
                    raise
            return attempt()

    def write(self, work: Callable[[Transaction], T], timeout: float | None = None) -> T:
        """Run `work` in a write transaction, and again from its start after a transient failure.

        `work` must be idempotent: it is also repeated after a commit whose answer was lost.
        """
        return self._transact_with_retries(work, neo4j.WRITE_ACCESS, timeout)

    def bookmark(self) -> frozenset[str]:
        """Return a value that changes whenever anything is committed to this database."""
        with self._translating_errors(writing=False), self._session(neo4j.READ_ACCESS) as session:
            self._run_auto_commit(session, "RETURN 1", {}, timeout=None)
            return frozenset(session.last_bookmarks().raw_values)

    def run_once(self, query: str, parameters: Parameters | None = None) -> list[neo4j.Record]:
        """Run a query in an auto-commit transaction, with no retry: the user's own Cypher may not be idempotent."""
        with self._translating_errors(writing=True), self._session(neo4j.WRITE_ACCESS) as session:
            return self._run_auto_commit(session, query, dict(parameters or {}), self._timeout)

    @staticmethod
    def _run_auto_commit(
        session: neo4j.Session, query: str, parameters: dict[str, Any], timeout: float | None
    ) -> list[neo4j.Record]:
        return list(run_logged(query, parameters, lambda: session.run(neo4j.Query(query, timeout=timeout), parameters)))

    def _connect(self) -> None:
        if (self.name or "").lower() == "system":
            raise UsageError("The database `system` holds no graph. Set NEO4J_DATABASE to yours.")
        try:
            with self._session(neo4j.READ_ACCESS) as session:
                self._inspect_server(Transaction(session.begin_transaction(timeout=self._timeout), self.ids))
        except (DriverError, ValueError, OSError) as error:  # ValueError: the host has no address
            if isinstance(error, ConfigurationError) and "notification" in str(error).lower():
                raise _unsupported_version("older than 5.7") from error  # it cannot switch notifications off
            raise unreachable_error(error, self.address) from error
        except Neo4jError as error:
            raise translate_error(error, self.name, self.address, writing=False) from error

    def _inspect_server(self, tx: Transaction) -> None:
        """Find the server's version, the database's name, and which kind of id it has."""
        self.version = tx.value(
            "CALL dbms.components() YIELD name, versions WHERE name = 'Neo4j Kernel' RETURN versions[0]"
        )
        major_minor = tuple(int(number) for number in re.findall(r"\d+", self.version)[:2])
        if major_minor < OLDEST_SERVER:
            raise _unsupported_version(self.version)
        self.name = self.name or tx.value("CALL db.info() YIELD name RETURN name")
        try:
            tx.value("RETURN id(null)")
        except CypherSyntaxError:
            self.ids = ElementIds()

    @contextmanager
    def _session(self, access: str) -> Iterator[neo4j.Session]:
        if self._closed:
            raise UsageError("This connection is closed. Do the work inside the `with connect()` block.")
        session = self._driver.session(
            database=self._requested_name,
            default_access_mode=access,
            bookmark_manager=self._driver.execute_query_bookmark_manager,  # a cluster reads its own writes
            notifications_min_severity="OFF",
        )
        try:
            yield session
        except KeyboardInterrupt:
            # A normal close would wait for the running query. Only cancellation drops the connection.
            session.__exit__(asyncio.CancelledError, None, None)  # type: ignore[no-untyped-call]
            raise
        finally:
            with suppress(Neo4jError, DriverError, OSError):
                session.close()

    @contextmanager
    def _translating_errors(self, *, writing: bool) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            debug_log.log_error(error)
            if not is_database_failure(error):
                raise
            raise translate_error(error, self.name, self.address, writing=writing) from error

    def _transact(self, work: Callable[[Transaction], T], access: str, timeout: float | None) -> T:
        with self._session(access) as session:
            transaction = session.begin_transaction(metadata={"app": "hin_neo4j"}, timeout=timeout)
            result = work(Transaction(transaction, self.ids))
            transaction.commit()
            return result

    def _transact_with_retries(self, work: Callable[[Transaction], T], access: str, timeout: float | None) -> T:
        """Retry with exponential back-off, until `RETRY_SECONDS` after the first failure."""
        if self._timeout is not None:
            timeout = self._timeout
        deadline = None
        pause = _FIRST_PAUSE_SECONDS
        while True:
            started = time.monotonic()
            try:
                return self._transact(work, access, timeout)
            except Exception as error:
                debug_log.log_error(error, "A transaction failed")
                if not is_database_failure(error):
                    raise
                now = time.monotonic()
                deadline = deadline or now + RETRY_SECONDS
                if not is_transient(error) or now > deadline:
                    writing = access == neo4j.WRITE_ACCESS
                    overdue = 0 < (timeout or 0) <= now - started
                    raise translate_error(error, self.name, self.address, writing=writing, overdue=overdue) from error
            debug_log.log("Trying the transaction again.")
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, _MAX_PAUSE_SECONDS)


def _unsupported_version(version: str) -> UsageError:
    oldest = ".".join(map(str, OLDEST_SERVER))
    return UsageError(f"This Neo4j ({version}) is not supported. Upgrade it to {oldest} or later.")
