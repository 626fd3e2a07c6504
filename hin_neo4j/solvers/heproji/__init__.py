"""HeProjI clusters the nodes of every label together, and ranks them within each cluster.

links.py        the matrices between labels, and the default sequence of pivots
subnetwork.py   one pass over one pivot's subnetwork, which holds most of the paper's equations
projection.py   a pass over all subnetworks, with the transfer of memberships between them
starts.py       first memberships
consensus.py    clusters merged from small groups, for when the starts disagree
search.py       the choice of a start, and of k
dense.py        arithmetic on blocks of memberships
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import Runner, on_threads
from hin_neo4j.solvers.defaults import (
    HEPROJI_INHERIT,
    HEPROJI_SMOOTHING,
    HEPROJI_STARTS,
    HEPROJI_TOLERANCE,
    MAX_ITERATIONS,
)
from hin_neo4j.solvers.heproji.dense import Block, normalise_columns
from hin_neo4j.solvers.heproji.links import (
    LabelledMatrices,
    LabelPair,
    Links,
    default_sequence,
    links_by_label,
    spanning_tree,
)
from hin_neo4j.solvers.heproji.projection import NetworkEstimate, Projection
from hin_neo4j.solvers.heproji.search import SearchSummary, best_start, choose_k
from hin_neo4j.solvers.iteration import Convergence, iterate
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, normalise_rows
from hin_neo4j.support import progress

_PATIENCE = 50  # passes without a new lowest change, after which memberships are taken to oscillate


@dataclass(frozen=True)
class HeProjI:
    """The clusters, memberships and ranks by label. A node without relationships is in cluster -1, and has zeros."""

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
        """The number of clusters."""
        return int(next(iter(self.ranks.values())).shape[1])

    @property
    def log_likelihoods(self) -> list[float]:
        """The log-likelihood of each start, when they were compared."""
        return self.search.log_likelihoods

    def renumbered(self, order: Indices) -> "HeProjI":
        """Return the same clustering, with cluster `order[n]` as cluster n."""
        new_numbers = np.append(np.argsort(order), -1)  # cluster -1 finds the last entry, and stays
        return replace(
            self,
            clusters={label: new_numbers[clusters] for label, clusters in self.clusters.items()},
            memberships={label: block[:, order] for label, block in self.memberships.items()},
            ranks={label: block[:, order] for label, block in self.ranks.items()},
        )


def heproji(
    relations: LabelledMatrices,
    k: int | None = None,
    *,
    sequence: Sequence[Hashable] | None = None,
    importance: tuple[Hashable, Vector] | None = None,
    smoothing: float = HEPROJI_SMOOTHING,
    inherit: float = HEPROJI_INHERIT,
    inherit_pairs: Mapping[LabelPair, float] | None = None,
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
    links, is_linked = links_by_label(relations)
    named_labels = [*(sequence or ()), *([importance[0]] if importance else [])]
    if unknown := [label for label in named_labels if label not in links]:
        raise UsageError(f"{unknown[0]} has no relationships here, so it cannot be a pivot or carry importance.")
    pivots = sequence or default_sequence(links)
    projection = Projection(links, pivots, smoothing, _thetas(links, pivots, inherit, inherit_pairs or {}))
    links = projection.links  # which has each matrix the way round that it is used, so that the other can go
    first = projection.first_pivot
    if not 2 <= (2 if k is None else k) <= projection.sizes[first]:
        raise UsageError(f"k must lie between 2 and the {projection.sizes[first]:,} linked {first} nodes, not {k}.")

    modularities: dict[int, float] = {}
    if k is None:
        k, modularities = choose_k(projection, seed, starts, runner)
    start, search = best_start(projection, k, seed, starts, runner)
    estimate, convergence = _converge(projection, start, tolerance, max_iterations)

    memberships = {}
    ranks = {}
    for label in links:
        memberships[label], ranks[label] = projection.memberships_and_ranks(estimate, label)
    _fill_empty_clusters(memberships[first], ranks[first])
    if importance:
        weighted_label, weights = importance
        ranks = _with_importance(links, ranks, weighted_label, np.asarray(weights, float)[is_linked[weighted_label]])

    memberships = {label: _with_unlinked_rows(memberships.get(label), mask, k) for label, mask in is_linked.items()}
    ranks = {label: _with_unlinked_rows(ranks.get(label), mask, k) for label, mask in is_linked.items()}
    clusters = {label: np.where(block.any(axis=1), block.argmax(axis=1), -1) for label, block in memberships.items()}
    supportive_labels = {pivot: list(links[pivot]) for pivot in projection.subnetworks}
    hubs = [label for label in links if projection.is_hub(label)]
    fit = HeProjI(clusters, memberships, ranks, supportive_labels, hubs, search, modularities, convergence)
    return fit.renumbered(_largest_first(clusters[first][is_linked[first]]))


def _thetas(
    links: Links, pivots: Sequence[Hashable], default: float, given: Mapping[LabelPair, float]
) -> dict[LabelPair, float]:
    """Return θ for each pair of neighbouring pivots, as (giver, heir)."""
    thetas = {(giver, heir): default for giver in pivots for heir in links[giver] if heir in pivots}
    for (giver, heir), theta in given.items():
        if (giver, heir) not in thetas or giver == heir:
            pairs = ", ".join(f"{one},{other}" for one, other in thetas if one != other)
            choices = f"The pairs are {pairs}." if pairs else "There is only one pivot: name more as the sequence."
            raise UsageError(f"{heir} inherits nothing from {giver}: they must be neighbouring pivots. {choices}")
        if not 0 <= theta <= 1:
            raise UsageError(f"What {heir} inherits from {giver} must lie between 0 and 1, not {theta}.")
    return thetas | dict(given)


def _converge(
    projection: Projection, start: NetworkEstimate, tolerance: float, max_iterations: int
) -> tuple[NetworkEstimate, Convergence]:
    """Make passes until the change is below the tolerance, and damp them once it has long stopped falling."""
    lowest_change = np.inf
    passes_since_lowest = 0
    damping = 0.0

    def step(last: NetworkEstimate) -> tuple[NetworkEstimate, float]:
        nonlocal lowest_change, passes_since_lowest, damping
        estimate, change = projection.step(last, damping)
        if change < 0.99 * lowest_change:
            lowest_change = change
            passes_since_lowest = 0
        else:
            passes_since_lowest += 1
        if passes_since_lowest > _PATIENCE:  # neighbours that swap clusters at every pass settle once they move halfway
            damping = 0.5
        return estimate, change

    with progress.step("Refining the clusters"):
        return iterate(step, start, tolerance, max_iterations)


def _fill_empty_clusters(membership: Block, ranks: Block) -> None:
    """Give a cluster that no node prefers the node that leans to it most, from a cluster that can spare it."""
    k = membership.shape[1]
    for empty in np.setdiff1d(np.arange(k), membership.argmax(axis=1)):
        clusters = membership.argmax(axis=1)
        can_be_spared = np.bincount(clusters, minlength=k)[clusters] > 1
        node = np.where(can_be_spared, membership[:, empty], -1).argmax()
        membership[node] = np.arange(k) == empty
        ranks[:, empty] = np.arange(len(ranks)) == node


def _with_importance(
    links: Links, ranks: Mapping[Hashable, Block], label: Hashable, importance: Vector
) -> dict[Hashable, Block]:
    """Return the ranks with one label's multiplied by its importance (Eq. 4.29), and passed on from it (Eq. 4.30)."""
    if not (np.isfinite(importance).all() and importance.min() >= 0 and importance.any()):
        raise UsageError("Importance must be finite and 0 or more, and above 0 for some linked node.")
    weighted = {label: normalise_columns(ranks[label] * (importance / importance.max())[:, None])}
    for parent, child in spanning_tree(links, label):
        transitions = normalise_rows(links[parent][child].tocsr())
        weighted[child] = normalise_columns(transitions.T @ weighted[parent])
    return weighted


def _with_unlinked_rows(block: Block | None, is_linked: Mask, k: int) -> Block:
    full = np.zeros((len(is_linked), k))
    if block is not None:
        full[is_linked] = block
    return full


def _largest_first(clusters: Indices) -> Indices:
    """Return the clusters in order of falling size. Of equal ones, that with the earliest node comes first."""
    _, earliest_nodes, sizes = np.unique(clusters, return_index=True, return_counts=True)
    return np.lexsort((earliest_nodes, -sizes))
