"""One small table, as people save it: each form gives the same rows, or a message that says what to set."""

import datetime
import gzip
import io
import json
import zipfile
from decimal import Decimal

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from hin_neo4j import UsageError
from hin_neo4j.load.readings import canonical_key
from hin_neo4j.load.tables.limits import MAX_CELL
from hin_neo4j.store.write.ingest.values import TimeOfDay
from tests.load.reading import zipped

EXPECTED = [
    ("007", {"name": "Müller, J.", "price": 1234.5, "day": datetime.date(2020, 4, 3)}),
    ("null", {"name": "NA", "price": 2.0, "day": datetime.date(2020, 12, 31)}),
    ("1e5", {"name": 'a "b"\nc'}),
]
CLEAN = 'id,name,price,day\n007,"Müller, J.",1234.5,2020-04-03\nnull,NA,2,2020-12-31\n1e5,"a ""b""\nc",,\n'
GERMAN = 'id;name;price;day\n007;Müller, J.;1.234,5;03.04.2020\nnull;NA;2;31.12.2020\n1e5;"a ""b""\nc";;\n'
RECORDS = [{"id": key, **properties} for key, properties in EXPECTED]


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in (["An export"], [], list(RECORDS[0]), *(list(record.values()) for record in RECORDS)):
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet():
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(RECORDS), content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "spaces around cells": CLEAN.replace("007,", " 007\xa0, "),
    "semicolons and decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "title and blank rows": "Prices, by id\n\n" + CLEAN.replace("\nnull", "\n,,,\n\nnull"),
    "trailing separators": CLEAN.replace("day\n", "day,,\n").replace("03\n", "03,,\n"),
    "header in another case": CLEAN.replace("id,name", " ID , name "),
    "header repeated": CLEAN.replace("\nnull", "\nid,name,price,day\nnull"),
    "an index column": ","
    + CLEAN.replace("\n007", "\n0,007").replace("\nnull", "\n1,null").replace("\n1e5", "\n2,1e5"),
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": 'id  name price day\n007 "Müller, J." 1234.5 2020-04-03\n null NA 2 2020-12-31\n1e5 "a ""b""\nc" "" ""\n',
    "american": CLEAN.replace("1234.5,2020-04-03", '"1,234.5",04/03/2020').replace("2020-12-31", "12/31/2020"),
    "month names": CLEAN.replace("2020-04-03", "3-Apr-2020").replace("2020-12-31", '"December 31, 2020"'),
    "NA among numbers": CLEAN.replace('c",,', 'c",NA,n/a'),
    "two colons": GERMAN.replace(";", "::"),
    "import header": CLEAN.replace("id,name,price,day", "id:ID,name:string,price:double,day:date"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"prices.csv": CLEAN}),
    "zip from a Mac": zipped({"d/": "", "d/prices.csv": CLEAN, "d/.DS_Store": "x", "__MACOSX/d/._prices.csv": "x"}),
    "parquet, zipped": zipped({"prices.parquet": parquet(), "Thumbs.db": "x"}),
    "excel, zipped": zipped({"prices.xlsx": workbook()}),
    "json": json.dumps(RECORDS, default=str, indent=1),
    "json, wrapped": json.dumps({"count": 3, "items": RECORDS}, default=str).encode("utf-16"),
    "json with NaN": json.dumps([*RECORDS[:2], RECORDS[2] | {"price": float("nan")}], default=str),
    "json lines": "\n".join(json.dumps(record, default=str) for record in RECORDS),
    "json lines under a comment": "// exported\n" + "\n".join(json.dumps(record, default=str) for record in RECORDS),
    "parquet": parquet(),
    "excel": workbook(),
    "excel, gzipped": gzip.compress(workbook()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_rows(read, form):
    assert repr(read(FORMS[form])) == repr(EXPECTED)


@pytest.mark.parametrize(
    ("cells", "settings", "values"),
    [
        (["1", "-2", "1 000"], {}, [1, -2, 1000]),
        (["1", "2.5e3", "−.5"], {}, [1.0, 2500.0, -0.5]),
        (["1.234", "2"], {}, [1.234, 2.0]),
        (["1,234", "2"], {"decimal": "."}, [1234, 2]),
        (["01234", "99"], {}, ["01234", "99"]),
        (["12345678901234567890", "1"], {}, ["12345678901234567890", "1"]),
        (["+4912345678", "1"], {}, ["+4912345678", "1"]),
        (["TRUE", "false"], {}, [True, False]),
        (["1.2.10", "1.3.11"], {}, ["1.2.10", "1.3.11"]),
        (["03/04/2020"], {"dates": "dmy"}, [datetime.date(2020, 4, 3)]),
        (
            ["2020-01-02 1:05 PM", "2020-01-03"],
            {},
            [datetime.datetime(2020, 1, 2, 13, 5), datetime.datetime(2020, 1, 3)],
        ),
        (["2020-01-02T03:04Z"], {}, [datetime.datetime(2020, 1, 2, 3, 4, tzinfo=datetime.UTC)]),
        (["2020-01-02T03:04+23:59"], {}, ["2020-01-02T03:04+23:59"]),
        (["Infinity", "-inf"], {"types": {"value": "float"}}, [float("inf"), -float("inf")]),
        (["1984", "2001"], {"types": {"value": "text"}}, ["1984", "2001"]),
        (["007", "2.0"], {"types": {"value": "integer"}}, [7, 2]),
        (["20200403"], {"types": {"value": "date"}}, [datetime.date(2020, 4, 3)]),
        (["1|2", "3|"], {"split": {"value": "|"}}, [[1, 2], [3]]),
    ],
)
def test_types(read, cells, settings, values):
    rows = read("id\tvalue\n" + "".join(f"{number}\t{cell}\n" for number, cell in enumerate(cells)), **settings)
    assert repr([properties["value"] for _, properties in rows]) == repr(values)


@pytest.mark.parametrize("titles", [['"Open', "plain"], ['"Open', "between", 'shut"'], ['"GeoPlot": maps', '5" disks']])
def test_a_stray_quote_in_a_tab_separated_title(read, titles):
    rows = read("".join(f"{number}\t{title}\n" for number, title in enumerate(titles)), columns=["id", "title"])
    assert [properties["title"] for _, properties in rows] == titles


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (
            "id,day\n1,2020-01-01\n2,03/04/2020",
            {},
            ["table.dat, line 3, column `day`", "2020-04-03 or 2020-03-04", 'dates = "dmy"'],
        ),
        ("id;price\n1;1.234", {}, ["line 2, column `price`", 'decimal = ","']),
        ('id,price\n1,"1,234"', {}, ["1234 or 1.234"]),
        ("id,name\n1,Привет".encode("cp1251"), {}, ["line 2", 'encoding = "cp1250"']),
        ("id,name\n1,Łódź".encode("cp1250"), {}, ["not UTF-8"]),
        ("id,name\n1,é\n".encode() + "2,é".encode("cp1252"), {}, ["mixes encodings"]),
        ("id,name\n1,a\n2,b,c\n3", {}, ["too many or too few cells: 2", "line 3: 3 cells instead of 2"]),
        ('id,name\n1,a\n2,"b\n3,c', {}, ["line 3", "quote = false"]),
        ("id,name\n1," + "x" * (MAX_CELL + 1), {}, ["line 2", "1,000,000 characters"]),
        ("key,idd\n1,2", {}, ["no column `id`", "Did you mean idd?"]),
        ("id,a,a\n1,2,3", {}, ["columns 2 and 3 are both called `a`"]),
        ("id,n\n1,x", {"types": {"n": "integer"}}, ["line 2, column `n`", "not of the type integer"]),
        ("number,word\n1,a\n2,b", {"columns": ["id", "name"]}, ["line 1", "header = true"]),
        ('[{"id": 1},', {}, ["not valid JSON"]),
        ('{"id": 1}\n{"id": 2,}', {}, ["line 2", "not valid JSON"]),
        (gzip.compress(CLEAN.encode())[:-9], {}, ["Cannot read"]),
        (b"PK\x03\x04 broken", {}, ["not a workbook"]),
        ("", {}, ["is empty"]),
        (b"id,name\n1," + "¼¡´§½¡".encode("cp1252"), {}, ["line 2", '"gbk" (Chinese)']),
        ('<?xml version="1.0"?><table/>', {}, ["<table>", "only GraphML"]),
        ("<graphml><graph>", {}, ["not valid GraphML", "line 1"]),
        ("<graphml><graph><hyperedge/></graph></graphml>", {}, ["hyperedge"]),
        ("id,n:int\n1,x", {}, ["line 2, column `n:int`", "not of the type integer"]),
        ("1,a,x\n2,a\n", {"columns": ["id", "kind", "n"], "where": {"kind": "a"}}, ["line 2", "short_rows = true"]),
        ("id,a\0b\n1,2", {}, ["null character"]),
        ('{"id": 1, "' + "k" * 10_001 + '": 2}\n{}', {}, ["limit of 10,000 characters"]),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), {}, ["zip of several files: a.csv, b.csv"]),
        (zipped({".DS_Store": "x"}), {}, ["holds no data file"]),
        (zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2), {}, ["not compressed with Deflate"]),
    ],
    ids=range(29),
)
def test_what_is_unclear_is_named(read, content, settings, words):
    with pytest.raises(UsageError) as raised:
        read(content, **settings)
    for word in words:
        assert word in str(raised.value)


def test_json_strings_are_whole_across_blocks(read):
    records = [
        {"id": str(number), "text": 'NaN \\"' * (number % 7) + ".", "gap": float("nan")} for number in range(9000)
    ]
    assert read(json.dumps(records)) == [(record["id"], {"text": record["text"]}) for record in records]


@pytest.mark.parametrize(("last", "first_value"), [("8", 1), ("8.5", 1.0), ("08", "1"), ("9" * 20, "1")])
def test_a_cell_far_down_a_column_still_decides_its_type(read, last, first_value):
    rows = read("id,n\n" + "".join(f"{number},{number}\n" for number in range(1, 900)) + f"0,{last}")
    assert repr(rows[0][1]["n"]) == repr(first_value)


def test_one_column_settles_another(read):
    assert read("id;a;b;c;d\n1;1.234;0,5;03/04/2020;13/04/2020")[0][1] == {
        "a": 1234,
        "b": 0.5,
        "c": datetime.date(2020, 4, 3),
        "d": datetime.date(2020, 4, 13),
    }


def test_a_longer_delimiter_leaves_its_parts_and_stray_quotes_in_the_cells(read):
    rows = read('1::Mill: Part 2, Again::a\n2::"Cats" Live::b:\n', columns=["id", "title", "genre"], delimiter="::")
    assert rows == [
        ("1", {"title": "Mill: Part 2, Again", "genre": "a"}),
        ("2", {"title": '"Cats" Live', "genre": "b:"}),
    ]
    assert read('id<>title\n1<>"a<>b"', delimiter="<>") == [("1", {"title": "a<>b"})]
    assert read("id\tname\nGene::1\tA::B") == [("Gene::1", {"name": "A::B"})]


def test_trailing_columns_may_be_absent(read):
    assert read("id,a,b\n1,5,6\n2,7\n3", short_rows=True) == [("1", {"a": 5, "b": 6}), ("2", {"a": 7}), ("3", {})]
    kinds, columns = "0\tAna\t0\t0.5,1.5\n2\tVenue\t1\n", ["id", "name", "kind", "features"]
    assert read(kinds, columns=columns, where={"kind": 1}) == [("2", {"name": "Venue"})]
    assert read(kinds, columns=columns, where={"kind": 0}) == [("0", {"name": "Ana", "features": "0.5,1.5"})]
    assert read("1,a\n2,b", columns=["id", "name", "more"], short_rows=True)[1] == ("2", {"name": "b"})


def test_where_matches_any_item_of_a_list_and_any_of_its_values(read):
    lines = '{"id": 1, "kinds": ["A"]}\n{"id": 2, "kinds": ["B", "A"]}\n{"id": 3, "kinds": ["C"]}'
    assert [key for key, _ in read(lines, where={"kinds": "A"})] == ["1", "2"]
    assert [key for key, _ in read(lines, where={"kinds": ["B", "C"]})] == ["2", "3"]


def test_a_vocabularys_prefixes_are_no_import_header(read):
    assert read("id,dc:date,rdfs:label\n1,long ago,x") == [("1", {"dc:date": "long ago", "rdfs:label": "x"})]


def test_parquet_values_stay_exact(read):
    tick, content = 1_600_000_000_123_456_789, io.BytesIO()
    columns = {
        "id": pyarrow.array([Decimal(0), Decimal(120)], pyarrow.decimal128(38, 10)),
        "tiny": pyarrow.array([Decimal("0.0000000001"), None], pyarrow.decimal128(38, 10)),
        "short": pyarrow.array([0.1, 16_777_216], pyarrow.float32()),
        "vector": pyarrow.array([None, [0.1, 0.7]], pyarrow.list_(pyarrow.float32())),
        "inner": pyarrow.array([{"x": 0.3}, None], pyarrow.struct([("x", pyarrow.float32())])),
        "at": pyarrow.array([tick, -1], pyarrow.timestamp("ns")),
        "zoned": pyarrow.array([tick, None], pyarrow.timestamp("ns", "+02:00")),
        "clock": pyarrow.array([1, None], pyarrow.time64("ns")),
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), content)
    (zero, first), (other, second) = read(content.getvalue())
    assert [canonical_key(zero), canonical_key(other)] == ["0", "120"]
    assert [row.pop(name).iso for row, name in ((first, "at"), (first, "zoned"), (second, "at"))] == [
        "2020-09-13T12:26:40.123456789",
        "2020-09-13T14:26:40.123456789+02:00",
        "1969-12-31T23:59:59.999999999",
    ]
    assert first == {"tiny": 1e-10, "short": 0.1, "inner.x": 0.3, "clock": TimeOfDay("00:00:00.000000001")}
    assert second == {"short": 16_777_216.0, "vector": [0.1, 0.7]}


def test_half_an_emoji_is_spelt_out(read):
    assert read('{"id": 1, "text": "cut \\ud83d"}\n{"id": 2}')[0] == ("1", {"text": "cut \\ud83d"})


def test_apocs_text_stays_text_and_its_columns_may_be_moved(read):
    properties = {"zip": "12345", "age": 3, "day": "2020-04-03"}
    node = json.dumps({"type": "node", "id": "0", "labels": ["A"], "properties": properties})
    assert read(f"{node}\n{node}")[0] == ("0", properties | {"day": datetime.date(2020, 4, 3)})
    assert read("_type,_end,_start,id,_labels,_id\n,,,a,:A,0\nT,0,0,,,") == [("a", {"_id": 0})]
