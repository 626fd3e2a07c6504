"""`hin evaluate similar`: a similarity against known classes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.judged import find_result, metadata_of, pair_scores, with_view_of
from hin_neo4j.evaluate.options import EvaluateSimilarOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.truth import Truth, read_truths
from hin_neo4j.methods.similar.options import SimilarOptions
from hin_neo4j.methods.similar.solve import similar
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.results.base import Result
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Indices, Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.validation.metrics import class_ndcg, rows_nmi

_LISTED = 50  # targets a source, for k-means, where the run is made for the occasion


def evaluate_similar(session: Session, options: EvaluateSimilarOptions) -> Evaluation:
    """Return the nDCG of the result's lists, and the NMI of k-means on its rows of scores."""

    def run_similar(path: str) -> Result:
        top = max(options.top, _LISTED)
        return similar(session, SimilarOptions(path, measure=options.measure, top=top, **options.reading()))

    judged = find_result(session, options.result, ("similar", "recommend"), run_similar)
    metadata = metadata_of(judged)
    labels = metadata["labels"]
    run = Run(session, "evaluate", with_view_of(options, judged))

    def read(reader: GraphReader) -> tuple[list[Truth], Ids, tuple[Ids, Ids, Vector]]:
        truths = read_truths(reader, options, labels, run.notes)
        return truths, _queried_sources(reader, metadata), pair_scores(reader, judged)

    truths, queried, (sources, targets, scores) = run.read(read, every_weight_used=False)
    by_label = {truth.label: truth for truth in truths}
    if missing := set(labels) - by_label.keys():
        raise UsageError(f"Both ends need classes. Give a --truth for {missing.pop()} too.")
    source_truth, target_truth = by_label[labels[0]], by_label[labels[-1]]
    is_judged = np.isin(source_truth.ids, np.union1d(queried, sources))
    if not (is_judged.any() and len(target_truth.ids)):
        raise UsageError("No source of the result has a class.")

    class_numbers: dict[Any, int] = {}
    source_classes = source_truth.classes(class_numbers)[is_judged]
    target_classes = target_truth.classes(class_numbers)
    rows, columns, scores = _lists(sources, targets, scores, source_truth.ids[is_judged], target_truth.ids)
    if empty := len(source_classes) - len(np.unique(rows)):
        run.notes.append(f"{counted(empty, 'source')} had no target with a class. Each counts as 0.")

    class_sizes = np.bincount(target_classes, minlength=len(class_numbers))
    own_columns = None
    if source_truth is target_truth:  # a source is not among its own targets
        class_sizes -= 1
        own_columns = np.flatnonzero(is_judged)
    matrix = csr_array((scores, (rows, columns)), shape=(len(source_classes), len(target_classes)))
    row = {
        "method": metadata["method"],
        "sources": len(source_classes),
        "ndcg": class_ndcg(rows, source_classes, target_classes[columns], class_sizes, options.top),
        "nmi": rows_nmi(matrix, source_classes, own_columns, options.seed),
    }
    title = f"A target of its source's class is relevant; nDCG is at {options.top}"
    return Evaluation(title, [row], {"top": options.top}, run.notes)


def _queried_sources(reader: GraphReader, metadata: Mapping[str, Any]) -> Ids:
    """Return the sources that should have got a list, whether or not they did."""
    named = metadata["parameters"].get("from")
    if not named:
        return reader.matching(resolve(metadata["patterns"][0], reader.schema).source)
    if metadata["command"] != "similar":  # the named nodes of `recommend` are one query
        return np.array([], np.int64)
    return np.array([reader.finder.find(str(text), metadata["labels"][:1]).id for text in named], np.int64)


def _lists(
    sources: Ids, targets: Ids, scores: Vector, row_ids: Ids, column_ids: Ids
) -> tuple[Indices, Indices, Vector]:
    """Return the row, the column and the score of the positive pairs among these nodes, by row and best first."""
    rows, columns = locate(sources, row_ids), locate(targets, column_ids)
    order = np.lexsort((targets, -scores, rows))
    order = order[(rows[order] >= 0) & (columns[order] >= 0) & (scores[order] > 0)]
    return rows[order], columns[order], scores[order]
