"""Looking after a database: jobs, refreshes, requests, stored results, loading and the demo."""

from typing import TYPE_CHECKING

from hin_neo4j.support.lazy import modules_on_demand

if TYPE_CHECKING:
    from hin_neo4j.admin import batches, loading, stored, worker
else:
    __getattr__ = modules_on_demand(__name__)

__all__ = ["batches", "loading", "stored", "worker"]
