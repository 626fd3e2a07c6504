"""`hin cluster`: HeProjI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.references import resolve_property
from hin_neo4j.paths.trees import chosen_labels, separate_parts
from hin_neo4j.results.clusters import Clustering
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import ParallelOptions
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers import heproji as solver
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.solvers.heproji.projection import Pair
from hin_neo4j.solvers.heproji.search import AGREEING, MOST_CLUSTERS, most_groups
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.read.network import Network
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.outlook import Outlook
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.declared import Option

_BYTES_PER_MEMBERSHIP = 80  # of one start: a node and a cluster, in all the arrays of a pass
_BYTES_PER_GROUP = 40  # the same for the small groups of a consensus
_NEARLY_ALL = 0.9
_START = 7e-7  # seconds, for each relationship and cluster
_USUAL_WORK = 8  # in clusters, where k is to be chosen


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(ParallelOptions):
    """Put nodes of every label into shared clusters, and rank them within each (HeProjI).

    Example: hin cluster --k 4 --write community
    """

    k: Annotated[
        int | None,
        Option(f"The number of clusters. By default chosen, up to {MOST_CLUSTERS}.", at_least=2, at_most=1000),
    ] = None
    labels: Annotated[str | Sequence[str], Option("The labels to use, as A,B,C. By default all.")] = ()
    sequence: Annotated[str | Sequence[str], Option("The pivotal labels in order, as A,B. By default the hubs.")] = ()
    importance: Annotated[str | None, Option("Weight the ranks by this Label.property, such as Paper.citations.")] = (
        None
    )
    seed: Annotated[int, Option("One seed gives one result.", at_least=0, below=2**63)] = 0
    starts: Annotated[int, Option("How many starts to try.", at_least=1, at_most=1000)] = solver.STARTS
    smoothing: Annotated[float, Option("The cluster's share, against the whole network's.", above=0, at_most=1)] = (
        solver.SMOOTHING
    )
    inherit: Annotated[float, Option("What a pivot takes over from a neighbouring pivot.", at_least=0, at_most=1)] = (
        solver.INHERIT
    )
    inherit_pair: Annotated[
        str | Sequence[str], Option("--inherit for one pair of pivots, as Gene,Compound=0.7: Compound takes from Gene.")
    ] = ()
    tolerance: Annotated[float, Option("Stop when a membership's mean L1 change is below this.", above=0, below=1)] = (
        solver.TOLERANCE
    )


@dataclass(frozen=True)
class ClusterInput:
    hops: list[Hop]
    network: Network
    nodes: dict[str, Nodes]
    totals: dict[str, int]  # of every chosen label
    sequence: list[str]
    importance: tuple[str, Vector] | None
    inherit_pairs: dict[Pair, float]


@task(ClusterOptions)
def cluster(session: Session, options: ClusterOptions) -> Clustering:
    run = Run(session, "cluster", options)
    with runner_for(options.scheduler) as runner:
        given = run.read(lambda reader: read_for_cluster(run, reader, options))
        sizes = list(map(len, given.nodes.values()))
        each = max(
            _BYTES_PER_MEMBERSHIP * ((options.k or MOST_CLUSTERS) + 1) * sum(sizes),
            _BYTES_PER_GROUP * most_groups(options.k) * max(sizes),
        )
        run.budget.require(each * (thread_count() + 1), f"Finding {options.k or 'the'} clusters")
        with run.solving():
            fit = solver.heproji(
                ((hop.source.label, hop.target.label, given.network.take(hop)) for hop in given.hops),
                options.k,
                sequence=given.sequence,
                importance=given.importance,
                inherit_pairs=given.inherit_pairs,
                runner=runner,
                **{
                    name: getattr(options, name)
                    for name in ("smoothing", "inherit", "starts", "seed", "tolerance", "max_iterations")
                },
            )
    assigned = {label: int(np.count_nonzero(own >= 0)) for label, own in fit.clusters.items()}
    unassigned = {label: rest for label, total in given.totals.items() if (rest := total - assigned.get(label, 0)) > 0}
    if unassigned:
        which = listing((f"{count:,} {label}" for label, count in unassigned.items()), 12)
        run.notes.append(f"Unassigned, for want of a relationship: {which}.")
    run.options = replace(options, k=fit.k)  # so that a refresh keeps it
    run.notes += _notes(fit, chosen=options.k is None)
    return Clustering(run.facts("heproji", [], [], fit.convergence), fit, given.nodes, unassigned)


def _notes(fit: solver.HeProjI, chosen: bool) -> list[str]:
    notes, pivot = [], next(iter(fit.sequence))
    if chosen:
        limit = " That is the most it tries: a larger --k may fit better." * (fit.k == MOST_CLUSTERS)
        notes.append(f"Chose {fit.k} clusters: more add next to nothing to the modularity. --k sets another.{limit}")
    if (agreement := fit.search.agreement) is not None and agreement < AGREEING:
        kept = "a consensus of many small groups" if fit.search.by_consensus else "only the likeliest start's"
        notes.append(
            f"The starts disagree (NMI {agreement:.2f}), so these clusters are {kept}. Another --seed may give "
            "others: compare a few, or try another --k."
        )
    own = fit.clusters[pivot]
    if (share := np.bincount(own[own >= 0]).max() / np.count_nonzero(own >= 0)) > _NEARLY_ALL:
        notes.append(
            f"One cluster holds {share:.0%} of the {pivot} nodes. The others may be small detached parts of the "
            "graph. Try a larger --k, or other --labels."
        )
    return notes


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
        reader.outlook = Outlook(work, "Fewer --starts or --labels, or --scheduler, would shorten it.")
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
