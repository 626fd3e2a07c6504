"""`results --check` and `refresh --stale`."""

import random
import time

import pytest

from hin_neo4j.admin.job import Job
from hin_neo4j.running.run import Run
from hin_neo4j.store.read import shards
from hin_neo4j.store.read.reader import GraphReader

MOVE_ONE_AUTHORSHIP = (
    "MATCH (:Author {name: 'Cy'})-[r:WROTE]->(p), (bob:Author {name: 'Bob'}) DELETE r CREATE (bob)-[:WROTE]->(p)"
)


def stale(hin):
    """Return the names of the results that a check finds stale."""
    return {row.name for row in hin.results(check=True).rows if row.stale}


def statuses(report):
    return {row.name: row.status for row in report.rows}


def test_a_moved_relationship_is_seen_though_all_counts_stay(graph, hin, cli):
    graph.with_library()
    hin.rank("APA").write("influence")
    hin.rank("Paper-Term-Paper").write("topical")
    assert [row["stale"] for row in cli("results", "--format", "json").json["rows"]] == [None, None]
    assert "stale" not in cli("results", "--format", "csv").out
    assert "stale" not in cli("results").out
    assert stale(hin) == set()

    graph.run(MOVE_ONE_AUTHORSHIP)
    checked = cli("results", "--check", "--format", "json")
    assert [(row["graph_changed"], row["stale"]) for row in checked.json["rows"]] == [(False, True), (False, False)]
    assert "influence is stale: what it read has changed." in checked.err
    assert cli("results", "--check", "--format", "csv").out.splitlines()[0].endswith(",stale")
    assert "stale" in cli("results", "--check").out

    untouched = graph.record("topical")
    assert "2 jobs: 1 done, 0 failed, 1 fresh" in cli("refresh", "--stale").out
    assert graph.scores("influence") == {row.name: row.score for row in hin.rank("APA").top(None)}
    assert graph.record("topical") == untouched
    assert stale(hin) == set()


def test_a_check_solves_nothing_and_a_refresh_reads_once(graph, hin, monkeypatch):
    graph.with_library()
    hin.rank("APA").write("influence")
    hin.similar("APA").write("PEERS")
    graph.run(MOVE_ONE_AUTHORSHIP)
    read, chunks = [], GraphReader.chunks
    monkeypatch.setattr(GraphReader, "chunks", lambda self, hop, *rest: read.append(hop) or chunks(self, hop, *rest))
    with monkeypatch.context() as patch:
        patch.setattr(Run, "metadata", lambda *_: pytest.fail("a check ran a method to its end"))
        assert stale(hin) == {"influence", "PEERS"}
    assert len(read) == 1
    assert statuses(hin.refresh(stale=True)) == {"influence": "done", "PEERS": "done"}
    assert len(read) == 2


@pytest.mark.parametrize("edit", ["REMOVE r.digest", "SET r.status = 'incomplete'", "SET r.skipped = 1"])
def test_what_the_record_alone_shows_needs_no_check(graph, hin, edit):
    graph.with_library()
    hin.rank("APA").write("influence")
    hin.rank("APC|A.influence>0.2").write("leaders")
    graph.run(f"MATCH (r:HinResult {{name: 'influence'}}) {edit}")
    assert [row.stale for row in hin.results().rows] == [True, True]
    assert "leaders is stale: it depends on influence." in hin.results(check=True).notes
    assert statuses(hin.refresh(stale=True)) == {"influence": "done", "leaders": "fresh"}
    assert stale(hin) == set()


def test_a_result_that_can_no_longer_be_computed_is_stale_until_the_graph_is_mended(graph, hin):
    graph.with_library()
    hin.similar("APA", from_="Ann").write("PEERS")
    graph.run("MATCH (a:Author {name: 'Ann'}) SET a.name = 'Zoe'")
    assert "PEERS is stale: it cannot be computed" in hin.results(check=True).notes[0]
    assert statuses(hin.refresh(stale=True)) == {"PEERS": "failed"}
    graph.run("MATCH (a:Author {name: 'Zoe'}) SET a.name = 'Ann'")
    assert statuses(hin.refresh(stale=True)) == {"PEERS": "done"}
    assert "refresh_error" not in graph.record("PEERS")


def test_a_name_that_passes_to_another_node(graph, hin):
    graph.with_library()
    hin.rank("APA", from_="Ann").write("near_ann")
    graph.run("MATCH (a:Author {name: 'Ann'}), (b:Author {name: 'Bob'}) SET a.name = 'Bob', b.name = 'Ann'")
    assert stale(hin) == {"near_ann"}


def test_a_weight_on_nodes_counts_where_parts_are_run_one_by_one(graph, hin):
    graph.with_library()
    graph.run("MATCH (n) WHERE n:Author OR n:Paper SET n.tenant = 'acme'")
    hin.recommend("APAP", per="tenant", weight="Paper.year").write("NEXT")
    assert stale(hin) == set()
    graph.run("MATCH (p:Paper {title: 'One'}) SET p.year = 1")
    assert stale(hin) == {"NEXT"}


def test_a_rolling_window_grows_stale_with_no_commit(graph, hin):
    graph.with_library()
    graph.run("MATCH ()-[r:WROTE]->() SET r.until = datetime() + duration('P1D')")
    hin.rank("APA", where="WROTE.until > datetime()").write("current")
    while True:  # until a check has ended in time, however slow the machine is
        ends = time.time() + 1
        graph.run(
            "MATCH (:Author {name: 'Cy'})-[r:WROTE]->() SET r.until = datetime({epochMillis: $ms})", ms=int(ends * 1000)
        )
        found = stale(hin)
        if time.time() < ends:
            break
    assert found == set()
    time.sleep(max(0, ends - time.time()) + 0.01)
    assert stale(hin) == {"current"}


def test_a_relationship_that_is_made_again_has_lost_its_score(graph, hin):
    graph.with_library()
    graph.run("MATCH (a:Paper {title: 'Two'})-[:CITES]->(b) CREATE (a)-[:CITES]->(b)")  # a parallel one
    hin.similar("Paper-Term-Paper", onto="CITES").write("alike")
    graph.run("MATCH ()-[r:CITES]->() WHERE r.alike IS NOT NULL SET r.alike = 0.123")
    assert stale(hin) == set()
    graph.run("MATCH (a:Paper {title: 'Two'})-[r:CITES]->(b) WITH a, r, b LIMIT 1 DELETE r CREATE (a)-[:CITES]->(b)")
    assert stale(hin) == {"alike"}


def test_the_digest_is_the_same_in_small_shards_and_from_memory(graph, hin, monkeypatch):
    graph.with_library()
    with hin.in_memory() as memory:
        memory.rank("APA")
        memory.rank("APA").write("from_memory")
    monkeypatch.setattr(shards, "LEAST_SHARD", 2)
    hin.rank("APA").write("in_shards")
    assert graph.record("from_memory")["digest"] == graph.record("in_shards")["digest"]
    assert stale(hin) == set()


# Random edits. Each result and each edit lists the parts of the data that it touches, as its options imply.

SHOP = """
UNWIND range(0, 23) AS i
CREATE (:Customer {id: i, name: 'c' + i, region: ['north', 'south'][i % 2], segment: ['a', 'b'][i / 12]})
WITH count(*) AS _ UNWIND range(0, 2) AS i CREATE (:Brand {name: 'b' + i})
WITH count(*) AS _ UNWIND range(0, 9) AS i MATCH (b:Brand {name: 'b' + i % 3})
CREATE (:Product {name: 'p' + i, price: 1 + i})-[:MADE_BY]->(b)
WITH count(*) AS _ MATCH (c:Customer), (p:Product) WHERE (c.id * 7 + p.price * p.price) % 5 < 2
CREATE (c)-[:BOUGHT {amount: 1 + c.id % 3}]->(p)
WITH count(*) AS _ UNWIND range(0, 2) AS i CREATE (:Customer {id: 30 + i, name: 'new' + i})
"""
CPC = "Customer-Product-Customer"
RESULTS = {
    "busy": ({"command": "rank", "path": CPC, "weight": "BOUGHT.amount"}, "bought amount"),
    "leading": ({"command": "rank", "path": f"{CPC} | Customer.busy > 0.02"}, "bought amount"),
    "dear": ({"command": "rank", "path": "Product-Brand-Product", "where": "Product.price > 3"}, "made price"),
    "local": (
        {"command": "rank", "path": CPC, "per": "region", "weight": "Product.price"},
        "bought region price nodes",
    ),
    "LIKE": (
        {"command": "similar", "path": CPC, "from": "c1", "only": "Customer.segment = 'a'"},
        "bought segment nodes",
    ),
    "NEXT": ({"command": "recommend", "path": f"{CPC}-Product", "top": 2, "fill": True}, "bought made nodes"),
    "brands": ({"command": "corank", "path": "Product-Brand-Product", "by": "Brand"}, "made brand_name"),
    "grouped": ({"command": "cluster", "k": 2, "starts": 1, "force": True, "labels": "Customer,Product"}, "bought"),
    "guessed": ({"command": "predict", "path": "Customer.segment"}, "bought made segment nodes"),
}


def one(pattern, then):
    """Return a query that edits one match of the pattern, which the number `$pick` chooses."""
    return f"MATCH {pattern} WITH collect(x) AS xs WITH xs[$pick % size(xs)] AS x {then}"


A_PURCHASE = "()-[x:BOUGHT]->()"
A_CUSTOMER = "(x:Customer) WHERE x.name <> 'c1'"
A_PRODUCT = "MATCH (p:Product {name: 'p' + $pick % 10})"
UNREAD_EDITS = [
    one(A_CUSTOMER, "SET x.name = x.name + '+', x.visits = $pick, x:Visitor"),
    one("(x:Product)", "SET x.colour = 'red' + $pick"),  # which has no key
    one(A_PURCHASE, "SET x.note = 'gift'"),
    "CREATE (:Log {at: $pick})",
]
EDITS = [
    ("bought", one(A_PURCHASE, "DELETE x")),
    ("bought", one(A_CUSTOMER, f"{A_PRODUCT} CREATE (x)-[:BOUGHT {{amount: 2}}]->(p)")),
    (
        "bought",
        one(A_PURCHASE, f"{A_PRODUCT} WITH x, p, startNode(x) AS c CREATE (c)-[:BOUGHT {{amount: 1}}]->(p) DELETE x"),
    ),
    ("amount", one(A_PURCHASE, "SET x.amount = x.amount + 1")),
    ("price", one("(x:Product)", "SET x.price = CASE WHEN x.price > 3 THEN 2 ELSE 9 END")),
    ("made", f"{A_PRODUCT} MATCH (b:Brand) WITH p, b ORDER BY b.name LIMIT 1 CREATE (p)-[:MADE_BY]->(b)"),
    ("region", one(A_CUSTOMER, "SET x.region = CASE x.region WHEN 'north' THEN 'south' ELSE 'north' END")),
    ("segment", one(A_CUSTOMER, "SET x.segment = CASE x.segment WHEN 'a' THEN 'b' ELSE 'a' END")),
    ("brand_name", one("(x:Brand)", "SET x.name = x.name + '+'")),
    ("nodes", "CREATE (:Customer {id: 100 + $pick, name: 'late' + $pick})"),
    ("bought nodes", one(A_CUSTOMER, "DETACH DELETE x")),
    ("", " WITH count(*) AS _ ".join(UNREAD_EDITS)),
]


@pytest.mark.parametrize("seed", [0])
def test_random_edits_leave_no_changed_result_fresh_and_no_untouched_one_stale(graph, hin, seed):
    graph.run("CREATE CONSTRAINT FOR (c:Customer) REQUIRE c.id IS UNIQUE")
    graph.run(SHOP)
    for name, (options, _) in RESULTS.items():
        Job.from_mapping({**options, "write": name}).run(hin._session)
    rng = random.Random(seed)
    ever_stale = set()
    for touched, edit in rng.sample(EDITS, len(EDITS)):
        graph.run(edit, pick=rng.randrange(10**6))
        found = stale(hin)
        ever_stale |= found
        assert found <= {name for name, (_, read) in RESULTS.items() if set(read.split()) & set(touched.split())}, edit
        if fresh := sorted(RESULTS.keys() - found):
            changes = {
                row.name: (row.created, row.changed, row.removed) for row in hin.refresh(fresh, dry_run=True).rows
            }
            assert changes == dict.fromkeys(fresh, (0, 0, 0)), edit
        if found:
            assert hin.refresh(sorted(found), stale=True).failed == 0, edit
    assert stale(hin) == set()
    assert ever_stale == RESULTS.keys()
