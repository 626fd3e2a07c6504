"""One small table, as people save it: each form gives the same rows, or a message that says what to set."""

import datetime
import gzip
import io
import json
from contextlib import closing

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from hin_neo4j import UsageError
from hin_neo4j.load.entries import EntryReader
from hin_neo4j.load.mapping import NodeEntry
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.tables.table import MAX_CELL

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
    "gzip": gzip.compress(CLEAN.encode()),
    "json": json.dumps(RECORDS, default=str, indent=1),
    "json, wrapped": json.dumps({"count": 3, "items": RECORDS}, default=str).encode("utf-16"),
    "json with NaN": json.dumps([*RECORDS[:2], RECORDS[2] | {"price": float("nan")}], default=str),
    "json lines": "\n".join(json.dumps(record, default=str) for record in RECORDS),
    "parquet": parquet(),
    "excel": workbook(),
    "excel, gzipped": gzip.compress(workbook()),
}


@pytest.fixture
def read(tmp_path):
    def rows(content, **settings):
        (file := tmp_path / "table.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        reader = EntryReader(NodeEntry(file, label="Thing", key="id", **settings), ["id"], [])
        (tmp_path / "problems").unlink(missing_ok=True)
        with closing(Problems(tmp_path / "problems")) as problems:
            found = [(row.cells[reader.keys[0]], row.properties) for row in reader.rows(problems, report_shape=True)]
            if problems:
                raise UsageError(str(problems))
        return found

    return rows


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
    ],
    ids=range(18),
)
def test_what_is_unclear_is_named(read, content, settings, words):
    with pytest.raises(UsageError) as raised:
        read(content, **settings)
    assert all(word in str(raised.value) for word in words), raised.value


def test_json_strings_are_whole_across_blocks(read):
    records = [
        {"id": str(number), "text": 'NaN \\"' * (number % 7) + ".", "gap": float("nan")} for number in range(9000)
    ]
    assert read(json.dumps(records)) == [(record["id"], {"text": record["text"]}) for record in records]


def test_one_column_settles_another(read):
    assert read("id;a;b;c;d\n1;1.234;0,5;03/04/2020;13/04/2020")[0][1] == {
        "a": 1234,
        "b": 0.5,
        "c": datetime.date(2020, 4, 3),
        "d": datetime.date(2020, 4, 13),
    }
