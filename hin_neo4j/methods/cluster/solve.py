"""The entry point of `hin cluster`: HeProjI."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hin_neo4j.errors import listing
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.read import ClusterInput, read_for_cluster
from hin_neo4j.results.clusters import Clustering
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.blocks import Runner, thread_count
from hin_neo4j.solvers.defaults import HEPROJI_MAX_CLUSTERS
from hin_neo4j.solvers.heproji import HeProjI, heproji
from hin_neo4j.solvers.heproji.consensus import most_groups
from hin_neo4j.solvers.heproji.search import AGREEING, TYPICAL_K
from hin_neo4j.support.memory import Budget

_BYTES_PER_MEMBERSHIP = 80  # for a node and a cluster, in all the arrays of one start's pass
_BYTES_PER_GROUP = 40  # the same for the small groups of a consensus
_NEARLY_ALL = 0.9  # a cluster with more than this share of the first pivot's nodes gets a note


def cluster(session: Session, options: ClusterOptions) -> Clustering:
    """Put the nodes of every chosen label into shared clusters, and rank them within each."""
    run = Run(session, "cluster", options)
    with runner_for(options.scheduler) as runner:
        inputs = run.read(lambda reader: read_for_cluster(run, reader, options))
        _require_memory(inputs, options, run.budget)
        with run.solving():
            fit = solve(inputs, options, runner)
    run.options = replace(options, k=fit.k)  # so that a refresh keeps the k that was chosen
    unassigned = _count_unassigned(inputs, fit)
    run.notes += _notes(options, fit, unassigned)
    return Clustering(run.metadata("heproji", [], [], fit.convergence), fit, inputs.nodes, unassigned)


def solve(inputs: ClusterInput, options: ClusterOptions, runner: Runner) -> HeProjI:
    """Run HeProjI on what was read. This takes the matrices out of `inputs.network`, to save memory."""
    return heproji(
        ((hop.source.label, hop.target.label, inputs.network.take(hop)) for hop in inputs.hops),
        options.k,
        sequence=inputs.sequence,
        importance=inputs.importance,
        inherit_pairs=inputs.inherit_pairs,
        smoothing=options.smoothing,
        inherit=options.inherit,
        starts=options.starts,
        seed=options.seed,
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
        runner=runner,
    )


def _require_memory(inputs: ClusterInput, options: ClusterOptions, budget: Budget) -> None:
    sizes = [len(nodes) for nodes in inputs.nodes.values()]
    for_memberships = _BYTES_PER_MEMBERSHIP * ((options.k or HEPROJI_MAX_CLUSTERS) + 1) * sum(sizes)
    for_consensus = _BYTES_PER_GROUP * most_groups(options.k or TYPICAL_K) * max(sizes)
    per_start = max(for_memberships, for_consensus)
    budget.require(per_start * (thread_count() + 1), f"Finding {options.k or 'the'} clusters")


def _count_unassigned(inputs: ClusterInput, fit: HeProjI) -> dict[str, int]:
    assigned = {label: int(np.count_nonzero(clusters >= 0)) for label, clusters in fit.clusters.items()}
    unassigned = {label: count - assigned.get(label, 0) for label, count in inputs.node_counts.items()}
    return {label: count for label, count in unassigned.items() if count > 0}


def _notes(options: ClusterOptions, fit: HeProjI, unassigned: Mapping[str, int]) -> list[str]:
    notes = []
    if unassigned:
        counts = listing((f"{count:,} {label}" for label, count in unassigned.items()), 12)
        notes.append(f"Unassigned, for want of a relationship: {counts}.")

    if options.k is None:
        note = f"Chose {fit.k} clusters: more add next to nothing to the modularity. --k sets another."
        if fit.k == HEPROJI_MAX_CLUSTERS:
            note += " That is the most it tries: a larger --k may fit better."
        notes.append(note)

    agreement = fit.search.agreement
    if agreement is not None and agreement < AGREEING:
        origin = "a consensus of many small groups" if fit.search.by_consensus else "only the likeliest start's"
        notes.append(
            f"The starts disagree (NMI {agreement:.2f}), so these clusters are {origin}. Another --seed may give "
            "others: compare a few, or try another --k."
        )

    pivot = next(iter(fit.sequence))
    clusters = fit.clusters[pivot]
    sizes = np.bincount(clusters[clusters >= 0])
    largest_share = sizes.max() / sizes.sum()
    if largest_share > _NEARLY_ALL:
        notes.append(
            f"One cluster holds {largest_share:.0%} of the {pivot} nodes. The others may be small detached parts of "
            "the graph. Try a larger --k, or other --labels."
        )
    return notes
