"""The graph that PathRank walks, for `recommend` and for its evaluation."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.recommend.options import GuideOptions
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.pathrank import Guide, PathRank, guide_factors, pathrank
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering, locate_sorted
from hin_neo4j.store.read.empty_path import require_instance
from hin_neo4j.store.read.network import Edges, Network, flattened
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.memory import Budget


@dataclass(frozen=True)
class WalkedGraph:
    """All that PathRank reads: every relationship, the guides' hops, and the nodes at the guides' ends."""

    paths: list[MetaPath]
    whole: list[Hop]
    edges: dict[Hop, Edges]
    ends: dict[str, Ids]

    def nodes(self) -> Numbering:
        return Numbering(
            [*self.ends.values(), *(end for one in self.edges.values() for end in (one.sources, one.targets))]
        )

    def model(self, weights: Sequence[float], budget: Budget, further: Ids = NO_IDS) -> "WalkModel":
        edges = self.edges
        ids = (end for read in edges.values() for end in (read.sources, read.targets))
        nodes = Numbering([further, *self.ends.values(), *ids])
        graph = flattened((edges[hop] for hop in self.whole), nodes)
        guided = {hop.forward(): edges[hop.forward()] for path in self.paths for hop in path.hops}
        network = Network(guided, {label: [ids] for label, ids in self.ends.items()})
        guides = [
            Guide(
                list(guide_factors(network.matrices(path), list(map(astuple, path.prunings)), budget).values()),
                nodes.of(network.nodes[path.source.label].ids).astype(np.int64),
                nodes.of(network.nodes[path.target.label].ids).astype(np.int64),
                weight,
            )
            for path, weight in zip(self.paths, weights, strict=True)
        ]
        return WalkModel(
            nodes, graph, network, guides, nodes.of(self.ends[self.paths[0].target.label]).astype(np.int64)
        )


@dataclass(frozen=True)
class WalkModel:
    nodes: Numbering
    graph: csr_array
    network: Network
    guides: list[Guide]
    targets: Ids  # positions in the graph, rising

    @cached_property
    def guided(self) -> Vector:
        """For each node, the shares of its mass that reach the guides' ends, added up."""
        guided = np.zeros(len(self.nodes))
        for guide in self.guides:
            guided[guide.sources] += guide.moving()
        return guided

    def queries(self, groups: Sequence[Ids] | Ids, weights: Vector | None = None) -> csr_array:
        """A row for each query, from a row of its nodes' ids."""
        ids = np.asarray(groups).reshape(len(groups), -1)
        starts = np.arange(len(ids) + 1, dtype=np.int32) * ids.shape[1]
        entries = np.ones(ids.size) if weights is None else weights.copy(), self.nodes.of(ids.ravel()), starts
        queries = csr_array(entries, shape=(len(ids), len(self.nodes)))
        queries.sum_duplicates()  # a node may be named twice, under two of its labels
        return queries

    def at_targets(self, matrix: csr_array) -> csr_array:
        """matrix[:, targets], in a time that does not grow with the graph."""
        columns = locate_sorted(matrix.indices.astype(np.int64), self.targets)
        starts = np.append(0, np.cumsum(columns >= 0))[matrix.indptr]
        entries = matrix.data[columns >= 0], columns[columns >= 0], starts
        return csr_array(entries, shape=(matrix.shape[0], len(self.targets)))

    def scorer(self, options: GuideOptions, queries: csr_array, barred: csr_array | None = None) -> PathRank:
        weights = {name: getattr(options, name) for name in ("restart", "trans", "path", "tolerance", "max_iterations")}
        return pathrank(self.graph, self.guides, queries, targets=self.targets, barred=barred, **weights)


def read_walked_graph(
    run: Run, reader: GraphReader, guides: Sequence[str], further: Sequence[MetaPath] = ()
) -> WalkedGraph:
    """The hops of `further` paths are read too, but not walked."""
    paths = [run.resolve_plain(reader, guide, pruning=True) for guide in guides]
    if len(labels := {path.target.label for path in paths}) > 1:
        raise UsageError(f"The guides end at {' and '.join(sorted(labels))}. All must end at what is recommended.")
    whole = run.weighted(reader, reader.schema.type_hops())
    reader.read([*whole, *(hop for path in [*paths, *further] for hop in path.hops)])
    edges = reader.take_edges()
    for path in paths:
        require_instance(reader.schema, path, Network({hop.forward(): edges[hop.forward()] for hop in path.hops}, {}))
    ends = {label: reader.matching(Place(label)) for label in {paths[0].source.label, *labels}}
    return WalkedGraph(paths, whole, edges, ends)
