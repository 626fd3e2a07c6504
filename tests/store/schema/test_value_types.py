"""Numbers and dates that an import left as text."""

import pytest


@pytest.fixture(scope="module", autouse=True)
def orders(module_graph):
    module_graph.run(
        "UNWIND $rows AS row "
        "CREATE (:Customer {name: row[0]})-[:PLACED {count: row[1]}]->(:Order {total: row[1], day: row[2]})",
        rows=[
            ["a", "9.50", "2020-02-29 10:00:00.000"],
            ["b", "140.00", "2021-02-29"],
            ["c", "300", "2021-03-01T08:00:00Z"],
            ["d", "NULL", "1900-02-29"],
        ],
    )


@pytest.mark.parametrize(
    ("condition", "names", "note"),
    [
        ("toFloat(O.total) > 100", "bc", "toFloat(Order.total) has no value on 1 node, as for 'NULL'"),
        ("toInteger(PLACED.count) IN [9, 300]", "ac", "on 1 relationship"),
        ("date(O.day) >= 2020-02-29", "ac", "date(Order.day) has no value on 2 nodes"),
        ("date(O.day) IS NULL", "bd", "on 2 nodes"),
        ('O.total > "200"', "acd", "write toFloat(Order.total) > 200"),
    ],
)
def test_a_condition_converts_and_counts_what_does_not(hin, condition, names, note):
    result = hin.rank(f"CO|{condition}")
    assert {row.name for row in result.rows if row.label == "Customer"} == set(names)
    assert any(note in text for text in result.notes), result.notes


def test_a_comparison_with_another_kind_names_the_conversion(cli):
    assert cli("rank", "CO|O.total>100").refused("Convert it with toFloat(Order.total)")
    assert cli("rank", "CO|O.day>2020-01-01").refused("Convert it with date(Order.day)")
