"""No message suggests an option that its command lacks."""

import pytest

from hin_neo4j.admin.options import RefreshOptions, ResultsOptions
from hin_neo4j.cli import advice
from hin_neo4j.evaluate.options import EvaluateClusterOptions, EvaluatePredictOptions, EvaluateRecommendOptions
from hin_neo4j.explore.options import WhyOptions
from hin_neo4j.methods.similar.options import SimilarOptions
from hin_neo4j.support import progress


@pytest.mark.parametrize(
    ("options", "cause", "sentence", "stays"),
    [
        (SimilarOptions, "It is slow.", "Name sources with --from, or spread the work with --scheduler.", True),
        (EvaluatePredictOptions, "It is slow.", "Name sources with --from.", False),
        (EvaluateRecommendOptions, "It is slow.", "Name sources with --from, or use --scheduler.", False),
        (EvaluateClusterOptions, "It is slow.", "Fewer --starts would shorten it.", False),
        (EvaluateClusterOptions, "There are 2 parts.", "Choose one:\n  --labels A,B\n  --labels C", True),
        (WhyOptions, "The walk from --from never gets there.", "Raise --max-iterations.", False),
        (WhyOptions, "It is too large.", "Raise --max-memory.", True),
        (WhyOptions, "It has no score.", "`hin similar PATH --from NODE` follows it.", True),
        (WhyOptions, "There is no such node.", 'Did you mean "--from"?', True),
        (RefreshOptions, "A worker was lost.", "Raise their --memory-limit.", True),
        (ResultsOptions, "Nothing is stored.", "Add --write NAME to a method.", True),
    ],
)
def test_a_sentence_stays_if_the_user_can_follow_it(options, cause, sentence, stays):
    message = f"{cause} {sentence}"
    with advice.fitted_to(options):
        assert advice.fit(message) == (message if stays else cause)
    assert advice.fit(message) == message


@pytest.fixture(scope="module")
def library(module_graph):
    return module_graph.with_library()


def test_a_warning_of_long_work_suggests_a_scheduler_only_where_there_is_one(library, cli, caplog, monkeypatch):
    monkeypatch.setattr(progress, "_LONG_SECONDS", -1)
    assert cli("cluster", "--k", 2).code == 0
    assert "--scheduler" in caplog.text
    caplog.clear()
    assert cli("evaluate", "cluster", "--k", 2, "--truth", "Paper.area", "--alone").code == 0
    assert "take about" in caplog.text
    assert "--scheduler" not in caplog.text


def test_an_error_suggests_a_scheduler_only_where_there_is_one(library, cli):
    budget = ("--max-memory", 1600)
    assert cli("rank", "APTPA", *budget).refused("--max-memory", "--scheduler")
    evaluated = cli("evaluate", "rank", "APTPA", "--truth", "Author.name", *budget)
    assert evaluated.refused("--max-memory")
    assert "--scheduler" not in evaluated.err


def test_run_and_refresh_say_where_a_methods_option_is_set(library, cli, tmp_path):
    job = '[[jobs]]\ncommand = "rank"\npath = "APA"\nmax-iterations = 1\nwrite = "x"\nforce = true\n'
    (tmp_path / "jobs.toml").write_text(job)
    assert "Set --max-iterations in the job" in cli("run", tmp_path / "jobs.toml").err
    refreshed = cli("refresh", "--format", "json")
    assert "run the method again" in refreshed.err
    assert "run the method again" in refreshed.out
