"""The ready queries and drawings of a result that was made with `--where` show nothing outside that view."""

import pytest
from neo4j.graph import Node, Path, Relationship

from hin_neo4j.store.readback.browser import drawing_query
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View

TENANT = "it's \\ $top `Author` #1"  # a text that must stay text
WHERE = (
    '*.tenant IN ["it\'s \\\\ $top `Author` #1"]',
    'BOUGHT.until IS NULL OR BOUGHT.until > datetime() - duration("P1D")',
    'Customer.since >= date("2020-01-01")',
)

# Everything outside the view has the property `outside`, and each such node is named "outsider".
# The product "shared" has no tenant, and both tenants' customers have bought it.
SHOP = """
CREATE (shared:Product {name: 'shared'}), (pen:Product {name: 'pen', tenant: $tenant}),
       (ink:Product {name: 'ink', tenant: $tenant}), (theirs:Product {name: 'outsider', tenant: 'b', outside: true}),
       (ann:Customer {name: 'Ann', tenant: $tenant, since: date('2021-01-01')}),
       (bob:Customer {name: 'Bob', tenant: $tenant, since: date('2021-01-01')}),
       (cy:Customer {name: 'Cy', tenant: $tenant, since: date('2021-01-01')}),
       (other:Customer {name: 'outsider', tenant: 'b', since: date('2021-01-01'), outside: true}),
       (early:Customer {name: 'outsider', tenant: $tenant, since: date('2010-01-01'), outside: true}),
       (ann)-[:BOUGHT {until: datetime() + duration('P9D')}]->(shared), (bob)-[:BOUGHT]->(shared),
       (ann)-[:BOUGHT]->(pen), (bob)-[:BOUGHT]->(ink), (cy)-[:BOUGHT]->(ink),
       (ann)-[:BOUGHT {until: datetime('2001-01-01T00:00Z'), outside: true}]->(pen),
       (other)-[:BOUGHT]->(shared), (other)-[:BOUGHT]->(theirs), (early)-[:BOUGHT]->(pen), (early)-[:BOUGHT]->(ink),
       (ann)-[:BOUGHT]->(theirs), (bob)-[:BOUGHT]->(theirs)
"""
RESULTS = ["best", "group", "LIKE", "typical"]


@pytest.fixture(scope="module", autouse=True)
def shop(module_graph, hin):
    module_graph.run(SHOP, tenant=TENANT)
    hin.rank("Customer-Product", where='*.tenant = "b"').write("another")
    hin.rank("Customer-Product", where=WHERE).write("best")
    hin.cluster(k=2, starts=1, where=WHERE).write("group", force=True)
    hin.similar("Customer-Product-Customer", where=WHERE).write("LIKE")
    hin.similar("Customer-Product", onto="BOUGHT", where=WHERE).write("typical")


def shown(driver, cypher):
    """Return all that a query shows, with each path taken apart."""
    values = [value for record in driver.execute_query(cypher).records for value in record]
    paths = [value for value in values if isinstance(value, Path)]
    return values + [part for path in paths for part in (*path.nodes, *path.relationships)]


def outsiders(values):
    entities = [value for value in values if isinstance(value, Node | Relationship)]
    return [entity for entity in entities if "outside" in entity] + [value for value in values if value == "outsider"]


def names(values):
    return {value["name"] for value in values if isinstance(value, Node)}


@pytest.mark.parametrize("name", RESULTS)
def test_the_ready_queries_show_only_the_view(hin, driver, name):
    queries = hin.show(name).queries
    assert any(query.is_picture for query in queries)
    for query in queries:
        values = shown(driver, query.cypher)
        assert values, query.cypher
        assert outsiders(values) == [], query.cypher


def test_a_picture_keeps_the_shared_node(hin, driver):
    (picture,) = [query for query in hin.show("best").queries if query.is_picture]
    assert names(shown(driver, picture.cypher)) == {"Ann", "Bob", "Cy", "shared", "pen", "ink"}


def test_a_ranking_is_not_compared_with_another_tenants(hin):
    assert "compare" not in [query.name for query in hin.show("best").queries]


def test_a_node_that_has_left_the_view_is_no_longer_shown(hin, driver, module_graph):
    queries = [query for name in RESULTS for query in hin.show(name).queries]
    module_graph.run("MATCH (n {name: 'Bob'}) SET n.tenant = 'b', n.name = 'outsider', n.outside = true, n.was = 'Bob'")
    try:
        assert [query.name for query in queries if outsiders(shown(driver, query.cypher))] == []
    finally:
        restore = "MATCH (n {was: 'Bob'}) SET n.tenant = $tenant, n.name = 'Bob' REMOVE n.outside, n.was"
        module_graph.run(restore, tenant=TENANT)


def test_no_picture_is_offered_once_the_conditions_cannot_be_applied(hin, module_graph):
    module_graph.run("MATCH (n {tenant: 'b'}) SET n.tenant = 'c'")
    try:
        result = hin.show("another")
    finally:
        module_graph.run("MATCH (n {tenant: 'c'}) SET n.tenant = 'b'")
    assert result.queries[0].name == "top"
    assert result.browser_link is None


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        (("Ann", "pen"), {"Ann", "pen"}),  # beside an expired relationship
        (("Ann", "Bob"), {"Ann", "shared", "Bob"}),  # beside another tenant's product
        (("pen", "ink"), {"pen", "Ann", "shared", "Bob", "ink"}),  # the shortest route is outside the view
    ],
)
def test_a_drawing_joins_nodes_within_the_view(hin, driver, ends, expected):
    database = hin._session.database

    def read(tx):
        query = f"MATCH (n) WHERE n.name IN $names RETURN {tx.ids.function}(n)"
        pair = tuple(tx.ids.encode(tx.column(query, {"names": list(ends)})).tolist())
        return pair, LiveSchema(tx, View(where=WHERE)).resolved_view

    pair, view = database.read(read)
    assert outsiders(shown(driver, drawing_query(database, [pair], ["BOUGHT"], 4)))
    values = shown(driver, drawing_query(database, [pair], ["BOUGHT"], 4, view))
    assert outsiders(values) == []
    assert names(values) == expected
