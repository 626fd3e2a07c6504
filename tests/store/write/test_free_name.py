"""A name that is taken can be refused before solving, in the words that the write would use."""

import pytest

from hin_neo4j import UsageError
from hin_neo4j.running.run import Run
from hin_neo4j.store.write import writer


@pytest.fixture(scope="module")
def ranking(module_graph, hin):
    """Return a ranking of authors, on a graph in which several names are taken."""
    module_graph.with_library().run("CREATE CONSTRAINT FOR (a:Author) REQUIRE a.orcid IS UNIQUE")
    result = hin.rank("APA")
    hin.rank("Author-Paper-[:CITES]->Paper-Author").write("cited")
    result.write("orphan")
    module_graph.run("MATCH (r:HinResult {name: 'orphan'}) DELETE r")
    return result


def require_free_name(hin, name, labels=("Author",)):
    hin._session.database.read(lambda tx: writer.require_free_name(tx, name, labels))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("CITES", "already a relationship type of yours"),
        ("name", "Author.name is already a property of yours"),
        ("orcid", "Author.orcid is already a property of yours"),
        ("cited_source", "belongs to the stored result cited"),
        ("orphan", "leftovers of a result orphan"),
        ("HIN_PATH", "is reserved"),
    ],
)
def test_a_taken_name_is_refused_as_the_write_refuses_it(hin, ranking, name, words):
    with pytest.raises(UsageError, match=words) as early:
        require_free_name(hin, name)
    with pytest.raises(UsageError) as late:
        ranking.write(name)
    assert str(early.value) == str(late.value)


def test_the_name_of_a_result_in_a_newer_format_is_refused(hin, ranking, module_graph):
    module_graph.run("CREATE (:HinResult {name: 'newer', format: 2, status: 'complete'})")
    try:
        with pytest.raises(UsageError, match="from a newer hin_neo4j") as early:
            require_free_name(hin, "newer")
        with pytest.raises(UsageError) as late:
            ranking.write("newer")
    finally:  # no method runs while it is there
        module_graph.run("MATCH (r:HinResult {name: 'newer'}) DELETE r")
    assert str(early.value) == str(late.value)


@pytest.mark.parametrize("name", ["unused", "year", "cited"])
def test_a_name_that_the_write_accepts_is_free(hin, ranking, name):
    require_free_name(hin, name)
    assert ranking.write(name, dry_run=True).created == 4


def test_every_label_counts(hin, ranking):
    with pytest.raises(UsageError, match=r"Paper\.year is already"):
        require_free_name(hin, "year", ["Author", "Paper"])


def test_a_result_that_exists_costs_one_query(hin, ranking, queries):
    require_free_name(hin, "cited")
    assert len(queries) == 1


def test_a_result_that_another_client_stores_meanwhile_is_no_conflict(hin, ranking, module_graph, monkeypatch):
    read_ownership = writer.Ownership

    def overtaken(tx, name):
        monkeypatch.setattr(writer, "Ownership", read_ownership)
        ownership = read_ownership(tx, name)
        ranking.write(name)
        return ownership

    monkeypatch.setattr(writer, "Ownership", overtaken)
    require_free_name(hin, "raced")
    assert module_graph.record("raced")["status"] == "complete"


@pytest.fixture
def solved(monkeypatch):
    """Return a list that gains an entry whenever a run starts to solve."""
    runs = []
    solving = Run.solving
    monkeypatch.setattr(Run, "solving", lambda run: runs.append(run) or solving(run))
    return runs


@pytest.mark.parametrize(
    "arguments",
    [
        ("rank", "APA"),
        ("corank", "APA", "--by", "Paper.area"),
        ("similar", "APA"),
        ("recommend", "APTP"),
        ("cluster", "--k", "2"),
        ("rank", "DM-Author", "--kind", "Paper.area"),
    ],
    ids=" ".join,
)
def test_the_command_line_refuses_before_solving(ranking, cli, solved, arguments):
    taken = "year" if "--kind" in arguments else "name"  # a kind's nodes are checked under their real label
    cli(*arguments, "--write", taken).refused(f".{taken} is already a property of yours")
    assert solved == []


def test_a_job_is_refused_before_solving_also_when_its_reading_is_cached(ranking, hin, solved, tmp_path):
    job = '[[jobs]]\ncommand = "similar"\npath = "APA"\n'
    (tmp_path / "jobs.toml").write_text(f'{job}{job}write = "name"\n')
    unstored, refused = hin.run(tmp_path / "jobs.toml").rows
    assert unstored.status == "done"
    assert "Author.name is already a property of yours" in refused.error
    assert len(solved) == 1


def test_a_request_is_refused_before_solving(ranking, hin, module_graph, solved):
    module_graph.run("CREATE (:HinRequest {command: 'rank', path: 'APA', write: 'name'})")
    assert hin.worker(once=True) == 1
    assert "Author.name is already a property of yours" in module_graph.value("MATCH (q:HinRequest) RETURN q.error")
    assert solved == []
