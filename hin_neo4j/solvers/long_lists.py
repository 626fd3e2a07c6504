"""Each source's best targets from a minimum score up, at a cost that follows what is found and not the limit k."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hin_neo4j.solvers.blocks import Runner, batches, on_threads
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.solvers.scorer import BYTES_PER_PAIR, Scorer, TopPairs
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget

Search = Callable[[int, Indices], TopPairs]  # takes k and the sources

_SHORT_LIST = 100  # up to this k, one search costs little more than what it finds
_GROWTH = 8
_PAIRS_PER_BATCH = 2_000_000
_ROUNDING = 1e-12


def reaches(scores: Vector, min_score: float | None) -> Mask:
    """Return a mask of the scores of at least `min_score`. One that misses it by rounding alone counts."""
    return scores >= (min_score or 0) * (1 - _ROUNDING)


def top_pairs(
    scorer: Scorer,
    k: int,
    sources: Indices | None = None,
    *,
    min_score: float | None = None,
    itself: Indices | None = None,
    only: Any = None,
    budget: Budget,
    runner: Runner = on_threads,
) -> TopPairs:
    """Return what `Scorer.top` does, without the scores below `min_score`.

    `Scorer.top` sets room aside for k targets a source. Here a very large k takes only the room of what is found.
    """

    def search(length: int, rows: Indices | None) -> TopPairs:
        found = scorer.top(length, rows, itself=itself, only=only, budget=budget, runner=runner)
        return found.take(reaches(found.scores, min_score)) if min_score else found

    k = min(k, max(scorer.shape[1], 1))
    fills_every_list = scorer.fills_every_list and not min_score
    if k <= _SHORT_LIST or only is not None or fills_every_list:
        return search(k, sources)

    rows = np.arange(scorer.shape[0]) if sources is None else sources
    if isinstance(scorer, ProductScorer):
        if not min_score:  # then the size is known, and too large a one is refused before any work
            _require_room(budget, scorer.most_pairs(rows, k))
        pieces = _with_growing_lists(search, rows, k)
    else:
        pieces = _in_batches(search, rows, k)
    kept: list[TopPairs] = []
    for piece in pieces:
        kept.append(piece)
        _require_room(budget, sum(len(pairs.scores) for pairs in kept))
    return _in_order_of(rows, TopPairs.join(kept), scorer.shape[0])


def _with_growing_lists(search: Search, rows: Indices, k: int) -> Iterator[TopPairs]:
    """Search for short lists, and again for longer ones where they were full. That suits a quick, exact scorer."""
    length = _SHORT_LIST
    while length < k and len(rows):
        found = search(length, rows)
        is_full = np.bincount(found.sources, minlength=rows.max() + 1) == length
        yield found.take(~is_full[found.sources])
        rows = rows[is_full[rows]]
        length *= _GROWTH
    yield search(k, rows)


def _in_batches(search: Search, rows: Indices, k: int) -> Iterator[TopPairs]:
    """Search once for each source, but for so few at a time that their full lists would fit."""
    with progress.step("Scoring", len(rows)) as advance:
        for batch in batches(len(rows), max(_PAIRS_PER_BATCH // k, 1)):
            yield search(k, rows[batch])
            advance(batch.stop - batch.start)


def _require_room(budget: Budget, pairs: float) -> None:
    budget.require(BYTES_PER_PAIR * pairs, f"Keeping {pairs:,.0f} pairs (see --top and --min-score)")


def _in_order_of(rows: Indices, pairs: TopPairs, source_count: int) -> TopPairs:
    position = np.zeros(source_count, np.int64)
    position[rows] = np.arange(len(rows))
    return pairs.take(np.argsort(position[pairs.sources], kind="stable"))
