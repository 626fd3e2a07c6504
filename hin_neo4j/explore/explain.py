"""`hin explain`: what a path means, and what reading it would take."""

from dataclasses import dataclass
from typing import Any

from hin_neo4j.errors import PathError
from hin_neo4j.explore.options import ExplainOptions
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.memory import format_size


@dataclass(frozen=True)
class HopRow:
    hop: int
    pattern: str
    relationships: int
    read_with: int  # the first hop that is this one or its reverse
    cypher: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Explanation(CommandOutput):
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
        facts = [("resolved", self.pattern), ("symmetric", self.symmetric), ("estimated memory", memory)]
        hops = [(row.hop, row.relationships, row.read_with, row.pattern) for row in self.hops]
        return [Listing("", ("", ""), facts), Listing("", ("hop", "relationships", "query", "pattern"), hops)]

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "hops"} | super().to_dict()


def explain(session: Session, options: ExplainOptions) -> Explanation:
    run = Run(session, "explain", options)

    def read(reader: GraphReader) -> Explanation:
        path = run.resolve(reader, options.path)
        if not path.steps:
            raise PathError("A single label has no hop to explain. Give a path, such as APA.")
        rows: list[HopRow] = []
        forward = [hop.forward() for hop in path.hops]
        for number, hop in enumerate(path.hops):
            reader.check(hop)
            first, query = forward.index(forward[number]), reader.queries.whole(forward[number].one_step())
            count = rows[first].relationships if first < number else reader.schema.exact_count(hop)
            rows.append(HopRow(number + 1, str(hop), count, first + 1, query.text, query.parameters))
        return Explanation(
            str(path), path.is_symmetric, rows, reader.estimate(forward, exact=True), run.budget.limit, run.notes
        )

    return run.read(read)
