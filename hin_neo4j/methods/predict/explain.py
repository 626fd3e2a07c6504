"""Why a link, or a class, is predicted: each path's share, and its heaviest instances."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, Instance, InstanceSet, Level, groupable
from hin_neo4j.methods.common.path_graph import PathGraph
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.predict.classes import ClassInput
from hin_neo4j.methods.predict.links import LinkInput, LinkTask
from hin_neo4j.methods.predict.options import LearningOptions, PredictOptions
from hin_neo4j.methods.predict.read import read_subject
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.classes import classify, leads
from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.links.ease import Ease
from hin_neo4j.solvers.links.features import Chain, Walk, pushed
from hin_neo4j.solvers.links.scoring import LinkScorer, Model, Term
from hin_neo4j.solvers.matrices import top_indices
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored

_ALL = 1000  # stored paths
_MINOR = 0.03  # of all that the paths say, for and against


def breakdown(run: Run, options: PredictOptions, question: WhyQuery) -> Breakdown:
    learning = LearningOptions(options.subject, time=options.time, seed=options.seed, **options.reading())
    if "popularity_weight" in question.record.properties:
        return _of_link(run, learning, question)
    return _of_class(run, learning, question)


def _of_link(run: Run, options: LearningOptions, question: WhyQuery) -> Breakdown:
    """By the stored model, so nothing is learnt again."""
    record = question.record
    (source, target, kept), paths, given = run.read(
        lambda r: (question.find_pair(r), stored.relations(r.tx, record.name, _ALL), read_subject(run, r, options))
    )
    assert isinstance(given, LinkInput)
    task, subject = given.task, given.task.subject(run.budget)
    offered = {task.described(feature): feature for feature in task.features(subject)}
    for path in (one["path"] for one in paths if (one["path"], one["form"]) not in offered):
        raise UsageError(f"{record.name} follows {path}, which the graph no longer offers. See `hin refresh`.")
    terms = [Term(offered[one["path"], one["form"]], one["score"], one["scale"]) for one in paths]
    ends = zip((source, target), (subject.groups[0], subject.groups[-1]), strict=True)
    row, column = (int(locate(np.array([node.id]), task.path_graph.ids(group))[0]) for node, group in ends)
    if min(row, column) < 0:
        raise UsageError(f"One of these two nodes does not meet the conditions of {given.path}.")
    if subject.known[row, column]:
        raise UsageError(f"{given.path} joins these two already, or they are one node, so there is nothing to predict.")
    scorer = LinkScorer(Model(record.properties["popularity_weight"], terms), subject, np.array([row]))
    families = [
        replace(_family(task, term, chain, row, column), kind=one["path"]).worth(part)
        for one, term, chain, values in zip(
            paths, terms, scorer.chains, pushed(scorer.chains, np.array([row])), strict=True
        )
        if (part := float(term.of(np.asarray(values[0, column])))) > 0
    ]
    prior = float(scorer.prior[column])
    if not (score := prior + sum(family.total() for family in families)):
        raise UsageError(f"Their score in {record.name} is 0: no chosen path joins these two nodes.")
    instances, rest = _by_path(families, score, question.top)
    cut = (
        walk.stretch[1] - walk.stretch[0] if isinstance(walk, Walk) else 2 * len(task.hops)
        for walk in (t.feature for t in terms)
    )
    rest["the prior, from the target's number of links"] = prior
    parts = groupable(Breakdown([source, target], score, kept, instances, rest, max([1, *cut])), families)
    return replace(parts, middle=())  # unasked, groups would hide the paths' shares


def _family(task: LinkTask, term: Term, chain: Chain, row: int, column: int) -> InstanceSet:
    """Of EASE, only the source's targets that speak for this one."""
    levels = _levels(task.path_graph, task.steps_of(term.feature))
    if isinstance(term.feature, Walk):
        start, end = term.feature.stretch
        del levels[start + 1 : end]
    else:
        levels = [levels[0], levels[-1], levels[-1]]
    factors = [
        _into(np.maximum(factor.column(column), 0), column, factor.shape[1]) if isinstance(factor, Ease) else factor
        for factor in chain
    ]
    return InstanceSet(factors, levels, row, column)


def _of_class(run: Run, options: LearningOptions, question: WhyQuery) -> Breakdown:
    """The confidence, shared out by each path's part in the class's lead over the next. That takes a new fit."""
    name = question.record.name

    def find(reader: GraphReader) -> tuple[NodeRef, object, object]:
        node, value = question.find_node(reader)
        return node, value, reader.values(node.label, np.array([node.id]), f"{name}_confidence")[0]

    (node, value, kept), given = run.read(lambda reader: (find(reader), read_subject(run, reader, options)))
    assert isinstance(given, ClassInput)
    task, paths = given.task, given.task.paths()
    row = int(task.path_graph.positions(task.kind, np.array([node.id]))[0])
    if task.classes[row] >= 0:
        raise UsageError(f"{question.node} has {given.name} of its own, so nothing is predicted for it.")
    found = classify(paths, task.classes, seed=options.seed, budget=run.budget)
    first, second = top_indices(found.chances[row].astype(np.float64), 2).tolist()
    parts = leads(paths, found, row, first, second).tolist()
    prior, score = float(found.bias[first] - found.bias[second]), float(found.chances[row, first])
    if (lead := prior + sum(parts)) <= 0:
        raise UsageError(f"Nothing tells {given.values[first]} from {given.values[second]} for {question.node}.")
    winner, runner_up = given.values[[first, second]]
    # An instance ends at another node of that class.
    ending = (task.classes == first) * 1.0
    families, others, minor = [], {"the prior": prior, "minor paths": 0.0}, _MINOR * sum(map(abs, parts))
    for hops, offered, part in zip(paths, task.offer.paths, parts, strict=True):
        steps = task.path_graph.steps(offered)
        text, levels = str(task.path_graph.path(steps)), [*_levels(task.path_graph, steps), []]
        family = InstanceSet([*hops, _into(ending, 0, 1)], levels, row, 0, kind=text)
        if abs(part) <= minor:
            others["minor paths"] += part
        elif part > 0 and family.total() > 0:
            families.append(family.worth(score * part / lead))
        else:
            others[f"by predicted classes, along {text}" if part > 0 else text] = part
    instances, rest = _by_path(families, score, question.top)
    rest |= {kind: score * part / lead for kind, part in others.items() if part > 0}
    against = [
        Instance([[node]], score * part / lead, f"for {runner_up}: {kind}") for kind, part in others.items() if part < 0
    ]
    instances = [replace(one, kind=f"for {winner}: {one.kind}") for one in instances]
    return Breakdown([node], score, kept if value in (None, winner) else 0.0, instances + against, rest)


def _levels(path_graph: PathGraph, steps: Steps) -> list[Level]:
    return [[(str(group), path_graph.ids(group))] for group in path_graph.graph.groups(steps)]


def _into(weights: np.ndarray, column: int, width: int) -> csr_array:
    rows = np.flatnonzero(weights)
    return csr_array((weights[rows], (rows, np.full(len(rows), column))), shape=(len(weights), width))


def _by_path(families: Sequence[InstanceSet], score: float, top: int) -> tuple[list[Instance], dict[str, float]]:
    """The heaviest instances, path by path, and what the others add. A path may have several families."""
    totals: dict[str, float] = defaultdict(float)
    amounts: dict[tuple[str, tuple[NodeRef, ...]], float] = defaultdict(float)
    for family in families:
        totals[family.kind] += family.total()
        for one in family.heaviest(top):
            amounts[family.kind, tuple(node for layer in one.layers for node in layer)] += one.contribution
    kinds = {path: f"{totals[path] / score:.0%} along {path}" for path in sorted(totals, key=lambda p: -totals[p])}
    # Each path shows its heaviest before any shows its second.
    turns = Counter[str]()
    ranked = []
    for (path, nodes), amount in sorted(amounts.items(), key=lambda item: -item[1]):
        ranked.append((turns[path] > 0, path, nodes, amount))
        turns[path] += 1
    shown = sorted(sorted(ranked, key=lambda one: one[0])[:top], key=lambda one: (-totals[one[1]], one[1], -one[3]))
    instances = [Instance([[node] for node in nodes], amount, kinds[path]) for _, path, nodes, amount in shown]
    return instances, {"other instances": sum(totals.values()) - sum(one.contribution for one in instances)}
