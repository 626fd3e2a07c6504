"""`why` while others change the graph: no row may name a node other than the one that was read."""

import time

import pytest

from hin_neo4j.running.run import Run

# A node that has lost its relationships and properties looks the same as a new node that got its id.
SWAP = "MATCH (p:Paper {title: 'Two'}) SET p = {title: 'Stranger'} WITH p MATCH (p)-[r]-() DELETE r"


@pytest.fixture(autouse=True)
def library(graph):
    graph.with_library()


def after_each_read(monkeypatch, *changes):
    """Make one of these changes after each reading of the graph. Return the list of those not yet made."""
    pending, read = list(changes), Run.read

    def read_and_change(self, *arguments, **keywords):
        found = read(self, *arguments, **keywords)
        if pending:
            pending.pop(0)()
        return found

    monkeypatch.setattr(Run, "read", read_and_change)
    return pending


def named(reasons):
    return {name for row in [*reasons.rows, *reasons.groups] if row.path for name in row.path.split(" - ")}


def test_a_node_that_gets_a_deleted_nodes_id_is_not_named(graph, hin, monkeypatch):
    def reuse_the_id():
        id = graph.value("MATCH (p:Paper {title: 'Two'}) WITH p, id(p) AS id DETACH DELETE p RETURN id")
        for _ in range(150):
            time.sleep(0.2)
            if id in graph.value("UNWIND range(1, 5000) AS i CREATE (n:Filler) RETURN collect(id(n))"):
                graph.run("MATCH (n) WHERE id(n) = $id SET n:Paper, n.title = 'Stranger' REMOVE n:Filler", id=id)
                return
        pytest.fail("the server never reused the id")

    assert "Two" in named(hin.why("APCPA", "Ann", "Bob"))
    after_each_read(monkeypatch, reuse_the_id)
    assert named(hin.why("APCPA", "Ann", "Bob")) == {"Ann", "One", "KDD", "Bob"}


@pytest.mark.parametrize(
    ("solve", "nodes", "by"),
    [
        (lambda hin: hin.rank("APA"), ["Ann"], "Paper"),
        (lambda hin: hin.corank("APA", by="Paper.area"), ["Ann"], None),
        (lambda hin: hin.recommend("APTP"), ["Ann", "Three"], None),
        (lambda hin: hin.cluster(k=2), ["Ann"], None),
    ],
    ids=["rank", "corank", "recommend", "cluster"],
)
def test_no_method_names_a_stranger(graph, hin, monkeypatch, solve, nodes, by):
    solve(hin).write("x")
    assert "Two" in named(hin.why("x", *nodes, top=100, by=by))
    after_each_read(monkeypatch, lambda: graph.run(SWAP))
    names = named(hin.why("x", *nodes, top=100, by=by))
    assert "One" in names
    assert "Stranger" not in names


def test_a_result_that_is_replaced_meanwhile_is_explained_by_its_new_record(hin, monkeypatch):
    hin.rank("APA").write("x")
    pending, read = [hin.rank("APA", alpha=0.5)], Run.read

    def replace_and_read(self, *arguments, **keywords):
        if pending:
            pending.pop().write("x")
        return read(self, *arguments, **keywords)

    monkeypatch.setattr(Run, "read", replace_and_read)
    reasons = hin.why("x", "Ann")
    assert reasons.notes == []
    assert reasons.rows[-1].contribution == pytest.approx(0.5 / 4)


def test_nodes_that_keep_arriving_are_shown_by_id(graph, hin, monkeypatch):
    add_paper = "MATCH (a {name: 'Ann'}), (b {name: 'Bob'}) CREATE (a)-[:WROTE]->(:Paper {title: 'New'})<-[:WROTE]-(b)"
    after_each_read(monkeypatch, *[lambda: graph.run(add_paper)] * 9)
    reasons = hin.why("APA", "Ann", "Bob")
    (unnamed,) = named(reasons) - {"Ann", "Bob", "One", "New"}
    assert unnamed.startswith("#")
    assert "shown by id" in reasons.notes[0]


def test_a_graph_that_stands_still_is_read_once(hin, monkeypatch):
    pending = after_each_read(monkeypatch, lambda: None, lambda: None)
    hin.why("APA", "Ann", "Bob")
    assert len(pending) == 1


def test_a_refusal_for_memory_suggests_no_option_that_why_lacks(cli, monkeypatch):
    monkeypatch.setattr("hin_neo4j.store.read.shards._BYTES_PER_LINK", 2**40)
    assert cli("rank", "APA").refused("--scheduler")
    outcome = cli("why", "APA", "Ann")
    assert outcome.refused("--max-memory")
    assert "--scheduler" not in outcome.err
