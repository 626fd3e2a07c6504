"""How a run was made. Its result shows this, and its record keeps it."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.store.cache.cache import OpenCaches
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.records.dependencies import Dependencies


@dataclass(frozen=True)
class RunMetadata:
    """All that a result knows about the run that made it."""

    command: str
    method: str
    path: str | None  # as typed
    patterns: list[str]  # each path as it was resolved
    parameters: dict[str, Any]
    convergence: Convergence | None
    timings: dict[str, float]  # seconds, by phase
    notes: list[str]
    graph: dict[str, dict[str, int]]  # the sizes of the labels and types that it followed
    reads: Dependencies
    results_read: list[str]  # the stored results among those
    result_sizes: dict[str, int]  # of the results that were stored when it read, by name
    digest: str  # of the data that it read
    now: datetime.datetime | None  # what its conditions took for the present, if they asked
    database: Database = field(repr=False)
    caches: OpenCaches = field(repr=False)  # which storing the result must invalidate
