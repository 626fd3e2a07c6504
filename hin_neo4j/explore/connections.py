"""`hin paths --from --to`: how two nodes are connected, and whether that is more than chance."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.routes import as_path, for_pairs
from hin_neo4j.results.base import CommandOutput
from hin_neo4j.solvers.chance import Connections
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback.browser import browser_link, drawing_query
from hin_neo4j.support.listing import Listing, shortened

_EXAMPLES = 3
_PATHS_DRAWN = 5


@dataclass(frozen=True)
class ConnectionRow:
    path: str
    hops: int
    instances: int
    score: float
    times_expected: float
    p: float  # times the number of paths that were tried
    heaviest: list[list[str]] = field(default_factory=list)  # a few instances, each as the nodes between the two


@dataclass(frozen=True)
class Connected(CommandOutput):
    nodes: list[str]
    connections: list[ConnectionRow]
    joining: int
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


def connect(database: Database, reader: GraphReader, named: tuple[str, str], max_length: int, top: int) -> Connected:
    schema = reader.schema
    found = [reader.finder.find(text, schema.labels, schema.kinds.labels) for text in named]
    source, target = ends = [NodeRef(as_kind(schema, Place(node.label)).label, node.id) for node in found]
    if source.id == target.id:
        raise UsageError("--from and --to name the same node. Give two.")
    offer = for_pairs(source.label, target.label, hops_around(schema, [source.label, target.label]), max_length)
    path_graph = PathGraph.read(reader, offer.hops, [(node.label, np.array([node.id])) for node in ends])
    start, end = (int(path_graph.positions(node.label, np.array([node.id]))[0]) for node in ends)
    solver = Connections(path_graph.graph)
    joining = [(hops, one) for hops in offer.paths if (one := solver.between(path_graph.steps(hops), start, end))]
    if not joining:
        longest = max(map(len, offer.paths), default=min(max_length, 4))
        raise UsageError(
            f"No path of up to {counted(longest, 'hop')} joins {named[0]} and {named[1]}. "
            "`hin paths LABEL LABEL` lists longer ones, and `hin similar PATH --from NODE` follows them."
        )
    joining.sort(key=lambda one: (one[1].p, -one[1].score / one[1].expected))
    instances = [
        [
            [NodeRef(str(group), int(path_graph.ids(group)[at])) for group, at in zip(groups, nodes, strict=True)]
            for nodes in solver.heaviest(steps, start, end, _EXAMPLES)
        ]
        for hops, _ in joining[:top]
        for steps in [path_graph.steps(hops)]
        for groups in [path_graph.graph.groups(steps)]
    ]
    names = _names(reader, {node for own in instances for nodes in own for node in nodes})
    rows = [
        ConnectionRow(
            str(as_path(hops)),
            len(hops),
            one.instances,
            one.score,
            one.score / one.expected,
            min(one.p * len(offer.paths), 1.0),
            [[names[node] for node in nodes[1:-1]] for nodes in own],
        )
        for (hops, one), own in zip(joining, instances, strict=False)
    ]
    drawn = ((a.id, b.id) for own in instances[:_PATHS_DRAWN] for nodes in own for a, b in pairwise(nodes))
    followed = (type for hops, _ in joining[:_PATHS_DRAWN] for hop in hops for type in hop.relation.types)
    cypher = drawing_query(database, drawn, set(map(schema.resolved_view.real_type, followed)), 1)
    notes = [*reader.notes, *schema.kinds.choices()]
    if offer.left_out:
        notes.append(f"{counted(offer.left_out, 'further path')} went untried. --ignore what cannot matter.")
    if rows[0].p > 0.05:
        notes.append("No path joins them much more strongly than their numbers of relationships would by chance.")
    both = [names[source], names[target]]
    return Connected(both, rows, len(joining), len(offer.paths), cypher, browser_link(database, cypher), notes)


def _names(reader: GraphReader, found: set[NodeRef]) -> dict[NodeRef, str]:
    names: dict[NodeRef, str] = {}
    for label in {node.label for node in found}:
        ids = sorted(node.id for node in found if node.label == label)
        nodes = reader.nodes(label, np.array(ids, np.int64))
        names |= {NodeRef(label, id): nodes.name(at) for at, id in enumerate(ids)}
    return names
