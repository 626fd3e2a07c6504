from dataclasses import replace

import pytest

from hin_neo4j.store.schema.naming import best_name
from hin_neo4j.store.schema.property_samples import PropertyStats

TEXT = PropertyStats(count=100, distinct=100, has_text=True, has_lists=False, length=9, has_plain_text=True)
NUMBER = replace(TEXT, has_text=False, length=0, has_plain_text=False)
LONG = replace(TEXT, length=300)
FEW = replace(TEXT, distinct=4)
RARE = replace(TEXT, count=2, distinct=2)


@pytest.mark.parametrize(
    ("sample", "keys", "expected"),
    [
        ({"name": FEW, "title": TEXT, "id": TEXT}, ["id"], "name"),
        ({"name": RARE, "title": LONG}, [], "title"),
        ({"rdfs__comment": TEXT, "rdfs__label": TEXT, "uri": TEXT}, ["uri"], "rdfs__label"),
        ({"skos__prefLabel": TEXT, "uri": TEXT}, ["uri"], "skos__prefLabel"),
        ({"first_name": FEW, "last_name": TEXT, "title": FEW}, [], "first_name last_name"),
        ({"description": TEXT, "id": TEXT}, [], "id"),
        ({"about": LONG, "code": TEXT, "serial": NUMBER}, ["serial", "code"], "code"),
        ({"text": LONG, "uuid": TEXT}, ["uuid"], "uuid"),
        ({"text": TEXT, "uuid": TEXT}, ["uuid"], "text"),
        ({"label": FEW, "productName": TEXT}, [], "productName"),
        ({"orderID": NUMBER, "shipName": FEW}, [], "orderID"),
        ({"description": LONG, "weight": NUMBER}, [], "description"),
        ({}, [], ""),
    ],
)
def test_real_names_come_before_keys_and_keys_before_descriptions(sample, keys, expected):
    assert " ".join(best_name(sample, keys)) == expected


def test_an_integer_and_the_float_that_equals_it_are_one_kind(graph, hin):
    graph.run("UNWIND [1, 1.0, 2, 3.0] AS value CREATE (:Entity {type: value})")
    sizes = {row.label: row.nodes for row in hin.schema(kind="Entity.type").labels}
    assert sizes == {"Entity": 4, "1": 2, "2": 1, "3.0": 1}
