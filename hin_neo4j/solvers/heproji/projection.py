"""A network as a sequence of subnetworks, and the transfer of memberships between them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.heproji.subnetwork import Block, Estimate, Subnetwork, by_column, times
from hin_neo4j.solvers.iteration import distance
from hin_neo4j.solvers.matrices import normalise_rows, ratio

# By label, then by neighbouring label. Of the two ways, one may be a mere view of the other.
Links = Mapping[Hashable, Mapping[Hashable, Any]]
Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class State:
    estimates: dict[Hashable, Estimate]  # by pivot
    inherited: dict[Pair, Block]  # by (S, P): the pivot P's membership, as S's subnetwork last saw it

    @property
    def log_likelihood(self) -> float:
        return sum(estimate.log_likelihood for estimate in self.estimates.values())


def spreading(links: Links, start: Hashable) -> Iterator[Pair]:
    """Each other label, after the label that it is reached from: always along the most relationships."""
    seen = [start]
    while onward := [(label, other) for label in seen for other in links[label] if other not in seen]:
        label, other = max(onward, key=lambda pair: links[pair[0]][pair[1]].nnz)
        seen.append(other)
        yield label, other


def default_sequence(links: Links) -> list[Hashable]:
    """The hubs, from the one with the most relationships outwards. A label with one neighbour learns little."""

    def standing(label: Hashable) -> tuple[float, int]:
        own = links[label]
        return sum(one.nnz / (1 + (other == label)) for other, one in own.items()), next(iter(own.values())).shape[0]

    first = max(links, key=standing)
    return [first, *(label for _, label in spreading(links, first) if len(links[label]) > 1)]


class Projection:
    def __init__(
        self, links: Links, sequence: Sequence[Hashable], smoothing: float, inherit: Mapping[Pair, float]
    ) -> None:
        """`inherit` has θ for each pair of neighbouring pivots: the one that gives, and the one that inherits."""
        covered = {label for pivot in sequence for label in (pivot, *links[pivot])}
        if left_out := [str(label) for label in links if label not in covered]:
            raise UsageError(f"No subnetwork of this sequence holds {', '.join(left_out)}. Add it, or a neighbour.")
        rows = {pivot: {other: one.tocsr() for other, one in links[pivot].items()} for pivot in sequence}
        self.links = links = {
            label: rows.get(label) or {other: rows[other][label].T if other in rows else own[other] for other in own}
            for label, own in links.items()
        }
        self.sizes = {label: next(iter(own.values())).shape[0] for label, own in links.items()}
        self.subnetworks = {
            pivot: Subnetwork(
                # With no other label around it, a pivot's own neighbours support it: Eq. 4.23 alone fades to even.
                {label: matrix for label, matrix in links[pivot].items() if label != pivot} or links[pivot],
                links[pivot].get(pivot),
                self.sizes[pivot],
            )
            for pivot in sequence
        }
        self._smoothing, self._inherit = smoothing, inherit

    def begin(self, membership: Block) -> State:
        """From a membership of the first pivot, which the others take from their neighbours."""
        known = {next(iter(self.subnetworks)): membership}
        for label, other in spreading(self.links, *known) if len(self.subnetworks) > 1 else ():
            average = times(normalise_rows(self.links[other][label].tocsr()), known[label])
            known[other] = _or_else(average, np.full_like(average, 1 / membership.shape[1]))
        return State({pivot: one.begin(known[pivot]) for pivot, one in self.subnetworks.items()}, {})

    def step(self, state: State, inertia: float = 0.0) -> tuple[State, float]:
        """A pass over each subnetwork. Its change is the mean L1 change of a pivotal node's membership."""
        estimates, inherited, change = dict(state.estimates), dict(state.inherited), 0.0
        for pivot, subnetwork in self.subnetworks.items():
            before = membership = estimates[pivot].membership
            given = [(self._inherit[pair], inherited.pop(pair)) for pair in list(inherited) if pair[1] == pivot]
            for theta, other in given:  # Eq. 4.16, as the mean over the pivots that give
                membership = membership + theta / len(given) * (_or_else(other, before) - before)
            estimates[pivot] = subnetwork.improve(estimates[pivot], membership, self._smoothing)
            after = estimates[pivot].membership
            if inertia:
                after += inertia * (before - after)
            change += distance(after, before)
            for at, label in enumerate(subnetwork.labels):
                if label in self.subnetworks:
                    inherited[pivot, label] = subnetwork.average(at, after)
        return State(estimates, inherited), change / sum(self.sizes[pivot] for pivot in self.subnetworks)

    def outcome(self, state: State, label: Hashable) -> tuple[Block, Block]:
        """A label's memberships and ranks: a hub's from its own subnetwork, another's from its pivots'."""
        around = [pivot for pivot in self.links[label] if pivot != label and pivot in self.subnetworks]
        if self.decides_itself(label):
            return state.estimates[label].membership.copy(), self.subnetworks[label].visits(state.estimates[label])
        sums, reach = [], []
        for pivot in around:
            subnetwork, estimate = self.subnetworks[pivot], state.estimates[pivot]
            at = subnetwork.labels.index(label)
            sums.append(subnetwork.links[at].T @ estimate.membership)  # Eq. 4.27
            reach.append(estimate.reach[at] * subnetwork.links[at].nnz)
        total = np.sum(sums, axis=0)
        return ratio(total, total.sum(axis=1, keepdims=True)), by_column(np.sum(reach, axis=0))

    def decides_itself(self, label: Hashable) -> bool:
        is_leaf = len(self.links[label]) == 1 and label != next(iter(self.subnetworks))
        return label in self.subnetworks and not (is_leaf and set(self.links[label]) <= set(self.subnetworks))


def _or_else(membership: Block, fallback: Block) -> Block:
    """A node without neighbours in a subnetwork has a row of zeros there."""
    return np.where((np.einsum("nk->n", membership) == 0)[:, None], fallback, membership)
