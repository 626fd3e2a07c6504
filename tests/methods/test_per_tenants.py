"""`--per` on a small shop: what is printed and stored, skipped parts, and values that name no part."""

import datetime

import pytest

from hin_neo4j import UsageError
from hin_neo4j.methods.by_part import SIDE_BY_SIDE

PATH = "Customer-Product-Customer"
BASKETS = [
    ["a", "Ilka", ["Hammer"]],
    ["a", "Joren", ["Hammer", "Saw", "Rake"]],
    ["a", "Mavi", ["Rake", "Hose"]],
    ["b", "Ilka", ["Drill", "Spade"]],
    ["b", "Odo", ["Drill", "File"]],
]
STORED = (
    "MATCH (a)-[r:ALIKE]->(b) WHERE a.name < b.name RETURN a.tenant, a.name, b.name, r.score ORDER BY a.tenant, a.name"
)


@pytest.fixture
def shop(graph):
    graph.run(
        "UNWIND $baskets AS basket CREATE (c:Customer {tenant: basket[0], name: basket[1]}) WITH * "
        "UNWIND basket[2] AS item MERGE (p:Product {tenant: basket[0], name: item}) CREATE (c)-[:BOUGHT]->(p)",
        baskets=BASKETS,
    )
    return graph


def test_the_command_line_prints_and_stores_each_tenants_pairs(shop, cli):
    outcome = cli("similar", PATH, "--per", "tenant", "--write", "ALIKE")
    assert "6 created" in outcome.err
    assert "tenant b. pathsim: 2 pairs from 2 sources" in outcome.out
    expected = [("a", "Ilka", "Joren", 0.5), ("a", "Joren", "Mavi", 0.4), ("b", "Ilka", "Odo", 0.5)]
    assert [(*row[:3], round(row[3], 9)) for row in shop.run(STORED)] == expected
    assert shop.value("MATCH ()-[r:ALIKE]->() UNWIND keys(r) AS key RETURN count(DISTINCT key)") == 2
    assert cli("similar", PATH, "--per", "tenant", "--format", "csv").out.startswith(
        "source,target,score,rank,part\r\n"
    )
    assert cli("similar", PATH, "--per", "tenant", "--format", "json").json["by_part"]["b"]["where"] == '*.tenant = "b"'
    assert "2 parts: a, b" in cli("results", "show", "ALIKE").out
    assert cli("similar", PATH, "--per", "tenant", "--from", "Ilka").refused("'Ilka' fits 2 nodes")
    assert cli("why", "ALIKE", "Odo", "Ilka", "--format", "json").json["score"] == pytest.approx(0.5)


@pytest.mark.parametrize("at_once", [True, False])
def test_a_part_that_cannot_be_run_is_skipped_and_loses_its_old_scores(shop, hin, at_once, monkeypatch):
    if not at_once:
        monkeypatch.delitem(SIDE_BY_SIDE, "similar")
    shop.run("CREATE (:HinRequest {command: 'similar', path: $path, per: 'tenant', write: 'ALIKE'})", path=PATH)
    assert hin.worker(once=True) == 1
    shop.run("MATCH ({tenant: 'b'})-[r:BOUGHT]->() DELETE r")
    assert hin.refresh("ALIKE").rows[0].removed == 2
    record = hin.show("ALIKE").record
    assert "no instance" in record["by_part"]["b"]["skipped"]
    assert record["notes"][-1].startswith("Skipped 1 of 2 parts, which get no scores: b.")
    with pytest.raises(UsageError, match=r"no scores for part b\. It was skipped"):
        hin.why("ALIKE", "Odo")


@pytest.mark.parametrize(
    ("first", "second"), [(7, 10), (False, True), (datetime.date(2024, 1, 1), datetime.date(2024, 2, 1))]
)
def test_parts_may_be_numbers_booleans_or_dates(shop, hin, first, second):
    shop.run("MATCH (n) SET n.tenant = CASE n.tenant WHEN 'a' THEN $first ELSE $second END", first=first, second=second)
    result = hin.corank(PATH, by="Product", per="tenant")
    assert list(dict.fromkeys(row.part for row in result.rows)) == [first, second]
    result.write("x")
    assert hin.refresh("x").rows[0].changed == 0
    assert hin.why("x", "Odo").notes == []
    assert [row[2] for row in shop.run(hin.show("x").queries[-1].cypher)] == ["Hammer", "Rake"]


def test_many_parts_are_summed_up_in_the_table(graph, cli):
    graph.run("UNWIND range(1, 300) AS number CREATE (:Customer {shop: number})-[:BOUGHT]->(:Product {shop: number})")
    assert "199 more parts" in cli("rank", "Customer-Product", "--per", "shop").out


@pytest.mark.parametrize(
    ("change", "per", "message"),
    [
        ("n.size = 1", "tennant", r"nothing has ever had that property\. Did you mean tenant\?"),
        ("n.tenant = n.tenant CREATE (:Office {floor: 1})", "floor", "none of what this run reads has that property"),
        (
            "n.tenant = ['a', 'b']",
            "tenant",
            r"is a list or another value on 1 Customer node, such as Odo \(\['a', 'b'\]\)",
        ),
        ("r.tenant = ['b']", "tenant", "on 2 BOUGHT relationships, such as one from Odo"),
        ("n.size = 1", "name", "With --per name, no relationship between two parts counts"),
        ("n.tenant = 2", "tenant", r"different types.*a number \(2 on Odo\) and text"),
        ("r.tenant = 2", "tenant", r"different types.*a number \(2\) and text"),
    ],
)
def test_a_property_that_makes_no_parts_is_refused_with_its_offenders(shop, hin, change, per, message):
    shop.run(f"MATCH (n {{name: 'Odo'}})-[r]->() SET {change}")
    for method in (hin.rank, hin.recommend):
        with pytest.raises(UsageError, match=message):
            method(PATH, per=per)


def test_nodes_without_a_common_label_are_divided_too(shop, hin):
    shop.run(
        "MATCH (p:Product {name: 'Saw'}), (o {name: 'Odo'}) CREATE ({tenant: 'a'})-[:BOUGHT]->(p), (o)-[:BOUGHT]->(p)"
    )
    expected = [(row.target, row.score) for row in hin.recommend(PATH, where='*.tenant = "a"').rows]
    with hin.in_memory() as memory:
        for connection in (hin, memory):
            rows = connection.recommend(PATH, per="tenant").rows
            assert [(row.target, pytest.approx(row.score)) for row in rows if row.part == "a"] == expected


def test_in_memory_takes_no_newer_node_for_a_shared_one(shop, hin):
    shop.run("MATCH (c:Customer {name: 'Joren'}), (p {name: 'Saw'}) CREATE (c)-[:LIKES]->(p)")
    with hin.in_memory() as memory:
        memory.rank("Customer-[:BOUGHT]-Product", per="tenant")
        shop.run("MATCH (c:Customer {name: 'Joren'}) CREATE (c)-[:LIKES]->(:Product {name: 'Lathe', tenant: 'b'})")
        assert [row.name for row in memory.rank("Customer-[:LIKES]-Product", per="tenant").rows] == ["Joren", "Saw"]


def test_a_job_file_can_divide_by_what_an_earlier_job_stored(shop, hin, tmp_path):
    """Each customer's score is a part, and those of Ilka and Odo in tenant b are equal."""
    job = "[[jobs]]\ncommand = '{}'\npath = 'Customer-Product-Customer'\nwrite = '{}'\n"
    (tmp_path / "jobs.toml").write_text(job.format("rank", "level") + job.format("similar", "ALIKE") + "per = 'level'")
    assert hin.run(tmp_path / "jobs.toml").failed == 0
    assert [row[:3] for row in shop.run(STORED)] == [("b", "Ilka", "Odo")]
    assert hin.show("ALIKE").record["reads"]["results"] == ["level"]
    with hin.in_memory() as memory:
        assert len(memory.similar(PATH, per="level").rows) == 2
        memory.rank(PATH, alpha=0).write("level")  # which gives everyone the same score
        assert len(memory.similar(PATH, per="level").rows) == 6


def test_rank_names_the_parts_that_a_note_is_about(shop, hin, monkeypatch):
    shop.run("CREATE (:Customer {tenant: 'idle'}), (:Customer {tenant: 'one'})-[:BOUGHT]->(:Product {tenant: 'one'})")
    at_once = hin.rank(PATH, per="tenant")
    assert at_once.notes[0].startswith("Part b: All Customer scores are equal")
    assert list(at_once.skipped) == ["idle"]
    monkeypatch.delitem(SIDE_BY_SIDE, "rank")
    assert hin.rank(PATH, per="tenant").notes[0] == at_once.notes[0]
