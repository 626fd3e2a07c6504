"""`--from-where`, `--min-score`, a very large `--top`, `rank --from-weight`, and the note on known items."""

import networkx
import numpy as np
import pytest

from hin_neo4j import UsageError
from hin_neo4j.solvers import long_lists
from hin_neo4j.solvers.long_lists import top_pairs
from hin_neo4j.solvers.pathrank import pathrank
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.solvers.push import Push
from hin_neo4j.support.memory import Budget

BOUGHT = [(customer, item) for customer in range(12) for item in range(9) if (customer * item + customer) % 5 < 2]
CALLS = {"similar": "CIC", "recommend": "CICI"}


@pytest.fixture(scope="module")
def shop(module_graph):
    module_graph.run(
        "UNWIND $pairs AS pair MERGE (c:Customer {name: 'c' + pair[0], active: pair[0] % 2 = 1}) "
        "MERGE (i:Item {name: 'i' + pair[1]}) CREATE (c)-[:BOUGHT]->(i)",
        pairs=[list(pair) for pair in BOUGHT],
    )
    return module_graph


def scores(result):
    return {(row.source, row.target): row.score for row in result.rows}


@pytest.mark.parametrize("method", CALLS)
def test_from_where_and_min_score_choose_rows_and_change_no_score(shop, hin, method):
    call = getattr(hin, method)
    everything = scores(call(CALLS[method], top=10**9))
    least = float(np.median(list(everything.values())))
    expected = {pair: score for pair, score in everything.items() if int(pair[0][1:]) % 2 and score >= least * 0.999999}
    assert 0 < len(expected) < len(everything) / 2
    options = {"from_where": "C.active = true", "min_score": least * 0.999999, "top": 10**9}
    result = call(CALLS[method], **options)
    assert scores(result) == pytest.approx(expected)
    with hin.in_memory() as memory:
        assert scores(getattr(memory, method)(CALLS[method], **options)) == pytest.approx(expected)

    result.write("chosen")
    assert hin.refresh("chosen").rows[0].created == 0
    pair, score = next(iter(expected.items()))
    assert hin.why("chosen", *pair).score == pytest.approx(score)
    hin.drop("chosen")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_where": 'Customer.name = "nobody"'}, "--from-where leaves nothing"),
        ({"from_where": "C.active = true", "from_": "c1"}, "Keep one"),
        ({"fill": True, "min_score": 0.1}, "Keep one"),
    ],
)
def test_choices_that_cannot_be_met_are_refused(shop, hin, options, message):
    with pytest.raises(UsageError, match=message):
        hin.recommend("CICI", **options)


def test_from_where_takes_a_mark_that_nothing_has_yet(shop, hin):
    result = hin.similar("CIC", from_where="Customer.banished IS NULL")
    assert scores(result) == scores(hin.similar("CIC"))
    assert "banished" in " ".join(result.notes)


def test_rank_restarts_by_the_weights_of_its_nodes(shop, hin):
    graph = networkx.Graph((f"c{customer}", f"i{item}") for customer, item in BOUGHT)
    pagerank = networkx.pagerank(graph, personalization={"c1": 3, "c2": 1}, tol=1e-13, max_iter=1000)
    customers = {name: score for name, score in pagerank.items() if name[0] == "c" and score > 1e-9}
    rows = hin.rank("CI", from_=["c1", "c2"], from_weight=[3, 1]).top(None)
    expected = {name: score / sum(customers.values()) for name, score in customers.items()}
    assert {row.name: row.score for row in rows if row.label == "Customer"} == pytest.approx(expected)
    with pytest.raises(UsageError, match="once for each --from"):
        hin.rank("CI", from_="c1", from_weight=[3, 1])


def test_recommend_counts_the_known_items_that_it_left_out(shop, hin):
    known = sum(customer == 1 for customer, _ in BOUGHT)
    note = f"Left out {known} known Item nodes. --include-known lists what is known too."
    assert note in hin.recommend("CICI", from_="c1").notes
    assert hin.recommend("CICI", from_="c1", include_known=True).notes == []


def scorers():
    links = (np.random.default_rng(0).random((60, 25)) < np.linspace(0.01, 0.4, 60)[:, None]) * 1.0
    exact = pathrank(links @ links.T + np.eye(60), [], np.eye(60), path=0)
    return {"product": pathsim([links, links.T]), "dense": exact, "push": Push(exact)}


@pytest.mark.parametrize("min_score", [None, 0.012, 0.3])
@pytest.mark.parametrize("kind", ["product", "dense", "push"])
def test_long_lists_are_those_of_one_plain_search(kind, min_score, monkeypatch):
    monkeypatch.setattr(long_lists, "_SHORT_LIST", 2)
    monkeypatch.setattr(long_lists, "_PAIRS_PER_BATCH", 500)
    scorer, rows = scorers()[kind], np.random.default_rng(1).permutation(60)
    plain = scorer.top(40, rows)
    plain = plain.take(plain.scores >= (min_score or 0) - 1e-14)
    found = top_pairs(scorer, 40, rows, min_score=min_score, budget=Budget(1 << 30))
    assert len(found.scores)
    assert found.sources.tolist() == plain.sources.tolist()
    assert found.scores == pytest.approx(plain.scores)


def test_a_very_large_top_takes_only_the_room_of_what_it_finds():
    with_hub = np.hstack([np.ones((2000, 1)), 9 * np.eye(1000).repeat(2, axis=0)])  # each has one twin
    scorer, budget = pathsim([with_hub, with_hub.T]), Budget(100 << 20)
    found = top_pairs(scorer, 10**9, min_score=0.5, itself=np.arange(2000), budget=budget)
    assert found.targets.tolist() == (np.arange(2000) ^ 1).tolist()
    with pytest.raises(UsageError, match="4,000,000 pairs"):
        top_pairs(scorer, 10**9, budget=budget)
