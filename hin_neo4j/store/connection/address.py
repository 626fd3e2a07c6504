"""Where to connect: arguments first, then an env file, then the environment, then the local server."""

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
from urllib.parse import unquote, urlsplit

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.server.local import USERNAME, LocalServer
from hin_neo4j.support.text import read_text

_VARIABLES = ("NEO4J_URI", "NEO4J_USERNAME", "NEO4J_PASSWORD", "NEO4J_DATABASE")
_TIMEOUT = "HIN_TRANSACTION_TIMEOUT"
_SCHEMES = [base + security for base in ("bolt", "neo4j") for security in ("", "+s", "+ssc")]
_DISCOVERY_SECONDS = 10
_LONGEST_TIMEOUT = 1e9  # the server counts in nanoseconds


@dataclass(frozen=True)
class Address:
    uri: str
    username: str
    password: str | None = field(repr=False)
    database: str | None
    browser: str | None = None  # where known: the local server's, or the one given as the URI


def given_variables(env_file: Path | None) -> dict[str, str]:
    """The environment, and over it the file. Ask once: the file may be a pipe."""
    return {**os.environ, **(_read_env_file(env_file) if env_file else {})}


def given_timeout(seconds: float | None, variables: Mapping[str, str]) -> float | None:
    """The limit for each transaction, where the user sets one."""
    given = variables.get(_TIMEOUT) or None if seconds is None else seconds
    if given is None:
        return None
    with suppress(ValueError, TypeError):
        if 0 <= float(given) < math.inf:
            return min(float(given), _LONGEST_TIMEOUT)
    name = _TIMEOUT if seconds is None else "--transaction-timeout"
    raise UsageError(f"{name} takes a number of seconds, or 0 for no limit, not {given!r}.")


def given_settings(
    uri: str | None, username: str | None, password: str | None, database: str | None, given: Mapping[str, str]
) -> list[str | None]:
    """The URI, user name, password and database that the user gave, in any of the three ways."""
    variables = dict(given)
    variables.setdefault("NEO4J_USERNAME", variables.get("NEO4J_USER", ""))
    if uri and re.search("//.*:.*@", uri):  # credentials inside an argument come before the environment's
        variables |= {"NEO4J_USERNAME": "", "NEO4J_PASSWORD": ""}
    arguments = (uri, username, password, database)
    return [argument or variables.get(name) or None for argument, name in zip(arguments, _VARIABLES, strict=True)]


def find_address(uri: str | None, username: str | None, password: str | None, database: str | None) -> Address:
    local = LocalServer()
    if uri is None:
        if password is None and not local.process():
            raise UsageError(
                "No Neo4j to connect to. Start the local one with `hin server start`, or name your own with "
                "NEO4J_URI, NEO4J_USERNAME and NEO4J_PASSWORD, or --env-file."
            )
        uri = local.state.uri
    try:
        parts = urlsplit(uri.strip() if "://" in uri else f"neo4j://{uri.strip()}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = None
    if not host or parts.scheme not in (*_SCHEMES, "http", "https"):
        # The URI itself is not shown: it may hold a password.
        raise UsageError("The URI must look like neo4j://host:7687, bolt://host:7687 or neo4j+s://host.")
    host = f"[{host}]" if ":" in host else host
    uri = f"{parts.scheme}://{host}" + (f":{port}" if port else "")
    browser = None
    if parts.scheme not in _SCHEMES:
        uri, browser = _discover_bolt(uri, host), f"{uri}/browser/"
    elif parts.query:
        uri += f"?{parts.query}"
    password = password or unquote(parts.password or "") or None
    if host in ("127.0.0.1", "localhost") and (urlsplit(uri).port or 7687) == local.state.bolt_port and local.process():
        password, browser = password or local.password, local.state.browser
    return Address(uri, username or unquote(parts.username or "") or USERNAME, password, database, browser)


def _discover_bolt(web_address: str, host: str) -> str:
    """People paste Browser's address. Asked without credentials, it tells the port that drivers use."""
    from http.client import HTTPConnection, HTTPException, HTTPSConnection
    from ssl import SSLCertVerificationError

    secure = web_address.startswith("https")
    scheme = "neo4j+s" if secure else "neo4j"  # in a cluster, only routing finds the member that writes
    connect = HTTPSConnection if secure else HTTPConnection
    connection = connect(urlsplit(web_address).netloc, timeout=_DISCOVERY_SECONDS)
    try:
        connection.request("GET", "/", headers={"Accept": "application/json"})
        port = urlsplit(json.loads(connection.getresponse().read(1 << 16))["bolt_direct"]).port
    except SSLCertVerificationError as error:
        raise UsageError(
            f"The certificate of {web_address} is not trusted: {error.verify_message.rstrip('.')}. Name its "
            f"authority's file in SSL_CERT_FILE, or accept any certificate with neo4j+ssc://{host}:7687."
        ) from None
    except (OSError, HTTPException, ValueError, LookupError, TypeError):
        raise UsageError(
            f"{web_address} is a web address, like Neo4j Browser's, and no Neo4j answers there. "
            f"Give the address for drivers, usually {scheme}://{host}:7687."
        ) from None
    finally:
        connection.close()
    return f"{scheme}://{host}:{port or 7687}"


def _read_env_file(file: Path) -> dict[str, str]:
    from dotenv.parser import parse_stream

    variables = {}
    for binding in parse_stream(io.StringIO(read_text(file))):
        line = binding.original.line + binding.original.string.strip(" \t").split(binding.key or "\0")[0].count("\n")
        if binding.error or (binding.key and binding.value is None):
            raise UsageError(f"{file}, near line {line}: expected NAME=value, with any quote closed.")
        if binding.key and binding.value is not None:
            variables[binding.key.upper()] = binding.value
    for name in variables.keys() - {*_VARIABLES, "NEO4J_USER"}:
        unset = [known for known in _VARIABLES if known not in variables]
        if _is_misspelling(name, unset):
            raise UsageError(f"{file}: unknown setting {name}. {did_you_mean(name, unset, 'settings', 1)}")
    if not any(name in _VARIABLES or name.startswith("HIN_") for name in variables):
        raise UsageError(f"{file} sets none of {', '.join(_VARIABLES)}.")
    return variables


def _is_misspelling(name: str, known: list[str]) -> bool:
    """An env file may hold other programs' settings too, so only a near miss counts."""
    return bool(get_close_matches(name, known, cutoff=0.85))
