"""`hin paths --from --to`."""

import pytest

COAUTHORS = "(:Author)-[:WROTE]->(:Paper)<-[:WROTE]-(:Author)"


@pytest.fixture(scope="module", autouse=True)
def library(module_graph):
    module_graph.with_library()


def test_the_paths_that_join_two_nodes(module_graph, hin, cli):
    answer = cli("paths", "--from", "Ann", "--to", "Bob", "--format", "json").json
    rows = {row["path"]: row for row in answer["rows"]}
    # Ann wrote 3 of the 7, Bob 1, and their paper has 2 authors, as have two others.
    assert rows[COAUTHORS]["instances"] == 1
    assert rows[COAUTHORS]["heaviest"] == [["One"]]
    assert rows[COAUTHORS]["score"] == pytest.approx((3 * 2 * 2 * 1) ** -0.5)
    assert rows[COAUTHORS]["times_expected"] == pytest.approx(12**-0.5 / (3**0.5 * 3 / 49))
    assert [row["p"] for row in answer["rows"]] == sorted(row["p"] for row in answer["rows"])
    for path, row in rows.items():
        dwpc = {match.target: match.score for match in hin.similar(path, from_="Ann", measure="dwpc", damping=0.5).rows}
        assert row["score"] == pytest.approx(dwpc["Bob"])
    assert {row["hops"] for row in answer["rows"]} == {2, 3, 4}
    assert module_graph.run(answer["cypher"])


def test_options_narrow_the_paths(hin):
    assert [row.path for row in hin.paths(from_="Ann", to="Bob", max_length=2).rows] == [COAUTHORS]
    every_path = {row.path for row in hin.paths(from_="Ann", to="Bob", top=1000).rows}
    without_citations = {row.path for row in hin.paths(from_="Ann", to="Bob", top=1000, ignore="CITES").rows}
    assert without_citations < every_path
    assert without_citations == {path for path in every_path if "CITES" not in path}


def test_the_table_links_to_browser(cli):
    assert "See it in Browser" in cli("paths", "--from", "Ann", "--to", "KDD").out


def test_mistakes(cli):
    assert cli("paths", "--from", "Ann").refused("--from and --to")
    assert cli("paths", "Author").refused("two labels")
    assert cli("paths", "--from", "Ann", "--to", "Ann").refused("same node")
    assert cli("paths", "--from", "Ann", "--to", "Loner").refused("No path of up to 6 hops", "no longer one")
    assert cli("paths", "--from", "Ann", "--to", "Bop").refused("'Bop'")
