"""Recommendations that a shop could use. The names are invented."""

import pytest

GUIDE = "Customer-Order-Product-Order-Product"


@pytest.fixture(scope="module", autouse=True)
def shop(module_graph):
    module_graph.run(
        "UNWIND $orders AS row MERGE (c:Customer {name: row[0]}) CREATE (c)-[:PLACED]->(o:Order {number: row[1]}) "
        "WITH o, row UNWIND row[2] AS item MERGE (p:Product {name: item}) SET p.inStock = item <> 'Figs' "
        "CREATE (o)-[:CONTAINS {amount: CASE item WHEN 'Jam' THEN 0 ELSE 1 END}]->(p)",
        orders=[
            ["Ana", 1, ["Tea", "Jam"]],
            ["Ana", 2, ["Tea", "Oats"]],
            ["Ben", 3, ["Tea", "Jam", "Figs"]],
            ["Cleo", 4, ["Oats", "Figs", "Salt"]],
        ],
    )
    module_graph.run(
        "MATCH (p:Product {name: 'Salt'}) CREATE (:Customer {name: 'Newt'}), (:Customer {name: 'Vi'})-[:VIEWED]->(p)"
    )


def listed(result, source=None):
    """Return the recommended products in order, for one customer or for all."""
    return [row.target for row in result.rows if source in (None, row.source)]


def test_what_was_bought_through_an_order_is_known(hin):
    result = hin.recommend(GUIDE, from_="Ana", ignore="VIEWED")
    assert [(row.target, round(row.score, 4)) for row in result.rows] == [("Figs", 0.0438), ("Salt", 0.0134)]
    assert "Customer-Order-Product counts as known" in result.notes[0]
    everyone = hin.recommend(GUIDE, weight="CONTAINS.amount")
    assert set(listed(everyone, "Ana")) == {"Figs", "Salt"}
    assert set(listed(everyone, "Ben")) == {"Oats", "Salt"}
    assert "Tea" in listed(hin.recommend(GUIDE, from_="Ana", include_known=True))


def test_a_guide_that_ends_at_its_first_item_bars_only_direct_links(hin):
    assert listed(hin.recommend("Customer-Order-Product", from_="Ana"))[0] == "Tea"


def test_known_replaces_both_rules(hin):
    by_default = listed(hin.recommend(GUIDE, from_="Vi"))
    assert by_default
    assert "Salt" not in by_default
    assert listed(hin.recommend(GUIDE, from_="Vi", known="Customer-Order-Product"))[0] == "Salt"
    assert len(hin.recommend(GUIDE, from_="Ana", known="Customer-[:VIEWED]->Product").rows) == 5


@pytest.mark.parametrize(
    ("method", "path", "options"),
    [
        ("recommend", GUIDE, {"from_": "Ana"}),
        ("similar", "POP", {"from_": "Salt"}),
        ("similar", "POP", {"measure": "dwpc"}),
        ("similar", "Product", {}),
    ],
)
def test_only_filters_before_the_top_is_cut_and_changes_no_score(hin, method, path, options):
    ask = getattr(hin, method)
    everything = ask(path, top=99, **options).rows
    unwanted = everything[0].target
    best = {}
    for row in everything:
        if row.target != unwanted:
            best.setdefault(row.source, (row.target, pytest.approx(row.score)))
    filtered = ask(path, top=1, only=f'Product.name <> "{unwanted}"', **options)
    assert best
    assert {row.source: (row.target, row.score) for row in filtered.rows} == best


def test_a_condition_that_does_not_filter_names_only(hin):
    guide = "Customer-Order-Product-Order-(p:Product WHERE p.inStock = true)"
    assert "--only 'Product.inStock = true'" in " ".join(hin.recommend(guide, from_="Ana").notes)
    assert "--only" not in str(hin.recommend(guide, from_="Ana", trans=0).notes)


def test_fill_adds_the_most_popular_that_are_allowed_and_marks_them(hin, cli, module_graph):
    result = hin.recommend(GUIDE, top=3, fill=True, only="Product.inStock=true")
    rows = {name: [(row.target, row.filled) for row in result.rows if row.source == name] for name in ("Newt", "Ana")}
    assert rows["Newt"] == [("Tea", True), ("Jam", True), ("Oats", True)]
    assert rows["Ana"] == [("Salt", False)]
    result.write("NEXT")
    assert ("Newt", "Tea", 0, 1) in module_graph.links("NEXT")
    assert cli("why", "NEXT", "Newt").refused("--fill")
    hin.drop("NEXT")


def test_from_weight_mixes_the_nodes_own_answers(hin):
    def scores(**query):
        rows = hin.recommend("Customer-Order-Product", restart=0, trans=0, include_known=True, **query).rows
        return {row.target: row.score for row in rows}

    ana = scores(from_="Ana")
    cleo = scores(from_="Cleo")
    assert ana != cleo
    mixed = {name: 0.75 * ana.get(name, 0) + 0.25 * cleo.get(name, 0) for name in ana | cleo}
    assert scores(from_=["Ana", "Cleo"], from_weight=[3, 1]) == pytest.approx(mixed)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--from", "Ana", "--from-weight", "1", "--from-weight", "2"], "once for each --from"),
        (["--known", "Customer-Order"], "must lead from Customer to Product"),
        (["--known", "COP", "--include-known"], "Keep one"),
        (["--only", "Product.instock=true"], "Did you mean inStock?"),
        (["--only", "Product='Gold'"], "--only leaves nothing"),
        (["--only", "Customer='Ana'"], "not on the path"),
    ],
)
def test_mistake(cli, options, words):
    assert cli("recommend", GUIDE, *options).refused(words)


def test_an_approximate_list_is_stored_refreshed_and_explained(hin):
    exact = hin.recommend(GUIDE)
    approximate = hin.recommend(GUIDE, approximate=True)
    bound = approximate.details["approximation"]["error_bound"]
    assert 0 < bound < 0.01
    assert listed(approximate, "Ana") == listed(exact, "Ana")
    assert approximate.to_numpy() == pytest.approx(exact.to_numpy(), abs=bound)
    approximate.write("SOON")
    assert hin.refresh("SOON").rows[0].changed == 0
    explanation = hin.why("SOON", "Ana")
    assert explanation.score == pytest.approx(exact.rows[0].score)
    assert "changed" not in str(explanation.notes)
    hin.drop("SOON")
