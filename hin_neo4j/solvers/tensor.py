"""The sparse tensor of a path's instances, counted by source, target and the values met on the way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.blocks import split
from hin_neo4j.solvers.chains import row_bounds, shortened
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, number_rows
from hin_neo4j.support.memory import Budget

BYTES_PER_ENTRY = 120  # at the peak, while a mode's fibres are sorted
_SAMPLED_SOURCES = 100
_BLOCK_ENTRIES = 4_000_000


@dataclass(frozen=True)
class TensorStep:
    """Holds the weighted links from one place to the next, each with a value for some modes.

    The first step that has a mode binds its value, and later ones must match it. A split on nodes is a
    step from each node to itself.
    """

    sources: Indices
    targets: Indices
    weights: Vector
    values: Mapping[int, Indices] = field(default_factory=dict)


@dataclass(frozen=True)
class Tensor:
    """Holds a sparse tensor as parallel arrays: each entry's source, target, relations and count."""

    sources: Indices
    targets: Indices
    relations: list[Indices]  # an array for each mode
    counts: Vector

    def take(self, kept: Mask) -> "Tensor":
        """Return a tensor with only the marked entries."""
        return Tensor(
            self.sources[kept], self.targets[kept], [mode[kept] for mode in self.relations], self.counts[kept]
        )

    @staticmethod
    def join(parts: Sequence["Tensor"]) -> "Tensor":
        """Return a tensor with the entries of all parts, in order."""
        modes = zip(*(part.relations for part in parts), strict=True)
        return Tensor(
            sources=np.concatenate([part.sources for part in parts]),
            targets=np.concatenate([part.targets for part in parts]),
            relations=[np.concatenate(mode) for mode in modes],
            counts=np.concatenate([part.counts for part in parts]),
        )

    @staticmethod
    def of_slices(slices: Sequence["Tensor"]) -> "Tensor":
        """Stack the counts of several paths into one tensor, in which each path is a relation."""
        return Tensor.join([replace(one, relations=[np.full(len(one.counts), at)]) for at, one in enumerate(slices)])


@dataclass(frozen=True)
class _Walkers:
    """Holds the walks so far. A walker is a source with the values that it has bound, and stands on some nodes."""

    # For each walker:
    origins: Indices
    bound: Mapping[int, Indices]  # by mode
    # For each node on which a walker stands:
    walkers: Indices
    nodes: Indices
    counts: Vector

    @staticmethod
    def starting_at(origins: Indices) -> "_Walkers":
        return _Walkers(origins, {}, np.arange(len(origins)), origins, np.ones(len(origins)))

    def binding(self, values: Mapping[int, Indices]) -> "_Walkers":
        """Split each walker into one for each combination of these new values, which run parallel to `nodes`."""
        walkers, first_rows = number_rows([self.walkers, *values.values()])
        parents = self.walkers[first_rows]
        bound = {mode: column[parents] for mode, column in self.bound.items()}
        bound |= {mode: column[first_rows] for mode, column in values.items()}
        return _Walkers(self.origins[parents], bound, walkers, self.nodes, self.counts)

    def tensor(self) -> Tensor:
        relations = [self.bound[mode][self.walkers] for mode in sorted(self.bound)]
        return Tensor(self.origins[self.walkers], self.nodes, relations, self.counts)


def count_instances(steps: Sequence[TensorStep], budget: Budget) -> Tensor:
    """Return the tensor that sums the weights of the path's instances, by source, target and bound values.

    Memory follows the tensor's entries, since the walks on the way there are made in blocks. If the entries might
    not fit, their number is first estimated from a sample of the sources.

    Raises:
        UsageError: If the entries exceed the budget, or the weights multiply to more than a float holds.
    """
    steps = _shortened_steps(steps)
    origins = np.unique(steps[0].sources)
    block_size = min(_BLOCK_ENTRIES, budget.room / BYTES_PER_ENTRY / 4)

    def require(entries: float) -> None:
        budget.require(BYTES_PER_ENTRY * entries, f"A tensor of about {entries:,.0f} entries")

    if BYTES_PER_ENTRY * _count_walks(steps) > budget.room:
        sample = np.sort(np.random.default_rng(0).permutation(origins)[:_SAMPLED_SOURCES])
        found = sum(len(part.counts) for part in _walk(_Walkers.starting_at(sample), steps, block_size))
        require(found * len(origins) / len(sample))
    parts: list[Tensor] = []
    for part in _walk(_Walkers.starting_at(origins), steps, block_size):
        parts.append(part)
        require(sum(len(one.counts) for one in parts))
    tensor = Tensor.join(parts)
    if not np.isfinite(tensor.counts).all():
        raise UsageError("The weights along the path multiply to more than a float holds. Scale them down.")
    return tensor


def _shortened_steps(steps: Sequence[TensorStep]) -> list[TensorStep]:
    """Return the steps with each run that has no values multiplied out, where that keeps it small."""
    result = []
    for has_values, group in groupby(steps, lambda step: bool(step.values)):
        run = list(group)
        result += run if has_values or len(run) == 1 else _multiplied(run)
    return result


def _multiplied(run: Sequence[TensorStep]) -> list[TensorStep]:
    nodes = np.unique(np.concatenate([end for step in run for end in (step.sources, step.targets)]))
    matrices = []
    for step in run:
        coordinates = np.searchsorted(nodes, step.sources), np.searchsorted(nodes, step.targets)
        matrices.append(csr_array((step.weights, coordinates), shape=(len(nodes), len(nodes))))
    products = (matrix.tocoo() for matrix in shortened(matrices, 1))
    return [TensorStep(nodes[product.row], nodes[product.col], product.data) for product in products]


def _count_walks(steps: Sequence[TensorStep]) -> float:
    """Return the number of walks, whether or not their values agree, which is a bound on the tensor's entries."""
    nodes = np.unique(steps[-1].targets)
    walks = np.ones(len(nodes))
    for step in reversed(steps):
        known = np.isin(step.targets, nodes)
        onward = walks[np.searchsorted(nodes, step.targets[known])]
        nodes, rows = np.unique(step.sources[known], return_inverse=True)
        walks = np.bincount(rows, onward).astype(np.float64)
    return float(walks.sum())


def _walk(state: _Walkers, steps: Sequence[TensorStep], block_size: float) -> Iterator[Tensor]:
    """Take the remaining steps depth first, and yield the tensor's entries block by block."""
    if not steps:
        yield state.tensor()
        return
    for moved in _take_step(state, steps[0], block_size):
        yield from _walk(moved, steps[1:], block_size)


def _take_step(state: _Walkers, step: TensorStep, block_size: float) -> Iterator[_Walkers]:
    """Join the walkers with the step's links, as a sparse product, and yield the moved walkers block by block."""
    walker_keys, link_keys, key_count = _join_keys(state, step)
    new_modes = [mode for mode in step.values if mode not in state.bound]
    # Links with the same target and the same new values have the same outcome, so their weights add up.
    outcomes, first_links = number_rows([step.targets, *(step.values[mode] for mode in new_modes)])

    rows = np.arange(len(state.origins))
    to_keys = csr_array((state.counts, (state.walkers, walker_keys)), shape=(len(rows), key_count))
    to_outcomes = csr_array((step.weights, (link_keys, outcomes)), shape=(key_count, len(first_links)))
    for block in split(rows, row_bounds([to_keys, to_outcomes]), block_size) or [rows]:
        product = (to_keys[block] @ to_outcomes).tocoo()
        walkers, links = block[product.row], first_links[product.col]
        moved = _Walkers(state.origins, state.bound, walkers, step.targets[links], product.data)
        if new_modes:
            moved = moved.binding({mode: step.values[mode][links] for mode in new_modes})
        yield moved


def _join_keys(state: _Walkers, step: TensorStep) -> tuple[Indices, Indices, int]:
    """Return a key for each standing walker and for each link, and the number of distinct keys.

    A walker may take a link if their keys are equal: if they agree in the node, and in the values already bound.
    """
    columns = [np.concatenate([state.nodes, step.sources])]
    for mode, values in step.values.items():
        if mode in state.bound:
            columns.append(np.concatenate([state.bound[mode][state.walkers], values]))
    keys, first_rows = number_rows(columns)
    return keys[: len(state.nodes)], keys[len(state.nodes) :], len(first_rows)
