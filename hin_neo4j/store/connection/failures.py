"""What each of the driver's failures means: whether to try again, and what to tell the user."""

import socket
import ssl
from contextlib import suppress
from urllib.parse import urlsplit

from neo4j.exceptions import DriverError, IncompleteCommit, Neo4jError

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.connection.address import Address

_HANDSHAKE_SECONDS = 5

_OUT_OF_MEMORY = ("OutOfMemoryError", "TransactionMemoryLimit")
_NO_RIGHT = ("Security.Forbidden", "ReadOnly")
_PASSING = ("EntityNotFound", "Transaction.TransactionNotFound")
_LONGER = "Raise the limit with --transaction-timeout SECONDS, or lift it with --transaction-timeout 0."


class TooLarge(HinError):
    """The server ran short of memory or time. The same transaction again would only fail again."""


class Blocked(HinError):
    """A transaction's own time ran out while it waited for a lock."""


class TryAgain(HinError):
    """Raised by a transaction's work to roll it back and start over."""


class QueryError(HinError):
    """The server rejected a statement."""

    def __init__(self, error: Neo4jError) -> None:
        super().__init__(f"Neo4j reported {error.code}: {error.message}")
        self.code = error.code or ""


def is_failure(error: Exception) -> bool:
    """The driver lets a socket's own error through now and then, and 5.28 wraps a failed DNS look-up."""
    return isinstance(error, Neo4jError | DriverError | OSError | TryAgain) or (
        isinstance(error, ValueError) and isinstance(error.__cause__, socket.gaierror)
    )


def is_passing(error: Exception) -> bool:
    if isinstance(error, Neo4jError):
        code = error.code or ""
        # The driver would retry a lack of memory. It is right about the rest, such as a change of leader.
        return not _has(code, _OUT_OF_MEMORY) and (error.is_retryable() or _has(code, _PASSING))
    return not isinstance(error, DriverError) or isinstance(error, IncompleteCommit) or error.is_retryable()


def named(
    error: Exception, database: str | None, address: Address | None, *, writing: bool, overdue: bool = False
) -> HinError:
    """`overdue` says that the transaction outlived the timeout that we gave it."""
    if isinstance(error, TryAgain):
        return error
    if not isinstance(error, Neo4jError):
        return HinError(f"The connection to Neo4j was lost: {error}. Run the command again once it is back.")
    code = error.code or ""
    if code.endswith(("Security.Unauthorized", "AuthenticationRateLimit", "CredentialsExpired")):
        user = f" for the user {address.username}" if address else ""
        problem = "has expired" if code.endswith("Expired") else "is wrong or missing"
        return UsageError(f"The password{user} {problem}. Check NEO4J_USERNAME and NEO4J_PASSWORD.")
    if code.endswith("DatabaseNotFound") or "Illegal database name" in str(error.message):
        return UsageError(f"The server has no database {database}. Check NEO4J_DATABASE or --database.")
    if _has(code, _NO_RIGHT):
        advice = _rights_needed(str(error.message), writing)
        return UsageError(f"No right to do this in the database {database}: {error.message} {advice}")
    if _has(code, _OUT_OF_MEMORY):
        return TooLarge(f"Neo4j ran short of memory: {error.message}")
    if "TransactionTimedOut" in code:
        return TooLarge(f"Neo4j ended a transaction that took longer than it allows. {_LONGER}")
    if code.endswith("LockClientStopped"):  # the server does not say who stopped it
        waited = "A transaction was waiting for a lock that another client holds, when"
        if overdue:
            return Blocked(f"{waited} its time ran out. SHOW TRANSACTIONS finds that client. {_LONGER}")
        return HinError(f"{waited} an administrator or the server's timeout ended it. It was not started again.")
    if code.endswith("Transaction.Terminated"):
        return HinError(
            "The transaction was terminated on the server, as by an administrator. It was not started again."
        )
    return QueryError(error)


def _rights_needed(refusal: str, writing: bool) -> str:
    for listed in ("constraint", "index"):
        if f"show {listed}" in refusal.lower().replace("_", " "):
            return f"An administrator can allow it: GRANT SHOW {listed.upper()} ON DATABASE name TO role."
    if not writing:
        return "Reading needs a user who may access the database, match the graph and show its constraints."
    return (
        "Storing needs a writable database, and a user who may write and create indexes and constraints. "
        "Without --write, reading is enough."
    )


def unreachable(error: Exception, address: Address | None) -> UsageError:
    """Why the first connection failed."""
    if address and (problem := _encryption_problem(address.uri)):
        return UsageError(problem)
    if refused := _certificate_error(error):
        return UsageError(f"The server's certificate is not trusted: {refused.verify_message}.")
    where = f" at {address.uri}" if address else ""
    return UsageError(
        f"No Neo4j answers{where} ({str(error).splitlines()[0].rstrip(':.')}). Check that it is "
        "running and that the URI is right, or start the local one with `hin server start`."
    )


def _encryption_problem(uri: str) -> str | None:
    """A routing driver keeps the cause to itself, so this shakes hands once more."""
    parts = urlsplit(uri)
    base, _, security = parts.scheme.partition("+")
    if not security:
        return None
    context = ssl.create_default_context()
    if security == "ssc":
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with (
        suppress(OSError, ValueError),
        socket.create_connection((parts.hostname, parts.port or 7687), _HANDSHAKE_SECONDS) as plain,
    ):
        try:
            context.wrap_socket(plain, server_hostname=parts.hostname).close()
        except ssl.SSLCertVerificationError as error:
            return (
                f"The certificate of {uri} is not trusted: {error.verify_message.rstrip('.')}. Name its "
                f"authority's file in SSL_CERT_FILE, or accept any certificate with {base}+ssc://."
            )
        except (ssl.SSLError, ConnectionError):
            return f"Something answers at {uri}, but not with encryption. If it has none, use {base}://."
    return None


def _certificate_error(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    if error is None or isinstance(error, ssl.SSLCertVerificationError):
        return error
    return _certificate_error(error.__cause__)


def _has(code: str, parts: tuple[str, ...]) -> bool:
    return any(part in code for part in parts)
