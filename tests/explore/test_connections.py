"""`hin paths --from --to`."""

import pytest

COAUTHORS = "(:Author)-[:WROTE]->(:Paper)<-[:WROTE]-(:Author)"


def test_the_paths_that_join_two_nodes(graph, hin, cli):
    answer = graph.with_library() and cli("paths", "--from", "Ann", "--to", "Bob", "--format", "json").json
    rows = {row["path"]: row for row in answer["rows"]}
    # Ann wrote 3 of the 7, Bob 1, and their paper has 2 authors, as have two others.
    assert (rows[COAUTHORS]["instances"], rows[COAUTHORS]["heaviest"]) == (1, [["One"]])
    assert rows[COAUTHORS]["score"] == pytest.approx((3 * 2 * 2 * 1) ** -0.5)
    assert rows[COAUTHORS]["times_expected"] == pytest.approx(12**-0.5 / (3**0.5 * 3 / 49))
    assert [row["p"] for row in answer["rows"]] == sorted(row["p"] for row in answer["rows"])
    for path, row in rows.items():
        (same,) = [
            one for one in hin.similar(path, from_="Ann", measure="dwpc", damping=0.5).rows if one.target == "Bob"
        ]
        assert row["score"] == pytest.approx(same.score)
    assert {row["hops"] for row in answer["rows"]} == {2, 3, 4}
    assert graph.run(answer["cypher"])
    assert [row.path for row in hin.paths(from_="Ann", to="Bob", max_length=2).rows] == [COAUTHORS]
    assert not any("CITES" in row.path for row in hin.paths(from_="Ann", to="Bob", ignore="CITES").rows)
    assert "See it in Browser" in cli("paths", "--from", "Ann", "--to", "KDD").out


def test_mistakes(graph, cli):
    graph.with_library()
    assert cli("paths", "--from", "Ann").refused("--from and --to")
    assert cli("paths", "Author").refused("two labels")
    assert cli("paths", "--from", "Ann", "--to", "Ann").refused("same node")
    assert cli("paths", "--from", "Ann", "--to", "Loner").refused("No path of up to 4 hops")
    assert cli("paths", "--from", "Ann", "--to", "Bop").refused("'Bop'")
