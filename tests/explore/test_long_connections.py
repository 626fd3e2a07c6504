"""`hin paths --from --to` beyond the short paths, along the arrows, through hubs and within a view."""

import pytest

from hin_neo4j.errors import UsageError

# Separate parts, with invented names: payments, permissions, a node of two kinds, and two hubs far apart.
GRAPH = """
CREATE (:Person {name: 'Oda'})-[:OWNS]->(a1:Account {name: 'a1', sort: 'Private'})
       -[:PAID]->(a2:Account {name: 'a2', sort: 'Firm'})-[:PAID]->(a3:Account {name: 'a3', sort: 'Firm'})
       -[:PAID]->(a4:Account {name: 'a4', sort: 'Private'})<-[:OWNS]-(:Person {name: 'Pim'}),
       (a1)-[:PAID]->(a2), (a2)-[:PAID]->(a2),
       (a1)-[:WIRED {void: true}]->(:Account {name: 'closed', closed: true, sort: 'Firm'})-[:WIRED]->(a3)
CREATE (:User {name: 'Rue'})-[:MEMBER_OF]->(staff:Team {name: 'Staff'}),
       (:User {name: 'Sol'})-[:MEMBER_OF]->(:Team {name: 'Clerks'})-[:PART_OF]->(admins:Team {name: 'Admins'}),
       (admins)-[:PART_OF]->(staff), (admins)-[:CAN_READ]->(:Resource {name: 'Vault'})
CREATE (:Farm {name: 'farm'})-[:SUPPLIES]->(:Mill {name: 'mill'})-[:SUPPLIES]->(:Mill:Bakery {name: 'both'})
       -[:SUPPLIES]->(:Bakery {name: 'bakery'})-[:SUPPLIES]->(:Depot {name: 'depot'})-[:SUPPLIES]->(:Van {name: 'van'})
       -[:SUPPLIES]->(:Shop {name: 'shop'})
CREATE (:Stop {name: 'West'})-[:LINE]->(west:Stop {name: 'west hub'})-[:LINE]->(:Stop {name: 's2'})
       -[:LINE]->(:Stop {name: 's3'})-[:LINE]->(:Stop {name: 's4'})-[:LINE]->(east:Stop {name: 'east hub'})
       -[:LINE]->(:Stop {name: 'East'})
FOREACH (number IN range(1, 400) |
    CREATE (west)-[:LINE]->(:Stop {name: 'w' + number, minor: true}),
           (east)-[:LINE]->(:Stop {name: 'e' + number, minor: true}))
"""
PAYMENTS = "(:Person)-[:OWNS]->(:Account)-[:PAID]-(:Account)-[:PAID]-(:Account)-[:PAID]-(:Account)<-[:OWNS]-(:Person)"


@pytest.fixture(scope="module", autouse=True)
def parts(module_graph):
    module_graph.run(GRAPH)


def test_the_search_goes_on_to_the_first_length_that_joins(module_graph, cli):
    answer = cli("paths", "--from", "Oda", "--to", "Pim", "--format", "json").json
    rows = {row["path"]: row for row in answer["rows"]}
    assert [row["hops"] for row in rows.values()] == [5, 5]
    # Neither the second payment from a1 to a2 counts, nor that from a2 to itself.
    assert rows[PAYMENTS]["instances"] == 1
    assert rows[PAYMENTS]["score"] == pytest.approx(0.25)
    assert rows[PAYMENTS]["heaviest"] == [["a1", "a2", "a3", "a4"]]
    assert "No shorter path joins them, so these are the shortest, of 5 hops." in answer["notes"]
    assert answer["tried"] == 1 + 2 + 5 + 12  # of two to five hops
    assert module_graph.run(answer["cypher"])


def test_max_length_ends_the_search(cli):
    assert cli("paths", "--from", "Oda", "--to", "Pim", "--max-length", "4").refused("up to 4 hops", "--max-length")
    assert cli("paths", "--from", "West", "--to", "East", "--max-length", "5").refused("up to 5 hops", "--max-length")


def test_directed_follows_the_arrows_with_degrees_in_that_direction(hin):
    (row,) = hin.paths(from_="Sol", to="Vault", directed=True).rows
    assert row.path == "(:User)-[:MEMBER_OF]->(:Team)-[:PART_OF]->(:Team)-[:CAN_READ]->(:Resource)"
    assert row.score == pytest.approx(1)
    assert hin.paths(from_="Sol", to="Vault").rows[0].score == pytest.approx(2**-0.5)


def test_directed_finds_no_way_against_an_arrow(hin, cli):
    assert hin.paths(from_="Rue", to="Vault").rows
    assert cli("paths", "--from", "Rue", "--to", "Vault", "--directed").refused("No path", "along the arrows")
    assert cli("paths", "--from", "Oda", "--to", "Pim", "--directed").refused("No path", "Without --directed")
    assert cli("paths", "User", "Resource", "--directed").refused("--directed is for two nodes")


@pytest.mark.parametrize("directed", [False, True])
def test_a_long_path_scores_as_dwpc_does(hin, directed):
    (row,) = hin.paths(from_="West", to="East", directed=directed).rows
    assert row.hops == 6
    matches = hin.similar(row.path, from_="West", measure="dwpc", damping=0.5, top=1000).rows
    assert row.score == pytest.approx({match.target: match.score for match in matches}["East"])


def test_without_room_for_whole_hops_it_gives_the_same_figures_for_the_shortest(hin):
    (whole,) = hin.paths(from_="w1", to="s3", max_length=3).rows
    answer = hin.paths(from_="w1", to="s3", max_memory="20K")
    (row,) = answer.rows
    assert (row.path, row.instances, row.heaviest) == (whole.path, whole.instances, whole.heaviest)
    assert (row.score, row.times_expected, row.p) == pytest.approx((whole.score, whole.times_expected, whole.p))
    assert answer.notes[0].startswith("Only the shortest paths are listed.")


def test_between_hubs_it_stops_at_the_budget_and_says_so(hin, cli):
    outcome = cli("paths", "--from", "West", "--to", "East", "--max-memory", "20K")
    assert outcome.refused("had to stop", "No path of up to 3 hops", "a longer one may", "--max-memory")
    in_pieces = hin.paths(from_="West", to="East", max_memory="120K").rows
    assert in_pieces == hin.paths(from_="West", to="East").rows


@pytest.mark.parametrize("view", [{"where": "*.closed IS NULL"}, {"where": "WIRED.void IS NULL"}, {"ignore": "WIRED"}])
def test_it_keeps_to_the_view(hin, view):
    assert [row.path for row in hin.paths(from_="Oda", to="Pim", **view).rows] == [PAYMENTS]


def test_degrees_and_reach_are_those_within_the_view(hin):
    (row,) = hin.paths(from_="West", to="East", where="Stop.minor IS NULL").rows
    assert row.score == pytest.approx(2**-5)
    with pytest.raises(UsageError, match="no longer one does"):
        hin.paths(from_="West", to="East", where="Stop.name <> 's3'")


def test_kinds_stand_in_a_long_path(hin):
    (row,) = hin.paths(from_="Oda", to="Pim", kind="Account.sort", ignore="WIRED").rows
    assert row.path == (
        "(:Person)-[:OWNS]->(:Private)-[:PAID]->(:Firm)-[:PAID]-(:Firm)-[:PAID]->(:Private)<-[:OWNS]-(:Person)"
    )
    assert row.score == pytest.approx(1)


def test_a_node_of_two_kinds_stands_in_a_path_as_each(hin):
    rows = hin.paths(from_="farm", to="shop", directed=True).rows
    assert sorted(row.path.count("Mill") for row in rows) == [1, 2]
    assert [row.instances for row in rows] == [1, 1]
