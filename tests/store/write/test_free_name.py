"""A name that is taken can be refused before solving, in the words that the write would use."""

import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.write import writer


@pytest.fixture(scope="module")
def ranking(module_graph, hin):
    """Return a ranking of authors, on a graph in which several names are taken."""
    module_graph.with_library().run("CREATE CONSTRAINT FOR (a:Author) REQUIRE a.orcid IS UNIQUE")
    result = hin.rank("APA")
    hin.rank("Author-Paper-[:CITES]->Paper-Author").write("cited")
    result.write("orphan")
    module_graph.run("MATCH (r:HinResult {name: 'orphan'}) DELETE r")
    module_graph.run("CREATE (:HinResult {name: 'newer', format: 2, status: 'complete'})")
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
        ("newer", "from a newer hin_neo4j"),
        ("HIN_PATH", "is reserved"),
    ],
)
def test_a_taken_name_is_refused_as_the_write_refuses_it(hin, ranking, name, words):
    with pytest.raises(UsageError, match=words) as early:
        require_free_name(hin, name)
    with pytest.raises(UsageError) as late:
        ranking.write(name)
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
