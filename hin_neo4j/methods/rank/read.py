"""What `hin rank` reads from the graph."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import Mask, Vector, on_instances
from hin_neo4j.solvers.shards import Sharded, ShardStore
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.shards import ShardedNetwork, read_in_shards


@dataclass(frozen=True)
class RankInput:
    """Everything that a ranking needs of the graph."""

    path: MetaPath
    network: ShardedNetwork
    hops: list[Sharded]  # a matrix for each hop of the path
    masks: list[Mask] | None  # with --literal, the nodes that meet each place's condition
    ends: list[Nodes]  # the sources and, if they get a list of their own, the targets
    restart_weights: tuple[Vector, Vector] | None  # with --from, of the sources and of the targets


def read_for_rank(
    run: Run, reader: GraphReader, options: RankOptions, shard_store: ShardStore | None = None
) -> RankInput:
    """Read the path's hops, and the nodes at its ends. The hops go to `shard_store`, by default in this process."""
    shard_store = shard_store or ShardStore()
    path = run.resolve_plain(reader, options.path)
    source, target = path.source.label, path.target.label
    listed = listed_labels(path, options)
    end_labels = list(dict.fromkeys([source, target]))
    from_nodes = {text: reader.finder.find(text, end_labels) for text in options.named}

    network = read_in_shards(reader, path, shard_store)
    if options.literal:
        # The paper normalises whole hops, applies the conditions afterwards, and restarts over whole labels.
        del network  # it only showed that the path has an instance
        whole_path = without_conditions(path)
        whole_labels = {label: reader.matching(Place(label)) for label in end_labels}
        network = read_in_shards(reader, whole_path, shard_store, whole_labels)
        hops = network.matrices(whole_path)
        masks = _condition_masks(reader, path, network)
    else:
        hops = network.matrices(path)
        masks = None

    nodes = {label: reader.nodes(label, network.nodes[label].ids) for label in set(listed)}
    restart_weights = _restart_weights(options, from_nodes, path, network) if from_nodes else None
    return RankInput(path, network, hops, masks, [nodes[label] for label in listed], restart_weights)


def listed_labels(path: MetaPath, options: RankOptions) -> list[str]:
    """Return the label of each end that gets a list: the source's and, unless they share one, the target's."""
    source, target = path.source.label, path.target.label
    if options.one_way and source != target:
        raise UsageError(f"--one-way needs one label at both ends, not {source} and {target}.")
    return [source] if path.is_symmetric or options.one_way else [source, target]


def without_conditions(path: MetaPath) -> MetaPath:
    """Return the path with every hop unconstrained."""
    return MetaPath.of(*(hop.unconstrained() for hop in path.hops))


def _condition_masks(reader: GraphReader, path: MetaPath, network: ShardedNetwork) -> list[Mask]:
    matching = {place: reader.matching(place) for place in set(path.places)}
    return [np.isin(network.nodes[place.label].ids, matching[place]) for place in path.places]


def _restart_weights(
    options: RankOptions, from_nodes: Mapping[str, NodeRef], path: MetaPath, network: ShardedNetwork
) -> tuple[Vector, Vector]:
    """Weigh the nodes of --from among the sources and among the targets. Each must start or end an instance."""
    ids = np.array([node.id for node in from_nodes.values()])
    sources = network.nodes[path.source.label].ids
    targets = network.nodes[path.target.label].ids
    on_instance = on_instances(network.matrices(path))
    is_scored = np.isin(ids, sources[on_instance[0]]) | np.isin(ids, targets[on_instance[-1]])
    unscored = [text for text, scored in zip(from_nodes, is_scored, strict=True) if not scored]
    if unscored:
        raise UsageError(
            f"No instance of the path starts or ends at {listing(unscored)}, so the walk cannot restart there."
        )
    weights: dict[int, float] = {}
    for text, weight in zip(options.named, options.from_weights, strict=True):
        weights.setdefault(from_nodes[text].id, weight)  # a node that is named twice counts once
    with_zero = np.array([*weights.values(), 0.0])  # which the -1 of any other node picks
    named_ids = np.array(list(weights))
    return with_zero[locate(sources, named_ids)], with_zero[locate(targets, named_ids)]
