"""`hin paths --from --to` shows how two nodes are connected, and whether that is more than chance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.explore.names import read_names
from hin_neo4j.explore.options import PathsOptions
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.routes import Hops, as_path, for_pairs
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.solvers.chance import MOST_HOPS, Connection, Connections
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback.browser import browser_link, drawing_query
from hin_neo4j.support.listing import Listing, shortened
from hin_neo4j.support.memory import Budget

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


def find_connections(database: Database, tx: Transaction, options: PathsOptions) -> Connected:
    """Try the candidate paths between the nodes of --from and --to, and return those that join them."""
    reader = GraphReader(tx, Budget.of(options.max_memory), view=options.view)
    schema = reader.schema
    source = _find_node(reader, str(options.from_))
    target = _find_node(reader, str(options.to))
    if source.id == target.id:
        raise UsageError("--from and --to name the same node. Give two.")

    hop_sizes = hops_around(schema, [source.label, target.label])
    candidates = for_pairs(source.label, target.label, hop_sizes, options.max_length)
    ends = [(node.label, np.array([node.id])) for node in (source, target)]
    path_graph = PathGraph.read(reader, candidates.hops, ends)
    best, joining_count = _best_paths(path_graph, candidates.paths, source, target, options.top)
    if not best:
        longest = max(map(len, candidates.paths), default=min(options.max_length, MOST_HOPS))
        raise UsageError(
            f"No path of up to {counted(longest, 'hop')} joins {options.from_} and {options.to}. "
            "`hin paths LABEL LABEL` lists longer ones, and `hin similar PATH --from NODE` follows them."
        )

    names = read_names(schema, {node for path in best for instance in path.instances for node in instance})
    tried = len(candidates.paths)
    rows = [_row(path, tried, names) for path in best]
    notes = [*reader.notes, *schema.kinds.choices()]
    if candidates.left_out:
        notes.append(f"{counted(candidates.left_out, 'further path')} went untried. --ignore what cannot matter.")
    if rows[0].p > _SIGNIFICANCE:
        notes.append("No path joins them much more strongly than their numbers of relationships would by chance.")
    cypher = _drawing_query(database, reader, best[:_PATHS_DRAWN])
    link = browser_link(database, cypher)
    return Connected([names[source], names[target]], rows, joining_count, tried, cypher, link, notes)


def _find_node(reader: GraphReader, text: str) -> NodeRef:
    schema = reader.schema
    node = reader.finder.find(text, schema.labels, schema.kinds.labels)
    return NodeRef(as_kind(schema, Place(node.label)).label, node.id)


def _best_paths(
    path_graph: PathGraph, candidates: Iterable[Hops], source: NodeRef, target: NodeRef, top: int
) -> tuple[list[_JoiningPath], int]:
    """Return the `top` most surprising paths that join the two nodes, and how many join them in all."""
    start = int(path_graph.positions(source.label, np.array([source.id]))[0])
    end = int(path_graph.positions(target.label, np.array([target.id]))[0])
    solver = Connections(path_graph.graph)
    joining = []
    for hops in candidates:
        if connection := solver.between(path_graph.steps(hops), start, end):
            joining.append((hops, connection))
    joining.sort(key=lambda found: (found[1].p, -found[1].score / found[1].expected))

    best = []
    for hops, connection in joining[:top]:
        steps = path_graph.steps(hops)
        labels = [str(group) for group in path_graph.graph.groups(steps)]
        instances = []
        for positions in solver.heaviest(steps, start, end, _INSTANCES_PER_PATH):
            places = zip(labels, positions, strict=True)
            instances.append([NodeRef(label, int(path_graph.ids(label)[position])) for label, position in places])
        best.append(_JoiningPath(hops, connection, instances))
    return best, len(joining)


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
    return drawing_query(database, neighbours, types, 1)
