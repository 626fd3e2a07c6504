"""Limits BLAS to one thread, in a way that is safe when several threads of the process ask at once.

BLAS sums in another order on more threads, so a result's last digits would depend on the number of cores.

Use `single_threaded_blas` wherever `threadpoolctl.threadpool_limits` would do. Most builds have one count for the
whole process, and each block of `threadpool_limits` restores the count that it found. So when two such blocks
overlap, the second finds the first one's limit, and leaves that in force for good.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

Library = Any  # threadpoolctl's controller of one loaded library


class _SharedLimit:
    """Counts the users of the process-wide limit, and holds the thread counts to restore when the last one leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._originals: dict[str, tuple[Library, int]] = {}  # by a library's file

    def acquire(self, libraries: Sequence[Library]) -> None:
        with self._lock:
            if any(library.filepath not in self._originals for library in libraries):
                _on_short_lived_thread(self._apply, libraries)
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                _on_short_lived_thread(self._restore)

    def _apply(self, libraries: Sequence[Library]) -> None:
        for library in libraries:
            self._originals.setdefault(library.filepath, (library, library.num_threads))
            library.set_num_threads(1)

    def _restore(self) -> None:
        for library, thread_count in self._originals.values():
            library.set_num_threads(thread_count)
        self._originals.clear()


def _on_short_lived_thread(function: Callable[..., None], *arguments: Any) -> None:
    # Once a thread has set OpenBLAS's count, threadpoolctl 3.8 ignores all other threads for as long as that one
    # lives. The last user to leave need not be the first that came, so neither may set the count itself.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(function, *arguments).result()


_limit = _SharedLimit()


@lru_cache(1)
def _loaded_libraries(module_count: int) -> Any:
    """Return threadpoolctl's controller. The search takes milliseconds, and only an import can change its result."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread, and restore its settings when the last such block in the process ends.

    The limit holds only for libraries that are already loaded, so import what the block needs before it begins.

    Also put this around calls that set such a limit themselves, as scikit-learn's `KMeans` does. They then find
    one thread and restore one thread, which does no harm.
    """
    # Every user asks for the libraries: SciPy has a BLAS of its own, which may have been loaded since the first came.
    blas = _loaded_libraries(len(sys.modules)).select(user_api="blas")
    _limit.acquire(blas.lib_controllers)
    try:
        # Some builds, such as OpenBLAS on OpenMP, have a count for each thread, which the shared limit does not reach.
        per_thread = [library.filepath for library in blas.lib_controllers if library.num_threads != 1]
        with blas.select(filepath=per_thread).limit(limits=1):
            yield
    finally:
        _limit.release()
