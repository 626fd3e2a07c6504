"""Links that open Neo4j Browser with a query in its editor."""

import re
from collections.abc import Iterable
from urllib.parse import quote, urlsplit

import numpy as np

from hin_neo4j.errors import HinError
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.readback import ready_queries

_HOSTED_BROWSER = "https://browser.neo4j.io/"
_USUAL_PORT = 7474


def browser_link(database: Database, cypher: str) -> str:
    """It names the server and the user, and never holds the password."""
    address = database.address
    # Browser decodes the address before it splits it. These signs stand only inside names and
    # strings, where Cypher's own escapes do as well.
    query = re.sub("[&#%]", lambda sign: f"\\u{ord(sign[0]):04X}", cypher.rstrip(";"))
    arguments = {"db": database.name or "", "cmd": "edit", "arg": query}
    if address:
        server = urlsplit(address.uri)
        arguments = {"dbms": f"{server.scheme}://{address.username}@{server.netloc}"} | arguments
    return _browser(database) + "?" + "&".join(f"{key}={quote(value, safe='')}" for key, value in arguments.items())


def drawing_query(database: Database, pairs: Iterable[tuple[int, int]], types: Iterable[str], longest: int) -> str:
    """A query that draws what joins each pair of nodes, in at most `longest` relationships of these types."""
    ends, id = [database.ids.decode(np.array(pair)) for pair in dict.fromkeys(pairs)], database.ids.function
    along = "|".join(map(ready_queries.cypher_name, sorted(types)))
    return (
        f"UNWIND {ready_queries.cypher_value(ends)} AS pair\n"
        f"MATCH (a) WHERE {id}(a) = pair[0] MATCH (b) WHERE {id}(b) = pair[1] AND b <> a\n"
        f"CALL (a, b) {{ MATCH p = allShortestPaths((a)-[:{along}*..{longest}]-(b)) RETURN p LIMIT 3 }}\n"
        "RETURN p"
    )


def _browser(database: Database) -> str:
    address = database.address
    if address and address.browser:
        return address.browser
    if address and "+s" in address.uri.split(":")[0]:
        return _HOSTED_BROWSER
    host = re.sub(r":\d+$", "", urlsplit(address.uri).netloc) if address else "localhost"
    try:
        setting = "SHOW SETTINGS 'server.http.advertised_address' YIELD value RETURN value"
        port = urlsplit(f"//{database.read(lambda tx: tx.value(setting))}").port
    except (HinError, ValueError):  # only administrators may see settings
        port = None
    return f"http://{host}:{port or _USUAL_PORT}/browser/"
