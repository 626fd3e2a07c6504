"""The Python API: `connect()`, and a method for each command."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self, TypeVar

from hin_neo4j.declared import declared_fields
from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.evaluate.cluster import EvaluateClusterOptions, evaluate_cluster
from hin_neo4j.evaluate.rank import EvaluateRankOptions, evaluate_rank
from hin_neo4j.evaluate.recommend import EvaluateRecommendOptions, evaluate_recommend
from hin_neo4j.evaluate.similar import EvaluateSimilarOptions, evaluate_similar
from hin_neo4j.report.page import ReportOptions, report
from hin_neo4j.store.address import find_address, given_settings
from hin_neo4j.store.database import Database
from hin_neo4j.tasks.cluster import ClusterOptions, cluster
from hin_neo4j.tasks.corank import CorankOptions, corank
from hin_neo4j.tasks.explain import ExplainOptions, explain
from hin_neo4j.tasks.jobs import RefreshOptions, RunOptions, refresh, run
from hin_neo4j.tasks.load import LoadOptions, NetworkxOptions, load, load_networkx
from hin_neo4j.tasks.options import Options
from hin_neo4j.tasks.rank import RankOptions, rank
from hin_neo4j.tasks.recommend import RecommendOptions, recommend
from hin_neo4j.tasks.results import DropOptions, ResultsOptions, ShowOptions, drop, results, show
from hin_neo4j.tasks.run import Session
from hin_neo4j.tasks.schema import PathsOptions, SchemaOptions, paths, schema
from hin_neo4j.tasks.similar import SimilarOptions, similar
from hin_neo4j.tasks.why import WhyOptions, why
from hin_neo4j.tasks.worker import WorkerOptions, worker

if TYPE_CHECKING:
    import neo4j

P = ParamSpec("P")
Given = TypeVar("Given", bound=Options)
Answer = TypeVar("Answer")


def _command(
    options: Callable[P, Given], task: Callable[[Session, Given], Answer]
) -> Callable[Concatenate[Hin, P], Answer]:
    """A method that takes a command's options as its arguments, with their help as its own."""
    fields = declared_fields(options)
    names = [field.attribute for field in fields]

    def method(self: Hin, /, *args: P.args, **kwargs: P.kwargs) -> Answer:
        for name in kwargs.keys() - names:
            raise UsageError(f"{task.__name__}() has no option {name}. {did_you_mean(name, names, 'options')}")
        return task(self._session, options(*args, **kwargs))

    summary = inspect.cleandoc(options.__doc__ or "").partition("\n\nExample")[0]
    method.__doc__ = "\n".join([summary, "", *(f"{field.attribute}: {field.option.help}" for field in fields)])
    method.__name__ = task.__name__
    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    given = (p.replace(annotation=p.empty) for p in inspect.signature(options).parameters.values())
    method.__signature__ = inspect.Signature([own, *given])  # type: ignore[attr-defined]
    return method


class Hin:
    """A connection to one database. Get one from `connect`."""

    def __init__(self, database: Database) -> None:
        self._session = Session(database)

    load = _command(LoadOptions, load)
    load_networkx = _command(NetworkxOptions, load_networkx)
    paths = _command(PathsOptions, paths)
    schema = _command(SchemaOptions, schema)
    explain = _command(ExplainOptions, explain)
    rank = _command(RankOptions, rank)
    corank = _command(CorankOptions, corank)
    similar = _command(SimilarOptions, similar)
    recommend = _command(RecommendOptions, recommend)
    cluster = _command(ClusterOptions, cluster)
    why = _command(WhyOptions, why)
    run = _command(RunOptions, run)
    refresh = _command(RefreshOptions, refresh)
    worker = _command(WorkerOptions, worker)
    report = _command(ReportOptions, report)
    evaluate_rank = _command(EvaluateRankOptions, evaluate_rank)
    evaluate_similar = _command(EvaluateSimilarOptions, evaluate_similar)
    evaluate_cluster = _command(EvaluateClusterOptions, evaluate_cluster)
    evaluate_recommend = _command(EvaluateRecommendOptions, evaluate_recommend)
    show = _command(ShowOptions, show)
    drop = _command(DropOptions, drop)
    results = _command(ResultsOptions, results)

    def close(self) -> None:
        """Close the connection. A driver that was given to `connect` stays open."""
        self._session.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()


def connect(
    uri: str | neo4j.Driver | None = None,
    *,
    username: str | None = None,
    password: str | None = None,
    database: str | None = None,
    env_file: str | Path | None = None,
    driver: neo4j.Driver | None = None,
) -> Hin:
    """Connect by a URI, or through your own driver.

    What is not given comes from `env_file`, then from NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD and
    NEO4J_DATABASE. With none of them, the local server is used.
    """
    if not isinstance(uri, str | None):
        driver, uri = uri, None
    if driver is None:
        settings = given_settings(uri, username, password, database, Path(env_file) if env_file else None)
        return Hin(Database.open(find_address(*settings)))
    if uri or username or password or env_file:
        raise UsageError("A driver has its address and password already. Give only `database` beside it.")
    return Hin(Database(driver, database))
