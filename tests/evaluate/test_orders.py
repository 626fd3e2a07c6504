"""Judging recommendations where a purchase goes through an order."""

import pytest

from hin_neo4j import UsageError
from hin_neo4j.evaluate.recommend_split import RecommendSplit

GUIDE = "Customer-Order-Product-Order-Product"


@pytest.fixture(scope="module", autouse=True)
def shop(module_graph):
    """Two camps of four customers and four products. Each buys three of them, then one again with the fourth."""
    module_graph.run(
        "UNWIND range(0, 7) AS n CREATE (c:Customer {name: 'c' + n}) WITH c, n "
        "UNWIND [[1, [0, 1, 2]], [2, [0, 3]]] AS basket "
        "CREATE (c)-[:PLACED {turn: basket[0]}]->(o:Order {day: '2020-01-0' + basket[0], stars: n}) WITH * "
        "UNWIND basket[1] AS item MERGE (p:Product {name: 'p' + (n / 4 * 4 + (n + item) % 4)}) "
        "CREATE (o)-[:CONTAINS]->(p)"
    )


@pytest.fixture
def splits(monkeypatch):
    """Every split that the evaluation makes."""
    made, make = [], RecommendSplit.of
    monkeypatch.setattr(RecommendSplit, "of", lambda *given: made.append(make(*given)) or made[-1])
    return made


@pytest.mark.parametrize("time", ["day", "Order.day", "turn", "PLACED.turn"])
def test_what_is_new_in_the_latest_order_is_looked_for(hin, splits, time):
    evaluation = hin.evaluate_recommend(GUIDE, time=time, at=1, factors=2)
    recall = {row.method: row.recall for row in evaluation.rows}
    assert recall["pathrank"] == 1
    assert recall["ease"] == 1
    assert recall["popularity"] == 0
    assert evaluation.facts["cases"] == 8
    assert evaluation.facts["held_out"] == "Order nodes"
    (split,) = splits
    assert split.model.graph.nnz == 2 * 8 * 4
    assert split.history.nnz == 8 * 3
    assert split.excluded.nnz == 8 * 4


def test_a_repeat_counts_where_the_guide_is_all_the_way_to_the_item(hin):
    evaluation = hin.evaluate_recommend("Customer-Order-Product", time="day", alone=True)
    assert evaluation.facts["cases"] == 16


def test_orders_can_be_rated(hin):
    assert hin.evaluate_recommend(GUIDE, time="day", rating="stars", relevant=5, alone=True).facts["cases"] == 3


def test_a_derived_link_to_a_held_out_item_is_hidden_too(hin, module_graph, splits):
    module_graph.run("MATCH (c:Customer)-->(:Order)-->(p) MERGE (c)-[:BOUGHT]->(p)")
    try:
        assert hin.evaluate_recommend(GUIDE, hold_out="Order", time="day", alone=True).facts["cases"] == 8
        assert splits[0].model.graph.nnz == 2 * 8 * (4 + 3)
    finally:
        module_graph.run("MATCH ()-[r:BOUGHT]->() DELETE r")


def test_known_replaces_what_counts_as_known(hin):
    known = "(:Customer)-[:PLACED]->(o:Order WHERE o.stars < 2)-[:CONTAINS]->(:Product)"
    assert hin.evaluate_recommend(GUIDE, time="day", known=known, alone=True).facts["cases"] == 16 - 2


@pytest.mark.parametrize(
    ("guide", "options", "words"),
    [
        (GUIDE, {"hold_out": "Product"}, "Choose with --hold-out: Order"),
        (GUIDE, {"time": "dya"}, "Did you mean day"),
        (GUIDE, {"time": "day", "validation": True}, "left nothing to look for"),
        (GUIDE + "|EXISTS { (Product)<-[:CONTAINS]-(:Order) }", {}, "would see the held-out"),
    ],
)
def test_mistakes(hin, guide, options, words):
    with pytest.raises(UsageError, match=words):
        hin.evaluate_recommend(guide, **options)
