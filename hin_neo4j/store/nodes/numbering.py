"""Numbers node ids from 0, and finds ids among others."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.store.connection.ids import Ids

NO_IDS: Ids = np.empty(0, np.int64)


class Numbering:
    """Numbers the distinct ids of some arrays from 0, in rising order. `ids[number]` is a number's id."""

    def __init__(self, arrays: Iterable[Ids]) -> None:
        filled = [array for array in arrays if len(array)]
        self._low = min((int(array.min()) for array in filled), default=0)
        span = max((int(array.max()) for array in filled), default=-1) + 1 - self._low
        # Ids are mostly dense, and then a table is several times faster than sorting.
        self._dense = span <= 4 * sum(map(len, filled)) + 100_000
        if self._dense:
            present = np.zeros(span, np.bool_)
            for array in filled:
                present[array - self._low] = True
            self.ids: Ids = np.flatnonzero(present) + self._low
        else:
            self.ids = np.unique(np.concatenate(filled))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def _table(self) -> NDArray[np.int32]:
        table = np.zeros(self.ids.max(initial=self._low) + 1 - self._low, np.int32)
        table[self.ids - self._low] = np.arange(len(self.ids), dtype=np.int32)
        return table

    def of(self, ids: Ids) -> NDArray[np.int32]:
        """Return the numbers of these ids, all of which must be in the numbering."""
        return self._table[ids - self._low] if self._dense else np.searchsorted(self.ids, ids).astype(np.int32)


def locate(wanted: Ids, among: Ids) -> Ids:
    """Return, for each wanted id, the first position in `among` that holds it, or -1."""
    if not len(among):
        return np.full(len(wanted), -1)
    order = np.argsort(among, kind="stable")
    last = len(among) - 1
    found = order[np.minimum(np.searchsorted(among, wanted, sorter=order), last)]
    return np.where(among[found] == wanted, found, -1)


def locate_sorted(wanted: Ids, among: Ids) -> Ids:
    """Return what `locate` does, for an `among` in rising order. A binary search needs no pass over it."""
    found = np.minimum(among.searchsorted(wanted), len(among) - 1)
    return np.where(among[found] == wanted, found, -1) if len(among) else found


def locate_pairs(sources: Ids, targets: Ids, among_sources: Ids, among_targets: Ids) -> Ids:
    """Return, for each (source, target) pair, its position among the other pairs, or -1."""
    numbers = Numbering([sources, targets, among_sources, among_targets])

    def keys(first: Ids, second: Ids) -> Ids:
        return numbers.of(first).astype(np.int64) * len(numbers) + numbers.of(second)

    return locate(keys(sources, targets), keys(among_sources, among_targets))
