"""Hetionet loads as published, and is then modelled as other people model it.

The tests share one load. The last one remodels the graph, so it must stay last.
"""

import csv

import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.helpers.graph import in_cypher, links_of, load_example, public_data, scores_of
from tests.public_data.helpers import in_batches


@pytest.fixture(scope="module", autouse=True)
def loaded(module_graph, hin):
    return load_example(hin, "hetionet")


def hetnetpy_graph():
    """Return four of Hetionet's relations as a graph of hetnetpy, read from the files."""
    from hetnetpy.hetnet import Graph, MetaGraph

    verbs = {"CbG": "binds", "DaG": "associates", "CtD": "treats", "CrC": "resembles"}
    labels = {"C": "Compound", "G": "Gene", "D": "Disease"}
    abbreviations = {label: letter for letter, label in labels.items()} | {
        verb: code[1] for code, verb in verbs.items()
    }
    relations = [(labels[code[0]], labels[code[2]], verb, "both") for code, verb in verbs.items()]
    graph = Graph(MetaGraph.from_edge_tuples(relations, abbreviations))
    for file in ("compound_edges.csv", "disease_edges.csv"):
        for source, code, target in csv.reader((public_data("hetionet") / file).read_text().splitlines()):
            if code in verbs:
                ends = [(labels[code[0]], source), (labels[code[2]], target)]
                for end in ends:
                    if end not in graph.node_dict:
                        graph.add_node(*end)
                graph.add_edge(*ends, verbs[code], "both")
    return graph


def positions(keys, order):
    return keys.map({key: position for position, key in enumerate(order)})


def test_counts(loaded):
    assert sum(row.created for row in loaded.rows if row.kind == "nodes") == 47_031
    assert sum(row.created for row in loaded.rows if row.kind == "relationships") == 91_182


def test_dwpc_agrees_with_hetmatpy(hin):
    from hetmatpy.degree_weight import dwpc

    reference = hetnetpy_graph()
    for abbreviation, path in {
        "CbGaD": "Compound-[:BINDS_CbG]-Gene-[:ASSOCIATES_DaG]-Disease",
        "CrCtD": "Compound-[:RESEMBLES_CrC]-Compound-[:TREATS_CtD]-Disease",
        "CbGbCtD": "Compound-[:BINDS_CbG]-Gene-[:BINDS_CbG]-Compound-[:TREATS_CtD]-Disease",
        "CtDtCtD": "Compound-[:TREATS_CtD]-Disease-[:TREATS_CtD]-Compound-[:TREATS_CtD]-Disease",
    }.items():
        metapath = reference.metagraph.metapath_from_abbrev(abbreviation)
        rows, columns, expected = dwpc(reference, metapath, damping=0.4, dense_threshold=1)
        table = hin.similar(path, measure="dwpc", top=200).to_pandas()
        cells = (positions(table.source_key, rows), positions(table.target_key, columns))
        found = csr_array((table.score, cells), shape=expected.shape)
        np.testing.assert_allclose(found.toarray(), csr_array(expected).toarray(), atol=1e-12)


def test_clustering_converges_over_three_pivots(hin):
    clusters = hin.cluster(k=4, starts=2)
    assert {step["pivot"] for step in clusters.sequence} == {"Compound", "Disease", "Gene"}
    assert clusters.convergence.converged


def test_rmss_finds_the_parts_around_a_disease(hin):
    assert len(hin.similar("Disease", from_="asthma").details["parts"]) == 11


def test_as_one_label_and_one_type(module_graph, hin):
    graph = module_graph

    def answers(**view):
        relations = hin.schema(**view).relationships
        return {
            "rank": scores_of(hin.rank("Compound-[:TREATS_CtD]->Disease", **view)),
            "similar": links_of(hin.similar("(:Compound)-->(:Gene)<--(:Compound)", from_="Bupropion", **view)),
            "schema": {(row.source, row.type, row.target, row.relationships) for row in relations},
            "paths": [row.path for row in hin.paths("Compound", "Disease", top=5, **view).rows],
        }

    plain = answers()
    assert [command for command, answer in plain.items() if not answer] == []

    in_batches(graph, "MATCH (a)-[r]->(b)", "CREATE (a)-[:REL {predicate: type(r)}]->(b) DELETE r")
    for (label,) in graph.run("CALL db.labels()"):
        change = f"SET n.kind = '{label}', n:Node REMOVE n:{in_cypher(label)}"
        in_batches(graph, f"MATCH (n:{in_cypher(label)})", change)
    kinds = [note.split("--kind ")[1] for note in hin.schema().notes]
    assert kinds == ["Node.kind", "REL.predicate"]
    remodelled = answers(kind=kinds)
    assert remodelled["rank"] == pytest.approx(plain["rank"])
    assert remodelled["similar"] == plain["similar"]
    assert remodelled["schema"] == plain["schema"]
    assert remodelled["paths"] == plain["paths"]
