"""The promises of docs/results.md, for node properties, new relationships and properties on relationships."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import hin_neo4j
from hin_neo4j import UsageError
from hin_neo4j.store.readback import stored
from hin_neo4j.store.write import changes, writer
from tests.helpers.graph import bibliography, in_cypher, links_of, scores_of, ticked
from tests.helpers.killing import JOBS, NAME, content_of, solve, stored_content

SHAPES = {
    "nodes": lambda hin: hin.rank("APC"),
    "relationships": lambda hin: hin.similar("APA"),
    "onto": lambda hin: hin.similar("APTP", onto="WROTE"),
    "relations": lambda hin: hin.corank("APA", by="Conference"),
    "clusters": lambda hin: hin.cluster(k=2, starts=1),
}


def counts(report):
    return report.created, report.changed, report.removed


@pytest.fixture
def in_batches(monkeypatch):
    monkeypatch.setattr(writer, "ONE_TRANSACTION", 1)
    monkeypatch.setattr(writer, "FIRST_BATCH", 40)


def test_the_users_names_are_refused_and_nothing_changes(graph, hin):
    graph.with_library().run("CREATE CONSTRAINT FOR (a:Author) REQUIRE a.orcid IS UNIQUE")
    graph.run("MATCH (a:Author {name: 'Loner'}) SET a.rare = 1, a.x_score = 2")
    before = graph.snapshot()
    for kind, names in [
        ("nodes", ["name", "rare", "orcid", "CITES"]),
        ("relationships", ["WROTE", "name"]),
        ("onto", ["share"]),
        ("clusters", ["x"]),
    ]:
        result = SHAPES[kind](hin)
        for name in names:
            with pytest.raises(UsageError, match="of yours, so nothing was written"):
                result.write(name)
    assert graph.snapshot() == before


def test_the_same_name_on_another_label_is_left_alone(graph, hin):
    years = graph.with_library().scores("year")
    hin.rank("APA").write("year")
    with pytest.raises(UsageError, match=r"Paper\.year is already"):
        hin.rank("PAP").write("year")
    hin.drop("year")
    assert graph.scores("year") == years


def test_another_results_names_are_refused(graph, hin):
    graph.with_library()
    hin.rank("Paper-[:CITES]->Paper").write("cited")
    assert set(graph.scores("cited_source")) == {"Two", "Three", "Four"}
    assert set(graph.scores("cited_target")) == {"One", "Three"}
    with pytest.raises(UsageError, match="belongs to the stored result cited"):
        hin.rank("PAP").write("cited_source")


def test_ends_that_share_a_node_get_a_property_each(graph, hin):
    graph.run(
        "CREATE (a:Actor:Director {name: 'a'})-[:IN]->(m:Movie {title: 'm'})<-[:MADE]-(a), "
        "(:Actor {name: 'b'})-[:IN]->(m)"
    )
    hin.rank("Actor-[:IN]->Movie<-[:MADE]-Director").write("x")
    assert graph.scores("x_source") == pytest.approx({"a": 0.5, "b": 0.5})
    assert graph.scores("x_target") == {"a": 1}


@pytest.mark.parametrize("batched", [False, True])
def test_each_kind_replaces_the_last_and_a_drop_leaves_no_trace(graph, hin, request, batched):
    if batched:
        request.getfixturevalue("in_batches")
    before = graph.with_library().snapshot()
    for kind, make in SHAPES.items():
        result = make(hin)
        report = result.write("x")
        assert (report.transactions > 1) == batched
        assert graph.record("x")["status"] == "complete"
        assert counts(report) != (0, 0, 0)
        repeated = result.write("x", dry_run=True) if batched else make(hin).write("x")
        assert counts(repeated) == (0, 0, 0)
        assert graph.links("x") == (links_of(result) if kind == "relationships" else [])
        assert bool(graph.scores("x")) == (kind in ("nodes", "relations", "clusters"))
        assert graph.value("MATCH ()-[r:WROTE]->() RETURN count(r.x)") == (7 if kind == "onto" else 0)
        assert graph.value("MATCH (p:HinPath) RETURN count(p)") == (2 if kind == "relations" else 0)
    hin.drop("x")
    assert graph.snapshot() == before


def test_a_rerun_writes_only_the_differences(graph, hin, monkeypatch):
    graph.with_library()
    hin.rank("APC").write("x")
    narrower = hin.rank('APA|P.area="DM"')
    untouched = graph.snapshot()
    assert counts(narrower.write("x", dry_run=True)) == (0, 3, 3)
    assert graph.snapshot() == untouched
    assert counts(narrower.write("x")) == (0, 3, 3)
    assert graph.scores("x") == scores_of(narrower)
    monkeypatch.setattr(stored, "_BIG_SCAN", 1)
    assert counts(hin.similar("APA", top=3).write("y")) == (6, 0, 0)
    shorter = hin.similar("APA", top=1)
    assert counts(shorter.write("y")) == (0, 0, 2)
    assert graph.links("y") == links_of(shorter)


def test_a_relationship_that_the_user_adds_to_a_results_type_stays(graph, hin):
    graph.with_library()
    hin.similar("APA").write("LIKE")
    graph.run("MATCH (a:Author {name: 'Bob'}), (b:Author {name: 'Cy'}) CREATE (a)-[:LIKE {mine: true}]->(b)")
    hin.similar("APCPA").write("LIKE")
    hin.drop("LIKE")
    assert graph.links("LIKE") == [("Bob", "Cy", None, None)]


def test_a_failure_inside_one_transaction_leaves_the_old_result(graph, hin, monkeypatch):
    graph.with_library()
    hin.rank("APC").write("x")
    before = graph.snapshot()
    result = hin.similar("APA")
    monkeypatch.setattr(writer._Writer, "_finish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result.write("x")
    assert graph.snapshot() == before


def test_broken_batches_are_marked_and_a_drop_mends_them(graph, hin, cli, in_batches, monkeypatch):
    before = graph.with_library().snapshot()
    hin.rank("APC").write("x")
    with monkeypatch.context() as patch:
        patch.setattr(writer._Writer, "_finish", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            hin.similar("APA").write("x")
    assert graph.record("x")["status"] == "incomplete"
    assert len(graph.links("x")) == 6
    assert "x is incomplete" in cli("results").err
    assert cli("results", "show", "x").code == 0
    monkeypatch.setattr(writer, "HEARTBEAT_SECONDS", 0.2)
    assert cli("results", "drop", "x").code == 0
    assert graph.snapshot() == before


def replace_by_a_stranger(graph, name, properties):
    """Delete an author, and create others until one has its id. That one gets its paper too."""
    id, paper = graph.run("MATCH (a:Author {name: $name})-->(p) RETURN id(a), p.title", name=name)[0]
    graph.run("MATCH (a:Author {name: $name}) DETACH DELETE a", name=name)
    for _ in range(150):
        time.sleep(0.2)
        if id in graph.value("UNWIND range(1, 5000) AS i CREATE (n:Filler) RETURN collect(id(n))"):
            break
    else:
        pytest.fail("the server never reused the id")
    graph.run("MATCH (n) WHERE id(n) = $id SET n:Author, n = $properties REMOVE n:Filler", id=id, properties=properties)
    if properties.get("name") != name:
        graph.run("MATCH (n), (p:Paper {title: $paper}) WHERE id(n) = $id CREATE (n)-[:WROTE]->(p)", id=id, paper=paper)
    return id


@pytest.mark.parametrize(
    ("keyed", "stranger"), [(True, {"name": "Stranger"}), (False, {"name": "Stranger"}), (False, {"name": "Bob"})]
)
def test_no_score_lands_on_a_stranger(graph, hin, monkeypatch, keyed, stranger):
    # So that authors are scanned, and conferences are looked up by id.
    monkeypatch.setattr("hin_neo4j.store.nodes.properties._FEW", 3)
    graph.with_library()
    if keyed:
        graph.run("CREATE CONSTRAINT FOR (a:Author) REQUIRE a.name IS UNIQUE")
    results = {kind: SHAPES[kind](hin) for kind in ("nodes", "relationships", "onto")}
    id = replace_by_a_stranger(graph, "Bob", stranger)
    graph.run("MATCH (a:Author {name: 'Ann'}) SET a.visits = 1")  # a new property makes nobody a stranger
    assert [result.write(f"by_{kind}").skipped for kind, result in results.items()] == [1, 1, 1]
    assert graph.value("MATCH (n) WHERE id(n) = $id RETURN properties(n)", id=id) == stranger
    assert not graph.run("MATCH (n)-[r]-() WHERE id(n) = $id AND size(keys(r)) > 0 RETURN r", id=id)
    assert set(graph.scores("by_nodes")) == {"Ann", "Cy", "Di", "KDD", "VLDB"}
    assert sorted(rank for source, _, _, rank in graph.links("by_relationships") if source == "Ann") == [1, 2]


def test_a_node_that_changes_hands_between_batches_is_skipped(graph, hin, in_batches, monkeypatch):
    graph.with_library()
    result = hin.rank("APA")
    write_in_batches = writer._Writer._write_in_batches

    def after_a_swap(self):
        graph.run("MATCH (a:Author {name: 'Bob'}) SET a.name = 'Stranger'")
        write_in_batches(self)

    monkeypatch.setattr(writer._Writer, "_write_in_batches", after_a_swap)
    assert result.write("x").skipped == 1
    assert set(graph.scores("x")) == {"Ann", "Cy", "Di"}


@pytest.mark.parametrize("batched", [False, True])
def test_writers_of_one_name_never_mix(graph, hin, request, batched):
    if batched:
        request.getfixturevalue("in_batches")
    bibliography(graph, 40)
    results = [solve(hin, job) for job in range(len(JOBS))]
    with ThreadPoolExecutor(len(results)) as pool:
        list(pool.map(lambda result: result.write(NAME), results))
    record = graph.record(NAME)
    (winner,) = (r for r in results if (r.path, r.method) == (record["path"], record["method"]))
    assert record["status"] == "complete"
    assert stored_content(graph) == content_of(winner)


def test_a_writer_that_was_taken_over_stops(graph, hin, in_batches, monkeypatch):
    bibliography(graph, 40)
    slow = solve(hin, 1)
    other = solve(hin, 0)
    batches = writer._Writer._write_in_batches

    def stalled(self):
        monkeypatch.setattr(writer._Writer, "_write_in_batches", batches)
        other.write(NAME)
        batches(self)

    monkeypatch.setattr(writer, "HEARTBEAT_SECONDS", 0.2)
    monkeypatch.setattr(writer._Writer, "_write_in_batches", stalled)
    with pytest.raises(hin_neo4j.HinError, match="took over"):
        slow.write(NAME)
    assert graph.record(NAME)["status"] == "complete"
    assert stored_content(graph) == content_of(other)


def test_results_say_how_they_were_made_and_what_changed(graph, hin, cli):
    graph.with_library()
    written = cli("rank", "APA", "--alpha", "0.5", "--write", "x")
    assert "ORDER BY n.x DESC" in written.err
    assert "/browser/?" in written.err
    (listed,) = cli("results", "--format", "json").json["rows"]
    assert listed["name"] == "x"
    assert listed["nodes"] == 4
    assert listed["graph_changed"] is False
    graph.run("CREATE (:Paper {title: 'Five'})")
    shown = cli("results", "show", "x", "--format", "json").json
    assert shown["parameters"]["alpha"] == 0.5
    assert shown["changes"] == ["Paper nodes: 4 then, 5 now"]
    assert not {"reads", "scope", "run"} & shown.keys()


def test_what_is_stored_is_no_input_unless_named(graph, hin):
    graph.with_library()
    schema = hin.schema()
    walk = hin.recommend("APTP").rows
    rmss = hin.similar("Author").rows
    hin.similar("APA").write("LIKE")
    hin.corank("APA", by="Conference").write("fields")
    assert hin.schema() == schema
    assert hin.recommend("APTP").rows == walk
    assert hin.similar("Author").rows == rmss
    with pytest.raises(UsageError, match="No relationship joins"):
        hin.rank("AA")
    assert hin.rank("Author-[:LIKE]->Author", weight="LIKE.score").rows[0].name == "Ann"


def test_the_top_ten_plans_an_index_scan(graph, hin):
    bibliography(graph)
    for name, result in (("x", hin.rank("APA")), ("y", hin.similar("APA"))):
        result.write(name)
        (query,) = (query for query in hin.show(name).queries if query.name in ("top", "best_pairs"))
        operators = graph.plan(query.cypher)
        assert any("IndexScan" in operator for operator in operators), operators
        assert not {"Sort", "Top", "NodeByLabelScan"} & set(operators), operators


def test_nan_and_infinity_are_never_stored(graph, hin):
    graph.with_library()
    output = hin.rank("APA")._output("x")
    for bad in (np.nan, np.inf):
        spoiled = replace(output, node_values=[replace(output.node_values[0], values=np.full(4, bad))])
        with pytest.raises(UsageError, match="never stored"):
            writer.write(hin._session.database, spoiled)
    assert graph.record("x") is None


def test_a_run_that_did_not_converge_is_stored_only_by_force(graph, hin, cli):
    graph.with_library()
    with pytest.warns(hin_neo4j.ConvergenceWarning):
        assert not hin.rank("APA", max_iterations=1).convergence.converged
    assert "Did not converge" in cli("rank", "APA", "--max-iterations", "1").err
    assert cli("rank", "APA", "--max-iterations", "1", "--write", "x").refused("--force")
    assert graph.record("x") is None
    assert cli("rank", "APA", "--max-iterations", "1", "--write", "x", "--force").code == 0
    assert graph.record("x")["converged"] is False


ODD = "a`b\\u0060) DETACH DELETE n //\n'\"\\ 著者 $x {y} &#%"


def test_names_and_values_stay_text(graph, hin, server, monkeypatch):
    monkeypatch.setattr(changes, "_ROWS_PER_STATEMENT", 2)
    label, type, key, name = (f"{prefix}{ODD}" for prefix in "LTkr")
    graph.run(
        f"CREATE (hub:Hub {{name: 'hub'}}) WITH hub UNWIND range(1, 3) AS i CREATE (:{in_cypher(label)} "
        f"{{name: $odd + i, {in_cypher(key)}: $odd}})-[:{in_cypher(type)} {{{in_cypher(key)}: i}}]->(hub)",
        odd=ODD,
    )
    before = graph.snapshot()
    value = '"' + ODD.replace("\\", "\\\\").replace('"', '\\"') + '"'
    path = f"(n:{ticked(label)} WHERE n.{ticked(key)} = {value})-[:{ticked(type)}]->(:Hub)"
    weight = f"{ticked(type)}.{ticked(key)}"
    back = f"{ticked(label)}-Hub-{ticked(label)}"
    for result in (
        hin.rank(path, weight=weight),
        hin.similar(back),
        hin.similar(path, onto=type),
        hin.cluster(k=2, starts=1),
    ):
        assert result.write(name).created
        shown = hin.show(name)
        assert len(shown.queries) >= 2
        assert [query.name for query in shown.queries if not graph.run(query.cypher)] == []
        assert hin.why(name, f"{ODD}1").score > 0
        assert server.password not in str(graph.record(name))
        assert server.password not in shown.browser_link
    assert hin.refresh().rows[0].status == "done"
    hin.drop(name)
    assert graph.snapshot() == before


def test_storing_a_ranking_anew_sends_few_queries(graph, hin, queries):
    graph.with_library().run("CREATE CONSTRAINT FOR (a:Author) REQUIRE a.name IS UNIQUE")
    hin.rank("APA").write("x")
    queries.clear()
    assert hin.rank("APA", alpha=0.5).write("x").changed
    assert len(queries) <= 14


@pytest.mark.parametrize("loss", ["DROP CONSTRAINT hin_result_name", "the result"])
def test_a_write_restores_the_records_constraint_that_went_after_the_read(graph, hin, loss):
    graph.with_library()
    hin.rank("APA").write("x")
    ranking = hin.rank("APA", alpha=0.5)
    hin.drop("x") if loss == "the result" else graph.run(loss)
    ranking.write("x")
    assert graph.run("SHOW CONSTRAINTS YIELD name") == [("hin_result_name",)]
    assert graph.scores("x") == scores_of(ranking)
