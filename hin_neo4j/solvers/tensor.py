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
    """Weighted links from one place to the next, each with a value for some modes.

    The first step that has a mode binds its value, and later ones must match it. A split on nodes is a
    step from each node to itself.
    """

    sources: Indices
    targets: Indices
    weights: Vector
    values: Mapping[int, Indices] = field(default_factory=dict)


@dataclass(frozen=True)
class Tensor:
    sources: Indices
    targets: Indices
    relations: list[Indices]  # an array for each mode
    counts: Vector

    def take(self, kept: Mask) -> "Tensor":
        return Tensor(
            self.sources[kept], self.targets[kept], [mode[kept] for mode in self.relations], self.counts[kept]
        )

    @staticmethod
    def join(parts: Sequence["Tensor"]) -> "Tensor":
        sources, targets, counts = (
            np.concatenate([getattr(one, name) for one in parts]) for name in ("sources", "targets", "counts")
        )
        relations = [np.concatenate(mode) for mode in zip(*(one.relations for one in parts), strict=True)]
        return Tensor(sources, targets, relations, counts)

    @staticmethod
    def of_slices(slices: Sequence["Tensor"]) -> "Tensor":
        """One relation for each of several paths."""
        return Tensor.join([replace(one, relations=[np.full(len(one.counts), at)]) for at, one in enumerate(slices)])


@dataclass(frozen=True)
class _Walkers:
    """A walker is a source with the values that it has bound. An entry is a walker standing on a node."""

    origins: Indices
    bound: Mapping[int, Indices]
    walkers: Indices
    nodes: Indices
    counts: Vector

    @staticmethod
    def starting_at(origins: Indices) -> "_Walkers":
        return _Walkers(origins, {}, np.arange(len(origins)), origins, np.ones(len(origins)))

    def tensor(self) -> Tensor:
        relations = [self.bound[mode][self.walkers] for mode in sorted(self.bound)]
        return Tensor(self.origins[self.walkers], self.nodes, relations, self.counts)


def count_instances(steps: Sequence[TensorStep], budget: Budget) -> Tensor:
    """Memory follows the entries. They are estimated first, and on the way there walkers go in blocks."""
    steps = [step for plain, run in groupby(steps, lambda step: not step.values) for step in _merged(list(run), plain)]
    origins, block = np.unique(steps[0].sources), min(_BLOCK_ENTRIES, budget.room / BYTES_PER_ENTRY / 4)

    def require(entries: float) -> None:
        budget.require(BYTES_PER_ENTRY * entries, f"A tensor of about {entries:,.0f} entries")

    if BYTES_PER_ENTRY * _count_walks(steps) > budget.room:
        sample = np.sort(np.random.default_rng(0).permutation(origins)[:_SAMPLED_SOURCES])
        found = sum(len(part.counts) for part in _walk(_Walkers.starting_at(sample), steps, block))
        require(found * len(origins) / len(sample))
    parts: list[Tensor] = []
    for part in _walk(_Walkers.starting_at(origins), steps, block):
        parts.append(part)
        require(sum(len(one.counts) for one in parts))
    tensor = Tensor.join(parts)
    if not np.isfinite(tensor.counts).all():
        raise UsageError("The weights along the path multiply to more than a float holds. Scale them down.")
    return tensor


def _merged(run: list[TensorStep], plain: bool) -> list[TensorStep]:
    """Steps without values, multiplied out where that keeps them small: APTPC never holds its APTP."""
    if not plain or len(run) < 2:
        return run
    nodes = np.unique(np.concatenate([end for step in run for end in (step.sources, step.targets)]))
    ends = ((np.searchsorted(nodes, step.sources), np.searchsorted(nodes, step.targets)) for step in run)
    matrices = [csr_array((s.weights, at), shape=(len(nodes),) * 2) for s, at in zip(run, ends, strict=True)]
    entries = (matrix.tocoo() for matrix in shortened(matrices, 1))
    return [TensorStep(nodes[one.row], nodes[one.col], one.data) for one in entries]


def _count_walks(steps: Sequence[TensorStep]) -> float:
    """A bound on the entries: the walks, whether or not their values agree."""
    nodes = np.unique(steps[-1].targets)
    walks = np.ones(len(nodes))
    for step in reversed(steps):
        known = np.isin(step.targets, nodes)
        onward = walks[np.searchsorted(nodes, step.targets[known])]
        nodes, rows = np.unique(step.sources[known], return_inverse=True)
        walks = np.bincount(rows, onward).astype(np.float64)
    return float(walks.sum())


def _walk(state: _Walkers, steps: Sequence[TensorStep], block: float) -> Iterator[Tensor]:
    if not steps:
        yield state.tensor()
        return
    step, bound = steps[0], state.bound
    matched, fresh = ([mode for mode in step.values if (mode in bound) == known] for known in (True, False))
    sides = [(state.nodes, step.sources), *((bound[mode][state.walkers], step.values[mode]) for mode in matched)]
    junctions, examples = number_rows([np.concatenate(pair) for pair in sides])
    arrivals, links = number_rows([step.targets, *(step.values[mode] for mode in fresh)])
    here, rows = len(state.nodes), np.arange(len(state.origins))
    standing = csr_array((state.counts, (state.walkers, junctions[:here])), shape=(len(rows), len(examples)))
    onward = csr_array((step.weights, (junctions[here:], arrivals)), shape=(len(examples), len(links)))
    for part in split(rows, row_bounds([standing, onward]), block) or [rows]:
        product = (standing[part] @ onward).tocoo()
        walkers, taken = part[product.row], links[product.col]
        moved = _Walkers(state.origins, bound, walkers, step.targets[taken], product.data)
        if fresh:
            renumbered, first = number_rows([walkers, *(step.values[mode][taken] for mode in fresh)])
            values = {mode: old[walkers[first]] for mode, old in bound.items()}
            values |= {mode: step.values[mode][taken[first]] for mode in fresh}
            moved = replace(moved, origins=state.origins[walkers[first]], bound=values, walkers=renumbered)
        yield from _walk(moved, steps[1:], block)
