"""What a run tells of itself. Its result shows this, and its record keeps it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.read.cached_reader import Memory


@dataclass(frozen=True)
class RunMetadata:
    command: str
    method: str
    path: str | None
    patterns: list[str]
    parameters: dict[str, Any]
    convergence: Convergence | None
    timings: dict[str, float]
    notes: list[str]
    graph: dict[str, dict[str, int]]
    database: Database = field(repr=False)
    memory: Memory | None = field(default=None, repr=False)
