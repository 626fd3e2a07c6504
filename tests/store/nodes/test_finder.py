"""Naming a node. The names are invented."""

import csv
import io

import pytest

from hin_neo4j import UsageError


@pytest.fixture(scope="module", autouse=True)
def clubs(module_graph):
    module_graph.run("CREATE CONSTRAINT FOR (n:__Entity__) REQUIRE n.id IS UNIQUE")
    module_graph.run(
        "CREATE (chess:Club:__Entity__ {id: 'CHS', name: 'Chess Club', aliases: ['Rooks', 'Pawns']}), "
        "(rowing:Club:__Entity__ {id: 'ROW', name: 'Rowing Club'}), "
        "(:Club:__Entity__ {id: 'RW2', name: 'Rowing Club'})<-[:IN]-(ben:Person {firstName: 'Ben', lastName: 'Vale'}), "
        "(:Person:Captain {firstName: 'Ana', lastName: 'Vale', active: true})-[:IN]->(chess), (ben)-[:IN]->(chess), "
        "(rowing)<-[:IN]-(:Person {firstName: 'Ana', lastName: 'de Roe', active: true})-[:IN]->(chess), "
        "(:Person {firstName: 'Twin', lastName: 'Ash'})-[:IN]->(chess), "
        "(:Person {firstName: 'Twin', lastName: 'Ash'})-[:IN]->(rowing), "
        "(:Town:__Entity__ {id: 'Northby', description: $long})<-[:AT]-(chess), "
        "(:Town:__Entity__ {id: 'Southby', description: 'By the sea'})<-[:AT]-(rowing), "
        "(:Motto {title: $long})<-[:HAS]-(chess)",
        long="A place that is named in the text. " * 9,
    )


@pytest.fixture(scope="module")
def stored_score(clubs, hin):
    hin.rank("Person-Club").write("a_score")


@pytest.mark.parametrize(
    ("path", "typed", "name"),
    [
        ("Person-Club", "Ana Vale", "Ana Vale"),
        ("Person-Club", "ana DE roe", "Ana de Roe"),
        ("Person-Club", "Ben", "Ben Vale"),
        ("Person-Club", "Person.firstName=Ana, lastName=Vale", "Ana Vale"),
        ("Person-Club", "Person.lastName=Vale && Person.active=true", "Ana Vale"),
        ("Person-Club", "Captain.firstName=Ana", "Ana Vale"),
        ("Captain-Club", "Person.firstName=Ana", "Ana Vale"),
        ("Club-Person", "CHS", "Chess Club"),
        ("Club-Person", "__Entity__.id=CHS", "Chess Club"),
        ("Club-Person", "Club.aliases=Pawns", "Chess Club"),
        ("Town-Club", "Southby", "Southby"),
        ("Town-Club", "By the sea", "Southby"),  # which is how scripts had to name it
    ],
)
def test_ways_to_name_a_node(hin, path, typed, name):
    assert {row.source for row in hin.similar(path, from_=typed).rows} == {name}


@pytest.mark.parametrize(
    ("path", "names"),
    [
        ('Person-Club|Person="Ana"', {"Ana Vale", "Ana de Roe"}),
        ('Person-Club|Person IN ["Ana de Roe", "Ben Vale"]', {"Ana de Roe", "Ben Vale"}),
        ('Person-Club|Person<>"Twin Ash"', {"Ana Vale", "Ana de Roe", "Ben Vale"}),
        ('Town-Club|Town="By the sea"', {"Southby"}),
        ('Town-Club|Town="Northby"', {"Northby"}),
        ('Club-Person|Club.Town="Northby"', {"Chess Club"}),
    ],
)
def test_a_condition_names_nodes_in_the_same_ways(hin, path, names):
    assert {row.name for row in hin.rank(path).top(None) if path.startswith(row.label)} == names


@pytest.mark.parametrize(
    ("path", "typed"), [("Person-Club", "Ana"), ("Person-Club", "Twin Ash"), ("Club-Person", "Rowing Club")]
)
def test_each_choice_fits_one_node_and_rests_on_no_stored_score(hin, stored_score, path, typed):
    with pytest.raises(UsageError, match="fits 2 nodes") as refusal:
        hin.similar(path, from_=typed)
    choices = [line.split("   (")[0].strip() for line in str(refusal.value).splitlines()[1:]]
    nodes = {int(hin.similar(path, from_=choice)._pairs.sources.ids[0]) for choice in choices}
    assert len(choices) == 2
    assert len(nodes) == 2
    assert "a_score" not in str(refusal.value)


def test_a_wrong_value_or_display_property_is_named_in_the_error(cli):
    assert cli("similar", "Person-Club", "--from", "Person.firstName=Ben,lastName=Ash").refused("has all of")
    assert cli("similar", "Person-Club", "--from", "Person.firstName=Ben,lastName=Vael").refused(
        "lastName 'Vael'", "Vale"
    )
    assert cli("rank", "Person-Club", "--display", "Person.nickname").refused("--display", "nickname")


def test_rows_carry_the_key_and_tables_stay_readable(cli, hin):
    assert {row.key for row in hin.rank("Club-Person").rows} == {"CHS", "ROW", "RW2", None}
    pair = cli("similar", "Club-Town", "--from", "ROW", "--format", "json").json["rows"][0]
    assert pair["source_key"] == "ROW"
    assert pair["target_key"] == "Southby"
    header, first, *_ = csv.reader(io.StringIO(cli("rank", "Club-Motto", "--format", "csv", "--all-columns").out))
    assert header[-1] == "key"
    assert first[-1] == "CHS"
    assert "Rowing Club (RW2)" in cli("rank", "Club-Person").out
    assert max(map(len, cli("rank", "Club-Motto").out.splitlines())) < 100
    assert len(hin.rank("Motto-Club").rows[0].name) > 100


def test_display_chooses_the_name_for_a_label_and_those_within_it(hin):
    assert hin.rank("Captain-Club", display="Person.lastName,firstName").rows[0].name == "Vale Ana"
    assert hin.similar("Club-Person", from_="Rooks", display="Club.aliases").rows[0].source == "Rooks"
