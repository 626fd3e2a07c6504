"""`hin demo`: from nothing to stored scores."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from hin_neo4j.admin.demo import JOBS, DemoOptions, load_sample, remove_sample
from hin_neo4j.admin.job import Job
from hin_neo4j.cli import terminal
from hin_neo4j.cli.signatures import ConnectionOptions, command
from hin_neo4j.server.local import USERNAME, LocalServer
from hin_neo4j.store.connection.address import given_settings, given_variables
from hin_neo4j.store.readback.status import read_status
from hin_neo4j.support.listing import shortened

_WIDTH = 80
_NEXT = """Try next:
  hin why SIMILAR {name}
  hin results show influence    # how it was made, and Cypher that reads it
  hin demo --remove"""


def _demo(options: DemoOptions, connection: ConnectionOptions) -> None:
    uri, _, password, _ = given_settings(
        connection.uri, None, connection.password, None, given_variables(connection.env_file)
    )
    server = None if uri or password else LocalServer()
    if server and not server.process():
        terminal.say("Starting the local server. Its first start fetches Neo4j.")
        server.start()
    with connection.open() as session:
        database = session.database
        if options.remove:
            terminal.say("The sample is removed." if remove_sample(database) else "This database holds no sample.")
            return
        load_sample(database, options)
        terminal.show(f"The sample is synthetic: {options.papers:,} invented papers, and their invented authors.\n")
        results = {}
        for question, values in JOBS:
            results[values["write"]] = result = Job.from_mapping(values).run(session)[0]
            terminal.show(f"$ {_command_line(values)}")
            terminal.show(shortened(f"  {question} {_finding(result.rows)}", _WIDTH))
        link = read_status(database, "SIMILAR").browser_link
    terminal.show()
    terminal.link("The scores are in the graph. See similar authors in Browser", link)
    if server:
        terminal.say(f"Its user is {USERNAME}; `hin server password` prints the password.")
    terminal.show(_NEXT.format(name=shlex.quote(results["SIMILAR"].rows[0].source)))


def _finding(rows: Sequence[Any]) -> str:
    """A result in a few words."""
    first = rows[0]
    if hasattr(first, "source"):
        return f"For {first.source}: " + ", ".join(row.target for row in rows[:2] if row.source == first.source)
    if hasattr(first, "cluster"):
        return "Led by " + ", ".join(row.name for row in rows if row.rank == 1 and row.label == "Conference")
    labels = list(dict.fromkeys(row.label for row in rows))
    most = 3 if len(labels) == 1 else 2
    return "; ".join(", ".join([row.name for row in rows if row.label == label][:most]) for label in labels)


def _command_line(values: Mapping[str, object]) -> str:
    words = ["hin"]
    for key, value in values.items():
        words += [str(value)] if key in ("command", "path") else [f"--{key}", str(value)]
    return shlex.join(words)


demo = command(_demo, DemoOptions, ConnectionOptions)
