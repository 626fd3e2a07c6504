"""Estimating how much memory cached values take."""

import sys
from collections.abc import Sequence
from enum import Enum
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_SAMPLE = 50  # items of a long collection, from which its size is extrapolated
_SHARED_WITH_THE_PROGRAM = (type, FunctionType, MethodType, ModuleType, Enum)


class SizeEstimator:
    """Measures several values in turn. What two of them share counts for the first alone."""

    def __init__(self) -> None:
        # The objects are held, or a temporary one's id could pass to another while this measures.
        self._seen: dict[int, object] = {}

    def size_of(self, value: Any) -> int:
        """Return about how many bytes the value and all that it refers to take, less what was measured before."""
        if id(value) in self._seen or isinstance(value, _SHARED_WITH_THE_PROGRAM):
            return 0
        self._seen[id(value)] = value
        if isinstance(value, np.ndarray):
            return self._size_of_array(value)
        size = sys.getsizeof(value)
        if isinstance(value, dict):
            return size + self._size_of_items(list(value)) + self._size_of_items(list(value.values()))
        if isinstance(value, list | tuple | set | frozenset):
            return size + self._size_of_items(list(value))
        return size + self._size_of_items(list(getattr(value, "__dict__", {}).values()))

    def _size_of_array(self, array: np.ndarray[Any, Any]) -> int:
        if isinstance(array.base, np.ndarray):  # a view keeps all of its base alive
            return sys.getsizeof(array) + self.size_of(array.base)
        size = max(sys.getsizeof(array), array.nbytes)
        return size + self._size_of_items(array.ravel().tolist()) if array.dtype == object else size

    def _size_of_items(self, items: Sequence[Any]) -> int:
        sample = items[:: max(len(items) // _SAMPLE, 1)]
        return sum(map(self.size_of, sample)) * len(items) // max(len(sample), 1)
