"""What `hin recommend` reads from the graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.pairs import allowed_targets, onto_hop
from hin_neo4j.methods.recommend.known import first_stretch
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.recommend.walk_graph import WalkedGraph, read_walked_graph
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.pathrank import PathRank
from hin_neo4j.solvers.push import Push
from hin_neo4j.store.cache.cache import Kept
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.time_estimate import WALK, TimeEstimate

_PUSHING = 1e-5  # seconds a relationship, for every source


@dataclass(frozen=True)
class RecommendInput:
    kept: Kept[tuple[WalkedGraph, Nodes]]  # what all sources share: the graph, and the targets
    query: dict[NodeRef, float]  # with their weights; empty for every source
    owners: list[NodeRef]  # those of the query whose items count as known; the first one gets what is stored
    title: str | None
    sources: Nodes
    onto: Hop | None
    onto_edges: Edges | None
    known: list[MetaPath]  # beside the direct links or, from --known, in their place

    @property
    def walked(self) -> WalkedGraph:
        return self.kept.value[0]

    @property
    def targets(self) -> Nodes:
        return self.kept.value[1]


def read_for_recommend(run: Run, reader: GraphReader, options: RecommendOptions) -> RecommendInput:
    def resolved(texts: Sequence[str], *, pruning: bool) -> list[MetaPath]:
        key = ("paths", *texts, pruning, *options.weight, options.default_weight)
        return reader.kept(key, lambda: [run.resolve_plain(reader, text, pruning=pruning) for text in texts]).value

    def read_shared() -> tuple[WalkedGraph, Nodes]:
        walked = read_walked_graph(run, reader, options.guides, given_known)
        label = walked.paths[0].target.label
        listed = allowed_targets(reader, label, options.only) if options.only else walked.ends[label]
        return walked, reader.nodes(label, np.intersect1d(walked.ends[label], listed))

    starts = [path.source.label for path in resolved(options.guides, pruning=True)]
    query: dict[NodeRef, float] = {}
    for text, weight in zip_longest(options.named, np.ravel(options.from_weight).tolist(), fillvalue=1.0):
        query.setdefault(reader.finder.find(str(text), reader.schema.labels, starts[:1]), float(weight))
    if not (query or options.scheduler):
        exact = TimeEstimate(WALK * reader.schema.node_count(starts[0]), PathRank.shorter)
        reader.time_estimate = TimeEstimate(_PUSHING, Push.shorter) if options.approximate else exact
    given_known = resolved(options.known, pruning=False)
    reading = (options.guides, options.known, options.only, options.weight, options.default_weight)
    kept = reader.kept(("recommend", reading), read_shared)
    walked = kept.value[0]
    owners = [node for node in query if node.label == starts[0]] or list(query)
    source, target = owners[0].label if query else starts[0], walked.paths[0].target.label
    sources = reader.nodes(source, np.array([owners[0].id]) if query else walked.ends[source])
    names = [reader.nodes(node.label, np.array([node.id])).name(0) for node in query]
    onto = onto_hop(reader, options.onto, source, target) if options.onto else None
    onto_edges = Edges.join([edges for edges, _ in reader.chunks(onto)]) if onto else None
    for path in given_known:
        if (path.source.label, path.target.label) != (source, target):
            raise UsageError(f"--known must lead from {source} to {target}, as the recommendations do, unlike {path}.")
    stretches = (first_stretch(path) for path in walked.paths if path.source.label == source)
    known = given_known or list(dict.fromkeys(filter(None, stretches)))
    return RecommendInput(kept, query, owners, " + ".join(names) or None, sources, onto, onto_edges, known)
