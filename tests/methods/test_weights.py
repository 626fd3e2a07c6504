"""Weights on nodes and half-lives, held against the same weights stored on relationships."""

import datetime
import json
import random

import networkx
import pytest

from hin_neo4j import UsageError
from tests.helpers.graph import scores_of

PEERS = "User-Film-User"
ONWARDS = "User-Film-User-Film"
NEWEST = datetime.datetime(2024, 5, 1, 12, tzinfo=datetime.UTC)


@pytest.fixture(scope="module")
def ratings(module_graph):
    """Ratings with their time in every form, and with each weight that the options should come to."""
    rng = random.Random(2)
    graph = module_graph
    graph.run("UNWIND range(0, 15) AS i CREATE (:User {name: 'u' + i, trust: 1 + i % 3})")
    graph.run("UNWIND range(0, 9) AS i CREATE (:Film {name: 'f' + i, size: 1 + i % 4, year: 2000 + i})")
    graph.run("MATCH (f:Film) WHERE f.year < 2003 SET f:Classic, f.fame = f.size + 1")
    rows = [
        [f"u{user}", f"f{film}", rng.randint(1, 5), rng.randint(1, 90) if user else 0]
        for user in range(16)
        for film in rng.sample(range(10), 4)
    ]
    graph.run(
        """
        UNWIND $rows AS row MATCH (u:User {name: row[0]}), (f:Film {name: row[1]})
        WITH u, f, row[2] AS stars, row[3] AS age, $newest - duration({days: row[3]}) AS at
        WITH *, 0.5 ^ (age / 30.0) AS decay, datetime({datetime: at, timezone: '-08:00'}) AS western,
            localdatetime(at) AS local, stars > 1 OR age = 0 AS is_dated
        CREATE (u)-[:RATED {
            stars: stars, at: at, day: date(at), local: local, seconds: at.epochSeconds,
            ms: at.epochMillis, sort: 'sort' + stars % 2, day_text: toString(date(at)),
            mixed: [at, western, local, toString(western), replace(toString(local), 'T', ' ')][age % 5],
            sometimes: CASE WHEN is_dated THEN at END,
            sometimes_weight: CASE WHEN is_dated THEN stars * decay ELSE 0.25 END,
            decay: decay, decayed_stars: stars * decay, size: f.size, root: sqrt(f.size), fame: coalesce(f.fame, 1),
            both: f.size * u.trust, counted: sqrt(f.size) * u.trust, film_decay: f.size * 0.5 ^ ((2009 - f.year) / 5.0)
        }]->(f)
        """,
        rows=rows,
        newest=NEWEST,
    )
    return graph


def answer(result):
    rows = result.rows
    assert rows
    return {(row.source, row.target) if hasattr(row, "source") else row.name: row.score for row in rows}


def counts(hin, path=PEERS, **options):
    return answer(hin.similar(path, measure="bpcrw", alpha=0, top=99, **options))


@pytest.mark.parametrize(
    ("command", "path", "options", "weights", "stored"),
    [
        ("rank", PEERS, {}, ["Film.size"], "size"),
        ("rank", "User-Film", {}, ["Film.size", "User.trust"], "both"),
        ("rank", PEERS, {}, ["Classic.fame"], "fame"),
        ("recommend", ONWARDS, {"from_": "u1"}, ["Film.size"], "size"),
        ("similar", PEERS, {}, ["Film.size"], "root"),
        ("similar", PEERS, {"from_": "u1"}, ["Film.size", "User.trust"], "counted"),
        ("similar", PEERS, {"measure": "pcrw"}, ["Film.size", "User.trust"], "both"),
        ("similar", PEERS, {"measure": "hetesim"}, ["Film.size"], "size"),
        ("similar", PEERS, {"measure": "dwpc", "damping": 0}, ["Film.size"], "root"),
        ("similar", "User", {}, ["Film.size"], "root"),
        ("corank", PEERS, {"by": "RATED.sort"}, ["Film.size"], "root"),
        ("cluster", None, {"k": 2}, ["Film.size"], "size"),
        ("predict", "RATED", {"from_": "u1"}, ["Film.size"], "size"),
    ],
)
def test_a_nodes_weight_counts_once_and_draws_a_walk_in_proportion(
    ratings, hin, command, path, options, weights, stored
):
    def run(weight):
        return answer(getattr(hin, command)(*filter(None, [path]), top=99, weight=weight, **options))

    assert run(weights) == pytest.approx(run(f"RATED.{stored}"))


def test_a_meta_structure_has_each_nodes_weight_once(ratings, hin):
    expected = ratings.run(
        "MATCH (a:User {name: 'u1'})-->(f:Film) MATCH (a)-->(g:Film) MATCH (f)<--(b:User) MATCH (g)<--(b) "
        "WHERE a <> b RETURN b.name, sum(a.trust * f.size * g.size * b.trust)"
    )
    result = hin.similar("User-(Film, Film)-User", alpha=0, top=99, from_="u1", weight=["Film.size", "User.trust"])
    assert {row.target: row.score for row in result.rows} == pytest.approx(dict(expected))


def test_every_form_of_time_gives_the_same_decay(ratings, hin):
    expected = counts(hin, weight="RATED.decay")
    half_lives = ["at=30d", "day=720h", "local=30d", "mixed=30d", "day_text=30d", "seconds=30d", "ms=2592000s"]
    for half_life in [*half_lives, "seconds=2592000", f"at={30 / 7}w", f"at={30 / 365.25}y"]:
        assert counts(hin, half_life=f"RATED.{half_life}") == pytest.approx(expected), half_life


def test_a_note_says_how_numbers_were_read(ratings, hin):
    def notes(half_life):
        return " ".join(hin.rank(PEERS, half_life=half_life).notes)

    assert "RATED.seconds as Unix time in seconds." in notes("RATED.seconds=30d")
    assert "RATED.ms as Unix time in milliseconds." in notes("RATED.ms=30d")
    assert "If 2009 is a year" in notes("Film.year=5y")
    assert "Those weigh 0" in notes("RATED.at=1h")


def test_a_half_life_multiplies_the_weight_and_a_missing_date_is_a_missing_weight(ratings, hin):
    decayed = counts(hin, weight="RATED.stars", half_life="RATED.at=30d", kind="RATED.sort", path="(:User)-->(:Film)")
    assert decayed == pytest.approx(counts(hin, "User-Film", weight="RATED.decayed_stars"))
    with_default = counts(hin, weight="RATED.stars", half_life="RATED.sometimes=30d", default_weight=0.25)
    assert with_default == pytest.approx(counts(hin, weight="RATED.sometimes_weight"))
    on_nodes = counts(hin, "User-Film", weight="Film.size", half_life="Film.year=5")
    assert on_nodes == pytest.approx(counts(hin, "User-Film", weight="RATED.film_decay"))


def test_age_counts_from_the_newest_value_within_the_view(ratings, hin):
    undecayed = ratings.value("MATCH (u WHERE u.name <> 'u0')-[r:RATED]->() RETURN max(r.decay)")
    stored = counts(hin, "User-Film", from_="u1", weight="RATED.decay")
    by_condition = counts(hin, 'User-Film | User <> "u0"', from_="u1", half_life="RATED.at=30d")
    in_view = counts(hin, "User-Film", from_="u1", half_life="RATED.at=30d", where='User <> "u0"')
    assert undecayed < 1
    assert by_condition == pytest.approx(stored)
    assert in_view == pytest.approx({pair: score / undecayed for pair, score in stored.items()})


def test_in_memory_tells_half_lives_apart(ratings, hin):
    with hin.in_memory() as memory:
        for half_life in ("RATED.at=30d", "RATED.at=5d", "Film.year=2"):
            options = {"from_": "u1", "half_life": half_life}
            assert answer(memory.recommend(ONWARDS, **options)) == pytest.approx(
                answer(hin.recommend(ONWARDS, **options))
            )
            assert counts(memory, **options) == pytest.approx(counts(hin, **options))


@pytest.mark.parametrize(("command", "path"), [("rank", PEERS), ("similar", PEERS), ("recommend", ONWARDS)])
def test_a_stored_result_is_explained_and_refreshed_with_its_weights(ratings, hin, command, path):
    getattr(hin, command)(path, weight="Film.size", half_life="RATED.at=30d").write("faded")
    try:
        reasons = hin.why("faded", "u1")
        assert reasons.notes == []
        assert sum(row.contribution for row in reasons.rows) == pytest.approx(reasons.score)
        properties = json.loads(ratings.record("faded")["reads"])["properties"]
        assert ["Film", "size"] in properties
        assert ["RATED", "at"] in properties
        before = ratings.scores("faded"), ratings.links("faded")
        hin.refresh("faded")
        assert (ratings.scores("faded"), ratings.links("faded")) == before
    finally:
        hin.drop("faded")


def test_an_evaluation_gives_its_baselines_the_results_weights(ratings, hin):
    def rows(**options):
        return hin.evaluate_rank(hin.rank(PEERS, **options), truth="User.trust").csv_rows()

    expected = rows(weight="RATED.decay")
    assert expected != rows()
    assert rows(half_life="RATED.at=30d") == [pytest.approx(row) for row in expected]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"half_life": "RATED.at"}, "as in RATED.at=30d"),
        ({"half_life": "RATED.at=0d"}, "above 0"),
        ({"half_life": "RATED.at=3m"}, "units are s, h, d, w, y"),
        ({"half_life": "RATED.at=30"}, "needs a unit"),
        ({"half_life": "RATED.att=30d"}, "Did you mean at"),
        ({"half_life": "RATED.sort=30d"}, r"something else on 64 relationships, such as u\d+ to f\d \('sort\d'\)"),
        ({"half_life": "RATED.sometimes=30d"}, r"(?s)missing on \d+ relationships.*--default-weight"),
        ({"half_life": ["RATED.at=30d", "RATED.at=9d"]}, "given twice for RATED"),
        ({"half_life": "Film.name=3"}, "something else on 10 nodes"),
        ({"weight": "Film.fame"}, "missing on 7 nodes, such as f3"),
        ({"weight": "Film.fame", "where": "Film.year <> 2003"}, "missing on 6 nodes, such as f4"),
        ({"weight": "Film.name"}, r"not a number on 10 nodes, such as f0 \('f0'\)"),
        ({"weight": ["Film.size", "Film.year"]}, "two properties of Film"),
        ({"weight": "Flim.size"}, "Did you mean Film"),
    ],
)
def test_a_bad_weight_or_half_life_is_refused_with_offenders(ratings, hin, options, words):
    with pytest.raises(UsageError, match=words):
        hin.rank(PEERS, **options)


def test_a_condition_or_a_default_mends_a_missing_weight(ratings, hin):
    expected = counts(hin, "User-Film", weight="RATED.fame")
    assert counts(hin, "User-Film", weight="Film.fame", default_weight=1) == expected
    classics = counts(hin, "User-Film | Film.year < 2003", weight="Film.fame")
    assert classics == {pair: score for pair, score in expected.items() if pair[1] < "f3"}


# These replace the module's graph, so they come last.


def test_an_amount_on_the_middle_node_gives_pagerank_on_the_summed_amounts(graph, hin):
    payments = [("a", "b", 900), ("a", "c", 10), ("a", "c", 15), ("b", "a", 300), ("b", "d", 100), ("c", "a", 20)]
    graph.run(
        "UNWIND $rows AS row MERGE (a:Account {name: row[0]}) MERGE (b:Account {name: row[1]}) "
        "CREATE (a)-[:SENT]->(:Payment {amount: row[2]})-[:TO]->(b)",
        rows=payments,
    )
    graph.run("CREATE (:Branch {size: 1})")
    summed = networkx.MultiDiGraph()
    summed.add_weighted_edges_from(payments)
    path = "Account-[:SENT]->Payment-[:TO]->Account"
    found = scores_of(hin.rank(path, one_way=True, weight="Payment.amount"))
    assert found == pytest.approx(networkx.pagerank(summed, tol=1e-12, max_iter=1000))
    with pytest.raises(UsageError, match="names Branch, which this run does not follow"):
        hin.rank(path, weight="Branch.size")


def test_a_type_goes_before_a_label_and_odd_dates_are_refused(graph, hin):
    graph.run(
        "CREATE (a:A {name: 'a'}), (b:X {name: 'b', w: 7}), "
        "(a)-[:X {w: 2, at: 5, day: '2024-02-30', t: 0.0 / 0.0}]->(b), "
        "(a)-[:X {w: 3, at: date('2024-01-01'), day: '2024-02-01T25:00', t: [1]}]->(b)"
    )
    assert counts(hin, "A-X", weight="X.w") == {("a", "b"): 5}
    with pytest.raises(UsageError, match="a date on 1 relationship, such as 2024-01-01, but a number on 1"):
        hin.rank("A-X", half_life="X.at=1d")
    for key in ("day", "t"):
        with pytest.raises(UsageError, match="something else on 2 relationships"):
            hin.rank("A-X", half_life=f"X.{key}=1d")


def test_the_newest_text_is_found_by_its_instant_and_not_by_its_order(graph, hin):
    texts = {"west": "2024-05-01T01:00:00-08:00", "utc": "2024-05-01T08:00:00+00:00", "space": "2024-05-01 07:00"}
    graph.run(
        "CREATE (a:A {name: 'a'}) WITH a UNWIND keys($texts) AS name "
        "CREATE (a)-[:R {at: $texts[name]}]->(:B {name: name})",
        texts=texts,
    )
    expected = {("a", "west"): 1, ("a", "utc"): 0.5, ("a", "space"): 0.25}
    assert counts(hin, "A-B", half_life="R.at=1h") == expected
    graph.run("MATCH (a:A) CREATE (a)-[:R {at: '2024-13-01T01:00:00-08:00'}]->(:OffThePath)")
    assert counts(hin, "A-B", half_life="R.at=1h") == expected


def test_each_part_has_its_own_labels_weights_and_newest_value(graph, hin):
    graph.run(
        "UNWIND [['x', 2020], ['y', 1000]] AS row UNWIND range(0, 2) AS i "
        "CREATE (:Email {name: row[0] + 'e' + i, tenant: row[0], year: row[1] - i, size: i + 1}), "
        "(:User {name: row[0] + i, tenant: row[0]})"
    )
    graph.run("CREATE (:Phone {name: 'p', tenant: 'x'})")
    graph.run(
        "MATCH (u:User), (c:Email|Phone {tenant: u.tenant}) WHERE right(u.name, 1) <> right(c.name, 1) "
        "CREATE (u)-[:HAS {year: coalesce(c.year, 2019)}]->(c)"
    )
    options = {"weight": "Email.size", "half_life": ["Email.year=1", "HAS.year=2"]}
    for path in ("User-()-User", "User-(:Email|Phone)"):
        expected = counts(hin, path, where='*.tenant = "x"', **options)
        expected |= counts(hin, path, where='*.tenant = "y"', **options)
        assert counts(hin, path, per="tenant", **options) == pytest.approx(expected), path
