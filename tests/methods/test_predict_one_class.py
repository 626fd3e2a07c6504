"""Finding more of a rare class: by a property's value, by a label, and with a value that counts as absent."""

import pytest

from hin_neo4j import UsageError

SUSPECTS = {f"card{n}" for n in range(24) if n % 8 >= 6}  # unchecked, and at the terminals of stolen cards


@pytest.fixture(scope="module", autouse=True)
def cards(module_graph):
    """240 cards, eight to a terminal. The first three terminals each have four stolen cards, and two sound ones."""
    module_graph.run(
        "UNWIND range(0, 239) AS n MERGE (t:Terminal {name: 'terminal' + n / 8}) MERGE (b:Bank {name: 'bank' + n % 5}) "
        "WITH n, t, b, CASE WHEN n % 8 < 6 THEN n < 24 AND n % 8 < 4 END AS stolen "
        "CREATE (b)<-[:ISSUED_BY]-(c:Card {name: 'card' + n, stolen: stolen, expired: n = 6, code: toInteger(stolen), "
        "  state: CASE WHEN stolen THEN 'hot' WHEN NOT stolen THEN 'fine' WHEN n % 8 = 6 THEN 'n/a' END, "
        "  disputed: CASE WHEN n < 4 THEN true END})-[:USED_AT]->(t) "
        "SET c:Plastic WITH c WHERE c.stolen SET c:Blocked, c.reported = true"
    )
    return module_graph


@pytest.fixture(autouse=True)
def no_results(hin):
    yield
    for row in hin.results().rows:
        hin.drop(row.name)


def test_a_value_scores_the_nodes_that_lack_the_property(hin):
    result = hin.predict("Card.stolen", value=True, top=6)
    assert {row.name for row in result.rows} == SUSPECTS
    assert len(result.to_numpy()) == 60
    assert result.rows[0].score == pytest.approx(4 / 6, abs=0.15)  # as many of their terminals' checked cards
    assert result.test["metric"] == "average precision"
    assert result.test["baseline"] == pytest.approx(12 / 180)
    assert result.test["score"] > 0.4
    assert "Terminal" in next(path.path for path in result.paths if path.form == "damping 0.5")
    assert not any("luck" in note or "no probabilities" in note for note in result.notes)


@pytest.mark.parametrize(
    "arguments",
    [
        ["Card.stolen", "--value", "TRUE"],
        ["Card.code", "--value", "1"],
        ["Card.state", "--value", "hot", "--missing", "n/a"],
    ],
)
def test_the_command_line_names_booleans_numbers_and_texts(cli, arguments):
    answer = cli("predict", *arguments, "--top", "99", "--format", "json").json
    assert len(answer["rows"]) == 60
    assert {row["name"] for row in answer["rows"][:6]} == SUSPECTS


@pytest.mark.parametrize(("subject", "value"), [("Card:Blocked", None), ("Card.reported", "true")])
def test_a_mark_without_an_opposite_scores_all_other_nodes(hin, subject, value):
    result = hin.predict(subject, value=value, top=12)
    assert len(result.to_pandas()) == 228
    assert {row.name for row in result.rows} == {f"card{n}" for n in range(24) if n % 8 >= 4}
    assert any("no probabilities" in note for note in result.notes)


def test_from_and_only_choose_rows_and_change_no_score(hin):
    everyone = {row.name: row.score for row in hin.predict("Card:Blocked", top=999).rows}
    some = hin.predict("Card:Blocked", from_=["card0", "card6", "card7"], only="Card.expired=false")
    assert {row.name: row.score for row in some.rows} == {"card7": everyone["card7"]}
    assert any("card0 has Card:Blocked already" in note for note in some.notes)
    likely = hin.predict("Card:Blocked", from_where="Card.stolen IS NULL", min_score=0.1, top=999).rows
    assert {row.name for row in likely} == SUSPECTS


def test_a_missing_value_is_filled_in_and_never_predicted(hin):
    rows = hin.predict("Card.state", missing="n/a").rows
    assert len(rows) == 60
    assert "n/a" not in {row.value for row in rows}
    assert any("changes nothing" in note for note in hin.predict("Card.state", missing=["n/a", "gone"]).notes)


def test_plain_prediction_says_that_accuracy_misleads(hin):
    (note,) = (note for note in hin.predict("Card.stolen").notes if "accuracy misleads" in note)
    assert note.endswith("--value true")


@pytest.mark.parametrize(
    ("subject", "options"), [("Card:Blocked", {}), ("Card.state", {"value": "hot", "missing": "n/a"})]
)
def test_it_is_stored_explained_reported_refreshed_and_dropped(cards, hin, tmp_path, subject, options):
    before = cards.snapshot()
    result = hin.predict(subject, top=999, **options)
    result.write("risk")
    scores = {row.name: row.score for row in result.rows}
    assert cards.scores("risk") == scores
    assert cards.record("risk")["test_metric"] == "average precision"
    for name in ("card7", "card239"):
        reasons = hin.why("risk", name)
        assert reasons.score == pytest.approx(scores[name])
        assert sum(row.contribution for row in reasons.rows) == pytest.approx(scores[name])
        assert reasons.notes == []
    reasons = hin.why("risk", "card7")
    assert any(row.path.startswith("card7 - terminal0 - card") for row in reasons.rows if row.path)
    assert cards.run(reasons.cypher)
    assert hin.why("risk", "card7", by="Terminal").rows[0].path == "terminal0"
    with pytest.raises(UsageError, match="of its own"):
        hin.why("risk", "card0")
    assert cards.run(hin.show("risk").queries[0].cypher)
    assert "the base rate" in hin.report(output=tmp_path / "page.html").read_text()
    refreshed = hin.refresh("risk").rows[0]
    assert refreshed.status == "done"
    assert refreshed.changed == 0
    hin.drop("risk")
    assert cards.snapshot() == before


def test_a_job_takes_a_boolean(cards, hin, tmp_path):
    jobs = tmp_path / "jobs.toml"
    jobs.write_text('[[jobs]]\ncommand = "predict"\nsubject = "Card.stolen"\nvalue = true\nwrite = "risk"\n')
    hin.run(jobs)
    assert len(cards.scores("risk")) == 60


def test_the_view_hides_cases_and_nodes(hin):
    rows = hin.predict("Card:Blocked", where="Card.name <> 'card0' AND Card.expired = false", top=999).rows
    assert len(rows) == 227
    with pytest.raises(UsageError, match="holds on 4 nodes"):
        hin.predict("Card:Blocked", where="Card.disputed = true OR Card.stolen = false")


def test_the_evaluation_shows_the_baselines(hin):
    rows = {row.method: row for row in hin.evaluate_predict("Card.stolen", value=True).rows}
    assert list(rows) == ["learned paths", "base rate", "best single path", "pagerank", "pagerank per degree"]
    assert rows["base rate"].average_precision == pytest.approx(12 / 180)
    assert rows["learned paths"].average_precision_low > rows["base rate"].average_precision
    assert "Terminal" in rows["best single path"].setting


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["Card.disputed", "--value", "true"], "holds on 4 nodes. Finding more of a class takes at least 5"),
        (["Card.state", "--value", "hott"], "Did you mean hot?"),
        (["Card:Plastic"], "holds on every Card"),
        (["Card:Blokced"], "Did you mean Blocked?"),
        (["Card.reported"], "--value true"),
        (["Card:Blocked", "--value", "true"], "--value goes with Label.property"),
        (["USED_AT", "--missing", "x"], "--missing goes with Label.property"),
        (["Card.state", "--value", "hot", "--missing", "hot"], "both name hot"),
        (["Card:Blocked", "--time", "day"], "--time goes with predicting links"),
    ],
)
def test_mistakes(cli, arguments, words):
    assert cli("predict", *arguments).refused(words)
