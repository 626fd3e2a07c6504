"""Values that a separate plain implementation gave on the DBLP extract."""

import re
import shlex

import pytest

from tests.helpers.graph import ROOT, load_example

FALOUTSOS = "Christos Faloutsos"


@pytest.fixture(scope="module", autouse=True)
def loaded(module_graph, hin):
    return load_example(hin, "dblp")


def test_counts(loaded, module_graph):
    assert [row.created for row in loaded.rows] == [28_702, 28_569, 20, 13_575, 74_632, 28_569, 229_187]
    assert module_graph.value("MATCH (t:Term {name: 'null'}) RETURN count(t)") == 1
    assert module_graph.value("MATCH (p:Paper {id: 86268}) RETURN p.title").startswith('"GeoPlot": spatial')
    assert module_graph.value("MATCH (p:Paper) WHERE NOT (p)<-[:WROTE]-() RETURN count(p)") == 86


def spellings(end, area):
    where = f' WHERE p.area = "{area}"' if area else ""
    last = "<-[:WROTE]-(:Author)" if end == "Author" else "-[:PUBLISHED_IN]->(:Conference)"
    return [
        f"AP{end[0]}" + (f'|P.area="{area}"' if area else ""),
        f"Author-Paper-{end}" + (f'|Paper.area="{area}"' if area else ""),
        f"(:Author)-[:WROTE]->(p:Paper{where}){last}",
    ]


@pytest.mark.parametrize(
    ("end", "area", "authors", "leaders", "conferences"),
    [
        ("Author", None, 28_702, {"Philip S. Yu": 0.00115625, "Jiawei Han": 0.00100357, FALOUTSOS: 0.000889927}, {}),
        ("Author", "DM", 5_794, {"Philip S. Yu": 0.00342665, "Jiawei Han": 0.00301943, FALOUTSOS: 0.00222585}, {}),
        (
            "Conference",
            "DB",
            8_395,
            {"Surajit Chaudhuri": 0.00390301},
            {"ICDE": 0.274709, "VLDB": 0.271892, "SIGMOD Conference": 0.249964, "PODS": 0.11033},
        ),
        (
            "Conference",
            "IR",
            7_149,
            {"W. Bruce Croft": 0.00554138},
            {"SIGIR": 0.333747, "WWW": 0.261421, "CIKM": 0.249919},
        ),
    ],
)
def test_hrank_in_all_three_spellings(hin, end, area, authors, leaders, conferences):
    for path in spellings(end, area):
        rows = hin.rank(path).top(None)
        assert sum(row.label == "Author" for row in rows) == authors
        for label, expected in (("Author", leaders), ("Conference", conferences)):
            best = [(row.name, float(f"{row.score:.6g}")) for row in rows if row.label == label][: len(expected)]
            assert best == list(expected.items())


def test_the_main_job(cli, module_graph):
    assert cli("rank", 'APA|P.area="DM"', "--write", "dm_rank").code == 0
    query = "MATCH (a:Author) WHERE a.dm_rank IS NOT NULL RETURN a.name, a.dm_rank ORDER BY a.dm_rank DESC LIMIT 1"
    assert module_graph.run(query) == [("Philip S. Yu", pytest.approx(0.00342665, abs=5e-9))]


def test_literal_puts_han_eighth(hin):
    assert hin.rank('APA|P.area="DM"', literal=True).rows[7].name == "Jiawei Han"


@pytest.mark.parametrize(
    ("path", "source", "measure", "expected"),
    [
        (
            "APCPA",
            FALOUTSOS,
            "pathsim",
            {"Jiawei Han": 0.90578, "Rakesh Agrawal": 0.90086, "Hans-Peter Kriegel": 0.83914, "Jian Pei": 0.83134},
        ),
        ("APA", FALOUTSOS, "pcrw", {"Spiros Papadimitriou": 0.03177, "Jimeng Sun": 0.02305}),
        ("APCPA", FALOUTSOS, "bpcrw", {"Philip S. Yu": 3.69075, "Jiawei Han": 3.18970}),
        ("APC", FALOUTSOS, "hetesim", {"KDD": 0.06245, "VLDB": 0.04472, "SIGMOD Conference": 0.03618}),
        ("Conference", "SIGMOD Conference", "rmss", {"VLDB": 0.12720, "ICDE": 0.10831}),
    ],
)
def test_similarity_from_one_source_and_from_all(hin, path, source, measure, expected):
    for sources in (source, ()):
        table = hin.similar(path, measure=measure, from_=sources, top=len(expected)).to_pandas()
        own = table[table.source == source]
        assert list(zip(own.target, own.score.round(5), strict=True)) == list(expected.items())


def test_rmss_finds_the_four_areas(hin):
    assert hin.evaluate_similar("Conference", truth="Conference.area").rows[0].nmi == pytest.approx(1)


def test_heproji_finds_the_four_areas(hin):
    papers, conferences = hin.evaluate_cluster(k=4, truth=["Paper.area", "Conference.area"], alone=True).rows
    assert (papers.accuracy >= 0.85, conferences.accuracy >= 0.9) == (True, True)


def test_a_closed_group_does_not_lead_a_co_ranking(hin):
    result = hin.corank(["APA", 'APA|P.area="DM"'], top=3)
    best = [(row.name, float(f"{row.score:.6g}")) for row in result.rows[:3]]
    assert best == [("Philip S. Yu", 0.00204959), ("Jiawei Han", 0.00181874), (FALOUTSOS, 0.00124795)]
    assert result.convergence.iterations == 110


def test_the_flows_of_the_areas(hin):
    flows = {row.name: round(row.flow, 4) for row in hin.corank("APA", by="Paper.area").rows if row.flow}
    assert flows == {"DB": 0.4182, "DM": 0.2217, "IR": 0.1847, "AI": 0.1754}


def test_relative_rmss_finds_peers(hin):
    assert [row.target for row in hin.similar("Conference", from_="KDD", relative=True, top=3).rows] == [
        "SDM",
        "ICDM",
        "PKDD",
    ]


def test_four_conferences_explain_a_similarity(hin):
    groups = [(row.path, round(row.share, 3)) for row in hin.why("APCPA", FALOUTSOS, "Jiawei Han").groups[:4]]
    assert groups == [("KDD", 0.291), ("ICDE", 0.217), ("VLDB", 0.197), ("SIGMOD Conference", 0.186)]


def test_the_readmes_first_screen_is_real_output(cli):
    (shown,) = re.findall(r"```shell-session\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    *exact, (learning, _, best, *_, ours, popularity) = map(str.splitlines, shown.split("$ hin ")[1:])
    for command, *lines in exact:
        printed = cli(*shlex.split(command, comments=True)).out.splitlines()
        assert [line for line in printed if line in lines] == lines != [], command
    # The links that `predict` hides follow the order of the ids, which each load deals anew.
    printed = cli(*shlex.split(learning.replace("--top 2", "--top 4"), comments=True)).out
    assert best.split()[-2] in printed
    for line in (ours, popularity):
        name, recall = line.rsplit(maxsplit=1)
        assert float(re.search(rf"^{name} +([0-9.]+)$", printed, re.MULTILINE)[1]) == pytest.approx(
            float(recall), abs=0.12
        )
