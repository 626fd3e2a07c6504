"""What `--where` says about its conditions, and what it keeps from being seen."""

import pytest

import hin_neo4j
from hin_neo4j import UsageError
from hin_neo4j.errors import is_near_miss
from hin_neo4j.store.schema.view import View
from tests.helpers.graph import scores_of

PEERS = "Customer-Product-Customer"
SHOP = """
CREATE (tools:Category {name: 'Tools'}) WITH tools
UNWIND [['a', 'Hammer'], ['a', 'Saw'], ['a', 'Rake'], ['b', 'Drill'], ['b', 'File']] AS row
CREATE (:Product {tenant: row[0], name: row[1], code: CASE row[0] WHEN 'a' THEN 1 ELSE '2' END})-[:IN]->(tools)
WITH count(*) AS products
UNWIND [['a', 'Ilka', 1, 'Hammer', 'Saw'], ['a', 'Joren', 200, 'Saw', 'Rake'], ['a', 'Mavi', 10, 'Hammer'],
        ['b', 'Ilka', 1, 'Drill'], ['b', 'Secretive', 1, 'Drill', 'File', 'Saw'], [null, 'Guest', 1]] AS row
CREATE (c:Customer {tenant: row[0], name: row[1]})
WITH c, row MATCH (p:Product) WHERE p.name IN row
CREATE (c)-[:BOUGHT {at: datetime() - duration({days: row[2]}), ms: timestamp() - row[2] * 86400000,
                     day: date() - duration({days: row[2]}), local: localdatetime() - duration({days: row[2]})}]->(p)
"""
A = '*.tenant = "a"'


@pytest.fixture(scope="module")
def shop(module_graph):
    module_graph.run(SHOP)
    module_graph.run("MATCH (p:Product {tenant: 'a'}) SET p:Acme")
    module_graph.run("CREATE (:HinRequest {done: 1})")  # so `gone` is near a key that is not the user's
    return module_graph


def peers(hin, **options):
    return [row.target for row in hin.similar(PEERS, from_="Ilka", **options).rows]


def test_the_conditions_of_the_variable_the_connection_and_the_command_all_hold(shop, driver, monkeypatch):
    monkeypatch.setenv("HIN_WHERE", f'{A}; Customer <> "x;y"')
    with hin_neo4j.connect(driver, where='Customer <> "Mavi"') as hin:
        assert peers(hin) == ["Joren"]
        assert peers(hin, where='Customer <> "Joren"') == []


def test_a_note_counts_what_was_left_out(shop, hin):
    assert "--where leaves out 4 of the 9 BOUGHT relationships." in hin.rank(PEERS, where=A).notes


def test_a_variable_is_split_at_semicolons_outside_quotes():
    assert View.from_variables({"HIN_WHERE": "A.x = 'a;b'; B.y = 1;"}).where == ("A.x = 'a;b'", "B.y = 1")


@pytest.mark.parametrize("name", ["Secretiv", "Secretive", "Customer.name=Secretive"])
def test_no_error_suggests_a_node_outside_the_view(shop, hin, name):
    with pytest.raises(UsageError, match="No Customer node") as refusal:
        hin.similar(PEERS, from_=name, where=A)
    assert "Did you mean" not in str(refusal.value)


def test_a_neighbour_in_a_condition_of_the_view_is_sought_in_the_whole_graph(shop, hin):
    ranked = hin.rank("Product-Category-Product", where=[A, 'Product.Customer = "Secretive"'])
    assert set(scores_of(ranked)) == {"Saw"}


@pytest.mark.parametrize(
    "window",
    [
        'BOUGHT.at >= datetime() - duration("P90D")',
        "BOUGHT.day >= date() - duration({months: 3})",
        'localdatetime() + duration("PT1H") > BOUGHT.local AND BOUGHT.local > localdatetime() - duration("P4W")',
        "BOUGHT.ms > timestamp() - duration({days: 89, hours: 24})",
    ],
)
def test_now_makes_a_rolling_window_in_the_view_and_in_a_path(shop, hin, window):
    assert peers(hin, where=A) == ["Mavi", "Joren"]
    assert peers(hin, where=[A, window]) == ["Mavi"]
    in_path = hin.similar(f"{PEERS}|{window}", from_="Ilka", where=A)
    assert [row.target for row in in_path.rows] == ["Mavi"]
    assert hin.similar(in_path.patterns[0], from_="Ilka", where=A).patterns == in_path.patterns


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ('*.tenant = "c"', r'leaves nothing.*\*\.tenant = "c"'),
        ('Customer.tenant = "c"', 'leaves nothing.*Customer.tenant = "c"'),
        ("BOUGHT.ms < 0", "leaves nothing.*BOUGHT.ms < 0"),
        ("*:Acme", r"--where '\*:Acme' leaves no Customer node"),
        ('*.tennant = "a"', "Nothing has ever had the property tennant. Did you mean tenant"),
        ("*.tneant IS NULL", "Did you mean tenant"),
        ("Product.nmae IS NULL", "Did you mean name"),
        ("NOT *:acme", "Did you mean Acme"),
        ("Prodcut.name IS NULL", "no label or type Prodcut"),
        ('Product.tenant = "a" OR Customer.tenant = "a"', "only AND can"),
        ('* = "a"', r"Write \*\.property"),
        ("Product.code = 1", "on some nodes it is text"),
        ("*.code = 1", "of another kind"),
        ("*.day > datetime()", "of another kind"),
        ('BOUGHT.at > datetime() - duration("90 days")', "not a duration"),
        ("BOUGHT.at > datetime() - duration({dys: 1})", "has no dys"),
    ],
)
def test_a_condition_that_is_wrong_or_leaves_nothing_is_named(shop, hin, where, words):
    with pytest.raises(UsageError, match=words):
        hin.rank(PEERS, where=where)


def test_an_error_about_types_quotes_no_stored_value(shop, hin):
    with pytest.raises(UsageError, match=r"such as text\. Cypher"):
        hin.rank(PEERS, where=[A, "Customer.name > 3 OR Customer.tenant IS NULL"])


def test_a_star_is_for_the_view_alone(shop, hin):
    with pytest.raises(UsageError, match="in --where alone"):
        hin.rank(f"{PEERS}|{A}")


def test_a_label_that_is_partly_shared_gets_a_note_with_the_strict_form(shop, hin):
    notes = [note for note in hin.rank(PEERS, where=A).notes if "shared" in note]
    assert len(notes) == 1
    assert """--where 'Customer.tenant = "a"'""" in notes[0]


@pytest.mark.parametrize("mark", ["Product.retired IS NULL", "NOT Product:Retired", "NOT *:Retired", "*.gone = false"])
def test_a_mark_that_nothing_has_is_a_note(shop, hin, mark):
    plain = hin.rank(PEERS).rows
    results = [hin.rank(PEERS, where=mark)] + ([] if "*" in mark else [hin.rank(f"{PEERS}|{mark}")])
    for result in results:
        assert result.rows == plain
        assert sum("which nothing" in note for note in result.notes) == 1


@pytest.mark.parametrize(
    ("word", "is_near"),
    [("NAME", True), ("nmae", True), ("nam", True), ("names", True), ("game", True), ("mane", False), ("na", False)],
)
def test_near_misses(word, is_near):
    assert is_near_miss(word, "name") == is_near
