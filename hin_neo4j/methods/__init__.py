"""The methods, a folder each. Their table feeds the command line, the client, jobs, requests and refresh.

Every folder has the same four files:

    options.py   what the user may ask for
    read.py      the graph into matrices, in one transaction
    solve.py     the entry point: read, call the solver, and build the result
    explain.py   one score taken apart, for `hin why`

No method needs code for `--per`: see common/parts.py. One that can solve all parts at once adds a parts.py.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.methods.common.options import PartOptions
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.similar.options import SimilarOptions
from hin_neo4j.running.commands import CommandTable, command, commands_of

if TYPE_CHECKING:
    from hin_neo4j.results.clusters import Clustering
    from hin_neo4j.results.nodes import Ranking
    from hin_neo4j.results.pairs import Matches
    from hin_neo4j.results.predictions import PredictedLinks, PredictedValues
    from hin_neo4j.results.relations import CoRanking
    from hin_neo4j.running.options import Options
    from hin_neo4j.running.session import Session


class Methods(CommandTable):
    """The commands that compute scores."""

    _uses_cache = True

    @classmethod
    def _call(cls, session: Session, function: Callable[[Any, Any], Any], options: Options) -> Any:
        if not isinstance(options, PartOptions) or options.per is None:
            return function(cls(session), options)
        from hin_neo4j.methods.by_part import run_by_part

        return run_by_part(session, function.__name__, options, lambda part, given: function(cls(part), given))

    @command(RankOptions)
    def rank(self, options: RankOptions) -> Ranking:
        """Who matters most along this path? (HRank)"""
        from hin_neo4j.methods.rank.solve import rank

        return rank(self._session, options)

    @command(CorankOptions)
    def corank(self, options: CorankOptions) -> CoRanking:
        """Which objects matter, and which relations? (HRank-CO, MultiRank)"""
        from hin_neo4j.methods.corank.solve import corank

        return corank(self._session, options)

    @command(SimilarOptions)
    def similar(self, options: SimilarOptions) -> Matches:
        """What is like this? (PathSim, HeteSim, RMSS and others)"""
        from hin_neo4j.methods.similar.solve import similar

        return similar(self._session, options)

    @command(RecommendOptions)
    def recommend(self, options: RecommendOptions) -> Matches:
        """What should this node see next? (PathRank)"""
        from hin_neo4j.methods.recommend.solve import recommend

        return recommend(self._session, options)

    @command(ClusterOptions)
    def cluster(self, options: ClusterOptions) -> Clustering:
        """Which groups are there, and who leads each? (HeProjI, Louvain, components)"""
        from hin_neo4j.methods.cluster.solve import cluster

        return cluster(self._session, options)

    @command(PredictOptions)
    def predict(self, options: PredictOptions) -> PredictedLinks | PredictedValues | Ranking:
        """Which links or values are missing, or who else is in a class? It learns the paths itself."""
        from hin_neo4j.methods.predict.solve import predict

        return predict(self._session, options)


METHODS = commands_of(Methods)
