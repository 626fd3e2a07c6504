"""`hin corank`: HRank-CO and MultiRank."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import PathError
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.methods.corank.read import CorankInput, read_for_corank
from hin_neo4j.results.base import all_equal
from hin_neo4j.results.nodes import scored_ends
from hin_neo4j.results.relations import CoRanking, Relations
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.corank import CoRank, TransitionTensors
from hin_neo4j.solvers.defaults import CORANK_RESTART
from hin_neo4j.solvers.matrices import Indices, Vector, ratio, top_indices
from hin_neo4j.solvers.tensor import BYTES_PER_ENTRY, Tensor, count_instances
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.support.memory import Budget

_LEADERS = 5  # under each relation


@dataclass(frozen=True)
class Solved:
    tensor: Tensor  # with positions in the nodes and the domains
    transitions: TransitionTensors
    result: CoRank
    source_space: int
    target_space: int
    relation_spaces: list[int]
    restart: float
    has_closed_group: bool

    def values(self, space: int) -> Indices:
        """For each entry, the position in this space that it brings score to."""
        return np.flatnonzero(self.transitions.present[space])[
            self.transitions.modes[self.transitions.spaces.index(space)]
        ]

    def flows(self, space: int) -> Vector:
        """What each entry brings there."""
        kept = 1 if space in self.relation_spaces else 1 - self.restart
        return kept * self.transitions.flows(space, self.result.scores)


def corank(session: Session, options: CorankOptions) -> CoRanking:
    run = Run(session, "corank", options)
    given = run.read(lambda reader: read_for_corank(run, reader, options))
    run.options = replace(options, method=given.method)
    with run.solving():
        solved = solve(given, options, run.budget)
    scores = solved.result.scores
    ends = [(given.sources, _padded(scores[solved.source_space], len(given.sources)))]
    # On symmetric paths, HRank-CO's two ends converge to the same scores.
    if given.method == "hrank-co" and not (all(path.is_symmetric for path in given.paths) and _mirrored(given)):
        ends.append((given.targets, _padded(scores[solved.target_space], len(given.targets))))
    spaces = list(zip((nodes for nodes, _ in ends), (solved.source_space, solved.target_space), strict=False))
    modes = [_relations(given, options, solved, space, spaces) for space in dict.fromkeys(solved.relation_spaces)]
    if solved.has_closed_group and options.restart is None:
        run.notes.append(f"A closed group of objects would trap the score, so --restart is {solved.restart}.")
    elif solved.has_closed_group and not solved.restart:
        run.notes.append("A closed group of objects traps the score, and may lead for that alone. Raise --restart.")
    if len(modes[0].scores) == 1:
        run.notes.append("There is only one relation. Give more paths, or split this one with --by.")
    scored = scored_ends(*ends)
    run.notes += [
        f"All {end.title} scores are equal, because every one of them has the same relations."
        for end in scored
        if all_equal(end.scores)
    ]
    facts = run.metadata(given.method, options.paths, given.paths, solved.result.convergence)
    return CoRanking(facts, scored, modes, len(solved.tensor.counts), solved.restart)


def solve(given: CorankInput, options: CorankOptions, budget: Budget) -> Solved:
    slices: list[Tensor] = []
    for steps in given.steps:
        slices.append(count_instances(steps, budget))
        entries = sum(len(one.counts) for one in slices)
        budget.require(BYTES_PER_ENTRY * entries, f"A tensor of {entries:,} entries")
    tensor = slices.pop() if given.splits else Tensor.of_slices(slices)
    slices.clear()
    sources, targets = locate(tensor.sources, given.sources.ids), locate(tensor.targets, given.targets.ids)
    tensor = replace(tensor, sources=sources, targets=targets)
    if not (kept := (tensor.counts > 0) & ((sources != targets) | (given.sources is not given.targets))).all():
        tensor = tensor.take(kept)
    if not tensor.counts.any():
        raise PathError(
            "The tensor is empty: no instance joins two different nodes and has a value for --by. "
            "`hin explain` counts each hop."
        )
    # Each mode's space. Within one, score flows to the first mode: the target, or the value met last.
    order = sorted(
        range(len(tensor.relations)), key=lambda mode: -given.splits[mode].positions[0] if given.splits else 0
    )
    domains = [given.domains.index(domain) for domain in given.domains] or [0]
    spaces = [1 + list(dict.fromkeys(domains)).index(domain) for domain in domains]
    target_space = 0 if given.method == "multirank" else max(spaces) + 1
    transitions = TransitionTensors(
        [tensor.targets, tensor.sources, *(tensor.relations[mode] for mode in order)],
        tensor.counts,
        [target_space, 0, *(spaces[mode] for mode in order)],
        objects=[0, 1],
    )
    closed = not options.restart and transitions.has_closed_group()
    restart = CORANK_RESTART * closed if options.restart is None else options.restart
    result = transitions.solve(options.tolerance, options.max_iterations, restart)
    return Solved(tensor, transitions, result, 0, target_space, spaces, restart, closed)


def _mirrored(given: CorankInput) -> bool:
    """Whether each split reads the same from either end of the path."""
    length = len(given.paths[0].steps)
    return all(
        {length - split.on_relationships - position for position in split.positions} == set(split.positions)
        for split in given.splits
    )


def _padded(scores: Vector, size: int) -> Vector:
    return np.pad(scores, (0, size - len(scores)))


def _relations(
    given: CorankInput, options: CorankOptions, solved: Solved, space: int, ends: Sequence[tuple[Nodes, int]]
) -> Relations:
    """`ends` are the objects that are listed, each with its space."""
    mode, values = solved.relation_spaces.index(space), solved.values(space)
    kept = np.flatnonzero(solved.result.scores[space])
    scores, flows = solved.result.scores[space][kept], np.bincount(values, solved.flows(space), kept[-1] + 1)[kept]
    leaders: dict[int, list[list[str]]] = {at: [] for at in top_indices(scores, options.top).tolist()}
    shown = np.isin(values, kept[list(leaders)])
    for objects, own in ends:
        places = values[shown], solved.values(own)[shown]
        brought = csr_array((solved.flows(own)[shown], places), shape=(kept[-1] + 1, len(objects)))
        for at, lists in leaders.items():
            row = brought[[kept[at]]]
            lists.append([objects.name(one) for one in row.indices[top_indices(row.data, _LEADERS)].tolist()])
    measured = scores, ratio(flows, flows.sum(keepdims=True)), leaders
    if not given.splits:
        typed = [options.paths[at] for at in kept.tolist()]
        return Relations("path", typed, typed, None, *measured)
    domain = given.domains[mode]
    nodes = domain.nodes.take(kept) if domain.nodes is not None else None
    named = [domain.value(at) for at in kept.tolist()]
    return Relations(given.splits[mode].title, [options.paths[0]] * len(kept), named, nodes, *measured)
