"""What `hin rank` reads from the graph."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import Mask, on_instances
from hin_neo4j.solvers.shards import Sharded, ShardStore
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.shards import ShardedNetwork, read_in_shards


@dataclass(frozen=True)
class RankInput:
    path: MetaPath
    network: ShardedNetwork
    hops: list[Sharded]
    masks: list[Mask] | None
    ends: list[Nodes]
    named: tuple[Mask, Mask] | None  # of the sources and the targets


def read_for_rank(run: Run, reader: GraphReader, options: RankOptions, shard_store: ShardStore) -> RankInput:
    path = run.resolve_plain(reader, options.path)
    if options.one_way and path.source.label != path.target.label:
        raise UsageError(f"--one-way needs one label at both ends, not {path.source.label} and {path.target.label}.")
    ends = list(dict.fromkeys([path.source.label, path.target.label]))
    asked = {text: reader.finder.find(text, ends) for text in options.named}
    network, walked, masks = read_in_shards(reader, path, shard_store), path, None
    if options.literal:
        walked = MetaPath.of(*(hop.unconstrained() for hop in path.hops))
        del network  # it only showed that the path has an instance
        network = read_in_shards(reader, walked, shard_store, {label: reader.matching(Place(label)) for label in ends})
        fitting = {place: reader.matching(place) for place in set(path.places)}
        masks = [np.isin(network.nodes[place.label].ids, fitting[place]) for place in path.places]
    labels = [path.source.label] if path.is_symmetric or options.one_way else [path.source.label, path.target.label]
    nodes = {label: reader.nodes(label, network.nodes[label].ids) for label in set(labels)}
    named = _named(asked, path, network) if asked else None
    return RankInput(path, network, network.matrices(walked), masks, [nodes[label] for label in labels], named)


def _named(asked: Mapping[str, NodeRef], path: MetaPath, network: ShardedNetwork) -> tuple[Mask, Mask]:
    kept, ids = on_instances(network.matrices(path)), np.array([node.id for node in asked.values()])
    sources, targets = network.nodes[path.source.label].ids, network.nodes[path.target.label].ids
    scored = np.isin(ids, sources[kept[0]]) | np.isin(ids, targets[kept[-1]])
    if off := [text for text, on in zip(asked, scored, strict=True) if not on]:
        raise UsageError(f"No instance of the path starts or ends at {listing(off)}, so the walk cannot restart there.")
    return np.isin(sources, ids), np.isin(targets, ids)
