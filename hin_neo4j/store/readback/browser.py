"""Links that open Neo4j Browser with a query in its editor."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote, urlsplit

import numpy as np

from hin_neo4j.errors import HinError
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.readback.printed_cypher import WhereFormatter, cypher_name, cypher_value
from hin_neo4j.store.schema.resolved_view import ResolvedView

_HOSTED_BROWSER = "https://browser.neo4j.io/"
_DEFAULT_HTTP_PORT = 7474


def browser_link(database: Database, cypher: str) -> str:
    """Return a link that opens Browser with this query. It names the server and the user, but never the password."""
    # Browser decodes the address before it splits it. These signs stand only inside names and
    # strings, where Cypher's own escapes do as well.
    query = re.sub("[&#%]", lambda sign: f"\\u{ord(sign[0]):04X}", cypher.rstrip(";"))
    arguments = {}
    if address := database.address:
        server = urlsplit(address.uri)
        scheme = server.scheme.replace("+ssc", "+s")  # Browser has no scheme for a self-signed certificate
        arguments["dbms"] = f"{scheme}://{address.username}@{server.netloc}"
    arguments |= {"db": database.name or "", "cmd": "edit", "arg": query}
    encoded = "&".join(f"{key}={quote(value, safe='')}" for key, value in arguments.items())
    return f"{_browser_url(database)}?{encoded}"


def drawing_query(
    database: Database,
    pairs: Iterable[tuple[int, int]],
    types: Iterable[str],
    longest: int,
    view: ResolvedView | None = None,
) -> str:
    """Return a query that draws what joins each pair of nodes, in at most `longest` relationships of these types.

    It draws no node or relationship that fails the `--where` of `view`.
    """
    distinct_pairs = [database.ids.decode(np.array(pair)) for pair in dict.fromkeys(pairs)]
    id = database.ids.function
    real_types = sorted(types)
    any_type = "|".join(map(cypher_name, real_types))
    within_view = _path_within(view, real_types) if view else ""
    return (
        f"UNWIND {cypher_value(distinct_pairs)} AS pair\n"
        f"MATCH (a) WHERE {id}(a) = pair[0] MATCH (b) WHERE {id}(b) = pair[1] AND b <> a\n"
        f"CALL (a, b) {{ MATCH p = allShortestPaths((a)-[:{any_type}*..{longest}]-(b)){within_view} "
        "RETURN p LIMIT 3 }\n"
        "RETURN p"
    )


def _path_within(view: ResolvedView, real_types: Sequence[str]) -> str:
    """Return a WHERE clause that keeps the path `p` to the view, or "" if the view has no conditions."""
    where = WhereFormatter(view)
    tests = []
    if on_node := where.on_node("n"):
        tests.append(f"all(n IN nodes(p) WHERE {on_node})")
    if on_relationship := where.on_relationship("r", real_types):
        tests.append(f"all(r IN relationships(p) WHERE {on_relationship})")
    return f" WHERE {' AND '.join(tests)}" if tests else ""


def _browser_url(database: Database) -> str:
    """Return the configured Browser, else the hosted one for an encrypted connection, else the server's own."""
    address = database.address
    if address and address.browser:
        return address.browser
    if address and "+s" in address.uri.split(":")[0]:
        return _HOSTED_BROWSER
    host = re.sub(r":\d+$", "", urlsplit(address.uri).netloc) if address else "localhost"
    return f"http://{host}:{_advertised_http_port(database) or _DEFAULT_HTTP_PORT}/browser/"


def _advertised_http_port(database: Database) -> int | None:
    query = "SHOW SETTINGS 'server.http.advertised_address' YIELD value RETURN value"
    try:
        advertised = database.read(lambda tx: tx.value(query))
        return urlsplit(f"//{advertised}").port
    except (HinError, ValueError):  # only administrators may see settings
        return None
