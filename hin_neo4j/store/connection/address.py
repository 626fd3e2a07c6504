"""Find where to connect: from arguments first, then an env file, then the environment, then the local server."""

import io
import json
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.server.local import USERNAME, LocalServer
from hin_neo4j.support.redaction import register_secret, register_secret_variables
from hin_neo4j.support.text import read_text

DEFAULT_BOLT_PORT = 7687

_VARIABLES = ("NEO4J_URI", "NEO4J_USERNAME", "NEO4J_PASSWORD", "NEO4J_DATABASE")
_TIMEOUT_VARIABLE = "HIN_TRANSACTION_TIMEOUT"
_DRIVER_SCHEMES = [base + security for base in ("bolt", "neo4j") for security in ("", "+s", "+ssc")]
_DISCOVERY_SECONDS = 10
_LONGEST_TIMEOUT = 1e9  # the server counts in nanoseconds


@dataclass(frozen=True)
class Address:
    """Everything that is needed to connect to one database. `uri` holds no user name or password."""

    uri: str
    username: str
    password: str | None = field(repr=False)
    database: str | None
    browser: str | None = None  # Browser's URL where it is known: the local server's, or the one given as the URI

    def __post_init__(self) -> None:
        register_secret(self.password)


class ConnectionSettings(NamedTuple):
    """What the user set, in the order that `find_address` takes it. None stands for a setting that is not set."""

    uri: str | None
    username: str | None
    password: str | None
    database: str | None


def given_variables(env_file: Path | None) -> dict[str, str]:
    """Return the environment's variables, overridden by the env file's. Call it once: the file may be a pipe."""
    variables = dict(os.environ)
    if env_file:
        variables |= _read_env_file(env_file)
    register_secret_variables(variables)
    return variables


def given_timeout(seconds: float | None, variables: Mapping[str, str]) -> float | None:
    """Return the user's limit for each transaction: `seconds`, or else HIN_TRANSACTION_TIMEOUT, or else None."""
    value: float | str
    if seconds is not None:
        source, value = "--transaction-timeout", seconds
    elif variables.get(_TIMEOUT_VARIABLE):
        source, value = _TIMEOUT_VARIABLE, variables[_TIMEOUT_VARIABLE]
    else:
        return None
    with suppress(ValueError, TypeError):
        if 0 <= float(value) < math.inf:
            return min(float(value), _LONGEST_TIMEOUT)
    raise UsageError(f"{source} takes a number of seconds, or 0 for no limit, not {value!r}.")


def given_settings(
    uri: str | None, username: str | None, password: str | None, database: str | None, variables: Mapping[str, str]
) -> ConnectionSettings:
    """Return each setting from its argument, or else from its NEO4J_ variable."""
    # Credentials inside the URI argument come before those of the variables.
    if not (uri and re.search("//.*:.*@", uri)):
        username = username or variables.get("NEO4J_USERNAME", variables.get("NEO4J_USER"))
        password = password or variables.get("NEO4J_PASSWORD")
    uri = uri or variables.get("NEO4J_URI")
    database = database or variables.get("NEO4J_DATABASE")
    return ConnectionSettings(uri or None, username or None, password or None, database or None)


def find_address(uri: str | None, username: str | None, password: str | None, database: str | None) -> Address:
    """Return the address that these settings mean. What they leave open is taken from the local server."""
    local = LocalServer()
    if uri is None:
        if password is None and not local.process():
            raise UsageError(
                "No Neo4j to connect to. Start the local one with `hin server start`, or name your own with "
                "NEO4J_URI, NEO4J_USERNAME and NEO4J_PASSWORD, or --env-file."
            )
        uri = local.state.uri
    parts, host = _parse_uri(uri)
    username = username or unquote(parts.username or "") or USERNAME
    password = password or unquote(parts.password or "") or None

    origin = f"{parts.scheme}://{host}:{parts.port}" if parts.port else f"{parts.scheme}://{host}"
    if parts.scheme in _DRIVER_SCHEMES:
        driver_uri = f"{origin}?{parts.query}" if parts.query else origin
        browser = None
    else:
        driver_uri = _discover_bolt(origin, host)
        browser = f"{origin}/browser/"

    port = urlsplit(driver_uri).port or DEFAULT_BOLT_PORT
    if host in ("127.0.0.1", "localhost") and port == local.state.bolt_port and local.process():
        password = password or local.password
        browser = local.state.browser
    return Address(driver_uri, username, password, database, browser)


def _parse_uri(uri: str) -> tuple[SplitResult, str]:
    """Return the parts of a valid URI, and its host as a URI spells it. A bare host means neo4j://."""
    uri = uri.strip()
    with suppress(ValueError):
        parts = urlsplit(uri if "://" in uri else f"neo4j://{uri}")
        _ = parts.port  # it is checked when it is read
        if parts.hostname and parts.scheme in (*_DRIVER_SCHEMES, "http", "https"):
            is_ipv6 = ":" in parts.hostname
            return parts, f"[{parts.hostname}]" if is_ipv6 else parts.hostname
    # Neither the URI nor the cause is shown: they may hold a password.
    raise UsageError("The URI must look like neo4j://host:7687, bolt://host:7687 or neo4j+s://host.")


def _discover_bolt(web_address: str, host: str) -> str:
    """Return the drivers' URI for Browser's address, which people often paste. It is asked without credentials."""
    from http.client import HTTPConnection, HTTPException, HTTPSConnection
    from ssl import SSLCertVerificationError

    secure = web_address.startswith("https")
    scheme = "neo4j+s" if secure else "neo4j"  # in a cluster, only routing finds the member that writes
    connection_class = HTTPSConnection if secure else HTTPConnection
    connection = connection_class(urlsplit(web_address).netloc, timeout=_DISCOVERY_SECONDS)
    try:
        connection.request("GET", "/", headers={"Accept": "application/json"})
        discovery = json.loads(connection.getresponse().read(1 << 16))
        port = urlsplit(discovery["bolt_direct"]).port
    except SSLCertVerificationError as error:
        raise UsageError(
            f"The certificate of {web_address} is not trusted: {error.verify_message.rstrip('.')}. Name its "
            f"authority's file in SSL_CERT_FILE, or accept any certificate with neo4j+ssc://{host}:7687."
        ) from error
    except (OSError, HTTPException, ValueError, LookupError, TypeError) as error:
        raise UsageError(
            f"{web_address} is a web address, like Neo4j Browser's, and no Neo4j answers there. "
            f"Give the address for drivers, usually {scheme}://{host}:7687."
        ) from error
    finally:
        connection.close()
    return f"{scheme}://{host}:{port or DEFAULT_BOLT_PORT}"


def _read_env_file(file: Path) -> dict[str, str]:
    from dotenv.parser import parse_stream

    variables = {}
    for binding in parse_stream(io.StringIO(read_text(file))):
        if binding.error or (binding.key and binding.value is None):
            # A binding starts with the blank lines before it. The line is not quoted: it may hold a password.
            before_key = binding.original.string.split(binding.key or "\0")[0]
            line = binding.original.line + before_key.count("\n")
            raise UsageError(f"{file}, near line {line}: expected NAME=value, with any quote closed.")
        if binding.key and binding.value is not None:
            variables[binding.key.upper()] = binding.value
    _check_names(file, variables)
    return variables


def _check_names(file: Path, variables: Mapping[str, str]) -> None:
    unset = [name for name in _VARIABLES if name not in variables]
    for name in variables.keys() - {*_VARIABLES, "NEO4J_USER"}:
        # An env file may hold other programs' settings too, so only a near miss counts as a misspelling.
        if get_close_matches(name, unset, cutoff=0.85):
            raise UsageError(f"{file}: unknown setting {name}. {did_you_mean(name, unset, 'settings', 1)}")
    if not any(name in _VARIABLES or name.startswith("HIN_") for name in variables):
        raise UsageError(f"{file} sets none of {', '.join(_VARIABLES)}.")
