"""`hin evaluate rank`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.metrics import ranking_metrics
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.subjects import facts_of, find_subject, node_scores
from hin_neo4j.evaluate.truth import TruthOptions, read_truths
from hin_neo4j.methods.rank import RankOptions, rank
from hin_neo4j.running.commands import task
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import Numbering, flattened, locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class EvaluateRankOptions(TruthOptions):
    """Judge a ranking against known merits, beside PageRank and degree on the whole graph.

    Example: hin evaluate rank 'Paper-[:CITES]->Paper' --truth Paper.citations
    """

    result: Annotated[str | object, Option("A stored result's name, or a path to rank. In Python, also a result.")]
    _: KW_ONLY
    top: Annotated[int, Option("The length of the lists that Distance, nDCG and F1 compare.", at_least=2)] = 10


@task(EvaluateRankOptions)
def evaluate_rank(session: Session, options: EvaluateRankOptions) -> Evaluation:
    subject = find_subject(
        session, options.result, ("rank", "corank"), lambda path: rank(session, RankOptions(path, **options.reading()))
    )
    made, run = facts_of(subject), Run(session, "evaluate", options)

    def read(reader: GraphReader) -> Any:
        truths = read_truths(reader, options, made["labels"], run.notes)
        return [(truth, node_scores(reader.tx, subject, truth.label)) for truth in truths], whole_graph(run, reader)

    judged, (nodes, graph) = run.read(read)
    beside = {"pagerank": hrank([graph], symmetric=True).source, "degree": graph.sum(axis=1)}
    rows = []
    for truth, ours in judged:
        if len(truth.ids) < 2:
            raise UsageError(f"The truth has fewer than two {truth.label} nodes, so there is no order to judge.")
        for method, (ids, scores) in {
            made["method"]: ours,
            **{name: (nodes.ids, s) for name, s in beside.items()},
        }.items():
            metrics = ranking_metrics(scores_at(truth.ids, ids, scores), truth.merits(), options.top)
            rows.append({"method": method, "label": truth.label, "nodes": len(truth.ids), **metrics})
    return Evaluation(f"At the top {options.top}. A lower distance is better", rows, {"top": options.top}, run.notes)


def whole_graph(run: Run, reader: GraphReader) -> tuple[Numbering, csr_array]:
    edges = [reader.edges(hop) for hop in run.weighted(reader, reader.schema.type_hops())]
    nodes = Numbering(end for read in edges for end in (read.sources, read.targets))
    return nodes, flattened(edges, nodes)


def scores_at(wanted: Ids, ids: Ids, scores: Vector, missing: float = 0.0) -> Vector:
    return np.append(scores, missing)[locate(wanted, ids)]
