"""What `hin similar` reads from the graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast, get_args

import numpy as np

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.methods.common.pairs import allowed_targets, chosen_sources, onto_hop
from hin_neo4j.methods.similar.options import MEASURE_OPTIONS, Measure, SimilarOptions
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.trees import chosen_labels, spanning_tree
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.rmss import Rmss
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import Numbering, locate, locate_sorted
from hin_neo4j.store.read.network import Edges, Network
from hin_neo4j.store.read.reader import Cached, GraphReader
from hin_neo4j.store.read.time_estimate import WALK, TimeEstimate


@dataclass(frozen=True)
class SimilarInput:
    """The matrices of a path, and which of their rows and columns are wanted."""

    options: SimilarOptions  # with the measure and its defaults filled in
    path: MetaPath
    tree: list[tuple[Hop, ...]]  # for RMSS: the branches of the schema's spanning tree
    network: Network
    sources: Ids  # the node of each row
    targets: Ids  # the node of each column
    asked: Ids | None  # the rows of --from or --from-where; -1 for a node that has none
    onto: tuple[Hop, Edges] | None  # the relationships of --onto
    allowed: Ids | None  # the targets that meet --only


class SharedInput(NamedTuple):
    """An input with the nodes that may stand in its pairs. Questions about different sources can share it."""

    matrices: SimilarInput
    sources: Nodes
    targets: Nodes


@dataclass(frozen=True)
class _SharedInputKey(CacheKey[SharedInput]):
    options: SimilarOptions


def read_cached(run: Run, reader: GraphReader, options: SimilarOptions) -> tuple[SimilarInput, Cached[SharedInput]]:
    """Return the input for these options, and the part of it that a cache may hold for other sources."""
    # With a cache it pays to read for every source, since the next question will name another.
    shared_options = options
    if reader.caches_steps:
        shared_options = replace(
            options, from_=(), from_where=None, top=1, min_score=None, max_memory=None, scheduler=None
        )

    def read() -> SharedInput:
        matrices = read_for_similar(run, reader, shared_options)
        return SharedInput(matrices, *_read_end_nodes(reader, matrices))

    shared = reader.cached(_SharedInputKey(shared_options), read)
    matrices = shared.value.matrices
    if not reader.caches_steps:
        return matrices, shared
    named = _find_sources(reader, options, matrices.path.source.label)
    rows = None if named is None else locate_sorted(named, matrices.sources)
    return replace(matrices, options=_with_measure(options, matrices.path), asked=rows), shared


def read_for_similar(run: Run, reader: GraphReader, options: SimilarOptions) -> SimilarInput:
    """Read the path's hops: whole, or only as far as the scores of the chosen sources need."""
    path, options = path_and_measure(run, reader, options)
    source, target = path.source.label, path.target.label
    named = _find_sources(reader, options, source)
    allowed = allowed_targets(reader, target, options.only) if options.only else None
    onto = None
    if options.onto:
        hop = onto_hop(reader, options.onto, source, target)
        onto = hop, reader.edges_with(hop)[0]
    if named is not None:
        reader.include(source, named)

    tree = [] if path.steps else _spanning_tree(run, reader, path, options.labels)
    if tree:
        network = _read_tree(reader, path, tree, options)
    elif named is not None and _read_neighbourhood(reader, path, named, str(options.measure)):
        network = reader.network()
    else:
        network = reader.read_paths(path)
    sources, targets = network.nodes[source].ids, network.nodes[target].ids
    rows = None if named is None else locate(named, sources)
    return SimilarInput(options, path, tree, network, sources, targets, rows, onto, allowed)


def path_and_measure(run: Run, reader: GraphReader, options: SimilarOptions) -> tuple[MetaPath, SimilarOptions]:
    """Return the path, with its nodes' weights shared out as the measure needs, and the options with that measure."""
    path = run.resolve(reader, options.path)
    options = _with_measure(options, path)
    if options.measure == "hetesim":  # it only walks, and does so from both ends
        return path, options
    return path.counted() if options.measure in ("pathsim", "dwpc") else path.counted_on_arrival(), options


def _find_sources(reader: GraphReader, options: SimilarOptions, label: str) -> Ids | None:
    """Return the distinct nodes of `--from` or `--from-where`, or None for every source."""
    ids = list(dict.fromkeys(reader.finder.find(text, [label]).id for text in options.named))
    return np.array(ids, np.int64) if ids else chosen_sources(reader, label, options)


def _read_end_nodes(reader: GraphReader, matrices: SimilarInput) -> tuple[Nodes, Nodes]:
    """Return all sources and targets that may stand in a pair. Ends of one label share one set."""
    source, target = matrices.path.source.label, matrices.path.target.label
    sources = matrices.sources if matrices.asked is None else np.sort(matrices.sources[matrices.asked])
    targets = matrices.targets if matrices.allowed is None else np.intersect1d(matrices.targets, matrices.allowed)
    if source == target:
        both = reader.nodes(source, Numbering([sources, targets]).ids)
        return both, both
    return reader.nodes(source, sources), reader.nodes(target, targets)


def _read_neighbourhood(reader: GraphReader, path: MetaPath, sources: Ids, measure: str) -> bool:
    """Read only what these sources' scores depend on, and return whether they reach any target."""
    reached = reader.expand_path(path, sources)
    (targets,) = reached[-1]
    if measure in ("pathsim", "hetesim"):  # each target's own walk to the middle is in the divisor
        reader.expand_path(path.reversed(), targets, steps=(len(path.steps) + 1) // 2)
    elif measure == "dwpc":  # each node's degree counts from both sides
        for hop, (nodes,) in zip(path.hops, reached[1:], strict=True):
            reader.expand(hop.reversed(), nodes)
    return len(targets) > 0


def _spanning_tree(run: Run, reader: GraphReader, path: MetaPath, chosen: Sequence[str]) -> list[tuple[Hop, ...]]:
    """Return the branches that RMSS follows from the path's one label, among the chosen labels or all."""
    kinds, root = reader.schema.kinds, path.source.label
    labels = list(dict.fromkeys([root, *chosen_labels(reader.schema, chosen)])) if chosen else kinds.beside(root)
    kinds.require_apart(labels)
    if not chosen and root in kinds.labels:
        reader.notes += kinds.choices()
    hops = [hop.counted_midway() for hop in run.weighted(reader, reader.schema.hops(labels))]
    tree = spanning_tree(path.source, hops)
    if not tree:
        raise UsageError(f"No relationship joins {root} to any of these labels. See `hin schema`.")
    return tree


def _read_tree(reader: GraphReader, path: MetaPath, tree: list[tuple[Hop, ...]], options: SimilarOptions) -> Network:
    has_few_sources = options.named or options.from_where or path.source.where
    if not (has_few_sources or reader.caches_steps or options.scheduler):
        reader.time_estimate = TimeEstimate(WALK * reader.schema.node_count(path.source.label), Rmss.shorter)
    reader.read(branch[-1] for branch in tree)
    network = reader.network()
    if not len(reader.matching(path.source)):
        raise PathError(f"No node fits {path}. Loosen its condition.")
    return network


def _with_measure(options: SimilarOptions, path: MetaPath) -> SimilarOptions:
    """Return the options with the measure and its defaults filled in. Raise if an option belongs to another."""
    measure = _choose_measure(options, path)
    if options.relative and measure != "rmss":
        raise UsageError(f"--relative is for rmss, but the measure is {measure}. Leave it out.")
    defaults = MEASURE_OPTIONS.get(measure, {})
    foreign = {name for names in MEASURE_OPTIONS.values() for name in names} - defaults.keys()
    for name in sorted(foreign):
        if getattr(options, name) not in (None, ()):
            users = " and ".join(other for other, names in MEASURE_OPTIONS.items() if name in names)
            raise UsageError(f"--{name} is for {users}, but the measure is {measure}. Leave it out, or set --measure.")
    unset = {name: default for name, default in defaults.items() if getattr(options, name) is None}
    return replace(options, measure=cast(Measure, measure), **unset)


def _choose_measure(options: SimilarOptions, path: MetaPath) -> str:
    if path.prunings:
        raise PathError("`similar` takes no pruned path. [...]λ is for `recommend`.")
    if not path.steps:
        fitting, shape = ["rmss"], "a single label"
    elif path.is_structure:
        fitting, shape = ["bscse"], "a meta-structure"
    else:
        unfitting = {"rmss"} if path.is_symmetric else {"rmss", "pathsim"}
        fitting = [measure for measure in get_args(Measure) if measure not in unfitting]
        shape = "a path" if path.is_symmetric or options.measure == "rmss" else "an asymmetric path"
    measure = options.measure or fitting[0]
    if measure not in fitting:
        raise UsageError(f"{measure} does not work on {shape}. The measures that fit it: {', '.join(fitting)}.")
    if measure == "dwpc" and any(hop.relation.lengths for hop in path.hops):
        raise UsageError("dwpc repeats no node, and cannot see into a hop of variable length. Use bpcrw.")
    return measure
