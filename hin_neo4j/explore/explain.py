"""The entry point of `hin explain`, which shows what a path means, and what reading it would take."""

from dataclasses import dataclass
from typing import Any

from hin_neo4j.errors import PathError
from hin_neo4j.explore.options import ExplainOptions
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.memory import format_size


@dataclass(frozen=True)
class HopRow:
    """One hop of a path, with its number of relationships and the query that reads them."""

    hop: int  # from 1
    pattern: str
    relationships: int
    read_with: int  # the first hop that is this one or its reverse
    cypher: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Explanation(CommandOutput):
    """How a path resolves, hop by hop, and the memory that a run along it would need."""

    pattern: str
    symmetric: bool
    hops: list[HopRow]
    estimated_bytes: int
    budget_bytes: int
    notes: list[str]

    @property
    def rows(self) -> list[HopRow]:
        return self.hops

    def listings(self) -> list[Listing]:
        memory = f"{format_size(self.estimated_bytes)}, of a budget of {format_size(self.budget_bytes)}"
        summary = [("resolved", self.pattern), ("symmetric", self.symmetric), ("estimated memory", memory)]
        hops = [(row.hop, row.relationships, row.read_with, row.pattern) for row in self.hops]
        return [Listing("", ("", ""), summary), Listing("", ("hop", "relationships", "query", "pattern"), hops)]

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "hops"} | super().to_dict()


def explain(session: Session, options: ExplainOptions) -> Explanation:
    """Resolve a path and count each hop's relationships, without reading them."""
    run = Run(session, "explain", options)

    def read(reader: GraphReader) -> Explanation:
        path = run.resolve(reader, options.path)
        if not path.steps:
            raise PathError("A single label has no hop to explain. Give a path, such as APA.")
        rows = _hop_rows(reader, path)
        estimated_bytes = reader.estimate(path.hops, exact=True)
        # The run adds the reader's notes to this same list when the transaction ends.
        return Explanation(str(path), path.is_symmetric, rows, estimated_bytes, run.budget.limit, run.notes)

    return run.read(read)


def _hop_rows(reader: GraphReader, path: MetaPath) -> list[HopRow]:
    rows: list[HopRow] = []
    forward_hops = [hop.forward() for hop in path.hops]
    for index, hop in enumerate(path.hops):
        reader.check(hop)
        query = reader.queries.whole(hop.forward().one_step().as_stored(), hop.relation.half_lives)
        first = forward_hops.index(hop.forward())  # a hop and its reverse are read, and counted, once
        count = rows[first].relationships if first < index else reader.schema.exact_count(hop)
        rows.append(HopRow(index + 1, str(hop), count, first + 1, query.text, query.parameters))
    return rows
