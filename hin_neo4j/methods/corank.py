"""`hin corank`: HRank-CO and MultiRank."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.splits import Split, resolve_splits
from hin_neo4j.results.base import all_equal
from hin_neo4j.results.nodes import scored_ends
from hin_neo4j.results.relations import CoRanking, Relations
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import IterationOptions
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.corank import CoRank, TransitionTensors
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.tensor import BYTES_PER_ENTRY, Step, Tensor, count_instances
from hin_neo4j.store.read.network import Numbering, locate
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.splitting import Domain, StepReader
from hin_neo4j.support.declared import Option
from hin_neo4j.support.memory import Budget

MAX_MODES = 6


@dataclass(frozen=True)
class CorankOptions(IterationOptions):
    """Rank objects and the relations between them together (HRank-CO, MultiRank).

    Example: hin corank APA --by Paper.area
    """

    paths: Annotated[str | Sequence[str], Option("The relations: several paths, or one to split with --by.")]
    _: KW_ONLY
    by: Annotated[
        str | Sequence[str],
        Option("Split the path by Label.property, TYPE.property, a label, or `type`. A second adds a relation mode."),
    ] = ()
    method: Annotated[
        Literal["multirank", "hrank-co"] | None, Option("By default multirank where both ends have one label.")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.paths or (self.by and len(self.paths) > 1):
            raise UsageError("Give several paths, or one path and --by.")
        if len(self.by) > MAX_MODES:
            raise UsageError(f"--by is given {len(self.by)} times; the limit is {MAX_MODES}.")


@dataclass(frozen=True)
class CorankInput:
    paths: list[MetaPath]
    method: Literal["multirank", "hrank-co"]
    steps: list[list[Step]]  # of each path
    splits: list[Split]
    domains: list[Domain]  # of each split; those given twice share one
    sources: Nodes
    targets: Nodes


@dataclass(frozen=True)
class Solved:
    tensor: Tensor  # with positions in the nodes and the domains
    transitions: TransitionTensors
    result: CoRank
    source_space: int
    target_space: int
    relation_spaces: list[int]


@task(CorankOptions)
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
    modes = [
        _relations(given, options, solved.relation_spaces.index(space), scores[space])
        for space in dict.fromkeys(solved.relation_spaces)
    ]
    if len(modes[0].scores) == 1:
        run.notes.append("There is only one relation. Give more paths, or split this one with --by.")
    scored = scored_ends(*ends)
    run.notes += [
        f"All {end.title} scores are equal, because every one of them has the same relations."
        for end in scored
        if all_equal(end.scores)
    ]
    facts = run.facts(given.method, options.paths, given.paths, solved.result.convergence)
    return CoRanking(facts, scored, modes, len(solved.tensor.counts))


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
    if given.sources is given.targets:
        tensor = tensor.take(sources != targets)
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
    )
    result = transitions.solve(options.tolerance, options.max_iterations)
    return Solved(tensor, transitions, result, 0, target_space, spaces)


def read_for_corank(run: Run, reader: GraphReader, options: CorankOptions) -> CorankInput:
    paths = [run.resolve_plain(reader, text, every_type="type" in options.by) for text in options.paths]
    source, target = paths[0].source.label, paths[0].target.label
    if any((path.source.label, path.target.label) != (source, target) for path in paths):
        raise UsageError(f"All paths must lead from {source} to {target}, as the first does.")
    method = options.method or ("multirank" if source == target else "hrank-co")
    if method == "multirank" and source != target:
        raise UsageError(f"MultiRank needs one label at both ends, not {source} and {target}. Use --method hrank-co.")
    splits = resolve_splits(options.by, paths[0], reader.schema)
    stepper = StepReader(reader, splits)
    reader.require_room([hop for path in paths for hop in path.hops])
    steps = [stepper.steps(path) for path in paths]
    ends: dict[str, list[Any]] = {source: [], target: []}
    for own in steps:
        ends[source].append(own[0].sources)
        ends[target].append(own[-1].targets)
    nodes = {label: reader.nodes(label, Numbering(ids).ids) for label, ids in ends.items()}
    return CorankInput(paths, method, steps, splits, stepper.domains(), nodes[source], nodes[target])


def _mirrored(given: CorankInput) -> bool:
    """Whether each split reads the same from either end of the path."""
    length = len(given.paths[0].steps)
    return all(
        {length - split.on_relationships - position for position in split.positions} == set(split.positions)
        for split in given.splits
    )


def _padded(scores: Vector, size: int) -> Vector:
    return np.pad(scores, (0, size - len(scores)))


def _relations(given: CorankInput, options: CorankOptions, mode: int, scores: Vector) -> Relations:
    kept = np.flatnonzero(scores)
    if not given.splits:
        typed = [options.paths[at] for at in kept.tolist()]
        return Relations("path", typed, typed, scores[kept], None)
    domain = given.domains[mode]
    nodes = domain.nodes.take(kept) if domain.nodes is not None else None
    values = [domain.value(at) for at in kept.tolist()]
    return Relations(given.splits[mode].title, [options.paths[0]] * len(kept), values, scores[kept], nodes)
