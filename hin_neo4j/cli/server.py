"""`hin server`: the local Neo4j."""

import json
from typing import Annotated, Literal

from cyclopts import App, Parameter

from hin_neo4j.cli import terminal
from hin_neo4j.server.local import USERNAME, LocalServer
from hin_neo4j.support.listing import Listing

app = App(name="server", help="Start, stop or inspect the local Neo4j.\n\nExample: hin server start")


@app.command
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
    terminal.say(describe_browser(server))


@app.command
def stop() -> None:
    """Stop the local Neo4j. Its data is kept.

    Example: hin server stop
    """
    server = LocalServer()
    stale = " Its process id was stale, and is now cleared." if server.is_stale() else ""
    terminal.say("The local server has stopped." if server.stop() else f"The local server is not running.{stale}")


@app.command
def status(*, format: Annotated[Literal["table", "json"], Parameter(help="How to print it.")] = "table") -> None:
    """Say whether the local Neo4j is running, and where.

    Example: hin server status
    """
    server = LocalServer()
    state, process = server.state, server.process()
    facts = {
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
        print(json.dumps(facts))
    else:
        terminal.show_listing(Listing("", ("", ""), [(key, str(value)) for key, value in facts.items() if value]))
    if server.is_stale():
        terminal.say(f"Process id {state.pid} is stale: the server ended without a stop. Run `hin server start`.")


@app.command
def password() -> None:
    """Print the local Neo4j's password, for Browser.

    Example: hin server password
    """
    print(LocalServer().password)


def describe_browser(server: LocalServer) -> str:
    return f"Browser is at {server.state.browser}. Its user is {USERNAME}; `hin server password` prints the password."
