"""`hin why`: the path instances behind a stored score."""

import math
import re
from dataclasses import KW_ONLY, dataclass, replace
from importlib import import_module
from itertools import pairwise, product
from typing import Annotated, Any, Literal

import numpy as np

from hin_neo4j.admin.job import Job
from hin_neo4j.methods import reasons
from hin_neo4j.methods.reasons.contributions import Breakdown
from hin_neo4j.methods.reasons.question import Question
from hin_neo4j.results.base import Shown
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import Options
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.catalogue.browser import browser_link, drawing
from hin_neo4j.store.catalogue.records import Record, find_record
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.catalogue.view import View
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.finding import Found
from hin_neo4j.store.read.nodes import read_kinds, read_nodes
from hin_neo4j.support.declared import Option
from hin_neo4j.support.listing import Listing

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class WhyOptions(Options):
    """Explain a stored score by the path instances that contribute most to it.

    Example: hin why SIMILAR "Christos Faloutsos" "Jiawei Han"
    """

    name: Annotated[str, Option("The stored result.")]
    node: Annotated[str, Option("A node: its display name, or Label.property=value.")]
    other: Annotated[str | None, Option("For a pair, the second node. By default the first one's best.")] = None
    _: KW_ONLY
    top: Annotated[int, Option("How many instances to show.", at_least=1, at_most=10_000)] = 10
    end: Annotated[
        Literal["source", "target"] | None, Option("For a node with a score at both ends. By default target.")
    ] = None
    max_memory: Annotated[str | int | None, Option("The memory budget, such as 4G.")] = None


@dataclass(frozen=True)
class ReasonRow:
    """An instance or, with no `path`, a part of what remains. All rows add up to the score."""

    share: float
    contribution: float
    kind: str
    path: str | None


@dataclass(frozen=True)
class Reasons(Shown):
    name: str
    nodes: list[str]
    score: float
    reasons: list[ReasonRow]
    cypher: str
    browser_link: str
    notes: list[str]

    @property
    def rows(self) -> list[ReasonRow]:
        return self.reasons

    def listings(self) -> list[Listing]:
        rows = [(_percent(row.share), row.contribution, row.kind, row.path) for row in self.reasons]
        title = f"{self.name} of {' to '.join(self.nodes)}: {self.score:.6g}"
        return [Listing(title, ("share", "contribution", "kind", "path"), rows)]

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "reasons"} | super().to_dict()


def _percent(share: float) -> str:
    """With two digits at least: one instance among thousands has a small share, but not 0."""
    decimals = 1 - math.floor(math.log10(100 * share)) if 1e-9 < share < 0.01 else 1
    return f"{share:.{decimals}%}".rjust(decimals + 5)


@task(WhyOptions)
def why(session: Session, options: WhyOptions) -> Reasons:
    def made(tx: Transaction) -> tuple[Record, Job]:
        record = find_record(tx, options.name)
        return record, Job.from_record(record, LiveSchema(tx))

    database = session.database
    record, job = database.read(made)
    run = Run(
        session,
        job.command,
        replace(job.options, max_memory=options.max_memory).within(View(display=session.view.display)),
    )
    question = Question(record, options.node, options.other, options.top, options.end)
    parts: Breakdown = import_module(f"{reasons.__name__}.{job.command}").breakdown(run, job.options, question)
    everyone = {*parts.nodes, *(node for instance in parts.instances for layer in instance.layers for node in layer)}
    names = database.read(lambda tx: _names(LiveSchema(tx, run.options.view), everyone))

    def spelt(layers: list[list[Found]]) -> str:
        return " - ".join(names[one[0]] if len(one) == 1 else f"({', '.join(names[n] for n in one)})" for one in layers)

    rows = [
        ReasonRow(one.contribution / parts.score, one.contribution, one.kind, spelt(one.layers))
        for one in parts.instances
    ]
    rows += [
        ReasonRow(v / parts.score, v, kind, None) for kind, v in parts.rest.items() if v > _NEGLIGIBLE * parts.score
    ]
    joined = ((a.id, b.id) for one in parts.instances for layers in pairwise(one.layers) for a, b in product(*layers))
    longest = max(map(int, re.findall(r"\*\d+\.\.(\d+)[] ]", " ".join(record.properties["patterns"]))), default=1)
    cypher = drawing(database, joined, record.properties["graph"]["relationships"], parts.longest_gap * longest)
    link = browser_link(database, cypher)
    return Reasons(
        options.name,
        [names[node] for node in parts.nodes],
        parts.score,
        rows,
        cypher,
        link,
        _notes(parts, options.name),
    )


def _notes(parts: Breakdown, name: str) -> list[str]:
    if not isinstance(parts.stored, float):
        return [f"{name} does not list this score, so it was computed for the occasion."]
    if not math.isclose(parts.stored, parts.score, rel_tol=1e-6, abs_tol=1e-9):
        return [f"The stored score is {parts.stored:.6g}: the graph has changed since. See `hin refresh`."]
    return []


def _names(schema: LiveSchema, found: set[Found]) -> dict[Found, str]:
    tx, ordered, names = schema.tx, list(found), dict[Found, str]()
    ids = np.array([node.id for node in ordered], np.int64)
    kinds = iter(read_kinds(schema, ids[[not node.label for node in ordered]]))
    labels = [node.label or next(kinds) for node in ordered]
    for label in filter(None, set(labels)):
        own = [at for at, one in enumerate(labels) if one == label]
        read = read_nodes(tx, schema, label, ids[own])
        names |= {ordered[at]: read.name(position) for position, at in enumerate(own)}
    return {node: names.get(node, f"#{node.id}") for node in ordered}
