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

    paths: list[MetaPath]  # the guides
    whole: list[Hop]  # hops that together hold every relationship once
    edges: dict[Hop, Edges]  # of both, by forward hop
    ends: dict[str, Ids]  # all nodes of the source's label, and of the target's

    def nodes(self, further: Ids = NO_IDS) -> Numbering:
        """Return a numbering of all nodes that were read, and of the `further` ones."""
        linked = (ids for edges in self.edges.values() for ids in (edges.sources, edges.targets))
        return Numbering([further, *self.ends.values(), *linked])

    def model(self, guide_weights: Sequence[float], budget: Budget, further: Ids = NO_IDS) -> "WalkModel":
        """Return the matrices of the graph and the guides. `further` adds nodes that have no relationship."""
        nodes = self.nodes(further)
        graph = flattened((self.edges[hop] for hop in self.whole), nodes)
        guide_edges = {hop.forward(): self.edges[hop.forward()] for path in self.paths for hop in path.hops}
        network = Network(guide_edges, {label: [ids] for label, ids in self.ends.items()})

        def positions(ids: Ids) -> Ids:
            return nodes.of(ids).astype(np.int64)

        guides = []
        for path, weight in zip(self.paths, guide_weights, strict=True):
            factors = guide_factors(network.matrices(path), list(map(astuple, path.prunings)), budget)
            sources = positions(network.nodes[path.source.label].ids)
            targets = positions(network.nodes[path.target.label].ids)
            guides.append(Guide(list(factors.values()), sources, targets, weight))
        return WalkModel(nodes, graph, network, guides, positions(self.ends[self.paths[0].target.label]))


@dataclass(frozen=True)
class WalkModel:
    """A `WalkedGraph` as the matrices that PathRank takes."""

    nodes: Numbering
    graph: csr_array  # every relationship, in both directions
    network: Network  # the guides' hops
    guides: list[Guide]
    targets: Ids  # the positions of the nodes that may be recommended, rising

    @cached_property
    def guided(self) -> Vector:
        """For each node, the shares of its mass that reach the guides' ends, added up."""
        guided = np.zeros(len(self.nodes))
        for guide in self.guides:
            guided[guide.sources] += guide.moving()
        return guided

    def queries(self, groups: Sequence[Ids] | Ids, weights: Vector | None = None) -> csr_array:
        """Return a row of start nodes for each query. `groups` has each one's node id, or a row of ids."""
        ids = np.asarray(groups).reshape(len(groups), -1)
        row_starts = np.arange(len(ids) + 1, dtype=np.int32) * ids.shape[1]
        values = np.ones(ids.size) if weights is None else weights.copy()
        queries = csr_array((values, self.nodes.of(ids.ravel()), row_starts), shape=(len(ids), len(self.nodes)))
        queries.sum_duplicates()  # a node may be named twice, under two of its labels
        return queries

    def at_targets(self, matrix: csr_array) -> csr_array:
        """Return matrix[:, targets], in a time that does not grow with the graph."""
        columns = locate_sorted(matrix.indices.astype(np.int64), self.targets)
        is_target = columns >= 0
        row_starts = np.append(0, np.cumsum(is_target))[matrix.indptr]
        shape = matrix.shape[0], len(self.targets)
        return csr_array((matrix.data[is_target], columns[is_target], row_starts), shape=shape)

    def scorer(self, options: GuideOptions, queries: csr_array, barred: csr_array | None = None) -> PathRank:
        """Return the exact solver for these queries. `barred` has the targets that each must not get."""
        settings = {
            name: getattr(options, name) for name in ("restart", "trans", "path", "tolerance", "max_iterations")
        }
        return pathrank(self.graph, self.guides, queries, targets=self.targets, barred=barred, **settings)


def read_walked_graph(
    run: Run, reader: GraphReader, guides: Sequence[str], further: Sequence[MetaPath] = ()
) -> WalkedGraph:
    """Read every relationship and the guides' hops. The hops of `further` paths are read too, but not walked."""
    paths = [run.resolve_plain(reader, guide, pruning=True) for guide in guides]
    targets = {path.target.label for path in paths}
    if len(targets) > 1:
        raise UsageError(f"The guides end at {' and '.join(sorted(targets))}. All must end at what is recommended.")
    whole = run.weighted(reader, reader.schema.type_hops())
    reader.read([*whole, *(hop for path in [*paths, *further] for hop in path.hops)])
    edges = reader.take_edges()
    for path in paths:
        require_instance(reader.schema, path, Network({hop.forward(): edges[hop.forward()] for hop in path.hops}, {}))
    ends = {label: reader.matching(Place(label)) for label in {paths[0].source.label, *targets}}
    return WalkedGraph(paths, whole, edges, ends)
