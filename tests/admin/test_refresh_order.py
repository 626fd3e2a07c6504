"""A refresh computes each result after those that it reads."""

import json

import pytest

from hin_neo4j.admin.refresh_order import refresh_order
from hin_neo4j.store.records.record import Record
from tests.store.cache.test_in_memory import PEERS, SHOP


def record(name, age, *, reads=None, kind="node_property", patterns=(), **parameters):
    """With `reads`, as the properties that it read; without, as a release that kept none stored it."""
    properties = {"created_at": age, "holds": [{"kind": kind, "name": name, "on": "A"}]}
    properties |= {"patterns": list(patterns), "parameters": parameters}
    if reads is not None:
        properties["reads"] = {"labels": ["A"], "types": [], "properties": [["A", key] for key in reads]}
    return Record(name, properties)


def order(*records, names=None):
    return refresh_order(records, names or [one.name for one in records])


def test_a_chain_runs_from_its_start_whatever_the_ages_and_the_names_given():
    chain = record("c", 1, reads=["b"]), record("b", 2, reads=["a"]), record("a", 3, reads=[])
    assert order(*chain) == (["a", "b", "c"], [])
    assert order(*chain, names=["c", "a"]) == (["a", "c"], [])


def test_independent_results_run_oldest_first():
    assert order(record("a", 2, reads=[]), record("b", 1, reads=["year"])) == (["b", "a"], [])


def test_a_cycle_runs_once_oldest_first_between_what_it_reads_and_what_reads_it():
    cycle = record("x", 3, reads=["y"]), record("y", 2, reads=["x", "base"])
    names, notes = order(record("last", 1, reads=["x"]), *cycle, record("base", 4, reads=[]))
    assert names == ["base", "y", "x", "last"]
    assert len(notes) == 1
    assert notes[0].startswith("y, x depend on each other")


@pytest.mark.parametrize(
    ("older", "depends"),
    [
        ({"patterns": ["(a:A WHERE a.busy > 0.2)-[:T]->(:B)"]}, True),
        ({"patterns": ["(:A)-[:busy]->(:B)"]}, True),
        ({"weight": ["T.busy"]}, True),
        ({"only": "A.`busy` > 1"}, True),
        ({"importance": "A.busy"}, True),
        ({"from": ["A.busy=3"]}, True),
        ({"from": ["busy"]}, False),
        ({"patterns": ['(a:A WHERE a.mood = "busy")-[:T]->(:B)']}, False),
        ({"patterns": ["(a:A WHERE a.busy_days > 2)-[:T]->(:B)"]}, False),
    ],
)
def test_an_older_record_is_ordered_by_its_patterns_and_options(older, depends):
    names, _ = order(record("old", 1, **older), record("busy", 2))
    assert names == (["busy", "old"] if depends else ["old", "busy"])


def test_one_refresh_brings_a_dependent_result_up_to_date(graph, hin):
    graph.run(SHOP)
    hin.similar(PEERS).write("PEERS")
    hin.rank(PEERS).write("busy")
    hin.similar(f"{PEERS}|Customer.busy > 0.2").write("PEERS")
    assert json.loads(graph.record("PEERS")["reads"]) == {
        "labels": ["Customer", "Product"],
        "types": ["BOUGHT"],
        "properties": [["Customer", "busy"], ["Customer", "name"]],
        "results": ["busy"],
    }
    graph.run("MATCH (c:Customer {name: 'Mavi'}), (p:Product) WHERE p.name <> 'Mug' CREATE (c)-[:BOUGHT]->(p)")
    assert [row.name for row in hin.refresh().rows] == ["busy", "PEERS"]
    assert {(source, target): score for source, target, score, _ in graph.links("PEERS") if source < target} == {
        ("Ilka", "Joren"): pytest.approx(2 / 3),
        ("Ilka", "Mavi"): pytest.approx(6 / 7),
        ("Joren", "Mavi"): pytest.approx(6 / 7),
    }
    graph.run("MATCH (r:HinResult) REMOVE r.reads")
    assert [row.name for row in hin.refresh(["PEERS", "busy"], dry_run=True).rows] == ["busy", "PEERS"]
