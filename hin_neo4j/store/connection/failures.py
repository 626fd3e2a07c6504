"""Classify the driver's errors: whether to retry, and what to tell the user."""

import socket
import ssl
from contextlib import suppress
from urllib.parse import urlsplit

from neo4j.exceptions import DriverError, IncompleteCommit, Neo4jError

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.store.connection.address import DEFAULT_BOLT_PORT, Address

_HANDSHAKE_SECONDS = 5

_OUT_OF_MEMORY = ("OutOfMemoryError", "TransactionMemoryLimit")
_FORBIDDEN = ("Security.Forbidden", "ReadOnly")
_TRANSIENT = ("EntityNotFound", "Transaction.TransactionNotFound")
_TIMEOUT_ADVICE = "Raise the limit with --transaction-timeout SECONDS, or lift it with --transaction-timeout 0."


class TooLarge(HinError):
    """The server ran short of memory or time. The same transaction again would only fail again."""


class Blocked(HinError):
    """A transaction's own time ran out while it waited for a lock."""


class TryAgain(HinError):
    """A transaction's work raises this to be rolled back and started again."""


class QueryError(HinError):
    """The server rejected a query. `code` is its status code."""

    def __init__(self, error: Neo4jError) -> None:
        super().__init__(f"Neo4j reported {error.code}: {error.message}")
        self.code = error.code or ""


def is_database_failure(error: Exception) -> bool:
    """Return whether the error comes from the server or the connection, or asks for a retry."""
    # The driver lets a socket's own error through now and then, and 5.28 wraps a failed DNS look-up in a ValueError.
    is_failed_look_up = isinstance(error, ValueError) and isinstance(error.__cause__, socket.gaierror)
    return is_failed_look_up or isinstance(error, Neo4jError | DriverError | OSError | TryAgain)


def is_transient(error: Exception) -> bool:
    """Return whether a transaction that ended in this database failure may succeed if it is run again."""
    if isinstance(error, Neo4jError):
        code = error.code or ""
        if _contains_any(code, _OUT_OF_MEMORY):
            return False  # the driver would retry this. It is right about the rest, such as a change of leader
        return error.is_retryable() or _contains_any(code, _TRANSIENT)
    if isinstance(error, DriverError):
        return isinstance(error, IncompleteCommit) or error.is_retryable()
    return True


def translate_error(
    error: Exception, database: str | None, address: Address | None, *, writing: bool, overdue: bool = False
) -> HinError:
    """Return the `HinError` that tells the user about a database failure.

    `overdue` says that the transaction outlived the timeout that we gave it.
    """
    if isinstance(error, TryAgain):
        return TryAgain(*error.args)  # a copy, since an error cannot be its own cause
    if not isinstance(error, Neo4jError):
        return HinError(f"The connection to Neo4j was lost: {error}. Run the command again once it is back.")
    code = error.code or ""
    if code.endswith(("Security.Unauthorized", "AuthenticationRateLimit", "CredentialsExpired")):
        user = f" for the user {address.username}" if address else ""
        problem = "has expired" if code.endswith("Expired") else "is wrong or missing"
        return UsageError(f"The password{user} {problem}. Check NEO4J_USERNAME and NEO4J_PASSWORD.")
    if code.endswith("DatabaseNotFound") or "Illegal database name" in str(error.message):
        return UsageError(f"The server has no database {database}. Check NEO4J_DATABASE or --database.")
    if _contains_any(code, _FORBIDDEN):
        advice = _advice_on_rights(str(error.message), writing)
        return UsageError(f"No right to do this in the database {database}: {error.message} {advice}")
    if _contains_any(code, _OUT_OF_MEMORY):
        return TooLarge(f"Neo4j ran short of memory: {error.message}")
    if "TransactionTimedOut" in code:
        return TooLarge(f"Neo4j ended a transaction that took longer than it allows. {_TIMEOUT_ADVICE}")
    if code.endswith("LockClientStopped"):  # the server does not say who stopped it
        waited = "A transaction was waiting for a lock that another client holds, when"
        if overdue:
            return Blocked(f"{waited} its time ran out. SHOW TRANSACTIONS finds that client. {_TIMEOUT_ADVICE}")
        return HinError(f"{waited} an administrator or the server's timeout ended it. It was not started again.")
    if code.endswith("Transaction.Terminated"):
        return HinError(
            "The transaction was terminated on the server, as by an administrator. It was not started again."
        )
    return QueryError(error)


def _advice_on_rights(refusal: str, writing: bool) -> str:
    for listed in ("constraint", "index"):
        if f"show {listed}" in refusal.lower().replace("_", " "):
            return f"An administrator can allow it: GRANT SHOW {listed.upper()} ON DATABASE name TO role."
    if not writing:
        return "Reading needs a user who may access the database, match the graph and show its constraints."
    return (
        "Storing needs a writable database, and a user who may write and create indexes and constraints. "
        "A run that stores nothing needs only to read."
    )


def unreachable_error(error: Exception, address: Address | None) -> UsageError:
    """Return the error that says why the first connection failed."""
    if address and (problem := _encryption_problem(address.uri)):
        return UsageError(problem)
    if certificate_error := _certificate_error(error):
        return UsageError(f"The server's certificate is not trusted: {certificate_error.verify_message}.")
    where = f" at {address.uri}" if address else ""
    reason = str(error).partition("\n")[0].rstrip(":.")
    return UsageError(
        f"No Neo4j answers{where} ({reason}). Check that it is "
        "running and that the URI is right, or start the local one with `hin server start`."
    )


def _encryption_problem(uri: str) -> str | None:
    """Try a TLS handshake, and describe what is wrong with it. A routing driver does not tell."""
    parts = urlsplit(uri)
    base, _, security = parts.scheme.partition("+")
    if not security:
        return None
    context = ssl.create_default_context()
    if security == "ssc":
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    with (
        suppress(OSError, ValueError),
        socket.create_connection((parts.hostname, parts.port or DEFAULT_BOLT_PORT), _HANDSHAKE_SECONDS) as plain,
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


def _contains_any(code: str, parts: tuple[str, ...]) -> bool:
    return any(part in code for part in parts)
