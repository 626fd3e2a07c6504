"""What a source knows already, and so is not recommended; and what fills a list that is left too short."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.recommend.walk_graph import WalkedGraph, WalkModel
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.solvers.matrices import Vector, gather_ranges, top_indices
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.read.network import Edges, flattened, to_matrix
from hin_neo4j.support.memory import Budget

_BYTES_PER_KNOWN = 40


def first_stretch(guide: MetaPath) -> MetaPath | None:
    """The guide up to its first item, such as Customer-Order-Product. None if that is all of it."""
    first = next(at for at, hop in enumerate(guide.hops, 1) if hop.target.label == guide.target.label)
    return MetaPath.of(*guide.hops[:first]) if first < len(guide.hops) else None


# A weight of 0 takes a relationship out of the walk, but its item is known all the same.


def direct_links(walked: WalkedGraph, model: WalkModel) -> csr_array:
    weightless = (
        Edges(edges.sources, edges.targets).take(edges.weights == 0)
        for edges in map(walked.edges.__getitem__, walked.whole)
        if edges.weights is not None
    )
    return csr_array((model.graph + flattened(weightless, model.nodes)).sign())


def steps_of(path: MetaPath, walked: WalkedGraph, model: WalkModel) -> list[csr_array]:
    """The path's hops among all nodes of the graph, without weights."""
    read = (walked.edges[hop] if hop in walked.edges else walked.edges[hop.reversed()].reversed() for hop in path.hops)
    return [to_matrix(Edges(edges.sources, edges.targets), model.nodes, model.nodes, path) for edges in read]


def reached(starts: csr_array, steps: Sequence[csr_array], budget: Budget) -> csr_array:
    for step in steps:
        firsts, counts = step.indptr[starts.indices], step.indptr[starts.indices + 1] - step.indptr[starts.indices]
        budget.require(_BYTES_PER_KNOWN * int(counts.sum()), "Listing what each source knows (see --known)")
        if starts.shape[0] > 1:
            starts = (starts @ step).sign()
        else:  # a product sets up arrays as long as the graph
            ends = np.unique(step.indices[gather_ranges(firsts, counts)])
            starts = csr_array((np.ones(len(ends)), ends, np.array([0, len(ends)], ends.dtype)), shape=starts.shape)
    return starts


def filled(found: TopPairs, popularity: Vector, barred: csr_array | None, k: int) -> TopPairs:
    """Each source's list, made up to k with the most popular targets that it may get. Those score 0."""
    assert barred is not None
    popular = top_indices(popularity)[: np.count_nonzero(popularity)]
    counts = np.bincount(found.sources, minlength=barred.shape[0])
    listed = csr_array((np.ones(len(found.scores)), (found.sources, found.targets)), shape=barred.shape) + barred
    parts = [found]
    for source in np.flatnonzero(counts < k).tolist():
        taken = listed.indices[listed.indptr[source] : listed.indptr[source + 1]]
        best = popular[: k + len(taken)]
        added = best[~np.isin(best, taken)][: k - counts[source]]
        parts.append(TopPairs(np.full(len(added), source), added, np.zeros(len(added))))
    joined = TopPairs.join(parts)
    return joined.take(np.argsort(joined.sources, kind="stable"))
