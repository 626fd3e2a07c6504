"""The options of the commands that look after a database."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated

from hin_neo4j.errors import UsageError
from hin_neo4j.running.options import Options
from hin_neo4j.support.declared import Option
from hin_neo4j.support.listen_address import ListenAddress
from hin_neo4j.support.memory import parse_size

DEFAULT_MAX_LOAD = 0.25


@dataclass(frozen=True, kw_only=True)
class BatchOptions(Options):
    """What `run` and `refresh` share."""

    dry_run: Annotated[bool, Option("Count what each job would create, change and remove.")] = False
    max_memory: Annotated[str | int | None, Option("The memory budget of a job that sets none, such as 4G.")] = None
    scheduler: Annotated[
        str | object | None,
        Option("A Dask scheduler's address, for each job that can use one and names none. In Python, also a Client."),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_memory is not None:
            parse_size(self.max_memory)


@dataclass(frozen=True)
class RunOptions(BatchOptions):
    """Run the jobs in a file. Exits with 0 if all were done, 1 if some failed, and 2 if none was started.

    Example: hin run examples/jobs.toml
    """

    jobs: Annotated[str | Path, Option("A TOML file of [[jobs]], whose keys are the commands' options.")]


@dataclass(frozen=True)
class RefreshOptions(BatchOptions):
    """Compute stored results again, as their records say they were made.

    Example: hin refresh influence
    """

    names: Annotated[str | Sequence[str], Option("The results. By default all.")] = ()
    _: KW_ONLY
    stale: Annotated[bool, Option("Solve and write only the results that are stale.")] = False


@dataclass(frozen=True)
class ResultsOptions(Options):
    """List the stored results, and whether the graph has changed since each was made.

    Example: hin results --check
    """

    _: KW_ONLY
    check: Annotated[bool, Option("Read what each result read, and say whether it is stale.")] = False


@dataclass(frozen=True)
class ShowOptions(Options):
    """Show how a stored result was made, with queries that read it and a Browser link.

    Example: hin results show influence
    """

    name: Annotated[str, Option("The result's name.")]


@dataclass(frozen=True)
class DropOptions(Options):
    """Remove a stored result: its scores, indexes and record.

    Example: hin results drop influence
    """

    name: Annotated[str, Option("The result's name.")]


@dataclass(frozen=True, kw_only=True)
class WorkerOptions(Options):
    """Serve :HinRequest nodes, so that Cypher users can ask for new scores. Also keep results fresh, and answer live.

    Example: hin worker --once
    """

    once: Annotated[bool, Option("Drain the queue and, with --keep-fresh, refresh what is stale. Then stop.")] = False
    poll: Annotated[float, Option("The seconds between looks for requests and commits.", above=0, at_most=3600)] = 1.0
    max_memory: Annotated[str | int | None, Option("The most that any request or refresh may use, such as 4G.")] = None
    keep_fresh: Annotated[bool, Option("Refresh the stale results whenever something has been committed.")] = False
    max_load: Annotated[
        float, Option("The largest share of the time to spend on a graph that keeps changing.", above=0, at_most=1)
    ] = DEFAULT_MAX_LOAD
    result: Annotated[str | Sequence[str], Option("A stored result to look after. By default all.")] = ()
    listen: Annotated[
        str | None, Option("Answer live at HOST:PORT, such as 127.0.0.1:7475. Beyond loopback it needs HIN_TOKEN.")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.listen is not None:
            ListenAddress.parse(self.listen)
            if self.once:
                raise UsageError("--listen answers until it is interrupted, and --once stops. Keep one.")
        if not (self.keep_fresh or self.listen) and (self.result or self.max_load != DEFAULT_MAX_LOAD):
            raise UsageError(f"{'--result' if self.result else '--max-load'} goes with --keep-fresh or --listen.")
        if self.max_memory is not None:
            parse_size(self.max_memory)


@dataclass(frozen=True)
class LoadOptions(Options):
    """Load files into the graph, as a mapping says. A second load adds no duplicates.

    Example: hin load examples/movielens.toml --data ml-latest-small
    """

    mapping: Annotated[str | Path, Option("A TOML mapping; or a whole graph, as GraphML or an export of APOC.")]
    _: KW_ONLY
    data: Annotated[str | Path | None, Option("A folder to look in for its files, before its own.")] = None
    skip_bad_rows: Annotated[bool, Option("Load the sound rows, and put the others in a file.")] = False
    skipped: Annotated[
        str | Path | None,
        Option("The file for skipped rows. By default MAPPING.skipped.csv, in this folder."),
    ] = None


@dataclass(frozen=True)
class NetworkxOptions(Options):
    """Load a NetworkX graph. Attributes become properties, and a second load adds no duplicates."""

    graph: Annotated[object, Option("Any kind of NetworkX graph. An undirected edge becomes one relationship.")]
    _: KW_ONLY
    label: Annotated[str, Option("The attribute that holds each node's label.")] = "label"
    type: Annotated[str, Option("The attribute that holds each edge's relationship type.")] = "type"
    key: Annotated[str, Option("The property that identifies a node: this attribute, or else the node itself.")] = "id"
