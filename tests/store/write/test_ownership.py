"""A result changes only what is its own."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.connection.ids import ElementIds
from hin_neo4j.store.write import indexes, writer
from tests.helpers.graph import links_of, scores_of
from tests.helpers.mixing import mix
from tests.helpers.servers import NEWEST, OLDEST

REVIEWERS = "(:Reviewer)-[:REVIEWED]->(:Paper)<-[:REVIEWED]-(:Reviewer)"
REMOVE_SCOPES = "MATCH (r:HinResult) REMOVE r.scope"  # the first records of format 1 had none


def with_reviewers(graph):
    graph.with_library().run(
        "MATCH (p:Paper {title: 'One'}) "
        "CREATE (:Reviewer {name: 'Yan'})-[:REVIEWED]->(p), (:Reviewer {name: 'Zoe'})-[:REVIEWED]->(p)"
    )
    return graph


def cluster(hin):
    return hin.cluster(k=2, starts=1, labels=["Author", "Paper", "Conference"])


def run_the_advice(graph, message):
    statements = re.findall(r"^  (.*);$", message, re.MULTILINE)
    assert statements, message
    for statement in statements:
        graph.run(statement)


def test_results_and_a_users_edits_in_any_order(graph, hin, version):
    outcomes = mix(graph, hin, {NEWEST: 1, OLDEST: 4}[version], 40)
    assert {"write done", "write interrupted", "add_label", "add_value"} <= outcomes.keys()


@pytest.mark.parametrize("without_scope", [False, True])
def test_the_users_links_of_a_results_type_stay(graph, hin, without_scope):
    graph.with_library()
    hin.similar("APA").write("LIKE")
    if without_scope:
        graph.run(REMOVE_SCOPES)
    graph.run(
        "MATCH (a {name: 'KDD'}), (b {name: 'VLDB'}), (c {name: 'Bob'}), (d {name: 'Cy'}) "
        "CREATE (a)-[:LIKE {score: 0.9, rank: 1}]->(b), (c)-[:LIKE {score: 0.8, rank: 1, by: 'editor'}]->(d)"
    )
    graph.run("MATCH ({name: 'Bob'})-[r:LIKE]->({name: 'Ann'}) SET r.seen = true")
    before = graph.links("LIKE")
    (refreshed,) = hin.refresh().rows
    assert refreshed.created == 0
    assert refreshed.removed == 0
    assert graph.links("LIKE") == before
    with pytest.raises(UsageError, match=r"LIKE relationships that LIKE did not store \(1\)"):
        hin.similar("CPTPC").write("LIKE")
    assert hin.drop("LIKE").notes == ["Left alone: 2 LIKE relationships that you made or added to."]
    assert [link[:2] for link in graph.links("LIKE")] == [("Bob", "Ann"), ("Bob", "Cy"), ("KDD", "VLDB")]


def test_scores_on_a_type_leave_its_relationships_between_other_labels(graph, hin):
    graph.with_library()
    hin.similar("APTP", onto="WROTE").write("x")
    graph.run("MATCH (a {name: 'KDD'}), (b {name: 'VLDB'}) CREATE (a)-[:WROTE {x: 0.5}]->(b)")
    assert hin.refresh().rows[0].removed == 0
    assert hin.drop("x").removed == 7
    assert graph.value("MATCH ()-[r:WROTE]->() RETURN collect(r.x)") == [0.5]


def test_a_value_that_comes_under_the_label_later_stays_the_users(graph, hin):
    graph.with_library().run("MATCH (n {name: 'KDD'}) SET n.x = 0.25")
    result = hin.rank("APA")
    result.write("x")
    graph.run("MATCH (n {name: 'KDD'}) SET n:Author")
    graph.run("MATCH (n {name: 'Ann'}) SET n.x = 9.0")  # a score stays the result's, also if it is edited
    report = result.write("x")
    assert report.changed == 1
    assert graph.scores("x") == scores_of(result) | {"KDD": 0.25}
    assert "1 value of Author.x" in report.notes[0]
    graph.run("MATCH (n {name: 'KDD'}), (p {title: 'One'}) CREATE (n)-[:WROTE]->(p)")
    with pytest.raises(UsageError, match=r"values of Author\.x that x did not store \(1\)"):
        hin.rank("Author-[:WROTE]-Paper-[:WROTE]-Author").write("x")
    hin.drop("x")
    assert graph.scores("x") == {"KDD": 0.25}


def test_two_results_cannot_share_a_property_through_a_second_label(graph, hin):
    with_reviewers(graph).run("MATCH (a:Author) WHERE a.name IN ['Ann', 'Bob'] SET a:Reviewer")
    ranking = hin.rank(REVIEWERS)
    clustering = cluster(hin)
    ranking.write("cl_score")
    with pytest.raises(UsageError, match=r"Reviewer\.cl_score belongs to the stored result cl_score"):
        clustering.write("cl")
    hin.drop("cl_score")
    clustering.write("cl")
    with pytest.raises(UsageError, match=r"Author\.cl_score belongs to the stored result cl,"):
        ranking.write("cl_score")


@pytest.mark.parametrize("without_scope", [False, True])
def test_a_second_label_that_comes_later_costs_neither_result_a_score(graph, hin, without_scope):
    untouched = with_reviewers(graph).snapshot()
    hin.rank(REVIEWERS).write("cl_score")
    cluster(hin).write("cl")
    graph.run("MATCH (a {name: 'Ann'}) SET a:Reviewer")
    if without_scope:
        graph.run(REMOVE_SCOPES)
    scores = graph.scores("cl_score")
    assert hin.refresh().failed == 0
    assert graph.scores("cl_score") == scores
    assert hin.drop("cl_score").removed == 2
    assert "Ann" in graph.scores("cl_score")
    hin.drop("cl")
    graph.run("MATCH (a {name: 'Ann'}) REMOVE a:Reviewer")
    assert graph.snapshot() == untouched


def test_of_two_results_with_colliding_names_at_once_one_is_refused(graph, hin, monkeypatch):
    graph.with_library()
    results = {"g": cluster(hin), "g_score": hin.rank("APA")}
    results["g_score"].write("other")
    both_checked = threading.Barrier(2)
    plan = writer._Writer._plan

    def planning(self, *arguments):
        planned = plan(self, *arguments)
        with suppress(threading.BrokenBarrierError):
            both_checked.wait(2)  # which only a writer that was not kept out can join
        return planned

    monkeypatch.setattr(writer._Writer, "_plan", planning)
    with ThreadPoolExecutor(2) as pool:
        writes = [pool.submit(result.write, name) for name, result in results.items()]
    (error,) = (write.exception() for write in writes if write.exception())
    assert "belongs to the stored result" in str(error)
    assert graph.value("MATCH (r:HinResult) RETURN count(*)") == 2


def test_a_result_without_its_index_is_never_complete(graph, hin, monkeypatch):
    _, _, indexes_before, _ = graph.with_library().snapshot()
    result = hin.rank("APA")
    align = indexes.align
    monkeypatch.setattr(writer, "HEARTBEAT_SECONDS", 0)

    def fail_before_aligning(*arguments):
        raise ZeroDivisionError

    def fail_after_aligning(*arguments):
        align(*arguments)
        raise ZeroDivisionError

    for interruption, work in [(fail_before_aligning, result.write), (fail_after_aligning, hin.drop)]:
        with monkeypatch.context() as patch:
            patch.setattr(indexes, "align", interruption)
            with pytest.raises(ZeroDivisionError):
                work("x")
        assert graph.record("x")["status"] == "incomplete"
        result.write("x")
        assert graph.record("x")["status"] == "complete"
        assert len(graph.snapshot()[2]) == len(indexes_before) + 2  # the scores' and the records'


@pytest.mark.parametrize(
    ("method", "count", "without_scope"), [("rank", 4, False), ("rank", 4, True), ("similar", 6, False)]
)
def test_a_drop_after_a_label_is_renamed_says_what_it_did_not_find(graph, hin, cli, method, count, without_scope):
    before = graph.with_library().snapshot()
    getattr(hin, method)("APA").write("x")
    graph.run("MATCH (n:Author) SET n:Person REMOVE n:Author")
    if without_scope:
        graph.run(REMOVE_SCOPES)
    assert cli(method, "Person-Paper-Person", "--write", "x").refused("Not found on Author")
    outcome = cli("results", "drop", "x")
    assert outcome.code == 0
    assert f"Not found on Author: {count} scores" in outcome.err
    run_the_advice(graph, outcome.err)
    graph.run("MATCH (n:Person) SET n:Author REMOVE n:Person")
    assert graph.snapshot() == before


def test_a_deleted_node_is_no_lost_score(graph, hin):
    graph.with_library()
    hin.rank("APA").write("year")  # which papers have too
    graph.run("MATCH (a {name: 'Bob'}) DETACH DELETE a")
    report = hin.drop("year")
    assert report.removed == 3
    assert report.notes == []


@pytest.mark.parametrize("command", ["corank APA --by Paper.area", "similar APA", "cluster --k 2 --starts 1"])
def test_scores_whose_record_was_deleted_come_with_cypher_that_removes_them(graph, cli, command):
    before = graph.with_library().snapshot()
    assert cli(*command.split(), "--write", "co").code == 0
    graph.run("MATCH (r:HinResult) DETACH DELETE r")
    again = cli(*command.split(), "--write", "co")
    dropping = cli("results", "drop", "co")
    assert again.refused("of yours", "leftovers")
    assert dropping.refused("no stored result co", again.err[again.err.index("These may") :])
    run_the_advice(graph, again.err)
    assert cli("results", "drop", "co").refused("no stored result co")
    assert graph.snapshot() == before


def test_without_lasting_ids_the_labels_decide(graph, hin, monkeypatch):
    before = graph.with_library().snapshot()
    hin.rank("APA").write("x")
    graph.run("MATCH (a {name: 'Bob'})-->(p) CREATE (b:Author)-[:WROTE]->(p) SET b = properties(a) DETACH DELETE a")
    graph.run("MATCH (r:HinResult) WITH r, properties(r) AS kept DELETE r CREATE (copy:HinResult) SET copy = kept")
    assert hin.drop("x").removed == 4
    assert graph.snapshot()[2:] == before[2:]
    monkeypatch.setattr(hin._session.database, "ids", ElementIds())
    result = hin.similar("APA")
    result.write("y")
    monkeypatch.setattr(hin._session.database, "ids", ElementIds())
    assert graph.links("y") == links_of(result)
    assert hin.drop("y").removed == 6
