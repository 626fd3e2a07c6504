"""Every instance and group that `why` shows, against a plain enumeration. Its last row is a remainder, so a sum
that equals the score proves nothing."""

import math
from collections import Counter, defaultdict

import pytest

from tests.helpers.graph import scores_of

LETTERS = {"Author": "A", "Paper": "P", "Conference": "C", "Term": "T"}


@pytest.fixture(scope="module", autouse=True)
def links(module_graph):
    """By node, then by the neighbour's letter: the weights. Citations are left out of everything."""
    module_graph.with_library().run("MATCH ()-[r:CITES]->() DELETE r")
    found = defaultdict(lambda: defaultdict(dict))
    for one, other, label, weight in module_graph.run(
        "MATCH (a)-[r]-(b) RETURN coalesce(a.name, a.title), coalesce(b.name, b.title), labels(b)[0], "
        "coalesce(r.share, 1)"
    ):
        found[one][LETTERS[label]][other] = weight
    return found


def walks(links, start, letters, power=0):
    """Each walk's nodes, and its weight, with every step divided by this power of its node's degree."""
    found = {(start,): 1.0}
    for letter in letters:
        longer = {}
        for nodes, weight in found.items():
            onward = links[nodes[-1]][letter]
            for neighbour, link_weight in onward.items():
                longer[*nodes, neighbour] = weight * link_weight / sum(onward.values()) ** power
        found = longer
    return found


def to(end, found, scale=1.0):
    return {nodes: weight * scale for nodes, weight in found.items() if nodes[-1] == end}


def shown(reasons):
    found = Counter()
    for row in reasons.rows:
        if row.path:
            found[tuple(row.path.split(" - "))] += row.contribution
    return dict(found)


def through(place, expected):
    groups = Counter()
    for nodes, weight in expected.items():
        groups[nodes[place],] += weight
    return dict(groups)


def check(hin, question, expected, by, place, **options):
    """Compare all instances, the two heaviest, and their groups `by` the label that stands at `place`."""
    assert len(expected) > 1
    assert shown(hin.why(*question, top=1000, **options)) == pytest.approx(expected)
    heaviest = sorted(shown(hin.why(*question, top=2, **options)).values())
    assert heaviest == pytest.approx(sorted(expected.values())[-2:])
    assert shown(hin.why(*question, by=by, **options)) == pytest.approx(through(place, expected))


def similarity(links, measure):
    plain = walks(links, "Ann", "PTPA")
    if measure == "pathsim":
        return to("Di", plain, 2 / sum([*to("Ann", plain).values(), *to("Di", walks(links, "Di", "PTPA")).values()]))
    if measure == "dwpc":
        backwards = walks(links, "Di", "PTPA", 0.4), walks(links, "Di", "PTPA")
        return {
            nodes: weight * backwards[0][nodes[::-1]] / backwards[1][nodes[::-1]]
            for nodes, weight in to("Di", walks(links, "Ann", "PTPA", 0.4)).items()
            if len(set(nodes)) == len(nodes)
        }
    if measure == "hetesim":
        halves = [walks(links, name, "PT", 1) for name in ("Ann", "Di")]
        lengths = math.prod(math.hypot(*through(2, half).values()) for half in halves)
        pairs = ((a, b) for a in halves[0] for b in halves[1] if a[2] == b[2])
        return {(*a, *b[1::-1]): halves[0][a] * halves[1][b] / lengths for a, b in pairs}
    return to("Di", walks(links, "Ann", "PTPA", {"pcrw": 1, "bpcrw": 0.5}[measure]))


@pytest.mark.parametrize("measure", ["pathsim", "hetesim", "pcrw", "bpcrw", "dwpc"])
def test_a_similarity_along_a_path_that_was_never_stored(hin, links, module_graph, measure):
    before = module_graph.snapshot()
    check(hin, ["APTPA", "Ann", "Di"], similarity(links, measure), "Term", 2, measure=measure, weight="WROTE.share")
    assert module_graph.snapshot() == before


@pytest.mark.parametrize("named", [(), "Bob"])
def test_a_rank(hin, links, named):
    result = hin.rank("APTPA", from_=named, weight="WROTE.share")
    result.write("x")
    inflows = [to("Ann", walks(links, name, "PTPA", 1), 0.85 * score) for name, score in scores_of(result).items()]
    check(hin, ["x", "Ann"], {nodes: weight for one in inflows for nodes, weight in one.items()}, "Term", 2)
    assert hin.why("x", "Bob").rows[-1].contribution == pytest.approx(0.15 if named else 0.15 / 4)


def test_a_recommendation(hin, links):
    hin.recommend("APTP", restart=0, trans=0, weight="WROTE.share").write("x")
    check(hin, ["x", "Di", "Four"], to("Four", walks(links, "Di", "PTP", 1)), "Paper", 1)


def test_a_walk_of_the_whole_graph(hin, links):
    """No mass is stuck, so a walk of n steps brings 0.2 × 0.8ⁿ of its chance."""
    hin.recommend("APTP", restart=0.2, trans=0.8, path=0, weight="WROTE.share").write("x")
    anywhere = {name: {"*": {k: v for own in row.values() for k, v in own.items()}} for name, row in links.items()}
    expected = to("Two", walks(anywhere, "Bob", "***", 1), 0.2 * 0.8**3)
    assert expected
    assert shown(hin.why("x", "Bob", "Two", top=1000)) == pytest.approx(expected)


@pytest.mark.parametrize("restart", [0, 0.3])
def test_an_object_and_a_relation_of_a_co_ranking(hin, links, restart):
    result = hin.corank("APA", by="Paper.area", weight="WROTE.share", restart=restart)
    result.write("x")
    score, area = scores_of(result), {"One": "DM", "Two": "DM", "Three": "DB", "Four": "DB"}
    pairs = {n: w for name in ("Ann", "Bob", "Cy", "Di") for n, w in walks(links, name, "PA").items() if n[0] != n[2]}

    def share(nodes, fibre):
        return pairs[nodes] / sum(weight for other, weight in pairs.items() if fibre(other) == fibre(nodes))

    inflow = {
        n: share(n, lambda m: (m[0], area[m[1]])) * score[n[0]] * score[area[n[1]]] * (1 - restart) for n in pairs
    }
    check(hin, ["x", "Ann"], to("Ann", inflow), "Paper", 1)
    assert shown(hin.why("x", "Ann", by="Paper.area"))["DB",] == pytest.approx(inflow["Di", "Three", "Ann"])
    flows = {n: share(n, lambda m: m[::2]) * score[n[0]] * score[n[2]] for n in pairs}
    own = {nodes: flow for nodes, flow in flows.items() if area[nodes[1]] == "DM"}
    check(hin, ["x", "dm"], own, "Author", 2)
    (flow,) = (row.flow for row in result.rows if row.name == "DM")
    assert flow == pytest.approx(sum(own.values()) / sum(flows.values()))
    reasons = hin.why("x", "DM", top=1000)
    assert reasons.notes == []
    assert reasons.rows[-1].contribution == pytest.approx((1 - sum(flows.values())) / 2)


def test_a_relation_that_is_a_node_or_a_path(hin):
    for result, name in ((hin.corank("APC", by="Term"), "joins"), (hin.corank(["APC", "APTPC"]), "APTPC")):
        result.write("x")
        reasons = hin.why("x", name, top=1000)
        assert reasons.notes == []
        assert reasons.nodes == [name]
        assert reasons.score == pytest.approx(scores_of(result)[name])
        assert {row.kind for row in reasons.rows if row.path} == {name}
        assert sum(row.share for row in reasons.rows) == pytest.approx(1)


def test_a_membership_is_the_mean_of_the_pivotal_neighbours(hin, links, module_graph):
    hin.cluster(k=2, weight="WROTE.share").write("x")
    memberships, cluster = module_graph.scores("x_membership"), module_graph.scores("x")["Ann"]
    expected = {n[::-1]: w * memberships[n[1]][cluster] for n, w in walks(links, "Ann", "P", 1).items()}
    assert len(expected) == 3
    assert shown(hin.why("x", "Ann")) == pytest.approx(expected)


def test_the_table_groups_where_instances_cover_little_and_json_keeps_its_rows(cli):
    line = "why", "APTPA", "Ann", "Ann", "--top", "1"
    answer = cli(*line, "--format", "json").json
    assert answer["by"] == "Term"
    assert answer["groups"][0]["path"] == "graphs"
    assert answer["rows"][0]["kind"] == "instance"
    assert [row["share"] for row in answer["groups"]] == pytest.approx([0.9, 0.1])
    assert "by Term" in cli(*line).out
    assert cli(*line[:-2], "--format", "json").json["by"] is None


def test_mistakes(hin, cli):
    hin.rank("APA").write("ranked")
    assert cli("why", "rankd", "Ann").refused("no stored result rankd", "ranked")
    assert cli("why", "ranked", "Ann", "--measure", "pcrw").refused("--measure goes with a path")
    assert cli("why", "APA", "Ann", "--measure", "pcrw").refused("Name a second")
    assert cli("why", "APA", "Ann", "Bob", "--by", "Term").refused("Give one of Paper")
    assert cli("why", "ranked", "Ann", "--end", "relation").refused("no relations")
