"""A place with several labels, held against the same nodes under one common label."""

import json
import random

import pytest

from hin_neo4j import PathError, UsageError
from tests.helpers.graph import links_of, scores_of

SEVERAL, COMMON = "(:Email|Phone)", "(:Contact)"
INSIDE = "(:User)-[:HAS|USES]->{}<-[:HAS|USES]-(:User)"
AT_THE_END = "(:User)-[:HAS|USES]->{}"
AT_BOTH_ENDS = "{0}<-[:HAS|USES]-(:User)-[:HAS|USES]->{0}"
ONWARDS = INSIDE + "-[:HAS|USES]->{}"


@pytest.fixture
def contacts(graph):
    """Users with emails and phones. Some nodes are both, and all of them have the label Contact too."""
    rng = random.Random(4)
    graph.run("UNWIND range(0, 19) AS i CREATE (:User {name: 'u' + i, team: i % 2})-[:IN]->(:City {name: 'c' + i})")
    for labels in ("Email", "Phone", "Email:Phone"):
        graph.run(
            f"UNWIND range(0, 4) AS i CREATE (:Contact:{labels} {{name: $labels + i, risk: i, sort: $labels}})",
            labels=labels.replace(":", ""),
        )
    names = [name for (name,) in graph.run("MATCH (c:Contact) RETURN c.name ORDER BY c.name")]
    for type in ("HAS", "USES"):
        graph.run(
            "UNWIND $rows AS row MATCH (u:User {name: row[0]}), (c:Contact {name: row[1]}) "
            f"CREATE (u)-[:{type}]->(c)",
            rows=[[f"u{user}", name] for user in range(20) for name in rng.sample(names, 2)],
        )
    return graph


def answer(result):
    rows = result.rows
    assert rows
    if hasattr(rows[0], "source"):
        return {(row.source, row.target): row.score for row in rows}
    return {(row.name, getattr(row, "end", None)): row.score for row in rows}


CASES = [
    ("rank", INSIDE, {}),
    ("rank", AT_THE_END, {"from_": "Phone1"}),
    ("rank", AT_BOTH_ENDS, {"where": "Phone.risk > 0"}),
    ("corank", INSIDE, {"by": "type"}),
    ("corank", AT_THE_END, {"by": "User.team"}),
    ("similar", INSIDE, {"from_": "u1"}),
    ("similar", AT_BOTH_ENDS, {}),
    ("similar", AT_BOTH_ENDS, {"measure": "dwpc", "from_": "EmailPhone2"}),
    ("similar", "{}", {}),
    ("recommend", ONWARDS, {"from_": "u3"}),
]


def test_every_method_answers_as_for_a_common_label(contacts, hin):
    with hin.in_memory() as memory:
        for command, path, options in CASES:
            several, common = (path.format(place, place) for place in (SEVERAL, COMMON))
            expected = answer(getattr(hin, command)(common, top=50, **options))
            for connection in (hin, memory):
                found = answer(getattr(connection, command)(several, top=50, **options))
                assert found == pytest.approx(expected), (command, several)


def test_predict_and_the_evaluations_answer_as_for_a_common_label(contacts, hin):
    def answers(place, truths):
        return (
            links_of(hin.predict(AT_THE_END.format(place), from_="u0")),
            [row["ndcg"] for row in hin.evaluate_rank(AT_THE_END.format(place), truth=truths).csv_rows()],
            hin.evaluate_similar(AT_BOTH_ENDS.format(place), truth=truths).csv_rows(),
            hin.evaluate_recommend(ONWARDS.format(place, place), hold_out="HAS").csv_rows()[0]["method"],
        )

    assert answers(SEVERAL, ["Email.risk", "Phone.risk"]) == answers(COMMON, ["Contact.risk"])


def test_the_labels_may_be_property_kinds_and_some_may_be_ignored(contacts, hin):
    def rank(place, **options):
        return scores_of(hin.rank(AT_THE_END.format(place), **options))

    expected = rank("(c:Contact WHERE c.sort <> 'Email')")
    kinds = "(:Contact_Phone|EmailPhone)"
    assert rank(kinds, kind="Contact.sort") == pytest.approx(expected)
    assert rank("()", kind="Contact.sort", ignore=["Contact_Email", "Email", "Phone"]) == pytest.approx(expected)
    assert rank(SEVERAL, ignore="Email") == pytest.approx(expected)
    hin.rank(AT_THE_END.format(kinds), kind="Contact.sort").write("kept")
    assert contacts.scores("kept") == pytest.approx(expected)
    assert hin.why("kept", "Phone1").notes == []


@pytest.fixture
def identifiers(graph):
    """Each label is named by another property, and only emails have a key. The names are invented."""
    graph.run("CREATE CONSTRAINT FOR (e:Email) REQUIRE e.address IS UNIQUE")
    graph.run(
        "CREATE (a:User {name: 'Ada'}), (b:User {name: 'Bo'}), (c:User {name: 'Cy'}), (e:Email {address: 'a@x'}), "
        "(f:Email {address: 'c@x'}), (p:Phone {number: '555'}), (t:City {name: 'Ulm'}), (bare {name: 'bare'}), "
        "(a)-[:HAS_EMAIL]->(e), (b)-[:HAS_EMAIL]->(e), (c)-[:HAS_EMAIL]->(f), (b)-[:HAS_PHONE]->(p), "
        "(c)-[:HAS_PHONE]->(p), (a)-[:IN]->(t), (c)-[:IN]->(t), (a)-[:IN]->(bare), (b)-[:IN]->(bare)"
    )
    return graph


def test_any_label_takes_the_labels_that_fit_and_a_refresh_takes_new_ones(identifiers, hin):
    result = hin.similar("(:User)-->()<--(:User)", from_="Ada")
    assert answer(result) == pytest.approx({("Ada", "Bo"): 2 / 4, ("Ada", "Cy"): 2 / 5})
    result.write("ALIKE")
    identifiers.run("MATCH (a {name: 'Ada'}), (b {name: 'Bo'}) CREATE (a)-[:USES]->(:Device {name: 'd'})<-[:USES]-(b)")
    hin.refresh("ALIKE")
    assert identifiers.links("ALIKE")[0] == ("Ada", "Bo", pytest.approx(4 / 6), 1)
    assert {row.path for row in hin.why("ALIKE", "Ada", "Bo").rows} == {"Ada - a@x - Bo", "Ada - d - Bo"}


def test_a_refresh_goes_on_when_one_of_the_labels_is_gone(identifiers, hin):
    hin.rank("User-(:Email|Phone)-User").write("shared")
    identifiers.run("MATCH (p:Phone) DETACH DELETE p")
    hin.refresh("shared")
    assert identifiers.scores("shared") == pytest.approx(scores_of(hin.rank("User-Email-User")))


def test_where_checks_the_types_of_values_on_each_of_the_labels(identifiers, hin):
    identifiers.run("MATCH (e:Email) SET e.age = CASE e.address WHEN 'a@x' THEN 1 ELSE 'old' END")
    with pytest.raises(UsageError, match="Cypher would drop those"):
        hin.rank("User-(:Email|Phone)-User", where="Email.age < 5")


def test_each_node_at_an_end_keeps_its_own_label_name_and_key(identifiers, hin, tmp_path):
    result = hin.rank("(:Email|Phone)-User-(:Email|Phone)")
    assert {(row.label, row.name, row.key) for row in result.rows} == {
        ("Email", "a@x", "a@x"),
        ("Email", "c@x", "c@x"),
        ("Phone", "555", None),
    }
    before = identifiers.snapshot()
    assert result.write("shared").created == 3
    assert result.write("shared").changed == 0
    reasons = hin.why("shared", "555")
    assert reasons.notes == []
    assert sum(row.contribution for row in reasons.rows) == pytest.approx(scores_of(result)["555"])
    top_queries = [query.cypher for query in hin.show("shared").queries if query.name == "top"]
    assert sorted(len(identifiers.run(query)) for query in top_queries) == [1, 2]
    assert "555" in hin.report(output=tmp_path / "report.html").read_text()
    hin.drop("shared")
    assert identifiers.snapshot() == before


def test_pairs_between_several_labels_are_stored_explained_and_dropped(identifiers, hin, tmp_path):
    before = identifiers.snapshot()
    result = hin.similar("(:Email|Phone)-User-(:Email|Phone)")
    assert result.write("LINKED").created == 4
    assert result.write("LINKED").created == 0
    reasons = hin.why("LINKED", "555", "a@x")
    assert [(row.path, row.contribution) for row in reasons.rows] == [("555 - Bo - a@x", pytest.approx(0.5))]
    assert reasons.notes == []
    row_counts = [len(identifiers.run(query.cypher)) for query in hin.show("LINKED").queries]
    assert min(row_counts) > 0
    assert "555" in hin.report(output=tmp_path / "report.html").read_text()
    hin.drop("LINKED")
    assert identifiers.snapshot() == before


def test_why_finds_the_right_end_where_the_two_share_a_label(identifiers, hin):
    for path in ("(:Email|Phone)-User-Email", "Email-User-(:Email|Phone)"):
        hin.rank(path).write("ends")
        for node, end in (("555", None), ("a@x", None), ("a@x", "source"), ("a@x", "target")):
            assert hin.why("ends", node, end=end).notes == [], (path, node, end)


def test_a_label_that_the_view_empties_is_a_note_and_an_unknown_one_an_error(identifiers, hin):
    result = hin.rank("User-(:Email|Phone)-User", where="NOT *:Phone")
    assert scores_of(result) == pytest.approx(scores_of(hin.rank("User-Email-User")))
    assert "The path names the label Phone, which has no node here." in result.notes
    with pytest.raises(PathError, match="There is no label Fax"):
        hin.rank("User-(:Email|Fax)-User")


def test_a_condition_on_one_of_the_labels_lets_the_others_pass(identifiers, hin):
    rows = hin.similar('User-(:Email|Phone)-User | Email.address <> "a@x"').rows
    assert {(row.source, row.target) for row in rows} == {("Bo", "Cy"), ("Cy", "Bo")}


def test_corank_splits_by_a_whole_place(identifiers, hin):
    path = "User-(:Email|Phone)-User"
    assert {"a@x", "555"} <= {row.name for row in hin.corank(path, by="Phone|Email").rows}
    with pytest.raises(UsageError, match=r"--by 'Email\|Phone'"):
        hin.corank(path, by="Email")


def test_explain_counts_a_node_with_both_labels_once_and_the_record_lists_what_was_read(contacts, hin):
    assert [row.relationships for row in hin.explain(INSIDE.format(SEVERAL)).rows] == [80, 80]
    hin.rank("(:User)-->(c:Email|Phone WHERE c.risk > 0)<--(:User)").write("risky")
    reads = json.loads(contacts.record("risky")["reads"])
    assert reads["labels"] == ["Email", "Phone", "User"]
    assert ["Phone", "risk"] in reads["properties"]
