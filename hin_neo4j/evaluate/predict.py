"""`hin evaluate predict`."""

from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.options import EvaluatePredictOptions
from hin_neo4j.evaluate.predict_classes import class_peers
from hin_neo4j.evaluate.predict_links import Peer, link_peers, sampled
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.methods.predict.classes import ClassInput, ClassTask
from hin_neo4j.methods.predict.links import LinkTask, notes_on_fit
from hin_neo4j.methods.predict.read import read_subject
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.classes import UNKNOWN, classify, set_aside
from hin_neo4j.solvers.links import learn_links, list_length
from hin_neo4j.solvers.links.scoring import LinkScorer, ranks
from hin_neo4j.solvers.links.subject import splits
from hin_neo4j.solvers.matrices import Indices, Mask
from hin_neo4j.support import progress
from hin_neo4j.validation.metrics import interval

OURS = "learned paths"
_MOST_SOURCES = 2000


def evaluate_predict(session: Session, options: EvaluatePredictOptions) -> Evaluation:
    run = Run(session, "evaluate predict", options)
    given = run.read(lambda reader: read_subject(run, reader, options))
    with run.solving():
        if not isinstance(given, ClassInput):
            return _of_links(run, given.task, options)
        if options.at is not None:
            raise UsageError(f"--at goes with links, and {given.name} is a property. Leave it out.")
        return _of_classes(run, given.task, options)


def _of_links(run: Run, task: LinkTask, options: EvaluatePredictOptions) -> Evaluation:
    whole, random = task.subject(run.budget), np.random.default_rng([options.seed, 4])
    split, k = next(splits(whole, random)), options.at or list_length(whole)
    learnt = learn_links(split.rest, task.features(whole), options.seed)
    sources, targets = sampled(split, _MOST_SOURCES, random)
    if not len(sources):
        raise UsageError("Holding out a fifth removed no link to look for. Try another --seed.")
    run.notes += notes_on_fit(task, learnt)
    scorer = LinkScorer(learnt.model, split.rest, np.unique(sources))
    methods = [Peer(OURS, counted(len(learnt.model.terms), "term"), scorer.scores)]
    methods += [] if options.alone else link_peers(task, split.rest, options.seed)
    with progress.step("Judging"):
        found = ranks(lambda rows: (method.scores(rows) for method in methods), whole, sources, targets) <= k
    measured = [
        {"method": method.name, "k": k} | _figures("recall", hits, sources, options) | {"setting": method.setting}
        for method, hits in zip(methods, found, strict=True)
    ]
    facts = {"cases": len(sources), "sources": len(np.unique(sources)), "parameters": options.parameters()}
    title = f"{counted(len(sources), 'held-out link')} of {counted(len(np.unique(sources)), 'source')}"
    return Evaluation(f"{title}, with 95% intervals", measured, facts, run.notes)


def _of_classes(run: Run, task: ClassTask, options: EvaluatePredictOptions) -> Evaluation:
    tested = set_aside(task.classes, np.random.default_rng([options.seed, 4]))
    rest, cases = np.where(tested, UNKNOWN, task.classes), np.flatnonzero(tested)
    found = classify(task.paths(), rest, seed=options.seed, budget=run.budget)
    methods = [(OURS, counted(int(found.weights.any(axis=0).sum()), "path"), found.chances.argmax(axis=1))]
    methods += [] if options.alone else class_peers(task, rest, options.seed, run.budget)
    measured = [
        {"method": name} | _figures("accuracy", (own == task.classes)[cases], cases, options) | {"setting": setting}
        for name, setting, own in methods
    ]
    facts = {"cases": len(cases), "parameters": options.parameters()}
    return Evaluation(f"{counted(len(cases), 'held-out node')}, with 95% intervals", measured, facts, run.notes)


def _figures(metric: str, hits: Mask, groups: Indices, options: EvaluatePredictOptions) -> dict[str, Any]:
    low, high = interval(hits.astype(np.float64), groups, options.seed)
    return {metric: float(hits.mean()), f"{metric}_low": low, f"{metric}_high": high}
