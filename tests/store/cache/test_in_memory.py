"""`in_memory`: the same answers, without the server."""

import gc
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

import hin_neo4j
from hin_neo4j import UsageError
from hin_neo4j.methods import METHODS
from tests.helpers.examples import solved, with_example
from tests.helpers.graph import bibliography, links_of, scores_of

QUESTIONS = [
    lambda hin, name: hin.similar("APTPA", from_=name, top=3),
    lambda hin, name: hin.similar("APT", from_=name, only='Term <> "t1"'),
    lambda hin, name: hin.recommend("APAP", from_=[name, "t2"], fill=True),
    lambda hin, name: hin.recommend("APAP", from_=name, approximate=True, restart=0.3),
]
SHOP = """
UNWIND ['Kettle', 'Teapot', 'Mug', 'Tray'] AS name CREATE (:Product {name: name}) WITH count(*) AS products
UNWIND [['Ilka', 'Kettle', 'Teapot', 'Mug'], ['Joren', 'Kettle', 'Teapot', 'Tray'], ['Mavi', 'Mug'], ['Odo', 'Tray']]
AS row CREATE (c:Customer {name: row[0], email: toLower(row[0]) + '@example.org'})
WITH c, row MATCH (p:Product) WHERE p.name IN row CREATE (c)-[:BOUGHT]->(p)
"""
PEERS = "Customer-Product-Customer"
PELL = "{name: 'Pell', email: 'pell@example.org'}"
PELLS_PEERS = [("Pell", "Joren", 0.5, 2), ("Pell", "Odo", 1.0, 1)]


def assert_same(result, expected):
    assert result.to_pandas().drop(columns="score").equals(expected.to_pandas().drop(columns="score"))
    assert result.to_numpy() == pytest.approx(expected.to_numpy())
    assert result.notes == expected.notes
    assert result.parameters == expected.parameters
    assert result._metadata.graph == expected._metadata.graph
    assert result._metadata.reads.types == expected._metadata.reads.types


@pytest.mark.parametrize("method", METHODS)
def test_every_method_answers_again_without_the_server(graph, hin, queries, method):
    with_example(graph, method)
    expected = solved(hin, method)
    with hin.in_memory() as held:
        assert solved(held, method).rows == expected.rows
        queries.clear()
        again = solved(held, method)
    assert queries == []
    assert again.rows == expected.rows
    assert again._metadata.reads == expected._metadata.reads


def test_other_nodes_need_no_query_and_threads_read_each_hop_once(graph, hin, queries):
    bibliography(graph, 40).run("CREATE (:Author {name: 'Loner'})")
    names = ["a1", "a2", "A3", "Author.name=a4", "Loner", "a5"]
    expected = [ask(hin, name) for name in names for ask in QUESTIONS]
    queries.clear()
    with hin.in_memory() as held, ThreadPoolExecutor(4) as pool:
        answers = [pool.submit(ask, held, name) for name in names for ask in QUESTIONS]
        for answer, result in zip(answers, expected, strict=True):
            assert_same(answer.result(), result)
        assert sum("[r:`WROTE`]" in query and "collect" in query for query, _ in queries) == 1
        queries.clear()
        for ask in QUESTIONS:
            assert ask(held, "a6").rows
        assert queries == []
        with pytest.raises(UsageError, match="No Author node"):
            held.similar("APTPA", from_="nobody")


def test_it_evicts_what_was_used_least(graph, hin, queries):
    bibliography(graph)

    def is_cached(held, path):
        queries.clear()
        held.similar(path, from_="a1")
        return not queries

    paths = [f'APTPA|Term <> "t{number}"' for number in range(5)]
    with hin.in_memory() as held:
        for path in paths[:3]:
            is_cached(held, path)
        limit = held.size
    with hin.in_memory(limit) as held:
        for path in paths[1:]:
            is_cached(held, paths[0])
            assert not is_cached(held, path)
            assert held.size <= limit
        assert is_cached(held, paths[0])
        assert is_cached(held, paths[4])
        assert not is_cached(held, paths[1])
    with hin.in_memory(1000) as held:
        assert held.rank("APA").rows == hin.rank("APA").rows
        assert held.size <= 1000


def test_its_size_is_the_memory_that_closing_it_frees(graph, hin):
    bibliography(graph, 1000)
    with hin.in_memory() as held:
        for ask in QUESTIONS:
            ask(held, "a1")  # whatever is imported or compiled once
        held.reload()
        tracemalloc.start()
        try:
            for ask in QUESTIONS:
                ask(held, "a1")
            size = held.size
            gc.collect()
            before, _ = tracemalloc.get_traced_memory()
            held.close()
            gc.collect()
            after, _ = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert size == pytest.approx(before - after, rel=0.1)


def test_it_tells_when_it_is_stale_and_writes_as_safely_as_ever(graph, hin, driver):
    graph.with_library()
    with hin.in_memory() as held, hin_neo4j.connect(driver) as other:
        before = scores_of(held.rank("APA"))
        assert not held.is_stale()
        graph.run("MATCH (a:Author {name: 'Bob'}) SET a.name = 'Stranger'")
        assert held.is_stale()
        assert scores_of(held.rank("APA")) == before
        assert held.rank("APA").write("x").skipped == 1
        assert set(graph.scores("x")) == {"Ann", "Cy", "Di"}
        assert [row.name for row in held.results().rows] == ["x"]
        assert held.rank("APC|A.x > 0.3").rows[0].name == "Ann"

        # Fingerprints that are read after another connection has stored scores leave those out.
        other.rank("TPAPT").write("z")
        terms = held.rank("TPT")
        other.rank("TPT", alpha=0.5).write("z")
        assert terms.write("w").skipped == 0

        age = held.age
        held.reload()
        assert not held.is_stale()
        assert held.age < age
        assert "Stranger" in scores_of(held.rank("APA"))
    assert hin.schema().rows


def test_its_refresh_and_its_drop_invalidate_what_came_from_the_result(graph, hin):
    graph.run(SHOP)
    hin.rank(PEERS).write("busy")
    busy_peers = f"{PEERS}|Customer.busy > 0.2"
    with hin.in_memory() as held:
        assert {row.source for row in held.similar(busy_peers).rows} == {"Ilka", "Joren"}
        graph.run("MATCH (c:Customer {name: 'Mavi'}), (p:Product) WHERE p.name <> 'Mug' CREATE (c)-[:BOUGHT]->(p)")
        held.refresh("busy")
        assert {row.source for row in held.similar(busy_peers).rows} == {"Ilka", "Joren", "Mavi"}
        held.drop("busy")
        with pytest.raises(UsageError, match="busy"):
            held.similar(busy_peers)


@pytest.mark.parametrize("name", ["Pell", "Customer.email=pell@example.org", "element id"])
def test_it_reads_again_when_asked_about_a_new_node(graph, hin, queries, name):
    graph.run(SHOP)
    with hin.in_memory() as held:
        held.similar(PEERS, from_="Ilka")
        held.recommend(f"{PEERS}-Product", from_="Ilka")
        id = graph.value(
            f"MATCH (p:Product {{name: 'Tray'}}) CREATE (c:Customer {PELL})-[:BOUGHT]->(p) RETURN elementId(c)"
        )
        name = name.replace("element id", f"Customer.elementId={id}")
        assert links_of(held.similar(PEERS, from_=name)) == PELLS_PEERS
        assert_same(*(asked.recommend(f"{PEERS}-Product", from_=name) for asked in (held, hin)))
        queries.clear()
        held.similar(PEERS, from_=name)
        assert queries == []


def give_mavis_id_to_pell(graph):
    """Neo4j hands out a freed id only after a while, and not always first."""
    freed = graph.value("MATCH (c:Customer {name: 'Mavi'}) WITH c, elementId(c) AS id DETACH DELETE c RETURN id")
    deadline = time.monotonic() + 120
    while freed not in graph.value("UNWIND range(1, 2000) AS i CREATE (n:Spare) RETURN collect(elementId(n))"):
        assert time.monotonic() < deadline, "the id was not reused"
        time.sleep(0.1)
    graph.run(
        "MATCH (n:Spare), (p:Product {name: 'Tray'}) WHERE elementId(n) = $id "
        f"REMOVE n:Spare SET n:Customer, n = {PELL} CREATE (n)-[:BOUGHT]->(p)",
        id=freed,
    )
    return freed


def test_it_never_answers_for_the_deleted_node_whose_id_a_new_one_has(graph, hin):
    graph.run(SHOP)
    by_email, by_id, by_path = (hin.in_memory() for _ in range(3))
    for held in (by_email, by_id, by_path):
        held.similar(PEERS, from_="Ilka")
    id = give_mavis_id_to_pell(graph)
    assert links_of(by_email.similar(PEERS, from_="Customer.email=pell@example.org")) == PELLS_PEERS
    assert links_of(by_id.similar(PEERS, from_=f"Customer.elementId={id}")) == PELLS_PEERS
    assert set(scores_of(by_path.rank(f'{PEERS}|Product = "Tray"'))) == {"Joren", "Odo", "Pell"}
