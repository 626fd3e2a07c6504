"""Why two nodes are similar: what each instance between them adds to their score."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.common.breakdown import (
    OTHER_INSTANCES,
    Breakdown,
    Instance,
    InstanceSet,
    Level,
    groupable,
    levels_of,
    top_of_sets,
)
from hin_neo4j.methods.common.pairs import pairs_matrix
from hin_neo4j.methods.common.why_query import WhyQuery, position_of
from hin_neo4j.methods.similar.options import SimilarOptions
from hin_neo4j.methods.similar.read import SimilarInput, read_for_similar
from hin_neo4j.methods.similar.solve import scorer_for, wired
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.bpcrw import biased
from hin_neo4j.solvers.bscse import layer_hops
from hin_neo4j.solvers.dwpc import damped, dwpc
from hin_neo4j.solvers.hetesim import meeting_walks
from hin_neo4j.solvers.matrices import Vector, as_hops, diagonal, reverse, top_indices
from hin_neo4j.solvers.rmss import Rmss
from hin_neo4j.support.memory import Budget

_MAX_RECURRENCES = 2  # RMSS sums over any number of them, but only so many are searched for instances


def breakdown(run: Run, options: SimilarOptions, query: WhyQuery) -> Breakdown:
    """Take the similarity of two nodes apart."""
    for_source = replace(options, from_=query.node, from_where=None, onto=None)
    (source, target, stored_score), inputs = run.read(
        lambda reader: (query.find_pair(reader), read_for_similar(run, reader, for_source))
    )
    scorer = scorer_for(inputs, run.budget)
    row = position_of(source, inputs.sources)
    column, score = query.score_pair(scorer, row, target, inputs.targets)

    if isinstance(scorer, Rmss):
        instance_sets = _rmss_instances(inputs, scorer, row, column)
        searched = sum(instance_set.total() for instance_set in instance_sets)
        instances, unlisted = top_of_sets(instance_sets, query.top, searched)
        rest = {OTHER_INSTANCES: unlisted, "longer recurrences": score - searched}
    else:
        factors, levels = _factors_and_levels(inputs, run.budget)
        if inputs.options.measure == "dwpc":
            instance_sets = [_InstancesWithoutRepeats(factors, levels, row, column)]
        else:
            instance_sets = [InstanceSet(factors, levels, row, column).worth(score)]
        instances, unlisted = top_of_sets(instance_sets, query.top, score)
        rest = {OTHER_INSTANCES: unlisted}
    return groupable(Breakdown([source, target], score, stored_score, instances, rest), instance_sets)


def _factors_and_levels(inputs: SimilarInput, budget: Budget) -> tuple[list[csr_array], list[Level]]:
    """Return the matrices whose product is the measure, up to a divisor that depends on the two ends alone."""
    options = inputs.options
    if options.measure == "bscse":
        hops, levels = _structure_hops(inputs, budget)
    else:
        hops = as_hops(inputs.network.matrices(inputs.path))
        levels = levels_of(inputs.network, inputs.path.places)

    if options.measure == "pathsim":
        return hops, levels
    if options.measure == "dwpc":
        return damped(hops, options.damping or 0), levels
    if options.measure == "hetesim":
        left, middle, right = meeting_walks(hops)
        if middle:  # on a path of odd length the walks meet within a hop, where there is no node to show
            middle = [left.pop() @ middle[0] @ right.pop()]
        return [*left, *middle, *reverse(right)], levels
    return biased(hops, 1 if options.alpha is None else options.alpha), levels


def _structure_hops(inputs: SimilarInput, budget: Budget) -> tuple[list[csr_array], list[Level]]:
    """Return a meta-structure's hops from layer to layer, in which an index stands for a tuple of nodes."""
    nodes = inputs.network.nodes
    hops, layers = layer_hops(wired(inputs.path, inputs.network), budget)
    levels: list[Level] = []
    for places, positions_by_place in zip(inputs.path.layers, layers, strict=True):
        members = zip(places, positions_by_place, strict=True)
        levels.append([(place.label, nodes[place.label].ids[positions]) for place, positions in members])
    return hops, levels


class _InstancesWithoutRepeats(InstanceSet):
    """The instances that DWPC counts: those that use no node twice."""

    def heaviest(self, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None) -> list[Instance]:
        def repeats_no_node(indices: tuple[int, ...]) -> bool:
            return len({layer[0].id for layer in self.layers(indices)}) == len(indices)

        return super().heaviest(k, repeats_no_node)

    def through(self, place: int, k: int) -> Vector:
        """Return what the instances through each node contribute, or 0 for a node that cannot be among the k best.

        All walks through a node, with or without repeats, give an upper bound that is cheap to compute.
        """
        bounds = super().through(place, k)
        exact = np.zeros_like(bounds)
        for node in top_indices(bounds)[: np.count_nonzero(bounds)].tolist():
            if np.count_nonzero(exact >= bounds[node]) >= k:
                break
            exact[node] = self._through_node(place, node)
        return exact

    def _through_node(self, place: int, node: int) -> float:
        hops = list(self.factors)
        only_this_node = np.zeros(hops[place].shape[0])
        only_this_node[node] = 1
        hops[place] = csr_array(diagonal(only_this_node) @ hops[place])
        members = [level[0] for level in self.levels]
        # The factors are damped already.
        scorer = dwpc(hops, [label for label, _ in members], damping=0, ids=dict(members))
        pair = pairs_matrix(np.array([self.start]), np.array([self.end]), scorer.shape)
        return float(scorer.top(1, [self.start], only=pair).scores.sum())


def _rmss_instances(inputs: SimilarInput, scorer: Rmss, row: int, column: int) -> list[InstanceSet]:
    """Return a set for each part and number of recurrences: out to the pivot, to its child and back, and home."""
    sums, _ = scorer.sums(np.array([row]))
    divisor = sums[0, row] * scorer.divisors[column]
    log_decay = math.log(inputs.options.decay or 1)
    instance_sets = []
    for part, branch in zip(scorer.parts, inputs.tree, strict=True):
        if not part.weight:
            continue
        outward = [branch[0].source, *(hop.target for hop in branch[: len(part.outward)])]
        *before_pivot, pivot = outward
        child = branch[-1].target if len(branch) > 1 else branch[0].source
        for recurrences in range(_MAX_RECURRENCES + 1):
            factors = part.outward + part.recurrence * recurrences + part.inward
            places = outward + [child, pivot] * recurrences + before_pivot[::-1]
            log_scale = math.log(part.weight / divisor) + recurrences * log_decay
            instance_sets.append(InstanceSet(factors, levels_of(inputs.network, places), row, column, log_scale))
    return instance_sets
