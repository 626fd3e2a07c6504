"""What `hin cluster` reads from the graph."""

from dataclasses import dataclass

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.references import resolve_property
from hin_neo4j.paths.trees import chosen_labels, separate_parts
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.heproji.projection import Pair
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.network import Network
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.time_estimate import TimeEstimate

_START = 7e-7  # seconds, for each relationship and cluster
_USUAL_WORK = 8  # in clusters, where k is to be chosen


@dataclass(frozen=True)
class ClusterInput:
    hops: list[Hop]
    network: Network
    nodes: dict[str, Nodes]
    totals: dict[str, int]  # of every chosen label
    sequence: list[str]
    importance: tuple[str, Vector] | None
    inherit_pairs: dict[Pair, float]


def read_for_cluster(run: Run, reader: GraphReader, options: ClusterOptions) -> ClusterInput:
    schema = reader.schema
    labels = chosen_labels(schema, options.labels)
    schema.kinds.require_apart(labels)
    reader.notes += schema.kinds.choices() if not options.labels else []
    hops = run.weighted(reader, schema.hops(labels))
    joined = [label for label in labels if any(label in (hop.source.label, hop.target.label) for hop in hops)]
    parts = separate_parts(joined, hops)
    if not parts:
        raise UsageError(f"No relationship joins {listing(labels, 12)}." if labels else schema.unknown_label(""))
    if len(parts) > 1:
        choices = "".join(f"\n  --labels {','.join(part)}" for part in parts)
        raise UsageError(f"The schema falls into {len(parts)} separate parts. Cluster one at a time:{choices}")
    sequence = chosen_labels(schema, options.sequence) if options.sequence else []
    pairs = dict(_inherit_pair(reader, text) for text in options.inherit_pair)
    if not options.scheduler:
        work = _START * options.starts * (options.k or _USUAL_WORK)
        reader.time_estimate = TimeEstimate(work, "Fewer --starts or --labels, or --scheduler, would shorten it.")
    reader.read(hops)
    network = reader.network()
    nodes = {label: reader.nodes(label, network.nodes[label].ids) for label in joined}
    importance = _importance(reader, options.importance, nodes) if options.importance else None
    totals = {label: schema.node_count(label) for label in labels}
    return ClusterInput(hops, network, nodes, totals, sequence, importance, pairs)


def _inherit_pair(reader: GraphReader, text: str) -> tuple[Pair, float]:
    try:
        labels, theta = text.rsplit("=", 1)
        giver, heir = labels.split(",")
        share = float(theta)
    except ValueError:
        raise UsageError(f"--inherit-pair takes two labels and a share, as Gene,Compound=0.7, not {text!r}.") from None
    return (reader.schema.label(giver.strip()), reader.schema.label(heir.strip())), share


def _importance(reader: GraphReader, text: str, nodes: dict[str, Nodes]) -> tuple[str, Vector]:
    label, key = resolve_property(text, reader.schema, "--importance")
    if label not in nodes:
        raise UsageError(f"--importance names {label}, which is not among the clustered labels.")
    values = reader.values(label, nodes[label].ids, key)
    bad = [at for at, v in enumerate(values) if v is not None and not (type(v) in (int, float) and 0 <= v < np.inf)]
    if bad:
        shown = listing((f"{nodes[label].name(at)} ({values[at]!r:.30})" for at in bad), 3)
        raise UsageError(
            f"--importance must be a finite number, 0 or more, but is not on {counted(len(bad), 'node')}: {shown}."
        )
    if missing := values.count(None):
        reader.notes.append(f"{counted(missing, 'node')} without {label}.{key} got an importance of 0.")
    return label, np.array([value or 0 for value in values], np.float64)
