"""`hin demo`: start a server, load a synthetic sample, and store a result of each method."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from hin_neo4j.admin.demo import JOBS, DemoOptions, load_sample, remove_sample
from hin_neo4j.admin.job import Job
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import WorkerOptions
from hin_neo4j.cli import terminal
from hin_neo4j.cli.connection import ConnectionOptions
from hin_neo4j.cli.signatures import with_options
from hin_neo4j.errors import HinError
from hin_neo4j.results.base import Result
from hin_neo4j.running.session import Session
from hin_neo4j.server.local import USERNAME, LocalServer
from hin_neo4j.store.connection.address import given_settings, given_variables
from hin_neo4j.store.readback.ready_queries import FOLDER
from hin_neo4j.store.readback.status import read_status
from hin_neo4j.support.extras import requires_extra
from hin_neo4j.support.listen_address import is_loopback
from hin_neo4j.support.listing import shortened

_LINE_WIDTH = 80
_LIVE_JOB: dict[str, object] = {"command": "similar", "path": "APCPA", "write": "PEERS"}
_NEXT_STEPS = """Try next:
  hin why SIMILAR {name}
  hin results show influence    # how it was made, and Cypher that reads it
  hin demo --remove"""


def _run_demo(options: DemoOptions, connection: ConnectionOptions) -> None:
    is_local = not _names_a_server(connection)
    if is_local:
        _start_local_server()
    with connection.open() as session:
        if options.remove:
            removed = remove_sample(session.database)
            terminal.say("The sample is removed." if removed else "This database holds no sample.")
            return
        load_sample(session.database, options)
        terminal.show(f"The sample is synthetic: {options.papers:,} invented papers, and their invented authors.")
        results = _run_jobs(session)
        author = results["SIMILAR"].rows[0].source
        _show_live_answer(session, author)
        browser_link = read_status(session.database, "SIMILAR").browser_link
    terminal.link("The scores are in the graph. See similar authors in Browser", browser_link)
    if is_local:
        terminal.say(f"Its user is {USERNAME}; `hin server password` prints the password.")
    terminal.show(_NEXT_STEPS.format(name=shlex.quote(author)))


def _names_a_server(connection: ConnectionOptions) -> bool:
    variables = given_variables(connection.env_file)
    settings = given_settings(connection.uri, None, connection.password, None, variables)
    return bool(settings.uri or settings.password)


def _start_local_server() -> None:
    server = LocalServer()
    if not server.process():
        terminal.say("Starting the local server. Its first start fetches Neo4j.")
        server.start()


def _run_jobs(session: Session) -> dict[str, Result]:
    """Run and print each of the demo's jobs, and return the results by their stored names."""
    results = {}
    for question, job in JOBS:
        result, _ = Job.from_mapping(job).run(session)
        results[str(job["write"])] = result
        terminal.show(f"$ {_command_line(job)}")
        terminal.show(shortened(f"  {question} {_summarise(result.rows)}", _LINE_WIDTH))
    return results


def _show_live_answer(session: Session, author: str) -> None:
    """Store a definition, listen for a moment, and have the database fetch one answer with `LOAD CSV`."""
    Job.from_mapping(_LIVE_JOB | {"live": True}).run(session)
    terminal.show(f"$ {_command_line(_LIVE_JOB)} --live; hin worker --listen 127.0.0.1:7475")
    try:
        line = f"Live, inside a Cypher query? For {author}: {', '.join(_live_peers(session, author))}"
    except HinError as error:
        line = f"No live answer here. {error}"
    terminal.show(shortened(f"  {line}", _LINE_WIDTH))


def _live_peers(session: Session, author: str) -> list[str]:
    address = session.database.address
    if not (address and is_loopback(urlsplit(address.uri).hostname or "")):
        raise HinError("The database is on another machine: see docs/live.md.")
    with requires_extra("live", "It"):
        from hin_neo4j.admin.live.server import listening

    query = (FOLDER / "live.cypher").read_text(encoding="utf-8").replace("`title`", "`name`")
    with listening(replace(session, token=None), WorkerOptions(listen="127.0.0.1:0"), LoadLimiter(1)) as url:
        rows = session.database.run_once(query, {"node": author, "url": f"{url}/answers/PEERS.csv?top=2&from="})
    return [row["error"] or row["name"] for row in rows]


def _summarise(rows: Sequence[Any]) -> str:
    """Name a few leaders of a result, whether its rows are pairs, clusters or ranked nodes."""
    first = rows[0]
    if hasattr(first, "source"):
        targets = [row.target for row in rows[:2] if row.source == first.source]
        return f"For {first.source}: {', '.join(targets)}"
    if hasattr(first, "cluster"):
        leaders = [row.name for row in rows if row.rank == 1 and row.label == "Conference"]
        return f"Led by {', '.join(leaders)}"
    names_by_label: dict[str, list[str]] = {}
    for row in rows:
        names_by_label.setdefault(row.label, []).append(row.name)
    per_label = 3 if len(names_by_label) == 1 else 2
    return "; ".join(", ".join(names[:per_label]) for names in names_by_label.values())


def _command_line(job: Mapping[str, object]) -> str:
    words = ["hin"]
    for key, value in job.items():
        if key not in ("command", "path"):
            words.append(f"--{key}")
        words.append(str(value))
    return shlex.join(words)


demo = with_options(_run_demo, DemoOptions, ConnectionOptions)
