"""Every command but the methods, which `hin_neo4j.methods` lists. `Hin` and the command line are made from these."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hin_neo4j.admin.options import (
    DropOptions,
    LoadOptions,
    NetworkxOptions,
    RefreshOptions,
    ResultsOptions,
    RunOptions,
    ShowOptions,
    WorkerOptions,
)
from hin_neo4j.evaluate.options import (
    EvaluateClusterOptions,
    EvaluatePredictOptions,
    EvaluateRankOptions,
    EvaluateRecommendOptions,
    EvaluateSimilarOptions,
)
from hin_neo4j.explore.options import ExplainOptions, PathsOptions, SchemaOptions, WhyOptions
from hin_neo4j.report.options import ReportOptions
from hin_neo4j.running.commands import CommandTable, command

if TYPE_CHECKING:
    from pathlib import Path

    from hin_neo4j.admin.batches import JobsReport
    from hin_neo4j.admin.loading import LoadReport
    from hin_neo4j.admin.stored_results import StoredResult, StoredResults
    from hin_neo4j.evaluate.report import Evaluation
    from hin_neo4j.explore.connections import Connected
    from hin_neo4j.explore.explain import Explanation
    from hin_neo4j.explore.paths import Paths
    from hin_neo4j.explore.schema import GraphSchema
    from hin_neo4j.explore.why import Reasons
    from hin_neo4j.store.write.writer import WriteReport


class LoadCommands(CommandTable):
    """The commands that put data into the graph."""

    @command(LoadOptions)
    def load(self, options: LoadOptions) -> LoadReport:
        """Load files into the graph."""
        from hin_neo4j.admin.loading import load

        return load(self._session, options)

    @command(NetworkxOptions, words=None)
    def load_networkx(self, options: NetworkxOptions) -> LoadReport:
        """Load a NetworkX graph."""
        from hin_neo4j.admin.loading import load_networkx

        return load_networkx(self._session, options)


class ExploreCommands(CommandTable):
    """The commands that describe the graph."""

    @command(SchemaOptions)
    def schema(self, options: SchemaOptions) -> GraphSchema:
        """Show the labels and relationships, with counts and letters."""
        from hin_neo4j.explore.schema import schema

        return schema(self._session, options)

    @command(PathsOptions)
    def paths(self, options: PathsOptions) -> Paths | Connected:
        """List the paths between two labels, or two nodes."""
        from hin_neo4j.explore.paths import paths

        return paths(self._session, options)

    @command(ExplainOptions)
    def explain(self, options: ExplainOptions) -> Explanation:
        """Show how a path resolves, and what reading it takes."""
        from hin_neo4j.explore.explain import explain

        return explain(self._session, options)


class EvaluateCommands(CommandTable):
    """The commands that judge a method on the user's own graph."""

    @command(EvaluateRankOptions)
    def evaluate_rank(self, options: EvaluateRankOptions) -> Evaluation:
        """Judge a ranking against known merits."""
        from hin_neo4j.evaluate.rank import evaluate_rank

        return evaluate_rank(self._session, options)

    @command(EvaluateSimilarOptions)
    def evaluate_similar(self, options: EvaluateSimilarOptions) -> Evaluation:
        """Judge a similarity against known classes."""
        from hin_neo4j.evaluate.similar import evaluate_similar

        return evaluate_similar(self._session, options)

    @command(EvaluateClusterOptions)
    def evaluate_cluster(self, options: EvaluateClusterOptions) -> Evaluation:
        """Judge clusters against known classes."""
        from hin_neo4j.evaluate.cluster import evaluate_cluster

        return evaluate_cluster(self._session, options)

    @command(EvaluateRecommendOptions)
    def evaluate_recommend(self, options: EvaluateRecommendOptions) -> Evaluation:
        """Judge recommendations on held-out relationships."""
        from hin_neo4j.evaluate.recommend import evaluate_recommend

        return evaluate_recommend(self._session, options)

    @command(EvaluatePredictOptions)
    def evaluate_predict(self, options: EvaluatePredictOptions) -> Evaluation:
        """Judge predictions on held-out links or values."""
        from hin_neo4j.evaluate.predict import evaluate_predict

        return evaluate_predict(self._session, options)


class ResultCommands(CommandTable):
    """The commands that work on stored results."""

    @command(ResultsOptions)
    def results(self, options: ResultsOptions) -> StoredResults:
        """List, show or drop stored results."""
        from hin_neo4j.admin.stored_results import results

        return results(self._session, options)

    @command(ShowOptions, words="results show")
    def show(self, options: ShowOptions) -> StoredResult:
        """Show how a stored result was made."""
        from hin_neo4j.admin.stored_results import show

        return show(self._session, options)

    @command(DropOptions, words="results drop")
    def drop(self, options: DropOptions) -> WriteReport:
        """Remove a stored result."""
        from hin_neo4j.admin.stored_results import drop

        return drop(self._session, options)

    @command(WhyOptions)
    def why(self, options: WhyOptions) -> Reasons:
        """Explain a stored score by its path instances."""
        from hin_neo4j.explore.why import why

        return why(self._session, options)

    @command(ReportOptions)
    def report(self, options: ReportOptions) -> Path:
        """Write one HTML page about the schema and the results."""
        from hin_neo4j.report.page import report

        return report(self._session, options)

    @command(RunOptions)
    def run(self, options: RunOptions) -> JobsReport:
        """Run the jobs in a file."""
        from hin_neo4j.admin.batches import run

        return run(self._session, options)

    @command(RefreshOptions)
    def refresh(self, options: RefreshOptions) -> JobsReport:
        """Compute stored results again."""
        from hin_neo4j.admin.batches import refresh

        return refresh(self._session, options)

    @command(WorkerOptions)
    def worker(self, options: WorkerOptions) -> int:
        """Serve the requests that Cypher users create."""
        from hin_neo4j.admin.worker import worker

        return worker(self._session, options)
