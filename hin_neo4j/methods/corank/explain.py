"""Why an object or a relation has its score in a co-ranking."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, Grouping, Groups, InstanceSet, grouped, heaviest_of, tally
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.methods.corank.read import CorankInput, read_for_corank
from hin_neo4j.methods.corank.solve import solve
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import Indices, Vector, number_rows, top_indices
from hin_neo4j.solvers.tensor import TensorStep
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.nodes.numbering import Numbering, locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.readback import stored
from hin_neo4j.support.text import folded


@dataclass(frozen=True)
class _Asked:
    found: NodeRef | None  # None for a relation that is a value or a path
    relation: tuple[int, int] | None  # its mode, and its position there
    stored: object


@dataclass(frozen=True)
class _Entries:
    """Those of the tensor's entries that bring score to what was asked about."""

    given: CorankInput
    options: CorankOptions
    sources: Ids
    targets: Ids
    values: Indices  # a row an entry, a column a relation mode
    counts: Vector
    flows: Vector

    def family(self, entries: Indices, steps: Sequence[Sequence[TensorStep]]) -> InstanceSet:
        """The instances that these entries count. They share their relation, and one of their ends."""
        values = self.values[entries[0]].tolist()
        number = 0 if self.given.splits else values[0]
        own, places = steps[number], iter(self.given.paths[number].places)
        nodes = Numbering(end for step in own for end in (step.sources, step.targets))

        def matrix(step: TensorStep) -> csr_array:
            fits = np.all([np.ones(len(step.sources)), *(one == values[m] for m, one in step.values.items())], axis=0)
            coordinates = nodes.of(step.sources[fits]), nodes.of(step.targets[fits])
            return csr_array((step.weights[fits], coordinates), shape=(len(nodes),) * 2)

        # A split on nodes is a step that stays where it is, and adds nothing to show.
        moves = [True, *(step.sources is not step.targets for step in own)]
        levels = [[(next(places).label, nodes.ids)] if moved else [] for moved in moves]
        kind = ", ".join(_name(self.given, self.options, mode, value) for mode, value in enumerate(values))
        factors, each = list(map(matrix, own)), self.flows[entries] / self.counts[entries]
        sources, targets, zeros = nodes.of(self.sources[entries]), nodes.of(self.targets[entries]), entries * 0
        if (targets == targets[0]).all():
            first = csr_array((each, (zeros, sources)), shape=(1, len(nodes)))
            return InstanceSet([first, *factors], [[], *levels], 0, int(targets[0]), kind=kind)
        last = csr_array((each, (targets, zeros)), shape=(len(nodes), 1))
        return InstanceSet([*factors, last], [*levels, []], int(sources[0]), 0, kind=kind)

    def steps(self) -> list[list[TensorStep]]:
        """Of each path, only the links on the way from these sources to these targets."""
        return [_between(steps, self.sources, self.targets) for steps in self.given.steps]

    def by_value(self, mode: int, _: int) -> Groups:
        sums = np.bincount(self.values[:, mode], self.flows).astype(np.float64)
        if self.given.splits and (nodes := self.given.domains[mode].nodes) is not None:
            return tally(nodes.label, nodes.ids[: len(sums)], sums)
        return {_name(self.given, self.options, mode, at): float(sums[at]) for at in np.flatnonzero(sums).tolist()}

    def by_label(self, label: str, k: int) -> Groups:
        """For the entries of one object."""
        steps, (relations, examples) = self.steps(), number_rows(list(self.values.T))
        return grouped((self.family(np.flatnonzero(relations == n), steps) for n in range(len(examples))), label, k)


def breakdown(run: Run, options: CorankOptions, question: WhyQuery) -> Breakdown:
    def read(reader: GraphReader) -> tuple[CorankInput, _Asked]:
        given = read_for_corank(run, reader, options)
        return given, _find(reader, given, options, question)

    given, asked = run.read(read)
    solved = solve(given, options, run.budget)
    if asked.relation:
        space, position = solved.relation_spaces[asked.relation[0]], asked.relation[1]
    else:
        assert asked.found
        at_target = question.is_target(asked.found, given.sources.label, given.targets.label)
        at_target |= given.method == "multirank"
        space, nodes = (solved.target_space, given.targets) if at_target else (solved.source_space, given.sources)
        position = int(locate(np.array([asked.found.id]), nodes.ids)[0])
    tensor, scores, flows = solved.tensor, solved.result.scores[space], solved.flows(space)
    if not (0 <= position < len(scores) and scores[position]):
        raise question.unscored("no instance of the path has it" if asked.relation else None)
    own = tensor.take(chosen := (solved.values(space) == position) & (flows > 0))
    ends = given.sources.ids[own.sources], given.targets.ids[own.targets]
    entries = _Entries(given, options, *ends, np.column_stack(own.relations), own.counts, flows[chosen])
    best = top_indices(entries.flows, question.top)
    steps = replace(entries, sources=ends[0][best], targets=ends[1][best]).steps()
    found = [one for at in best for one in entries.family(np.array([at]), steps).heaviest(question.top)]
    instances, rest = heaviest_of(found, question.top, float(entries.flows.sum()))
    size, restart = np.count_nonzero(scores), 0 if asked.relation else solved.restart
    rest |= {
        "even share of the empty fibres": max(1 - restart - float(flows.sum()), 0) / size,
        "restart": restart / size,
    }
    subject = _name(given, options, *asked.relation) if asked.relation else None
    parts = Breakdown([asked.found] if asked.found else [], float(scores[position]), asked.stored, instances, rest)
    titles = [split.title for split in given.splits] or ["path"]
    groupings: dict[str, Grouping] = {}
    if asked.relation:  # the target, to which score flows, wins where both ends have one label
        for nodes, ids in zip((given.sources, given.targets), ends, strict=True):
            groupings[nodes.label] = partial(_tallied, nodes.label, ids, entries.flows)
        return replace(parts, groupings=groupings, middle=[given.targets.label], subject=subject)
    inner = slice(0, -1) if space == solved.target_space else slice(1, None)
    groupings |= {place.label: partial(entries.by_label, place.label) for p in given.paths for place in p.places[inner]}
    groupings |= {title: partial(entries.by_value, mode) for mode, title in enumerate(titles)}
    return replace(parts, groupings=groupings, middle=titles[:1])


def _tallied(label: str, ids: Ids, flows: Vector, _: int) -> Groups:
    return tally(label, ids, flows)


def _find(reader: GraphReader, given: CorankInput, options: CorankOptions, question: WhyQuery) -> _Asked:
    """An object before a relation of the same name, unless --end says otherwise."""
    named = list(_relations_named(given, options, question.node)) if question.other is None else []
    if not (named and question.end == "relation"):
        try:
            found, kept = question.find_node(reader)
        except UsageError:
            if not named:
                raise
        else:
            if found.label in (given.sources.label, given.targets.label) and question.end != "relation":
                return _Asked(found, None, kept)
            for mode, domain in enumerate(given.domains):
                if domain.label == found.label and found.id in domain.values:
                    return _Asked(found, (mode, domain.values.index(found.id)), kept)
            raise question.unscored("it is none of its relations")
    mode, position = named[0]
    value = given.domains[mode].value(position) if given.splits else options.paths[position]
    number = list(dict.fromkeys(given.domains)).index(given.domains[mode]) + 1 if given.splits else 1
    held = stored.relations(reader.tx, question.record.name, 2**62)
    return _Asked(None, named[0], next((p["score"] for p in held if (p["mode"], p["value"]) == (number, value)), None))


def _relations_named(given: CorankInput, options: CorankOptions, text: str) -> Iterator[tuple[int, int]]:
    """The values or paths that read like this: exactly, and then without case and accents."""
    modes: list[Sequence[Any]] = [[] if one.label else one.values for one in given.domains] or [options.paths]
    for spelt in (str, folded):
        for mode, values in enumerate(modes):
            yield from ((mode, at) for at, value in enumerate(values) if spelt(str(value)) == spelt(text))


def _name(given: CorankInput, options: CorankOptions, mode: int, position: int) -> str:
    return str(given.domains[mode].value(position) if given.splits else options.paths[position])


def _between(steps: Sequence[TensorStep], sources: Ids, targets: Ids) -> list[TensorStep]:
    kept = []
    for step in steps:
        kept.append(np.isin(step.sources, sources))
        sources = step.targets[kept[-1]]
    for step, own in zip(steps[::-1], kept[::-1], strict=True):
        own &= np.isin(step.targets, targets)
        targets = step.sources[own]

    def taken(step: TensorStep, own: Any) -> TensorStep:
        starts, values = step.sources[own], {mode: column[own] for mode, column in step.values.items()}
        return TensorStep(
            starts, starts if step.sources is step.targets else step.targets[own], step.weights[own], values
        )

    return list(map(taken, steps, kept))
