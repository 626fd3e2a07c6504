"""Each data set loads as published, and gives the values of a separate implementation."""

import numpy as np
import pytest

from tests.helpers.graph import ROOT, load_example
from tests.public_data.helpers import counts, leaders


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
        result = hin.similar("Venue", strategy=strategy)
        matrix = np.eye(4)
        for row in result.rows:
            matrix[venues.index(row.source), venues.index(row.target)] = row.score
        np.testing.assert_allclose(matrix, printed[strategy], atol=tolerance)
        assert [part["dropped"] for part in result.details["parts"]] == [True, False, False]


def test_fao_trade(graph, hin):
    assert counts(load_example(hin, "fao-trade")) == {"Country": 183, "Product": 339, "TRADES": 16_048}
    result = hin.corank("Country-[:TRADES]->Country", by="TRADES.product", weight="TRADES.weight")
    assert leaders(result, "Country", 2) == [("Australia", 0.0623651), ("Austria", 0.0471942)]
    assert leaders(result, "TRADES.product", 2) == [("Crude_materials", 0.011018), ("Coffee_green", 0.0102304)]


def test_vispub_and_multiranks_experiments(graph, hin):
    loaded = counts(load_example(hin, "vispub"))
    assert loaded.items() >= {"Paper": 2_752, "Author": 4_888, "CITES": 9_993}.items()
    report = hin.run(ROOT / "examples" / "multirank.toml")
    assert [row.status for row in report.rows] == ["done"] * 3
    for name in ("cited_by_topic", "works_with_by_topic", "cited_by_paper"):
        assert graph.value("MATCH (a:Author) RETURN sum(a[$name])", name=name) == pytest.approx(1)


def test_cora(graph, hin, tmp_path):
    loaded = counts(load_example(hin, "cora", skipped=tmp_path / "skipped.csv"))
    assert loaded.items() >= {"Paper": 11_881, "Author": 16_114, "Term": 9_568}.items()
    assert loaded.items() >= {"CITES": 34_648, "MENTIONS": 82_117}.items()
    assert graph.value("MATCH (p:Paper) WHERE (p)<-[:WROTE]-() RETURN count(p)") == 11_767
    assert graph.value("MATCH (p)-[:CITES]->(p) RETURN count(p)") == 1_934


def test_movielens(graph, hin):
    loaded = counts(load_example(hin, "movielens"))
    assert loaded.items() >= {"Movie": 9_742, "User": 610, "RATED": 100_836, "TAGGED": 3_683}.items()
    assert graph.value("MATCH (m:Movie {movieId: 1}) RETURN m.imdbId") == "0114709"
    rows = hin.recommend("[UMU]50 M", weight="RATED.rating", top=3).rows
    known = set(graph.run("MATCH (u:User)-[:RATED]->(m) RETURN toString(u.name), m.title"))
    assert len(rows) == 3 * 610
    assert {row.source for row in rows} == {user for user, _ in known}
    assert {(row.source, row.target) for row in rows} & known == set()
