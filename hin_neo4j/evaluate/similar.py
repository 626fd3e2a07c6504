"""`hin evaluate similar`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.options import EvaluateSimilarOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.subjects import as_made, facts_of, find_subject, pair_scores
from hin_neo4j.evaluate.truth import read_truths
from hin_neo4j.methods.similar.options import SimilarOptions
from hin_neo4j.methods.similar.solve import similar
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Indices, positions_in_runs, reduce_rows
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.validation.metrics import clustering_metrics, discount

_LISTED = 50  # targets a source, for k-means, where the run is made for the occasion
_KMEANS_STARTS = 50


def evaluate_similar(session: Session, options: EvaluateSimilarOptions) -> Evaluation:
    def make(path: str) -> Any:
        return similar(
            session, SimilarOptions(path, measure=options.measure, top=max(options.top, _LISTED), **options.reading())
        )

    subject = find_subject(session, options.result, ("similar", "recommend"), make)
    made, run = facts_of(subject), Run(session, "evaluate", as_made(options, subject))

    def read(reader: GraphReader) -> Any:
        truths = read_truths(reader, options, made["labels"], run.notes)
        return truths, _asked(reader, made), pair_scores(reader, subject)

    truths, asked, (sources, targets, scores) = run.read(read, every_weight_used=False)
    by_label, known = {truth.label: truth for truth in truths}, dict[Any, int]()
    if missing := set(made["labels"]) - by_label.keys():
        raise UsageError(f"Both ends need classes. Give a --truth for {missing.pop()} too.")
    first, last = by_label[made["labels"][0]], by_label[made["labels"][-1]]
    judged = np.isin(first.ids, np.union1d(asked, sources))
    if not (judged.any() and len(last.ids)):
        raise UsageError("No source of the result has a class.")
    source_classes, target_classes = first.classes(known)[judged], last.classes(known)
    rows, columns = locate(sources, first.ids[judged]), locate(targets, last.ids)
    order = np.lexsort((targets, -scores, rows))
    order = order[(rows[order] >= 0) & (columns[order] >= 0) & (scores[order] > 0)]
    rows, columns, scores = rows[order], columns[order], scores[order]
    if empty := len(source_classes) - len(np.unique(rows)):
        run.notes.append(f"{counted(empty, 'source')} had no target with a class. Each counts as 0.")
    class_sizes = np.bincount(target_classes, minlength=len(known)) - (first is last)
    matrix = csr_array((scores, (rows, columns)), shape=(len(source_classes), len(target_classes)))
    row = {
        "method": made["method"],
        "sources": len(source_classes),
        "ndcg": class_ndcg(rows, source_classes, target_classes[columns], class_sizes, options.top),
        "nmi": rows_nmi(matrix, source_classes, np.flatnonzero(judged) if first is last else None, options.seed),
    }
    return Evaluation(
        f"A target of its source's class is relevant; nDCG is at {options.top}", [row], {"top": options.top}, run.notes
    )


def _asked(reader: GraphReader, made: Mapping[str, Any]) -> Ids:
    """The sources that should have got a list, whether or not they did."""
    if named := made["parameters"].get("from"):
        several = named if made["command"] == "similar" else []  # those of `recommend` are one query
        return np.array([reader.finder.find(str(text), made["labels"][:1]).id for text in several], np.int64)
    return reader.matching(resolve(made["patterns"][0], reader.schema).source)


def class_ndcg(
    rows: Indices, source_classes: Indices, listed_classes: Indices, class_sizes: Indices, top: int
) -> float | None:
    """The mean over all sources. The ideal list is full of the source's class, however short the real one is."""
    ranks = positions_in_runs(rows) + 1
    hits = (source_classes[rows] == listed_classes) * (ranks <= top) * discount(ranks)
    gains, lengths = np.bincount(rows, hits, len(source_classes)), np.clip(class_sizes[source_classes], 0, top)
    ideal = np.concatenate([[0], np.cumsum(discount(np.arange(1, lengths.max() + 1)))])[lengths]
    return float(np.mean(gains[ideal > 0] / ideal[ideal > 0])) if ideal.any() else None


def rows_nmi(matrix: csr_array, classes: Indices, itself: Indices | None, seed: int) -> float:
    """Of k-means on the rows of scores. `itself` has each source's own column."""
    from sklearn.cluster import KMeans
    from sklearn.preprocessing import normalize

    if itself is not None:  # a node is not listed as its own target, and is at least as like itself as its best one is
        own = np.arange(len(classes)), itself
        matrix = matrix + csr_array((reduce_rows(np.maximum, matrix, matrix.data), own), shape=matrix.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)  # for scikit-learn
    starts = _KMEANS_STARTS if len(classes) < 2000 else 3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # fewer distinct rows than classes is a finding, not a fault
        clusters = KMeans(len(np.unique(classes)), n_init=starts, random_state=seed).fit_predict(normalize(matrix))
    return clustering_metrics(clusters, classes)["nmi"]
