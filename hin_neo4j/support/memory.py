"""The memory budget: work is estimated, and refused before it starts if it cannot fit."""

import ctypes
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil

from hin_neo4j.errors import UsageError

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB")
_DEFAULT_SHARE = 0.8
_PROCESS = 300 * 1024**2  # beside the work: the libraries, and Numba while it compiles
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def parse_size(size: str | int) -> int:
    """Bytes from `512M`, `4GB`, `1.5 GiB` or a plain number. Every unit is a power of 1024."""
    match = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?)\s*(?:([kmgt])i?)?b?", str(size).strip(), re.IGNORECASE)
    amount = int(float(match[1]) * 1024 ** " kmgt".index((match[2] or " ").lower())) if match else 0
    if not amount:
        raise UsageError(f"--max-memory takes a size such as 512M or 4G, not {size!r}.")
    return amount


def format_size(size: float) -> str:
    power = min((max(int(size), 1).bit_length() - 1) // 10, len(_UNITS) - 1)
    return f"{size / 1024**power:,.{1 if power else 0}f} {_UNITS[power]}"


def release_freed() -> None:
    """glibc keeps freed memory that lies between live arrays. After a large read that is a fifth of the peak."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@dataclass(frozen=True)
class Budget:
    limit: int
    held: int = 0  # by what was read, and stays while the work runs

    @staticmethod
    def of(max_memory: str | int | None) -> "Budget":
        """The given budget, or else most of what this machine or container has free."""
        if max_memory is not None:
            return Budget(parse_size(max_memory))
        limits = [file.read_text().strip() for file in _CONTAINER_LIMITS if file.exists()]
        free = min([psutil.virtual_memory().available, *(int(limit) for limit in limits if limit.isdigit())])
        return Budget(max(min(int(free * _DEFAULT_SHARE), free - _PROCESS), free // 10))

    @property
    def room(self) -> int:
        return self.limit - self.held

    def require(self, size: float, work: str, advice: str = "") -> None:
        if size > self.room:
            raise UsageError(
                f"{work} needs an estimated {format_size(self.held + size)} of memory, and the budget is "
                f"{format_size(self.limit)}. Narrow it with a condition, or raise --max-memory.{advice}"
            )
