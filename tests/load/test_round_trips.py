"""Random typed values go into each format that has types, and come back from Neo4j equal in value and in type."""

import csv
import datetime
import io
import json
import math
import random
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import neo4j.spatial
import neo4j.time
import pyarrow as pa
import pytest

from tests.load.reading import graphml_of, parquet_of

ROWS = 40
# Text that a reader might take for something else, or tidy up.
TRICKY_TEXTS = [
    "1.10",
    "007",
    "12",
    "1e5",
    "true",
    "NA",
    "null",
    "03/04/2020",
    " a ",
    "e\u0301",
    'a,"b"\nc',
    "<&>",
    "[1]",
]
ZONE = "America/St_Johns"


def random_moment(rng, years=(1, 9998)):
    start = datetime.datetime(rng.randint(*years), 1, 2)
    return start + datetime.timedelta(seconds=rng.uniform(0, 360 * 86_400))


def random_float(rng):
    return rng.choice([rng.gauss(0, 1) * 10.0 ** rng.randint(-300, 300), float(rng.randint(-9, 9)), math.inf, math.nan])


GENERATORS = {
    "string": lambda rng: rng.choice(TRICKY_TEXTS),
    "long": lambda rng: rng.choice([rng.randint(-9, 9), rng.randrange(-(2**63), 2**63), -(2**63), 2**63 - 1]),
    "double": random_float,
    "boolean": lambda rng: rng.random() < 0.5,
    "date": lambda rng: random_moment(rng).date(),
    "localdatetime": random_moment,
    "datetime": lambda rng: random_moment(rng, (1990, 2030)).replace(tzinfo=datetime.UTC).astimezone(ZoneInfo(ZONE)),
    "localtime": lambda rng: random_moment(rng).time(),
    "time": lambda rng: random_moment(rng).time().replace(tzinfo=datetime.timezone(datetime.timedelta(hours=-3))),
    "duration": lambda rng: datetime.timedelta(seconds=rng.randint(-(10**7), 10**7)),
    "point": lambda rng: neo4j.spatial.WGS84Point((rng.uniform(-180, 180), rng.uniform(-90, 90))),
    "bytes": lambda rng: rng.randbytes(rng.randint(1, 4)),
}


def random_rows(rng, types):
    """Return rows with a column for each type, such as `long` or `long[]`. A fifth of the cells are missing."""

    def value(type):
        generate = GENERATORS[type.removesuffix("[]")]
        return [generate(rng) for _ in range(rng.randint(1, 3))] if type.endswith("[]") else generate(rng)

    return [{type: value(type) for type in types if rng.random() < 0.8} for _ in range(ROWS)]


def name_of(type):
    return type.replace("[]", "s")


def write_parquet(types, rows):
    columns = {name_of(type): pa.array([row.get(type) for row in rows]) for type in types}
    return parquet_of({"id": list(range(ROWS)), **columns})


def write_json_lines(types, rows):
    for row in rows:
        if math.isnan(row.get("double", 0)):  # in JSON, a lone NaN is a missing value
            del row["double"]
    records = [{"id": id} | {name_of(type): value for type, value in row.items()} for id, row in enumerate(rows)]
    return "\n".join(json.dumps(record, default=lambda day: day.isoformat()) for record in records)


def write_graphml(types, rows):
    keys = "".join(f'<key id="{type}" for="node" attr.name="{type}" attr.type="{type}"/>' for type in types)
    nodes = ""
    for id, row in enumerate(rows):
        data = "".join(f'<data key="{type}">{escape(str(value))}</data>' for type, value in row.items())
        nodes += f'<node id="{id}">{data}</node>'
    return graphml_of(f"{keys}<graph>{nodes}</graph>")


def import_text(value):
    if isinstance(value, list):
        return ";".join(map(import_text, value))
    if isinstance(value, neo4j.spatial.Point):
        return f"{{latitude: {value.latitude}, longitude: {value.longitude}}}"
    if isinstance(value, datetime.timedelta):
        return f"PT{int(value.total_seconds())}S"
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return f"{value.isoformat()}[{ZONE}]"
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def write_import_csv(types, rows):
    content = io.StringIO()
    writer = csv.writer(content)
    writer.writerow(["id:ID", *(f"{name_of(type)}:{type}" for type in types)])
    writer.writerows([id, *(import_text(row.get(type, "")) for type in types)] for id, row in enumerate(rows))
    return content.getvalue()


BASIC = ["string", "long", "double", "boolean"]
LISTS = [f"{type}[]" for type in BASIC]
TIMES = ["date", "localdatetime", "datetime", "localtime", "duration"]
FORMATS = {
    "parquet": (write_parquet, [*BASIC, *LISTS, *TIMES, "bytes", "datetime[]"]),
    "json lines": (write_json_lines, [*BASIC, *LISTS, "date", "localdatetime"]),
    "graphml": (write_graphml, BASIC),
    "import csv": (write_import_csv, [*BASIC, *LISTS, *TIMES, "time", "point", "date[]", "point[]", "duration[]"]),
}


def described(value):
    """Return a value, from the generators or from the driver, as text that shows its type."""
    if isinstance(value, list):
        return [described(item) for item in value]
    if isinstance(value, neo4j.time.Duration):
        value = datetime.timedelta(days=value.days, seconds=value.seconds, microseconds=value.nanoseconds / 1000)
    if hasattr(value, "to_native"):
        value = value.to_native()
    if isinstance(value, datetime.datetime):
        return f"datetime {value.isoformat()} {value.tzinfo}"
    return f"time {value.isoformat()}" if isinstance(value, datetime.time) else repr(value)


@pytest.mark.parametrize("format", FORMATS)
def test_values_come_back_equal_in_value_and_type(graph, hin, folder, format):
    write, types = FORMATS[format]
    mapping = 'nodes = [{file = "values", label = "Value", key = "id"}]'
    for seed in range(3):
        rows = random_rows(random.Random(seed), types)
        graph.run("MATCH (n) DELETE n")
        hin.load(folder(mapping, {"values": write(types, rows)}))
        stored = graph.run("MATCH (n:Value) RETURN properties(n) ORDER BY n.id")
        found = [{name: described(value) for name, value in row.items() if name != "id"} for (row,) in stored]
        assert found == [{name_of(type): described(value) for type, value in row.items()} for row in rows]
    again = hin.load("mapping.toml")
    assert again.rows[0].updated == 0
    assert again.notes == []


def test_a_time_from_before_standard_zones_keeps_its_instant(graph, hin, folder):
    rows = "id:ID,at:datetime{timezone:Europe/Berlin},:LABEL\n1,1800-01-01T00:00,Event\n"
    hin.load(folder('nodes = [{file = "events.csv"}]', {"events.csv": rows}))
    assert graph.value("MATCH (n) RETURN toString(n.at)") == "1800-01-01T00:00:00+00:53:28[Europe/Berlin]"


def test_parallel_relationships_of_any_type_are_loaded_once(graph, hin, folder):
    types = FORMATS["parquet"][1]
    rows = random_rows(random.Random(3), types)
    mapping = """[[relationships]]
    file = "values"
    type = "HAS"
    from = { label = "Thing", column = "a" }
    to = { label = "Thing", column = "a" }"""
    columns = {name_of(type): pa.array([row.get(type) for row in rows]) for type in types}
    folder(mapping, {"values": parquet_of({"a": [1] * ROWS, **columns})})
    assert hin.load("mapping.toml").rows[-1].created == ROWS
    again = hin.load("mapping.toml")
    assert again.rows[-1].created == 0
    assert again.rows[-1].updated == 0
    assert again.notes == []
