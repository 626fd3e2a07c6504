"""What `hin cluster` reads from the graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import resolve_property
from hin_neo4j.paths.trees import chosen_labels, separate_parts
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.heproji.links import LabelPair
from hin_neo4j.solvers.matrices import Mask, Vector, on_instances
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering
from hin_neo4j.store.read.network import Network
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.time_estimate import TimeEstimate

# Seconds of solving, for each relationship.
_SECONDS_PER_START = 7e-7  # of HeProjI, and for each cluster too
_SECONDS_OF_LOUVAIN = 3e-6
_CLUSTERS_WITHOUT_K = 8  # choosing k usually takes as long as finding this many clusters


@dataclass(frozen=True)
class ClusteredHops:
    """The relationships that are clustered: those on a path's instances, or all among some labels."""

    hops: list[Hop]
    network: Network
    path: MetaPath | None
    on_instances: list[Mask] | None  # with a path, the nodes of each place that lie on a complete instance
    listed_ids: dict[str, Ids]  # by label, the nodes that a result may list: the path's ends, or all that are linked


@dataclass(frozen=True)
class ClusterInput:
    """Everything that a clustering needs of the graph."""

    graph: ClusteredHops
    nodes: dict[str, Nodes]  # those that may be listed, each under one single label
    unlisted: dict[str, int]  # by label, how many others there are
    sequence: list[str]  # the pivots of --sequence; empty if the solver is to choose them
    importance: tuple[str, Vector] | None  # the label of --importance, and a value for each of its nodes
    inherit_pairs: dict[LabelPair, float]


def read_for_cluster(run: Run, reader: GraphReader, options: ClusterOptions) -> ClusterInput:
    """Read the hops that are clustered, the nodes that are listed, and what HeProjI's options name."""
    schema = reader.schema
    sequence = chosen_labels(schema, options.sequence) if options.sequence else []
    inherit_pairs = dict(_parse_inherit_pair(reader, text) for text in options.inherit_pair)
    reader.time_estimate = _time_estimate(options)
    graph = read_hops(run, reader, options)
    nodes = _read_listed_nodes(reader, graph.listed_ids)
    importance = _read_importance(reader, options.importance, graph.network) if options.importance else None
    unlisted = {label: schema.node_count(label) - len(ids) for label, ids in graph.listed_ids.items()}
    return ClusterInput(graph, nodes, unlisted, sequence, importance, inherit_pairs)


def read_hops(run: Run, reader: GraphReader, options: ClusterOptions) -> ClusteredHops:
    """Read the path's hops or, without a path, every hop among the chosen labels."""
    if options.path is None:
        return _read_among_labels(run, reader, options)
    path = run.resolve_plain(reader, options.path)
    if options.method == "heproji":
        _require_labels_apart(reader, path)
    network = reader.read_paths(path)
    masks = on_instances(network.matrices(path))
    listed_ids: dict[str, Ids] = {}
    for end, mask in ((path.source, masks[0]), (path.target, masks[-1])):
        at_this_end = network.nodes[end.label].ids[mask]
        listed_ids[end.label] = Numbering([listed_ids.get(end.label, NO_IDS), at_this_end]).ids
    return ClusteredHops(list(path.hops), network, path, masks, listed_ids)


def _require_labels_apart(reader: GraphReader, path: MetaPath) -> None:
    if overlaps := reader.schema.kinds.overlaps({place.label for place in path.places}):
        raise UsageError(
            f"{' and '.join(overlaps[0])} share nodes, which HeProjI would count twice. Write the same label at "
            "each of those places, or use --method louvain."
        )


def _read_among_labels(run: Run, reader: GraphReader, options: ClusterOptions) -> ClusteredHops:
    schema = reader.schema
    labels = chosen_labels(schema, options.labels)
    schema.kinds.require_apart(labels)
    if not options.labels:
        reader.notes += schema.kinds.choices()
    hops = run.weighted(reader, schema.hops(labels))
    if not labels:
        raise UsageError(schema.unknown_label(""))
    if not hops:
        raise UsageError(f"No relationship joins {listing(labels, 12)}.")
    if options.method == "heproji":
        _require_connected_schema(labels, hops)
    reader.read(hops)
    network = reader.network()
    listed_ids = {label: network.nodes[label].ids if label in network.nodes else NO_IDS for label in labels}
    return ClusteredHops(hops, network, None, None, listed_ids)


def _require_connected_schema(labels: Sequence[str], hops: Sequence[Hop]) -> None:
    on_hops = {place.label for hop in hops for place in (hop.source, hop.target)}
    parts = separate_parts([label for label in labels if label in on_hops], hops)
    if len(parts) > 1:
        choices = "".join(f"\n  --labels {','.join(part)}" for part in parts)
        raise UsageError(f"The schema falls into {len(parts)} separate parts. Cluster one at a time:{choices}")


def _time_estimate(options: ClusterOptions) -> TimeEstimate:
    if options.method == "louvain":
        return TimeEstimate(_SECONDS_OF_LOUVAIN)
    if options.method == "heproji" and not options.scheduler:
        seconds = _SECONDS_PER_START * options.starts * (options.k or _CLUSTERS_WITHOUT_K)
        return TimeEstimate(seconds, "Fewer --starts or --labels, or --scheduler, would shorten it.")
    return TimeEstimate()


def _read_listed_nodes(reader: GraphReader, listed_ids: dict[str, Ids]) -> dict[str, Nodes]:
    """Return the nodes by single label. One that stands at both ends of a path, under two labels, is taken once."""
    by_label: dict[str, Nodes] = {}
    seen = NO_IDS
    for label, ids in listed_ids.items():
        if len(ids):
            for _, nodes in reader.nodes(label, ids[~np.isin(ids, seen)]).by_label():
                by_label[nodes.label] = by_label[nodes.label].join(nodes) if nodes.label in by_label else nodes
            seen = np.concatenate([seen, ids])
    return by_label


def _parse_inherit_pair(reader: GraphReader, text: str) -> tuple[LabelPair, float]:
    try:
        labels, number = text.rsplit("=", 1)
        giver, heir = labels.split(",")
        share = float(number)
    except ValueError as error:
        raise UsageError(f"--inherit-pair takes two labels and a share, as Gene,Compound=0.7, not {text!r}.") from error
    return (reader.schema.label(giver.strip()), reader.schema.label(heir.strip())), share


def _read_importance(reader: GraphReader, text: str, network: Network) -> tuple[str, Vector]:
    label, key = resolve_property(text, reader.schema, "--importance")
    if label not in network.nodes:
        raise UsageError(f"--importance names {label}, which is not among the clustered labels.")
    ids = network.nodes[label].ids
    values = reader.values(label, ids, key)
    invalid = [
        position
        for position, value in enumerate(values)
        if value is not None and not (type(value) in (int, float) and 0 <= value < np.inf)
    ]
    if invalid:
        shown = reader.nodes(label, ids[invalid])
        examples = listing((f"{shown.name(row)} ({values[position]!r:.30})" for row, position in enumerate(invalid)), 3)
        raise UsageError(
            "--importance must be a finite number, 0 or more, "
            f"but is not on {counted(len(invalid), 'node')}: {examples}."
        )
    if missing := values.count(None):
        reader.notes.append(f"{counted(missing, 'node')} without {label}.{key} got an importance of 0.")
    return label, np.array([value or 0 for value in values], np.float64)
