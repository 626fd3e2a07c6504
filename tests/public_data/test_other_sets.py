"""Each data set loads as published, and gives the values of a separate implementation."""

import csv

import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.helpers.graph import ROOT, load_example, public_data


def counts(report):
    return {row.name.split("[:")[-1].split("]")[0]: row.created for row in report.rows}


def leaders(result, label, count):
    return [(row.name, float(f"{row.score:.6g}")) for row in result.rows if row.label == label][:count]


def test_the_rmss_papers_worked_example(graph, hin):
    hin.load(ROOT / "examples" / "rmss-example.toml")
    printed = {
        "global": [
            [1, 0.08382, 0.09498, 0.38928],
            [0.08108, 1, 0.07921, 0.44385],
            [0.06249, 0.06657, 1, 0.47404],
            [0.07264, 0.09446, 0.09210, 1],
        ],
        "local": [
            [1, 0.07575, 0.10586, 0.38431],
            [0.07236, 1, 0.08792, 0.44727],
            [0.06480, 0.06950, 1, 0.46891],
            [0.06883, 0.09403, 0.09776, 1],
        ],
    }
    venues = ["AAAI", "KDD", "TKDE", "VLDB"]
    for strategy, tolerance in (("global", 1e-5), ("local", 3e-4)):  # the paper sampled the local weights
        result, matrix = hin.similar("Venue", strategy=strategy), np.eye(4)
        for row in result.rows:
            matrix[venues.index(row.source), venues.index(row.target)] = row.score
        np.testing.assert_allclose(matrix, printed[strategy], atol=tolerance)
        assert [part["dropped"] for part in result.details["parts"]] == [True, False, False]


def test_imdb(graph, hin):
    loaded = counts(load_example(hin, "imdb"))
    assert (loaded["Movie"], graph.value("MATCH (m:Movie {title: 'Avatar'}) RETURN m.year")) == (4_919, 2009)
    result = hin.corank("Actor-Movie-Director", by="Genre")
    labels = [row.label for row in result.top(None)]
    assert [labels.count(label) for label in ("Actor", "Genre", "Director")] == [6_124, 24, 2_393]
    assert leaders(result, "Actor", 2) == [("Morgan Freeman", 0.00065548), ("Robert De Niro", 0.000650683)]
    assert leaders(result, "Genre", 2) == [("Drama", 0.0419116), ("Comedy", 0.0418222)]
    assert leaders(result, "Director", 1) == [("Steven Spielberg", 0.00136187)]


def test_fao_trade(graph, hin):
    assert counts(load_example(hin, "fao-trade")) == {"Country": 183, "Product": 339, "TRADES": 16_048}
    result = hin.corank("Country-[:TRADES]->Country", by="TRADES.product", weight="TRADES.weight")
    assert leaders(result, "Country", 2) == [("Australia", 0.0623651), ("Austria", 0.0471942)]
    assert leaders(result, "TRADES.product", 2) == [("Crude_materials", 0.011018), ("Coffee_green", 0.0102304)]


def test_vispub_and_multiranks_experiments(graph, hin):
    loaded = counts(load_example(hin, "vispub"))
    assert [loaded[name] for name in ("Paper", "Author", "CITES")] == [2_752, 4_888, 9_993]
    report = hin.run(ROOT / "examples" / "multirank.toml")
    assert [row.status for row in report.rows] == ["done"] * 3
    for name in ("cited_by_topic", "works_with_by_topic", "cited_by_paper"):
        assert graph.value("MATCH (a:Author) RETURN sum(a[$name])", name=name) == pytest.approx(1)


def test_cora(graph, hin, tmp_path):
    loaded = counts(load_example(hin, "cora", skipped=tmp_path / "skipped.csv"))
    assert [loaded[name] for name in ("Paper", "Author", "Term", "CITES", "MENTIONS")] == [
        11_881,
        16_114,
        9_568,
        34_648,
        82_117,
    ]
    assert graph.value("MATCH (p:Paper) WHERE (p)<-[:WROTE]-() RETURN count(p)") == 11_767
    assert graph.value("MATCH (p)-[:CITES]->(p) RETURN count(p)") == 1_934


def test_movielens(graph, hin):
    loaded = counts(load_example(hin, "movielens"))
    assert [loaded[name] for name in ("Movie", "User", "RATED", "TAGGED")] == [9_742, 610, 100_836, 3_683]
    assert graph.value("MATCH (m:Movie {movieId: 1}) RETURN m.imdbId") == "0114709"
    rows = hin.recommend("[UMU]50 M", weight="RATED.rating", top=3).rows
    known = set(graph.run("MATCH (u:User)-[:RATED]->(m) RETURN toString(u.name), m.title"))
    assert (len(rows), {(row.source, row.target) for row in rows} & known) == (3 * 610, set())


def test_hetionet_and_dwpc_against_hetmatpy(graph, hin):
    from hetmatpy.degree_weight import dwpc
    from hetnetpy.hetnet import Graph, MetaGraph

    loaded = load_example(hin, "hetionet").rows
    assert [sum(row.created for row in loaded if row.kind == kind) for kind in ("nodes", "relationships")] == [
        47_031,
        91_182,
    ]
    kinds = {"CbG": "binds", "DaG": "associates", "CtD": "treats", "CrC": "resembles"}
    names = {"C": "Compound", "G": "Gene", "D": "Disease"}
    abbreviations = {label: letter for letter, label in names.items()} | {verb: code[1] for code, verb in kinds.items()}
    peer = Graph(
        MetaGraph.from_edge_tuples(
            [(names[c[0]], names[c[2]], verb, "both") for c, verb in kinds.items()], abbreviations
        )
    )
    for file in ("compound_edges.csv", "disease_edges.csv"):
        for source, code, target in csv.reader((public_data("hetionet") / file).read_text().splitlines()):
            if code in kinds:
                ends = [(names[letter], id) for letter, id in ((code[0], source), (code[2], target))]
                for end in [one for one in ends if one not in peer.node_dict]:
                    peer.add_node(*end)
                peer.add_edge(*ends, kinds[code], "both")
    for theirs, ours in {
        "CbGaD": "Compound-[:BINDS_CbG]-Gene-[:ASSOCIATES_DaG]-Disease",
        "CrCtD": "Compound-[:RESEMBLES_CrC]-Compound-[:TREATS_CtD]-Disease",
        "CbGbCtD": "Compound-[:BINDS_CbG]-Gene-[:BINDS_CbG]-Compound-[:TREATS_CtD]-Disease",
        "CtDtCtD": "Compound-[:TREATS_CtD]-Disease-[:TREATS_CtD]-Compound-[:TREATS_CtD]-Disease",
    }.items():
        rows, columns, expected = dwpc(
            peer, peer.metagraph.metapath_from_abbrev(theirs), damping=0.4, dense_threshold=1
        )
        table = hin.similar(ours, measure="dwpc", top=200).to_pandas()
        at = [
            table[f"{end}_key"].map({id: n for n, id in enumerate(ids)})
            for end, ids in (("source", rows), ("target", columns))
        ]
        found = csr_array((table.score, at), shape=expected.shape)
        np.testing.assert_allclose(found.toarray(), csr_array(expected).toarray(), atol=1e-12)
    clusters = hin.cluster(k=4, starts=2)
    assert ({step["pivot"] for step in clusters.sequence}, clusters.convergence.converged) == (
        {"Compound", "Disease", "Gene"},
        True,
    )
    assert len(hin.similar("Disease", from_="asthma").details["parts"]) == 11
