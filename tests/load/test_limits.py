"""Past a limit, a file is refused without being read on."""

import gzip
import io
import json
import tracemalloc

import openpyxl
import pytest
import python_calamine

from hin_neo4j import UsageError
from hin_neo4j.load.tables import excel
from hin_neo4j.load.tables.limits import MAX_COLUMNS, MAX_DEPTH, MAX_LINE
from tests.load.reading import zipped


def endless(start, piece):
    """Thirty times the limit, in gzip. Its end is damaged, so a reader that gets there says so instead."""
    return gzip.compress(start) + gzip.compress(piece * (MAX_LINE // len(piece)), 1) * 30 + b"damaged"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "piece", "words"),
    [
        (b"id,x\n1,", b"x", "line 2: this line is over"),
        (b"id,x\r1,\xe9", b"x,", "line 2: this line is over"),
        (b'{"id": 1}\n{"id": 2, "x": "', b"x", "line 2: this line is over"),
        (b'[{"id": 1, "x": "', b"x", "a record is over"),
        (b'{"rows": [{"id": 1, "x": [', b'"' + b"x" * 999 + b'",', "a record is over"),
        (b"<graphml><graph><node id='1'><data key='x'>", b"x", "an element is over"),
    ],
    ids=["csv", "not utf-8", "json lines", "json text", "json list", "graphml"],
)
def test_an_endless_line_is_refused_in_bounded_memory(read, start, piece, words):
    content = endless(start, piece)
    tracemalloc.start()
    try:
        with pytest.raises(UsageError, match=f"{words} the limit of 10,000,000 characters"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10 * MAX_LINE
    finally:
        tracemalloc.stop()


def test_a_zip_has_the_same_limits(read):
    with pytest.raises(UsageError, match="line 2: this line is over the limit of 10,000,000 characters"):
        read(zipped({"long.csv": "id,x\n1," + "x" * (MAX_LINE + 1)}))


def test_json_on_one_long_line_is_read(read):
    records = [{"id": number, "text": "x" * 100_000} for number in range(120)]
    assert len(read(json.dumps({"other": records, "rows": records[:2]}), sheet="rows")) == 2
    assert len(read(json.dumps(records))) == 120


def test_a_row_is_limited_in_columns_and_over_its_lines(read):
    with pytest.raises(UsageError, match="line 2: this row is over the limit of 100,000 columns"):
        read("id,x\n" + "1," * (MAX_COLUMNS + 1), delimiter=",")
    with pytest.raises(UsageError, match="line 4: this row is over the limit of 10,000,000 characters"):
        read("id,x\n1,a\n2,b\n" + f'"{"x" * 500_000}\n",' * 21, delimiter=",")


def nested(depth):
    return '{"id": 1, "x": ' + '{"a": ' * (depth - 1) + '"[[{"' + "}" * depth


@pytest.mark.parametrize(
    "content",
    [
        f"[{nested(1200)}]",
        '[{"id": 1, "x": ' + "[" * 100_000 + "]" * 100_000 + "}]",
        '{"id": 0}\n' + nested(MAX_DEPTH + 1),
        "<graphml>" + "<graph><node id='1'>" * 100,
    ],
    ids=["objects", "lists", "json lines", "graphml"],
)
def test_deep_nesting_is_refused(read, content):
    with pytest.raises(UsageError, match="deeper than the limit of 100 levels"):
        read(content)


def test_nesting_up_to_the_limit_is_read(read):
    assert read(f"[{nested(MAX_DEPTH - 1)}]") == [("1", {"x" + ".a" * (MAX_DEPTH - 2): "[[{"})]


def test_a_number_too_long_for_the_json_parser_is_refused(read):
    with pytest.raises(UsageError, match="limit of 2,000 digits"):
        read(f'[{{"id": {"9" * 5000}}}]')


def test_xml_entities_are_refused(read):
    with pytest.raises(UsageError, match="entities"):
        read('<!DOCTYPE graphml [<!ENTITY a "aaaa">]><graphml><graph><node id="&a;"/></graph></graphml>')


def sheet_with(stray, text, rows=2):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A3"], book.active["B3"] = "id", "name"
    for number in range(rows):
        book.active.append([number, "a"])
    book.active[stray] = text
    book.save(content)
    return content.getvalue()


def test_a_stray_cell_far_down_a_sheet_costs_nothing(read, tmp_path):
    content = sheet_with("Z1048576", " ")
    closed_up, _ = excel._without_gaps(tmp_path, content)
    assert python_calamine.load_workbook(io.BytesIO(closed_up)).get_sheet_by_index(0).height == 4
    assert read(content) == [("0", {"name": "a"}), ("1", {"name": "a"})]
    with pytest.raises(UsageError, match="row 1048576: 26 cells"):
        read(sheet_with("Z1048576", "note"))
    with pytest.raises(UsageError, match="row 9: 26 cells"):
        read(sheet_with("Z9", "note"))


def test_a_stray_cell_far_to_the_right_of_many_rows_is_named(read):
    with pytest.raises(UsageError, match="the cell XFD7 lies far to the right"):
        read(sheet_with("XFD7", " ", rows=1300))


def test_a_workbook_is_limited_in_its_unpacked_size(read, monkeypatch):
    content = sheet_with("C1", "title")
    monkeypatch.setattr(excel, "MAX_WORKBOOK", len(content) + 1)
    with pytest.raises(UsageError, match="unpacks to more than"):
        read(content)
