"""A graph that release 85775d8 loaded gains nothing when the same files are loaded again."""

import json
import re
from pathlib import Path

import pytest

from tests.load import flavours
from tests.load.earlier_load import FILES, LOADS, MAPPING

FIXTURE = Path(__file__).with_name("earlier_load.cypher")
TOOLS = "MATCH (t:Tool) RETURN t.code, t.version, t.`shelf no` ORDER BY t.code"


@pytest.fixture
def earlier(graph, folder):
    """Return the graph as that release left it, with its files in the current folder."""
    for statement in FIXTURE.read_text().split(";\n"):
        graph.run(statement)
    folder("", FILES)
    return graph


def test_the_same_files_add_no_node_and_no_relationship(earlier, hin):
    nodes, relationships, _, constraints = earlier.snapshot()
    notes = [note for name in LOADS for note in hin.load(name).notes]
    nodes_now, relationships_now, _, constraints_now = earlier.snapshot()
    assert [node[:2] for node in nodes_now] == [node[:2] for node in nodes]
    assert relationships_now == relationships
    assert constraints_now == constraints
    assert "FITS rows whose identifying properties follow the graph's types: 2." in notes
    kept = [note.partition(":")[0] for note in notes if "that an earlier version gave them" in note]
    assert kept == ["gephi.graphml", "tinkerpop.graphml", "blueprints.graphml", "yed.graphml"]

    # The keys keep their type. Other properties get the declared one, unless the note's line is added.
    assert earlier.run(TOOLS) == [(1, "1.10", "12"), (2, "1.1", "40")]
    (note,) = (note for note in notes if note.startswith("tools.parquet"))
    (line,) = re.findall(r"types = .*", note)
    assert line == 'types = { version = "float", "shelf no" = "integer" }'
    Path("mapping.toml").write_text(MAPPING.replace('key = "code"', f'key = "code"\n{line}'))
    assert not any(note.startswith("tools.parquet") for note in hin.load("mapping.toml").notes)
    assert earlier.run(TOOLS) == [(1, 1.1, 12), (2, 1.1, 40)]


def test_new_rows_are_still_added(earlier, hin, folder):
    orders = [{"buyer": "5", "tool": "1", "number": number} for number in ("10", "12", "012")]
    other_graph = flavours.APOC_FOR_GEPHI.replace("Ilsa", "Tove").replace("Baker:Voter", "Miller")
    folder(MAPPING, {"orders.jsonl": "\n".join(map(json.dumps, orders)), "other.graphml": other_graph})
    hin.load("mapping.toml")
    numbers = earlier.run("MATCH ()-[r:ORDERED]->() RETURN r.number ORDER BY r.number")
    assert numbers == [("012",), (10,), (11,), (12,)]  # in the graph's type, where that loses nothing

    hin.load("other.graphml")  # it only shares its ids with the earlier file
    assert earlier.run("MATCH (n:Miller) RETURN n.name") == [("Tove",)]
