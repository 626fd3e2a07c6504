"""`hin why` on stored results: its rows add up to the stored score."""

import pytest

from hin_neo4j.explore.why import BREAKDOWNS
from hin_neo4j.methods import METHODS


@pytest.fixture(scope="module", autouse=True)
def library(module_graph):
    module_graph.with_library()


def explained(hin, result, *nodes, **options):
    """Store the result, and return its explanation with the kinds of its remainder."""
    result.write("x")
    reasons = hin.why("x", *nodes, top=1000, **options)
    assert reasons.notes == []  # so the score is the stored one
    assert sum(row.contribution for row in reasons.rows) == pytest.approx(reasons.score, rel=1e-7)
    assert sum(row.share for row in reasons.rows) == pytest.approx(1)
    return reasons, {row.kind for row in reasons.rows if row.path is None}


@pytest.mark.parametrize(
    ("path", "measure", "target"),
    [
        ("APTPA", "pathsim", "Di"),
        ("APTP", "hetesim", "Four"),
        ("APAPC", "hetesim", "VLDB"),
        ("APTPA", "pcrw", "Di"),
        ("APTPA", "bpcrw", "Di"),
        ("APTPA", "dwpc", "Di"),
        ("AP(C,T)PA", "bscse", "Di"),
    ],
)
def test_the_instances_of_a_similarity_leave_nothing_over(hin, path, measure, target):
    _, remainder = explained(hin, hin.similar(path, measure=measure, weight="WROTE.share"), "Ann", target)
    assert remainder == set()


def test_every_method_can_be_explained():
    assert set(BREAKDOWNS) == set(METHODS)


def test_shares_by_hand_and_their_picture(hin, cli, module_graph):
    hin.similar("APCPA", weight="WROTE.share").write("x")
    answer = cli("why", "x", "ann", "Bob", "--top", "1", "--format", "json").json
    assert [(row["path"], row["share"]) for row in answer["rows"]] == [
        ("Ann - One - KDD - One - Bob", pytest.approx(0.75)),
        (None, pytest.approx(0.25)),
    ]
    drawn = {node.get("name") or node["title"] for (path,) in module_graph.run(answer["cypher"]) for node in path.nodes}
    assert drawn == {"Ann", "One", "KDD", "Bob"}


@pytest.mark.parametrize(
    ("method", "arguments", "nodes", "rest"),
    [
        ("rank", {"path": "APA"}, ["Ann"], {"restart"}),
        ("rank", {"path": "APC"}, ["Ann"], {"restart"}),
        ("rank", {"path": 'APC|P.area="DM"', "literal": True}, ["KDD"], {"restart"}),
        ("corank", {"paths": "APA", "by": "Paper.area"}, ["Ann"], {"even share of the empty fibres"}),
        ("corank", {"paths": ["APC", "APTPC"]}, ["Ann"], set()),
        ("corank", {"paths": "AP-[:CITES]->PA", "by": ["Paper", "Paper"]}, ["Ann"], {"even share of the empty fibres"}),
        ("similar", {"path": "Author"}, ["Ann", "Di"], {"longer recurrences"}),
        ("similar", {"path": "APTP", "onto": "WROTE"}, ["Ann"], set()),
        ("recommend", {"guides": ["[APA]2 P", "APTP"]}, ["Bob", "Two"], {"longer and mixed walks"}),
        ("recommend", {"guides": "APTP", "restart": 0, "trans": 0}, ["Bob"], set()),
        ("cluster", {"k": 2}, ["Ann"], set()),
        ("cluster", {"k": 2}, ["One"], set()),
    ],
)
def test_shares_add_up_to_the_score(hin, method, arguments, nodes, rest):
    (_, first), *others = arguments.items()
    result = hin.cluster(**arguments) if method == "cluster" else getattr(hin, method)(first, **dict(others))
    reasons, remainder = explained(hin, result, *nodes)
    assert remainder == rest
    assert reasons.rows[0].path


def test_each_end_of_a_node_can_be_explained(hin, module_graph):
    result = hin.rank("Paper-[:CITES]->Paper")
    for end in ("source", "target"):
        reasons, _ = explained(hin, result, "Three", end=end)
        assert reasons.score == module_graph.scores(f"x_{end}")["Three"]


def test_mistakes_and_a_graph_that_has_changed(hin, cli, module_graph):
    hin.rank("APA").write("x")
    assert cli("why", "x", "Loner").refused("has no score")
    assert cli("why", "x", "Ann", "Bob").refused("single nodes")
    module_graph.run("MATCH (a:Author {name: 'Loner'}), (p:Paper {title: 'One'}) CREATE (a)-[:WROTE]->(p)")
    outcome = cli("why", "x", "Ann")
    module_graph.run("MATCH (:Author {name: 'Loner'})-[r]->() DELETE r")
    assert "the graph has changed" in outcome.err
