"""Why two nodes are similar."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.common.breakdown import (
    Breakdown,
    Instance,
    InstanceSet,
    Level,
    groupable,
    heaviest_of,
    levels_of,
)
from hin_neo4j.methods.common.pairs import pairs_matrix
from hin_neo4j.methods.common.why_query import WhyQuery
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
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.support.memory import Budget

_RECURRENCES = 2  # of RMSS, that are searched for instances


def breakdown(run: Run, options: SimilarOptions, question: WhyQuery) -> Breakdown:
    asking = replace(options, from_=question.node, onto=None)
    (source, target, kept), given = run.read(lambda r: (question.find_pair(r), read_for_similar(run, r, asking)))
    scorer, row = scorer_for(given, run.budget), int(locate(np.array([source.id]), given.sources)[0])
    column, score = question.scored(scorer, row, target, given.targets)
    if isinstance(scorer, Rmss):
        families = _recurrences(given, scorer, row, column)
        found = [instance for family in families for instance in family.heaviest(question.top)]
        searched = sum(family.total() for family in families)
        instances, rest = heaviest_of(found, question.top, searched)
        rest |= {"longer recurrences": score - searched}
        return groupable(Breakdown([source, target], score, kept, instances, rest), families)
    family = _along_path(given, row, column, run.budget)
    family = _WithoutRepeats(**vars(family)) if given.options.measure == "dwpc" else family.worth(score)
    instances, rest = heaviest_of(family.heaviest(question.top), question.top, score)
    return groupable(Breakdown([source, target], score, kept, instances, rest), [family])


class _WithoutRepeats(InstanceSet):
    """DWPC's instances: those that use no node twice."""

    def heaviest(self, k: int, allowed: Callable[[tuple[int, ...]], bool] | None = None) -> list[Instance]:
        return super().heaviest(k, lambda nodes: len({layer[0].id for layer in self.layers(nodes)}) == len(nodes))

    def through(self, place: int, k: int) -> Vector:
        """The walks through a node bound its instances, so only the nodes that may be among the k are counted."""
        bounds, members = super().through(place, k), [level[0] for level in self.levels]
        exact, hops = np.zeros_like(bounds), list(self.factors)
        for node in top_indices(bounds)[: np.count_nonzero(bounds)].tolist():
            if np.count_nonzero(exact >= bounds[node]) >= k:
                break
            hops[place] = csr_array(diagonal((np.arange(len(bounds)) == node) * 1.0) @ self.factors[place])
            scorer = dwpc(hops, [label for label, _ in members], damping=0, ids=dict(members))
            pair = pairs_matrix(np.array([self.start]), np.array([self.end]), scorer.shape)
            exact[node] = scorer.top(1, [self.start], only=pair).scores.sum()
        return exact


def _along_path(given: SimilarInput, row: int, column: int, budget: Budget) -> InstanceSet:
    """Every measure along a path is a product of its hops, divided by something of the two ends alone."""
    options, path, network = given.options, given.path, given.network
    if options.measure == "bscse":
        hops, layers = layer_hops(wired(path, network), budget)
        levels: list[Level] = [
            [(place.label, network.nodes[place.label].ids[own]) for place, own in zip(places, tuples, strict=True)]
            for places, tuples in zip(path.layers, layers, strict=True)
        ]
    else:
        hops, levels = as_hops(network.matrices(path)), levels_of(network, list(path.places))
    if options.measure == "hetesim":
        left, middle, right = meeting_walks(hops)
        middle = [left.pop() @ middle[0] @ right.pop()] if middle else []
        hops = [*left, *middle, *reverse(right)]
    elif options.measure == "dwpc":
        hops = damped(hops, options.damping or 0)
    elif options.measure != "pathsim":
        hops = biased(hops, 1 if options.alpha is None else options.alpha)
    return InstanceSet(hops, levels, row, column)


def _recurrences(given: SimilarInput, scorer: Rmss, row: int, column: int) -> list[InstanceSet]:
    own, families = scorer.sums(np.array([row]))[0][0, row] * scorer.divisors[column], []
    for part, branch in zip(scorer.parts, given.tree, strict=True):
        outward = [branch[0].source, *(hop.target for hop in branch[: len(part.outward)])]
        child = branch[-1].target if len(branch) > 1 else branch[0].source
        for times in range(_RECURRENCES + 1 if part.weight else 0):
            factors = [*part.outward, *part.recurrence * times, *part.inward]
            places = [*outward, *[child, outward[-1]] * times, *outward[-2::-1]]
            scale = math.log(part.weight / own) + times * math.log(given.options.decay or 1)
            families.append(InstanceSet(factors, levels_of(given.network, places), row, column, scale))
    return families
