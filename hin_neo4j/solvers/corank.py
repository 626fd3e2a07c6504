"""HRank-CO (Li, Shi, Yu and Chen) and MultiRank (Ng, Li and Ye): objects and relations, ranked together.

Each mode of a tensor belongs to a space that has one vector of scores. A space's scores are the tensor,
normalised along the space's first mode, times the scores of every other mode:

    HRank-CO            x = F y z,   y = R x z,   z = T x y           three spaces of one mode each
    MultiRank (2,1)     x = O x y,   y = R x x                        two object modes, one relation mode
    MultiRank (p,q)     x = O x^(p-1) y^q,   y = R x^p y^(q-1)

An empty fibre counts as uniform. It is never stored: the mass that is missing is spread evenly. Iteration
stops when the L1 change of all vectors together is below the tolerance.

Both methods assume that score can flow from anywhere to anywhere. Where it cannot, a restart of w multiplies
each step of the objects by 1 - w, before the missing mass is spread.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import batches, on_threads
from hin_neo4j.solvers.defaults import MAX_ITERATIONS, TOLERANCE
from hin_neo4j.solvers.iteration import Convergence, distance, iterate
from hin_neo4j.solvers.matrices import Indices, Vector, number_rows, scatter

_PART_ENTRIES = 1_000_000


@dataclass(frozen=True)
class CoRank:
    """Holds a vector of scores for each space. An index that has no entry scores 0, and the others sum to 1."""

    scores: list[Vector]
    convergence: Convergence


class TransitionTensors:
    """Holds a tensor's entries, with their probabilities along the first mode of each space.

    Indices that have no entry are left out: `present` marks the others, and `modes` numbers them from 0.

    Args:
        modes: For each mode, the index of each entry.
        counts: The value of each entry.
        spaces: The space of each mode, numbered from 0.
        objects: The modes that hold objects. The others hold relations.
    """

    def __init__(self, modes: Sequence[Any], counts: Any, spaces: Sequence[int], objects: Sequence[int] = ()) -> None:
        indices = [np.asarray(mode, np.int64) for mode in modes]
        values = np.asarray(counts, np.float64)
        if len(indices) < 3 or any(mode.shape != values.shape or mode.min(initial=0) < 0 for mode in indices):
            raise UsageError("A tensor needs three modes or more, each with an index of 0 or more for every count.")
        if not (np.isfinite(values).all() and values.min(initial=0) >= 0 and values.any()):
            raise UsageError("A tensor's counts must be finite and 0 or more, and one must be above 0.")
        if not values.all():
            indices = [mode[values > 0] for mode in indices]
            values = values[values > 0]

        self.spaces, self.objects = list(spaces), list(objects)
        self.present = []
        for space in range(max(spaces) + 1):
            in_space = [mode for mode, its_space in zip(indices, spaces, strict=True) if its_space == space]
            self.present.append(np.bincount(np.concatenate(in_space)) > 0)
        numbers = [(np.cumsum(present) - 1).astype(np.uint32) for present in self.present]
        self.modes = [numbers[space][mode] for mode, space in zip(indices, spaces, strict=True)]
        self.probabilities = [self._normalised(values, self.spaces.index(space)) for space in range(len(numbers))]

    def _normalised(self, values: Vector, along: int) -> Vector:
        """Return each entry's share of its fibre along this mode."""
        fibres, first_entries = number_rows([mode for number, mode in enumerate(self.modes) if number != along])
        # Dividing by a fibre's largest entry first keeps its sum within a float's range.
        largest = np.zeros(len(first_entries))
        np.maximum.at(largest, fibres, values)
        scaled = values / largest[fibres]
        return scaled / np.bincount(fibres, scaled)[fibres]

    def others(self, space: int) -> list[int]:
        """Return the modes whose scores flow into this space: all but its first."""
        return [mode for mode in range(len(self.modes)) if mode != self.spaces.index(space)]

    def has_closed_group(self) -> bool:
        """Return whether some objects, and not all, pass their whole score to each other. It needs two object modes."""
        from scipy.sparse.csgraph import connected_components

        sizes = [int(present.sum()) for present in self.present]
        relations = [mode for mode in range(len(self.modes)) if mode not in self.objects]
        fibres_per_object = math.prod(sizes[self.spaces[mode]] for mode in relations)
        first, second = self.objects
        directions = [(second, first)]  # in which score flows, from one mode to another
        if self.spaces[first] != self.spaces[second]:
            directions.append((first, second))
        if all(fibres_per_object > np.bincount(self.modes[sender]).max() for sender, _ in directions):
            return False  # every object has an empty fibre, and so passes score to all

        # The graph of who passes score to whom. Each space has one more node, through which empty fibres reach all.
        offsets = np.cumsum([0, *(size + 1 for size in sizes)])
        nodes = [offsets[space] + np.arange(size) for space, size in enumerate(sizes)]
        edges: list[tuple[Any, Any]] = []
        for sender, receiver in directions:
            from_space, to_space = self.spaces[sender], self.spaces[receiver]
            senders, receivers = nodes[from_space], nodes[to_space]
            to_all = offsets[to_space] + sizes[to_space]
            _, first_entries = number_rows([self.modes[mode] for mode in (sender, *relations)])
            filled_fibres = np.bincount(self.modes[sender][first_entries], minlength=len(senders))
            with_empty_fibre = senders[filled_fibres < fibres_per_object]
            edges += [
                (senders[self.modes[sender]], receivers[self.modes[receiver]]),
                (with_empty_fibre, np.full(len(with_empty_fibre), to_all)),
                (np.full(len(receivers), to_all), receivers),
            ]
        starts, ends = (np.concatenate(side) for side in zip(*edges, strict=True))
        graph = csr_array((np.ones(len(starts), np.float32), (starts, ends)), shape=(offsets[-1],) * 2)

        _, components = connected_components(graph, connection="strong")
        object_nodes = np.concatenate([nodes[self.spaces[mode]] for mode in self.objects])
        return len(np.unique(components[object_nodes])) > 1

    def flows(self, space: int, scores: Sequence[Vector]) -> Vector:
        """Return what each entry brings to the space, before any restart. `scores` are as `solve` gives them."""
        compact = [vector[present] for vector, present in zip(scores, self.present, strict=True)]
        factors = (compact[self.spaces[mode]][self.modes[mode]] for mode in self.others(space))
        return reduce(np.multiply, factors, self.probabilities[space])

    def next_scores(self, space: int, scores: Sequence[Vector], restart: float = 0.0) -> Vector:
        """Return one space's scores after an update from the current scores of all spaces."""
        entries, size = len(self.probabilities[space]), len(scores[space])
        # Each part fills a vector of its own. Their length does not follow the threads, or the last digits would.
        parts = list(batches(entries, max(_PART_ENTRIES, 8 * size)))
        flow: Vector = reduce(np.add, on_threads(partial(self._flow, space), scores, parts))
        if restart and self.spaces.index(space) in self.objects:
            flow *= 1 - restart
        missing = 1 - float(flow.sum())
        # Rounding may leave a little too much, and each iteration would multiply that excess.
        return flow + missing / size if missing >= 0 else flow / (1 - missing)

    def _flow(self, space: int, scores: Sequence[Vector], part: slice) -> Vector:
        """Return what these entries bring to each index of the space."""
        from hin_neo4j.solvers.kernels.tensors import contract

        first, second, *further = ((self.modes[mode][part], scores[self.spaces[mode]]) for mode in self.others(space))
        values = self.probabilities[space][part]
        for indices, vector in further:
            values = values * vector[indices]
        receivers = self.modes[self.spaces.index(space)][part]
        return contract(values, receivers, len(scores[space]), *first, *second)

    def step(self, scores: list[Vector], restart: float = 0.0) -> tuple[list[Vector], float]:
        """Update the spaces in turn, each from the newest scores, and return the scores and their L1 change."""
        updated = list(scores)
        for space in range(len(scores)):
            updated[space] = self.next_scores(space, updated, restart)
        return updated, sum(map(distance, scores, updated))

    def uniform(self) -> list[Vector]:
        """Return the uniform scores from which the iteration starts."""
        return [np.full(size, 1 / size) for size in map(np.count_nonzero, self.present)]

    def solve(self, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS, restart: float = 0.0) -> CoRank:
        """Iterate from uniform scores until the L1 change of all spaces together is below the tolerance."""
        if not 0 <= restart < 1:
            raise UsageError(f"The restart must be at least 0 and below 1, not {restart}.")
        scores, convergence = iterate(partial(self.step, restart=restart), self.uniform(), tolerance, max_iterations)
        return CoRank(list(map(scatter, scores, self.present)), convergence)


def hrank_co(sources: Indices, relations: Indices, targets: Indices, counts: Vector, **limits: Any) -> CoRank:
    """Rank sources, relations and targets together, by HRank-CO.

        x = F y z,   y = R x z,   z = T x y

    F, R and T are the tensor, normalised along its sources, relations and targets. An empty fibre counts as uniform.
    Iteration stops when the L1 change of all vectors together is below the tolerance.

    Args:
        sources: The source of each entry of the tensor.
        relations: The relation of each entry.
        targets: The target of each entry.
        counts: The value of each entry.
        **limits: `tolerance`, `max_iterations`, and `restart`, which is at least 0 and below 1.

    Returns:
        The scores of sources, relations and targets, and how the iteration converged.

    Raises:
        UsageError: If the arrays differ in length, an index or count is negative, no count is above 0, or a limit is
            out of range.

    Example:
        >>> hrank_co([0, 1], [0, 0], [0, 0], [3, 1]).scores[0]
        array([0.75, 0.25])

    References:
        Li, Shi, Yu and Chen, "HRank: A Path Based Ranking Method in Heterogeneous Information Network".
    """
    return TransitionTensors([sources, relations, targets], counts, [0, 1, 2], [0, 2]).solve(**limits)


def multirank(objects: Sequence[Indices], relations: Sequence[Indices], counts: Vector, **limits: Any) -> CoRank:
    """Rank objects and relations together, by MultiRank of order (p, q).

        x = O x^(p-1) y^q,   y = R x^p y^(q-1)

    O and R are the tensor, normalised along its first object mode and its first relation mode, to which score flows.
    An empty fibre counts as uniform. Iteration stops when the L1 change of all vectors together is below the
    tolerance.

    Args:
        objects: p arrays, each with an object for every entry of the tensor.
        relations: q arrays, each with a relation for every entry.
        counts: The value of each entry.
        **limits: `tolerance`, `max_iterations`, and `restart`, which is at least 0 and below 1.

    Returns:
        The scores of objects and relations, and how the iteration converged.

    Raises:
        UsageError: If the arrays differ in length, an index or count is negative, no count is above 0, or a limit is
            out of range.

    Example:
        >>> cited, citing, topic = [0, 0, 1], [1, 2, 2], [0, 0, 1]
        >>> objects, relations = multirank([cited, citing], [topic], [1, 1, 1]).scores
        >>> objects.round(3), relations.round(3)
        (array([0.503, 0.291, 0.207]), array([0.595, 0.405]))

    References:
        Ng, Li and Ye, on MultiRank.
    """
    spaces = [0] * len(objects) + [1] * len(relations)
    return TransitionTensors([*objects, *relations], counts, spaces, range(len(objects))).solve(**limits)
