"""Running one function over many blocks of work: here on threads, or wherever a `Runner` sends them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np

from hin_neo4j.errors import UsageError

if TYPE_CHECKING:  # it loads SciPy, and commands that solve nothing import this module
    from hin_neo4j.solvers.matrices import Indices, Vector

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Runner(Protocol):
    """Runs one function over many items, on threads or on other machines."""

    def __call__(
        self, function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Answer]:
        """Yield `function(shared, item)` for each item, in order."""


def thread_count() -> int:
    """Return the number of threads to use: HIN_THREADS, or else the cores that this process may use."""
    given = os.environ.get("HIN_THREADS")
    if not given:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not given.isdecimal() or not int(given):
        raise UsageError(f"HIN_THREADS must be a whole number above 0, not {given!r}.")
    return int(given)


def on_threads(
    function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item], most_threads: int | None = None
) -> Iterator[Answer]:
    """Yield `function(shared, item)` for each item, in order, computed on a pool of threads."""
    threads = thread_count() if most_threads is None else min(most_threads, thread_count())
    if len(items) == 1 or threads <= 1:  # starting a thread would cost a small job more than its work
        yield from (function(shared, item) for item in items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(partial(function, shared), items)
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(first: Callable[[], Item], second: Callable[[], Answer], *, at_once: bool) -> tuple[Item, Answer]:
    """Return what the two functions return. If they may run `at_once`, the second gets a thread of its own."""
    if not at_once or thread_count() == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(second)
        return first(), pending.result()


def batches(count: int, size: int) -> Iterator[slice]:
    """Return slices of at most `size` positions that together cover `range(count)`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def split(rows: Indices, costs: Vector, most: float) -> list[Indices]:
    """Split the rows into consecutive blocks that each cost about `most`, and hold at least one row."""
    block_numbers = np.cumsum(costs) // max(most, 1)
    block_starts = np.flatnonzero(np.diff(block_numbers)) + 1
    return [block for block in np.split(rows, block_starts) if len(block)]
