"""Why an object has its score in a co-ranking."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods import corank
from hin_neo4j.methods.reasons.contributions import Breakdown, Family, heaviest_of
from hin_neo4j.methods.reasons.question import Question
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import best_first
from hin_neo4j.solvers.tensor import Step
from hin_neo4j.store.read.network import Numbering, locate


def breakdown(run: Run, options: corank.CorankOptions, question: Question) -> Breakdown:
    given, (found, stored) = run.read(
        lambda reader: (corank.read_for_corank(run, reader, options), question.find_node(reader))
    )
    solved = corank.solve(given, options, run.budget)
    tensor, tensors = solved.tensor, solved.transitions
    at_target = question.is_target(found, given.sources.label, given.targets.label) or given.method == "multirank"
    space = solved.target_space if at_target else solved.source_space
    own, nodes = (tensor.targets, given.targets) if at_target else (tensor.sources, given.sources)
    position, scores = int(locate(np.array([found.id]), nodes.ids)[0]), solved.result.scores
    if not (0 <= position < len(scores[space]) and scores[space][position]):
        raise question.unscored()
    compact = [vector[present] for vector, present in zip(scores, tensors.present, strict=True)]
    flows = tensors.probabilities[space] * math.prod(
        compact[tensors.spaces[m]][tensors.modes[m]] for m in tensors.others(space)
    )
    entries, instances = np.flatnonzero(own == position), []
    for entry in entries[best_first(flows[entries], question.top)]:
        if flows[entry] > 0:
            values = [int(mode[entry]) for mode in tensor.relations]
            ends = given.sources.ids[tensor.sources[entry]], given.targets.ids[tensor.targets[entry]]
            instances += _family_of_entry(given, options, values, ends).worth(flows[entry]).heaviest(question.top)
    instances, rest = heaviest_of(instances, question.top, float(flows[entries].sum()))
    even = max(1 - float(flows.sum()), 0) / len(compact[space])
    return Breakdown(
        [found], float(scores[space][position]), stored, instances, rest | {"even share of the empty fibres": even}
    )


def _family_of_entry(given: corank.CorankInput, options: corank.CorankOptions, values: list[int], ends: Any) -> Family:
    """The instances that one entry of the tensor counts."""
    number = 0 if given.splits else values[0]
    steps = given.steps[number]
    nodes = Numbering(end for step in steps for end in (step.sources, step.targets))

    def matrix(step: Step) -> csr_array:
        fits = np.all([np.ones(len(step.sources)), *(own == values[mode] for mode, own in step.values.items())], axis=0)
        coordinates = nodes.of(step.sources[fits]), nodes.of(step.targets[fits])
        return csr_array((step.weights[fits], coordinates), shape=(len(nodes),) * 2)

    places = iter(given.paths[number].places)
    # A split on nodes is a step that stays where it is, and adds nothing to show.
    moves = [True, *(step.sources is not step.targets for step in steps)]
    levels = [[(next(places).label, nodes.ids)] if moved else [] for moved in moves]
    named = (str(domain.value(value)) for domain, value in zip(given.domains, values, strict=False))
    start, end = nodes.of(np.array(ends)).tolist()
    return Family(list(map(matrix, steps)), levels, start, end, kind=", ".join(named) or options.paths[number])
