"""Ranking, similarity, recommendation, prediction and clustering along meta-paths, for graphs in Neo4j.

    with hin_neo4j.connect() as hin:
        hin.rank("APA").write("influence")

The names here, and each method's function in `hin_neo4j.solvers`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hin_neo4j.errors import ConvergenceWarning, HinError, PathError, UsageError

if TYPE_CHECKING:
    from hin_neo4j.client import Hin, connect
    from hin_neo4j.results.base import Result
    from hin_neo4j.results.clusters import Clustering
    from hin_neo4j.results.nodes import Ranking
    from hin_neo4j.results.pairs import Matches
    from hin_neo4j.results.relations import CoRanking

__all__ = [
    "Clustering",
    "CoRanking",
    "ConvergenceWarning",
    "Hin",
    "HinError",
    "Matches",
    "PathError",
    "Ranking",
    "Result",
    "UsageError",
    "connect",
]

# Imported when first used, so that `hin --help` loads neither SciPy nor the driver.
_MODULES = {
    "Hin": "client",
    "connect": "client",
    "Clustering": "results.clusters",
    "CoRanking": "results.relations",
    "Matches": "results.pairs",
    "Ranking": "results.nodes",
    "Result": "results.base",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
