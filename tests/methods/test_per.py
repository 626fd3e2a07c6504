"""`--per`: for every method, each part's answer is that of `--where '*.PROPERTY = value'`."""

import random
from dataclasses import asdict

import pytest

from hin_neo4j import UsageError
from hin_neo4j.admin.job import Job
from hin_neo4j.methods import METHODS
from hin_neo4j.methods.by_part import SIDE_BY_SIDE

TENANTS = ("a", "b")
# A method without a line here fails the checks.
CALLS = {
    "rank": [
        {"path": "Customer-[:BOUGHT]-Product-Category", "weight": "BOUGHT.day"},
        {"path": "Customer-[:BOUGHT]-Product-[:BOUGHT]-Customer"},
        {"path": "(:Product)-[:NEEDS]->(:Product)", "one_way": True},
        {"path": "(:Product)-[:NEEDS*1..2]->(:Product)"},
        {"path": "Product-Category-Product|Product.size > 0", "literal": True},
        {"path": "Customer-[:BOUGHT]->(:Product)-->(:Product|Category)", "weight": "Product.size"},
    ],
    "corank": [{"path": "Customer-[:BOUGHT]-Product-[:BOUGHT]-Customer", "by": "Category"}],
    "similar": [
        {"path": "Product-[:BOUGHT]-Customer-[:BOUGHT]-Product", "top": 3},
        {"path": "Customer-[:BOUGHT]-Product-Category", "from_where": "Customer.size > 1", "min_score": 0.2},
        {"path": "Product-Category-Product", "measure": "dwpc", "only": "Product.size > 1"},
        {"path": "Customer-[:BOUGHT]-Product", "onto": "BOUGHT"},
        {"path": "Product"},
        {"path": "Customer-[:BOUGHT]-Product", "measure": "dwpc", "half_life": ["BOUGHT.day=3", "Product.size=2"]},
    ],
    "recommend": [{"path": "Customer-[:BOUGHT]-Product-Category-Product", "fill": True, "top": 4}],
    "cluster": [
        {"k": 3, "starts": 1},
        {"method": "louvain"},
        {"method": "components", "path": "Product-[:NEEDS]-Product", "min_size": 2},
    ],
    "predict": [
        {"subject": "BOUGHT", "top": 2},
        {"subject": "Product.aisle"},
        {"subject": "Product.aisle", "value": "aisle1"},
    ],
}
EVERY_CALL = [
    pytest.param(method, call, id=f"{method}{number}")
    for method in METHODS
    for number, call in enumerate(CALLS[method])
]
# Each method's first call, and those that store another shape.
STORED_CALLS = [call for call in EVERY_CALL if call.id.endswith("0") or call.id in ("cluster1", "predict1", "predict2")]


@pytest.fixture(scope="module")
def shops(module_graph):
    """Fill the graph with tenants whose nodes are interleaved. A node's name begins with its tenant, or with `s`.

    Some products and customers are shared, some relationships cross tenants or have a tenant of their own, and one
    type is in a single tenant.
    """
    chance = random.Random(0)

    def nodes(kind, count):
        owners = [*TENANTS * 4, "b", "b", None]  # of different sizes
        return [
            {"name": f"{tenant or 's'} {kind}{number}", "tenant": tenant, "size": number % 4}
            | ({"aisle": f"aisle{number % 3}"} if kind == "p" and number % 7 else {})
            for number, tenant in ((number, owners[number % 11]) for number in range(count))
        ]

    def links(starts, ends, count):
        found = []
        for start, node in enumerate(starts):
            near = [end for end, other in enumerate(ends) if other["tenant"] in (node["tenant"], None)]
            alike = [end for end in near if end % 3 == start % 3]
            for _ in range(count):
                end = chance.choice(chance.choice([alike] * 7 + [near, range(len(ends))]))
                found.append(
                    [start, end, {"day": chance.randrange(1, 9), "tenant": chance.choice([None] * 8 + [*TENANTS])}]
                )
        return found

    customers, products = nodes("c", 55), nodes("p", 88)
    module_graph.run(
        "UNWIND range(0, 2) AS number CREATE (k:Category {name: 's k' + number}) WITH collect(k) AS categories "
        "UNWIND range(0, 87) AS number CREATE (p:Product) SET p = $products[number] "
        "WITH p, categories[number % 3] AS k CREATE (p)-[:IN]->(k) WITH collect(p) AS products "
        "UNWIND $customers AS values CREATE (c:Customer) SET c = values WITH products, collect(c) AS customers "
        "CALL (*) { UNWIND $bought AS link WITH customers[link[0]] AS a, products[link[1]] AS b, link "
        "CREATE (a)-[r:BOUGHT]->(b) SET r = link[2] } "
        "UNWIND $needs AS link WITH products[link[0]] AS a, products[link[1]] AS b, link "
        "CREATE (a)-[r:NEEDS]->(b) SET r = link[2]",
        customers=customers,
        products=products,
        bought=links(customers, products, 8),
        needs=[link for link in links(products, products, 1) if link[0] % 5],
    )
    # The newest dates are in one tenant, so that the other's ages count from its own.
    module_graph.run("MATCH ({name: 'b c1'})-[r]->(p {tenant: 'b'}) WITH r, p LIMIT 1 SET r.day = 20, p.size = 9")
    module_graph.run("MATCH (c {name: 'b c1'}), (p:Product {tenant: 'b', size: 1}) CREATE (c)-[:SAVED]->(p)")
    return module_graph


def solved(hin, method, call, **options):
    return Job.from_mapping({"command": method} | call | options).solve(hin._session)


def is_shared(name):
    return name.startswith("s ")


def comparable(rows):
    """Return the rows without their part, and with clusters numbered as they first appear."""
    numbers = {}
    found = []
    for row in map(asdict, rows):
        row.pop("part", None)
        if "cluster" in row:
            row["cluster"] = numbers.setdefault(row["cluster"], len(numbers))
        found.append(row)
    return found


def assert_same_rows(rows, expected):
    """Nodes whose scores are equal up to rounding may stand in either order."""
    assert expected
    assert len(rows) == len(expected)

    def identity(row):
        return [str(value) for name, value in row.items() if not isinstance(value, float) and name != "rank"]

    for row, wanted in zip(sorted(rows, key=identity), sorted(expected, key=identity), strict=True):
        tied = {"rank": wanted["rank"]} if "rank" in row and "name" in row else {}
        assert row | tied == pytest.approx(wanted)


def all_rows(result):
    return result.rows if hasattr(result.rows[0], "source") else result.top(None)


@pytest.mark.parametrize(("method", "call"), EVERY_CALL)
def test_each_part_has_the_answer_of_where(shops, hin, method, call, queries):
    result = solved(hin, method, call, per="tenant")
    hop_reads = [text for text, _ in queries if "collect(id(a))" in text]
    assert len(hop_reads) == len(set(hop_reads))
    rows = all_rows(result)
    assert {row.part for row in rows} == set(TENANTS)
    for tenant in TENANTS:
        alone = solved(hin, method, call, where=f'*.tenant = "{tenant}"')
        expected = all_rows(alone)
        if hasattr(expected[0], "source") or method == "predict":  # a shared node gets no list and no prediction
            expected = [row for row in expected if not is_shared(getattr(row, "source", None) or row.name)]
        assert_same_rows(comparable(row for row in rows if row.part == tenant), comparable(expected))


@pytest.mark.parametrize(("method", "call"), [call for call in EVERY_CALL if call.values[0] in SIDE_BY_SIDE])
def test_all_parts_at_once_give_what_one_after_another_does(shops, hin, method, call, monkeypatch):
    at_once = solved(hin, method, call, per="tenant")
    monkeypatch.delitem(SIDE_BY_SIDE, method)
    one_by_one = solved(hin, method, call, per="tenant")
    assert_same_rows(*([asdict(row) for row in all_rows(result)] for result in (at_once, one_by_one)))
    assert at_once.by_part.keys() == one_by_one.by_part.keys()
    assert at_once.parameters == one_by_one.parameters


def score_of(row):
    return row.confidence if hasattr(row, "confidence") else row.score


@pytest.mark.parametrize(("method", "call"), STORED_CALLS)
def test_a_result_of_all_parts_from_write_to_drop(shops, hin, method, call, tmp_path):
    before = shops.snapshot()
    result = solved(hin, method, call, per="tenant")
    assert result.write("x").transactions == 1
    rows = all_rows(result)
    if hasattr(rows[0], "source"):
        stored = {(source, target): score for source, target, score, _ in shops.links("x")}
        expected = {(row.source, row.target): row.score for row in rows}
    else:
        stored = shops.scores("x_score") or shops.scores("x_confidence") or shops.scores("x")
        expected = {row.name: score_of(row) for row in rows if not is_shared(row.name)}
    assert stored == expected
    assert list(hin.show("x").record["by_part"]) == list(TENANTS)
    assert set(shops.value("MATCH (p:HinPath) RETURN collect(p.part)")) in (set(), set(TENANTS))
    refreshed = hin.refresh("x").rows[0]
    assert (refreshed.created, refreshed.changed, refreshed.removed) == (0, 0, 0)

    row = next(row for row in rows if row.part == "b" and not is_shared(getattr(row, "name", "")))
    reasons = hin.why("x", *([row.source, row.target] if hasattr(row, "source") else [row.name]))
    assert reasons.notes == []
    assert reasons.score == pytest.approx(row.membership if result.method == "heproji" else score_of(row))
    assert "a c" not in str(reasons.rows)

    answers = [shops.run(query.cypher) for query in hin.show("x").queries]
    assert len(answers) > 1
    assert all(answers)
    assert "'b " not in str(answers)
    hin.report(output=tmp_path / "report.html")
    _, of_a, of_b = (tmp_path / "report.html").read_text().split("<h3>tenant ")
    assert (">a " in of_a, ">b " in of_a, ">a " in of_b, ">b " in of_b) == (True, False, False, True)

    assert len(result.to_numpy()) == len(result.to_pandas())
    assert set(result.to_pandas()["part"]) == set(TENANTS)
    assert set(dict(result.to_networkx().nodes(data="part")).values()) >= set(TENANTS)
    hin.drop("x")
    assert shops.snapshot() == before


@pytest.mark.parametrize("method", METHODS)
def test_in_memory_answers_again_without_the_server(shops, hin, method, queries):
    with hin.in_memory() as memory:
        first = solved(memory, method, CALLS[method][0], per="tenant")
        queries.clear()
        assert solved(memory, method, CALLS[method][0], per="tenant").rows == first.rows
    assert queries == []


def test_from_finds_its_part(shops, hin, queries):
    guide = CALLS["recommend"][0]["path"]
    expected = comparable(hin.recommend(guide, from_=["b c1", "s p10"], where='*.tenant = "b"').rows)
    result = hin.recommend(guide, from_=["b c1", "s p10"], per="tenant")
    assert_same_rows(comparable(result.rows), expected)
    assert "leaves out" not in " ".join(result.notes)
    with hin.in_memory() as memory:
        memory.recommend(guide, from_="a c0", per="tenant")
        memory.recommend(guide, from_="s p10", where='*.tenant = "a"')
        rows = memory.recommend(guide, from_=["b c1", "s p10"], per="tenant").rows
        queries.clear()
        assert memory.recommend(guide, from_="b c3", per="tenant").rows[0].part == "b"
        assert queries == []
    assert_same_rows(comparable(rows), expected)

    rows = hin.similar("Product-Category-Product", from_=["b p1", "a p0"], per="tenant", top=1).rows
    assert [(row.part, row.source) for row in rows] == [("a", "a p0"), ("b", "b p1")]
    assert {row.part for row in hin.rank("Product-Category", from_="s k0", per="tenant").rows} == set(TENANTS)
    with pytest.raises(UsageError, match="lie in 2 parts: a, b"):
        hin.recommend(guide, from_=["b c1", "a c0"], per="tenant")
    with pytest.raises(UsageError, match="s p10 has no tenant, so it is shared"):
        hin.similar("Product-Category-Product", from_="s p10", per="tenant")


def test_why_explains_a_shared_node_within_the_part_that_where_names(shops, hin):
    result = hin.rank("Product-Category", per="tenant")
    result.write("x")
    with pytest.raises(UsageError, match="s k0 has no tenant"):
        hin.why("x", "s k0")
    (score,) = (row.score for row in result.rows if (row.part, row.name) == ("b", "s k0"))
    assert hin.why("x", "s k0", where='*.tenant = "b"').score == pytest.approx(score)
    with pytest.raises(UsageError, match="can only choose a part"):
        hin.why("x", "b p1", where="Product.size > 0")
    hin.drop("x")


def test_cluster_numbers_are_unique_across_parts_and_outlast_a_new_part(shops, hin):
    result = hin.cluster(per="tenant", starts=1)
    result.write("x")
    numbers = {tenant: {row.cluster for row in result.top(None) if row.part == tenant} for tenant in TENANTS}
    assert numbers["a"].isdisjoint(numbers["b"])
    before = shops.scores("x")
    assert before == {row.name: row.cluster for row in result.top(None) if not is_shared(row.name)}
    by_part = hin.show("x").record["by_part"]
    vector = shops.scores("x_membership")["b c1"]
    assert len(vector) == by_part["b"]["parameters"]["k"]
    assert by_part["b"]["cluster_numbers"][vector.index(max(vector))] == before["b c1"]

    # A part that sorts first, and would take the lowest numbers if nothing were stored.
    shops.run("MATCH (p {name: 's p10'}) CREATE (:Customer {name: '0 c', tenant: '0'})-[:BOUGHT]->(p)")
    assert hin.refresh("x").failed == 0
    after = shops.scores("x")
    shops.run("MATCH (n {tenant: '0'}) DETACH DELETE n")
    hin.drop("x")
    assert after.pop("0 c") not in numbers["a"] | numbers["b"]
    assert after == before
