"""`--where`: every command answers as it would if what fails the conditions had really been deleted."""

import random
import re

import pytest

from hin_neo4j import UsageError
from hin_neo4j.admin.job import Job
from hin_neo4j.methods import METHODS
from hin_neo4j.store.nodes import kept_nodes

# The conditions, and Cypher that deletes the relationships `r` and the nodes `n` which fail them.
VIEWS = {
    "stars": (
        ['*.tenant = "a"', "*.deleted IS NULL", "NOT *:Archived"],
        'r.tenant <> "a" OR r.deleted IS NOT NULL',
        'n.tenant <> "a" OR n.deleted IS NOT NULL OR n:Archived',
    ),
    "names": (
        ['Customer.tenant = "a" AND Product.tenant IN ["a"]', "Thing.deleted IS NULL", "BOUGHT.day >= 2"],
        "r:BOUGHT AND r.day < 2",
        '(n:Customer|Product AND NOT coalesce(n.tenant = "a", false)) OR (n:Thing AND n.deleted IS NOT NULL)',
    ),
}
# A method without a line here fails the check.
METHOD_CALLS = {
    "rank": [{"path": "Customer-Product-Category", "weight": "BOUGHT.day"}, {"path": "CuPCu", "literal": True}],
    "corank": [{"path": "CuPCu", "by": "Category"}],
    "similar": [{"path": "CuPCaPCu"}, {"path": "PCuP", "from": "p0", "measure": "dwpc"}, {"path": "Product"}],
    "recommend": [{"path": "CuPCaP", "fill": True, "top": 30}, {"path": "CuPCuP", "from": "C0", "only": "P.size > 1"}],
    "cluster": [{"k": 3, "starts": 1}],
    "predict": [{"subject": "BOUGHT", "top": 2}, {"subject": "Product.aisle"}],
}
OTHER_CALLS = {
    "schema": lambda hin, where: hin.schema(where=where),
    "paths": lambda hin, where: hin.paths("Customer", "Category", where=where),
    "paths between nodes": lambda hin, where: hin.paths(from_="c0", to="p0", where=where),
    "why": lambda hin, where: hin.why("CuPCaPCu", "c0", "c3", where=where),
    "neighbours": lambda hin, where: hin.rank('PCaP|P.Customer = "c0"', where=where),
    "kinds": lambda hin, where: hin.schema(kind="Product.aisle", where=where),
    "evaluate": lambda hin, where: hin.evaluate_recommend("CuPCaP", time="day", share=0.3, alone=True, where=where),
}


def fill_shop(graph, seed):
    """No constraints, and several labels to a node. Each tenant has the same names. c0, c3 and p0 always stay."""
    chance = random.Random(seed)

    def nodes(prefix, count):
        return [
            {"title": f"{prefix}{number}", "tenant": tenant, "size": number % 4}
            | ({"deleted": True} if number > 3 and chance.random() < 0.1 else {})
            | ({"aisle": f"aisle{number % 3}"} if prefix == "p" and number % 5 else {})
            for tenant in "ab"
            for number in range(count)
        ]

    customers, products = nodes("c", 24), nodes("p", 45)
    links = [
        [customer, chance.choice((0, 0, 45)) + 3 * chance.randrange(15) + customer % 3]
        for customer in range(48)
        for _ in range(10)
    ]
    links = [
        [*ends, {"day": chance.randrange(1, 9)} | chance.choice([{}] * 8 + [{"deleted": True}, {"tenant": "b"}])]
        for ends in links
    ]
    graph.run(
        "UNWIND range(0, 2) AS number CREATE (k:Category {title: 'k' + number}) WITH collect(k) AS categories "
        "UNWIND range(0, 89) AS number CREATE (p:Thing:Product) SET p = $products[number] "
        "WITH p, categories[number % 3] AS k CREATE (p)-[:IN]->(k) WITH collect(p) AS products "
        "UNWIND $customers AS values CREATE (c:Thing:Customer) SET c = values WITH products, collect(c) AS customers "
        "UNWIND $links AS link WITH customers[link[0]] AS c, products[link[1]] AS p, link "
        "CREATE (c)-[r:BOUGHT]->(p) SET r = link[2]",
        customers=customers,
        products=products,
        links=[*links, [0, 0, {"day": 5}], [3, 0, {"day": 5}]],
    )
    graph.run("MATCH (n:Thing {size: 3}) WHERE n.title =~ '.1.' SET n:Archived")
    # A type that only the other tenant has would make the paths ambiguous.
    graph.run("MATCH (c:Customer {tenant: 'b', title: 'c1'}), (p:Product {tenant: 'b'}) CREATE (c)-[:SAVED]->(p)")


def answers(hin, where):
    found = {name: call(hin, where).to_dict()["rows"] for name, call in OTHER_CALLS.items()}
    found["relationships"] = hin.schema(where=where).to_dict()["relationships"]
    found["explain"] = [row.relationships for row in hin.explain("CuPCa", where=where).rows]
    for method in METHODS:
        for number, options in enumerate(METHOD_CALLS[method]):
            job = Job.from_mapping({"command": method, "where": where, **options})
            found[f"{method} {number}"] = job.solve(hin._session).to_pandas().to_dict("records")
    return found


def rounded(rows):
    """As text, with the digits that the order of a sum cannot change."""
    return re.sub(r"\d+\.\d+(e-\d+)?", lambda number: f"{float(number[0]):.6g}", str(rows))


@pytest.mark.parametrize(("seed", "view"), list(enumerate(VIEWS)))
def test_the_answer_is_that_of_the_graph_without_those_parts(graph, hin, seed, view, monkeypatch):
    where, failing_relationship, failing_node = VIEWS[view]
    fill_shop(graph, seed)
    filtered = answers(hin, where)
    monkeypatch.setattr(kept_nodes, "LARGE_HOP", 0)
    monkeypatch.setattr(kept_nodes, "_MOST_NODES", 0)
    filtered_in_client = answers(hin, where)
    assert graph.value(f"MATCH ()-[r]->() WHERE {failing_relationship} DELETE r RETURN count(*)") > 20
    assert graph.value(f"MATCH (n) WHERE {failing_node} DETACH DELETE n RETURN count(*)") > 70
    for name, rows in answers(hin, []).items():
        assert rows, name
        assert rounded(filtered[name]) == rounded(rows), name
        assert rounded(filtered_in_client[name]) == rounded(rows), name


@pytest.fixture
def one_tenant(graph, monkeypatch):
    """Return the library with one tenant on every node. Its hops count as large, and its labels are sampled first."""
    monkeypatch.setattr(kept_nodes, "LARGE_HOP", 0)
    monkeypatch.setattr(kept_nodes, "_SAMPLED_FROM", 0)
    monkeypatch.setattr(kept_nodes, "_SAMPLE", 2)
    graph.with_library().run("MATCH (n) SET n.tenant = 'a'")
    return graph


def test_filtering_in_the_client_keeps_the_checks(one_tenant, hin):
    assert hin.rank("APA", where='*.tenant = "a"').notes == []
    one_tenant.run("MATCH (a:Author {name: 'Loner'}) REMOVE a.tenant")
    assert any("some lack it" in note for note in hin.rank("APA", where='*.tenant = "a"').notes)
    one_tenant.run("MATCH (a:Author {name: 'Loner'}) SET a.tenant = 1")
    with pytest.raises(UsageError, match="of another kind"):
        hin.rank("APA", where='*.tenant = "a"')


def test_another_tenants_node_that_is_created_after_the_scan_stays_out(one_tenant, hin, monkeypatch):
    at_ends, scans = kept_nodes.KeptNodes.at_ends, []

    def overtaken(self, hop):
        scans.append(at_ends(self, hop))
        one_tenant.run(
            "MATCH (p:Paper) MERGE (a:Author {name: 'Eve', tenant: 'b'}) MERGE (a)-[:WROTE {share: -1}]->(p)"
        )
        return scans[-1]

    monkeypatch.setattr(kept_nodes.KeptNodes, "at_ends", overtaken)
    ranking = hin.rank("APA", where='*.tenant = "a"', weight="WROTE.share")
    assert scans[0] is not None
    assert {row.name for row in ranking.rows} == {"Ann", "Bob", "Cy", "Di"}
