"""`hin why`: the path instances behind a score."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import pairwise, product
from typing import Any

import numpy as np

from hin_neo4j.admin.job import Job
from hin_neo4j.errors import PathError, UsageError, did_you_mean, listing
from hin_neo4j.explore.options import WhyOptions
from hin_neo4j.methods.common.breakdown import Breakdown, Groups
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import read_kinds, read_nodes
from hin_neo4j.store.readback.browser import browser_link, drawing_query
from hin_neo4j.store.records.record import Record, read_record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict

_NEGLIGIBLE = 1e-9
_SAYS_MORE = 1.5
_BESIDE_GROUPS = 3


@dataclass(frozen=True)
class ReasonRow:
    """An instance, a group of them or, with no `path`, a part of what remains. All rows add up to the score."""

    share: float
    contribution: float
    kind: str
    path: str | None


@dataclass(frozen=True)
class Reasons(CommandOutput):
    name: str
    nodes: list[str]
    score: float
    reasons: list[ReasonRow]
    cypher: str
    browser_link: str
    notes: list[str]
    by: str | None = None  #: what the `groups` go by: as asked, or because single instances cover little
    groups: Sequence[ReasonRow] = ()

    @property
    def rows(self) -> list[ReasonRow]:
        return self.reasons

    def listings(self) -> list[Listing]:
        def table(title: str, last: str, rows: Sequence[ReasonRow]) -> Listing:
            lines = [(_percent(row.share), row.contribution, row.kind, row.path) for row in rows]
            return Listing(title, ("share", "contribution", "kind", last), lines)

        title = f"{self.name} of {' to '.join(self.nodes)}: {self.score:.6g}"
        if not self.by:
            return [table(title, "path", self.reasons)]
        single = [row for row in self.reasons if row.path][:_BESIDE_GROUPS] if self.reasons != self.groups else []
        beside = [table("The heaviest single instances", "path", single)] if single else []
        return [table(f"{title}, by {self.by}", "through", self.groups), *beside]

    def to_dict(self) -> dict[str, Any]:
        facts = {name: value for name, value in vars(self).items() if name != "reasons"}
        return facts | {"groups": list(map(as_dict, self.groups))} | super().to_dict()


def _percent(share: float) -> str:
    """With two digits at least: one instance among thousands has a small share, but not 0."""
    decimals = 1 - math.floor(math.log10(100 * share)) if 1e-9 < share < 0.01 else 1
    return f"{share:.{decimals}%}".rjust(decimals + 5)


def why(session: Session, options: WhyOptions) -> Reasons:
    database = session.database
    record, job = database.read(lambda tx: _subject(tx, options, session.view))
    given = replace(job.options, max_memory=options.max_memory).within(View(display=options.view.display))
    run, question = (
        Run(session, job.command, given),
        WhyQuery(record, options.node, options.other, options.top, options.end),
    )
    parts: Breakdown = import_module(f"hin_neo4j.methods.{job.command}.explain").breakdown(run, job.options, question)
    by, groups = _groups(parts, options)
    everyone = {*parts.nodes, *(node for instance in parts.instances for layer in instance.layers for node in layer)}
    everyone |= {node for node in groups if isinstance(node, NodeRef)}
    names = database.read(lambda tx: _names(LiveSchema(tx, run.options.view), everyone))

    def spelt(layers: list[list[NodeRef]]) -> str:
        return " - ".join(names[one[0]] if len(one) == 1 else f"({', '.join(names[n] for n in one)})" for one in layers)

    def rows(listed: list[tuple[float, str, str]], rest: dict[str, float]) -> list[ReasonRow]:
        remains = [(amount, kind, None) for kind, amount in rest.items() if amount > _NEGLIGIBLE * parts.score]
        return [ReasonRow(amount / parts.score, amount, kind, path) for amount, kind, path in [*listed, *remains]]

    single, grouped = rows([(one.contribution, one.kind, spelt(one.layers)) for one in parts.instances], parts.rest), []
    if by:
        moved = sum(one.contribution for one in parts.instances) - sum(groups.values())
        rest = {kind: amount + moved * (at == 0) for at, (kind, amount) in enumerate(parts.rest.items())}
        grouped = rows([(v, by, names[one] if isinstance(one, NodeRef) else one) for one, v in groups.items()], rest)
    joined = ((a.id, b.id) for one in parts.instances for layers in pairwise(one.layers) for a, b in product(*layers))
    longest = max(map(int, re.findall(r"\*\d+\.\.(\d+)[] ]", " ".join(record.properties["patterns"]))), default=1)
    cypher = drawing_query(
        database, joined, run.metadata("", [], []).graph["relationships"], parts.longest_gap * longest
    )
    return Reasons(
        options.name,
        [parts.subject] if parts.subject else [names[node] for node in parts.nodes],
        parts.score,
        grouped if options.by else single,
        cypher,
        browser_link(database, cypher),
        _notes(parts, options.name) if job.is_recorded else [],
        by,
        grouped,
    )


def _subject(tx: Transaction, options: WhyOptions, usual: View) -> tuple[Record, Job]:
    """The stored result. For a path, a job that is never stored, with a record that holds nothing."""
    if record := read_record(tx, options.name):
        for name in ("measure", "weight", "ignore", "kind"):
            if getattr(options, name) and getattr(options, name) != getattr(usual, name, None):
                raise UsageError(f"--{name} goes with a path. {record.name} is explained as it was made.")
        return record, Job.from_record(record, LiveSchema(tx))
    try:
        path = resolve(options.name, LiveSchema(tx, options.view))
    except PathError as error:
        if not options.name.isidentifier():
            raise
        known = did_you_mean(options.name, [one.name for one in read_records(tx)], "results")
        raise UsageError(f"There is no stored result {options.name}. {known}\nNor is it a path: {error}") from None
    if options.other is None and (options.measure or not path.steps or path.is_structure):
        raise UsageError(f"{options.measure or options.name} compares two nodes. Name a second one.")
    asked = {"command": "rank"} if options.other is None else {"command": "similar", "measure": options.measure}
    made = {"labels": list(dict.fromkeys([path.source.label, path.target.label])), "patterns": [str(path)]}
    job = Job.from_mapping({"path": options.name, **asked, **options.reading()})
    return Record(options.name, made | {"parameters": {}}), job


def _groups(parts: Breakdown, options: WhyOptions) -> tuple[str | None, Groups]:
    """The heaviest groups, and what they go by. Unasked, only where they say much more than the instances."""

    def heaviest(by: str) -> Groups:
        return dict(sorted(parts.groupings[by](options.top).items(), key=lambda group: -group[1])[: options.top])

    if options.by:
        fitting = [by for by in parts.groupings if by == options.by] or [
            by for by in parts.groupings if by.casefold().startswith(options.by.casefold())
        ]
        if len(fitting) != 1:
            choices = f"Give one of {listing(parts.groupings, 12)}." if parts.groupings else "Leave it out."
            raise UsageError(f"These instances cannot be grouped --by {options.by}. {choices}")
        return fitting[0], heaviest(fitting[0])
    shown, others = sum(one.contribution for one in parts.instances), next(iter(parts.rest.values()), 0)
    if parts.middle and shown < others:
        by, groups = max(((by, heaviest(by)) for by in parts.middle), key=lambda one: sum(one[1].values()))
        if sum(groups.values()) > _SAYS_MORE * shown:
            return by, groups
    return None, {}


def _notes(parts: Breakdown, name: str) -> list[str]:
    if not isinstance(parts.stored, float):
        return [f"{name} does not list this score, so it was computed for the occasion."]
    if not math.isclose(parts.stored, parts.score, rel_tol=1e-6, abs_tol=1e-9):
        return [f"The stored score is {parts.stored:.6g}: the graph has changed since. See `hin refresh`."]
    return []


def _names(schema: LiveSchema, found: set[NodeRef]) -> dict[NodeRef, str]:
    tx, ordered, names = schema.tx, list(found), dict[NodeRef, str]()
    ids = np.array([node.id for node in ordered], np.int64)
    kinds = iter(read_kinds(schema, ids[[not node.label for node in ordered]]))
    labels = [node.label or next(kinds) for node in ordered]
    for label in filter(None, set(labels)):
        own = [at for at, one in enumerate(labels) if one == label]
        read = read_nodes(tx, schema, label, ids[own])
        names |= {ordered[at]: read.name(position) for position, at in enumerate(own)}
    return {node: names.get(node, f"#{node.id}") for node in ordered}
