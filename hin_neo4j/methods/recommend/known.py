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
    """Return the guide up to its first item, such as Customer-Order-Product, or None if that is all of it."""
    length = next(number for number, hop in enumerate(guide.hops, 1) if hop.target.label == guide.target.label)
    return MetaPath.of(*guide.hops[:length]) if length < len(guide.hops) else None


def direct_links(walked: WalkedGraph, model: WalkModel) -> csr_array:
    """Return a 1 for each two nodes that any relationship joins.

    A weight of 0 takes a relationship out of the walk, but its item is known all the same.
    """
    weightless = []
    for hop in walked.whole:
        edges = walked.edges[hop]
        if edges.weights is not None:
            weightless.append(Edges(edges.sources, edges.targets).take(edges.weights == 0))
    return csr_array((model.graph + flattened(weightless, model.nodes)).sign())


def steps_of(path: MetaPath, walked: WalkedGraph, model: WalkModel) -> list[csr_array]:
    """Return the path's hops as matrices among all nodes of the graph, without weights."""
    matrices = []
    for hop in path.hops:
        edges = walked.edges[hop] if hop in walked.edges else walked.edges[hop.reversed()].reversed()
        matrices.append(to_matrix(Edges(edges.sources, edges.targets), model.nodes, model.nodes, path))
    return matrices


def reached(starts: csr_array, steps: Sequence[csr_array], budget: Budget) -> csr_array:
    """Return, for each row of start nodes, a 1 at every node that these steps lead to."""
    for step in steps:
        row_starts = step.indptr[starts.indices]
        degrees = step.indptr[starts.indices + 1] - row_starts
        budget.require(_BYTES_PER_KNOWN * int(degrees.sum()), "Listing what each source knows (see --known)")
        if starts.shape[0] > 1:
            starts = (starts @ step).sign()
        else:  # a product would set up arrays as long as the graph, for one short row
            ends = np.unique(step.indices[gather_ranges(row_starts, degrees)])
            starts = csr_array((np.ones(len(ends)), ends, np.array([0, len(ends)], ends.dtype)), shape=starts.shape)
    return starts


def fill_with_popular(top: TopPairs, popularity: Vector, barred: csr_array | None, k: int) -> TopPairs:
    """Return each source's list, made up to k with the most popular targets that it may get. Those score 0."""
    assert barred is not None
    popular = top_indices(popularity)[: np.count_nonzero(popularity)]
    lengths = np.bincount(top.sources, minlength=barred.shape[0])
    unavailable = csr_array((np.ones(len(top.scores)), (top.sources, top.targets)), shape=barred.shape) + barred
    parts = [top]
    for source in np.flatnonzero(lengths < k).tolist():
        taken = unavailable.indices[unavailable.indptr[source] : unavailable.indptr[source + 1]]
        candidates = popular[: k + len(taken)]
        added = candidates[~np.isin(candidates, taken)][: k - lengths[source]]
        parts.append(TopPairs(np.full(len(added), source), added, np.zeros(len(added))))
    joined = TopPairs.join(parts)
    return joined.take(np.argsort(joined.sources, kind="stable"))
