"""The commands that work on a graph."""

from collections.abc import Callable
from typing import Any

from cyclopts import App

from hin_neo4j.cli import terminal
from hin_neo4j.cli.output import OutputOptions, describe_queries, print_answer, print_json
from hin_neo4j.cli.signatures import ConnectionOptions, command
from hin_neo4j.errors import counted
from hin_neo4j.evaluate.cluster import EvaluateClusterOptions, evaluate_cluster
from hin_neo4j.evaluate.rank import EvaluateRankOptions, evaluate_rank
from hin_neo4j.evaluate.recommend import EvaluateRecommendOptions, evaluate_recommend
from hin_neo4j.evaluate.similar import EvaluateSimilarOptions, evaluate_similar
from hin_neo4j.report.page import ReportOptions
from hin_neo4j.report.page import report as write_report
from hin_neo4j.tasks import explain as explaining
from hin_neo4j.tasks import jobs
from hin_neo4j.tasks import load as loading
from hin_neo4j.tasks import results as stored
from hin_neo4j.tasks import schema as exploring
from hin_neo4j.tasks import worker as serving
from hin_neo4j.tasks.methods import METHODS, Job
from hin_neo4j.tasks.options import MethodOptions, Options, WriteOptions
from hin_neo4j.tasks.result import Shown
from hin_neo4j.tasks.run import Session
from hin_neo4j.tasks.why import WhyOptions
from hin_neo4j.tasks.why import why as explain_score

Command = Callable[..., int | None]


def printing(
    kind: type[Options],
    task: Callable[[Session, Any], Shown],
    after_table: Callable[[Any], str] | None = None,
) -> Command:
    """A command that prints its task's answer. `after_table` gives text that only people want."""

    def run(options: Options, output: OutputOptions, connection: ConnectionOptions) -> int:
        with connection.connect() as hin:
            answer = task(hin._session, options)
        print_answer(answer, output.format)
        if after_table and output.format == "table":
            terminal.show("\n" + after_table(answer))
        return answer.exit_code

    return command(run, kind, OutputOptions, ConnectionOptions)


def method(name: str) -> Command:
    def run(
        options: MethodOptions, storing: WriteOptions, output: OutputOptions, connection: ConnectionOptions
    ) -> None:
        with connection.connect() as hin:
            result, written = Job(name, options, storing).run(hin._session)
            kept = hin.show(written.name) if written and not written.dry_run else None
        print_answer(result, output.format, written)
        if kept and kept.queries:
            terminal.say(f"\nRead it in Cypher:\n{kept.queries[0].cypher}\n\nSee it in Browser:\n{kept.browser_link}")

    return command(run, METHODS[name][0], WriteOptions, OutputOptions, ConnectionOptions)


def _queries_of_hops(explanation: explaining.Explanation) -> str:
    return "\n\n".join(
        f"// Query {row.hop}, with the parameters {row.parameters!s:.2000}\n{row.cypher}"
        for row in explanation.hops
        if row.read_with == row.hop
    )


def _queries_of_result(result: stored.StoredResult) -> str:
    return describe_queries(result.queries) + (
        f"\n\nSee it in Browser:\n{result.browser_link}" if result.queries else ""
    )


def _drop(options: stored.DropOptions, output: OutputOptions, connection: ConnectionOptions) -> None:
    with connection.connect() as hin:
        report = hin.drop(options.name)
    terminal.say(f"Dropped {report.name}: {counted(report.removed, 'score')} removed.")
    if output.format == "json":
        print_json(vars(report))


def _report(options: ReportOptions, connection: ConnectionOptions) -> None:
    with connection.connect() as hin:
        terminal.show(str(write_report(hin._session, options)))


def _worker(options: serving.WorkerOptions, connection: ConnectionOptions) -> None:
    with connection.connect() as hin, terminal.showing_log(serving.log):
        terminal.say(f"Serving :HinRequest nodes in the database {hin._session.database.name}.")
        terminal.say(f"Served {counted(serving.worker(hin._session, options), 'request')}.")


load = printing(loading.LoadOptions, loading.load)
schema = printing(exploring.SchemaOptions, exploring.schema)
paths = printing(exploring.PathsOptions, exploring.paths)
explain = printing(explaining.ExplainOptions, explaining.explain, _queries_of_hops)
rank = method("rank")
corank = method("corank")
similar = method("similar")
recommend = method("recommend")
cluster = method("cluster")
why = printing(WhyOptions, explain_score, lambda reasons: f"See it in Browser:\n{reasons.browser_link}")
report = command(_report, ReportOptions, ConnectionOptions)
run = printing(jobs.RunOptions, jobs.run)
refresh = printing(jobs.RefreshOptions, jobs.refresh)
worker = command(_worker, serving.WorkerOptions, ConnectionOptions)

evaluate = App(
    name="evaluate",
    help="Judge a method on your own graph, without changing it.\n\n"
    "Example: hin evaluate cluster --k 4 --truth Paper.area",
)
evaluate.command(printing(EvaluateRankOptions, evaluate_rank), name="rank")
evaluate.command(printing(EvaluateSimilarOptions, evaluate_similar), name="similar")
evaluate.command(printing(EvaluateClusterOptions, evaluate_cluster), name="cluster")
evaluate.command(printing(EvaluateRecommendOptions, evaluate_recommend), name="recommend")

results = App(name="results", default_command=printing(stored.ResultsOptions, stored.results))
results.command(printing(stored.ShowOptions, stored.show, _queries_of_result), name="show")
results.command(command(_drop, stored.DropOptions, OutputOptions, ConnectionOptions), name="drop")
