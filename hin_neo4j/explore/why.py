"""The entry point of `hin why`, which finds the path instances behind a score.

It finds the result's record, has the method read the graph and solve again, and names the nodes that it will show.
"""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

from hin_neo4j.admin.job import Job
from hin_neo4j.errors import PathError, UsageError, did_you_mean
from hin_neo4j.explore.names import read_names
from hin_neo4j.explore.options import WhyOptions
from hin_neo4j.explore.reasons import Reasons, choose_groups, group_rows, instance_rows
from hin_neo4j.explore.why_live import best_live_target
from hin_neo4j.explore.why_part import record_of_asked_part
from hin_neo4j.explore.why_run import RecordChangedError, WhyRun
from hin_neo4j.methods.cluster import explain as explain_cluster
from hin_neo4j.methods.common.breakdown import Breakdown, Groups
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.corank import explain as explain_corank
from hin_neo4j.methods.predict import explain as explain_predict
from hin_neo4j.methods.rank import explain as explain_rank
from hin_neo4j.methods.recommend import explain as explain_recommend
from hin_neo4j.methods.similar import explain as explain_similar
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.readback.browser import browser_link, drawing_query
from hin_neo4j.store.records.layout import ResultShape
from hin_neo4j.store.records.record import Record, read_record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View

__all__ = ["BREAKDOWNS", "Reasons", "why"]

# By command. Each takes its own method's options.
BREAKDOWNS: dict[str, Callable[[Run, Any, WhyQuery], Breakdown]] = {
    "rank": explain_rank.breakdown,
    "corank": explain_corank.breakdown,
    "similar": explain_similar.breakdown,
    "recommend": explain_recommend.breakdown,
    "cluster": explain_cluster.breakdown,
    "predict": explain_predict.breakdown,
}

_MAX_ATTEMPTS = 3  # while the record, or the nodes to show, keep changing
_UPPER_LENGTH = re.compile(r"\*\d+\.\.(\d+)[] ]")  # in a pattern, the 3 of [:CITES*1..3]


@dataclass(frozen=True)
class _TracedScore:
    """All that `why` will show, with the nodes still as ids."""

    record: Record
    is_stored: bool
    run: WhyRun
    breakdown: Breakdown
    by: str | None
    groups: Groups

    def nodes(self) -> set[NodeRef]:
        nodes = set(self.breakdown.nodes)
        nodes.update(group for group in self.groups if isinstance(group, NodeRef))
        for instance in self.breakdown.instances:
            nodes.update(*instance.layers)
        return nodes


def why(session: Session, options: WhyOptions) -> Reasons:
    """Explain a score of a stored result, or one along a path, by the instances that contribute most to it."""
    traced, names = _trace_and_name(session, options)
    breakdown = traced.breakdown
    notes = _notes_on_stored_score(breakdown, traced.record) if traced.is_stored else []
    if unnamed := traced.nodes() - names.keys():
        names |= {node: f"#{node.id}" for node in unnamed}
        notes.append("Some nodes are shown by id, because the graph kept changing while it was read.")

    instances = instance_rows(breakdown, names)
    groups = group_rows(breakdown, traced.by, traced.groups, names) if traced.by else []
    cypher = _drawing_query(session.database, traced)
    return Reasons(
        name=options.name,
        nodes=[breakdown.subject] if breakdown.subject else [names[node] for node in breakdown.nodes],
        score=breakdown.score,
        reasons=groups if options.by else instances,
        cypher=cypher,
        browser_link=browser_link(session.database, cypher),
        notes=notes,
        by=traced.by,
        groups=groups,
    )


def _trace_and_name(session: Session, options: WhyOptions) -> tuple[_TracedScore, dict[NodeRef, str]]:
    """Trace the score, and return it with the names of the very nodes that were read.

    Neo4j gives a deleted node's id to a new one, so an id is only sure to hold within one transaction. But which
    nodes to name is known only after solving, which is too long to hold a transaction open, and to read every
    node's name beforehand would be slow. So the names are read afterwards, and count if nothing was committed
    meanwhile. Otherwise the score is traced again, and those nodes are named in the transaction that reads the graph.
    """
    database = session.database
    bookmark = database.bookmark()
    traced = _trace(session, options, to_name=())
    to_name = traced.nodes()
    view = replace(traced.run.options.view, is_replay=True)  # its conditions have been checked
    names = database.read(lambda tx: read_names(LiveSchema(tx, view), to_name))
    if database.bookmark() == bookmark:
        return traced, names

    for _ in range(_MAX_ATTEMPTS):
        del traced  # it holds the matrices
        traced = _trace(session, options, to_name)
        if traced.nodes() <= to_name:
            break
        to_name = to_name | traced.nodes()
    return traced, traced.run.names


def _trace(session: Session, options: WhyOptions, to_name: Collection[NodeRef]) -> _TracedScore:
    """Have the method take the score apart. The record says how to read the graph, so it has to be read first."""
    for _ in range(_MAX_ATTEMPTS):
        stored_record, record, job = session.database.read(lambda tx: _find_job(tx, options, session.view))
        run_options = replace(job.options, max_memory=options.max_memory).within(View(display=options.view.display))
        now = None if record.is_live else record.properties.get("now")  # a live answer is always about the present
        run_session = replace(session, is_replay=job.is_recorded, now=now)
        run = WhyRun(run_session, job.command, run_options, stored_record, to_name)
        other = options.other
        if other is None and record.is_live and record.shape is ResultShape.PAIRS:
            other = best_live_target(session, record, job, options)
        query = WhyQuery(record, options.node, other, options.top, options.end)
        try:
            breakdown = BREAKDOWNS[job.command](run, job.options, query)
        except RecordChangedError:
            continue
        by, groups = choose_groups(breakdown, options.by, options.top)
        return _TracedScore(record, job.is_recorded, run, breakdown, by, groups)
    raise UsageError(f"{options.name} is being rewritten. Ask again when that is done.")


def _find_job(tx: Transaction, options: WhyOptions, usual_view: View) -> tuple[Record | None, Record, Job]:
    """Return the stored record, the record of what is explained, and the job that made that.

    The two records differ for a result that was made with `--per`, of which one part is explained. A name that no
    result has is taken as a path, and has no stored record.
    """
    record = read_record(tx, options.name)
    if record is None:
        return None, *_job_for_path(tx, options)
    has_parts = "by_part" in record.properties
    for option in ("measure", "weight", "half_life", "ignore", "kind", *([] if has_parts else ["where"])):
        value = getattr(options, option)
        if value and value != getattr(usual_view, option, None):
            raise UsageError(f"{options.spell(option)} goes with a path. {record.name} is explained as it was made.")
    schema = LiveSchema(tx)
    explained = record
    if has_parts:
        own_conditions = [text for text in options.where if text not in usual_view.where]
        explained = record_of_asked_part(schema, record, options.node, own_conditions)
    return record, explained, Job.from_record(explained, schema)


def _job_for_path(tx: Transaction, options: WhyOptions) -> tuple[Record, Job]:
    """Return a record that holds nothing, and a job that ranks one node or compares two, and is never stored."""
    try:
        path = resolve(options.name, LiveSchema(tx, options.view))
    except PathError as error:
        if not options.name.isidentifier():
            raise
        hint = did_you_mean(options.name, [record.name for record in read_records(tx)], "results")
        raise UsageError(f"There is no stored result {options.name}. {hint}\nNor is it a path: {error}") from error
    method: dict[str, Any]
    if options.other is not None:
        method = {"command": "similar", "measure": options.measure}
    elif options.measure or not path.steps or path.is_structure:
        raise UsageError(f"{options.measure or options.name} compares two nodes. Name a second one.")
    else:
        method = {"command": "rank"}
    labels = list(dict.fromkeys([path.source.label, path.target.label]))
    record = Record(options.name, {"labels": labels, "patterns": [str(path)], "parameters": {}})
    return record, Job.from_mapping({"path": options.name, **method, **options.reading()})


def _notes_on_stored_score(breakdown: Breakdown, record: Record) -> list[str]:
    if record.is_live:
        return []
    if not isinstance(breakdown.stored, float):
        return [f"{record.name} does not list this score, so it was computed for the occasion."]
    if math.isclose(breakdown.stored, breakdown.score, rel_tol=1e-6, abs_tol=1e-9):
        return []
    tolerance = record.properties.get("write_tolerance", 0.0)
    if abs(breakdown.stored - breakdown.score) <= (tolerance + 1e-6) * abs(breakdown.score):
        return [f"The stored score is {breakdown.stored:.6g}, which is within the write tolerance of {tolerance:g}."]
    return [f"The stored score is {breakdown.stored:.6g}: the graph has changed since. See `hin refresh`."]


def _drawing_query(database: Database, traced: _TracedScore) -> str:
    """Return the query that draws the listed instances in Neo4j Browser."""
    neighbours = []
    for instance in traced.breakdown.instances:
        for layer, next_layer in pairwise(instance.layers):
            neighbours += [(start.id, end.id) for start, end in product(layer, next_layer)]
    patterns = " ".join(traced.record.properties["patterns"])
    longest_hop = max(map(int, _UPPER_LENGTH.findall(patterns)), default=1)
    types_read = traced.run.metadata("", [], []).graph["relationships"]
    longest_gap = traced.breakdown.longest_gap * longest_hop
    return drawing_query(database, neighbours, types_read, longest_gap, traced.run.resolved_view)
