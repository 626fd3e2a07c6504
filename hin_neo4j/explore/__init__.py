"""Questions about the graph and its scores: schema, paths, explain and why."""

from typing import TYPE_CHECKING

from hin_neo4j.support.lazy import modules_on_demand

if TYPE_CHECKING:
    from hin_neo4j.explore import explain, paths, schema, why
else:
    __getattr__ = modules_on_demand(__name__)

__all__ = ["explain", "paths", "schema", "why"]
