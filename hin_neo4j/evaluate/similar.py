"""`hin evaluate similar`."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate.metrics import clustering_metrics, discount
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.subjects import facts_of, find_subject, pair_scores
from hin_neo4j.evaluate.truth import TruthOptions, read_truths
from hin_neo4j.methods.similar import Measure, SimilarOptions, similar
from hin_neo4j.running.commands import task
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs, reduce_rows
from hin_neo4j.store.read.network import Numbering, locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.declared import Option

_LISTED = 50  # targets a source, for k-means, where the run is made for the occasion
_KMEANS_STARTS = 50


@dataclass(frozen=True)
class EvaluateSimilarOptions(TruthOptions):
    """Judge a similarity against known classes: by nDCG, and by the NMI of k-means on its rows.

    Example: hin evaluate similar Conference --truth Conference.area
    """

    result: Annotated[str | object, Option("A stored result's name, or a path or label. In Python, also a result.")]
    _: KW_ONLY
    measure: Annotated[Measure | None, Option("The measure for a path.")] = None
    top: Annotated[int, Option("The length of the lists that nDCG looks at.", at_least=1)] = 10
    seed: Annotated[int, Option("The seed of k-means.", at_least=0, below=2**32)] = 0


@task(EvaluateSimilarOptions)
def evaluate_similar(session: Session, options: EvaluateSimilarOptions) -> Evaluation:
    def make(path: str) -> Any:
        return similar(
            session, SimilarOptions(path, measure=options.measure, top=max(options.top, _LISTED), **options.reading())
        )

    subject, run = (
        find_subject(session, options.result, ("similar", "recommend"), make),
        Run(session, "evaluate", options),
    )
    made = facts_of(subject)

    def read(reader: GraphReader) -> Any:
        return read_truths(reader, options, made["labels"], run.notes), pair_scores(reader.tx, subject)

    truths, (sources, targets, scores) = run.read(read, every_weight_used=False)
    by_label, known = {truth.label: truth for truth in truths}, dict[Any, int]()
    if missing := set(made["labels"]) - by_label.keys():
        raise UsageError(f"Both ends need classes. Give a --truth for {missing.pop()} too.")
    first, last = by_label[made["labels"][0]], by_label[made["labels"][-1]]
    rows, columns = locate(sources, first.ids), locate(targets, last.ids)
    order = np.lexsort((targets, -scores, rows))
    order = order[(rows[order] >= 0) & (columns[order] >= 0)]
    if not len(order):
        raise UsageError("No pair of the result has a class at both ends.")
    rows, columns, scores = rows[order], columns[order], scores[order]
    source_classes, target_classes = first.classes(known), last.classes(known)
    row = {
        "method": made["method"],
        "sources": len(np.unique(rows)),
        "ndcg": _ndcg(
            rows,
            source_classes,
            target_classes[columns],
            np.bincount(target_classes, minlength=len(known)) - (first is last),
            options.top,
        ),
        "nmi": _nmi(rows, columns, scores, source_classes, first is last, options.seed),
    }
    return Evaluation(
        f"A target of its source's class is relevant; nDCG is at {options.top}", [row], {"top": options.top}, run.notes
    )


def _ndcg(
    rows: Indices, source_classes: Indices, listed_classes: Indices, class_sizes: Indices, top: int
) -> float | None:
    """The ideal list is full of the source's class, however short the real one is."""
    ranks = positions_in_runs(rows) + 1
    gains = np.bincount(rows, (source_classes[rows] == listed_classes) * (ranks <= top) * discount(ranks))
    sources = np.unique(rows)
    lengths = np.clip(class_sizes[source_classes[sources]], 0, top)
    ideal = np.concatenate([[0], np.cumsum(discount(np.arange(1, lengths.max() + 1)))])[lengths]
    return float(np.mean(gains[sources][ideal > 0] / ideal[ideal > 0])) if ideal.any() else None


def _nmi(rows: Indices, columns: Indices, scores: Vector, classes: Indices, one_label: bool, seed: int) -> float:
    from sklearn.cluster import KMeans
    from sklearn.preprocessing import normalize

    sources, targets = Numbering([rows]), Numbering([columns, rows] if one_label else [columns])
    matrix = csr_array((scores, (sources.of(rows), targets.of(columns))), shape=(len(sources), len(targets)))
    if one_label:  # a node is not listed as its own target, and is at least as like itself as its best one is
        own = np.arange(len(sources), dtype=np.int32), targets.of(sources.ids)
        matrix = matrix + csr_array((reduce_rows(np.maximum, matrix, matrix.data), own), shape=matrix.shape)
    truth = classes[sources.ids]
    starts = _KMEANS_STARTS if len(sources) < 2000 else 3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # fewer distinct rows than classes is a finding, not a fault
        clusters = KMeans(len(np.unique(truth)), n_init=starts, random_state=seed).fit_predict(normalize(matrix))
    return clustering_metrics(clusters, truth)["nmi"]
