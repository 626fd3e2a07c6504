"""Predicting a property: learn its classes, give each node its likeliest, and say what was learnt."""

from shlex import quote

import numpy as np

from hin_neo4j.errors import counted
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.caching import FitKey
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.methods.predict.values.known import spelled
from hin_neo4j.methods.predict.values.learn import holdout_accuracy, learn_classes
from hin_neo4j.methods.predict.values.read import MIN_CASES, ClassInput
from hin_neo4j.paths.routes import as_path
from hin_neo4j.results.predictions import FitSummary, LearntPath, PredictedValues
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.classes import DAMPING, UNKNOWN, ClassFit, reaches_known_class
from hin_neo4j.solvers.long_lists import reaches
from hin_neo4j.solvers.matrices import Mask, top_indices
from hin_neo4j.validation.significance import HoldoutScore

_BASELINE = "the commonest class"
_RARE = 0.25  # of the share that each class would have if all were equal


def predict_values(run: Run, data: ClassInput, options: PredictOptions) -> PredictedValues:
    """Return a value and a confidence for each node that lacks the property."""
    task = data.task
    assert data.nodes is not None
    nodes = data.nodes.take(data.nodes.present)
    rows = task.path_graph.positions(task.kind, nodes.ids)

    def learn() -> tuple[ClassFit, HoldoutScore, Mask]:
        paths = task.paths()
        holdout = holdout_accuracy(paths, task.classes, seed=options.seed, budget=run.budget)
        fit = learn_classes(paths, task.classes, seed=options.seed, budget=run.budget)
        return fit, holdout, reaches_known_class(paths, fit)

    with run.solving():
        fit, holdout, is_reached = data.shared.derive(FitKey(), learn)
    prior_only = ~is_reached[rows]

    candidates = [as_path(hops) for hops in task.candidates.paths]
    weights = fit.weights.sum(axis=0)
    chosen = [path for path in top_indices(fit.shares).tolist() if weights[path] > 0]
    learnt_paths = [
        LearntPath(rank, float(fit.shares[path]), float(weights[path]), f"damping {DAMPING}", str(candidates[path]))
        for rank, path in enumerate(chosen, 1)
    ]
    known_count = int(np.count_nonzero(task.classes != UNKNOWN))
    summary = FitSummary(learnt_paths, len(candidates), known_count, holdout, _BASELINE)

    if unreached := np.count_nonzero(prior_only):
        run.notes.append(
            f"No chosen path leads from {unreached:,} of {counted(len(nodes), 'node')} to a known class, so what they "
            "get is only the prior."
        )
    best_path = candidates[chosen[0]] if chosen else None
    run.notes += fit_notes.on_holdout(holdout, _BASELINE, best_path, [task.kind])
    run.notes += notes_on_rare_class(data)
    metadata = run.metadata("learned paths", [options.subject], [])
    values = data.values[fit.predicted[rows]]
    confidences = fit.probabilities[rows].max(axis=1)
    is_sure = reaches(confidences, options.min_score)
    return PredictedValues(
        metadata, nodes.take(is_sure), values[is_sure], confidences[is_sure], summary, prior_only[is_sure]
    )


def notes_on_rare_class(data: ClassInput) -> list[str]:
    """Return a note if a class is so rare that accuracy says little about it, with the option that looks for it."""
    classes = data.task.classes
    counts = np.bincount(classes[classes != UNKNOWN])
    rare = np.flatnonzero((counts < _RARE * counts.mean()) & (counts >= MIN_CASES))
    if not len(rare):
        return []
    rarest = rare[counts[rare].argmin()]
    value = spelled(data.values[rarest])
    return [
        f"Only {counts[rarest]:,} of {counted(int(counts.sum()), 'known node')} have the value {value}, so accuracy "
        f"misleads: a model that never says it loses little. To list the nodes likeliest to have it: "
        f"--value {quote(value)}"
    ]
