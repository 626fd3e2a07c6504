"""`hin demo`: from nothing to stored scores."""

import shlex
from collections.abc import Mapping
from dataclasses import replace

from hin_neo4j.admin.demo import JOBS, DemoOptions, load_sample, remove_sample
from hin_neo4j.admin.job import Job
from hin_neo4j.cli import terminal
from hin_neo4j.cli.server import describe_browser
from hin_neo4j.cli.signatures import ConnectionOptions, command
from hin_neo4j.server.local import LocalServer
from hin_neo4j.store.catalogue.standing import standing_of
from hin_neo4j.store.connection.address import given_settings, given_variables

_ROWS = 5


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
        terminal.say(f"The sample is synthetic: {options.papers:,} invented papers, and their invented authors.")
        for question, values in JOBS:
            terminal.show(f"\n{question}\n$ {_command_line(values)}")
            result, _ = Job.from_mapping(values).run(session)
            for listing in result.listings():
                terminal.show()
                terminal.show_listing(replace(listing, title=listing.title.split(". ")[0], rows=listing.rows[:_ROWS]))
        kept = [standing_of(database, str(values["write"])) for _, values in JOBS]
    terminal.show(f"\nThe scores are in the graph. Read them in Cypher:\n{kept[0].queries[0].cypher}")
    for one in kept:
        terminal.show(f"\nSee {one.record.name} in Browser:\n{one.browser_link}")
    if server:
        terminal.say(f"\n{describe_browser(server)}\n`hin demo --remove` removes the sample; `hin server stop` stops.")


def _command_line(values: Mapping[str, object]) -> str:
    words = ["hin"]
    for key, value in values.items():
        words += [str(value)] if key in ("command", "path") else [f"--{key}", str(value)]
    return shlex.join(words)


demo = command(_demo, DemoOptions, ConnectionOptions)
