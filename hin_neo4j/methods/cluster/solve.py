"""`hin cluster`: HeProjI."""

from dataclasses import replace

import numpy as np

from hin_neo4j.errors import listing
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.cluster.read import read_for_cluster
from hin_neo4j.results.clusters import Clustering
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers import heproji as solver
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.solvers.defaults import HEPROJI_MAX_CLUSTERS
from hin_neo4j.solvers.heproji.search import AGREEING, most_groups

_BYTES_PER_MEMBERSHIP = 80  # of one start: a node and a cluster, in all the arrays of a pass
_BYTES_PER_GROUP = 40  # the same for the small groups of a consensus
_NEARLY_ALL = 0.9


def cluster(session: Session, options: ClusterOptions) -> Clustering:
    run = Run(session, "cluster", options)
    with runner_for(options.scheduler) as runner:
        given = run.read(lambda reader: read_for_cluster(run, reader, options))
        sizes = list(map(len, given.nodes.values()))
        each = max(
            _BYTES_PER_MEMBERSHIP * ((options.k or HEPROJI_MAX_CLUSTERS) + 1) * sum(sizes),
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
    return Clustering(run.metadata("heproji", [], [], fit.convergence), fit, given.nodes, unassigned)


def _notes(fit: solver.HeProjI, chosen: bool) -> list[str]:
    notes, pivot = [], next(iter(fit.sequence))
    if chosen:
        limit = " That is the most it tries: a larger --k may fit better." * (fit.k == HEPROJI_MAX_CLUSTERS)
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
