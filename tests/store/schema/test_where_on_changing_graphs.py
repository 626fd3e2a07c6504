"""`--where` with indexes, and in stored results."""

import datetime
import json

import pytest

from hin_neo4j import UsageError
from tests.store.schema.test_where import PEERS, SHOP, A


def test_the_strict_form_seeks_its_tenant_by_the_index(graph, hin, queries):
    graph.run(SHOP)
    graph.run(
        "UNWIND range(1, 3000) AS n "
        "CREATE (:Customer {tenant: 't' + n, name: 'c' + n})-[:BOUGHT {w: 1}]->(:Product {tenant: 't' + n, name: 'p'})"
    )
    graph.run("MATCH ()-[r:BOUGHT]->() SET r.w = 1")
    for label in ("Customer", "Product"):
        graph.run(f"CREATE INDEX FOR (n:{label}) ON (n.tenant)")
    graph.run("CALL db.awaitIndexes()")
    graph.run("CALL db.prepareForReplanning()")
    queries.clear()
    strict = ['Customer.tenant = "a"', 'Product.tenant = "a"']
    assert hin.rank(PEERS, weight="BOUGHT.w", where=strict).rows
    assert hin.cluster(k=2, starts=1, where=strict).rows
    assert hin.schema(where=strict).rows

    def most_rows(step):
        return max([step.get("rows", 0), *map(most_rows, step.get("children", ()))])

    for text, parameters in dict(queries).items():
        if not text.startswith("SHOW"):
            profile = graph.driver.execute_query(f"PROFILE {text}", parameters).summary.profile
            assert most_rows(profile) <= 1000, text  # the largest sample


def test_a_stored_result_keeps_its_view_and_its_time_and_outlasts_its_marks(graph, hin):
    graph.run(SHOP)
    graph.run("MATCH (p:Product {name: 'Rake'}) SET p:Acmes, p.sold_out = true WITH p MATCH (k:Category) SET k:Acme")
    window = 'BOUGHT.at >= datetime() - duration("P90D")'
    hin.similar(f"{PEERS}|Product.sold_out IS NULL", where=[A, "NOT *:Acmes", window]).write("ALIKE")
    record, stored = graph.record("ALIKE"), graph.links("ALIKE")
    assert [link[:2] for link in stored] == [("Ilka", "Mavi"), ("Mavi", "Ilka")]
    assert ["BOUGHT", "at"] in json.loads(record["reads"])["properties"]
    assert hin.why("ALIKE", "Ilka").notes == []
    with pytest.raises(UsageError, match="explained as it was made"):
        hin.why("ALIKE", "Ilka", where='*.tenant = "b"')

    # As of half a year ago, the window reached back to Joren's purchases.
    graph.run("MATCH (r:HinResult) SET r.now = r.now - duration('P180D')")
    assert hin.why("ALIKE", "Ilka", "Joren").score > 0

    graph.run("MATCH (p:Acmes) DETACH DELETE p")
    report = hin.refresh()
    assert report.failed == 0
    assert sum("which nothing" in note for note in report.notes) == 2
    assert graph.links("ALIKE") == stored
    assert graph.record("ALIKE")["now"].to_native() - record["now"].to_native() > datetime.timedelta(0)
