"""`evaluate rank`, `similar`, `cluster` and `recommend`, on graphs whose right answers are plain."""

import numpy as np
import pytest

from hin_neo4j import UsageError
from hin_neo4j.methods.recommend.walk_graph import WalkedGraph


@pytest.fixture(scope="module", autouse=True)
def library(module_graph):
    """And two camps of users. Each user rates the films of their camp, and tags the one that they rate last."""
    module_graph.with_library().run(
        "UNWIND range(0, 11) AS m CREATE (:Movie {title: 'm' + m, n: m}) WITH count(*) AS done "
        "UNWIND range(0, 11) AS u CREATE (user:User {name: 'u' + u}) WITH user, u "
        "MATCH (m:Movie) WHERE m.n / 6 = u / 6 "
        "CREATE (user)-[:RATED {stars: 1 + (m.n + u) % 6, "
        "day: date('2020-01-01') + duration({days: (m.n + u) % 6})}]->(m) "
        "WITH * WHERE (m.n + u) % 6 = 5 CREATE (m)-[:TAGGED_BY]->(user)"
    )


GUIDE = "U-[:RATED]-M-[:RATED]-U-[:RATED]-M"
BY_TASTE = ("pathrank", "personalised pagerank", "neighbourhood cf", "puresvd", "ease")
HELD = {"hold_out": "RATED", "time": "day", "share": 0.2}


def test_held_out_items_are_found_by_taste_and_not_by_popularity(hin, module_graph):
    before = module_graph.snapshot()
    evaluation = hin.evaluate_recommend(GUIDE, **HELD, at=1, factors=2)
    recall = {row.method: row.recall for row in evaluation.rows}
    assert recall == {"popularity": 0} | dict.fromkeys(BY_TASTE, 1)
    assert evaluation.facts["cases"] == 12
    assert module_graph.snapshot() == before


@pytest.mark.parametrize(("validation", "hidden"), [(False, 1), (True, 2)])
def test_held_out_pairs_leak_through_no_hop_and_not_through_the_walk(
    hin, module_graph, monkeypatch, validation, hidden
):
    models, model = [], WalkedGraph.model
    monkeypatch.setattr(WalkedGraph, "model", lambda *a, **k: models.append(model(*a, **k)) or models[-1])
    guides = [GUIDE, "(:User)-[r:RATED WHERE r.stars > 3]->(:Movie)", "(:User)<-[:TAGGED_BY]-(:Movie)"]
    hin.evaluate_recommend(guides, **HELD, validation=validation, alone=True)
    (seen,) = models
    pairs = module_graph.run("MATCH (u)-[r:RATED]->(m) RETURN id(u), id(m), r.stars > 6 - $hidden", hidden=hidden)
    assert len(pairs) == 12 * 6
    for user, movie, held in pairs:
        at = seen.nodes.of(np.array([user, movie]))
        assert (seen.graph[at[0], at[1]] == 0) == held
        assert (seen.graph[at[1], at[0]] == 0) == held
    assert [guide.factors[0].nnz for guide in seen.guides] == [12 * (6 - hidden), 12 * (3 - hidden), 0]


def test_guides_that_would_see_the_held_out_are_refused(hin):
    hin.similar("M-[:RATED]-U-[:RATED]-M").write("LIKE")
    for guide in ("U-[:RATED]-M-[:LIKE]->M", "U-[:RATED]-M|EXISTS { (M)<-[:RATED]-(:User) }"):
        with pytest.raises(UsageError, match="held-out"):
            hin.evaluate_recommend(guide, **HELD)
    hin.drop("LIKE")


@pytest.mark.parametrize(
    "content",
    [
        "name,score\nAnn,9\nDi,5\nBob,2\nCy,1\nNobody,0",
        "Platz;x\n",
        "ann\nDi\nBob\nCy\n",
        "rank\tAuthor\n2\tDi\n1\tAnn\n3\tBob\n4\tCy",
    ],
)
def test_a_ranking_against_a_file(cli, tmp_path, content):
    (tmp_path / "truth.txt").write_text(content)
    outcome = cli("evaluate", "rank", "APA", "--truth", tmp_path / "truth.txt", "--top", "2", "--format", "json")
    if content.startswith("Platz"):
        assert outcome.refused("names any Author node")
        return
    ours, *others = outcome.json["rows"]
    assert ours["nodes"] == 4
    assert ours["distance"] == 0
    assert ours["ndcg"] == pytest.approx(1)
    assert ours["f1"] == 1
    assert [row["method"] for row in others] == ["pagerank", "degree"]
    assert ("Nobody" in outcome.err) == ("Nobody" in content)


def test_stored_python_and_fresh_results_are_judged_alike(hin):
    labels = "Author,Paper,Conference,Term"
    for evaluate, result, fresh in (
        (lambda what: hin.evaluate_rank(what, truth="Paper.year"), hin.rank("PAP"), "PAP"),
        (lambda what: hin.evaluate_similar(what, truth="Paper.area"), hin.similar("PCP"), "PCP"),
        (
            lambda what: hin.evaluate_cluster(what, truth="Paper.area", **({} if what else {"k": 2, "labels": labels})),
            hin.cluster(k=2, labels=labels),
            None,
        ),
    ):
        result.write("x")
        expected = evaluate(result).measured
        assert expected
        assert evaluate("x").measured == expected
        assert evaluate(fresh).measured == expected
    assert hin.evaluate_similar("PCP", truth="Paper.area").measured == [
        {"method": "pathsim", "sources": 4, "ndcg": 1, "nmi": 1}
    ]
    methods = [row.method for row in hin.evaluate_cluster("x", truth="Paper.area").rows]
    assert methods == ["heproji", "ncut", "netclus", "ncut, from vector 2", "louvain", "louvain, own k"]
    with pytest.raises(UsageError, match="that one is of cluster"):
        hin.evaluate_rank("x", truth="Paper.year")
    hin.drop("x")


def test_a_ranking_of_the_wrong_field_fails(hin, tmp_path):
    (tmp_path / "db.txt").write_text("Three\nFour\n")
    right, wrong = (
        hin.evaluate_rank(f'PCP|P.area="{area}"', truth=tmp_path / "db.txt", truth_is="set") for area in ("DB", "DM")
    )
    assert right.rows[0].distance == 0
    assert right.rows[0].f1 == 1
    assert wrong.rows[0].distance == 1
    assert wrong.rows[0].f1 == 0
    assert "lacks 2 of the ranking's best 2" in wrong.notes[-1]


def test_every_source_that_was_asked_for_counts(hin):
    def judged(result):
        (row,) = hin.evaluate_similar(result, truth="Paper.area").rows
        return row.sources, row.ndcg

    assert judged('PCP|C.name="KDD"') == (4, 0.5)
    assert judged(hin.similar('PCP|C.name="KDD"', from_=["One", "Two", "Four"])) == (3, pytest.approx(2 / 3))
    assert judged('PCP|P.area="DM"') == (2, 1)


def test_tuning_gives_a_baseline_better_settings(hin, module_graph):
    # Without this link the two tastes tie for the first factor, and the order of the ids decides what it holds.
    bridge = "(u)-[r:RATED {stars: 1, day: date('2019-01-01')}]->(m)"
    module_graph.run(f"MATCH (u:User {{name: 'u0'}}), (m:Movie {{n: 6}}) CREATE {bridge}")
    usual, tuned = (hin.evaluate_recommend(GUIDE, **HELD, at=1, factors=1, tune=tune) for tune in (False, True))
    module_graph.run(f"MATCH {bridge} DELETE r")
    assert usual.facts["baselines"]["puresvd"]["factors"] == 1
    assert tuned.facts["baselines"]["puresvd"]["factors"] > 1
    assert "--tune" in usual.notes[0]


def test_a_stored_result_is_judged_through_its_own_view(hin):
    hin.rank("DM-Author-DM", kind="Paper.area").write("x")
    assert [(row.label, row.nodes) for row in hin.evaluate_rank("x", truth="DM.year").rows] == [("DM", 2)] * 3
    hin.drop("x")
