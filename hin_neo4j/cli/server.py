"""`hin server`: start, stop or inspect the local Neo4j."""

import json
from typing import Annotated, Literal

from cyclopts import App, Parameter

from hin_neo4j.cli import terminal
from hin_neo4j.server.local import USERNAME, LocalServer
from hin_neo4j.support.listing import Listing


def build_server_app() -> App:
    """Return the parser of `hin server`."""
    app = App(name="server", help="Start, stop or inspect the local Neo4j.\n\nExample: hin server start")
    for command in (start, stop, status, password):
        app.command(command)
    return app


def start(
    *,
    bolt_port: Annotated[int | None, Parameter(help="The drivers' port: the last one used, at first 7687.")] = None,
    http_port: Annotated[int | None, Parameter(help="Browser's port: the last one used, at first 7474.")] = None,
    heap: Annotated[str | None, Parameter(help="Java's heap: the last one used, at first 2g.")] = None,
) -> None:
    """Start the local Neo4j, on loopback only. The first start fetches it.

    Example: hin server start --heap 4g
    """
    server = LocalServer()
    if server.is_stale():
        terminal.say(f"The last server (process {server.state.pid}) ended without a stop. Its data is kept.")
    started = server.start(bolt_port=bolt_port, http_port=http_port, heap=heap)
    terminal.say(f"The local server is {'running' if started else 'already running'} at {server.state.uri}.")
    terminal.say(
        f"Browser is at {server.state.browser}. Its user is {USERNAME}; `hin server password` prints the password."
    )


def stop() -> None:
    """Stop the local Neo4j. Its data is kept.

    Example: hin server stop
    """
    server = LocalServer()
    was_stale = server.is_stale()
    if server.stop():
        terminal.say("The local server has stopped.")
    elif was_stale:
        terminal.say("The local server is not running. Its process id was stale, and is now cleared.")
    else:
        terminal.say("The local server is not running.")


def status(*, format: Annotated[Literal["table", "json"], Parameter(help="How to print it.")] = "table") -> None:
    """Say whether the local Neo4j is running, and where.

    Example: hin server status
    """
    server = LocalServer()
    state = server.state
    process = server.process()
    details = {
        "status": "running" if process else "stopped",
        "version": state.version,
        "uri": state.uri,
        "browser": state.browser,
        "username": USERNAME,
        "password_file": str(server.password_file),
        "home": str(server.home),
        "pid": process.pid if process else None,
    }
    if format == "json":
        print(json.dumps(details))
    else:
        rows = [(key, str(value)) for key, value in details.items() if value]
        terminal.show_table(Listing(title="", columns=("", ""), rows=rows))
    if server.is_stale():
        terminal.say(f"Process id {state.pid} is stale: the server ended without a stop. Run `hin server start`.")


def password() -> None:
    """Print the local Neo4j's password, for Browser.

    Example: hin server password
    """
    print(LocalServer().password)
