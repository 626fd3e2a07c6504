"""Values that a separate plain implementation gave on the DBLP extract."""

import re
import shlex
from math import sqrt
from statistics import fmean

import pytest

from tests.helpers.graph import ROOT, load_example

FALOUTSOS = "Christos Faloutsos"
# The links that `predict` hides follow its seed and the order of the ids, which each load deals anew. So one run's
# recall@3 varies, and the test takes the mean of several. These are its mean and standard deviation over 32 seeds.
MEASURED_RECALL = {"these paths": (0.488, 0.033), "popularity": (0.346, 0.022)}
SEEDS = 6


@pytest.fixture(scope="module", autouse=True)
def loaded(module_graph, hin):
    return load_example(hin, "dblp")


def test_counts(loaded, module_graph):
    assert [row.created for row in loaded.rows] == [28_702, 28_569, 20, 13_575, 74_632, 28_569, 229_187]
    assert module_graph.value("MATCH (t:Term {name: 'null'}) RETURN count(t)") == 1
    assert module_graph.value("MATCH (p:Paper {id: 86268}) RETURN p.title").startswith('"GeoPlot": spatial')
    assert module_graph.value("MATCH (p:Paper) WHERE NOT (p)<-[:WROTE]-() RETURN count(p)") == 86


def spellings(end, area):
    """Return the path from Author through Paper to `end` in letters, in labels and as a Cypher pattern."""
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
        matches = table[table.source == source]
        assert list(zip(matches.target, matches.score.round(5), strict=True)) == list(expected.items())


def test_rmss_finds_the_four_areas(hin):
    assert hin.evaluate_similar("Conference", truth="Conference.area").rows[0].nmi == pytest.approx(1)


def test_heproji_finds_the_four_areas(hin):
    papers, conferences = hin.evaluate_cluster(k=4, truth=["Paper.area", "Conference.area"], alone=True).rows
    assert papers.accuracy >= 0.85
    assert conferences.accuracy >= 0.9


def test_a_closed_group_does_not_lead_a_co_ranking(hin):
    result = hin.corank(["APA", 'APA|P.area="DM"'], top=3)
    best = [(row.name, float(f"{row.score:.6g}")) for row in result.rows[:3]]
    assert best == [("Philip S. Yu", 0.00204959), ("Jiawei Han", 0.00181874), (FALOUTSOS, 0.00124795)]
    assert result.convergence.iterations == 110


def test_the_flows_of_the_areas(hin):
    flows = {row.name: round(row.flow, 4) for row in hin.corank("APA", by="Paper.area").rows if row.flow}
    assert flows == {"DB": 0.4182, "DM": 0.2217, "IR": 0.1847, "AI": 0.1754}


def test_relative_rmss_finds_the_conferences_of_the_same_field(hin):
    result = hin.similar("Conference", from_="KDD", relative=True, top=3)
    assert [row.target for row in result.rows] == ["SDM", "ICDM", "PKDD"]


def test_four_conferences_explain_a_similarity(hin):
    groups = [(row.path, round(row.share, 3)) for row in hin.why("APCPA", FALOUTSOS, "Jiawei Han").groups[:4]]
    assert groups == [("KDD", 0.291), ("ICDE", 0.217), ("VLDB", 0.197), ("SIGMOD Conference", 0.186)]


def readme_examples():
    """Return the arguments and the output lines of each command on the README's first screen, by its first word."""
    (session,) = re.findall(r"```shell-session\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    examples = {}
    for example in session.split("$ hin ")[1:]:
        command, *lines = example.splitlines()
        arguments = shlex.split(command, comments=True)
        examples[arguments[0]] = arguments, lines
    return examples


def test_the_readmes_first_screen_is_real_output(cli):
    examples = readme_examples()
    del examples["predict"]
    assert examples
    for arguments, shown in examples.values():
        assert shown, arguments
        printed = cli(*arguments).out.splitlines()
        assert [line for line in printed if line in shown] == shown, arguments


def recall_of(name, lines):
    (line,) = (line for line in lines if re.fullmatch(rf"{name} +[0-9.]+", line))
    return float(line.split()[-1])


def test_the_readmes_prediction_is_real_output(cli):
    arguments, shown = readme_examples()["predict"]
    best_target = shown[1].split()[-2]
    arguments[arguments.index("--top") + 1] = "4"  # the first few are close, and may change places
    outputs = [cli(*arguments, "--seed", seed).out.splitlines() for seed in range(SEEDS)]
    for lines in outputs:
        assert best_target in " ".join(lines)
    for name, (mean, deviation) in MEASURED_RECALL.items():
        recalls = [recall_of(name, lines) for lines in outputs]
        assert fmean(recalls) == pytest.approx(mean, abs=3.5 * deviation / sqrt(SEEDS)), name
        assert recall_of(name, shown) == pytest.approx(mean, abs=2.5 * deviation), name  # the README shows one run
