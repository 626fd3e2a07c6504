"""What `hin recommend` reads from the graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.pairs import allowed_targets, chosen_sources, onto_hop
from hin_neo4j.methods.recommend.known import first_stretch
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.recommend.walk_graph import WalkedGraph, read_walked_graph
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.pathrank import PathRank
from hin_neo4j.solvers.push import Push
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import Cached, GraphReader
from hin_neo4j.store.read.time_estimate import WALK, TimeEstimate

_PUSH_SECONDS = 1e-5  # for each relationship, to push from every source


class SharedGraph(NamedTuple):
    """What the recommendations for all sources share."""

    walked: WalkedGraph
    targets: Nodes


@dataclass(frozen=True)
class RecommendInput:
    """The graph to walk, where the walks start, and what they must not recommend."""

    shared: Cached[SharedGraph]
    query: dict[NodeRef, float]  # the nodes of --from, with their weights; empty for every source
    owners: list[NodeRef]  # those of the query whose items count as known; the first one gets what is stored
    title: str | None  # the query's names
    sources: Nodes
    onto: Hop | None
    onto_edges: Edges | None
    known: list[MetaPath]  # the paths to known items: beside the direct links or, from --known, in their place

    @property
    def walked(self) -> WalkedGraph:
        """Every relationship, and the guides' hops."""
        return self.shared.value.walked

    @property
    def targets(self) -> Nodes:
        """The nodes that may be recommended."""
        return self.shared.value.targets


@dataclass(frozen=True)
class _PathsKey(CacheKey[list[MetaPath]]):
    texts: Sequence[str]
    pruning: bool
    weight: Sequence[str]
    half_life: Sequence[str]
    default_weight: float | None


@dataclass(frozen=True)
class _SharedGraphKey(CacheKey[SharedGraph]):
    guides: tuple[MetaPath, ...]
    known: tuple[MetaPath, ...]
    only: str | None
    weight: Sequence[str]
    half_life: Sequence[str]
    default_weight: float | None


def read_for_recommend(run: Run, reader: GraphReader, options: RecommendOptions) -> RecommendInput:
    """Read the whole graph and the guides' hops, and find the nodes of `--from`."""
    guides = _resolve(run, reader, options.guides, pruning=True)
    start, target = guides[0].source.label, guides[0].target.label
    query = _find_query(reader, options, start)
    chosen = None if query else chosen_sources(reader, start, options)
    if not (query or options.scheduler):
        source_count = reader.schema.node_count(start) if chosen is None else len(chosen)
        reader.time_estimate = _time_for_sources(options, source_count)
    known = _resolve(run, reader, options.known, pruning=False)

    def read_shared() -> SharedGraph:
        walked = read_walked_graph(run, reader, options.guides, known)
        allowed = allowed_targets(reader, target, options.only) if options.only else walked.ends[target]
        return SharedGraph(walked, reader.nodes(target, np.intersect1d(walked.ends[target], allowed)))

    key = _SharedGraphKey(
        tuple(guides), tuple(known), options.only, options.weight, options.half_life, options.default_weight
    )
    shared = reader.cached(key, read_shared)

    owners = [node for node in query if node.label == start] or list(query)
    source = owners[0].label if query else start
    source_ids = np.array([owners[0].id]) if query else shared.value.walked.ends[source]
    sources = reader.nodes(source, source_ids if chosen is None else np.intersect1d(source_ids, chosen))
    title = " + ".join(map(reader.name_of, query)) or None
    onto = onto_hop(reader, options.onto, source, target) if options.onto else None
    onto_edges = reader.edges_with(onto)[0] if onto else None
    known = _paths_to_known_items(known, guides, source, target)
    return RecommendInput(shared, query, owners, title, sources, onto, onto_edges, known)


def _resolve(run: Run, reader: GraphReader, texts: Sequence[str], *, pruning: bool) -> list[MetaPath]:
    def resolve() -> list[MetaPath]:
        paths = [run.resolve_plain(reader, text, pruning=pruning) for text in texts]
        reader.log.hops.update(hop for path in paths for hop in path.hops)  # their names must still exist
        return paths

    return reader.cached(
        _PathsKey(texts, pruning, run.options.weight, run.options.half_life, run.options.default_weight), resolve
    ).value


def _find_query(reader: GraphReader, options: RecommendOptions, preferred_label: str) -> dict[NodeRef, float]:
    query: dict[NodeRef, float] = {}
    for text, weight in zip(options.named, options.from_weights, strict=True):
        node = reader.finder.find(text, reader.schema.labels, [preferred_label])
        query.setdefault(node, weight)
    return query


def _time_for_sources(options: RecommendOptions, count: int) -> TimeEstimate:
    if options.approximate:
        return TimeEstimate(_PUSH_SECONDS, Push.shorter)
    return TimeEstimate(WALK * count, PathRank.shorter)


def _paths_to_known_items(known: list[MetaPath], guides: list[MetaPath], source: str, target: str) -> list[MetaPath]:
    """Return the paths of `--known` or, without any, each guide up to its first item."""
    for path in known:
        if (path.source.label, path.target.label) != (source, target):
            raise UsageError(f"--known must lead from {source} to {target}, as the recommendations do, unlike {path}.")
    prefixes = (first_stretch(guide) for guide in guides if guide.source.label == source)
    return known or list(dict.fromkeys(filter(None, prefixes)))
