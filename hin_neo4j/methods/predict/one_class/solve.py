"""Predicting one class: learn from its known cases, score the other nodes, and say what was learnt."""

import numpy as np

from hin_neo4j.errors import counted
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.caching import FitKey
from hin_neo4j.methods.predict.one_class.learn import CaseLearner, holdout_precision
from hin_neo4j.methods.predict.one_class.read import OneClassInput
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.predict.values.read import ClassTask
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.routes import as_path
from hin_neo4j.results.nodes import scored_ends
from hin_neo4j.results.predictions import FitSummary, LearntPath, PredictedCases
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.classes import DAMPING, UNKNOWN
from hin_neo4j.solvers.long_lists import reaches
from hin_neo4j.solvers.matrices import top_indices
from hin_neo4j.solvers.one_class import CaseFit
from hin_neo4j.validation.significance import HoldoutScore

BASELINE = "the base rate"
WALK_FORM = "PageRank per degree"


def predict_cases(run: Run, data: OneClassInput, options: PredictOptions) -> PredictedCases:
    """Return a score for each node that is not known to be a case or to be none."""
    task, nodes = data.task, data.nodes
    assert nodes is not None
    rows = task.path_graph.positions(task.kind, nodes.ids)

    def learn() -> tuple[CaseFit, HoldoutScore]:
        learner = CaseLearner(task, options.seed, run.budget)
        holdout = holdout_precision(learner, task.classes, options.seed, has_known_negatives=data.has_known_negatives)
        return learner.fit(task.classes), holdout

    with run.solving():
        fit, holdout = data.shared.derive(FitKey(), learn)
    scores = fit.scores[rows]

    if unreached := np.count_nonzero(~fit.is_reached[rows]):
        run.notes.append(
            f"No chosen path leads from {unreached:,} of {counted(len(nodes), 'node')} to a known case, so what they "
            "get is only the prior."
        )
    if not data.has_known_negatives:
        run.notes.append("No node is known not to be a case, so the scores order the nodes, and are no probabilities.")
    candidates = [as_path(hops) for hops in task.candidates.paths]
    best = int(fit.shares.argmax())
    best_path = candidates[best] if best < len(candidates) else None  # the last feature is PageRank
    run.notes += fit_notes.on_holdout(holdout, BASELINE, best_path, [task.kind])

    training_size = int(np.count_nonzero(task.classes != UNKNOWN))
    summary = FitSummary(_learnt_paths(task, fit), len(candidates), training_size, holdout, BASELINE)
    metadata = run.metadata("learned paths", [options.subject], [])
    return PredictedCases(metadata, scored_ends((nodes, scores * reaches(scores, options.min_score))), summary)


def walk_pattern(task: ClassTask) -> str:
    """Return what stands for PageRank where a path would: any walk between two nodes of the kind."""
    end = f"(:{format_name(task.kind)})"
    return f"{end}-[*]-{end}"


def _learnt_paths(task: ClassTask, fit: CaseFit) -> list[LearntPath]:
    described = [(f"damping {DAMPING}", str(as_path(hops))) for hops in task.candidates.paths]
    described.append((WALK_FORM, walk_pattern(task)))
    chosen = [feature for feature in top_indices(fit.shares).tolist() if fit.weights[feature] > 0]
    return [
        LearntPath(rank, float(fit.shares[feature]), float(fit.weights[feature]), *described[feature])
        for rank, feature in enumerate(chosen, 1)
    ]
