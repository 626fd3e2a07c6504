"""`similar`, `recommend`, `corank` and `cluster`, from a real server to their rows."""

import networkx
import numpy as np
import pytest

from hin_neo4j import UsageError
from hin_neo4j.store.read import reader
from tests.helpers.graph import links_of


@pytest.fixture(scope="module", autouse=True)
def library(module_graph):
    module_graph.with_library().run(
        "CREATE (:Author {name: 'Zoë Ørsted', id: 7})-[:WROTE {share: 1}]->(p:Paper {title: 'Five', year: 2021}), "
        "(:Author {name: 'Twin', id: 8})-[:WROTE {share: 2}]->(p), (:Author {name: 'Twin', id: 9}), "
        "(p)-[:AT]->(:Conference {name: 'ICML'}) WITH p MATCH (t:Term {name: 'joins'}), (q:Paper {title: 'Two'}) "
        "CREATE (p)-[:ABOUT]->(t), (p)-[:CITES]->(q), (p)-[:CITES]->(p)"
    )


def test_pathsim_by_hand(cli):
    rows = cli("similar", "APA", "--from", "Ann", "--format", "json").json["rows"]
    assert [{name: row[name] for name in ("source", "target", "score", "rank")} for row in rows] == [
        {"source": "Ann", "target": "Bob", "score": 2 / 4, "rank": 1},
        {"source": "Ann", "target": "Cy", "score": 2 / 4, "rank": 2},
        {"source": "Ann", "target": "Di", "score": 2 / 5, "rank": 3},
    ]


@pytest.mark.parametrize(
    ("path", "measure"),
    [
        ("APTPA", "pathsim"),
        ("AP-[:CITES]-PA", "pathsim"),
        ("APTPC|P.year>2005", "hetesim"),
        ("APTP", "hetesim"),
        ("AP-[:CITES]-PA", "hetesim"),
        ("APAPC", "pcrw"),
        ("APTPA", "dwpc"),
        ("AP-[:CITES]->PT", "dwpc"),
        ("AP(C,T)PA", "bscse"),
        ("Author", "rmss"),
    ],
)
def test_one_source_gets_what_it_gets_among_all(hin, path, measure):
    options = {"measure": measure, "weight": "WROTE.share"}
    everyone = links_of(hin.similar(path, **options))
    alone = links_of(hin.similar(path, from_=["Di", "Cy"], **options))
    expected = [link for link in everyone if link[0] in ("Cy", "Di")]
    assert expected
    assert alone == [(source, target, pytest.approx(score), rank) for source, target, score, rank in expected]


def test_one_source_reads_no_whole_hop(hin, monkeypatch):
    monkeypatch.setattr(reader.GraphReader, "read", lambda *_: pytest.fail("a whole hop was read"))
    assert hin.similar("APCPA", from_="Di").rows[0].target == "Ann"


def test_default_measures(hin):
    methods = [hin.similar(path).method for path in ("APA", "APC", "AP(C,T)PA", "Conference")]
    assert methods == ["pathsim", "hetesim", "bscse", "rmss"]


def test_nodes_as_people_type_them(hin):
    for typed in ("Zoë Ørsted", " zoe  orsted", "ZOE\u0308 ØRSTED", "Author.id=7", "A.name = “Zoë Ørsted”"):
        assert hin.similar("APA", from_=typed).rows[0].source == "Zoë Ørsted"


def test_a_source_without_an_instance_is_counted(cli):
    outcome = cli("similar", "APA", "--from", "Loner", "--format", "json")
    assert outcome.json["rows"] == []
    assert "1 of 1 source got no target" in outcome.err


def test_onto_scores_every_existing_relationship_whatever_top_is(hin):
    scores = {link[:2]: link[2] for link in links_of(hin.similar("PTPA", top=99))}
    table = hin.similar("PTPA", onto="WROTE", top=1).to_pandas()
    assert len(table) == 9
    assert list(table.score) == pytest.approx([scores[row.source, row.target] for row in table.itertuples()])


def test_pagerank_without_guides_equals_networkx(hin, module_graph):
    network = networkx.MultiGraph()
    network.add_weighted_edges_from(
        module_graph.run(
            "MATCH (a)-[r]->(b) RETURN coalesce(a.name, a.title), coalesce(b.name, b.title), coalesce(r.share, 1)"
        )
    )
    expected = networkx.pagerank(network, personalization={"Bob": 1, "joins": 1}, tol=1e-14, max_iter=999)
    options = {"restart": 0.15, "trans": 0.85, "path": 0, "weight": "WROTE.share", "include_known": True}
    rows = hin.recommend("APTP", from_=["Bob", "joins"], **options).rows
    assert {row.target: row.score for row in rows} == pytest.approx(
        {t: expected[t] for t in ("One", "Two", "Three", "Four", "Five")}
    )
    assert rows[0].source == "Bob + joins"


def test_known_items_are_left_out_and_sources_without_a_guide_counted(hin):
    result = hin.recommend(["[APA]2 P|P.year<2012", "AP-[:CITES]->P|P.year<2012"], guide_weight=[2, 1])
    targets = {source: {row.target for row in result.rows if row.source == source} for source in ("Ann", "Di")}
    assert targets == {"Ann": {"Four", "Five"}, "Di": {"One", "Two", "Five"}}
    assert result.details["sources_without_guide"] == 5
    rows = hin.recommend("APTP", from_=["Bob", "joins"]).rows
    assert {row.target for row in rows} == {"Two", "Three", "Four", "Five"}


def scores_by_label(result):
    return {(row.label, row.name): row.score for row in result.top(None)}


def test_every_way_to_split_gives_the_same_co_ranking(hin):
    listed = scores_by_label(hin.corank(['APA|P.C="KDD"', 'APA|P.C="VLDB"', 'APA|P.C="ICML"']))
    for by in ("Conference", "P.C", "(:Paper)-[:AT]->(:Conference)"):
        split = scores_by_label(hin.corank("APA", by=by))
        assert sorted(split.values()) == pytest.approx(sorted(listed.values()))
        assert split["Conference", "KDD"] == pytest.approx(listed["path", 'APA|P.C="KDD"'])


@pytest.mark.parametrize(
    ("path", "by", "entries", "relations"),
    [
        ("APC", "Paper.area", 5, {"DM", "DB"}),
        ("APA", "Paper.tags", 6, {"a", "b"}),
        ("APC", "WROTE.share", 8, {"1", "2", "2.5", "3"}),
        ("Paper-[:CITES]->Paper", "type", 4, {"CITES"}),
        ("AP-[:CITES]->PA", "Term", 8, {"graphs", "joins"}),  # both papers must have the term
        ("AP-[:CITES]->PA", ["Paper", "Paper"], 13, {"One", "Two", "Three", "Four", "Five"}),
        ("APA", ["Paper.area", "Term"], 8, {"DM", "DB", "graphs", "joins"}),
    ],
)
@pytest.mark.filterwarnings("ignore::hin_neo4j.ConvergenceWarning")  # two detached groups converge slowly
def test_splits(hin, path, by, entries, relations):
    result = hin.corank(path, by=by)
    rows = result.top(None)
    assert {row.name for row in rows if row.role == "relation"} == relations
    assert result.entries == entries
    for label in {row.label for row in rows}:
        of_label = [row for row in rows if row.label == label]
        assert sum(row.score for row in of_label) == pytest.approx(1)
        assert np.mean([row.times_uniform for row in of_label]) == pytest.approx(1)


def test_in_multirank_score_flows_to_the_target(hin):
    assert hin.corank("Paper-[:CITES]->Paper", by="type").rows[0].name == "One"


def test_clusters(hin, cli):
    result = hin.cluster(k=2, importance="Paper.year")
    assert result.unassigned == {"Author": 2}
    assert result.sequence[0]["pivot"] == "Paper"
    clusters = {row.name: row.cluster for row in result.top(None)}
    assert {clusters["KDD"], clusters["Bob"]} == {clusters["One"]}
    assert clusters["VLDB"] == clusters["Four"]
    assert clusters["One"] != clusters["Four"]
    assert len(result.to_numpy()) == len(clusters)
    np.testing.assert_allclose(result.to_numpy().sum(axis=1), 1)
    answer = cli("cluster", "--k", "2", "--labels", "A,Paper", "--sequence", "Author,Paper", "--format", "json").json
    assert [step["pivot"] for step in answer["sequence"]] == ["Author", "Paper"]
    assert sum(cluster["size"] for cluster in answer["clusters"]) == 11


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["similar", "APC", "--measure", "pathsim"], ["asymmetric", "hetesim, pcrw, bpcrw, bscse, dwpc"]),
        (["similar", "APA", "--damping", "0.1"], ["--damping is for dwpc"]),
        (["similar", "APA", "--from", "Anne"], ["No Author node has the name 'Anne'", "  Ann"]),
        (["similar", "APA", "--from", "twin"], ["fits 2 nodes", "Author.id=8", "Author.id=9"]),
        (["similar", "APA", "--from", "Paper.title=One"], ["must be Author"]),
        (["similar", "APA|P.year>3000", "--from", "Ann"], ["no Paper node meets"]),
        (["similar", "APA", "--onto", "CITES"], ["no such relationship joins Author and Author"]),
        (["similar", "Author", "--labels", "Term"], ["No relationship joins Author"]),
        (["similar", "APA", "--scheduler", "nonsense://"], ["No Dask scheduler"]),
        (["recommend", "APC", "APT"], ["end at Conference and Term"]),
        (["recommend", "APC", "--guide-weight", "1", "--guide-weight", "2"], ["once for each"]),
        (["recommend", "APC", "--trans", "0", "--path", "0"], ["both 0"]),
        (["corank", "APC", "--by", "Paper.area", "--method", "multirank"], ["one label at both ends"]),
        (["corank", "APA", "--by", "Paper.aera"], ["Did you mean area?"]),
        (["corank", "APA", "--by", "area"], ["names nothing on the path"]),
        (["corank", "APA", "APC"], ["from Author to Author"]),
        (["corank", "CPC", "--by", "Term"], ["tensor is empty"]),
        (["cluster", "--k", "6"], ["5 linked Paper nodes"]),
        (["cluster", "--k", "2", "--importance", "Paper.title"], ["finite number", "One ('One')"]),
        (["cluster", "--k", "2", "--sequence", "Author"], ["No subnetwork of this sequence holds"]),
        (["cluster", "--k", "1"], ["--k"]),
    ],
    ids=lambda value: " ".join(value)[:40],
)
def test_mistake(cli, arguments, words):
    assert cli(*arguments).refused(*words)


def test_the_count_of_top_is_checked(hin):
    for result in (hin.rank("APA"), hin.cluster(k=2)):
        for count in (0, -1):
            with pytest.raises(UsageError, match="at least 1"):
                result.top(count)
