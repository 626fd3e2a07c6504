"""Why an object or a relation has its score in a co-ranking.

The score is what the tensor's entries bring, plus an even share of the empty fibres and of the restart. What an
entry brings is shared out among the instances that it counts, by their weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import (
    OTHER_INSTANCES,
    Breakdown,
    Grouping,
    Groups,
    Instance,
    InstanceSet,
    Level,
    group_by_label,
    sum_by_node,
    top_of_sets,
)
from hin_neo4j.methods.common.why_query import WhyQuery, position_of
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.methods.corank.read import CorankInput, read_for_corank
from hin_neo4j.methods.corank.solve import SOURCE_SPACE, CorankSolution, solve
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, number_rows, top_indices
from hin_neo4j.solvers.tensor import TensorStep
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.support.text import folded

_ALL_RANKS = 2**62


class _RelationRef(NamedTuple):
    mode: int
    position: int  # among the mode's values


@dataclass(frozen=True)
class _ObjectOrRelation:
    """What `why` was asked about."""

    node: NodeRef | None  # None for a relation that is a value or a path
    relation: _RelationRef | None  # None for an object
    stored_score: object


def breakdown(run: Run, options: CorankOptions, query: WhyQuery) -> Breakdown:
    """Take the score of an object or of a relation apart."""

    def read(reader: GraphReader) -> tuple[CorankInput, _ObjectOrRelation]:
        inputs = read_for_corank(run, reader, options)
        return inputs, _find(reader, inputs, options, query)

    inputs, asked = run.read(read)
    solution = solve(inputs, options, run.budget)
    space, position = _locate_score(inputs, solution, asked, query)
    scores = solution.result.scores[space]
    if not (0 <= position < len(scores) and scores[position]):
        raise query.unscored("no instance of the path has it" if asked.relation else None)

    flows = solution.flows(space)
    brings_score = (solution.receivers(space) == position) & (flows > 0)
    tensor = solution.tensor.take(brings_score)
    entries = _Entries(
        inputs,
        options,
        sources=inputs.sources.ids[tensor.sources],
        targets=inputs.targets.ids[tensor.targets],
        relations=np.column_stack(tensor.relations),
        counts=tensor.counts,
        flows=flows[brings_score],
    )
    instances, unlisted = entries.top_instances(query.top)

    scored_count = np.count_nonzero(scores)
    restart = 0 if asked.relation else solution.restart
    rest = {
        OTHER_INSTANCES: unlisted,
        "even share of the empty fibres": max(1 - restart - float(flows.sum()), 0) / scored_count,
        "restart": restart / scored_count,
    }
    parts = Breakdown([asked.node] if asked.node else [], float(scores[position]), asked.stored_score, instances, rest)
    if asked.relation:
        name = _relation_name(inputs, options, *asked.relation)
        return replace(parts, groupings=entries.relation_groupings(), middle=[inputs.targets.label], subject=name)
    groupings = entries.object_groupings(is_target=space == solution.target_space)
    return replace(parts, groupings=groupings, middle=_mode_titles(inputs)[:1])


def _find(reader: GraphReader, inputs: CorankInput, options: CorankOptions, query: WhyQuery) -> _ObjectOrRelation:
    """Find what the query names. A node goes before a value or path of the same name, unless --end says otherwise."""
    relation = _find_value_or_path(inputs, options, query.node) if query.other is None else None
    if relation is None or query.end != "relation":
        try:
            node, stored_score = query.find_node(reader)
        except UsageError:
            if relation is None:
                raise
        else:
            return _ObjectOrRelation(node, _node_as_relation(inputs, node, query), stored_score)
    return _ObjectOrRelation(None, relation, _stored_relation_score(reader, inputs, options, query, relation))


def _find_value_or_path(inputs: CorankInput, options: CorankOptions, text: str) -> _RelationRef | None:
    """Find the relation that reads like `text`: exactly, or else without case and accents."""
    values_by_mode: list[Sequence[Any]] = [options.paths]
    if inputs.domains:
        values_by_mode = [[] if domain.label else domain.values for domain in inputs.domains]
    for normalised in (str, folded):
        for mode, values in enumerate(values_by_mode):
            for position, value in enumerate(values):
                if normalised(str(value)) == normalised(text):
                    return _RelationRef(mode, position)
    return None


def _node_as_relation(inputs: CorankInput, node: NodeRef, query: WhyQuery) -> _RelationRef | None:
    """Return the relation that the node is, or None if it is meant as an object."""
    if node.label in (inputs.sources.label, inputs.targets.label) and query.end != "relation":
        return None
    for mode, domain in enumerate(inputs.domains):
        if domain.label == node.label and node.id in domain.values:
            return _RelationRef(mode, domain.values.index(node.id))
    raise query.unscored("it is none of its relations")


def _stored_relation_score(
    reader: GraphReader, inputs: CorankInput, options: CorankOptions, query: WhyQuery, relation: _RelationRef
) -> object:
    if inputs.splits:
        domain = inputs.domains[relation.mode]
        stored_mode = 1 + list(dict.fromkeys(inputs.domains)).index(domain)  # modes with one domain are stored once
        value = domain.value(relation.position)
    else:
        stored_mode = 1
        value = options.paths[relation.position]
    for row in stored.path_nodes(reader.tx, query.record, _ALL_RANKS):
        if (row["mode"], row["value"]) == (stored_mode, value):
            return row["score"]
    return None


def _locate_score(
    inputs: CorankInput, solution: CorankSolution, asked: _ObjectOrRelation, query: WhyQuery
) -> tuple[int, int]:
    """Return the space that holds the score, and the position in it, or -1."""
    if asked.relation:
        return solution.relation_spaces[asked.relation.mode], asked.relation.position
    assert asked.node
    if query.is_target(asked.node, inputs.sources.label, inputs.targets.label) or inputs.method == "multirank":
        return solution.target_space, position_of(asked.node, inputs.targets.ids)
    return SOURCE_SPACE, position_of(asked.node, inputs.sources.ids)


@dataclass(frozen=True)
class _Entries:
    """The tensor's entries that bring score to what was asked about. The arrays are parallel."""

    inputs: CorankInput
    options: CorankOptions
    sources: Ids
    targets: Ids
    relations: Indices  # a row for each entry, and a column for each relation mode
    counts: Vector
    flows: Vector

    def top_instances(self, k: int) -> tuple[list[Instance], float]:
        """Return the k heaviest instances of the k heaviest entries, and what all other instances bring."""
        best = top_indices(self.flows, k)
        steps = self._steps_between(self.sources[best], self.targets[best])
        instance_sets = (self._instance_set(np.array([entry]), steps) for entry in best)
        return top_of_sets(instance_sets, k, float(self.flows.sum()))

    def relation_groupings(self) -> dict[str, Grouping]:
        """Return the ways to group a relation's instances: by source and by target.

        Where both ends have one label, that label stands for the target, to which score flows.
        """
        source, target = self.inputs.sources.label, self.inputs.targets.label
        groupings: dict[str, Grouping] = {}
        groupings[source] = lambda _: sum_by_node(source, self.sources, self.flows)
        groupings[target] = lambda _: sum_by_node(target, self.targets, self.flows)
        return groupings

    def object_groupings(self, *, is_target: bool) -> dict[str, Grouping]:
        """Return the ways to group an object's instances: by the label of any other place, and by relation."""
        groupings: dict[str, Grouping] = {}
        for path in self.inputs.paths:
            for place in path.places[:-1] if is_target else path.places[1:]:
                groupings[place.label] = partial(self._group_by_label, place.label)
        for mode, title in enumerate(_mode_titles(self.inputs)):
            groupings[title] = partial(self._group_by_relation, mode)
        return groupings

    def _group_by_relation(self, mode: int, _: int) -> Groups:
        sums = np.bincount(self.relations[:, mode], self.flows).astype(np.float64)
        nodes = self.inputs.domains[mode].nodes if self.inputs.splits else None
        if nodes is not None:
            return sum_by_node(nodes.label, nodes.ids[: len(sums)], sums)
        return {
            _relation_name(self.inputs, self.options, mode, position): float(sums[position])
            for position in np.flatnonzero(sums).tolist()
        }

    def _group_by_label(self, label: str, k: int) -> Groups:
        steps = self._steps_between(self.sources, self.targets)
        relation_numbers, distinct = number_rows(list(self.relations.T))
        instance_sets = (
            self._instance_set(np.flatnonzero(relation_numbers == number), steps) for number in range(len(distinct))
        )
        return group_by_label(instance_sets, label, k)

    def _steps_between(self, sources: Ids, targets: Ids) -> list[list[TensorStep]]:
        return [_links_between(steps, sources, targets) for steps in self.inputs.steps]

    def _instance_set(self, entries: Indices, steps_by_path: Sequence[Sequence[TensorStep]]) -> InstanceSet:
        """Return the instances that these entries count. The entries share their relation, and one of their ends."""
        relation = self.relations[entries[0]].tolist()
        path_number = 0 if self.inputs.splits else relation[0]
        steps = steps_by_path[path_number]
        nodes = Numbering(ids for step in steps for ids in (step.sources, step.targets))
        factors = [_step_matrix(step, relation, nodes) for step in steps]
        kind = ", ".join(
            _relation_name(self.inputs, self.options, mode, position) for mode, position in enumerate(relation)
        )

        places = iter(self.inputs.paths[path_number].places)
        levels: list[Level] = [[(next(places).label, nodes.ids)]]
        for step in steps:
            levels.append([] if _stays_in_place(step) else [(next(places).label, nodes.ids)])

        # One more factor gathers the ends that differ into a single index, and scales counts to flows.
        flow_per_count = self.flows[entries] / self.counts[entries]
        sources = nodes.of(self.sources[entries])
        targets = nodes.of(self.targets[entries])
        zeros = np.zeros_like(entries)
        if (targets == targets[0]).all():
            first = csr_array((flow_per_count, (zeros, sources)), shape=(1, len(nodes)))
            return InstanceSet([first, *factors], [[], *levels], 0, int(targets[0]), kind=kind)
        last = csr_array((flow_per_count, (targets, zeros)), shape=(len(nodes), 1))
        return InstanceSet([*factors, last], [*levels, []], int(sources[0]), 0, kind=kind)


def _relation_name(inputs: CorankInput, options: CorankOptions, mode: int, position: int) -> str:
    return str(inputs.domains[mode].value(position) if inputs.splits else options.paths[position])


def _mode_titles(inputs: CorankInput) -> list[str]:
    return [split.title for split in inputs.splits] or ["path"]


def _stays_in_place(step: TensorStep) -> bool:
    # A split on nodes is a step from each node to itself, which has one array for both ends.
    return step.sources is step.targets


def _step_matrix(step: TensorStep, relation: Sequence[int], nodes: Numbering) -> csr_array:
    """Return the step's links that have this relation's value in every mode."""
    fits = np.ones(len(step.sources), np.bool_)
    for mode, values in step.values.items():
        fits &= values == relation[mode]
    coordinates = nodes.of(step.sources[fits]), nodes.of(step.targets[fits])
    return csr_array((step.weights[fits], coordinates), shape=(len(nodes), len(nodes)))


def _links_between(steps: Sequence[TensorStep], sources: Ids, targets: Ids) -> list[TensorStep]:
    """Return the steps with only the links that lie on the way from these sources to these targets."""
    masks = []
    reached = sources
    for step in steps:
        masks.append(np.isin(step.sources, reached))
        reached = step.targets[masks[-1]]
    reached = targets
    for step, mask in zip(steps[::-1], masks[::-1], strict=True):
        mask &= np.isin(step.targets, reached)
        reached = step.sources[mask]
    return [_take_links(step, mask) for step, mask in zip(steps, masks, strict=True)]


def _take_links(step: TensorStep, mask: Mask) -> TensorStep:
    sources = step.sources[mask]
    targets = sources if _stays_in_place(step) else step.targets[mask]
    values = {mode: column[mask] for mode, column in step.values.items()}
    return TensorStep(sources, targets, step.weights[mask], values)
