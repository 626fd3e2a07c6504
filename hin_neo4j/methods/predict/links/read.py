"""Reading the links to predict, and the hops around them."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.pairs import allowed_targets, chosen_sources
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around, layer_of
from hin_neo4j.methods.predict.caching import cached_task
from hin_neo4j.methods.predict.options import LearningOptions, PredictOptions
from hin_neo4j.paths.elements import Direction
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.routes import Hops, as_path
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.layers import AGAINST, ALONG, EITHER_WAY, LayerStep, Steps
from hin_neo4j.solvers.links.features import EaseFeature, Feature, RidgeFeature, WalkFeature
from hin_neo4j.solvers.links.problem import LinkProblem, reversed_steps
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import Cached, GraphReader
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.history import read_history

_BYTES_PER_LINK = 120  # beside what was read: each damped matrix, both ways, also with links hidden


@dataclass(frozen=True)
class LinkTask:
    """The links to learn and the graph around them. It translates between those and the solver's terms."""

    hops: Hops
    path_graph: PathGraph
    eligible: Ids | None = None  # the targets that meet the path's own condition
    also_known: Hops = ()
    same_type: Hops = ()  # the hops that hold the links' own relationships, under other conditions
    eligible_sources: Ids | None = None

    @property
    def source_ids(self) -> Ids:
        """The node id of each row of the links' matrix."""
        return self.path_graph.ids(self.hops[0].source.label)

    @property
    def target_ids(self) -> Ids:
        """The node id of each column of the links' matrix."""
        return self.path_graph.ids(self.hops[-1].target.label)

    def problem(self, budget: Budget) -> LinkProblem:
        """Return the solver's problem, with the part of the budget that the graph's matrices leave."""
        graph, steps = self.path_graph.graph, self.path_graph.steps
        size = _BYTES_PER_LINK * sum(len(layer.rows) for layer in graph.layers)
        budget.require(size, "Learning from this graph")
        budget = replace(budget, held=budget.held + size)
        eligible = None if self.eligible is None else np.isin(self.target_ids, self.eligible)
        sources = None if self.eligible_sources is None else np.isin(self.source_ids, self.eligible_sources)
        return LinkProblem(
            graph, steps(self.hops), budget, eligible, steps(self.also_known), steps(self.same_type), sources
        )

    def steps_of(self, feature: WalkFeature | EaseFeature) -> Steps:
        """Return a feature's path. EASE's leads from a source over its targets and their sources to further targets."""
        if isinstance(feature, WalkFeature):
            return feature.steps
        forward = self.path_graph.steps(self.hops)
        return (*forward, *reversed_steps(forward), *forward)

    def steps_along(self, path: MetaPath) -> Steps | None:
        """Return the steps that are written as this path, or None if the graph has none.

        A node's condition may come from the hop on either side of it, so several can be. Then it is the last in order.
        """
        graph = self.path_graph
        steps = [
            LayerStep(number, way)
            for number, layer in enumerate(graph.graph.layers)
            for way in ((ALONG, AGAINST, EITHER_WAY) if layer.source == layer.target else (ALONG, AGAINST))
        ]
        by_outline = defaultdict(list)
        for step, hop in zip(steps, graph.hops(tuple(steps)), strict=True):
            by_outline[_outline(hop)].append(step)
        choices = product(*(by_outline[_outline(hop)] for hop in path.hops))
        text = str(path)
        return max((choice for choice in choices if str(graph.path(choice)) == text), default=None)

    def canonical(self, steps: Steps) -> Steps:
        """Return the steps that `why` will take this path's stored text to mean."""
        return self.steps_along(self.path_graph.path(steps)) or steps

    def describe(self, feature: Feature) -> tuple[str, str]:
        """Return a feature's path and its form, which together tell it from all others.

        Both are stored, and `why` finds the feature by them, so their wording must never change.
        """
        if isinstance(feature, RidgeFeature):
            whose = "target" if feature.of_targets else "source"
            return self._ridge_pattern(of_targets=feature.of_targets), f"ridge {feature.penalty:g} on the {whose}"
        if isinstance(feature, EaseFeature):
            form = [f"EASE {feature.penalty:g}"]
        else:
            form = [f"damping {feature.damping:g}"]
            if feature.neighbours:
                whose = "target" if feature.stretch[0] else "source"
                form.append(f"{feature.neighbours} peers a {whose}")
        if feature.half_life:
            form.append(f"half-life {feature.half_life}")
        return str(self.path_graph.path(self.steps_of(feature))), ", ".join(form)

    def _ridge_pattern(self, *, of_targets: bool) -> str:
        """Return the links' path, with a detour at one end over any neighbour to another node of that end's label."""
        links = str(as_path(self.hops))
        end = f"(:{format_name((self.hops[-1].target if of_targets else self.hops[0].source).label)})"
        return f"{links}--()--{end}" if of_targets else f"{end}--()--{links}"


@dataclass(frozen=True)
class LinkInput:
    """All that is read for a prediction of links."""

    path: MetaPath
    shared: Cached[LinkTask]
    sources: Nodes | None = None  # those to predict for, and to list; None in an evaluation or an explanation
    targets: Nodes | None = None
    is_cached: bool = False  # whether later questions get what is learnt from the task

    @property
    def task(self) -> LinkTask:
        """The links to learn, and the graph around them."""
        return self.shared.value


def read_links(run: Run, reader: GraphReader, options: LearningOptions, path: MetaPath) -> LinkInput:
    """Read the task for the links along `path` and, for a prediction, the nodes to list."""
    source_ids = reader.matching(path.source)
    target_ids = reader.matching(path.target)
    task = cached_task(reader, options, lambda: _read_task(run, reader, options, path, source_ids, target_ids))
    if not isinstance(options, PredictOptions):
        return LinkInput(path, task)

    if options.named:
        source_ids = _named_sources(reader, path, options.named, source_ids)
    elif (chosen := chosen_sources(reader, path.source.label, options)) is not None:
        source_ids = np.intersect1d(source_ids, chosen)
    if options.only:
        target_ids = np.intersect1d(target_ids, allowed_targets(reader, path.target.label, options.only))
    sources = reader.nodes(path.source.label, source_ids)
    if not (reader.lists_sources or options.named):  # only now, so that the digest is that of a run which lists all
        sources = sources.take(NO_IDS)
    targets = reader.nodes(path.target.label, target_ids)
    return LinkInput(path, task, sources, targets, reader.caches_steps)


def _read_task(
    run: Run, reader: GraphReader, options: LearningOptions, path: MetaPath, source_ids: Ids, target_ids: Ids
) -> LinkTask:
    """Read the links along `path`, and every hop of a short path between its ends."""
    schema = reader.schema
    hops = tuple(Hop(as_kind(schema, hop.source), hop.relation, as_kind(schema, hop.target)) for hop in path.hops)
    source, target = hops[0].source, hops[-1].target
    around = run.weighted(reader, list(hops_around(schema, [source.label, *(hop.target.label for hop in hops)])))
    nearby = hops_within_reach(hops, around)

    also_known = _without_condition(hops)
    dated = _read_dated(reader, hops, options.time) if options.time else None
    end_nodes = [(source.label, source_ids), (target.label, target_ids)]
    return LinkTask(
        hops,
        PathGraph.read(reader, [*hops, *also_known, *nearby], end_nodes, dated),
        eligible=target_ids if target.where else None,
        also_known=also_known,
        same_type=_of_same_type(schema, hops, nearby),
        eligible_sources=source_ids if source.where else None,
    )


def hops_within_reach(subject: Hops, hops: Sequence[Hop]) -> list[Hop]:
    """Return those of the hops that lie on a path between the subject's ends that is at most two hops longer."""
    longest = len(subject) + 2
    pairs = [(hop.source.label, hop.target.label) for hop in (*subject, *hops)]
    pairs += [(end, start) for start, end in pairs]

    def distances_from(label: str) -> dict[str, int]:
        distances = {label: 0}
        for distance in range(1, longest):
            distances |= {end: distance for start, end in pairs if start in distances and end not in distances}
        return distances

    from_source, from_target = distances_from(subject[0].source.label), distances_from(subject[-1].target.label)

    def is_on_the_way(hop: Hop) -> bool:
        return from_source.get(hop.source.label, longest) + 1 + from_target.get(hop.target.label, longest) <= longest

    return [hop for hop in hops if is_on_the_way(hop) or is_on_the_way(hop.reversed())]


def _of_same_type(schema: LiveSchema, subject: Hops, hops: Sequence[Hop]) -> Hops:
    """Return those of the hops, turned the subject's way, that may hold the very relationships of a one-hop subject."""
    if len(subject) > 1:
        return ()
    (link,) = subject
    types = {within for name in link.relation.types for within in (name, *schema.types_within(name))}
    return tuple(
        turned
        for hop in hops
        for turned in (hop, hop.reversed())
        if not types.isdisjoint(turned.relation.types)
        and (turned.source.label, turned.target.label) == (link.source.label, link.target.label)
        and link.relation.direction in (turned.relation.direction, Direction.BOTH)
    )


def _outline(hop: Hop) -> Hashable:
    """Return what tells a hop from others, but for its conditions and weights."""
    return hop.source.label, hop.relation.types, hop.relation.direction, hop.target.label


def _without_condition(hops: Hops) -> Hops:
    # What a relationship's condition leaves out, such as a film that was rated low, is no news either.
    if len(hops) > 1 or hops[0].relation.where is None:
        return ()
    return (replace(hops[0], relation=replace(hops[0].relation, where=None)),)


def _read_dated(reader: GraphReader, hops: Hops, time: str) -> dict[Hop, tuple[Edges, Vector]]:
    """Return the first hop's layer, with its edges and their order in time."""
    layer, way = layer_of(hops[0])
    first = hops[0] if way == AGAINST else layer
    history = read_history(reader, MetaPath.of(first, *hops[1:]), time, rating=None, seed=0, dated_sources=True)
    edges = history.edges.reversed() if way == AGAINST else history.edges
    return {layer: (edges, history.times)}


def _named_sources(reader: GraphReader, path: MetaPath, names: Sequence[str], allowed: Ids) -> Ids:
    ids = [reader.finder.find(name, [path.source.label]).id for name in names]
    outside = np.array(names)[~np.isin(ids, allowed)]
    if len(outside):
        raise UsageError(f"{outside[0]} does not meet the condition at the start of {path}.")
    return np.array(list(dict.fromkeys(ids)), np.int64)
