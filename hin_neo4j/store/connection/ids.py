"""The one place that chooses between `id()` and `elementId()`. Elsewhere an id is an int64."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]


class IntegerIds:
    """`id()` is deprecated, but reads a hop more than twice as fast."""

    function = "id"
    lasting = True  # whether the numbers mean the same to another connection

    def encode(self, values: Sequence[Any]) -> Ids:
        return np.fromiter(values, np.int64, len(values))

    def decode(self, ids: Ids) -> list[Any]:
        return list(ids.tolist())


class ElementIds(IntegerIds):
    """For a server without `id()`: element ids, numbered as they are first seen."""

    function = "elementId"
    lasting = False

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._texts: list[str] = []

    def encode(self, values: Sequence[Any]) -> Ids:
        for text in values:
            if text not in self._numbers:
                self._numbers[text] = len(self._texts)
                self._texts.append(text)
        return super().encode([self._numbers[text] for text in values])

    def decode(self, ids: Ids) -> list[Any]:
        return [self._texts[number] for number in ids.tolist()]
