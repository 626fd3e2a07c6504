"""What `hin cluster` reads from the graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.references import resolve_property
from hin_neo4j.paths.trees import chosen_labels, separate_parts
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.heproji.links import LabelPair
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.network import Network
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.time_estimate import TimeEstimate

_SECONDS_PER_START = 7e-7  # for each relationship and cluster
_CLUSTERS_WITHOUT_K = 8  # choosing k usually takes as long as finding this many clusters


@dataclass(frozen=True)
class ClusterInput:
    """Everything that a clustering needs of the graph."""

    hops: list[Hop]
    network: Network
    nodes: dict[str, Nodes]  # by label, the nodes that have a relationship
    node_counts: dict[str, int]  # of every chosen label, with or without relationships
    sequence: list[str]  # the pivots of --sequence; empty if the solver is to choose them
    importance: tuple[str, Vector] | None  # the label of --importance, and a value for each of its nodes
    inherit_pairs: dict[LabelPair, float]


def read_for_cluster(run: Run, reader: GraphReader, options: ClusterOptions) -> ClusterInput:
    """Read every hop among the chosen labels, and the nodes on those hops."""
    schema = reader.schema
    labels = chosen_labels(schema, options.labels)
    schema.kinds.require_apart(labels)
    if not options.labels:
        reader.notes += schema.kinds.choices()
    hops = run.weighted(reader, schema.hops(labels))
    linked_labels = _linked_labels(reader, labels, hops)
    sequence = chosen_labels(schema, options.sequence) if options.sequence else []
    inherit_pairs = dict(_parse_inherit_pair(reader, text) for text in options.inherit_pair)

    if not options.scheduler:
        seconds = _SECONDS_PER_START * options.starts * (options.k or _CLUSTERS_WITHOUT_K)
        reader.time_estimate = TimeEstimate(seconds, "Fewer --starts or --labels, or --scheduler, would shorten it.")
    reader.read(hops)
    network = reader.network()
    nodes = {label: reader.nodes(label, network.nodes[label].ids) for label in linked_labels}
    importance = _read_importance(reader, options.importance, nodes) if options.importance else None
    node_counts = {label: schema.node_count(label) for label in labels}
    return ClusterInput(hops, network, nodes, node_counts, sequence, importance, inherit_pairs)


def _linked_labels(reader: GraphReader, labels: Sequence[str], hops: Sequence[Hop]) -> list[str]:
    """Return the labels that stand on a hop. They must form one connected schema."""
    on_hops = {place.label for hop in hops for place in (hop.source, hop.target)}
    linked = [label for label in labels if label in on_hops]
    parts = separate_parts(linked, hops)
    if not labels:
        raise UsageError(reader.schema.unknown_label(""))
    if not parts:
        raise UsageError(f"No relationship joins {listing(labels, 12)}.")
    if len(parts) > 1:
        choices = "".join(f"\n  --labels {','.join(part)}" for part in parts)
        raise UsageError(f"The schema falls into {len(parts)} separate parts. Cluster one at a time:{choices}")
    return linked


def _parse_inherit_pair(reader: GraphReader, text: str) -> tuple[LabelPair, float]:
    try:
        labels, number = text.rsplit("=", 1)
        giver, heir = labels.split(",")
        share = float(number)
    except ValueError as error:
        raise UsageError(f"--inherit-pair takes two labels and a share, as Gene,Compound=0.7, not {text!r}.") from error
    return (reader.schema.label(giver.strip()), reader.schema.label(heir.strip())), share


def _read_importance(reader: GraphReader, text: str, nodes: Mapping[str, Nodes]) -> tuple[str, Vector]:
    label, key = resolve_property(text, reader.schema, "--importance")
    if label not in nodes:
        raise UsageError(f"--importance names {label}, which is not among the clustered labels.")
    values = reader.values(label, nodes[label].ids, key)
    invalid = [
        position
        for position, value in enumerate(values)
        if value is not None and not (type(value) in (int, float) and 0 <= value < np.inf)
    ]
    if invalid:
        examples = listing((f"{nodes[label].name(position)} ({values[position]!r:.30})" for position in invalid), 3)
        raise UsageError(
            "--importance must be a finite number, 0 or more, "
            f"but is not on {counted(len(invalid), 'node')}: {examples}."
        )
    if missing := values.count(None):
        reader.notes.append(f"{counted(missing, 'node')} without {label}.{key} got an importance of 0.")
    return label, np.array([value or 0 for value in values], np.float64)
