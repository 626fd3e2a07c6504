"""Predicting a property: reading its values and the paths that return to its label."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.common.pairs import allowed_targets
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.options import LearningOptions, PredictOptions
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.routes import CandidatePaths, as_path, for_classes
from hin_neo4j.results.predictions import Learning, LearntPath, PredictedValues
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.classes import DAMPING, UNKNOWN, classify, reached, try_out
from hin_neo4j.solvers.matrices import Indices, top_indices
from hin_neo4j.store.nodes.node_set import Nodes, label_values
from hin_neo4j.store.read.reader import GraphReader

FEWEST_KNOWN = 20


@dataclass(frozen=True)
class ClassTask:
    """All that learning needs."""

    kind: str
    offer: CandidatePaths
    path_graph: PathGraph
    classes: Indices  # for each node of the kind, a position among the values, or -1

    def paths(self) -> list[list[csr_array]]:
        graph = self.path_graph.graph
        return [[graph.damped(step, DAMPING) for step in self.path_graph.steps(hops)] for hops in self.offer.paths]


@dataclass(frozen=True)
class ClassInput:
    name: str
    task: ClassTask
    values: NDArray[np.object_]
    nodes: Nodes | None = None  # those to predict for; None in an evaluation


def read_classes(run: Run, reader: GraphReader, options: LearningOptions, label: str, key: str) -> ClassInput:
    schema, name = reader.schema, f"{format_name(label)}.{format_name(key)}"
    for option in ("time", "scheduler"):
        if getattr(options, option, None) is not None:
            raise UsageError(f"--{option} goes with predicting links, and {name} is a property. Leave it out.")
    known, stored = label_values(schema, label, key)
    values, numbers = _numbered(stored.tolist(), name)
    kind = as_kind(schema, Place(label)).label
    sizes = hops_around(schema, [kind])
    offer = for_classes(kind, dict(zip(run.weighted(reader, list(sizes)), sizes.values(), strict=True)))
    if not offer.paths:
        raise UsageError(f"No relationship touches a {label} node, so no path can carry {name}. See `hin schema`.")
    everyone = reader.matching(Place(label))
    path_graph = PathGraph.read(reader, offer.hops, [(kind, everyone), (kind, known)])
    classes = np.full(len(path_graph.ids(kind)), UNKNOWN)
    classes[path_graph.positions(kind, known)] = numbers
    task = ClassTask(kind, offer, path_graph, classes)
    reader.notes += fit_notes.on_offer(offer)
    if not isinstance(options, PredictOptions):
        return ClassInput(name, task, values)
    wanted = np.setdiff1d(everyone, known)
    if options.named:
        found = [reader.finder.find(text, [label]).id for text in options.named]
        for text in np.array(options.named)[np.isin(found, known)]:
            reader.notes.append(f"{text} has {name} already, so it gets no prediction.")
        wanted = np.intersect1d(wanted, found)
    elif not len(wanted):
        reader.notes.append(f"Every {label} has {name} already, so there is nothing to fill in.")
    if options.only:
        wanted = np.intersect1d(wanted, allowed_targets(reader, label, options.only))
    return ClassInput(name, task, values, reader.nodes(label, wanted))


def _numbered(stored: list[Any], name: str) -> tuple[NDArray[np.object_], Indices]:
    """The distinct values, and each node's position among them. Python's True == 1 is not Cypher's."""
    if odd := [value for value in stored if type(value) not in (str, int, float, bool) or value != value]:
        raise UsageError(
            f"{name} must hold single texts, numbers or booleans to serve as a class, but holds others on "
            f"{counted(len(odd), 'node')}, such as {odd[0]!s:.80}."
        )
    keys = [(type(value) is str, type(value) is bool, value) for value in stored]
    numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
    nodes = counted(len(stored), "node")
    if len(stored) < FEWEST_KNOWN:
        raise UsageError(f"Only {nodes} have {name}. Learning it takes at least {FEWEST_KNOWN}.")
    if len(numbers) == 1:
        raise UsageError(f"{name} has one value on all its {nodes}. Learning it takes examples of at least two.")
    if 2 * len(numbers) > len(stored):
        raise UsageError(
            f"{name} has {len(numbers):,} different values on {nodes}, so it is no class. It takes a property "
            "whose values are each shared by several nodes."
        )
    return np.fromiter((key[-1] for key in numbers), object), np.array([numbers[key] for key in keys])


def predict_classes(run: Run, given: ClassInput, options: PredictOptions) -> PredictedValues:
    task, nodes = given.task, given.nodes
    assert nodes is not None
    nodes = nodes.take(nodes.present)
    with run.solving():
        paths = task.paths()
        trial = try_out(paths, task.classes, seed=options.seed, budget=run.budget)
        found = classify(paths, task.classes, seed=options.seed, budget=run.budget)
        at = task.path_graph.positions(task.kind, nodes.ids)
        prior_only = ~reached(paths, found)[at]
    weights, offered = found.weights.sum(axis=0), list(map(as_path, task.offer.paths))
    chosen = [row for row in top_indices(found.shares).tolist() if weights[row] > 0]
    learnt = [
        LearntPath(rank, float(found.shares[row]), float(weights[row]), f"damping {DAMPING}", str(offered[row]))
        for rank, row in enumerate(chosen, 1)
    ]
    if count := np.count_nonzero(prior_only):
        run.notes.append(
            f"No chosen path leads from {count:,} of {counted(len(nodes), 'node')} to a known class, so what they "
            "get is only the prior."
        )
    baseline = "the commonest class"
    run.notes += fit_notes.on_trial(trial, baseline, offered[chosen[0]] if chosen else None, [task.kind])
    learning = Learning(learnt, len(offered), int(np.count_nonzero(task.classes >= 0)), trial, baseline)
    chances, facts = found.chances[at], run.metadata("learned paths", [options.subject], [])
    return PredictedValues(
        facts, nodes, given.values[chances.argmax(axis=1)], chances.max(axis=1), learning, prior_only
    )
