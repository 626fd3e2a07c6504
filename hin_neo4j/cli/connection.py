"""The options that tell a command where Neo4j is."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hin_neo4j.running.options import Options
from hin_neo4j.support.declared import Option

if TYPE_CHECKING:
    from hin_neo4j.running.session import Session


@dataclass(frozen=True, kw_only=True)
class ConnectionOptions(Options):
    """The options of every command that connects to Neo4j."""

    uri: Annotated[str | None, Option("The server. By default NEO4J_URI, or else the local server.")] = None
    username: Annotated[str | None, Option("By default NEO4J_USERNAME, or else neo4j.")] = None
    password: Annotated[
        str | None, Option("By default NEO4J_PASSWORD, which is safer: other users can see a command line.")
    ] = field(default=None, repr=False)
    database: Annotated[str | None, Option("By default NEO4J_DATABASE, or else the user's home database.")] = None
    env_file: Annotated[Path | None, Option("A file that sets those variables, such as Aura's credentials.")] = None
    transaction_timeout: Annotated[
        float | None, Option("The seconds that a transaction may take, in place of the server's limit. 0 lifts it.")
    ] = None

    def open(self) -> "Session":
        """Connect, and return the session."""
        from hin_neo4j.running.session import open_session  # it loads the driver, which `--help` does not need

        return open_session(**vars(self))
