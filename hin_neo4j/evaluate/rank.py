"""`hin evaluate rank`."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.options import EvaluateRankOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.subjects import as_made, facts_of, find_subject, node_scores
from hin_neo4j.evaluate.truth import read_truths
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.solve import rank
from hin_neo4j.paths.elements import Place
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering, locate
from hin_neo4j.store.read.network import flattened
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.validation.metrics import correlations, top_metrics


def evaluate_rank(session: Session, options: EvaluateRankOptions) -> Evaluation:
    subject = find_subject(
        session, options.result, ("rank", "corank"), lambda path: rank(session, RankOptions(path, **options.reading()))
    )
    made, run = facts_of(subject), Run(session, "evaluate", as_made(options, subject))

    def read(reader: GraphReader) -> Any:
        truths = read_truths(reader, options, made["labels"], run.notes)
        judged = [(t, reader.matching(Place(t.label)), node_scores(reader, subject, t.label)) for t in truths]
        return judged, whole_graph(run, reader)

    judged, (nodes, graph) = run.read(read, every_weight_used=bool(options.weight))
    beside = {"pagerank": (nodes.ids, hrank([graph], symmetric=True).source), "degree": (nodes.ids, graph.sum(axis=1))}
    rows = []
    for truth, everyone, ours in judged:
        merits = truth.merits(options.truth_is)
        if len(merits) < 2 or not merits.any():
            raise UsageError(f"The truth needs two {truth.label} nodes or more, and one with a value above 0.")
        for method, (ids, scores) in {made["method"]: ours, **beside}.items():
            metrics = top_metrics(scores_at(everyone, ids, scores), scores_at(everyone, truth.ids, merits), options.top)
            agreement = correlations(scores_at(truth.ids, ids, scores), merits)
            rows.append({"method": method, "label": truth.label, "nodes": len(truth.ids), **metrics, **agreement})
        if (top := min(options.top, int(np.count_nonzero(merits)))) < options.top:
            run.notes.append(
                f"The truth has only {counted(top, f'good {truth.label} node')}, so the lists are that long."
            )
        if unknown := np.count_nonzero(~np.isin(ours[0][top_indices(ours[1], top)], truth.ids)):
            run.notes.append(
                f"The truth lacks {unknown} of the ranking's best {top} {truth.label} nodes: they are misses."
            )
    return Evaluation(f"At the top {options.top}. A lower distance is better", rows, {"top": options.top}, run.notes)


def whole_graph(run: Run, reader: GraphReader) -> tuple[Numbering, csr_array]:
    edges = [reader.edges(hop) for hop in run.weighted(reader, reader.schema.type_hops())]
    nodes = Numbering(end for read in edges for end in (read.sources, read.targets))
    return nodes, flattened(edges, nodes)


def scores_at(wanted: Ids, ids: Ids, scores: Vector) -> Vector:
    return np.append(scores, 0.0)[locate(wanted, ids)]
