"""Transactions on one database, each started again after a passing failure."""

import asyncio
import random
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import neo4j
from neo4j.exceptions import DriverError, Neo4jError

from hin_neo4j.errors import UsageError
from hin_neo4j.store.connection.address import Address
from hin_neo4j.store.connection.failures import is_failure, is_passing, named, unreachable
from hin_neo4j.store.connection.ids import ElementIds, IntegerIds

T = TypeVar("T")
Parameters = Mapping[str, Any]

OLDEST_SERVER = (5, 26)
RETRY_SECONDS = 60.0  # long enough for a restart or an election
_CONNECT_SECONDS = 15.0


class _Unlogged(list[Any]):
    """The driver spells out all parameters for its debug log, even with that off: a tenth of a write's time."""

    def __repr__(self) -> str:
        return f"<{len(self)} values>"


class Transaction:
    def __init__(self, runner: neo4j.Transaction, ids: IntegerIds) -> None:
        self._runner = runner
        self.ids = ids

    def stream(self, query: str, parameters: Parameters | None = None) -> Iterator[neo4j.Record]:
        lists = {name: _Unlogged(value) for name, value in (parameters or {}).items() if type(value) is list}
        result = self._runner.run(query, {**(parameters or {}), **lists})
        for sent in lists.values():  # the driver would hold them until the transaction ends
            sent.clear()
        return iter(result)

    def rows(self, query: str, parameters: Parameters | None = None) -> list[neo4j.Record]:
        return list(self.stream(query, parameters))

    def column(self, query: str, parameters: Parameters | None = None) -> list[Any]:
        return [row[0] for row in self.stream(query, parameters)]

    def value(self, query: str, parameters: Parameters | None = None) -> Any:
        """The first value of the first row, or None."""
        return next(iter(self.column(query, parameters)), None)


class Database:
    def __init__(
        self, driver: neo4j.Driver, name: str | None, address: Address | None = None, timeout: float | None = None
    ) -> None:
        """With an `address`, the driver is ours and `close` closes it. `timeout` overrides every other; 0 is none."""
        self._driver = driver
        self._closed = False
        self.address = address
        self._timeout = timeout
        # Sessions ask for what the user gave. Behind a remote alias, the database calls itself something else.
        self._asked_for = name
        self.name = name
        self.ids = IntegerIds()
        try:
            self._introduce()
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(cls, address: Address, timeout: float | None = None) -> "Database":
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
        return cls(driver, address.database, address, timeout)

    def close(self) -> None:
        self._closed = True
        if self.address:
            self._driver.close()

    def read(self, work: Callable[[Transaction], T], timeout: float | None = None) -> T:
        """Run `work` in a read-only transaction, again from its start after a passing failure."""
        return self._retrying(work, neo4j.READ_ACCESS, timeout)

    def write(self, work: Callable[[Transaction], T], timeout: float | None = None) -> T:
        """Like `read`. `work` must bear repeating after a commit whose answer was lost."""
        return self._retrying(work, neo4j.WRITE_ACCESS, timeout)

    def bookmark(self) -> frozenset[str]:
        """It changes when anything is committed to this database."""
        try:
            with self._session(neo4j.READ_ACCESS) as session:
                session.run("RETURN 1").consume()
                return frozenset(session.last_bookmarks().raw_values)
        except Exception as error:
            if not is_failure(error):
                raise
            raise named(error, self.name, self.address, writing=False) from None

    def run_once(self, query: str, parameters: Parameters | None = None) -> list[neo4j.Record]:
        """A statement in a transaction of its own, never repeated: the user's Cypher may not bear that."""
        try:
            with self._session(neo4j.WRITE_ACCESS) as session:
                return list(session.run(neo4j.Query(query, timeout=self._timeout), dict(parameters or {})))
        except Exception as error:
            if not is_failure(error):
                raise
            raise named(error, self.name, self.address, writing=True) from None

    def _introduce(self) -> None:
        if (self.name or "").lower() == "system":
            raise UsageError("The database `system` holds no graph. Set NEO4J_DATABASE to yours.")
        try:
            with self._session(neo4j.READ_ACCESS) as session:
                tx = Transaction(session.begin_transaction(timeout=self._timeout), self.ids)
                self.version: str = tx.value(
                    "CALL dbms.components() YIELD name, versions WHERE name = 'Neo4j Kernel' RETURN versions[0]"
                )
                self._check_version()
                self.name = self.name or tx.value("CALL db.info() YIELD name RETURN name")
                try:
                    tx.value("RETURN id(null)")
                except neo4j.exceptions.CypherSyntaxError:
                    self.ids = ElementIds()
        except (DriverError, ValueError, OSError) as error:  # ValueError: the host has no address
            if isinstance(error, neo4j.exceptions.ConfigurationError) and "otification" in str(error):
                raise self._too_old("older than 5.7") from None
            raise unreachable(error, self.address) from None
        except Neo4jError as error:
            raise named(error, self.name, self.address, writing=False) from None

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
            database=self._asked_for,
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
            with suppress(Neo4jError, DriverError, OSError):
                session.close()

    def _transact(self, work: Callable[[Transaction], T], access: str, timeout: float | None) -> T:
        with self._session(access) as session:
            transaction = session.begin_transaction(metadata={"app": "hin_neo4j"}, timeout=timeout)
            result = work(Transaction(transaction, self.ids))
            transaction.commit()
            return result

    def _retrying(self, work: Callable[[Transaction], T], access: str, timeout: float | None) -> T:
        timeout = timeout if self._timeout is None else self._timeout
        deadline, pause = None, 0.05
        while True:
            started = time.monotonic()
            try:
                return self._transact(work, access, timeout)
            except Exception as error:
                if not is_failure(error):
                    raise
                now = time.monotonic()
                deadline = deadline or now + RETRY_SECONDS
                if not is_passing(error) or now > deadline:
                    writing, overdue = access == neo4j.WRITE_ACCESS, 0 < (timeout or 0) <= now - started
                    raise named(error, self.name, self.address, writing=writing, overdue=overdue) from None
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, 2.0)
