"""How fast `predict` and `paths --from --to` are.

python -m benchmarks.predicting_speed [gds] [pair] [growth]
"""

import sys
import time
import tracemalloc
from dataclasses import replace
from functools import partial

from benchmarks import against_neo4j, public_files
from benchmarks.harness import PERFORMANCE, Bench, bench, fill, side_by_side, table
from benchmarks.predicting import rng
from benchmarks.public_files import Files, hop
from benchmarks.scale import RELATIONSHIPS_PER_PAPER
from hin_neo4j.load.sample import generate
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import BYTES_PER_RELATIONSHIP, GraphReader
from hin_neo4j.support.memory import Budget, format_size
from hin_neo4j.validation.splits import random_folds

TREATS = "TREATS_CtD"
# Its seconds cross-validation chooses among these models.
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

    times = side_by_side(ours, theirs, 1, warm=0)  # GDS takes minutes
    rows = [
        [name, f"{len(hidden & pairs) / len(hidden):.3f}", f"{seconds / times[0]:.2g}×"]
        for (name, pairs), seconds in zip(listed.items(), times, strict=True)
    ]
    return table((f"{len(hidden)} treatments", "recall@10", "time"), rows)


def pair(running: Bench) -> str:
    """Return the table of the time of `paths --from --to`, over that of reading its hops."""

    def read(tx: Transaction) -> None:
        reader = GraphReader(tx, Budget.of(None))
        reader.read(hops)
        reader.network()

    database = running.hin._session.database
    hops = database.read(lambda tx: GraphReader(tx, Budget.of(None)).schema.hops())
    rows = []
    for how, compound, disease in (("by bare names", "", ""), ("with their labels", "Compound.name=", "Disease.name=")):
        ours = partial(running.hin.paths, from_=f"{compound}Bupropion", to=f"{disease}nicotine dependence")
        times = side_by_side(ours, lambda: database.read(read), 7, 3)
        rows.append([f"two nodes of Hetionet, {how}", f"{times[0] / times[1]:.2g}×"])
    return table(("`paths --from --to`", "time, over that of reading its hops"), rows)


def growth() -> str:
    """Return the table of the fit's processor time and memory, on synthetic bibliographies of growing size."""
    budget = Budget.of("4G")
    rows, times = [], []
    for size in (10**4, 10**6, 10**7):
        sample = generate(int(size / RELATIONSHIPS_PER_PAPER))
        sizes = {label: len(next(iter(properties.values()))) for label, properties in sample.nodes.items()}
        files = Files({hop(*names): Edges(*ends) for names, ends in sample.links.items()}, sizes)
        tracemalloc.start()
        task = files.link_task(files.named("WROTE"), files.named("PUBLISHED_IN"))
        started = time.process_time()
        problem = task.problem(replace(budget, held=BYTES_PER_RELATIONSHIP * size))
        learn_links(problem)
        times.append(time.process_time() - started)
        peak = format_size(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        if len(times) > 1:  # the first only warms up
            rows.append([f"{size:,}", f"{times[-1] / times[1]:.3g}×", peak])
            print(rows[-1], times[-1], flush=True)
    return table(("relationships", "processor time", f"peak memory, of {format_size(budget.limit)}"), rows)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["pair", "gds", "growth"]
    if on_hetionet := [part for part in (pair, gds) if part.__name__ in parts]:
        with bench(**against_neo4j.server_options()) as opened:
            opened.load("hetionet")
            for part in on_hetionet:
                fill(PERFORMANCE, f"predicting {part.__name__}", part(opened))
    if "growth" in parts:
        fill(PERFORMANCE, "predicting growth", growth())
