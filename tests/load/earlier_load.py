"""The files that release 85775d8 loaded to give `earlier_load.cypher`, and the script that makes that fixture.

    python -m tests.load.earlier_load FOLDER_WITH_THAT_RELEASE > tests/load/earlier_load.cypher

NEO4J_URI and NEO4J_PASSWORD must name an empty database. All names are invented.
"""

import datetime
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import neo4j
import pyarrow as pa

from tests.helpers.graph import in_cypher
from tests.load import flavours
from tests.load.reading import parquet_of

MAPPING = """
[[nodes]]
file = "tools.parquet"
label = "Tool"
key = "code"

[[nodes]]
file = "days.parquet"
label = "Day"
key = "day"

[[nodes]]
file = "boats.csv"

[[nodes]]
file = "ports.csv"

[[relationships]]
file = "fits.parquet"
type = "FITS"
from = { label = "Tool", column = "a" }
to = { label = "Tool", column = "b" }

[[relationships]]
file = "orders.jsonl"
type = "ORDERED"
from = { label = "Buyer", column = "buyer" }
to = { label = "Tool", column = "tool" }
key = ["number"]

[[relationships]]
file = "revisions.jsonl"
type = "REVISED"
from = { label = "Buyer", column = "buyer" }
to = { label = "Tool", column = "tool" }

[[relationships]]
file = "trips.csv"
"""
FITS = {
    "a": ["1", "1"],
    "b": ["2", "2"],
    "version": ["1.10", "2"],
    "since": ["03/04/2020", "13/04/2020"],
    "count": ["NA", "7"],
    "remark": [" tight ", ""],
    "levels": [[0.5, math.nan, 2.5], []],
    "gap": [math.nan, math.inf],
    "until": pa.array([datetime.datetime(9999, 12, 31), datetime.datetime(2024, 5, 6)], pa.timestamp("us")),
    "took": [datetime.timedelta(days=1, seconds=5), None],
    "at": [datetime.time(9, 15), None],
    "size": pa.array([[("width", 4)], [("depth", 5)]], pa.map_(pa.string(), pa.int64())),
    "digest": [b"ab", b"\xff"],
}
TRIPS = """:START_ID(Fleet),:END_ID(Port),:TYPE,berth,left:datetime,landed:datetime{timezone:Europe/Lisbon},\
zoned:datetime,at:point,took:duration,raw:byte[],crew:int{identifier:true}
007,12,SAILED,1.50,2021-07-03T09:15:00,2021-07-03T11:40,2021-07-03T09:15+02:00[Europe/Paris],"{x:1, y:2}",PT2H,1;-1,3
007,12,SAILED,2,2021-07-04T09:15:00.000000001,,,,,,
"""
FILES = {
    "mapping.toml": MAPPING,
    "tools.parquet": parquet_of({"code": ["1", "2"], "version": ["1.10", "1.1"], "shelf no": ["12", "40"]}),
    "days.parquet": parquet_of({"day": [datetime.date(2021, 7, 3)]}),
    "boats.csv": "code:ID(Fleet){id-type:long},:LABEL\n007,Boat\n",
    "ports.csv": "code:ID(Port){id-type:string},:LABEL\n12,Port\n",
    "fits.parquet": parquet_of(FITS, use_deprecated_int96_timestamps=True),
    "orders.jsonl": "\n".join(json.dumps({"buyer": "5", "tool": "1", "number": n}) for n in ("10", "11")),
    # These two were one relationship.
    "revisions.jsonl": "\n".join(json.dumps({"buyer": "5", "tool": "1", "to": to}) for to in ("1.1", "1.10")),
    "trips.csv": TRIPS,
    "gephi.graphml": flavours.APOC_FOR_GEPHI,
    "tinkerpop.graphml": flavours.APOC_FOR_TINKERPOP,
    "blueprints.graphml": flavours.TINKERPOP_2,
    "yed.graphml": flavours.YED,
}
LOADS = [name for name in FILES if name.endswith((".toml", ".graphml"))]
_FUNCTIONS = {"Date": "date", "DateTime": "datetime"}


def _literal(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{in_cypher(name)}: {_literal(item)}" for name, item in sorted(value.items())) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if function := _FUNCTIONS.get(type(value).__name__):
        is_local = function == "datetime" and not value.tzinfo
        return f"{'local' * is_local}{function}('{value.iso_format()}')"
    return json.dumps(value)


def _print_graph(driver):
    def rows(query):
        return driver.execute_query(query).records

    for labels, keys in rows("SHOW CONSTRAINTS YIELD labelsOrTypes AS l, properties AS p RETURN l, p ORDER BY l"):
        print(f"CREATE CONSTRAINT FOR (n:{in_cypher(labels[0])}) REQUIRE n.{in_cypher(keys[0])} IS UNIQUE;")
    variables = {}
    for id, labels, properties in rows("MATCH (n) RETURN elementId(n), labels(n), properties(n)"):
        variables[id] = f"n{len(variables)}"
        print(f"CREATE ({variables[id]}:{':'.join(map(in_cypher, labels))} {_literal(properties)})")
    for a, type, b, properties in rows("MATCH (a)-[r]->(b) RETURN elementId(a), type(r), elementId(b), properties(r)"):
        print(f"CREATE ({variables[a]})-[:{in_cypher(type)} {_literal(properties)}]->({variables[b]})")


def main(release):
    """Load the files with the release in this folder, and print the graph as Cypher."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in FILES.items():
            Path(folder, name).write_bytes(content.encode() if isinstance(content, str) else content)
        for name in LOADS:
            command = [sys.executable, "-m", "hin_neo4j", "load", name]
            environment = os.environ | {"PYTHONPATH": str(Path(release).resolve())}
            subprocess.run(command, cwd=folder, env=environment, stdout=sys.stderr, check=True)
    print("// The graph that release 85775d8 made of the files in earlier_load.py, with `hin load` for each of LOADS.")
    print("// Printed by `python -m tests.load.earlier_load FOLDER_WITH_THAT_RELEASE`. Do not edit it.")
    with neo4j.GraphDatabase.driver(os.environ["NEO4J_URI"], auth=("neo4j", os.environ["NEO4J_PASSWORD"])) as driver:
        _print_graph(driver)


if __name__ == "__main__":
    main(sys.argv[1])
