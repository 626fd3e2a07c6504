"""`hin evaluate rank`: a ranking against known merits, beside PageRank and degree."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.judged import find_result, metadata_of, node_scores, with_view_of
from hin_neo4j.evaluate.options import EvaluateRankOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.truth import Truth, read_truths
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.solve import rank
from hin_neo4j.paths.elements import Place
from hin_neo4j.results.base import Result
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering, locate
from hin_neo4j.store.read.network import flattened
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.validation.metrics import correlations, top_metrics

NodeScores = tuple[Ids, Vector]


def evaluate_rank(session: Session, options: EvaluateRankOptions) -> Evaluation:
    """Return how well the ranking and each baseline agree with each truth."""

    def run_rank(path: str) -> Result:
        return rank(session, RankOptions(path, **options.reading()))

    judged = find_result(session, options.result, ("rank", "corank"), run_rank)
    metadata = metadata_of(judged)
    run = Run(session, "evaluate", with_view_of(options, judged))

    def read(reader: GraphReader) -> tuple[list[tuple[Truth, Ids, NodeScores]], tuple[Numbering, csr_array]]:
        by_truth = [
            (truth, reader.matching(Place(truth.label)), node_scores(reader, judged, truth.label))
            for truth in read_truths(reader, options, metadata["labels"], run.notes)
        ]
        return by_truth, _read_flattened_graph(run, reader)

    by_truth, (nodes, graph) = run.read(read, every_weight_used=bool(options.weight or options.half_life))
    baselines = {
        "pagerank": (nodes.ids, hrank([graph], symmetric=True).source),
        "degree": (nodes.ids, graph.sum(axis=1)),
    }
    rows: list[dict[str, Any]] = []
    for truth, all_ids, ours in by_truth:
        merits = truth.merits(options.truth_is)
        if len(merits) < 2 or not merits.any():
            raise UsageError(f"The truth needs two {truth.label} nodes or more, and one with a value above 0.")
        rows += _rows({metadata["method"]: ours, **baselines}, truth, merits, all_ids, options.top)
        run.notes += _notes(ours, truth, merits, options.top)
    return Evaluation(f"At the top {options.top}. A lower distance is better", rows, {"top": options.top}, run.notes)


def _rows(
    methods: Mapping[str, NodeScores], truth: Truth, merits: Vector, all_ids: Ids, top: int
) -> Iterator[dict[str, Any]]:
    all_merits = _scores_of(all_ids, truth.ids, merits)
    for method, (ids, scores) in methods.items():
        metrics = top_metrics(_scores_of(all_ids, ids, scores), all_merits, top)
        agreement = correlations(_scores_of(truth.ids, ids, scores), merits)
        yield {"method": method, "label": truth.label, "nodes": len(truth.ids), **metrics, **agreement}


def _notes(ranking: NodeScores, truth: Truth, merits: Vector, wanted_top: int) -> Iterator[str]:
    ids, scores = ranking
    top = min(wanted_top, int(np.count_nonzero(merits)))
    if top < wanted_top:
        yield f"The truth has only {counted(top, f'good {truth.label} node')}, so the lists are that long."
    if unknown := np.count_nonzero(~np.isin(ids[top_indices(scores, top)], truth.ids)):
        yield f"The truth lacks {unknown} of the ranking's best {top} {truth.label} nodes: they are misses."


def _read_flattened_graph(run: Run, reader: GraphReader) -> tuple[Numbering, csr_array]:
    edges = [reader.edges(hop) for hop in run.weighted(reader, reader.schema.type_hops())]
    nodes = Numbering(end for hop_edges in edges for end in (hop_edges.sources, hop_edges.targets))
    return nodes, flattened(edges, nodes)


def _scores_of(wanted: Ids, ids: Ids, scores: Vector) -> Vector:
    """Return the score of each wanted node, or 0 if `ids` lacks it."""
    return np.append(scores, 0.0)[locate(wanted, ids)]
