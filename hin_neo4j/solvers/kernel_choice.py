"""Whether a search runs on Numba's kernels, or on their twins in `uncompiled`. Both give the same scores.

Loading Numba and the kernels takes half a second, once in a process, and a small search gains milliseconds from them.
So the twins serve only a process's first search, and only if it is small: a process that searches twice will go on.
"""

import sys

_MOST_SOURCES = 16
_MOST_TERMS = 1e8  # of a search's sums. Up to here the twins lose less time than loading the kernels takes

_is_searching_often = False


def expect_many_searches() -> None:
    """Have the next search load the kernels, however small it is, so that no later one has to wait for them."""
    global _is_searching_often
    _is_searching_often = True


def is_worth_kernels(sources: int, terms_per_source: float) -> bool:
    """Return whether a search that is about to start should use the kernels, and count it as the process's first."""
    is_first = not (_is_searching_often or "hin_neo4j.solvers.kernels" in sys.modules)
    expect_many_searches()
    return not is_first or sources > _MOST_SOURCES or sources * terms_per_source > _MOST_TERMS
