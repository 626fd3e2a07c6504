"""Why a link is predicted. The stored model is applied to the graph as it stands, so nothing is learnt again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, InstanceSet, groupable
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.predict.instances import heaviest_by_path, levels_along, single_column
from hin_neo4j.methods.predict.links.learn import LinkFit
from hin_neo4j.methods.predict.links.read import LinkInput, LinkTask
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.links.ease import Ease
from hin_neo4j.solvers.links.features import (
    Feature,
    RidgeFeature,
    WalkFeature,
    regressions,
    walk_forms,
)
from hin_neo4j.solvers.links.products import FactorChain, feature_values
from hin_neo4j.solvers.links.ridge import Ridge
from hin_neo4j.solvers.links.scoring import LinkModel, LinkScorer, ModelTerm
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Record
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.significance import HoldoutScore

_ALL_PATHS = 1000  # more than any model has


@dataclass(frozen=True)
class _StoredFitKey(CacheKey[LinkFit]):
    result: str


def explain_link(
    run: Run, question: WhyQuery, read: Callable[[GraphReader], object], *, is_approximate: bool
) -> Breakdown:
    """Return a link's score as the prior plus the instances of each path. `read` reads the prediction's input.

    Of an approximate result, the exact score is explained.
    """
    record = question.record

    def read_with_terms(reader: GraphReader) -> tuple[tuple[NodeRef, NodeRef, object], LinkInput, list[ModelTerm]]:
        pair = question.find_pair(reader)
        data = read(reader)
        assert isinstance(data, LinkInput)
        return pair, data, read_terms(reader, record, data.task, run.budget)

    (source, target, stored_score), data, terms = run.read(read_with_terms)
    task = data.task
    problem = task.problem(run.budget)
    model = LinkModel(record.properties["popularity_weight"], terms, record.properties.get("fallback_weight"))
    row = int(locate(np.array([source.id]), task.source_ids)[0])
    column = int(locate(np.array([target.id]), task.target_ids)[0])
    if row < 0 or column < 0:
        raise UsageError(f"One of these two nodes does not meet the conditions of {data.path}.")
    if problem.known[row, column]:
        raise UsageError(f"{data.path} joins these two already, or they are one node, so there is nothing to predict.")

    rows = np.array([row])
    scorer = LinkScorer(model, problem, rows)
    instance_sets = []
    for term, chain, values in zip(scorer.terms, scorer.chains, feature_values(scorer.chains, rows), strict=True):
        contribution = float(term.contribution(np.asarray(values[0, column])))
        if contribution > 0:
            parts = _instance_sets(task, term.feature, chain, row, column)
            total = sum(part.total() for part in parts)
            instance_sets += [part.worth(contribution * part.total() / total) for part in parts]
    prior = float((scorer.prior if instance_sets else scorer.unsupported_score)[column])
    score = prior + sum(instance_set.total() for instance_set in instance_sets)
    if not score:
        raise UsageError(f"Their score in {record.name} is 0: no chosen path joins these two nodes.")

    if is_approximate and isinstance(stored_score, float):
        approximation = LinkScorer(model, problem, rows, approximate=True).scores(rows)[0, column]
        if math.isclose(stored_score, approximation):
            stored_score = score  # so the difference is not taken for a change of the graph

    instances, rest = heaviest_by_path(instance_sets, score, question.top)
    rest["the prior, from the target's number of links"] = prior
    longest_gap = max([1, *(_gap(task, term.feature) for term in model.terms)])
    breakdown = groupable(Breakdown([source, target], score, stored_score, instances, rest, longest_gap), instance_sets)
    return replace(breakdown, middle=())  # unasked, groups would hide the paths' shares


def read_stored_fit(reader: GraphReader, record: Record, task: LinkTask, budget: Budget) -> LinkFit:
    """Return a stored model with its test, in place of one that is learnt. The record does not say from what."""

    def read() -> LinkFit:
        fields = record.properties
        terms = read_terms(reader, record, task, budget)
        model = LinkModel(fields["popularity_weight"], terms, fields.get("fallback_weight"))
        shares = [row["share"] for row in stored.path_nodes(reader.tx, record, _ALL_PATHS)]
        test = {name: fields[f"test_{name}"] for name in ("metric", "score", "baseline", "cases")}
        holdout = HoldoutScore(**test, is_significant=True)
        return LinkFit(model, shares, holdout, paths=[], link_count=0, short_of_memory=False)

    return reader.cached(_StoredFitKey(record.name), read).value


def read_terms(reader: GraphReader, record: Record, task: LinkTask, budget: Budget) -> list[ModelTerm]:
    """Return the terms of a stored model, each with the feature that its path and its form describe."""
    problem = task.problem(budget)
    features = {task.describe(feature): feature for feature in regressions(problem)}
    terms = []
    for row in stored.path_nodes(reader.tx, record, _ALL_PATHS):
        described = row["path"], row["form"]
        gone = UsageError(f"{record.name} follows {row['path']}, which the graph no longer offers. See `hin refresh`.")
        if described not in features:
            try:
                steps = task.steps_along(resolve(row["path"], reader.schema))
            except UsageError as error:
                raise gone from error
            features |= {task.describe(form): form for form in walk_forms(problem, steps)} if steps else {}
        if described not in features:
            raise gone
        terms.append(ModelTerm(features[described], row["score"], row["scale"]))
    return terms


def _instance_sets(task: LinkTask, feature: Feature, chain: FactorChain, row: int, column: int) -> list[InstanceSet]:
    """Return a feature's instances. Those of EASE are the source's targets that speak for this one."""
    path, _ = task.describe(feature)
    if isinstance(feature, RidgeFeature):
        assert isinstance(chain[-1], Ridge)
        return list(_ridge_instances(task, chain[-1], row, column, path))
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
            assert isinstance(factor, csr_array)
            factors.append(factor)
    return [InstanceSet(factors, levels, row, column, kind=path)]


def _ridge_instances(task: LinkTask, ridge: Ridge, row: int, column: int, path: str) -> Iterator[InstanceSet]:
    """Yield, for the links and for each other step, an instance through each neighbour that speaks for the pair."""
    first, *_, last = levels_along(task.path_graph, task.path_graph.steps(task.hops))
    middles = [first if ridge.of_targets else last]
    middles += [levels_along(task.path_graph, (step,))[-1] for step in ridge.steps]
    for middle, parts in zip(middles, ridge.parts(row, column), strict=True):
        if (parts > 0).any():
            factors = [csr_array((parts > 0)[None, :] * 1.0), single_column(np.maximum(parts, 0), 0, 1)]
            ends = [
                [(label, ids[[position]]) for label, ids in end] for end, position in ((first, row), (last, column))
            ]
            yield InstanceSet(factors, [ends[0], middle, ends[1]], 0, 0, kind=path)


def _gap(task: LinkTask, feature: Feature) -> int:
    """Return how many relationships the feature's instances skip between two nodes that they show."""
    if isinstance(feature, WalkFeature):
        return feature.stretch[1] - feature.stretch[0]
    return 2 * len(task.hops)
