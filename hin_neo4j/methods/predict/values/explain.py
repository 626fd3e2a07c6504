"""Why a property value is predicted. That takes a new fit, since the stored weights alone do not give the rounds."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, Instance, InstanceSet
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.predict.instances import heaviest_by_path, levels_along, single_column
from hin_neo4j.methods.predict.values.learn import learn_classes
from hin_neo4j.methods.predict.values.read import ClassInput, ClassTask
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.classes import UNKNOWN, PathMatrices, path_margins
from hin_neo4j.solvers.matrices import top_indices
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader

_MINOR_SHARE = 0.03  # of all that the paths say, for and against


def explain_value(run: Run, question: WhyQuery, read: Callable[[GraphReader], object], seed: int) -> Breakdown:
    """Return a node's confidence, shared out by each path's part in the margin of its class over the next.

    `read` reads the prediction's input.
    """
    (node, stored_value, stored_confidence), data = run.read(lambda reader: (_find(reader, question), read(reader)))
    assert isinstance(data, ClassInput)
    task = data.task
    row = int(task.path_graph.positions(task.kind, np.array([node.id]))[0])
    if task.classes[row] != UNKNOWN:
        raise UsageError(f"{question.node} has {data.name} of its own, so nothing is predicted for it.")

    paths = task.paths()
    fit = learn_classes(paths, task.classes, seed=seed, budget=run.budget)
    first, second = top_indices(fit.probabilities[row].astype(np.float64), 2).tolist()
    winner, runner_up = data.values[[first, second]]
    confidence = float(fit.probabilities[row, first])
    margins = path_margins(paths, fit, row, first, second).tolist()
    prior_margin = float(fit.bias[first] - fit.bias[second])
    total_margin = prior_margin + sum(margins)
    if total_margin <= 0:
        raise UsageError(f"Nothing tells {winner} from {runner_up} for {question.node}.")

    parts = [confidence * margin / total_margin for margin in margins]
    instance_sets, other_parts = _sort_parts(instances_into_class(task, paths, row, first), parts)
    other_parts = {"the prior": confidence * prior_margin / total_margin, **other_parts}
    heaviest, rest = heaviest_by_path(instance_sets, confidence, question.top)
    instances = [replace(instance, kind=f"for {winner}: {instance.kind}") for instance in heaviest]
    for name, part in other_parts.items():
        if part > 0:
            rest[name] = part
        elif part < 0:
            instances.append(Instance([[node]], part, f"for {runner_up}: {name}"))
    if stored_value not in (None, winner):  # the stored confidence is in another value
        stored_confidence = 0.0
    return Breakdown([node], confidence, stored_confidence, instances, rest)


def _find(reader: GraphReader, question: WhyQuery) -> tuple[NodeRef, object, object]:
    """Return the node, with its stored value and confidence."""
    node, value = question.find_node(reader)
    return node, value, reader.values(node.label, np.array([node.id]), question.record.layout.confidence)[0]


def instances_into_class(task: ClassTask, paths: PathMatrices, row: int, wanted_class: int) -> list[InstanceSet]:
    """Return, for each path, its instances from the node to the nodes that are known to have this class."""
    into_class = single_column((task.classes == wanted_class) * 1.0, 0, 1)
    instance_sets = []
    for matrices, hops in zip(paths, task.candidates.paths, strict=True):
        steps = task.path_graph.steps(hops)
        levels = [*levels_along(task.path_graph, steps), []]  # the class itself is no node
        path = str(task.path_graph.path(steps))
        instance_sets.append(InstanceSet([*matrices, into_class], levels, row, 0, kind=path))
    return instance_sets


def _sort_parts(
    instance_sets: Sequence[InstanceSet], parts: Sequence[float]
) -> tuple[list[InstanceSet], dict[str, float]]:
    """Return the sets whose instances can show their path's part of the confidence, and the other parts by name."""
    shown = []
    others = {"minor paths": 0.0}
    minor = _MINOR_SHARE * sum(map(abs, parts))
    for instance_set, part in zip(instance_sets, parts, strict=True):
        if abs(part) <= minor:
            others["minor paths"] += part
        elif part < 0:
            others[instance_set.kind] = part
        elif instance_set.total() > 0:
            shown.append(instance_set.worth(part))
        else:
            others[f"by predicted classes, along {instance_set.kind}"] = part
    return shown, others
