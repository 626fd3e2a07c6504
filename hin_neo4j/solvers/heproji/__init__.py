"""HeProjI (Shi, Wang, Li, Yu and Wu; section 4.2 of Shi and Yu's chapter): clustering with ranking.

The network is projected into subnetworks, each a pivotal label with its neighbours. In each, a walk through
cluster k's pivotal nodes gives the supportive nodes' probabilities Pr(q|k), which generate the pivotal ones:

    Pr(p|k) = λ Π_q Pr(q|k) + (1 - λ) Π_q Pr(q)          P(k|p) ∝ Pr(p|k) P(k)

A supportive node's membership is the mean of its pivotal neighbours'. A pivot inherits θ of the membership
that the last subnetwork gave it. Several starts each make some passes, and the likeliest goes on until
the mean L1 change of a membership is below the tolerance.

>>> wrote = np.kron(np.eye(2), np.ones((2, 3)))  # two groups of two authors, with three papers each
>>> heproji([("Author", "Paper", wrote)], 2).clusters["Author"]
array([0, 0, 1, 1])
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import Runner, on_threads
from hin_neo4j.solvers.heproji.projection import Links, Projection, State, default_sequence, spreading
from hin_neo4j.solvers.heproji.starts import embedding, k_means, merged, softened
from hin_neo4j.solvers.heproji.subnetwork import Block, by_column
from hin_neo4j.solvers.iteration import MAX_ITERATIONS, Convergence, iterate
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, as_matrix, diagonal, normalise_rows, submatrix, with_data
from hin_neo4j.support import progress

SMOOTHING, INHERIT, STARTS, TOLERANCE = 0.9, 0.3, 8, 1e-5

_TRIAL_PASSES = 30
_SPARE_PASSES = 10
_MERGES = 4
_PATIENCE = 50  # passes without a new lowest change, after which memberships are taken to swing


@dataclass(frozen=True)
class HeProjI:
    """By label. A node without relationships is in cluster -1, with zeros for the rest."""

    clusters: dict[Hashable, Indices]
    memberships: dict[Hashable, Block]  # each row sums to 1
    ranks: dict[Hashable, Block]  # each column sums to 1
    sequence: dict[Hashable, list[Hashable]]  # each pivot, with its supportive labels
    hubs: list[Hashable]  # the labels whose memberships come from their own subnetwork
    log_likelihoods: list[float]  # of each start, after its trial
    convergence: Convergence

    def renumbered(self, order: Indices) -> "HeProjI":
        """With cluster order[n] as cluster n."""
        numbers = np.append(np.argsort(order), -1)
        return replace(
            self,
            clusters={label: numbers[own] for label, own in self.clusters.items()},
            memberships={label: own[:, order] for label, own in self.memberships.items()},
            ranks={label: own[:, order] for label, own in self.ranks.items()},
        )


@dataclass(frozen=True)
class _Problem:
    projection: Projection
    k: int
    seed: int
    links: list[csr_array]  # of the first pivot
    points: Block


def heproji(
    relations: Iterable[tuple[Hashable, Hashable, Any]],
    k: int,
    *,
    sequence: Sequence[Hashable] | None = None,
    importance: tuple[Hashable, Vector] | None = None,
    smoothing: float = SMOOTHING,
    inherit: float = INHERIT,
    starts: int = STARTS,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    runner: Runner = on_threads,
) -> HeProjI:
    """`relations` are (label, label, matrix). `importance` is a label, and a weight for each of its nodes."""
    if not (0 < smoothing <= 1 and 0 <= inherit <= 1 and starts >= 1):
        raise UsageError(f"smoothing and inherit lie up to 1, and starts from 1: not {smoothing}, {inherit}, {starts}.")
    links, linked = _joined(relations)
    if unknown := [label for label in (*(sequence or ()), *(importance or ())[:1]) if label not in links]:
        raise UsageError(f"{unknown[0]} has no relationships here, so it cannot be a pivot or carry importance.")
    projection = Projection(links, sequence or default_sequence(links), smoothing, inherit)
    first = next(iter(projection.subnetworks))
    if not 2 <= k <= projection.sizes[first]:
        raise UsageError(f"k must lie between 2 and the {projection.sizes[first]:,} linked {first} nodes, not {k}.")
    own = [_with_self(matrix) if label == first else matrix for label, matrix in links[first].items()]
    own = [with_data(matrix, matrix.data / matrix.data.max()) for matrix in own]
    problem = _Problem(projection, k, seed, own, embedding(own, 2 * k, np.random.default_rng(seed)))
    best, likelihoods = _likeliest(problem, starts, runner)
    state, convergence = _converge(projection, best, tolerance, max_iterations)
    outcomes = {label: projection.outcome(state, label) for label in links}
    memberships, ranks = ({label: pair[side] for label, pair in outcomes.items()} for side in (0, 1))
    _fill_empty_clusters(memberships[first], ranks[first])
    if importance:
        ranks = _with_importance(links, ranks, importance[0], np.asarray(importance[1], float)[linked[importance[0]]])
    memberships, ranks = (
        {label: _widened(blocks.get(label), kept, k) for label, kept in linked.items()}
        for blocks in (memberships, ranks)
    )
    clusters = {label: np.where(block.any(axis=1), block.argmax(axis=1), -1) for label, block in memberships.items()}
    chosen = {pivot: list(links[pivot]) for pivot in projection.subnetworks}
    hubs = [label for label in links if projection.decides_itself(label)]
    # The largest cluster first; of equal ones, that with the earliest node.
    _, earliest, sizes = np.unique(clusters[first][linked[first]], return_index=True, return_counts=True)
    return HeProjI(clusters, memberships, ranks, chosen, hubs, likelihoods, convergence).renumbered(
        np.lexsort((earliest, -sizes))
    )


def _joined(relations: Iterable[tuple[Hashable, Hashable, Any]]) -> tuple[Links, dict[Hashable, Mask]]:
    """One matrix for each pair of labels, each way, over the nodes that have a relationship."""
    links: dict[Hashable, dict[Hashable, csr_array]] = {}
    for source, target, given in relations:
        matrix = as_matrix(given, f"The matrix from {source} to {target}")
        if source == target:  # a node says nothing about its own cluster
            matrix = csr_array(matrix - diagonal(matrix.diagonal()))
        for start, end, way in ((source, target, matrix), (target, source, matrix.T.tocsr())):
            row = links.setdefault(start, {})
            if any(other.shape[0] != way.shape[0] for other in row.values()):
                raise UsageError(f"The matrices disagree on the number of {start} nodes.")
            row[end] = as_matrix(row[end] + way) if end in row else way
    linked = {label: np.any([np.diff(one.indptr) for one in row.values()], axis=0) for label, row in links.items()}
    kept = {
        label: {other: submatrix(one, linked[label], linked[other]) for other, one in row.items() if one.nnz}
        for label, row in links.items()
        if linked[label].any()
    }
    if not kept or len(list(spreading(kept, next(iter(kept))))) < len(kept) - 1:
        raise UsageError("The relationships must join all labels into one network.")
    return kept, linked


def _with_self(within: csr_array) -> csr_array:
    return csr_array(within + diagonal(np.full(within.shape[0], within.data.max())))


def _likeliest(problem: _Problem, starts: int, runner: Runner) -> tuple[State, list[float]]:
    def merit(state: State) -> tuple[int, float]:
        membership = next(iter(state.estimates.values())).membership
        return len(np.unique(membership.argmax(axis=1))), state.log_likelihood

    best, likelihoods = None, []
    with progress.step("Trying starts", starts) as advance:
        for state in runner(_try_start, problem, range(starts)):
            best = state if best is None or merit(state) > merit(best) else best
            likelihoods.append(state.log_likelihood)
            advance(1)
    assert best is not None
    return best, likelihoods


def _try_start(problem: _Problem, number: int) -> State:
    """Start 0 is spectral. The next few find one cluster too many, and each merges another pair of them.
    The rest are by turns random, and spectral in more dimensions."""
    k, points, projection = problem.k, problem.points, problem.projection
    random = np.random.default_rng([problem.seed, number])

    def passes(membership: Block, count: int) -> State:
        state = projection.begin(membership)
        for _ in range(count):
            state, _change = projection.step(state)
        return state

    if 1 <= number <= _MERGES:
        spare = softened(k_means(points[:, : k + 1], k + 1, np.random.default_rng(problem.seed)), k + 1)
        found = next(iter(passes(spare, _SPARE_PASSES).estimates.values())).membership
        return passes(merged(found, problem.links, number - 1), _TRIAL_PASSES)
    if number % 2:
        return passes(softened(random.permutation(len(points)) % k, k), _TRIAL_PASSES)
    dimensions = random.integers(k, 2 * k + 1) if number else k
    return passes(softened(k_means(points[:, :dimensions], k, random), k), _TRIAL_PASSES)


def _converge(projection: Projection, state: State, tolerance: float, max_iterations: int) -> tuple[State, Convergence]:
    lowest, waited, inertia = np.inf, 0, 0.0

    def step(last: State) -> tuple[State, float]:
        nonlocal lowest, waited, inertia
        following, change = projection.step(last, inertia)
        lowest, waited = (change, 0) if change < 0.99 * lowest else (lowest, waited + 1)
        if waited > _PATIENCE:  # neighbours that swap clusters at every pass settle once they move halfway
            inertia = 0.5
        return following, change

    with progress.step("Refining the likeliest start"):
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
        weighted[target] = by_column(normalise_rows(links[source][target]).T @ weighted[source])  # Eq. 4.30
    return weighted


def _widened(block: Block | None, kept: Mask, k: int) -> Block:
    full = np.zeros((len(kept), k))
    if block is not None:
        full[kept] = block
    return full
