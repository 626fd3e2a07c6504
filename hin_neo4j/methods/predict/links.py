"""Predicting links: reading the candidate paths, and naming what the solver chose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from shlex import quote

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.common.pairs import allowed_targets, as_pairs
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around, layer_of
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.options import LearningOptions, PredictOptions
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.routes import CandidatePaths, Hops, for_links
from hin_neo4j.results.predictions import Learning, LearntPath, PredictedLinks
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.blocks import Runner
from hin_neo4j.solvers.layers import AGAINST, Steps
from hin_neo4j.solvers.links import Learnt, learn_links
from hin_neo4j.solvers.links.features import Feature, Regression, Route, candidates
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.solvers.links.subject import Subject
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.holdout import read_history

_BYTES_PER_LINK = 120  # beside what was read: each damped matrix, both ways, also with links hidden


@dataclass(frozen=True)
class LinkTask:
    """All that learning needs."""

    hops: Hops
    offer: CandidatePaths
    path_graph: PathGraph
    eligible: Ids | None = None  # the targets that meet the path's own condition
    also_known: Hops = ()

    def subject(self, budget: Budget) -> Subject:
        path_graph, ids = self.path_graph, self.path_graph.ids(self.hops[-1].target.label)
        size = _BYTES_PER_LINK * sum(len(layer.rows) for layer in path_graph.graph.layers)
        budget.require(size, "Learning from this graph")
        budget = replace(budget, held=budget.held + size)
        eligible = None if self.eligible is None else np.isin(ids, self.eligible)
        return Subject(
            path_graph.graph, path_graph.steps(self.hops), budget, eligible, path_graph.steps(self.also_known)
        )

    def features(self, subject: Subject) -> list[Feature]:
        routes = [Route(self.path_graph.steps(hops), returns) for hops, returns in self.offer.paths.items()]
        return candidates(subject, routes)

    def steps_of(self, feature: Feature) -> Steps:
        """EASE weighs the ways from a source, over its targets and their other sources, to further targets."""
        if not isinstance(feature, Regression):
            return feature.steps
        own = self.path_graph.steps(self.hops)
        return (*own, *(step.reversed() for step in own[::-1]), *own)

    def described(self, feature: Feature) -> tuple[str, str]:
        """Its path, and its form. Together they tell it from all others."""
        path = self.path_graph.path(self.steps_of(feature))
        if isinstance(feature, Regression):
            parts = [f"EASE {feature.penalty:g}"]
        else:
            whose = "target" if feature.stretch[0] else "source"
            parts = [f"damping {feature.damping:g}", *[f"{feature.peers} peers a {whose}"] * bool(feature.peers)]
        return str(path), ", ".join(parts + [f"half-life {feature.half_life}"] * bool(feature.half_life))


@dataclass(frozen=True)
class LinkInput:
    path: MetaPath
    task: LinkTask
    sources: Nodes | None = None  # those to predict for, and to list; None in an evaluation
    targets: Nodes | None = None


def read_links(run: Run, reader: GraphReader, options: LearningOptions, path: MetaPath) -> LinkInput:
    schema = reader.schema
    hops = tuple(Hop(as_kind(schema, hop.source), hop.relation, as_kind(schema, hop.target)) for hop in path.hops)
    source, target = hops[0].source, hops[-1].target
    sizes = hops_around(schema, [source.label, *(hop.target.label for hop in hops)])
    offer = for_links(hops, dict(zip(run.weighted(reader, list(sizes)), sizes.values(), strict=True)))
    if not offer.paths:
        raise UsageError(f"No other path of a few hops leads from {source.label} to {target.label}. See `hin schema`.")
    # What a relationship's condition leaves out, such as a film that was rated low, is no news either.
    narrowed = len(hops) == 1 and hops[0].relation.where is not None
    also_known = (replace(hops[0], relation=replace(hops[0].relation, where=None)),) if narrowed else ()
    dated = _read_dated(reader, hops, options.time) if options.time else None
    starts, ends = reader.matching(path.source), reader.matching(path.target)
    further = [(source.label, starts), (target.label, ends)]
    path_graph = PathGraph.read(reader, [*hops, *also_known, *offer.hops], further, dated)
    task = LinkTask(hops, offer, path_graph, ends if target.where else None, also_known)
    reader.notes += fit_notes.on_offer(offer)
    if not isinstance(options, PredictOptions):
        return LinkInput(path, task)
    if options.named:
        found = [reader.finder.find(text, [path.source.label]).id for text in options.named]
        for text in np.array(options.named)[~np.isin(found, starts)]:
            raise UsageError(f"{text} does not meet the condition at the start of {path}.")
        starts = np.array(list(dict.fromkeys(found)), np.int64)
    if options.only:
        ends = np.intersect1d(ends, allowed_targets(reader, path.target.label, options.only))
    return LinkInput(path, task, reader.nodes(path.source.label, starts), reader.nodes(path.target.label, ends))


def _read_dated(reader: GraphReader, hops: Hops, time: str) -> dict[Hop, tuple[Edges, Vector]]:
    """The first hop's layer, and the order of its relationships in time."""
    layer, way = layer_of(hops[0])
    history = read_history(reader, MetaPath.of(hops[0] if way == AGAINST else layer, *hops[1:]), time, None, 0)
    return {layer: (history.edges.reversed() if way == AGAINST else history.edges, history.times)}


def predict_links(run: Run, given: LinkInput, options: PredictOptions, runner: Runner) -> PredictedLinks:
    task, sources, targets = given.task, given.sources, given.targets
    assert sources is not None
    assert targets is not None
    source_ids, target_ids = (task.path_graph.ids(end.label) for end in (task.hops[0].source, task.hops[-1].target))
    with run.solving():
        subject, rows = task.subject(run.budget), locate(sources.ids, source_ids)
        learnt = learn_links(subject, task.features(subject), options.seed)
        scorer = LinkScorer(learnt.model, subject, rows)
        found = scorer.among(np.isin(target_ids, targets.ids)).top(
            options.top, rows, budget=subject.budget, runner=runner
        )
    at = locate(source_ids[found.sources], sources.ids), locate(target_ids[found.targets], targets.ids)
    prior_only = (found.scores <= scorer.prior[found.targets])[sources.present[at[0]] & targets.present[at[1]]]
    pairs = as_pairs(replace(found, sources=at[0], targets=at[1]), sources, targets, None)
    if without := len(sources) - len(np.unique(pairs.source_index[~prior_only])):
        run.notes.append(
            f"For {without:,} of {counted(len(sources), 'source')}, no chosen path supports any listed target, "
            "so what they get is only the prior, from the targets' numbers of links."
        )
    run.notes += notes_on_fit(task, learnt)
    facts = run.metadata("learned paths", [options.subject], [given.path])
    return PredictedLinks(facts, pairs, learning_of(task, learnt), prior_only)


def learning_of(task: LinkTask, learnt: Learnt) -> Learning:
    paths = [
        LearntPath(rank, share, term.weight, *task.described(term.feature)[::-1], scale=term.scale)
        for rank, (term, share) in enumerate(zip(learnt.model.terms, learnt.shares, strict=True), 1)
    ]
    return Learning(paths, len(task.offer.paths), learnt.links, learnt.trial, "popularity", learnt.model.popularity)


def notes_on_fit(task: LinkTask, learnt: Learnt) -> list[str]:
    terms, hops = learnt.model.terms, task.hops
    leading = task.path_graph.path(task.steps_of(terms[0].feature)) if terms else None
    needed = {name for hop in hops for name in (hop.source.label, hop.target.label, *hop.relation.types)}
    notes = fit_notes.on_trial(learnt.trial, "popularity", leading, needed)
    if leading and learnt.trial.is_suspect and _are_apart(leading.hops, hops):
        notes.append(f"If these links derive from that path, predict the path itself: {quote(str(leading))}")
    if learnt.short_of_memory:
        notes.append(f"To fit the memory budget, it learnt from only {counted(learnt.links, 'link')}.")
    return notes


def _are_apart(hops: Sequence[Hop], others: Sequence[Hop]) -> bool:
    return {type for hop in hops for type in hop.relation.types}.isdisjoint(t for o in others for t in o.relation.types)
