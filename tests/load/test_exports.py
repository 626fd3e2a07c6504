"""What graph tools export. The names are invented."""

import gzip
import io
import json

import networkx as nx
import pytest

from hin_neo4j.load.staging import plan
from tests.load import flavours
from tests.load.reading import zipped

NODES = [
    (["Actor", "Person"], {"name": "Ana", "born": 1980, "skills": ["go", "sql"]}),
    (["Person"], {"name": "Ben", "born": 1975}),
    (["Film"], {"name": "Dune Road"}),
]
LINKS = [("Ana", "ACTED_IN", "Dune Road", {"name": "lead"}), ("Ben", "RATED", "Dune Road", {"stars": 4})]


def nodes(graph, *but):
    rows = graph.run("MATCH (n) RETURN labels(n), properties(n) ORDER BY n.name")
    return [(sorted(labels), {k: v for k, v in properties.items() if k not in but}) for labels, properties in rows]


def links(graph):
    return graph.run(
        "MATCH (a)-[r]->(b) RETURN a.name, type(r), b.name, properties(r) ORDER BY a.name, type(r), b.name"
    )


def apoc_json():
    people = [
        {"type": "node", "id": str(number), "labels": labels, "properties": properties}
        for number, (labels, properties) in enumerate(NODES)
    ]
    ends = [{key: value for key, value in person.items() if key != "type"} for person in people]
    joins = [
        {"type": "relationship", "id": str(n), "label": type, "properties": own, "start": ends[n], "end": ends[2]}
        for n, (_, type, _, own) in enumerate(LINKS)
    ]
    return "\n".join(map(json.dumps, people + joins))


APOC_CSV = """"_id","_labels","born","name","skills","_start","_end","_type","name","stars"
"0",":Actor:Person","1980","Ana","[""go"",""sql""]",,,,,
"1",":Person","1975","Ben","",,,,,
"2",":Film","","Dune Road","",,,,,
,,,,,"0","2","ACTED_IN","lead",""
,,,,,"1","2","RATED","","4"
"""
APOC_GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="name" for="node" attr.name="name"/><key id="born" for="node" attr.name="born"/>
<key id="skills" for="node" attr.name="skills"/><key id="stars" for="edge" attr.name="stars"/>
<graph id="G" edgedefault="directed">
<node id="n0" labels=":Actor:Person"><data key="labels">:Actor:Person</data><data key="name">Ana</data>
<data key="born">1980</data><data key="skills">["go","sql"]</data></node>
<node id="n1" labels=":Person"><data key="labels">:Person</data><data key="name">Ben</data>
<data key="born">1975</data></node>
<node id="n2" labels=":Film"><data key="labels">:Film</data><data key="name">Dune Road</data></node>
<edge id="e0" source="n0" target="n2" label="ACTED_IN"><data key="label">ACTED_IN</data>
<data key="name">lead</data></edge>
<edge id="e1" source="n1" target="n2" label="RATED"><data key="label">RATED</data><data key="stars">4</data></edge>
</graph></graphml>"""
WHOLE_GRAPHS = {
    "all.csv": APOC_CSV,
    "typed.csv": APOC_CSV.replace('"_id","_labels","born"', '"_id:id","_labels:label","born:long"').replace(
        '"_start","_end","_type"', '"_start:id","_end:id","_type:label"'
    ),
    "all.json": apoc_json(),
    "all.graphml": APOC_GRAPHML,
    "all.graphml.gz": gzip.compress(APOC_GRAPHML.encode()),
    "all.zip": zipped({"all.json": apoc_json()}),
}


@pytest.mark.parametrize("name", WHOLE_GRAPHS)
def test_a_whole_graph_needs_no_mapping(graph, hin, folder, name):
    folder("", WHOLE_GRAPHS)
    report = hin.load(name)
    assert nodes(graph, "id", "_id") == NODES
    assert links(graph) == LINKS
    assert report.notes == []
    assert [(row.kind, row.name, row.created) for row in report.rows[:3]] == [
        ("nodes", "Person", 2),
        ("nodes", "Film", 1),
        ("labels", "Actor", 1),
    ]
    assert {(row.created, row.updated) for row in hin.load(name).rows} == {(0, 0)}


def test_an_exports_links_follow_its_ids_when_nodes_get_another_key(graph, hin, folder):
    mapping = 'nodes = [{file = "all.json", key = "name"}]\nrelationships = [{file = "all.json"}]'
    hin.load(folder(mapping, WHOLE_GRAPHS))
    assert nodes(graph, "id") == NODES
    assert links(graph) == LINKS
    assert graph.run("SHOW CONSTRAINTS YIELD properties RETURN DISTINCT properties") == [(["name"],)]


def test_links_from_a_column_of_an_exports_nodes(graph, hin, folder):
    mapping = """nodes = [{file = "all.csv"}]
    [[relationships]]
    file = "all.csv"
    type = "KNOWS"
    from = { label = "Actor", column = "_id" }
    to = { label = "Skill", column = "skills" }
    where = { _labels = "Actor" }"""
    hin.load(folder(mapping, WHOLE_GRAPHS))
    assert links(graph) == [("Ana", "KNOWS", "go", {}), ("Ana", "KNOWS", "sql", {})]


IMPORT = """
nodes = [{ file = "people-*.csv", header = "people-header.csv" }, { file = "films.csv", label = "Film" }]
relationships = [{ file = "links.csv" }]
"""
IMPORT_FILES = {
    "people-header.csv": "personId:ID(P)|name:string|born:int|zip:string|skills:string[]|x:IGNORE|:LABEL\n",
    "people-1.csv": "1|Ana|1980|12345|go;sql|x|Person;Actor\n",
    "people-2.csv": "2|Ben|1975|||x|Person\n",
    "films.csv": ":ID(F),name,shot:datetime,at:point{crs:WGS-84}\n"
    '1,Dune Road,2001-02-03T04:05:06.000000007+01:00[Europe/Paris],"{x:1, y:2}"\n',
    "links.csv": ":START_ID(P),:END_ID(F),:TYPE,name,stars:int\n1,1,ACTED_IN,lead,\n2,1,RATED,,4\n",
}


def test_import_headers(graph, hin, folder):
    report = hin.load(folder(IMPORT, IMPORT_FILES))
    assert nodes(graph, "personId", "id", "zip", "shot", "at") == NODES
    assert links(graph) == LINKS
    assert graph.run("MATCH (a:Actor)-->(f) RETURN a.personId, a.zip, f.id, toString(f.shot)") == [
        (1, "12345", 1, "2001-02-03T04:05:06.000000007+01:00[Europe/Paris]")
    ]
    assert graph.value("MATCH (f:Film) RETURN f.at = point({longitude: 1, latitude: 2})")
    assert report.notes == []
    assert {(row.created, row.updated) for row in hin.load("mapping.toml").rows} == {(0, 0)}


def test_a_mapping_may_name_a_typed_column_either_way_and_keeps_the_files_labels(graph, hin, folder):
    people = "personId:ID(Person),name:string,:LABEL\n1,Ana,Person;Actor\n"
    for key in ("personId:ID(Person)", "personId"):
        hin.load(folder(f'nodes = [{{file = "p.csv", label = "Person", key = "{key}"}}]', {"p.csv": people}))
        assert nodes(graph) == [(["Actor", "Person"], {"personId": 1, "name": "Ana"})]
    later = {"k.csv": ":START_ID(Person),:END_ID(Person),:TYPE\n1,1,KNOWS\n"}
    hin.load(folder('relationships = [{file = "k.csv"}]', later))
    assert links(graph) == [("Ana", "KNOWS", "Ana", {})]


def test_two_id_spaces_never_merge_their_nodes(graph, cli, folder):
    files = {"a.csv": ":ID(A),:LABEL\n1,Thing\n", "b.csv": ":ID(B),:LABEL\n1,Thing\n"}
    assert cli("load", folder('nodes = [{file = "?.csv"}]', files)).refused("'A' and 'B'", "Thing with the id '1'")


def test_graphml_from_networkx_and_from_a_drawing_tool(graph, hin, folder):
    network, content = nx.MultiGraph(), io.BytesIO()
    network.add_node("f", name="Dune Road", kind="Film", zip="007", id="own")
    network.add_node("a", name="Ana", kind="Person", zip="12")
    network.add_edge("f", "a", type="STARS", weight=0.5)
    network.add_edge("f", "a", weight=2.0)
    nx.write_graphml(network, content)
    drawn = """<?xml version="1.0" encoding="ISO-8859-2"?><graphml><key id="l" for="node" attr.name="label"/>
    <key id="s" for="node" attr.name="size" attr.type="int"><default>3</default></key>
    <graph edgedefault="undirected"><node id="x"><data key="l">Łódź</data>
    <graph><node id="y"><data key="l">Inner</data><data key="s">5</data></node></graph></node>
    <edge source="y" target="x"/></graph></graphml>"""
    folder("", {"n.graphml": content.getvalue(), "drawn": drawn.encode("iso-8859-2")})
    assert "labels come from `kind`" in hin.load("n.graphml").notes[0]
    assert nodes(graph) == [
        (["Person"], {"_id": "a", "name": "Ana", "zip": "12"}),
        (["Film"], {"_id": "f", "id": "own", "name": "Dune Road", "zip": "007"}),
    ]
    assert links(graph) == [
        ("Dune Road", "RELATED", "Ana", {"weight": 2}),
        ("Dune Road", "STARS", "Ana", {"weight": 0.5}),
    ]
    hin.load("drawn")
    assert graph.run("MATCH (a:Node)-[:RELATED]->(b:Node) RETURN a.label, a.size, b.label, b.size") == [
        ("Inner", 5, "Łódź", 3)
    ]


@pytest.mark.parametrize("content", [flavours.APOC_FOR_GEPHI, flavours.APOC_FOR_TINKERPOP], ids=["gephi", "tinkerpop"])
def test_apocs_graphml_for_other_tools_keeps_its_labels(graph, hin, folder, content):
    folder("", {"g.graphml": content})
    assert hin.load("g.graphml").notes == []
    assert nodes(graph, "id") == [(["Shop"], {"name": "Crumb"}), (["Baker", "Voter"], {"name": "Ilsa"})]
    assert links(graph) == [("Ilsa", "RUNS", "Crumb", {})]


def test_tinkerpop_2_gives_types_in_an_xml_attribute(graph, hin, folder):
    folder("", {"g.graphml": flavours.TINKERPOP_2})
    hin.load("g.graphml")
    assert links(graph) == [("Ilsa", "owns", "Crumb", {}), ("Ilsa", "runs", "Crumb", {})]


def test_every_shape_of_yed_keeps_its_caption(read):
    assert dict(read(flavours.YED)) == {"y0": {"label": "Oven"}, "y1": {"label": "Kitchen"}, "y2": {"label": "12"}}


def test_apocs_json_may_have_only_nodes_and_a_type_for_each_label(graph, hin, folder):
    properties = [{"name": "a", "version": "1.10", "size": 3}, {"name": "b", "version": 2, "size": 2.5}]
    lines = [{"type": "node", "id": str(n), "labels": [f"L{n}"], "properties": properties[n]} for n in range(2)]
    folder("", {"nodes.json": "\n".join(map(json.dumps, lines))})
    hin.load("nodes.json")
    stored = [sorted(found.items()) for _, found in nodes(graph, "id")]
    assert repr(stored) == repr([sorted(given.items()) for given in properties])


def test_bad_graphml_elements_are_bad_rows(graph, cli, folder):
    folder("", {"g.graphml": APOC_GRAPHML.replace('source="n1"', 'source="n9"')})
    assert cli("load", "g.graphml").refused("g.graphml, edge 2, column `source`", "no node with the key 'n9'")


def test_a_plain_table_needs_a_mapping(graph, cli, folder):
    folder('nodes = [{file = "t.csv", key = "id"}]', {"t.csv": "id,name\n1,a\n"})
    assert cli("load", "t.csv").refused("t.csv needs a mapping", "`key`", "Its columns: id, name.")
    assert cli("load", "mapping.toml").refused("sets `label`")


COLUMNS = """
[[nodes]]
file = "nodes-*.csv"
label = { column = "category", split = "|" }
key = "id"

[[relationships]]
file = "edges.csv"
type = { column = "predicate" }
from = { column = "subject" }
to = { column = "object" }
"""
COLUMN_FILES = {
    "nodes-1.csv": "id,category,name,code\nd1,Drug,Aspol,12\ng1,Gene|Target,ABC,\n",
    "nodes-2.csv": "name,id,code,category\nXYZ,g2,x7,Gene\n",
    "edges.csv": "subject,predicate,object,score\nd1,binds `to`,g1,0.5\ng1,/with,g2,\n",
}


def test_labels_and_types_in_columns_over_a_pattern(graph, hin, folder):
    hin.load(folder(COLUMNS, COLUMN_FILES))
    assert nodes(graph, "id") == [
        (["Gene", "Target"], {"name": "ABC"}),
        (["Drug"], {"name": "Aspol", "code": "12"}),  # one type over both files
        (["Gene"], {"name": "XYZ", "code": "x7"}),
    ]
    assert links(graph) == [("ABC", "/with", "XYZ", {}), ("Aspol", "binds `to`", "ABC", {"score": 0.5})]


def test_a_node_that_gains_a_label_is_not_made_again(graph, hin, folder):
    mapping = COLUMNS.split("[[relationships]]")[0]
    hin.load(folder(mapping, {"nodes-1.csv": "id,category,name\n1,Actor,Ana\n2,Person,Ben\n"}))
    hin.load(folder(mapping, {"nodes-1.csv": "id,category,name\n1,Actor|Person,Ana\n2,Person,Ben\n"}))
    assert nodes(graph, "id") == [(["Actor", "Person"], {"name": "Ana"}), (["Person"], {"name": "Ben"})]


def test_rows_that_name_no_one_node_label_or_type_are_bad(graph, cli, folder):
    more = {
        "nodes-3.csv": "id,category\ng1,Drug\nx,\ny,HinResult\n",
        "edges.csv": COLUMN_FILES["edges.csv"] + "d1,,g2,\nd1,a,nobody,\n",
    }
    assert cli("load", folder(COLUMNS, COLUMN_FILES | more)).refused(
        "links whose key fits several nodes: 2",
        "'g1' fits several nodes: one Drug, one Gene",
        "nodes-3.csv, line 3, column `category`: the label is blank",
        "HinResult is reserved",
        "edges.csv, line 4, column `predicate`: the type is blank",
        "no node with the key 'nobody'",
    )
    assert graph.value("MATCH (n) RETURN count(n)") == 0


def test_a_column_of_names_is_not_taken_for_labels(graph, cli, folder, monkeypatch):
    monkeypatch.setattr(plan, "MAX_LABELS", 2)
    assert cli("load", folder(COLUMNS.replace('"category"', '"name"'), COLUMN_FILES)).refused("limit of 2 labels")


def test_triples(graph, hin, cli, folder):
    mapping = """[[relationships]]
    file = "train.txt"
    columns = ["head", "relation", "tail", "kind"]
    type = { column = "relation" }
    from = { label = "Entity", column = "head" }
    to = { label = { column = "kind" }, column = "tail" }"""
    files = {"train.txt": "ana\tknows\tben\tEntity\nben\tlives in\tOslo\tCity\n"}
    unlabelled = mapping.replace('label = "Entity", ', "").replace('label = { column = "kind" }, ', "")
    assert cli("load", folder(unlabelled, files)).refused("`from` has no `label`", 'label = "Entity"')
    hin.load(folder(mapping, files))
    assert [labels for labels, _ in nodes(graph)] == [["City"], ["Entity"], ["Entity"]]
    assert links(graph) == [("ana", "knows", "ben", {}), ("ben", "lives in", "Oslo", {})]


def test_relationships_take_the_columns_of_rows_that_make_no_node(graph, hin, folder):
    mapping = """nodes = [{file = "e.csv", label = ["Person", "Known"], key = "id", where = {row = "node"}}]
    [[relationships]]
    file = "e.csv"
    where = { row = "link" }
    type = "RATED"
    from = { label = "Person", column = "a" }
    to = { label = "Known", column = "b" }"""
    hin.load(folder(mapping, {"e.csv": "row,id,name,a,b,stars\nnode,1,Ana,,,\nnode,2,Ben,,,\nlink,,,1,2,4\n"}))
    assert links(graph) == [("Ana", "RATED", "Ben", {"stars": 4})]
