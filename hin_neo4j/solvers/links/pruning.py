"""Cutting the rows of a product to their largest entries: for nearest neighbours, and to get past hubs.

A row through a hub reaches nearly every target. `without_hubs` gives each node from which more than `HUB_TERMS` walks
go on a shortcut instead: its `SHORTCUT_TARGETS` best targets, worked out once for all sources. So the work for a source
follows its own number of links, and not the size of the graph. Entries are only ever left out, so none is too high.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, hstack, vstack

from hin_neo4j.solvers.blocks import batches, split
from hin_neo4j.solvers.chains import BLOCK_ENTRIES, shortened, widest_rows
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, diagonal, gather_ranges, with_data
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.solvers.scorer import BYTES_PER_PAIR, TopPairs
from hin_neo4j.support.memory import Budget

HUB_TERMS = 300
SHORTCUT_TARGETS = 150
_MANY_ROWS = 1000  # from here on, looking for identical nodes pays
_BYTES_PER_ENTRY = 24  # in a matrix, and in its copy while that is joined or cut


class NearestNeighbours:
    """The largest entries in each row of a product, less the node itself. A row is searched when first needed."""

    def __init__(self, factors: Sequence[csr_array], most: int, budget: Budget) -> None:
        size = factors[0].shape[0]
        self._factors = shortened(factors, 2)
        self._most = most
        self._budget = budget
        self._is_searched = np.zeros(size, np.bool_)
        self._found = csr_array((size, size))  # each row's best first
        self._matrices: dict[int, csr_array] = {}

    def matrix(self, count: int, rows: Indices) -> csr_array:
        """Return the product cut to `count` entries a row, for these rows and all that were asked for before."""
        new_rows = rows[~self._is_searched[rows]]
        if len(new_rows):
            self._is_searched[new_rows] = True
            self._matrices = {}
            found = largest_entries(self._factors, new_rows, self._most, self._budget, skip_diagonal=True)
            self._found = _either(self._found, found) if self._found.nnz else found
        if count not in self._matrices:
            self._matrices[count] = _first_entries(self._found, count)
        return self._matrices[count]


def largest_entries(
    factors: Sequence[csr_array],
    rows: Indices,
    count: int,
    budget: Budget,
    *,
    priorities: Vector | None = None,
    skip_diagonal: bool = False,
) -> csr_array:
    """Return the product with only these rows, which must rise, and of each only the `count` best entries, best first.

    The best are the largest once each is multiplied by its column's priority.
    """
    height, width = factors[0].shape[0], factors[-1].shape[1]
    priorities = np.ones(width) if priorities is None else priorities
    scorer = ProductScorer(factors, np.ones(height), 1 / priorities, np.zeros(height), np.zeros(width))
    wanted = min(count + skip_diagonal, width)

    def search(part: Indices) -> TopPairs:
        if len(part) > _MANY_ROWS:
            return scorer.top(wanted, part, budget=budget)
        blocks = split(part, widest_rows(scorer.factors[:-1])[part], BLOCK_ENTRIES)
        return TopPairs.join([scorer.solve(block, wanted, None) for block in blocks])

    lengths = np.zeros(height, np.int64)
    columns, values = [np.empty(0, np.int32)], [np.empty(0)]
    for batch in batches(len(rows), max(budget.room // (4 * BYTES_PER_PAIR * wanted), _MANY_ROWS)):
        pairs = search(rows[batch])
        if skip_diagonal:
            pairs = pairs.take(pairs.sources != pairs.targets)
        lengths += np.bincount(pairs.sources, minlength=height)
        budget.require(_BYTES_PER_ENTRY * lengths.sum(), "Keeping each node's nearest neighbours")
        columns.append(pairs.targets.astype(np.int32))
        values.append(pairs.scores / priorities[pairs.targets])
    return _first_entries(_from_lengths(np.concatenate(values), np.concatenate(columns), lengths, width), count)


def without_hubs(
    factors: Sequence[csr_array], sources: Indices, budget: Budget, priorities: Vector | None = None
) -> list[csr_array]:
    """Return factors whose product, in these sources' rows, is the same but for what the shortcuts leave out.

    A shortcut is one more node at each later place. The hub leads only there, and from there to its best targets.
    """
    tail: list[csr_array] = []
    terms = np.ones(factors[-1].shape[1])  # the number of walks from each node to the targets
    for place in reversed(range(1, len(factors))):
        factor = factors[place]
        terms = with_data(factor, np.ones(factor.nnz)) @ terms
        is_hub = (terms > HUB_TERMS) & reached_by(factors[:place], sources, factor.shape[0])
        if is_hub.any():
            hubs = np.flatnonzero(is_hub)
            shortcuts = largest_entries([factor, *tail], hubs, SHORTCUT_TARGETS, budget, priorities=priorities)
            terms[hubs] = np.diff(shortcuts.indptr)[hubs]
            factor = csr_array(diagonal(1.0 * ~is_hub) @ factor)
            if tail:
                factor = hstack([factor, diagonal(1.0 * is_hub)[:, hubs]], format="csr")
                passing = [csr_array(block_diag([inner, eye_array(len(hubs))])) for inner in tail[:-1]]
                tail = [*passing, vstack([tail[-1], shortcuts[hubs]], format="csr")]
            else:
                factor = _either(factor, shortcuts)
        tail.insert(0, factor)
    return [factors[0], *tail]


def reached_by(factors: Sequence[csr_array], sources: Indices, size: int) -> Mask:
    """Return the mask of the `size` nodes that the factors lead to from the sources. With none, it marks those."""
    reached = np.zeros(factors[0].shape[0] if factors else size, np.bool_)
    reached[sources] = True
    for factor in factors:
        reached = (1.0 * reached) @ factor > 0
    return reached


def _first_entries(matrix: csr_array, count: int) -> csr_array:
    lengths = np.diff(matrix.indptr)
    if lengths.max(initial=0) <= count:
        return matrix
    lengths = np.minimum(lengths, count)
    kept = gather_ranges(matrix.indptr[:-1], lengths)
    return _from_lengths(matrix.data[kept], matrix.indices[kept], lengths, matrix.shape[1])


def _either(first: csr_array, second: csr_array) -> csr_array:
    """Return the sum of two matrices that fill different rows. Unlike `+`, it keeps the order within a row."""
    height = first.shape[0]
    return csr_array(vstack([first, second], format="csr")[np.arange(height) + height * (np.diff(second.indptr) > 0)])


def _from_lengths(values: Vector, columns: np.ndarray, lengths: np.ndarray, width: int) -> csr_array:
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32 if len(values) < 2**31 else np.int64)
    return csr_array((values, columns, starts), shape=(len(lengths), width))
