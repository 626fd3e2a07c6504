"""How fast `predict` is: beside GDS's pipeline, and as a graph grows.

python -m benchmarks.predicting_speed [gds] [growth]
"""

import sys
import time

import numpy as np

from benchmarks import against_neo4j, public_files
from benchmarks.harness import PERFORMANCE, Bench, bench, fill, side_by_side, table
from benchmarks.predicting import rng
from benchmarks.shop import RELATIONSHIPS_PER_USER, as_files, generate_shop
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.link_splits import hide_pairs
from hin_neo4j.validation.splits import random_folds

TREATS = "TREATS_CtD"
# Its cross-validation chooses among these models.
PIPELINE = [
    "CALL gds.beta.pipeline.linkPrediction.create('p')",
    """CALL gds.beta.pipeline.linkPrediction.addNodeProperty('p', 'fastRP', {
         mutateProperty: 'e', embeddingDimension: 256, iterationWeights: [1.0, 1.0, 1.0], randomSeed: 0,
         contextNodeLabels: ['Gene', 'Anatomy'], contextRelationshipTypes: $others})""",
    "CALL gds.beta.pipeline.linkPrediction.addFeature('p', 'hadamard', {nodeProperties: ['e']})",
    "CALL gds.beta.pipeline.linkPrediction.addFeature('p', 'cosine', {nodeProperties: ['e']})",
    """CALL gds.beta.pipeline.linkPrediction.configureSplit('p', {
         testFraction: 0.1, trainFraction: 0.4, validationFolds: 3, negativeSamplingRatio: 5.0})""",
    "CALL gds.beta.pipeline.linkPrediction.addLogisticRegression('p', {penalty: 0.0, maxEpochs: 300})",
    "CALL gds.beta.pipeline.linkPrediction.addLogisticRegression('p', {penalty: 0.01, maxEpochs: 300})",
    "CALL gds.beta.pipeline.linkPrediction.addRandomForest('p', {numberOfDecisionTrees: 100})",
]
TRAIN = """
CALL gds.beta.pipeline.linkPrediction.train('g', {pipeline: 'p', modelName: 'm', targetRelationshipType: $type,
  sourceNodeLabel: 'Compound', targetNodeLabel: 'Disease', metrics: ['AUCPR'], randomSeed: 0, concurrency: $threads})
YIELD modelInfo RETURN modelInfo.bestParameters.methodName
"""
PREDICT = """
CALL gds.beta.pipeline.linkPrediction.predict.stream('g', {modelName: 'm', topN: 300000, concurrency: $threads})
YIELD node1, node2, probability
WITH gds.util.asNode(node1) AS a, gds.util.asNode(node2) AS b, probability ORDER BY probability DESC
WITH CASE WHEN a:Compound THEN [a.id, b.id] ELSE [b.id, a.id] END AS pair
WITH pair[0] AS compound, collect(pair[1])[..10] AS best UNWIND best AS disease RETURN compound, disease
"""


def gds(running: Bench) -> str:
    """Return the table of `predict` against GDS's link prediction pipeline.

    Both learn from the graph without the first fold of treatments, and list every compound's ten best.
    """
    graph = running.graph
    files, nodes = public_files.hetionet()
    edges = files.edges[files.named("CtD")]
    edges = edges.take(random_folds(len(edges), rng()) == 0)
    compounds, diseases = (nodes.id[nodes.kind == kind].to_numpy() for kind in ("Compound", "Disease"))
    hidden = set(zip(compounds[edges.sources], diseases[edges.targets], strict=True))
    hide = "UNWIND $pairs AS pair MATCH (:Compound {id: pair[0]})-[r]-(:Disease {id: pair[1]}) DELETE r"
    graph.run(hide, pairs=list(map(list, hidden)))
    types = [type for (type,) in graph.run("CALL db.relationshipTypes()")]
    parameters = {"type": TREATS, "others": [one for one in types if one != TREATS], "threads": thread_count()}
    listed: dict[str, set[tuple[str, str]]] = {}

    def ours() -> None:
        listed["`hin predict`"] = {(row.source_key, row.target_key) for row in running.hin.predict(TREATS).rows}

    def theirs() -> None:
        both_ways = {type: {"orientation": "UNDIRECTED"} for type in types}
        graph.run("CALL gds.graph.project('g', ['Compound', 'Disease', 'Gene', 'Anatomy'], $types)", types=both_ways)
        for statement in [*PIPELINE, TRAIN]:
            graph.run(statement, **parameters)
        listed["GDS's pipeline, with FastRP"] = set(graph.run(PREDICT, **parameters))
        for kind, name in (("model", "m"), ("pipeline", "p"), ("graph", "g")):
            graph.run(f"CALL gds.{kind}.drop('{name}')")

    ours()  # compiles the kernels
    times = side_by_side(ours, theirs, 1, warm=0)  # GDS takes minutes
    rows = [
        [name, f"{len(hidden & pairs) / len(hidden):.3f}", f"{seconds / times[0]:.2g}×"]
        for (name, pairs), seconds in zip(listed.items(), times, strict=True)
    ]
    return table((f"{len(hidden)} treatments", "recall@10", "time"), rows)


def growth() -> str:
    """Return the table of `predict --approximate` for every user of a shop, at two sizes.

    A fifth of the purchases is hidden. Its recall is held against the exact scores' on a sample of the users.
    """
    rows, times = [], []
    for size, compared in ((50_000, 0), (10**6, 5000), (10**7, 1500)):  # the first only warms up
        files = as_files(generate_shop(size // RELATIONSHIPS_PER_USER))
        whole = files.link_task(files.named("BOUGHT")).problem(Budget.of("16G"))
        bought = files.edges[files.named("BOUGHT")]
        hidden = bought.take(random_folds(len(bought), rng()) == 0)
        split = hide_pairs(whole, hidden.sources, hidden.targets)
        problem, everyone = split.training, np.arange(files.sizes["User"])

        started = time.perf_counter()
        model = learn_links(problem).model
        learnt = time.perf_counter()
        best = LinkScorer(model, problem, everyone, approximate=True).top(10, budget=problem.budget)
        times.append(time.perf_counter() - started)
        if not compared:
            continue

        sample = np.sort(rng().permutation(split.sources)[:compared])
        exact = LinkScorer(model, problem, sample).top(10, sample, budget=problem.budget)
        lists = best.take(np.isin(best.sources, sample)), exact
        hits, exact_hits = (split.hidden[pairs.sources, pairs.targets].sum() for pairs in lists)
        recall = f"{hits / exact_hits:.1%} of {exact_hits / split.hidden[sample].nnz:.3f}, for {compared:,} users"
        seconds = f"{learnt - started:.3g} s", f"{times[-1] - (learnt - started):.3g} s"
        rows.append([f"{size:,}", *seconds, f"{times[-1] / times[1]:.3g}×", recall])
        print(rows[-1], flush=True)
    return table(("relationships", "learning", "scoring", "together", "share of the exact recall@10"), rows)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gds", "growth"]
    if "gds" in parts:
        with bench(**against_neo4j.server_options()) as opened:
            opened.load("hetionet")
            fill(PERFORMANCE, "predicting gds", gds(opened))
    if "growth" in parts:
        fill(PERFORMANCE, "predicting growth", growth())
