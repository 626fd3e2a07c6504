"""The entry point of `hin corank`: HRank-CO and MultiRank.

The instances are counted into a tensor, with a mode for the sources, one for the targets and one or more for the
relations. A *space* is one vector of scores, which several modes may share: see `solvers.corank`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import PathError
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.methods.corank.read import CorankInput, read_for_corank
from hin_neo4j.results.base import all_equal
from hin_neo4j.results.nodes import EndScores, scored_ends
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

SOURCE_SPACE = 0
_LEADERS = 5  # objects that are named under each relation


@dataclass(frozen=True)
class CorankSolution:
    """The scores of every space, with the tensor that they came from."""

    tensor: Tensor  # its indices are positions in the input's nodes and domains
    transitions: TransitionTensors
    result: CoRank
    target_space: int  # in MultiRank, the same as SOURCE_SPACE
    relation_spaces: list[int]  # of each relation mode
    restart: float
    has_closed_group: bool

    def receivers(self, space: int) -> Indices:
        """Return, for each entry of the tensor, the position in this space that it brings score to."""
        positions = np.flatnonzero(self.transitions.present[space])
        first_mode = self.transitions.spaces.index(space)
        return positions[self.transitions.modes[first_mode]]

    def flows(self, space: int) -> Vector:
        """Return the score that each entry of the tensor brings to this space. Only objects have a restart."""
        share = 1 if space in self.relation_spaces else 1 - self.restart
        return share * self.transitions.flows(space, self.result.scores)

    def object_scores(self, nodes: Nodes, space: int) -> Vector:
        """Return a score for each of a space's nodes. The solver's vector stops at the last node with an entry."""
        scores = self.result.scores[space]
        return np.pad(scores, (0, len(nodes) - len(scores)))


def corank(session: Session, options: CorankOptions) -> CoRanking:
    """Rank the objects at the paths' ends together with the relations between them."""
    run = Run(session, "corank", options)
    inputs = run.read(lambda reader: read_for_corank(run, reader, options))
    run.options = replace(options, method=inputs.method)
    with run.solving():
        solution = solve(inputs, options, run.budget)
    ends = _listed_ends(inputs, solution)
    objects = scored_ends(*((nodes, solution.object_scores(nodes, space)) for nodes, space in ends))
    relations = [
        _relations(inputs, options, solution, space, ends) for space in dict.fromkeys(solution.relation_spaces)
    ]
    run.notes += _notes(options, solution, objects, relations)
    metadata = run.metadata(inputs.method, options.paths, inputs.paths, solution.result.convergence)
    return CoRanking(metadata, objects, relations, len(solution.tensor.counts), solution.restart)


def solve(inputs: CorankInput, options: CorankOptions, budget: Budget) -> CorankSolution:
    """Count the instances into a tensor, and iterate until the scores of all its spaces settle."""
    tensor = _count_tensor(inputs, budget)
    relation_spaces = _relation_spaces(inputs)
    target_space = SOURCE_SPACE if inputs.method == "multirank" else max(relation_spaces) + 1
    # Within a space, score flows to the first mode. So the target comes first, and so does the value met last.
    modes = list(range(len(tensor.relations)))
    if inputs.splits:
        modes.sort(key=lambda mode: -inputs.splits[mode].positions[0])
    transitions = TransitionTensors(
        [tensor.targets, tensor.sources, *(tensor.relations[mode] for mode in modes)],
        tensor.counts,
        [target_space, SOURCE_SPACE, *(relation_spaces[mode] for mode in modes)],
        objects=[0, 1],
    )
    has_closed_group = not options.restart and transitions.has_closed_group()
    restart = options.restart
    if restart is None:
        restart = CORANK_RESTART if has_closed_group else 0.0
    result = transitions.solve(options.tolerance, options.max_iterations, restart)
    return CorankSolution(tensor, transitions, result, target_space, relation_spaces, restart, has_closed_group)


def _count_tensor(inputs: CorankInput, budget: Budget) -> Tensor:
    """Count the instances between two different nodes, by source, target and relation."""
    slices: list[Tensor] = []
    for steps in inputs.steps:
        slices.append(count_instances(steps, budget))
        entries = sum(len(path_slice.counts) for path_slice in slices)
        budget.require(BYTES_PER_ENTRY * entries, f"A tensor of {entries:,} entries")
    tensor = slices.pop() if inputs.splits else Tensor.of_slices(slices)
    slices.clear()  # frees their memory

    sources = locate(tensor.sources, inputs.sources.ids)
    targets = locate(tensor.targets, inputs.targets.ids)
    tensor = replace(tensor, sources=sources, targets=targets)
    counted = tensor.counts > 0
    if inputs.sources is inputs.targets:
        counted &= sources != targets
    if not counted.all():
        tensor = tensor.take(counted)
    if not tensor.counts.any():
        raise PathError(
            "The tensor is empty: no instance joins two different nodes and has a value for --by. "
            "`hin explain` counts each hop."
        )
    return tensor


def _relation_spaces(inputs: CorankInput) -> list[int]:
    """Number each relation mode's space, from 1. Modes with one domain share a space."""
    first_modes = [inputs.domains.index(domain) for domain in inputs.domains] or [0]
    distinct = list(dict.fromkeys(first_modes))
    return [1 + distinct.index(mode) for mode in first_modes]


def _listed_ends(inputs: CorankInput, solution: CorankSolution) -> list[tuple[Nodes, int]]:
    """Return the nodes and the space of each end that gets a list."""
    ends = [(inputs.sources, SOURCE_SPACE)]
    if inputs.method == "hrank-co" and not _is_symmetric(inputs):  # else both ends converge to the same scores
        ends.append((inputs.targets, solution.target_space))
    return ends


def _is_symmetric(inputs: CorankInput) -> bool:
    """Return whether every path, and every split, reads the same from either end."""
    if not all(path.is_symmetric for path in inputs.paths):
        return False
    hop_count = len(inputs.paths[0].steps)
    for split in inputs.splits:
        last = hop_count - 1 if split.on_relationships else hop_count
        if {last - position for position in split.positions} != set(split.positions):
            return False
    return True


def _relations(
    inputs: CorankInput, options: CorankOptions, solution: CorankSolution, space: int, ends: Sequence[tuple[Nodes, int]]
) -> Relations:
    """Return the relations of one space that have a score."""
    receivers = solution.receivers(space)
    positions = np.flatnonzero(solution.result.scores[space])
    scores = solution.result.scores[space][positions]
    flows = np.bincount(receivers, solution.flows(space), positions[-1] + 1)[positions]
    flow_shares = ratio(flows, flows.sum(keepdims=True))
    best = top_indices(scores, options.top)
    leaders = dict(zip(best.tolist(), _leaders(solution, receivers, positions[best], ends), strict=True))
    if not inputs.splits:
        paths = [options.paths[position] for position in positions.tolist()]
        return Relations("path", paths, paths, None, scores, flow_shares, leaders)
    mode = solution.relation_spaces.index(space)
    domain = inputs.domains[mode]
    nodes = None if domain.nodes is None else domain.nodes.take(positions)
    values = [domain.value(position) for position in positions.tolist()]
    paths = [options.paths[0]] * len(positions)
    return Relations(inputs.splits[mode].title, paths, values, nodes, scores, flow_shares, leaders)


def _leaders(
    solution: CorankSolution, entry_relations: Indices, relations: Indices, ends: Sequence[tuple[Nodes, int]]
) -> list[list[list[str]]]:
    """Name, for each of these relations and each end, the objects that get the most score through the relation."""
    leaders: list[list[list[str]]] = [[] for _ in relations]
    entries = np.isin(entry_relations, relations)
    for objects, space in ends:
        coordinates = entry_relations[entries], solution.receivers(space)[entries]
        flows = csr_array((solution.flows(space)[entries], coordinates), shape=(relations.max() + 1, len(objects)))
        for relation, names_by_end in zip(relations, leaders, strict=True):
            row = flows[[relation]]
            leading = row.indices[top_indices(row.data, _LEADERS)]
            names_by_end.append([objects.name(position) for position in leading.tolist()])
    return leaders


def _notes(
    options: CorankOptions, solution: CorankSolution, objects: Sequence[EndScores], relations: Sequence[Relations]
) -> list[str]:
    notes = []
    if solution.has_closed_group and options.restart is None:
        notes.append(f"A closed group of objects would trap the score, so --restart is {solution.restart}.")
    elif solution.has_closed_group and not solution.restart:
        notes.append("A closed group of objects traps the score, and may lead for that alone. Raise --restart.")
    if len(relations[0].scores) == 1:
        notes.append("There is only one relation. Give more paths, or split this one with --by.")
    for end in objects:
        if all_equal(end.scores):
            notes.append(f"All {end.title} scores are equal, because every one of them has the same relations.")
    return notes
