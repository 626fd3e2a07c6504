"""The one place that chooses between Cypher's `id()` and `elementId()`. Everywhere else, an id is an int64."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]


class IntegerIds:
    """Identifies nodes by `id()`, which is deprecated, but reads a hop more than twice as fast."""

    function = "id"
    lasting = True  # whether the numbers mean the same to another connection

    def encode(self, values: Sequence[Any]) -> Ids:
        """Return the ids that a query gave as an int64 array."""
        return np.frombuffer(array("q", values), np.int64)

    def decode(self, ids: Ids) -> list[Any]:
        """Return the ids as a query's parameter takes them."""
        return list(ids.tolist())


class ElementIds(IntegerIds):
    """Identifies nodes by `elementId()`, for a server without `id()`. They are numbered as they are first seen."""

    function = "elementId"
    lasting = False

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._element_ids: list[str] = []

    def encode(self, values: Sequence[Any]) -> Ids:
        for element_id in values:
            if element_id not in self._numbers:
                self._numbers[element_id] = len(self._element_ids)
                self._element_ids.append(element_id)
        return super().encode([self._numbers[element_id] for element_id in values])

    def decode(self, ids: Ids) -> list[Any]:
        return [self._element_ids[number] for number in ids.tolist()]
