"""Why a link is predicted. The stored model is applied to the graph as it stands, so nothing is learnt again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, InstanceSet, groupable
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.predict.instances import heaviest_by_path, levels_along, single_column
from hin_neo4j.methods.predict.links.read import LinkInput, LinkTask
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.links.ease import Ease
from hin_neo4j.solvers.links.features import FactorChain, Feature, WalkFeature, feature_values
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.scoring import LinkModel, LinkScorer, ModelTerm
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Record

_ALL_PATHS = 1000  # more than any model has


def explain_link(run: Run, question: WhyQuery, read: Callable[[GraphReader], object]) -> Breakdown:
    """Return a link's score as the prior plus the instances of each path. `read` reads the prediction's input."""
    record = question.record
    (source, target, stored_score), stored_paths, data = run.read(
        lambda reader: (question.find_pair(reader), stored.relations(reader.tx, record.name, _ALL_PATHS), read(reader))
    )
    assert isinstance(data, LinkInput)
    task = data.task
    problem = task.problem(run.budget)
    model = _stored_model(record, stored_paths, task, problem)
    row = int(locate(np.array([source.id]), task.source_ids)[0])
    column = int(locate(np.array([target.id]), task.target_ids)[0])
    if row < 0 or column < 0:
        raise UsageError(f"One of these two nodes does not meet the conditions of {data.path}.")
    if problem.known[row, column]:
        raise UsageError(f"{data.path} joins these two already, or they are one node, so there is nothing to predict.")

    rows = np.array([row])
    scorer = LinkScorer(model, problem, rows)
    instance_sets = []
    for term, chain, values in zip(model.terms, scorer.chains, feature_values(scorer.chains, rows), strict=True):
        contribution = float(term.contribution(np.asarray(values[0, column])))
        if contribution > 0:
            instance_sets.append(_instance_set(task, term.feature, chain, row, column).worth(contribution))
    prior = float(scorer.prior[column])
    score = prior + sum(instance_set.total() for instance_set in instance_sets)
    if not score:
        raise UsageError(f"Their score in {record.name} is 0: no chosen path joins these two nodes.")

    instances, rest = heaviest_by_path(instance_sets, score, question.top)
    rest["the prior, from the target's number of links"] = prior
    longest_gap = max([1, *(_gap(task, term.feature) for term in model.terms)])
    parts = groupable(Breakdown([source, target], score, stored_score, instances, rest, longest_gap), instance_sets)
    return replace(parts, middle=())  # unasked, groups would hide the paths' shares


def _stored_model(
    record: Record, stored_paths: Sequence[Mapping[str, Any]], task: LinkTask, problem: LinkProblem
) -> LinkModel:
    features = {task.describe(feature): feature for feature in task.features(problem)}
    terms = []
    for row in stored_paths:
        feature = features.get((row["path"], row["form"]))
        if feature is None:
            raise UsageError(
                f"{record.name} follows {row['path']}, which the graph no longer offers. See `hin refresh`."
            )
        terms.append(ModelTerm(feature, row["score"], row["scale"]))
    return LinkModel(record.properties["popularity_weight"], terms)


def _instance_set(task: LinkTask, feature: Feature, chain: FactorChain, row: int, column: int) -> InstanceSet:
    """Return a feature's instances. Those of EASE are the source's targets that speak for this one."""
    levels = levels_along(task.path_graph, task.steps_of(feature))
    if isinstance(feature, WalkFeature):
        start, end = feature.stretch
        del levels[start + 1 : end]  # a stretch that is cut to nearest neighbours is one factor
    else:
        levels = [levels[0], levels[-1], levels[-1]]
    factors = []
    for factor in chain:
        if isinstance(factor, Ease):
            factors.append(single_column(np.maximum(factor.column(column), 0), column, factor.shape[1]))
        else:
            factors.append(factor)
    path, _ = task.describe(feature)
    return InstanceSet(factors, levels, row, column, kind=path)


def _gap(task: LinkTask, feature: Feature) -> int:
    """Return how many relationships the feature's instances skip between two nodes that they show."""
    if isinstance(feature, WalkFeature):
        return feature.stretch[1] - feature.stretch[0]
    return 2 * len(task.hops)
