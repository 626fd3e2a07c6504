"""What `hin similar` reads from the graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.methods.common.pairs import allowed_targets, onto_hop
from hin_neo4j.methods.similar.options import MEASURE_OPTIONS, Measure, SimilarOptions
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.trees import chosen_labels, spanning_tree
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.rmss import Rmss
from hin_neo4j.store.cache.cache import Kept
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import Numbering, locate, locate_sorted
from hin_neo4j.store.read.network import Edges, Network
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.time_estimate import WALK, TimeEstimate


@dataclass(frozen=True)
class SimilarInput:
    options: SimilarOptions  # with the measure and its defaults filled in
    path: MetaPath
    tree: list[tuple[Hop, ...]]  # for RMSS
    network: Network
    sources: Ids
    targets: Ids
    asked: Ids | None  # the rows of --from; -1 for a node that has none
    onto: tuple[Hop, Edges] | None
    allowed: Ids | None  # by --only


def read_cached(
    run: Run, reader: GraphReader, options: SimilarOptions
) -> tuple[SimilarInput, Kept[tuple[SimilarInput, tuple[Nodes, Nodes]]]]:
    """A reader that remembers reads for every source, since the next question will name another."""
    general = replace(options, from_=(), top=1) if reader.remembers else options

    def read() -> tuple[SimilarInput, tuple[Nodes, Nodes]]:
        given = read_for_similar(run, reader, general)
        return given, _read_ends(reader, given)

    kept = reader.kept(("similar", repr(general.parameters())), read)
    given = kept.value[0]
    if reader.remembers:
        asked = _named(reader, options, given.path.source.label)
        own = _completed(options, given.path)
        given = replace(given, options=own, asked=None if asked is None else locate_sorted(asked, given.sources))
    return given, kept


def _named(reader: GraphReader, options: SimilarOptions, label: str) -> Ids | None:
    named = list(dict.fromkeys(reader.finder.find(node, [label]).id for node in options.named))
    return np.array(named, np.int64) if named else None


def _read_ends(reader: GraphReader, given: SimilarInput) -> tuple[Nodes, Nodes]:
    """All that may stand in a pair. Ends of one label share one set."""
    source, target = given.path.source.label, given.path.target.label
    sources = given.sources if given.asked is None else np.sort(given.sources[given.asked])
    targets = given.targets if given.allowed is None else np.intersect1d(given.targets, given.allowed)
    if source == target:
        both = reader.nodes(source, Numbering([sources, targets]).ids)
        return both, both
    return reader.nodes(source, sources), reader.nodes(target, targets)


def read_for_similar(run: Run, reader: GraphReader, options: SimilarOptions) -> SimilarInput:
    path = run.resolve(reader, options.path)
    options = _completed(options, path)
    source, target = path.source.label, path.target.label
    asked = _named(reader, options, source)
    allowed = allowed_targets(reader, target, options.only) if options.only else None
    onto = onto_hop(reader, options.onto, source, target) if options.onto else None
    onto_edges = Edges.join([edges for edges, _ in reader.chunks(onto)]) if onto else None
    if asked is not None:
        reader.include(source, asked)
    tree = [] if path.steps else _tree(run, reader, path, options.labels)
    if tree:
        if not (options.named or reader.remembers or path.source.where or options.scheduler):
            reader.time_estimate = TimeEstimate(WALK * reader.schema.node_count(source), Rmss.shorter)
        reader.read(branch[-1] for branch in tree)
        network = reader.network()
        if not len(reader.matching(path.source)):
            raise PathError(f"No node fits {path}. Loosen its condition.")
    elif asked is not None and _read_neighbourhood(reader, path, asked, str(options.measure)):
        network = reader.network()
    else:
        network = reader.read_paths(path)
    sources, targets = network.nodes[source].ids, network.nodes[target].ids
    rows = None if asked is None else locate(asked, sources)
    both = (onto, onto_edges) if onto and onto_edges is not None else None
    return SimilarInput(options, path, tree, network, sources, targets, rows, both, allowed)


def _read_neighbourhood(reader: GraphReader, path: MetaPath, sources: Ids, measure: str) -> bool:
    """Read only what these sources' scores depend on. False if they reach nothing."""
    reached, half = reader.expand_path(path, sources), (len(path.steps) + 1) // 2
    if measure in ("pathsim", "hetesim"):  # each target's own walk to the middle is in the divisor
        reader.expand_path(path.reversed(), reached[-1][0], half)
    elif measure == "dwpc":  # each node's degree counts from both sides
        for hop, (nodes,) in zip(path.hops, reached[1:], strict=True):
            reader.expand(hop.reversed(), nodes)
    return len(reached[-1][0]) > 0


def _completed(options: SimilarOptions, path: MetaPath) -> SimilarOptions:
    if path.prunings:
        raise PathError("`similar` takes no pruned path. [...]λ is for `recommend`.")
    if not path.steps:
        fitting, shape = ["rmss"], "a single label"
    elif path.is_structure:
        fitting, shape = ["bscse"], "a meta-structure"
    else:
        fitting = [measure for measure in get_args(Measure)[:-1] if measure != "pathsim" or path.is_symmetric]
        shape = "a path" if path.is_symmetric or options.measure == "rmss" else "an asymmetric path"
    measure = options.measure or fitting[0]
    if measure not in fitting:
        raise UsageError(f"{measure} does not work on {shape}. The measures that fit it: {', '.join(fitting)}.")
    if measure == "dwpc" and any(hop.relation.lengths for hop in path.hops):
        raise UsageError("dwpc repeats no node, and cannot see into a hop of variable length. Use bpcrw.")
    if options.relative and measure != "rmss":
        raise UsageError(f"--relative is for rmss, but the measure is {measure}. Leave it out.")
    own = MEASURE_OPTIONS.get(measure, {})
    for name in sorted({name for names in MEASURE_OPTIONS.values() for name in names} - own.keys()):
        if getattr(options, name) not in (None, ()):
            users = " and ".join(one for one, names in MEASURE_OPTIONS.items() if name in names)
            raise UsageError(f"--{name} is for {users}, but the measure is {measure}. Leave it out, or set --measure.")
    defaults = {name: default for name, default in own.items() if getattr(options, name) is None}
    return replace(options, measure=cast(Measure, measure), **defaults)


def _tree(run: Run, reader: GraphReader, path: MetaPath, given: Sequence[str]) -> list[tuple[Hop, ...]]:
    kinds, label = reader.schema.kinds, path.source.label
    labels = list(dict.fromkeys([label, *chosen_labels(reader.schema, given)])) if given else kinds.beside(label)
    kinds.require_apart(labels)
    reader.notes += kinds.choices() if not given and label in kinds.labels else []
    tree = spanning_tree(path.source, run.weighted(reader, reader.schema.hops(labels)))
    if not tree:
        raise UsageError(f"No relationship joins {path.source.label} to any of these labels. See `hin schema`.")
    return tree
