"""What the reader of a clustering should know about it."""

from collections.abc import Mapping

import numpy as np

from hin_neo4j.errors import listing
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.solvers.defaults import HEPROJI_MAX_CLUSTERS
from hin_neo4j.solvers.heproji import HeProjI
from hin_neo4j.solvers.heproji.search import AGREEING
from hin_neo4j.solvers.matrices import Indices

_NEARLY_ALL = 0.9  # a cluster with more than this share of the nodes gets a note


def on_unassigned(
    unlinked: Mapping[str, int], in_small_clusters: Mapping[str, int], options: ClusterOptions
) -> list[str]:
    """Return a note for each cause for which some nodes have no cluster. The counts are by label."""
    causes = {
        "for want of a relationship" if options.path is None else "since no instance of the path ends there": unlinked,
        f"in clusters below --min-size {options.min_size}": in_small_clusters,
    }
    return [
        f"Unassigned, {cause}: {listing((f'{count:,} {label}' for label, count in counts.items()), 12)}."
        for cause, counts in causes.items()
        if counts
    ]


def on_communities(sizes: Indices, options: ClusterOptions) -> list[str]:
    """Return the notes on a run of Louvain or components, whose clusters have so many listed nodes."""
    largest = int(sizes.max(initial=0))
    if largest < options.min_size:
        return [f"No cluster is left: the largest has only {largest:,} of the listed nodes."]
    if largest <= _NEARLY_ALL * sizes.sum():
        return []
    advice = "A higher --resolution may split it."
    if options.method == "components":
        advice = "One much-shared node is enough for that. Leave it out with a condition, or try --method louvain."
    return [f"One cluster holds {largest / sizes.sum():.0%} of the listed nodes. {advice}"]


def on_heproji(fit: HeProjI, options: ClusterOptions) -> list[str]:
    """Return the notes on how k was chosen, on starts that disagree, and on one giant cluster."""
    notes = [] if options.k else [_on_choice_of_k(fit)]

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
            "the graph. Try a larger --k, other --labels, or --method louvain."
        )
    return notes


def _on_choice_of_k(fit: HeProjI) -> str:
    """The note speaks only of the numbers that were scored."""
    scored = list(fit.modularities)
    if len(scored) < 2:
        reason = ", having found no other number to compare that with"
    elif scored == list(range(scored[0], scored[-1] + 1)):
        reason = f", by the modularity of {scored[0]} to {scored[-1]}"
    else:
        reason = f", by the modularity of {listing(map(str, scored), len(scored))}"
    note = f"Chose {fit.k} clusters{reason}. --k sets another."
    if fit.k == HEPROJI_MAX_CLUSTERS:
        note += " That is the most it tries: a larger --k may fit better."
    return f"{note} For many small communities, try --method louvain."
