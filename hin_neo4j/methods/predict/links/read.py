"""Reading the links to predict, and the hops of their candidate paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.pairs import allowed_targets
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around, layer_of
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.options import LearningOptions, PredictOptions
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.routes import CandidatePaths, Hops, for_links
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.layers import AGAINST, Steps
from hin_neo4j.solvers.links.features import EaseFeature, Feature, FeaturePath, candidate_features
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.network import Edges
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.history import read_history

_BYTES_PER_LINK = 120  # beside what was read: each damped matrix, both ways, also with links hidden


@dataclass(frozen=True)
class LinkTask:
    """The links to learn and their candidate paths. It translates between those and the solver's terms."""

    hops: Hops
    candidates: CandidatePaths
    path_graph: PathGraph
    eligible: Ids | None = None  # the targets that meet the path's own condition
    also_known: Hops = ()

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
        return LinkProblem(graph, steps(self.hops), budget, eligible, steps(self.also_known))

    def feature_paths(self) -> list[FeaturePath]:
        """Return the candidate paths as the solver takes them."""
        return [FeaturePath(self.path_graph.steps(hops), returns) for hops, returns in self.candidates.paths.items()]

    def features(self, problem: LinkProblem) -> list[Feature]:
        """Return the features to choose among."""
        return candidate_features(problem, self.feature_paths())

    def steps_of(self, feature: Feature) -> Steps:
        """Return a feature's path. EASE's leads from a source over its targets and their sources to further targets."""
        if not isinstance(feature, EaseFeature):
            return feature.steps
        forward = self.path_graph.steps(self.hops)
        back = [step.reversed() for step in reversed(forward)]
        return (*forward, *back, *forward)

    def describe(self, feature: Feature) -> tuple[str, str]:
        """Return a feature's path and its form, which together tell it from all others.

        Both are stored, and `why` finds the feature by them, so their wording must never change.
        """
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


@dataclass(frozen=True)
class LinkInput:
    """All that is read for a prediction of links."""

    path: MetaPath
    task: LinkTask
    sources: Nodes | None = None  # those to predict for, and to list; None in an evaluation or an explanation
    targets: Nodes | None = None


def read_links(run: Run, reader: GraphReader, options: LearningOptions, path: MetaPath) -> LinkInput:
    """Read the links along `path`, and every hop of a candidate path between its ends."""
    schema = reader.schema
    hops = tuple(Hop(as_kind(schema, hop.source), hop.relation, as_kind(schema, hop.target)) for hop in path.hops)
    source, target = hops[0].source, hops[-1].target
    sizes = hops_around(schema, [source.label, *(hop.target.label for hop in hops)])
    candidates = for_links(hops, dict(zip(run.weighted(reader, list(sizes)), sizes.values(), strict=True)))
    if not candidates.paths:
        raise UsageError(f"No other path of a few hops leads from {source.label} to {target.label}. See `hin schema`.")

    also_known = _without_condition(hops)
    dated = _read_dated(reader, hops, options.time) if options.time else None
    source_ids = reader.matching(path.source)
    target_ids = reader.matching(path.target)
    end_nodes = [(source.label, source_ids), (target.label, target_ids)]
    path_graph = PathGraph.read(reader, [*hops, *also_known, *candidates.hops], end_nodes, dated)
    task = LinkTask(hops, candidates, path_graph, target_ids if target.where else None, also_known)
    reader.notes += fit_notes.on_candidates(candidates)
    if not isinstance(options, PredictOptions):
        return LinkInput(path, task)

    if options.named:
        source_ids = _named_sources(reader, path, options.named, source_ids)
    if options.only:
        target_ids = np.intersect1d(target_ids, allowed_targets(reader, path.target.label, options.only))
    sources = reader.nodes(path.source.label, source_ids)
    targets = reader.nodes(path.target.label, target_ids)
    return LinkInput(path, task, sources, targets)


def _without_condition(hops: Hops) -> Hops:
    # What a relationship's condition leaves out, such as a film that was rated low, is no news either.
    if len(hops) > 1 or hops[0].relation.where is None:
        return ()
    return (replace(hops[0], relation=replace(hops[0].relation, where=None)),)


def _read_dated(reader: GraphReader, hops: Hops, time: str) -> dict[Hop, tuple[Edges, Vector]]:
    """Return the first hop's layer, with its edges and their order in time."""
    layer, way = layer_of(hops[0])
    first = hops[0] if way == AGAINST else layer
    history = read_history(reader, MetaPath.of(first, *hops[1:]), time, rating=None, seed=0)
    edges = history.edges.reversed() if way == AGAINST else history.edges
    return {layer: (edges, history.times)}


def _named_sources(reader: GraphReader, path: MetaPath, names: Sequence[str], allowed: Ids) -> Ids:
    ids = [reader.finder.find(name, [path.source.label]).id for name in names]
    outside = np.array(names)[~np.isin(ids, allowed)]
    if len(outside):
        raise UsageError(f"{outside[0]} does not meet the condition at the start of {path}.")
    return np.array(list(dict.fromkeys(ids)), np.int64)
