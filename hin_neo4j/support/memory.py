"""The memory budget: work is estimated, and refused before it starts if it cannot fit."""

import ctypes
import itertools
import math
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hin_neo4j.errors import UsageError

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB")
_DEFAULT_SHARE = 0.8
_PROCESS = 300 * 1024**2  # beside the work: the libraries, and Numba while it compiles
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
_MEASUREMENT_LASTS = 1.0  # seconds. Asking the system each time would take a tenth of an in-memory question


def parse_size(size: str | int) -> int:
    """Return the bytes that `512M`, `4GB`, `1.5 GiB` or a plain number mean. Every unit is a power of 1024."""
    match = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?)\s*(?:([kmgt])i?)?b?", str(size).strip(), re.IGNORECASE)
    amount = 0
    if match:
        power = " kmgt".index((match[2] or " ").lower())
        amount = int(float(match[1]) * 1024**power)
    if not amount:
        raise UsageError(f"--max-memory takes a size such as 512M or 4G, not {size!r}.")
    return amount


def format_size(size: float) -> str:
    """Return a number of bytes as people read it, such as `1.5 GiB`."""
    power = min((max(int(size), 1).bit_length() - 1) // 10, len(_UNITS) - 1)
    return f"{size / 1024**power:,.{1 if power else 0}f} {_UNITS[power]}"


def release_freed() -> None:
    """Give freed memory back to the system.

    glibc keeps what lies between live arrays. After a large read, that is a fifth of the peak.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def default_limit() -> int:
    """Return the budget that applies when the user gives none: most of what this machine or container has free."""
    import psutil  # `hin --help` imports this module

    limits = [file.read_text().strip() for file in _CONTAINER_LIMITS if file.exists()]
    free = min([psutil.virtual_memory().available, *(int(limit) for limit in limits if limit.isdigit())])
    return max(min(int(free * _DEFAULT_SHARE), free - _PROCESS), free // 10)


@dataclass(frozen=True)
class Budget:
    """The memory that one run may use."""

    limit: int
    held: int = 0  # by what was read, and stays while the work runs
    ticket: int | None = None  # under which this run shares the limit with those in other threads

    @staticmethod
    def of(max_memory: str | int | None) -> "Budget":
        """Return the given budget, or else the default one."""
        return Budget(default_limit() if max_memory is None else parse_size(max_memory))

    @property
    def room(self) -> int:
        """The bytes that are left for further work."""
        return self.limit - self.held - _pool.reserved_by_others(self.ticket)

    def require(self, size: float, work: str, advice: str = "") -> None:
        """Raise a UsageError that names the `work` unless `size` more bytes fit, and otherwise reserve them."""
        with _pool.lock:
            if size <= self.room:
                _pool.reserve(self.ticket, self.held + int(size))
                return
            others = _pool.reserved_by_others(self.ticket)
        needs = (
            f"{work} needs an estimated {format_size(self.held + size)} of memory, and the budget is "
            f"{format_size(self.limit)}"
        )
        if self.held + size <= self.limit:
            raise UsageError(
                f"{needs}, of which runs in other threads have {format_size(others)}. Try again when they are done, "
                "run fewer at once, or give each its own max_memory."
            )
        raise UsageError(f"{needs}. Narrow it with a condition, or raise --max-memory.{advice}")


class _Pool:
    """The default budget of this process, and the most that each run under way has asked of it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._reserved: dict[int, int] = {}  # by ticket
        self._tickets = itertools.count()
        self._limit = 0
        self._measured_at = -math.inf

    def join(self) -> Budget:
        with self.lock:
            # While runs hold memory, what is free leaves theirs out already, and would count it twice.
            if not any(self._reserved.values()) and time.monotonic() - self._measured_at > _MEASUREMENT_LASTS:
                self._limit = default_limit()
                self._measured_at = time.monotonic()
            ticket = next(self._tickets)
            self._reserved[ticket] = 0
            return Budget(self._limit, ticket=ticket)

    def leave(self, budget: Budget) -> None:
        with self.lock:
            self._reserved = {ticket: size for ticket, size in self._reserved.items() if ticket != budget.ticket}

    def reserve(self, ticket: int | None, size: int) -> None:
        if ticket is not None and ticket in self._reserved:
            self._reserved[ticket] = max(self._reserved[ticket], size)

    def reserved_by_others(self, ticket: int | None) -> int:
        with self.lock:
            if ticket is None or ticket not in self._reserved:  # a budget of its own, or one on a Dask worker
                return 0
            return sum(self._reserved.values()) - self._reserved[ticket]


_pool = _Pool()


@contextmanager
def shared_budget() -> Iterator[Budget]:
    """Yield the default budget, which the runs of all threads share, and free this run's part of it afterwards."""
    budget = _pool.join()
    try:
        yield budget
    finally:
        _pool.leave(budget)
