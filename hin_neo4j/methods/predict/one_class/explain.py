"""Why a node is likely to be a case. The model is fitted again, as for a property's values."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, InstanceSet, groupable
from hin_neo4j.methods.common.why_query import WhyQuery, position_of
from hin_neo4j.methods.predict.instances import heaviest_by_path, single_column
from hin_neo4j.methods.predict.one_class.learn import CaseLearner
from hin_neo4j.methods.predict.one_class.read import OneClassInput
from hin_neo4j.methods.predict.one_class.solve import walk_pattern
from hin_neo4j.methods.predict.values.explain import instances_into_class
from hin_neo4j.methods.predict.values.read import ClassTask
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.one_class import CASE, CaseWalk, sigmoid
from hin_neo4j.store.read.reader import GraphReader

_WALK_GAP = 3  # the most relationships that are drawn between a node and a case that PageRank joins it to


def explain_case(run: Run, question: WhyQuery, read: Callable[[GraphReader], object], seed: int) -> Breakdown:
    """Return a node's score as the prior plus the instances that lead to known cases.

    The prior is the score without any path. The paths share the rest by their parts of the logit. `read` reads the
    prediction's input.
    """
    (node, stored_score), data = run.read(lambda reader: (question.find_node(reader), read(reader)))
    assert isinstance(data, OneClassInput)
    task = data.task
    if position_of(node, data.known_ids) >= 0:
        raise UsageError(f"{question.node} has {data.name} of its own, so nothing is predicted for it.")
    row = int(task.path_graph.positions(task.kind, np.array([node.id]))[0])

    learner = CaseLearner(task, seed, run.budget)
    fit = learner.fit(task.classes)
    score = float(fit.scores[row])
    prior = float(sigmoid(fit.prior_logits)[row])
    logit_parts = fit.weights * fit.features[row]
    parts = (score - prior) * logit_parts / (logit_parts.sum() or 1)

    all_sets = [*instances_into_class(task, learner.paths, row, CASE), _walk_instances(task, learner.walk, row)]
    instance_sets = [one.worth(part) for one, part in zip(all_sets, parts.tolist(), strict=True) if part > 0]
    instances, rest = heaviest_by_path(instance_sets, score, question.top)
    rest["the prior, from the node's number of relationships"] = prior
    longest_gap = _WALK_GAP if parts[-1] > 0 else 1
    breakdown = groupable(Breakdown([node], score, stored_score, instances, rest, longest_gap), instance_sets)
    return replace(breakdown, middle=())  # unasked, groups would hide the paths' shares


def _walk_instances(task: ClassTask, walk: CaseWalk, row: int) -> InstanceSet:
    """Return an instance for each known case, which weighs what that case adds to the node's PageRank per degree."""
    is_node = np.arange(len(task.classes)) == row
    added = walk.per_degree(is_node[:, None] * 1.0)[:, 0]  # without directions, it is the same from either end
    to_others = csr_array(single_column(added, row, len(added)).T)
    into_cases = single_column((task.classes == CASE) * 1.0, 0, 1)
    level = [(task.kind, task.path_graph.ids(task.kind))]
    return InstanceSet([to_others, into_cases], [level, level, []], row, 0, kind=walk_pattern(task))
