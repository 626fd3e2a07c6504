"""The links to predict, and hiding some of them so that they can be looked for."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from hin_neo4j.solvers.chains import row_bounds
from hin_neo4j.solvers.layers import LayeredGraph, Steps
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, positions_in_runs
from hin_neo4j.support.memory import Budget

FOLDS = 5
_BYTES_PER_LINK = 60


@dataclass(frozen=True)
class Subject:
    """A source is linked to each target that `steps` lead to. It is dated if the first step's layer is."""

    graph: LayeredGraph
    steps: Steps
    budget: Budget
    eligible: Mask | None = None  # the targets that a link may have
    also_known: Steps = ()  # single steps whose pairs are neither predicted nor learnt from

    @cached_property
    def groups(self) -> list[Hashable]:
        return self.graph.groups(self.steps)

    @property
    def within_one_group(self) -> bool:
        return self.groups[0] == self.groups[-1]

    @property
    def is_dated(self) -> bool:
        return self.graph.layers[self.steps[0].layer].times is not None

    @cached_property
    def links(self) -> csr_array:
        """X, of 0 and 1. No node is linked to itself."""
        return self.continued(self.graph.pattern(self.steps[0])).sign()

    def continued(self, first: csr_array) -> csr_array:
        """A matrix in the first step's place, times the other steps."""
        for step in self.steps[1:]:
            following = self.graph.pattern(step)
            self.budget.require(_BYTES_PER_LINK * row_bounds([first, following]).sum(), "Listing the known links")
            first = first @ following
        return csr_array(first - first * eye_array(first.shape[0])) if self.within_one_group else first

    @cached_property
    def degrees(self) -> Vector:
        return np.asarray(self.links.sum(axis=0), np.float64)

    @cached_property
    def known(self) -> csr_array:
        """The pairs that are never offered."""
        known = sum(map(self.graph.pattern, self.also_known), self.links)
        if self.within_one_group:
            known = known + eye_array(known.shape[0]) + (known.T if len(self.steps) == 1 else 0)
        return csr_array(known)

    def on(self, graph: LayeredGraph) -> "Subject":
        return Subject(graph, self.steps, self.budget, self.eligible, self.also_known)

    def without_links(self, rows: Indices, columns: Indices) -> "Subject":
        return self.on(self.graph.without_pairs(self.groups[0], self.groups[-1], rows, columns))


@dataclass(frozen=True)
class Split:
    rest: Subject
    hidden: csr_array


def splits(subject: Subject, random: np.random.Generator) -> Iterator[Split]:
    """One, which hides each source's latest fifth. Without dates, one random fifth after another.

    What is hidden is a pair or, where the links go through other nodes, the whole node after the first step.
    """
    first, direct = subject.graph.links(subject.steps[0]), len(subject.steps) == 1
    rows, columns = first.rows.astype(np.int64), first.columns.astype(np.int64)
    width = subject.graph.sizes[first.target]
    if direct and subject.within_one_group:
        keys = np.minimum(rows, columns) * width + np.maximum(rows, columns)
    else:
        keys = rows * width + columns if direct else columns
    units, unit_of = np.unique(keys, return_inverse=True)
    if first.times is None:
        folds = random.permutation(len(units)) % FOLDS
        choices = [units[folds == fold] for fold in range(FOLDS)]
    else:
        choices = [units[_latest(rows, unit_of, first.times, random)]]
    for chosen in choices:
        yield (
            split_off(subject, subject.without_links(*np.divmod(chosen, width)))
            if direct
            else without_middles(subject, chosen)
        )


def split_off(subject: Subject, rest: Subject) -> Split:
    return Split(rest, csr_array(subject.links - rest.links))


def without_middles(subject: Subject, middles: Indices) -> Split:
    graph, groups = subject.graph, subject.groups
    gone = np.isin(np.arange(graph.sizes[groups[1]]), middles)
    rest = graph.without_nodes(groups[1], gone)
    for step, group in zip(subject.steps[1:-1], groups[2:-1], strict=True):  # an order's lines go with it
        if group not in (groups[0], groups[-1]):
            orphans = (graph.pattern(step).sum(axis=0) > 0) & (rest.pattern(step).sum(axis=0) == 0)
            rest = rest.without_nodes(group, orphans)
    left = subject.on(rest)
    lost = (subject.links - left.links).tocoo()
    # A hidden node cannot be looked for, or from.
    at_ends = (gone[end] for end, group in ((lost.row, groups[0]), (lost.col, groups[-1])) if group == groups[1])
    kept = ~np.any([np.zeros(lost.nnz, np.bool_), *at_ends], axis=0)
    hidden = csr_array((lost.data[kept], (lost.row[kept], lost.col[kept])), shape=lost.shape)
    return Split(left.without_links(lost.row.astype(np.int64), lost.col.astype(np.int64)), hidden)


def _latest(sources: Indices, units: Indices, times: Vector, random: np.random.Generator) -> Mask:
    """Each source's latest fifth: at least one, and never all. Of a shared unit, half its sources decide."""
    count = int(units.max(initial=-1)) + 1
    by_time = np.argsort(times, kind="stable")
    earliest = by_time[np.unique((sources * count + units)[by_time], return_index=True)[1]]
    ties = random.permutation(count)
    order = earliest[np.lexsort((ties[units[earliest]], -times[earliest], sources[earliest]))]
    own = np.bincount(sources[order])[sources[order]]
    if not (own > 1).any():  # no source has a history, so they share one
        by_age = order[np.lexsort((ties[units[order]], -times[order]))]
        return np.isin(np.arange(count), units[by_age[: len(order) // FOLDS]])
    late = positions_in_runs(sources[order]) < np.minimum(np.maximum(own // FOLDS, 1), own - 1)
    votes, voters = (np.bincount(units[order], one, count) for one in (late, own > 1))
    return (votes > 0) & (2 * votes >= voters)
