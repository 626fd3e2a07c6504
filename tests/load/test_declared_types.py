"""What a file declares is read as declared, or refused with its column named. No server is needed here."""

import datetime
import json
import math
import uuid
from decimal import Decimal

import pyarrow as pa
import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.write.ingest.values import SECOND, Duration, Point, TimeOfDay, Timestamp
from tests.load.reading import graphml_of, parquet_of

DAY = datetime.date(2021, 7, 3)
MORNING = datetime.datetime(2021, 7, 3, 9, 15)
UTC_MORNING = MORNING.replace(tzinfo=datetime.UTC)


def parquet_column(array, **options):
    return parquet_of({"id": list(range(len(array))), "v": array}, **options)


def import_column(title, cell):
    quoted = cell.replace('"', '""')
    return f'id:ID,"{title}"\n1,"{quoted}"\n'


def graphml_column(declaration, text):
    key = f'<key id="v" for="node" attr.name="v" {declaration}/>'
    return graphml_of(f'{key}<graph><node id="1"><data key="v">{text}</data></node></graph>')


def assert_same(found, expected):
    """Compare by `repr`, which tells 1 from 1.0 and finds NaN equal to itself."""
    assert repr(found) == repr(expected)


PARQUET_TYPES = {
    "string": (pa.array(["1.10"]), "1.10"),
    "string like a date": (pa.array(["2021-07-03"]), "2021-07-03"),
    "string with spaces": (pa.array([" a\r\n"]), " a\r\n"),
    "empty string": (pa.array([""]), ""),
    "large string": (pa.array(["true"], pa.large_string()), "true"),
    "dictionary": (pa.array(["12"]).dictionary_encode(), "12"),
    "json": (pa.array(['{"a": 1}'], pa.json_()), '{"a": 1}'),
    "uuid": (pa.array([uuid.UUID(int=5).bytes], pa.uuid()), "00000000-0000-0000-0000-000000000005"),
    "binary": (pa.array([b"\xff12"]), b"\xff12"),
    "fixed binary": (pa.array([b"12"], pa.binary(2)), b"12"),
    "boolean": (pa.array([False]), False),
    "int8": (pa.array([-128], pa.int8()), -128),
    "least int64": (pa.array([-(2**63)]), -(2**63)),
    "uint32": (pa.array([2**32 - 1], pa.uint32()), 2**32 - 1),
    "uint64": (pa.array([2**63 - 1], pa.uint64()), 2**63 - 1),
    "whole double": (pa.array([3.0]), 3.0),
    "nan": (pa.array([math.nan]), math.nan),
    "infinity": (pa.array([-math.inf], pa.float32()), -math.inf),
    "float16": (pa.array([0.1], pa.float32()).cast(pa.float16()), 0.1),
    "decimal": (pa.array([Decimal("12.50")]), 12.5),
    "decimal without a scale": (pa.array([Decimal(2**62 + 1)]), 2**62 + 1),
    "date": (pa.array([datetime.date(9999, 12, 31)]), datetime.date(9999, 12, 31)),
    "date64": (pa.array([DAY], pa.date64()), DAY),
    "time in ms": (pa.array([datetime.time(9, 15, 0, 5000)], pa.time32("ms")), TimeOfDay("09:15:00.005000")),
    "local timestamp": (pa.array([MORNING], pa.timestamp("ms")), MORNING),
    "utc timestamp": (pa.array([UTC_MORNING], pa.timestamp("us", "UTC")), UTC_MORNING),
    "timestamp in a zone": (
        pa.array([UTC_MORNING], pa.timestamp("us", "Europe/Lisbon")),
        Timestamp("2021-07-03T10:15:00+01:00", "Europe/Lisbon"),
    ),
    "duration": (pa.array([90], pa.duration("s")), Duration(0, 0, 90 * SECOND)),
    "list with nan": (pa.array([[0.5, math.nan, 2.5]]), [0.5, math.nan, 2.5]),
    "list of text": (pa.array([["1", "", "NA"]], pa.large_list(pa.string())), ["1", "", "NA"]),
    "empty list": (pa.array([[]], pa.list_(pa.int64())), []),
    "fixed list": (pa.array([[DAY]], pa.list_(pa.date32(), 1)), [DAY]),
}


@pytest.mark.parametrize("name", PARQUET_TYPES)
def test_parquet_type(read, name):
    array, expected = PARQUET_TYPES[name]
    assert_same(read(parquet_column(array)), [("0", {"v": expected})])


def test_parquet_nulls_give_no_property(read):
    assert read(parquet_column(pa.nulls(1))) == [("0", {})]


def test_parquet_maps_and_structs_give_a_property_for_each_entry(read):
    sizes = pa.array([[("width", 4), ("depth", 7)], [("width", 5)], None], pa.map_(pa.string(), pa.int64()))
    assert [row for _, row in read(parquet_column(sizes))] == [{"v.width": 4, "v.depth": 7}, {"v.width": 5}, {}]
    nested = pa.array([{"by": [(1, "07")]}], pa.struct([("by", pa.map_(pa.int32(), pa.string()))]))
    assert read(parquet_column(nested)) == [("0", {"v.by.1": "07"})]


def test_int96_keeps_far_dates_and_nanoseconds(read):
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    far = [datetime.datetime(9999, 12, 31), datetime.datetime(1500, 1, 1), MORNING]
    assert [row["v"] for _, row in read(parquet_column(pa.array(far, pa.timestamp("us")), **options))] == far
    fine = read(parquet_column(pa.array([1], pa.timestamp("ns")), **options))
    assert fine == [("0", {"v": Timestamp("1970-01-01T00:00:00.000000001")})]


IMPORT_TYPES = [
    ("v", "1.10", "1.10"),
    ("v", " a ", " a "),
    ("v:string", "NA", "NA"),
    ("v:char", "7", "7"),
    ("v:byte", "-7", -7),
    ("v:short", "007", 7),
    ("v:INT", "+7", 7),
    ("v:long", "-9223372036854775808", -(2**63)),
    ("v:float", "3", 3.0),
    ("v:double", "NaN", math.nan),
    ("v:double", "-Infinity", -math.inf),
    ("v:boolean", "TRUE", True),
    ("v:date", "2021-W26-6", DAY),
    ("v:date", "2021-184", DAY),
    ("v:date", "20210703", DAY),
    ("v:localtime", "09:15:00.000000001", TimeOfDay("09:15:00.000000001")),
    ("v:time", "09:15", TimeOfDay("09:15:00+00:00")),
    ("v:time{timezone:+02:00}", "0915", TimeOfDay("09:15:00+02:00")),
    ("v:time{timezone:+02:00}", "09:15-01:00", TimeOfDay("09:15:00-01:00")),
    ("v:localdatetime", "2021-07-03T09:15", MORNING),
    ("v:datetime", "2021-07-03T09:15", UTC_MORNING),
    ("v:datetime{timezone:Asia/Tokyo}", "2021-07-03T09:15", Timestamp("2021-07-03T09:15:00+09:00", "Asia/Tokyo")),
    ("v:datetime{timezone:Asia/Tokyo}", "2021-07-03T09:15Z", UTC_MORNING),
    ("v:duration", "P1Y2M3W4DT5H0.5S", Duration(14, 25, 18_000 * SECOND + SECOND // 2)),
    ("v:point", "{latitude: 55.5, longitude: 13, height: 2}", Point(4979, 13.0, 55.5, 2.0)),
    ("v:point", "{x: 1, y: 2}", Point(7203, 1.0, 2.0)),
    ("v:point{crs:WGS-84}", "{x: 1, y: 2}", Point(4326, 1.0, 2.0)),
    ("v:string[]", "1;;NA", ["1", "", "NA"]),
    ("v:double[]", "0.5;NaN;2", [0.5, math.nan, 2.0]),
    ("v:date[]", "2021-07-03", [DAY]),
    ("v:byte[]", "1;-1", b"\x01\xff"),
]


@pytest.mark.parametrize(("title", "cell", "expected"), IMPORT_TYPES)
def test_import_header_type(read, title, cell, expected):
    assert_same(read(import_column(title, cell)), [("1", {"v": expected})])


@pytest.mark.parametrize(
    ("declaration", "text", "expected"),
    [
        ('attr.type="string"', " 1.10", " 1.10"),
        ('attr.type="double"', "3", 3.0),
        ('attr.type="float"', "-INF", -math.inf),
        ('attr.type="long"', " 007 ", 7),
        ('attr.type="boolean"', "1", True),
        ('attr.type="string" attr.list="string"', '["1","NA"]', ["1", "NA"]),
        ('attr.type="string" attr.list="double"', "[1,2.5]", [1.0, 2.5]),
        ("", "12", 12),  # APOC gives no types unless it is asked to
    ],
)
def test_graphml_type(read, declaration, text, expected):
    assert_same(read(graphml_column(declaration, text)), [("1", {"v": expected})])


def test_each_json_value_keeps_its_own_type(read):
    values = ["1.10", 2, 2.5, 3.0, True, "true", "", "NA", "03/04/2020", [], ["1"], [0.5, math.nan], math.inf]
    records = [{"id": number, "v": value} for number, value in enumerate(values)]
    for content in (json.dumps(records), "\n".join(map(json.dumps, records))):
        assert_same([row["v"] for _, row in read(content)], values)


@pytest.mark.parametrize(
    ("content", "type", "expected"),
    [
        (parquet_column(["1.10"]), "float", 1.1),
        (parquet_column([12]), "text", "12"),
        (parquet_column([3.0]), "integer", 3),
        (parquet_column(["2021-07-03"]), "date", DAY),
        (parquet_column([[0.5, None]]), "float", [0.5, math.nan]),
        (parquet_column([Decimal("0.12345678901234567891")]), "text", "0.12345678901234567891"),
        (parquet_column(pa.array([2**64 - 1], pa.uint64())), "text", "18446744073709551615"),
        ('[{"id": 0, "v": 1.10}]', "text", "1.10"),
        ('[{"id": 0, "v": "2021-07-03"}]', "text", "2021-07-03"),
        ('[{"id": 0, "v": [{"a": 1}]}]', "text", ['{"a": 1}']),
        (import_column("v:datetime", "2021-07-03T09:15"), "datetime", MORNING),
        (import_column("v:boolean", "yes"), "boolean", True),
    ],
    ids=range(12),
)
def test_the_mappings_type_wins(read, content, type, expected):
    assert_same(read(content, types={"v": type})[0][1], {"v": expected})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (parquet_column([[0.5, None, 2.5]]), ["row 1, column `v`", "item 2 of the list is null", 'v = "float"']),
        (parquet_column([[[1], [2]]]), ["column `v`", "list of lists", 'types = { v = "text" }']),
        (parquet_column([[{"a": 1}]]), ["column `v`", "list of lists, objects"]),
        (parquet_column(pa.array([2**63], pa.uint64())), ["column `v`", "64-bit"]),
        (parquet_column([Decimal("0.12345678901234567891")]), ["column `v`", "more digits"]),
        (parquet_column(pa.array([3_000_000], pa.date32())), ["column `v`", "outside the years 1 to 9999"]),
        (parquet_column(pa.array([[("a", 1), ("a", 2)]], pa.map_(pa.string(), pa.int8()))), ["`v`", "one key twice"]),
        ('[{"id": 1, "v": [1, null]}]', ["record 1, column `v`", "null"]),
        ('[{"id": 1, "v": [1, "a"]}]', ["column `v`", "mixes integer and text"]),
        ('[["id", "v"], [1, {"a": 1}]]', ["column `v`", "cannot store an object"]),
        ('[{"id": 1, "v": 1e999}]', ["column `v`", "too large for a float"]),
        ('[{"id": 1, "v.a": 1, "v": {"a": 2}}]', ["two fields give the column `v.a`"]),
        (import_column("v:int", "1.5"), ["column `v:int`", "not of the type integer"]),
        (import_column("v:int", "NA"), ["column `v:int`", 'v = "integer"']),
        (import_column("v:date", "03/04/2020"), ["column `v:date`", "not of the type date"]),
        (import_column("v:localdatetime", "2021-07-03T09:15Z"), ["not of the type localdatetime"]),
        (import_column("v:datetime", "9999-12-31T23:59-05:00"), ["column `v:datetime`", "in UTC", "1 to 9999"]),
        ("id,v\n1,9999-12-31T23:59-05:00", ["column `v`", "in UTC", 'v = "text"']),
        (import_column("v:time", "09:15+00:53:28"), ["not of the type time"]),
        (import_column("v:point", "{latitude: 91, longitude: 0}"), ["not of the type point"]),
        (import_column("v:byte[]", "300"), ["column `v:byte[]`", "between -128 and 127"]),
        (import_column("v:vector{coordinateType:float,dimensions:2}", "1;2"), ["v:vector", "VECTOR", "`split`"]),
        (import_column("v:datetime{timezone:Mars/Base}", "2021"), ["v:datetime", "no time zone 'Mars/Base'"]),
        (import_column("v:int{unit:m}", "1"), ["v:int{unit:m}", "option `unit`"]),
        (import_column(":ACTION", "DELETE"), ["column `:ACTION`", "only adds and updates"]),
        (import_column(":-LABEL", "Trainee"), ["column `:-LABEL`"]),
        (import_column(":-PROPERTY", "age"), ["column `:-PROPERTY`"]),
        (import_column(":WEIGHT", "1"), ["column `:WEIGHT`", "no such field"]),
        (graphml_column('attr.type="int"', "many"), ["node 1, column `v`", "not of the type integer"]),
        (graphml_column('attr.type="colour"', "red"), ["column `v`", "no type 'colour'"]),
    ],
    ids=range(30),
)
def test_what_cannot_be_stored_as_declared_is_refused(read, content, words):
    with pytest.raises(UsageError) as raised:
        read(content)
    for word in words:
        assert word in str(raised.value)


def test_a_column_that_is_not_loaded_is_not_refused(read):
    assert read(parquet_of({"id": [1], "v": [[[1]]], "name": ["a"]}), properties=["name"]) == [("1", {"name": "a"})]
