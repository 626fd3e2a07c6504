"""The search for a state worth refining, and for the number of clusters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import Runner
from hin_neo4j.solvers.defaults import HEPROJI_MAX_CLUSTERS
from hin_neo4j.solvers.heproji.groups import Star, merged_into, mergers, pooled, small_groups, star_of
from hin_neo4j.solvers.heproji.projection import Projection, State
from hin_neo4j.solvers.heproji.starts import SPARE_PASSES, TRIAL_PASSES, Starts
from hin_neo4j.solvers.heproji.subnetwork import Block
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.support import progress
from hin_neo4j.support.memory import release_freed

AGREEING = 0.65  # the NMI from which the starts count as having found the same clusters

_SPARE_GROUPS = 60  # at most, beyond k
_POOLED_GROUPS = 2000  # merging them takes their square in memory
_SOUND_CONSENSUS = 0.9  # of the likeliest start's modularity
_WORTH_A_CLUSTER = 0.005  # of the highest modularity
_USUAL_K = 8  # sizes the groups where k is not known yet


@dataclass(frozen=True)
class SearchSummary:
    """What came of the starts."""

    log_likelihoods: list[float]  # of each, after its trial
    agreement: float | None  # the mean NMI of the others with the likeliest
    by_consensus: bool  # whether merged groups went on, and not the likeliest start


def most_groups(k: int | None) -> int:
    """The widest memberships that the search holds."""
    k = k or _USUAL_K
    return min(5 * k, k + _SPARE_GROUPS)


def best_state(projection: Projection, k: int, seed: int, starts: int, runner: Runner) -> tuple[State, SearchSummary]:
    """The likeliest start. Where the starts disagree, that says little, and their place goes to a consensus."""
    problem = projection, Starts.of(*_first_links(projection), k, seed, 2 * k)
    release_freed()  # the threads would not reuse what the embedding has left
    best, likelihoods, found = None, [], []
    with progress.step("Trying starts", starts, "Fewer --starts, or --scheduler, would shorten it.") as advance:
        for state in runner(_try_start, problem, range(starts)):
            best = state if best is None or _merit(state) > _merit(best) else best
            likelihoods.append(state.log_likelihood)
            found.append(_clusters(state).astype(np.int16))
            del state  # unless it is the best, before the next is waited for
            advance(1)
    assert best is not None
    likeliest = _clusters(best)
    others = sorted(mutual_information(likeliest, one) for one in found)[:-1]
    search = SearchSummary(likelihoods, float(np.mean(others)) if others else None, by_consensus=False)
    if search.agreement is None or search.agreement >= AGREEING:
        return best, search
    star, groups = _groups(projection, k, seed, starts, runner)
    consensus = _passes(projection, merged_into(k, star, groups), SPARE_PASSES)
    # Merging can leave stray groups as clusters of their own, and join all the rest.
    sound = star.modularity(_clusters(consensus)) >= _SOUND_CONSENSUS * star.modularity(likeliest)
    if sound and _merit(consensus)[0] >= _merit(best)[0]:
        return consensus, replace(search, by_consensus=True)
    return best, search


def choose_k(projection: Projection, seed: int, starts: int, runner: Runner) -> tuple[int, dict[int, float]]:
    """The k beyond which a cluster adds next to nothing, and the modularity of the groups merged into each k."""
    star, groups = _groups(projection, None, seed, starts, runner)
    cuts = (owners for owners in mergers(star.traffic(groups), steps=1) if 1 <= owners.max() < HEPROJI_MAX_CLUSTERS)
    found = [np.asarray(groups @ np.eye(owners.max() + 1)[owners]).argmax(axis=1) for owners in cuts]
    modularities: dict[int, float] = {}
    for clusters in found:
        if (k := len(np.unique(clusters))) > 1:  # a cluster that no node prefers does not count
            modularities[k] = max(star.modularity(clusters), modularities.get(k, -1))
    modularities = dict(sorted(modularities.items()))
    price = _WORTH_A_CLUSTER * max([0, *modularities.values()])
    return max(modularities, key=lambda k: modularities[k] - price * k, default=2), modularities


def mutual_information(first: Indices, second: NDArray[Any]) -> float:
    """NMI, as scikit-learn has it, which takes a second to import."""

    def entropy(labels: Indices) -> float:
        shares = np.unique(labels, return_counts=True)[1] / len(labels)
        return float(-(shares * np.log(shares)).sum())

    apart = entropy(first) + entropy(second)
    return min(2 * (apart - entropy(first * (int(second.max()) + 1) + second)) / apart, 1.0) if apart else 1.0


def _try_start(shared: tuple[Projection, Starts], number: int) -> State:
    projection, starts = shared

    def improve(membership: Block, count: int) -> Block:
        return _membership(_passes(projection, membership, count))

    return _passes(projection, starts.membership(number, improve), TRIAL_PASSES)


def _passes(projection: Projection, membership: Block, count: int) -> State:
    state = projection.begin(membership)
    del membership  # the first pass frees it
    for _ in range(count):
        state, _change = projection.step(state)
    return state


def _groups(projection: Projection, k: int | None, seed: int, starts: int, runner: Runner) -> tuple[Star, csr_array]:
    """Several groupings of the first pivot's nodes, side by side."""
    links, least, most = _first_links(projection), k or _USUAL_K, most_groups(k)
    star, points = star_of(*links), Starts.of(*links, least, seed, min(4 * least, most)).points
    numbers = range(min(starts, max(_POOLED_GROUPS // most, 1)))
    with progress.step("Finding small groups"):
        return star, pooled(list(runner(_grouping, (star, points, least, most, seed), numbers)))


def _grouping(shared: tuple[Star, Block, int, int, int], number: int) -> csr_array:
    star, points, k, most, seed = shared
    random = np.random.default_rng([seed, number, 1])
    dimensions, count = random.integers(k, max(points.shape[1], k) + 1), random.integers(min(2 * k, most), most + 1)
    return small_groups(star, points[:, :dimensions], min(int(count), max(len(points) // 3, k)), random)


def _first_links(projection: Projection) -> tuple[list[csr_array], csr_array | None]:
    """The first pivot's: to each other label, and within its own."""
    first = next(iter(projection.subnetworks))
    links = projection.links[first]
    return [matrix for label, matrix in links.items() if label != first], links.get(first)


def _membership(state: State) -> Block:
    return next(iter(state.estimates.values())).membership


def _clusters(state: State) -> Indices:
    return np.asarray(_membership(state).argmax(axis=1))


def _merit(state: State) -> tuple[int, float]:
    return len(np.unique(_clusters(state))), state.log_likelihood
