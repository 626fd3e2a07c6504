"""The type of a key, ends that name their nodes by another property, and rows of totals. The names are invented."""

import datetime
import json

from tests.load.reading import parquet_of

ENTITIES = """
[[nodes]]
file = "entities.csv"
label = "Entity"
key = "id"
"""
BY_TITLE = """
[[relationships]]
file = "related.csv"
type = "RELATED"
from = { label = "Entity", column = "source", key = "title" }
to = { label = "Entity", column = "target", key = "title" }
"""
FILES = {
    "entities.csv": "id,title\ne1,Orsk Mill\ne2,Fen Road\ne3,1.50\n",
    "related.csv": "source,target\nOrsk Mill,Fen Road\n1.50,Orsk Mill\n",
}


def related(graph):
    return graph.run("MATCH (a)-[:RELATED]->(b) RETURN a.id, b.id ORDER BY a.id, b.id")


def keys(graph, label):
    return repr(
        [key for (key,) in graph.run("MATCH (n) WHERE $label IN labels(n) RETURN n.id ORDER BY n.id", label=label)]
    )


def test_an_end_names_its_node_by_another_property(graph, hin, folder):
    hin.load(folder(ENTITIES + BY_TITLE, FILES))
    assert related(graph) == [("e1", "e2"), ("e3", "e1")]
    assert graph.run("SHOW CONSTRAINTS YIELD properties RETURN properties") == [(["id"],)]
    assert [row.created for row in hin.load("mapping.toml").rows] == [0, 0]

    # A later mapping finds the graph's nodes so too, and a title that a file changes no longer counts.
    hin.load(folder(BY_TITLE, {"related.csv": "source,target\nFen Road,1.50\n"}))
    assert related(graph) == [("e1", "e2"), ("e2", "e3"), ("e3", "e1")]
    moved = {
        "entities.csv": "id,title\ne2,Old Road\ne4,Fen Road\n",
        "related.csv": "source,target\nFen Road,Orsk Mill\n",
    }
    hin.load(folder(ENTITIES + BY_TITLE, moved))
    assert related(graph)[-1] == ("e4", "e1")
    assert keys(graph, "Entity") == "['e1', 'e2', 'e3', 'e4']"


def test_a_value_that_fits_two_nodes_or_none_is_a_bad_row(graph, cli, folder):
    graph.run("CREATE (:Entity {id: 'e9', title: 'Fen Road'})")
    files = FILES | {"related.csv": FILES["related.csv"] + "Nowhere,Orsk Mill\n"}
    assert cli("load", folder(ENTITIES + BY_TITLE, files)).refused(
        "related.csv, line 2, column `target`: 2 Entity nodes have title 'Fen Road': id 'e2', id 'e9'",
        "related.csv, line 4, column `source`: there is no Entity with title 'Nowhere'",
    )
    misspelt = ENTITIES + BY_TITLE.replace('"title"', '"titel"')
    assert cli("load", folder(misspelt, files)).refused("no such property", "Did you mean title?")


def test_an_end_with_a_further_label_names_its_node_by_another_property(graph, hin, folder):
    nodes = ENTITIES.replace('"Entity"', '["Thing", "Entity"]') + "ignore_case = true\n"
    hin.load(folder(nodes + BY_TITLE, FILES | {"related.csv": "source,target\nORSK MILL,fen road\n"}))
    assert related(graph) == [("e1", "e2")]


def test_keys_have_the_type_that_their_file_declares(graph, hin, folder):
    files = {
        "Text": json.dumps([{"id": "12"}, {"id": "1.0"}, {"id": "1"}]),
        "Day": parquet_of({"id": [datetime.date(2021, 7, 3)]}),
        "Whole": parquet_of({"id": [3.0]}),
        "Float": parquet_of({"id": [1.5, 3.0]}),
        "Town": "id:ID(Place){id-type:string}\n12\n",
        "Boat": "id:ID(Fleet){id-type:long}\n007\n",
        "moored.csv": ":START_ID(Fleet),:END_ID(Place),:TYPE\n7,12,AT\n007,12,FROM\n",
    }
    mapping = "".join(f'[[nodes]]\nfile = "{name}"\nlabel = "{name}"\nkey = "id"\n' for name in list(files)[:-1])
    hin.load(folder(mapping + '[[relationships]]\nfile = "moored.csv"', files))
    assert keys(graph, "Text") == "['1', '1.0', '12']"
    assert keys(graph, "Day") == "[neo4j.time.Date(2021, 7, 3)]"
    assert keys(graph, "Whole") == "[3]"
    assert keys(graph, "Float") == "[1.5, 3.0]"
    assert graph.run("MATCH (a:Boat)-->(b:Town) RETURN a.id, b.id") == [(7, "12")] * 2
    assert {row.created for row in hin.load("mapping.toml").rows} == {0}


def test_an_id_that_is_not_of_its_declared_type_is_a_bad_row(graph, cli, folder):
    files = {"b.csv": "id:ID{id-type:long},:LABEL\nx7,Boat\n7,Boat\n"}
    assert cli("load", folder('nodes = [{file = "b.csv"}]', files)).refused("line 2", "'x7' is not of the type integer")


def test_import_headers_give_labels_by_an_option_and_by_plus(graph, hin, cli, folder):
    files = {"p.csv": "id:ID{label:Person},age:years\n1,7\n", "q.csv": "id:ID,:LABEL,:+LABEL\n2,Person,Pilot\n"}
    (note,) = hin.load(folder('nodes = [{file = "?.csv"}]', files)).notes
    assert "column `age:years`: import headers have no type 'years'" in note
    assert keys(graph, "Person") == "[1, 2]"
    assert keys(graph, "Pilot") == "[2]"
    composite = folder('nodes = [{file = "c.csv"}]', {"c.csv": "a:ID,b:ID,:LABEL\n1,2,Pair\n"})
    assert cli("load", composite).refused("id made of several columns, a:ID, b:ID")


def test_a_last_row_that_adds_up_the_others_is_named(graph, hin, folder):
    mapping = 'nodes = [{file = "towns.csv", label = "Town", key = "name"}]'
    towns = "name,wells\nOrsk,3\nFenby,5\nLund,4\n"
    (note,) = hin.load(folder(mapping, {"towns.csv": towns + "Total,12\n"})).notes
    assert "towns.csv, line 5: the last row looks like a total" in note
    assert "'Total', and 12 is the sum of 3, 5 and 4 in `wells`" in note
    for last_row in ("Total,7\n", "Bigtown,12\n"):
        assert hin.load(folder(mapping, {"towns.csv": towns + last_row})).notes == []
