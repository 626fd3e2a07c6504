"""`hin evaluate predict`: hold out a fifth, learn from the rest, and compare with the baselines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.options import EvaluatePredictOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.methods.predict.links.read import LinkTask
from hin_neo4j.methods.predict.links.solve import notes_on_fit
from hin_neo4j.methods.predict.one_class.learn import CaseLearner, held_out_scores
from hin_neo4j.methods.predict.one_class.read import OneClassInput
from hin_neo4j.methods.predict.read import read_for_predict
from hin_neo4j.methods.predict.values.learn import learn_classes
from hin_neo4j.methods.predict.values.read import ClassInput, ClassTask
from hin_neo4j.methods.predict.values.solve import notes_on_rare_class
from hin_neo4j.paths.routes import as_path
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.solvers.matrices import Indices, Vector
from hin_neo4j.solvers.one_class import CASE, RESTART
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines import classifiers
from hin_neo4j.validation.baselines.links import LinkPredictor, link_baselines
from hin_neo4j.validation.link_splits import link_splits, sample_hidden_links
from hin_neo4j.validation.ranks import default_list_length, link_ranks
from hin_neo4j.validation.significance import mean_with_interval, precision_with_interval
from hin_neo4j.validation.splits import hold_out_classes

OURS = "learned paths"
_MAX_SOURCES = 2000
_HOLD_OUT = 4  # a stream of random numbers that neither learning nor tuning uses


class ClassPrediction(NamedTuple):
    """A method's name, its chosen setting in words, and the class that it gives each node."""

    name: str
    setting: str
    classes: Indices


class CaseScores(NamedTuple):
    """Holds a method's name, its chosen setting in words, and each node's score as a case."""

    name: str
    setting: str
    scores: Vector


def evaluate_predict(session: Session, options: EvaluatePredictOptions) -> Evaluation:
    """Return each method's recall of links, accuracy on property values or precision on cases, all held out."""
    run = Run(session, "evaluate predict", options)
    data = run.read(lambda reader: read_for_predict(run, reader, options))
    with run.solving():
        if isinstance(data, OneClassInput):
            return _evaluate_cases(run, data, options)
        if isinstance(data, ClassInput):
            run.notes += notes_on_rare_class(data)
            return _evaluate_classes(run, data.task, options)
        return _evaluate_links(run, data.task, options)


def case_baselines(task: ClassTask, learner: CaseLearner, training: Indices, seed: int) -> Iterator[CaseScores]:
    """Yield each baseline's scores, from the cases among the `training` classes."""
    yield CaseScores("base rate", "", np.zeros(len(training)))
    best, along_best = classifiers.best_path_to_cases(learner.paths, training, seed)
    yield CaseScores("best single path", str(as_path(task.candidates.paths[best])), along_best)
    per_degree = learner.walk.per_degree((training == CASE)[:, None] * 1.0)[:, 0]
    yield CaseScores("pagerank", f"restart {RESTART}", per_degree * learner.walk.degrees)
    yield CaseScores("pagerank per degree", f"restart {RESTART}", per_degree)


def class_baselines(task: ClassTask, training: Indices, seed: int, budget: Budget) -> Iterator[ClassPrediction]:
    """Yield the predictions of our model without its rounds, and of each baseline, from the `training` classes."""
    paths = task.paths()
    without_rounds = learn_classes(paths, training, seed=seed, rounds=0, budget=budget).predicted
    yield ClassPrediction("no rounds", "", without_rounds)
    yield ClassPrediction("commonest class", "", np.full(len(training), classifiers.commonest_class(training)))
    best, voted = classifiers.best_single_path(paths, training, seed)
    yield ClassPrediction("best single path", str(as_path(task.candidates.paths[best])), voted)
    setting = f"λ = {classifiers.GNETMINE_LAMBDA}, α = {classifiers.GNETMINE_ALPHA}"
    yield ClassPrediction("gnetmine", setting, classifiers.gnetmine(task.path_graph.graph, task.kind, training))


def _evaluate_links(run: Run, task: LinkTask, options: EvaluatePredictOptions) -> Evaluation:
    problem = task.problem(run.budget)
    random = np.random.default_rng([options.seed, _HOLD_OUT])
    split = next(link_splits(problem, random))
    fit = learn_links(split.training, options.seed, task.canonical)
    sources, targets = sample_hidden_links(split, _MAX_SOURCES, random)
    if not len(sources):
        raise UsageError("Holding out a fifth removed no link to look for. Try another --seed.")
    run.notes += notes_on_fit(task, fit)

    queries = np.unique(sources)
    scorer = LinkScorer(fit.model, split.training, queries)
    methods = [LinkPredictor(OURS, counted(len(fit.model.terms), "term"), scorer.scores)]
    if not options.alone:
        methods += link_baselines(split.training, fit.paths, task.path_graph.path, options.seed)
    with progress.step("Judging"):
        ranks = link_ranks(lambda rows: (method.scores(rows) for method in methods), problem, sources, targets)

    k = options.at or default_list_length(problem)
    measured = []
    for method, hits in zip(methods, ranks <= k, strict=True):
        recall = mean_with_interval("recall", hits.astype(np.float64), sources, options.seed)
        measured.append({"method": method.name, "k": k, **recall, "setting": method.setting})
    facts = {"cases": len(sources), "sources": len(queries), "parameters": options.parameters()}
    title = f"{counted(len(sources), 'held-out link')} of {counted(len(queries), 'source')}, with 95% intervals"
    return Evaluation(title, measured, facts, run.notes)


def _evaluate_classes(run: Run, task: ClassTask, options: EvaluatePredictOptions) -> Evaluation:
    training, held_out = hold_out_classes(task.classes, np.random.default_rng([options.seed, _HOLD_OUT]))
    fit = learn_classes(task.paths(), training, seed=options.seed, budget=run.budget)
    path_count = int(fit.weights.any(axis=0).sum())
    methods = [ClassPrediction(OURS, counted(path_count, "path"), fit.predicted)]
    if not options.alone:
        methods += class_baselines(task, training, options.seed, run.budget)

    cases = np.flatnonzero(held_out)
    measured = []
    for method in methods:
        hits = method.classes[cases] == task.classes[cases]
        accuracy = mean_with_interval("accuracy", hits.astype(np.float64), cases, options.seed)
        measured.append({"method": method.name, **accuracy, "setting": method.setting})
    facts = {"cases": len(cases), "parameters": options.parameters()}
    return Evaluation(f"{counted(len(cases), 'held-out node')}, with 95% intervals", measured, facts, run.notes)


def _evaluate_cases(run: Run, data: OneClassInput, options: EvaluatePredictOptions) -> Evaluation:
    task = data.task
    learner = CaseLearner(task, options.seed, run.budget)
    settings: dict[str, str] = {}  # by method; with several hold-outs, those of the first

    def scores_of_methods(training: Indices) -> Iterator[Vector]:
        fit = learner.fit(training)
        methods = [CaseScores(OURS, counted(int(np.count_nonzero(fit.weights)), "term"), fit.scores)]
        if not options.alone:
            methods += case_baselines(task, learner, training, options.seed)
        for method in methods:
            settings.setdefault(method.name, method.setting)
            yield method.scores

    random = np.random.default_rng([options.seed, _HOLD_OUT])
    found, is_case = held_out_scores(
        scores_of_methods, task.classes, random, has_known_negatives=data.has_known_negatives
    )
    measured = []
    for (name, setting), scores in zip(settings.items(), found, strict=True):
        precision = precision_with_interval("average_precision", scores, is_case, options.seed)
        measured.append({"method": name, **precision, "setting": setting})
    case_count = int(is_case.sum())
    facts = {"cases": len(is_case), "positives": case_count, "parameters": options.parameters()}
    title = f"{counted(case_count, 'case')} among {counted(len(is_case), 'held-out node')}, with 95% intervals"
    return Evaluation(title, measured, facts, run.notes)
