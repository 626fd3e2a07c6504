"""Links that follow from one hop, from a reverse link or from popularity alone, and links with dates."""

import random

import pytest


@pytest.fixture(autouse=True)
def no_results(hin):
    yield
    for row in hin.results().rows:
        hin.drop(row.name)


def link(graph, source_label, type, target_label, rows):
    """Create the links of rows that hold a source's number, a target's, and perhaps properties."""
    graph.run(
        f"UNWIND $rows AS row MERGE (a:{source_label} {{name: '{source_label.lower()}' + row[0]}}) "
        f"MERGE (b:{target_label} {{name: '{target_label.lower()}' + row[1]}}) "
        f"CREATE (a)-[r:{type}]->(b) SET r = coalesce(row[2], {{}})",
        rows=[list(row) for row in rows],
    )


def best(result):
    return {row.source: row.target for row in result.rows if row.rank == 1}


def assert_explained(hin, result, name):
    """Store the result, and check that `why` gives its first and its last score again, in parts that add up."""
    result.write(name)
    for row in (result.rows[0], result.rows[-1]):
        reasons = hin.why(name, row.source, row.target)
        assert reasons.score == pytest.approx(row.score)
        assert sum(part.contribution for part in reasons.rows) == pytest.approx(row.score)
        assert reasons.notes == []


def test_a_missing_reverse_link_comes_first(graph, hin):
    pairs = [(n, (n + step) % 48) for n in range(48) for step in (1, 11)]
    unreturned = [(n, n + 1) for n in range(0, 48, 6)]
    link(graph, "Fan", "FOLLOWS", "Fan", pairs + [pair[::-1] for pair in pairs if pair not in unreturned])
    result = hin.predict("FOLLOWS", top=1)
    assert [best(result)[f"fan{b}"] for _, b in unreturned] == [f"fan{a}" for a, _ in unreturned]
    assert result.paths[0].path == "(:Fan)<-[:FOLLOWS]-(:Fan)"
    assert_explained(hin, result, "SOON")
    assert "fan1 - fan0" in [row.path for row in hin.why("SOON", "fan1").rows]


def test_views_and_carts_are_evidence_for_a_purchase_and_a_buyers_rating_is_not(graph, hin):
    chance = random.Random(0)
    seen = {user: chance.sample(range(60), 8) for user in range(50)}
    for type, count in (("VIEWED", 8), ("CARTED", 4), ("BOUGHT", 3), ("RATED", 2)):
        link(graph, "User", type, "Item", [(user, item) for user, items in seen.items() for item in items[:count]])
    graph.run("MATCH (u:User) WHERE size(u.name) = 6 SET u:Member")
    for subject, users in (("BOUGHT", range(50)), ("Member-[:BOUGHT]->Item", range(10, 50))):
        result = hin.predict(subject, top=1)
        assert best(result) == {f"user{user}": f"item{seen[user][3]}" for user in users}
        assert result.paths[0].path == "(:User)-[:CARTED]->(:Item)"
        assert not {"(:User)-[:RATED]->(:Item)", "(:User)-[:BOUGHT]->(:Item)"} & {one.path for one in result.paths}
        assert_explained(hin, result, "NEXT")
    by_views = hin.predict("BOUGHT", ignore="CARTED", top=5).rows
    viewed = {(f"user{user}", f"item{item}") for user, items in seen.items() for item in items[3:]}
    assert {(row.source, row.target) for row in by_views} == viewed


def test_a_newcomer_gets_the_most_popular_though_popularity_has_a_negative_weight(graph, hin):
    rows = [
        (100 * club + n, 10 * club + (n + k) % 5) for club in range(6) for n in range(5 * club + 5) for k in range(3)
    ]
    link(graph, "Reader", "READ", "Book", rows)
    graph.run("CREATE (:Reader {name: 'new'})")
    result = hin.predict("READ", from_=["reader0", "new"], top=5)
    assert result.to_dict()["popularity_weight"] < 0
    offered = [row for row in result.rows if row.source == "new"]
    assert {row.target for row in offered} == {f"book5{n}" for n in range(5)}
    assert {row.prior_only for row in offered} == {True}
    assert [row.prior_only for row in result.rows if row.source == "reader0"] == [False, False, True, True, True]
    assert_explained(hin, result, "NEXT")


def test_the_table_sums_up_the_lesser_paths_and_the_graph_has_all(graph, hin):
    chance = random.Random(0)
    links = [(n, target) for n in range(150) for target in chance.sample(range(150), 2) if target != n]
    link(graph, "Entity", "GOAL", "Entity", links)
    for rule in range(6):  # each tells of a few links, and is often wrong
        link(graph, "Entity", f"HINT{rule}", "Entity", links[rule::8] + [(n, chance.randrange(150)) for n in range(30)])
    result = hin.predict("GOAL", top=1)
    *shown, rest = result.listings()[1].rows
    assert len(result.paths) > len(shown) == 8
    assert rest[0].strip() == f"{sum(path.share for path in result.paths[8:]):.0%}"
    assert {f"(:Entity)-[:HINT{rule}]->(:Entity)" for rule in range(6)} <= {path.path for path in result.paths}
    assert_explained(hin, result, "LIKELY")
    assert graph.value("MATCH (p:HinPath) RETURN count(p)") == len(result.paths)


def test_one_second_link_does_not_stop_the_learning_of_dated_single_links(graph, hin):
    link(graph, "Clerk", "WORKS_AT", "Branch", [(n, n % 12) for n in range(144)])
    link(graph, "Branch", "LIES_IN", "Town", [(n, n % 6) for n in range(12)])
    homes = [(n, n % 6, {"since": n}) for n in range(138)]
    link(graph, "Clerk", "LIVES_IN", "Town", [*homes, (0, 1, {"since": 200})])
    result = hin.predict("LIVES_IN", time="since", from_=[f"clerk{n}" for n in range(138, 144)], top=1)
    assert [row.target for row in result.rows] == [f"town{n}" for n in range(6)]


def test_one_moment_gives_one_model_however_it_is_written(graph, hin, cli):
    rows = [(user, (user + k) % 14, {"hour": k}) for user in range(28) for k in range(6)]
    link(graph, "User", "SAW", "Film", rows)
    graph.run(
        "MATCH ()-[r:SAW]->() WITH r, datetime('2023-03-01T10:00Z') + duration({hours: r.hour}) AS moment "
        "SET r.text = toString(datetime({datetime: moment, timezone: ['UTC', 'Asia/Tokyo', '-09:00'][r.hour % 3]})), "
        "r.mixed = CASE r.hour % 2 WHEN 0 THEN moment ELSE localdatetime({datetime: moment}) END, r.word = '2023-13-45'"
    )
    by_number = hin.predict("SAW", time="hour").rows
    assert by_number != hin.predict("SAW").rows
    assert hin.predict("SAW", time="text").rows == by_number
    assert hin.predict("SAW", time="mixed").rows == by_number
    assert cli("predict", "SAW", "--time", "word").refused("ISO form")


def test_a_link_may_have_its_sources_date(graph, hin, cli):
    rows = [(n, n - back, {"copy": n % 25}) for n in range(75) for back in (1, 2, 5) if n % 25 >= back]
    link(graph, "Case", "CITES", "Case", rows)
    graph.run("MATCH (c:Case) SET c.year = toInteger(substring(c.name, 4)) % 25")
    copied = hin.predict("CITES", time="copy").rows
    assert copied
    assert hin.predict("CITES", time="year").rows == copied
    assert hin.predict("CITES", time="Case.year").rows == copied
    assert cli("predict", "CITES", "--time", "Case.yaer").refused("Did you mean year?")
