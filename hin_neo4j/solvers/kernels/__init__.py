"""Numba kernels, compiled once and cached. They free the GIL, so that threads run them side by side.

Importing Numba takes a third of a second, so solvers import these only when they run.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[Any]
Sparse = tuple[Array, Array, Array]  # a CSR matrix's row starts, columns and values


def kernel(function: Function) -> Function:
    """Compile a function with Numba on its first call, without the GIL, and cache the code on disk if possible."""
    jit = partial(numba.njit, function, nogil=True, error_model="numpy")
    try:
        return cast(Function, jit(cache=True))
    except RuntimeError:  # no folder is writable, as in many containers: then each process compiles for itself
        return cast(Function, jit())


def raw(matrix: csr_array | None) -> Sparse:
    """Return a CSR matrix's three arrays as a kernel takes them. None gives a matrix without rows.

    The types are the same up to 2^31 entries, or a kernel would compile again. Unsigned indices spare a check for
    negatives.
    """
    if matrix is None:
        return np.zeros(1, np.uint32), np.empty(0, np.uint32), np.empty(0)
    signed, unsigned = (np.int32, np.uint32) if len(matrix.data) < 2**31 else (np.int64, np.uint64)
    starts = writable(matrix.indptr.astype(signed, copy=False)).view(unsigned)
    columns = writable(matrix.indices.astype(np.int32, copy=False)).view(np.uint32)
    return starts, columns, writable(matrix.data)


def writable(array: Array) -> Array:
    """Return the array, or a copy if it is read-only or not contiguous, which Numba would count as another type.

    Arrays that came over a network may be read-only.
    """
    return array if array.flags.writeable and array.flags.c_contiguous else np.array(array, order="C")
