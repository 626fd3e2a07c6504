"""`hin cluster` along a path, by Louvain and as components. All names in these graphs are invented."""

import random
from collections import defaultdict

import networkx
import numpy as np
import pytest

from hin_neo4j import UsageError
from hin_neo4j.methods.cluster.options import ClusterOptions
from hin_neo4j.results.cluster_numbers import matching_numbers
from tests.solvers.test_communities import questions_with_a_hub

# Thirty households of three, thirty of two, and five users who live alone.
HOUSEHOLDS = """
UNWIND range(0, 64) AS number CREATE (address:Address {name: 'address' + number})
WITH number, address UNWIND range(1, CASE WHEN number >= 60 THEN 1 ELSE 2 + number % 2 END) AS member
CREATE (:User {name: 'user' + number + '-' + member, household: number})-[:LIVES_AT]->(address)
"""
QUESTIONS = """
UNWIND range(0, size($tags) - 1) AS number CREATE (question:Question {name: 'question' + number, topic: number / 20})
WITH question, number UNWIND $tags[number] AS tag MERGE (t:Tag {name: 'tag' + tag}) CREATE (question)-[:TAGGED]->(t)
"""
# Ash and Bo share an email, and Bo and Cai a device. Dee and Eli share a phone, and Fen shares only a town with Ash.
IDENTIFIERS = """
CREATE (ash:Client {name: 'Ash', trust: 3}), (bo:Client {name: 'Bo'}), (cai:Client {name: 'Cai'}),
       (dee:Client {name: 'Dee'}), (eli:Client {name: 'Eli'}), (fen:Client {name: 'Fen'}), (:Client {name: 'Gus'}),
       (ash)-[:HAS_EMAIL]->(:Email {name: 'e1'})<-[:HAS_EMAIL]-(bo), (fen)-[:HAS_EMAIL]->(:Email {name: 'e2'}),
       (bo)-[:USES]->(:Device {name: 'd1'})<-[:USES]-(cai),
       (dee)-[:HAS_PHONE]->(:Phone {name: 'p1'})<-[:HAS_PHONE]-(eli),
       (ash)-[:LIVES_IN]->(:Town {name: 'Norby'})<-[:LIVES_IN]-(fen)
"""
PEOPLE = """
UNWIND range(0, 39) AS number
CREATE (person:Person {name: 'person' + number, number: number, senior: number % 3 = 0})
FOREACH (_ IN CASE WHEN number % 2 = 0 THEN [1] ELSE [] END | SET person:Staff)
WITH collect(person) AS people UNWIND $links AS link
WITH people[link[0]] AS one, people[link[1]] AS other, link CREATE (one)-[:KNOWS {weight: link[2]}]->(other)
"""
SHARING = "(:Client)-->(:Email|Phone|Device)<--(:Client)"
HOMES, TOPICS = "User-Address-User", "Question-Tag-Question"


def acquaintances():
    """Return random (source, target, weight) links, with a self-loop, and parallel and opposite ones."""
    rng = random.Random(0)
    links = [(rng.randrange(40), rng.randrange(40), rng.choice([0.5, 1, 3])) for _ in range(45)]
    return [*links, (3, 3, 2), (3, 6, 1), (3, 6, 2), (6, 3, 4), (6, 8, 1)]


@pytest.fixture(scope="module")
def data(module_graph):
    tagged, _ = questions_with_a_hub()
    module_graph.run(HOUSEHOLDS)
    module_graph.run(QUESTIONS, tags=[np.flatnonzero(row).tolist() for row in tagged.toarray()])
    module_graph.run(IDENTIFIERS)
    module_graph.run(PEOPLE, links=[list(link) for link in acquaintances()])
    return module_graph


def groups(result):
    """Return the names in each cluster, by its number."""
    found = defaultdict(set)
    for row in result.top(None):
        found[row.cluster].add(row.name)
    return dict(found)


def test_households_are_stored_on_the_users_alone(data, hin, cli, tmp_path):
    outcome = cli("cluster", HOMES, "--method", "components", "--min-size", 2, "--write", "home")
    assert "60 clusters. The 20 largest" in outcome.out
    assert "Unassigned, in clusters below --min-size 2: 5 User." in outcome.err + outcome.out
    stored = data.run(
        "MATCH (n) WHERE n.home IS NOT NULL RETURN n.home AS home, count(*), count(DISTINCT n.household) ORDER BY home"
    )
    assert stored == [(number, 3 if number < 30 else 2, 1) for number in range(60)]
    assert data.scores("home_membership") == {}
    assert data.scores("home_score")["user1-1"] == pytest.approx(1 / 6)
    assert data.record("home")["clusters"] == 60
    assert len(hin.cluster(HOMES, method="components").sizes) == 65

    answers = {query.name: data.run(query.cypher) for query in hin.show("home").queries}
    assert [row[:2] for row in answers["largest_clusters"]] == [(number, 3) for number in range(10)]
    assert [cluster for _, cluster, _ in answers["same_cluster"]] == [0, 0]
    assert len(answers["cluster_sizes"]) == 60
    assert {neighbour["name"][:7] for _, _, neighbour in answers["draw_largest_clusters"]} == {"address"}
    page = hin.report("home", output=tmp_path / "report.html").read_text()
    assert "60 clusters. The 20 largest" in page
    assert answers["largest_clusters"][0][2][0] in page
    with pytest.raises(UsageError, match="below --min-size 2"):
        hin.why("home", "user60-1")
    assert hin.evaluate_cluster("home", truth="User.household", alone=True).rows[0].accuracy == 1


def test_louvain_finds_the_topics_around_a_hub(data, hin):
    result = hin.cluster(TOPICS, method="louvain")
    topics = {frozenset(f"question{20 * topic + number}" for number in range(20)) for topic in range(6)}
    assert set(map(frozenset, groups(result).values())) == topics
    assert result.modularity == pytest.approx(0.510579, abs=1e-6)
    assert {row.membership for row in result.rows} == {1}
    assert result.to_numpy().tolist() == result.to_pandas()["cluster"].tolist()
    assert len(hin.cluster(TOPICS, method="louvain", resolution=4).sizes) > 6

    evaluation = hin.evaluate_cluster(TOPICS, method="louvain", truth="Question.topic")
    assert [row.method for row in evaluation.rows] == ["louvain", "ncut", "ncut, from vector 2", "louvain, merged to k"]
    assert evaluation.rows[0].nmi == 1


def test_one_giant_component_names_louvain(data, hin):
    (note,) = hin.cluster(TOPICS, method="components").notes
    assert note.startswith("One cluster holds 100%")
    assert "--method louvain" in note


def test_heproji_along_a_path_chooses_k_and_lists_the_ends(data, hin):
    result = hin.cluster(TOPICS)
    assert result.sizes == [{"Question": 20}] * 6
    assert result.notes[0].startswith("Chose 6 clusters, by the modularity of 2 to 20.")
    assert "--method louvain" in result.notes[0]
    result.write("topic_found")
    assert len(data.scores("topic_found_membership")) == 120
    reasons = hin.why("topic_found", "question1")
    assert reasons.notes == []
    assert reasons.score == pytest.approx(max(data.scores("topic_found_membership")["question1"]))
    assert {row.path for row in reasons.rows[:2]} == {"tag2 - question1", "tag3 - question1"}
    assert hin.refresh("topic_found").rows[0].changed == 0


def test_any_of_several_identifiers_joins_clients(data, hin):
    result = hin.cluster(SHARING, method="components", min_size=2)
    assert groups(result) == {0: {"Ash", "Bo", "Cai"}, 1: {"Dee", "Eli"}}
    assert result.unassigned == {"Client": 2}
    assert groups(hin.cluster("(:Client)-->()<--(:Client)", method="components"))[0] == {"Ash", "Bo", "Cai", "Fen"}

    result.write("ring")
    reasons = hin.why("ring", "Bo")
    assert reasons.notes == []
    assert {row.path: row.contribution for row in reasons.rows} == {"Bo - e1 - Ash": 1 / 8, "Bo - d1 - Cai": 1 / 8}
    assert len(data.run(reasons.cypher)) > 0


def test_ends_with_several_labels_are_listed_under_their_own(data, hin):
    result = hin.cluster("(:Email|Device)<--(:Client)-->(:Email|Device)", method="louvain", resolution=0.1)
    assert result.sizes == [{"Device": 1, "Email": 1}, {"Device": 0, "Email": 1}]
    result.write("linked")
    assert data.scores("linked") == {"e1": 0, "d1": 0, "e2": 1}
    assert "e1 - Bo - d1" in [row.path for row in hin.why("linked", "e1").rows]


def test_without_a_path_every_label_is_listed_even_in_separate_schemas(data, hin):
    result = hin.cluster(method="components", labels="User,Address,Client,Phone")
    assert result.sizes[0] == {"User": 3, "Address": 1, "Client": 0, "Phone": 0}
    assert len(result.sizes) == 66
    assert result.notes == ["Unassigned, for want of a relationship: 5 Client."]


def test_a_min_size_that_leaves_nothing_clears_what_was_stored(data, hin, cli):
    hin.cluster(SHARING, method="components").write("none_left")
    outcome = cli("cluster", SHARING, "--method", "components", "--min-size", 4, "--write", "none_left")
    assert outcome.code == 0
    assert "No cluster is left: the largest has only 3" in outcome.err + outcome.out
    assert data.scores("none_left") == {}
    assert hin.cluster(SHARING, method="components", min_size=4).to_pandas().empty


def on_two_steps(links):
    ends, starts = {target for _, target, _ in links}, {source for source, _, _ in links}
    kept = [link for link in links if link[1] in starts or link[0] in ends]
    return kept, {one for one, other, _ in links if other in starts} | {other for one, other, _ in links if one in ends}


def touching(links, is_wanted):
    kept = [link for link in links if is_wanted(link[0]) or is_wanted(link[1])]
    return kept, {node for link in kept for node in link[:2]}


def known_by_seniors(links):
    known = {other for one, other, _ in links if one % 3 == 0}
    kept = [link for link in links if link[1] in known]
    return kept, {one for one, _, _ in kept}


# Each gives the links that lie on the path's instances, and the nodes at its ends.
PLAIN_SUBGRAPHS = {
    "Person-[:KNOWS]->Person": lambda links: touching(links, lambda node: True),
    "Person-[:KNOWS]-Person": lambda links: touching(links, lambda node: True),
    "Staff-[:KNOWS]-Person": lambda links: touching(links, lambda node: node % 2 == 0),
    "Person-[:KNOWS]->Person-[:KNOWS]->Person": on_two_steps,
    "(:Person {senior: true})-[:KNOWS]->(:Person)<-[:KNOWS]-(:Person)": known_by_seniors,
}


@pytest.mark.parametrize("path", PLAIN_SUBGRAPHS)
def test_each_relationship_on_an_instance_counts_once(data, hin, path):
    links, ends = PLAIN_SUBGRAPHS[path](acquaintances())
    plain = networkx.MultiGraph()
    plain.add_weighted_edges_from(links)
    degrees = plain.degree(weight="weight")
    expected_scores = {}
    expected_groups = []
    for component in networkx.connected_components(plain):
        volume = sum(degrees[node] for node in component)
        expected_scores |= {f"person{node}": degrees[node] / volume for node in component & ends}
        expected_groups.append(sorted(f"person{node}" for node in component & ends))

    result = hin.cluster(path, method="components", weight="KNOWS.weight")
    assert len(result.top(None)) == len(ends)
    assert {row.name: row.score for row in result.top(None)} == pytest.approx(expected_scores)
    assert sorted(map(sorted, groups(result).values())) == sorted(expected_groups)


def test_a_request_stores_networkxs_modularity_and_why_adds_up(data, hin):
    data.run(
        "CREATE (:HinRequest {command: 'cluster', path: 'Person-[:KNOWS]-Person', method: 'louvain', "
        "resolution: 1.5, weight: 'KNOWS.weight', write: 'circle'})"
    )
    assert hin.worker(once=True) == 1
    plain = networkx.MultiGraph()
    plain.add_weighted_edges_from((f"person{one}", f"person{other}", weight) for one, other, weight in acquaintances())
    circles = data.scores("circle")
    communities = networkx.utils.groups(circles).values()
    expected = networkx.community.modularity(plain, communities, resolution=1.5)
    assert data.record("circle")["modularity"] == pytest.approx(expected)

    border = next(one for one, other in plain.edges() if circles[one] != circles[other])
    reasons = hin.why("circle", border)
    assert reasons.notes == []
    assert reasons.rows[-1].kind == "neighbours in other clusters"
    assert sum(row.contribution for row in reasons.rows) == pytest.approx(data.scores("circle_score")[border])


def test_a_refresh_keeps_the_numbers_as_clusters_go_merge_and_come(data, hin):
    join = "UNWIND $pairs AS pair MERGE (m:Member {name: pair[0]}) MERGE (c:Club {name: pair[1]}) CREATE (m)-[:IN]->(c)"
    data.run(
        join, pairs=[[member, member[0]] for member in ["a1", "a2", "a3", "a4", "b1", "b2", "b3", "c1", "c2", "d1"]]
    )
    hin.cluster("Member-Club-Member", method="components").write("club")
    data.run("MATCH (m:Member) WHERE m.name STARTS WITH 'a' DETACH DELETE m")
    data.run(join, pairs=[["d1", "c"], *([f"new{number}", "new"] for number in range(5))])
    hin.refresh("club")
    # The new cluster takes neither 0, which has gone, nor 3, which was d1's.
    expected = {1: {"b1", "b2", "b3"}, 2: {"c1", "c2", "d1"}, 4: {f"new{number}" for number in range(5)}}
    assert networkx.utils.groups(data.scores("club")) == expected

    result = hin.cluster("Member-Club-Member", method="components")
    assert result.numbers == [0, 1, 2]
    assert result.write("club").changed == 0
    assert groups(result) == expected
    assert result.sizes == [{"Member": 3}, {"Member": 3}, {"Member": 5}]


def test_100000_clusters_keep_their_numbers():
    rng = np.random.default_rng(0)
    ids = np.arange(300_000)
    stored = 2 * rng.permutation(100_000)
    clusters = ids // 3
    moved = clusters.copy()
    moved[::3] = np.where(rng.random(100_000) < 0.1, rng.integers(100_000, size=100_000), moved[::3])
    numbers = matching_numbers((ids, moved), np.arange(100_000), (ids, stored[clusters]), allow_gaps=True)
    assert numbers.tolist() == stored.tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "louvain", "k": 3}, "Leave out --k. A higher --resolution"),
        ({"method": "components", "k": 3}, "Leave out --k"),
        ({"method": "components", "resolution": 2}, "--resolution goes with --method louvain"),
        ({"resolution": 2}, "--resolution goes with --method louvain"),
        ({"method": "louvain", "resolution": 0}, "--resolution must be above 0"),
        ({"method": "louvain", "importance": "Paper.year"}, "--importance is for HeProjI"),
        ({"path": "APA", "labels": "Author"}, "either the path or --labels"),
        ({"method": "leiden"}, "heproji or louvain or components"),
    ],
)
def test_options_that_do_not_fit_the_method_are_refused(options, words):
    with pytest.raises(UsageError, match=words):
        ClusterOptions(**options)


def test_a_nodes_weight_multiplies_its_relationships(data, hin):
    result = hin.cluster("Client-Email-Client", method="components", weight="Client.trust", default_weight=1)
    assert {row.name: row.score for row in result.rows} == {"Ash": 3 / 8, "Bo": 1 / 8, "Fen": 1 / 2}
