"""Judging a method on the user's own graph, which it never changes."""

from typing import TYPE_CHECKING

from hin_neo4j.support.lazy import modules_on_demand

if TYPE_CHECKING:
    from hin_neo4j.evaluate import cluster, predict, rank, recommend, similar
else:
    __getattr__ = modules_on_demand(__name__)

__all__ = ["cluster", "predict", "rank", "recommend", "similar"]
