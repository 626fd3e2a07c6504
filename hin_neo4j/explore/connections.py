"""`hin paths --from --to` shows how two nodes are connected, and whether that is more than chance."""

import gc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.explore.names import read_names
from hin_neo4j.explore.options import PathsOptions
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around, layer_of
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import MAX_HOPS, Hop
from hin_neo4j.paths.routes import (
    MOST_FOR_PAIRS,
    CandidatePaths,
    Hops,
    as_path,
    count_for_pairs,
    for_pairs,
    hops_for_pairs,
)
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.solvers.chance import Connection, Connections
from hin_neo4j.solvers.shortest_paths import ShortestPaths, shortest_paths
from hin_neo4j.solvers.shortest_scores import ShortestConnections
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.neighbours import NeighbourReader
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback.browser import browser_link, drawing_query
from hin_neo4j.support import progress
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.memory import Budget, format_size

_INSTANCES_PER_PATH = 3
_PATHS_DRAWN = 5
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class ConnectionRow:
    """A path that joins the two nodes, with its score (DWPC) held against what their degrees would give by chance."""

    path: str
    hops: int
    instances: int
    score: float
    times_expected: float
    p: float  # times the number of paths that were tried (the Bonferroni correction)
    heaviest: list[list[str]] = field(default_factory=list)  # a few instances, each as the nodes between the two


@dataclass(frozen=True)
class Connected(CommandOutput):
    """The paths that join two nodes, the most surprising first, and a query that draws them in Neo4j Browser."""

    nodes: list[str]
    connections: list[ConnectionRow]
    joining: int  # how many of the paths that were tried have an instance between the two
    tried: int
    cypher: str
    browser_link: str
    notes: list[str]

    @property
    def rows(self) -> list[ConnectionRow]:
        return self.connections

    def listings(self) -> list[Listing]:
        def rounded(value: float) -> float:
            return float(f"{value:.2g}")

        title = f"{' to '.join(self.nodes)}: {self.joining:,} of {counted(self.tried, 'path')} join them"
        rows = [
            (
                rounded(row.p),
                rounded(row.times_expected),
                rounded(row.score),
                row.instances,
                " - ".join(shortened(name, 30) for name in next(iter(row.heaviest), ())),
                row.path,
            )
            for row in self.connections
        ]
        return [Listing(title, ("p", "x chance", "score", "instances", "above all through", "path"), rows)]

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "connections"} | super().to_dict()


@dataclass(frozen=True)
class _JoiningPath:
    hops: Hops
    connection: Connection
    instances: list[list[NodeRef]]  # the heaviest, each from end to end


@dataclass(frozen=True)
class _Question:
    """The two nodes, the hops that may lie between them with their sizes, and the options."""

    source: NodeRef
    target: NodeRef
    hop_sizes: dict[Hop, int]
    options: PathsOptions


@dataclass(frozen=True)
class _Found:
    best: list[_JoiningPath]  # at most --top, the most surprising first
    joining: int
    tried: int
    notes: list[str]


def find_connections(database: Database, tx: Transaction, options: PathsOptions) -> Connected:
    """Return the short paths that join the nodes of --from and --to or, if there are none, the shortest longer ones."""
    reader = GraphReader(tx, Budget.of(options.max_memory), view=options.view)
    schema = reader.schema
    source = _find_node(reader, str(options.from_))
    target = _find_node(reader, str(options.to))
    if source.id == target.id:
        raise UsageError("--from and --to name the same node. Give two.")

    found = _search(reader, _Question(source, target, hops_around(schema, [source.label, target.label]), options))
    names = read_names(schema, {node for path in found.best for instance in path.instances for node in instance})
    rows = [_row(path, found.tried, names) for path in found.best]
    notes = [*reader.notes, *schema.kinds.choices(), *found.notes]
    if rows[0].p > _SIGNIFICANCE:
        notes.append("No path joins them much more strongly than their numbers of relationships would by chance.")
    cypher = _drawing_query(database, reader, found.best[:_PATHS_DRAWN])
    link = browser_link(database, cypher)
    return Connected([names[source], names[target]], rows, found.joining, found.tried, cypher, link, notes)


def _find_node(reader: GraphReader, text: str) -> NodeRef:
    schema = reader.schema
    node = reader.finder.find(text, schema.labels, schema.kinds.labels)
    return NodeRef(as_kind(schema, Place(node.label)).label, node.id)


def _search(reader: GraphReader, question: _Question) -> _Found:
    """Try the short paths if their hops fit in memory, and failing that search outwards from both nodes."""
    options = question.options
    labels = question.source.label, question.target.label
    candidates = for_pairs(*labels, question.hop_sizes, options.max_length, directed=options.directed)
    layers = [layer_of(hop)[0] for hop in candidates.hops]
    needed = reader.estimate(layers)
    if needed > reader.budget.room:  # only then is counting worth a scan
        needed = reader.estimate(layers, exact=True)
    if needed > reader.budget.room:
        found = _shortest_paths(reader, question, ruled_out=0)
        note = (
            f"Only the shortest paths are listed. Trying all short ones needs an estimated {format_size(needed)} of "
            f"memory, and the budget is {format_size(reader.budget.limit)}. Raise --max-memory."
        )
        return replace(found, notes=[note, *found.notes])

    found = _short_paths(reader, question, candidates)
    if found.best:
        return found
    ruled_out = 0 if candidates.left_out else max(map(len, candidates.paths), default=0)
    if ruled_out == options.max_length:
        raise _no_path_error(reader, options, ShortestPaths([], ruled_out))
    gc.collect()  # the short paths' matrices are in reference cycles, and the search counts on the whole budget
    found = _shortest_paths(reader, question, ruled_out)
    note = f"No shorter path joins them, so these are the shortest, of {counted(len(found.best[0].hops), 'hop')}."
    return replace(found, notes=[note, *found.notes])


def _short_paths(reader: GraphReader, question: _Question, candidates: CandidatePaths) -> _Found:
    """Read the candidates' hops whole, and score each candidate between the two nodes."""
    ends = [(node.label, np.array([node.id])) for node in (question.source, question.target)]
    path_graph = PathGraph.read(reader, candidates.hops, ends)
    start, end = (int(path_graph.positions(label, ids)[0]) for label, ids in ends)
    solver = Connections(path_graph.graph)
    joining = {}
    for hops in candidates.paths:
        if connection := solver.between(path_graph.steps(hops), start, end):
            joining[hops] = connection

    best = []
    for hops in _most_surprising(joining, question.options.top):
        steps = path_graph.steps(hops)
        labels = [str(group) for group in path_graph.graph.groups(steps)]
        instances = []
        for positions in solver.heaviest(steps, start, end, _INSTANCES_PER_PATH):
            places = zip(labels, positions, strict=True)
            instances.append([NodeRef(label, int(path_graph.ids(label)[position])) for label, position in places])
        best.append(_JoiningPath(hops, joining[hops], instances))
    notes = []
    if candidates.left_out:
        notes.append(f"{counted(candidates.left_out, 'further path')} went untried. --ignore what cannot matter.")
    return _Found(best, len(joining), len(candidates.paths), notes)


def _shortest_paths(reader: GraphReader, question: _Question, ruled_out: int) -> _Found:
    """Search outwards from both nodes, and score the paths of the first length that joins them, or else raise.

    It is known already that no path has `ruled_out` hops or fewer.
    """
    source, target, options = question.source, question.target, question.options
    neighbours = NeighbourReader(reader)
    with progress.step("Searching outwards from both nodes"):
        outcome = shortest_paths(
            neighbours,
            hops_for_pairs(question.hop_sizes, directed=options.directed),
            (Place(source.label), source.id),
            (Place(target.label), target.id),
            max_length=options.max_length,
            max_links=neighbours.max_links,
        )
    if not outcome.levels:
        raise _no_path_error(reader, options, replace(outcome, ruled_out=max(outcome.ruled_out, ruled_out)))

    with progress.step("Scoring the shortest paths"):
        solver = ShortestConnections(neighbours, outcome.levels, Place(source.label), Place(target.label))
        joining, is_all = solver.connections(MOST_FOR_PAIRS)
    best = []
    for hops in _most_surprising(joining, options.top):
        labels = [source.label, *(hop.target.label for hop in hops)]
        instances = [list(map(NodeRef, labels, ids)) for ids in solver.heaviest(hops, _INSTANCES_PER_PATH)]
        best.append(_JoiningPath(hops, joining[hops], instances))
    notes = []
    if not is_all:
        notes.append(f"More than {MOST_FOR_PAIRS:,} paths join them, and the rest went unscored. --ignore some types.")
    # The search would have found any path up to this length, so p is corrected for all of them.
    tried = count_for_pairs(
        source.label, target.label, question.hop_sizes, len(outcome.levels), directed=options.directed
    )
    return _Found(best, len(joining), tried, notes)


def _most_surprising(joining: Mapping[Hops, Connection], top: int) -> list[Hops]:
    return sorted(joining, key=lambda hops: (joining[hops].p, -joining[hops].score / joining[hops].expected))[:top]


def _no_path_error(reader: GraphReader, options: PathsOptions, outcome: ShortestPaths[Hop]) -> UsageError:
    """Return the error that says how far the search got, and what could take it further."""
    pair = f"{options.from_} and {options.to}{' along the arrows' if options.directed else ''}"
    none_so_far = f"No path of up to {counted(outcome.ruled_out, 'hop')} joins {pair}"
    if outcome.out_of_room:
        known = f"{none_so_far}, but a longer one may." if outcome.ruled_out else f"A path may still join {pair}."
        return UsageError(
            f"The search had to stop, since going on needs more than the memory budget of "
            f"{format_size(reader.budget.limit)}. {known} Raise --max-memory, or leave out hubs with --ignore or "
            "--where."
        )
    if outcome.is_disconnected:
        message = f"{none_so_far}, and no longer one does."
    elif options.max_length < MAX_HOPS:
        message = f"{none_so_far}. Raise --max-length to search further."
    else:
        message = f"{none_so_far}."
    if options.directed:
        message += " Without --directed, a path may also go against an arrow."
    return UsageError(message)


def _row(path: _JoiningPath, tried: int, names: dict[NodeRef, str]) -> ConnectionRow:
    connection = path.connection
    return ConnectionRow(
        path=str(as_path(path.hops)),
        hops=len(path.hops),
        instances=connection.instances,
        score=connection.score,
        times_expected=connection.score / connection.expected,
        p=min(connection.p * tried, 1.0),
        heaviest=[[names[node] for node in instance[1:-1]] for instance in path.instances],
    )


def _drawing_query(database: Database, reader: GraphReader, paths: Sequence[_JoiningPath]) -> str:
    neighbours: list[tuple[int, int]] = []
    types: set[str] = set()
    for path in paths:
        for instance in path.instances:
            neighbours += pairwise(node.id for node in instance)
        for hop in path.hops:
            types.update(map(reader.schema.resolved_view.real_type, hop.relation.types))
    return drawing_query(database, neighbours, types, 1, reader.schema.resolved_view)
