"""`predict`, its reasons and its evaluation, on a shop that has no constraints, no `name`, and several labels."""

import random

import pytest

from hin_neo4j import UsageError
from hin_neo4j.methods.predict.links import solve as links_solve
from hin_neo4j.solvers.links import pruning

BOUGHT = "Customer-Order-Product"
TASTES = ["<b>tea</b>", "=jam", "o'ats", "figs", "salt", "rye"]


@pytest.fixture(scope="module", autouse=True)
def shop(module_graph):
    """A customer's orders keep to one category. Even customers have a taste, which is that category."""
    chance = random.Random(0)
    orders = [
        [
            customer,
            day,
            [customer % 6 + 6 * at for at in chance.sample(range(8), 2)] + [chance.randrange(48)] * (day == 3),
        ]
        for customer in range(60)
        for day in range(4)
    ]
    module_graph.run(
        "UNWIND range(0, 47) AS n MERGE (k:Thing:Category {title: 'k' + n % 6}) "
        "CREATE (:Thing:Product {title: 'p' + n, inStock: n < 24, aisle: CASE WHEN n < 36 THEN n % 6 END})-[:IN]->(k)"
    )
    module_graph.run(
        "UNWIND range(0, 60) AS n CREATE (c:Thing:Customer {title: 'c' + n, tags: ['a'], plan: 'free'}) "
        "SET c.taste = CASE WHEN n < 42 THEN $tastes[n % 6] END, c.coin = CASE WHEN n < 50 THEN n / 6 % 2 = 0 END "
        "WITH c, n WHERE n % 4 <> 1 SET c:Member",
        tastes=TASTES,
    )
    module_graph.run(
        "UNWIND $orders AS row MATCH (c:Customer {title: 'c' + row[0]}) "
        "CREATE (c)-[:PLACED]->(o:Thing:Order {title: c.title + '/' + row[1]}) "
        "SET o.day = date('2020-01-01') + duration({days: row[1]}) "
        "WITH o, row MATCH (p:Product) WHERE toInteger(substring(p.title, 1)) IN row[2] CREATE (o)-[:HAS]->(p)",
        orders=orders,
    )
    module_graph.run("MATCH (c:Customer)-->(:Order)-->(p) MERGE (c)-[:OWNS]->(p)")
    module_graph.run(
        "MATCH (a:Product)-->(:Category)<--(b) WHERE a.title < b.title AND (size(a.title) + id(b)) % 2 = 0 "
        "CREATE (a)-[:LIKE]->(b)"
    )
    return module_graph


@pytest.fixture(autouse=True)
def no_results(hin):
    yield
    for row in hin.results().rows:
        hin.drop(row.name)


def number(name):
    return int(name[1:])


def test_a_path_as_the_subject(shop, hin):
    result = hin.predict(BOUGHT, time="day", top=1)
    owned = set(shop.run("MATCH (c)-[:OWNS]->(p) RETURN c.title, p.title"))
    rows = [row for row in result.rows if not row.prior_only]
    assert owned
    assert not owned & {(row.source, row.target) for row in result.rows}
    assert len(rows) == 60
    assert sum(number(row.source) % 6 == number(row.target) % 6 for row in rows) > 0.9 * len(rows)
    assert [row.source for row in result.rows if row.prior_only] == ["c60"]
    assert any("1 of 61 sources" in note for note in result.notes)
    assert result.test["score"] > result.test["baseline"] + 0.3
    # OWNS derives from the orders, and is hidden with them.
    assert not any("gives the answer away" in note for note in result.notes)
    assert result.paths
    for learnt in result.paths:
        assert hin.similar(learnt.path, from_="c0", measure="pcrw").rows


def test_dates_serve_a_path_against_its_arrows(hin):
    result = hin.predict("Product-Order-Customer", time="day", from_="p0", top=2)
    assert [number(row.target) % 6 for row in result.rows] == [0, 0]


def test_from_only_and_roles_choose_rows_and_change_no_score(hin):
    everyone = {(row.source, row.target): row.score for row in hin.predict(BOUGHT, top=48).rows}
    some = hin.predict(BOUGHT, from_=["c7", "c3"], only="Product.inStock=true", top=48).rows
    wanted = {pair: score for pair, score in everyone.items() if pair[0] in ("c7", "c3") and number(pair[1]) < 24}
    assert {source for source, _ in wanted} == {"c7", "c3"}
    assert {(row.source, row.target): row.score for row in some} == pytest.approx(wanted)
    assert {number(row.source) % 4 for row in hin.predict("Member-Order-Product", top=1).rows} == {0, 2, 3}


def test_from_where_and_min_score_choose_rows_and_change_no_score(hin):
    everyone = hin.predict(BOUGHT, top=48).rows
    least = sorted(row.score for row in everyone)[-200]
    wanted = {(row.source, row.target): row.score for row in everyone if row.score >= least and number(row.source) < 42}
    some = hin.predict(BOUGHT, from_where="Customer.taste IS NOT NULL", min_score=least, top=10**9).rows
    assert 100 < len(wanted) < 200
    assert {(row.source, row.target): row.score for row in some} == pytest.approx(wanted)
    values = hin.predict("Customer.taste", from_where="Customer.coin IS NULL", min_score=0.3).rows
    assert {row.name for row in values} == {f"c{n}" for n in range(50, 60)}


def test_a_derived_type_is_caught_and_the_advice_works(hin):
    notes = " ".join(hin.predict("OWNS").notes)
    assert "(:Customer)-[:PLACED]->(:Order)-[:HAS]->(:Product) probably gives the answer away" in notes
    assert "--ignore Order" in notes
    paths = [learnt.path for learnt in hin.predict("OWNS", ignore="Order").paths]
    assert paths
    assert not any("Order" in path for path in paths)


def test_a_type_within_one_label_offers_no_node_to_itself_and_a_reverse_only_if_it_has_a_direction(shop, hin):
    linked = set(shop.run("MATCH (a)-[:LIKE]->(b) RETURN a.title, b.title"))
    assert linked
    for subject in ("LIKE", "Product-[:LIKE]-Product"):
        result = hin.predict(subject, top=48)
        assert result.rows
        assert not any(row.source == row.target for row in result.rows)
        assert not any((row.source, row.target) in linked for row in result.rows)
        assert any((row.target, row.source) in linked for row in result.rows) == (subject == "LIKE")
        assert any("direction" in note for note in result.notes) == (subject == "LIKE")


def test_stored_links_their_paths_and_their_reasons(shop, hin, tmp_path):
    result = hin.predict(BOUGHT, time="Order.day", top=2, seed=3)
    result.write("NEXT")
    paths = shop.run("MATCH (:HinResult)-[:HIN_PATH]->(p) RETURN p.path, p.score ORDER BY p.rank")
    assert paths
    assert paths == [(learnt.path, learnt.weight) for learnt in result.paths]
    assert shop.record("NEXT")["test_score"] == result.test["score"]
    assert len(result.rows) == 61 * 2
    for row in result.rows[:3]:
        reasons = hin.why("NEXT", row.source, row.target, top=3)
        assert reasons.score == pytest.approx(row.score)
        assert reasons.notes == []
        assert sum(one.share for one in reasons.rows) == pytest.approx(1)
        assert reasons.rows[0].path.startswith(row.source)
    assert shop.run(reasons.cypher)
    grouped = hin.why("NEXT", row.source, row.target, by="Product").rows
    assert grouped[0].kind == "Product"
    assert sum(one.share for one in grouped) == pytest.approx(1)
    with pytest.raises(UsageError, match="already"):
        hin.why("NEXT", *shop.run("MATCH (c)-[:OWNS]->(p) RETURN c.title, p.title")[0])
    # It never learns from what it stored.
    again = hin.refresh("NEXT").rows[0]
    assert again.error is None
    assert again.created == 0
    assert again.changed == 0
    assert again.removed == 0
    for subject in ("NEXT", "Customer-[:NEXT]->Product-Category"):
        with pytest.raises(UsageError, match="stored result NEXT"):
            hin.predict(subject)
    assert "The paths that it learnt" in hin.report(output=tmp_path / "r.html").read_text()


def test_a_property_from_filling_in_to_drop(shop, hin, cli, tmp_path):
    before = shop.snapshot()
    result = hin.predict("Customer.taste")
    expected = {f"c{n}": TASTES[n % 6] for n in range(42, 60)}
    assert {row.name: row.value for row in result.rows if not row.prior_only} == expected
    assert [row.name for row in result.rows if row.prior_only] == ["c60"]
    with pytest.raises(UsageError, match="property of yours"):
        result.write("taste")
    result.write("guess")
    stored = shop.run("MATCH (c) WHERE c.guess IS NOT NULL RETURN c.title, c.guess, c.guess_confidence")
    assert sorted(stored) == sorted((row.name, row.value, row.confidence) for row in result.rows)
    queries = hin.show("guess").queries
    assert queries
    for query in queries:
        assert shop.run(query.cypher)
    assert hin.refresh("guess").rows[0].changed == 0
    reasons = hin.why("guess", "c42")
    assert reasons.notes == []
    assert sum(one.share for one in reasons.rows) == pytest.approx(1)
    assert number(reasons.rows[0].path.split(" - ")[-1]) % 6 == 0
    page = hin.report(output=tmp_path / "r.html", top=20).read_text()
    assert "&lt;b&gt;tea" in page
    assert "<b>tea" not in page
    assert "'=jam" in cli("predict", "Customer.taste", "--format", "csv").out
    assert [row.name for row in hin.predict("Member.taste", from_=["c42", "c0"]).rows] == ["c42"]
    assert len(result.to_pandas()) == 19
    assert len(result.to_numpy()) == 19
    assert len(result.to_networkx()) == 19
    with pytest.raises(UsageError, match="stored result guess"):
        hin.predict("Customer.guess")
    hin.drop("guess")
    assert shop.snapshot() == before


def test_it_says_when_it_does_no_better(hin):
    result = hin.predict("Customer.coin")
    assert {type(row.value) for row in result.rows} == {bool}
    assert any("no better than the commonest class" in note or "may be luck" in note for note in result.notes)


def test_dask_gives_the_same_scores(hin):
    from distributed import Client

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    loopback |= {"worker_dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **loopback) as client:
        on_workers = hin.predict(BOUGHT, scheduler=client).rows
    assert on_workers
    assert on_workers == hin.predict(BOUGHT).rows


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["PLACE"], "Did you mean PLACED?"),
        (["Customer"], "is one label"),
        (["Customer.tast"], "Did you mean taste?"),
        (["Customer.title"], "61 different values on 61 nodes"),
        (["Customer.tags"], "single texts"),
        (["Customer.plan"], "one value"),
        (["Category.title"], "at least 20"),
        (["Customer.taste", "--time", "day"], "--time goes with predicting links"),
        (["Customer.taste", "--ignore", "PLACED,OWNS"], "no path can carry"),
        ([BOUGHT, "--time", "title"], "numbers, dates or datetimes"),
        ([BOUGHT, "--time", "dya"], "Did you mean day?"),
        (['Customer-Order-Product|Customer.title="c1"'], "too little to learn from"),
        (["Product-[:LIKE*1..2]->Product"], "variable length"),
    ],
)
def test_mistakes(cli, arguments, words):
    assert cli("predict", *arguments).refused(words)


def test_the_evaluation_sets_it_beside_the_baselines(shop, hin, cli):
    before = shop.snapshot()
    links = {row.method: row.recall for row in hin.evaluate_predict(BOUGHT, time="day").rows}
    assert list(links) == ["learned paths", "popularity", "best single path", "ease", "pathrank"]
    assert min(recall for name, recall in links.items() if name != "popularity") > links["popularity"] + 0.2
    classes = {
        row["method"]: row["accuracy"]
        for row in cli("evaluate", "predict", "Product.aisle", "--format", "json").json["rows"]
    }
    assert list(classes) == ["learned paths", "no rounds", "commonest class", "best single path", "gnetmine"]
    assert classes.pop("commonest class") < 0.3
    assert min(classes.values()) > 0.8
    assert [(row.k, row.recall) for row in hin.evaluate_predict(BOUGHT, at=48, alone=True).rows] == [(48, 1)]
    assert shop.snapshot() == before


def test_a_subject_in_letters_keeps_its_meaning_when_a_new_type_fits_too(shop, hin):
    hin.predict("CuOP", top=1).write("SOON")
    shop.run("MATCH (c:Customer {title: 'c0'})-[:PLACED]->(o) CREATE (c)-[:RETURNED]->(o)")
    try:
        assert hin.refresh("SOON").rows[0].error is None
    finally:
        shop.run("MATCH ()-[r:RETURNED]->() DELETE r")
        hin.drop("SOON")


def test_approximate_lists_say_what_they_lose_and_why_explains_the_exact_score(hin, monkeypatch):
    monkeypatch.setattr(pruning, "HUB_TERMS", 5)
    monkeypatch.setattr(pruning, "SHORTCUT_TARGETS", 3)
    monkeypatch.setattr(links_solve, "_COMPARED", 3)
    exact = {(row.source, row.target): row.score for row in hin.predict(BOUGHT, top=48).rows}
    result = hin.predict(BOUGHT, top=5, approximate=True)
    loss = result.to_dict()["approximation"]
    assert loss["compared"] == 3
    assert 0 < loss["targets_kept"] <= 1
    assert any(f"keep {loss['targets_kept']:.0%} of the exact ones" in note for note in result.notes)

    row = next(row for row in result.rows if not row.prior_only and row.score < 0.99 * exact[row.source, row.target])
    result.write("rough")
    reasons = hin.why("rough", row.source, row.target)
    assert reasons.score == pytest.approx(exact[row.source, row.target])
    assert reasons.notes == []


def test_approximate_is_refused_for_a_property(hin):
    with pytest.raises(UsageError, match="--approximate goes with links"):
        hin.predict("Customer.taste", approximate=True)
