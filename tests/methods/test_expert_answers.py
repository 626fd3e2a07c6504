"""Answers that followed the formulas and still misled."""

import networkx
import pytest

from hin_neo4j import UsageError
from tests.helpers.graph import scores_of

CITES = "Paper-[:CITES]->Paper"
CAMPS = (
    "UNWIND range(0, $camps - 1) AS camp UNWIND range(0, 11) AS n CREATE (p:Paper {title: camp + '.' + n}) WITH * "
    "UNWIND ['the', 'of'] + [step IN range(0, 2) | camp + '/' + (n + step) % 6] AS word "
    "MERGE (t:Term {name: word}) CREATE (p)-[:ABOUT]->(t)"
)


@pytest.mark.parametrize("named", [(), ("Four", "Two")])
def test_one_way_is_pagerank_and_survives_the_record(graph, hin, named):
    cites = networkx.DiGraph(graph.with_library().run("MATCH (a)-[:CITES]->(b) RETURN a.title, b.title"))
    expected = networkx.pagerank(cites, personalization=dict.fromkeys(named, 1) or None, tol=1e-14, max_iter=999)
    result = hin.rank(CITES, one_way=True, from_=named)
    assert len(expected) == 4
    assert scores_of(result) == pytest.approx(expected)
    assert result.notes == []
    result.write("x")
    assert hin.refresh("x").rows[0].changed == 0
    for name, score in expected.items():
        assert sum(row.contribution for row in hin.why("x", name).rows) == pytest.approx(score)


def test_rank_names_one_way_and_refuses_what_cannot_be(graph, hin, cli):
    graph.with_library()
    assert "--one-way" in hin.rank(CITES).notes[0]
    assert hin.rank("APA").notes == []
    assert hin.rank("APC").notes == []
    assert hin.rank("APC", from_="VLDB").rows[0].name == "Di"
    assert cli("rank", "APC", "--one-way").refused("one label at both ends")
    assert cli("rank", "APA", "--from", "Loner").refused("starts or ends at Loner")
    assert cli("rank", "APA", "--from", "Ann", "--literal").refused("--literal")


def test_a_closed_pair_does_not_take_the_score(graph, hin):
    graph.run(
        "UNWIND [n IN range(1, 30) | ['Hub', 'a' + n, n % 2]] + [['x', 'y', 0], ['x', 'y', 1]] AS r "
        "MERGE (a:Author {name: r[0]}) MERGE (b:Author {name: r[1]}) "
        "CREATE (a)-[:WROTE]->(:Paper {area: r[2]})<-[:WROTE]-(b)"
    )
    trapped, free = (hin.corank("APA", by="Paper.area", restart=restart) for restart in (0, None))
    assert trapped.rows[0].name in ("x", "y")
    assert "traps" in trapped.notes[0]
    assert free.rows[0].name == "Hub"
    assert free.to_dict()["restart"] == 0.15
    assert "0.15" in free.notes[0]


def test_a_relation_shows_its_flow_and_its_leaders(graph, hin, cli):
    graph.with_library()
    answer = cli("corank", "APC", "--by", "Paper.area", "--format", "json").json
    leaders = {one["value"]: one["leaders"] for one in answer["relations"]}
    assert leaders["DB"] == {"Author": ["Di", "Ann"], "Conference": ["VLDB"]}
    assert answer["restart"] == 0
    assert sum(row["flow"] or 0 for row in answer["rows"]) == pytest.approx(1)
    assert "Di; Ann" in cli("corank", "APC", "--by", "Paper.area").out


def test_a_walk_without_restart_gives_a_list_and_says_what_it_is(graph, hin):
    graph.with_library()
    for name in ("Ann", "Bob", "Di"):
        result = hin.recommend("APTP", from_=name, restart=0, path=0, include_known=True)
        assert result.rows[0].target == "Three"
        assert result.rows[0].score == pytest.approx(7 / 38)
    assert "forgets the query" in result.notes[0]


def test_relative_divides_by_the_targets_relationships(graph, hin):
    graph.run(
        "UNWIND range(1, 12) AS size CREATE (v:Venue {name: 'v' + size}) WITH * UNWIND range(1, size) AS n "
        "MERGE (t:Term {name: 't' + n % 3}) CREATE (v)<-[:AT]-(:Paper)-[:ABOUT]->(t)"
    )
    plain, relative = (hin.similar("Venue", from_="v3", top=11, relative=one) for one in (False, True))
    expected = {row.target: row.score / int(row.target[1:]) for row in plain.rows}
    assert len(expected) == 11
    assert {row.target: row.score for row in relative.rows} == pytest.approx(expected)
    assert "--relative" in plain.notes[0]
    assert relative.notes == []
    relative.write("LIKE")
    reasons = hin.why("LIKE", "v3", "v6", top=10_000)
    assert reasons.notes == []
    assert sum(row.share for row in reasons.rows if row.path) == pytest.approx(1 - 0.5**2)
    with pytest.raises(UsageError, match="--relative is for rmss"):
        hin.similar("VPTPV", relative=True)


def test_one_follower_does_not_make_a_leader(graph, hin):
    graph.run(
        "UNWIND [['Ana', range(1, 6)], ['Ben', [1, 2, 3]], ['Cleo', [4, 5, 6]], ['Dev', [1]], ['Fay', [7, 8, 9]], "
        "['Gus', [7, 8, 9]], ['Hal', [6, 7]]] AS r CREATE (p:Person {name: r[0]}) WITH * UNWIND r[1] AS n "
        "MERGE (f:Film {title: 'F' + n}) CREATE (p)-[:ACTED_IN]->(f) "
        "WITH * WHERE p.name = 'Dev' CREATE (:Person {name: 'Eli'})-[:FOLLOWS]->(p)"
    )
    people = [row.name for row in hin.cluster(k=2).rows if (row.cluster, row.label) == (0, "Person")]
    assert people[0] == "Ana"
    assert set(people[-2:]) == {"Dev", "Eli"}


def test_k_is_chosen_and_common_words_are_not_distinctive(graph, hin, cli):
    graph.run(CAMPS, camps=5)
    answer = cli("cluster", "--write", "x", "--top", "3", "--format", "json").json
    assert answer["parameters"]["k"] == 5
    assert max(answer["choice_of_k"], key=lambda tried: tried["modularity"])["k"] == 5
    assert {row["name"] for row in answer["rows"]} >= {"the", "of"}
    camps = [{name.split("/")[0] for name in one["distinctive"]["Term"]} for one in answer["clusters"]]
    assert sorted(map(sorted, camps)) == [[str(camp)] for camp in range(5)]
    assert hin.refresh("x").rows[0].changed == 0
    assert "chosen" in cli("cluster").out


def test_doubtful_clusters_come_with_a_note(graph, hin):
    graph.run(CAMPS, camps=2)
    assert hin.cluster(k=2).notes == []
    graph.run("UNWIND range(0, 299) AS n MERGE (t:Term {name: 'all'}) CREATE (:Paper)-[:ABOUT]->(t)")
    assert "One cluster holds 93%" in " ".join(hin.cluster(k=2, sequence="Paper").notes)
    graph.clear().run(
        "UNWIND range(0, 399) AS n MERGE (p:Paper {title: n % 97}) MERGE (t:Term {name: n * n % 89}) "
        "CREATE (p)-[:ABOUT]->(t)"
    )
    assert "The starts disagree" in hin.cluster(k=4).notes[0]


def test_theta_for_a_pair_of_labels(graph, hin, cli):
    graph.with_library()
    line = "cluster", "--k", "2", "--sequence", "P,A", "--max-iterations", "1", "--starts", "1", "--format", "json"
    both, usual = cli(*line, "--inherit-pair", "P,A=1", "--inherit-pair", "Author,Paper=1").json, cli(*line).json
    assert both["log_likelihoods"] == cli(*line, "--inherit", "1").json["log_likelihoods"]
    assert both["log_likelihoods"] != usual["log_likelihoods"]
    assert cli(*line, "--inherit-pair", "Term,Paper=0.5").refused("Paper,Author")
    assert cli(*line, "--inherit-pair", "Paper=0.5").refused("two labels and a share")
    assert cli(*line, "--inherit-pair", "P,A=2").refused("between 0 and 1")
