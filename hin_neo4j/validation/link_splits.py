"""Splits of a link problem into a training graph and hidden links.

The unit that is hidden is a pair or, where the links go through other nodes, the whole middle node after the first
step, such as an order: what else it contains would give the link away.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.links.problem import LinkProblem, LinkSplit
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.validation.splits import FOLDS, latest_per_source, pair_keys, random_folds


def link_splits(problem: LinkProblem, random: np.random.Generator) -> Iterator[LinkSplit]:
    """Yield one split that hides each source's latest fifth or, without dates, one for each random fifth."""
    first = problem.graph.links(problem.steps[0])
    sources, ends = first.rows.astype(np.int64), first.columns.astype(np.int64)
    width = problem.graph.sizes[first.target]
    is_direct = len(problem.steps) == 1
    keys = pair_keys(sources, ends, width, symmetric=problem.is_undirected) if is_direct else ends
    units, unit_of_link = np.unique(keys, return_inverse=True)
    if first.times is None:
        folds = random_folds(len(units), random)
        hidden_units = [units[folds == fold] for fold in range(FOLDS)]
    else:
        hidden_units = [units[_latest_units(sources, unit_of_link, first.times, random)]]
    for hidden in hidden_units:
        yield hide_pairs(problem, *np.divmod(hidden, width)) if is_direct else hide_middle_nodes(problem, hidden)


def hide_pairs(problem: LinkProblem, sources: Indices, targets: Indices) -> LinkSplit:
    """Return the split that hides these pairs' links, and what mirrors them."""
    training = problem.without_links(sources, targets)
    return LinkSplit(training, csr_array(problem.links - training.links))


def hide_middle_nodes(problem: LinkProblem, middles: Indices) -> LinkSplit:
    """Return the split that hides these nodes of the second place, and the links that only they made."""
    graph, groups = problem.graph, problem.groups
    is_hidden = np.isin(np.arange(graph.sizes[groups[1]]), middles)
    remaining = graph.without_nodes(groups[1], is_hidden)
    for step, group in zip(problem.steps[1:-1], groups[2:-1], strict=True):  # an order's lines go with it
        if group not in (groups[0], groups[-1]):
            orphans = (graph.pattern(step).sum(axis=0) > 0) & (remaining.pattern(step).sum(axis=0) == 0)
            remaining = remaining.without_nodes(group, orphans)
    training = replace(problem, graph=remaining)
    lost = (problem.links - training.links).tocoo()

    # A hidden node cannot be looked for, or from.
    findable = np.ones(lost.nnz, np.bool_)
    if groups[0] == groups[1]:
        findable &= ~is_hidden[lost.row]
    if groups[-1] == groups[1]:
        findable &= ~is_hidden[lost.col]
    hidden = csr_array((lost.data[findable], (lost.row[findable], lost.col[findable])), shape=lost.shape)
    remaining = remaining.without_pairs(problem.hidden_steps, lost.row.astype(np.int64), lost.col.astype(np.int64))
    return LinkSplit(replace(problem, graph=remaining), hidden)


def sample_hidden_links(split: LinkSplit, max_sources: int, random: np.random.Generator) -> tuple[Indices, Indices]:
    """Return the sources and targets of the hidden links, for a random sample of at most so many sources."""
    chosen = np.sort(random.permutation(split.sources)[:max_sources])
    rows, targets = split.hidden[chosen].nonzero()
    return chosen[rows], targets.astype(np.int64)


def _latest_units(sources: Indices, units: Indices, times: Vector, random: np.random.Generator) -> Mask:
    """Return the mask of the units in their sources' latest fifth. Of a shared unit, half its sources decide."""
    unit_count = int(units.max(initial=-1)) + 1
    tie_breaks = random.permutation(unit_count)

    # A source's parallel links to one unit count once, at the earliest of their times.
    by_time = np.argsort(times, kind="stable")
    earliest = by_time[np.unique((sources * unit_count + units)[by_time], return_index=True)[1]]
    sources, units, times = sources[earliest], units[earliest], times[earliest]

    is_latest = latest_per_source(sources, times, tie_breaks[units], 1 / FOLDS)
    may_be_hidden = np.bincount(sources)[sources] > 1
    _, first_links, source_of_link = np.unique(sources, return_index=True, return_inverse=True)
    is_timeless = ~np.isin(sources, sources[times != times[first_links][source_of_link]])
    if is_timeless.mean() > 0.5:  # most links have no earlier or later one of their source, so they share one history
        is_latest[is_timeless] = _newest_fifth(sources[is_timeless], times[is_timeless], tie_breaks[units][is_timeless])
        may_be_hidden |= is_timeless
    votes = np.bincount(units, is_latest, unit_count)
    voters = np.bincount(units, may_be_hidden, unit_count)
    return (votes > 0) & (2 * votes >= voters)


def _newest_fifth(sources: Indices, times: Vector, tie_breaks: Indices) -> Mask:
    """Return the mask of the newest fifth of all links. A source with several keeps half, to be predicted from."""
    is_only_link = np.bincount(sources)[sources] == 1
    candidates = np.flatnonzero(is_only_link | latest_per_source(sources, times, tie_breaks, 1 / 2))
    newest_first = candidates[np.lexsort((tie_breaks[candidates], -times[candidates]))]
    return np.isin(np.arange(len(sources)), newest_first[: len(sources) // FOLDS])
