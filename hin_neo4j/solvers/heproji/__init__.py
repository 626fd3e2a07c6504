"""HeProjI clusters the nodes of every label together, and ranks them within each cluster."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import Runner, on_threads
from hin_neo4j.solvers.defaults import (
    HEPROJI_INHERIT,
    HEPROJI_SMOOTHING,
    HEPROJI_STARTS,
    HEPROJI_TOLERANCE,
    MAX_ITERATIONS,
)
from hin_neo4j.solvers.heproji.projection import Links, Pair, Projection, State, default_sequence, spreading
from hin_neo4j.solvers.heproji.search import SearchSummary, best_state, choose_k
from hin_neo4j.solvers.heproji.subnetwork import Block, by_column
from hin_neo4j.solvers.iteration import Convergence, iterate
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, as_matrix, diagonal, normalise_rows, submatrix
from hin_neo4j.support import progress

_PATIENCE = 50  # passes without a new lowest change, after which memberships are taken to swing


@dataclass(frozen=True)
class HeProjI:
    """By label. A node without relationships is in cluster -1, with zeros for the rest."""

    clusters: dict[Hashable, Indices]
    memberships: dict[Hashable, Block]  # each row sums to 1
    ranks: dict[Hashable, Block]  # each column sums to 1
    sequence: dict[Hashable, list[Hashable]]  # each pivot, with its supportive labels
    hubs: list[Hashable]  # the labels whose memberships come from their own subnetwork
    search: SearchSummary
    modularities: dict[int, float]  # by k, where that was chosen
    convergence: Convergence

    @property
    def k(self) -> int:
        return int(next(iter(self.ranks.values())).shape[1])

    @property
    def log_likelihoods(self) -> list[float]:
        return self.search.log_likelihoods

    def renumbered(self, order: Indices) -> "HeProjI":
        """With cluster order[n] as cluster n."""
        numbers = np.append(np.argsort(order), -1)
        return replace(
            self,
            clusters={label: numbers[own] for label, own in self.clusters.items()},
            memberships={label: own[:, order] for label, own in self.memberships.items()},
            ranks={label: own[:, order] for label, own in self.ranks.items()},
        )


def heproji(
    relations: Iterable[tuple[Hashable, Hashable, Any]],
    k: int | None = None,
    *,
    sequence: Sequence[Hashable] | None = None,
    importance: tuple[Hashable, Vector] | None = None,
    smoothing: float = HEPROJI_SMOOTHING,
    inherit: float = HEPROJI_INHERIT,
    inherit_pairs: Mapping[Pair, float] | None = None,
    starts: int = HEPROJI_STARTS,
    seed: int = 0,
    tolerance: float = HEPROJI_TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    runner: Runner = on_threads,
) -> HeProjI:
    """Cluster a network by HeProjI, and rank the nodes within each cluster.

    The network is projected into subnetworks, each a pivotal label with its neighbours. In each, a walk through
    cluster k's pivotal nodes gives the supportive nodes' probabilities Pr(q|k), which generate the pivotal ones:

        Pr(p|k) = λ Π_q Pr(q|k) + (1 - λ) Π_q Pr(q)          P(k|p) ∝ Pr(p|k) P(k)

    A supportive node's membership is the mean of its pivotal neighbours'. A pivot inherits θ of the membership
    that its neighbouring pivots' subnetworks gave it. Several starts each make some passes. The likeliest, or a
    consensus where they disagree, goes on until the mean L1 change of a membership is below the tolerance.

    Args:
        relations: Triples of a source label, a target label and their matrix.
        k: The number of clusters. By default it is chosen, by modularity.
        sequence: The pivots, in order. By default the hubs, from the largest outwards.
        importance: A label, and a weight for each of its nodes, by which the ranks are weighted.
        smoothing: The λ above: more than 0, and at most 1.
        inherit: The θ above, from 0 to 1.
        inherit_pairs: θ by (S, P), for what the pivot P takes over from S's subnetwork.
        starts: How many starts to try.
        seed: The seed of all random choices.
        tolerance: The L1 change below which iteration stops.
        max_iterations: The most iterations to make. A run that reaches it is reported as not converged.
        runner: Where the starts run. By default, on threads.

    Returns:
        Each label's clusters, memberships and ranks. The largest cluster comes first.

    Raises:
        UsageError: If an option is out of range, the labels do not form one network, a matrix holds a negative or
            non-finite weight, or the shapes do not fit together.

    Example:
        >>> wrote = np.kron(np.eye(2), np.ones((2, 3)))  # two groups of two authors, with three papers each
        >>> heproji([("Author", "Paper", wrote)], 2).clusters["Author"]
        array([0, 0, 1, 1])

    References:
        Shi, Wang, Li, Yu and Wu; section 4.2 of Shi and Yu, "Path-Based Ranking and Clustering".
    """
    if not (0 < smoothing <= 1 and 0 <= inherit <= 1 and starts >= 1):
        raise UsageError(f"smoothing and inherit lie up to 1, and starts from 1: not {smoothing}, {inherit}, {starts}.")
    links, linked = _links_by_label(relations)
    if unknown := [label for label in (*(sequence or ()), *(importance or ())[:1]) if label not in links]:
        raise UsageError(f"{unknown[0]} has no relationships here, so it cannot be a pivot or carry importance.")
    pivots = sequence or default_sequence(links)
    projection = Projection(links, pivots, smoothing, _thetas(links, pivots, inherit, inherit_pairs or {}))
    links = projection.links  # which has each matrix the way round that it is used, so that the other can go
    first = pivots[0]
    modularities: dict[int, float] = {}
    if not 2 <= (2 if k is None else k) <= projection.sizes[first]:
        raise UsageError(f"k must lie between 2 and the {projection.sizes[first]:,} linked {first} nodes, not {k}.")
    if k is None:
        k, modularities = choose_k(projection, seed, starts, runner)
    best, search = best_state(projection, k, seed, starts, runner)
    state, convergence = _converge(projection, best, tolerance, max_iterations)
    outcomes = {label: projection.outcome(state, label) for label in links}
    memberships = {label: membership for label, (membership, _) in outcomes.items()}
    ranks = {label: rank for label, (_, rank) in outcomes.items()}
    _fill_empty_clusters(memberships[first], ranks[first])
    if importance:
        weighted_label, weights = importance
        ranks = _with_importance(links, ranks, weighted_label, np.asarray(weights, float)[linked[weighted_label]])

    memberships = {label: _with_unlinked_rows(memberships.get(label), mask, k) for label, mask in linked.items()}
    ranks = {label: _with_unlinked_rows(ranks.get(label), mask, k) for label, mask in linked.items()}
    clusters = {label: np.where(block.any(axis=1), block.argmax(axis=1), -1) for label, block in memberships.items()}
    chosen = {pivot: list(links[pivot]) for pivot in projection.subnetworks}
    hubs = [label for label in links if projection.decides_itself(label)]
    # The largest cluster first; of equal ones, that with the earliest node.
    _, earliest, sizes = np.unique(clusters[first][linked[first]], return_index=True, return_counts=True)
    return HeProjI(clusters, memberships, ranks, chosen, hubs, search, modularities, convergence).renumbered(
        np.lexsort((earliest, -sizes))
    )


def _links_by_label(relations: Iterable[tuple[Hashable, Hashable, Any]]) -> tuple[Links, dict[Hashable, Mask]]:
    """One matrix for each pair of labels, each way, over the nodes that have a relationship."""
    pairs: dict[Pair, csr_array] = {}
    sizes: dict[Hashable, int] = {}
    for source, target, given in relations:
        matrix = as_matrix(given, f"The matrix from {source} to {target}")
        for label, size in zip((source, target), matrix.shape, strict=True):
            if sizes.setdefault(label, size) != size:
                raise UsageError(f"The matrices disagree on the number of {label} nodes.")
        if source == target:  # a node says nothing about its own cluster
            matrix = csr_array(matrix - diagonal(matrix.diagonal()))
            matrix = as_matrix(matrix + matrix.T)
        elif (target, source) in pairs:
            source, target, matrix = target, source, matrix.T.tocsr()
        pairs[source, target] = as_matrix(pairs[source, target] + matrix) if (source, target) in pairs else matrix
    linked = {label: np.zeros(size, np.bool_) for label, size in sizes.items()}
    for (source, target), matrix in pairs.items():
        linked[source] |= np.diff(matrix.indptr) > 0
        linked[target][matrix.indices] = True
    kept: dict[Hashable, dict[Hashable, Any]] = {label: {} for label in sizes if linked[label].any()}
    for (source, target), matrix in pairs.items():
        if matrix.nnz:
            matrix = submatrix(matrix, linked[source], linked[target])
            kept[target][source], kept[source][target] = matrix.T, matrix
    if not kept or len(list(spreading(kept, next(iter(kept))))) < len(kept) - 1:
        raise UsageError("The relationships must join all labels into one network.")
    return kept, linked


def _thetas(links: Links, pivots: Sequence[Hashable], usual: float, given: Mapping[Pair, float]) -> dict[Pair, float]:
    thetas = {(giver, heir): usual for giver in pivots for heir in links[giver] if heir in pivots}
    for (giver, heir), theta in given.items():
        if (giver, heir) not in thetas or giver == heir:
            pairs = ", ".join(f"{one},{other}" for one, other in thetas if one != other)
            choices = f"The pairs are {pairs}." if pairs else "There is only one pivot: name more as the sequence."
            raise UsageError(f"{heir} inherits nothing from {giver}: they must be neighbouring pivots. {choices}")
        if not 0 <= theta <= 1:
            raise UsageError(f"What {heir} inherits from {giver} must lie between 0 and 1, not {theta}.")
    return thetas | dict(given)


def _converge(projection: Projection, state: State, tolerance: float, max_iterations: int) -> tuple[State, Convergence]:
    lowest, waited, inertia = np.inf, 0, 0.0

    def step(last: State) -> tuple[State, float]:
        nonlocal lowest, waited, inertia
        following, change = projection.step(last, inertia)
        lowest, waited = (change, 0) if change < 0.99 * lowest else (lowest, waited + 1)
        if waited > _PATIENCE:  # neighbours that swap clusters at every pass settle once they move halfway
            inertia = 0.5
        return following, change

    with progress.step("Refining the clusters"):
        return iterate(step, state, tolerance, max_iterations)


def _fill_empty_clusters(membership: Block, rank: Block) -> None:
    """A cluster that no node prefers takes the one that leans to it most, from a cluster that can spare it."""
    k = membership.shape[1]
    for empty in np.setdiff1d(np.arange(k), membership.argmax(axis=1)):
        own = membership.argmax(axis=1)
        node = np.where(np.bincount(own, minlength=k)[own] > 1, membership[:, empty], -1).argmax()
        membership[node], rank[:, empty] = np.eye(k)[empty], np.arange(len(rank)) == node


def _with_importance(
    links: Links, ranks: Mapping[Hashable, Block], label: Hashable, importance: Vector
) -> dict[Hashable, Block]:
    if not (np.isfinite(importance).all() and importance.min() >= 0 and importance.any()):
        raise UsageError("Importance must be finite and 0 or more, and above 0 for some linked node.")
    weighted = {label: by_column(ranks[label] * (importance / importance.max())[:, None])}  # Eq. 4.29
    for source, target in spreading(links, label):
        weighted[target] = by_column(normalise_rows(links[source][target].tocsr()).T @ weighted[source])  # Eq. 4.30
    return weighted


def _with_unlinked_rows(block: Block | None, kept: Mask, k: int) -> Block:
    full = np.zeros((len(kept), k))
    if block is not None:
        full[kept] = block
    return full
