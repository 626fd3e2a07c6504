"""`hin similar`: what is like this, along a path or a meta-structure, or by RMSS with no path at all."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any, Literal, cast, get_args

import numpy as np

from hin_neo4j.errors import PathError, UsageError
from hin_neo4j.methods.pairing import PairOptions, allowed_targets, as_pairs, notes_on, onto_hop, pairs_matrix
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.trees import chosen_labels, spanning_tree
from hin_neo4j.results.pairs import Matches
from hin_neo4j.running.commands import task
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.blocks import Runner
from hin_neo4j.solvers.bpcrw import bpcrw
from hin_neo4j.solvers.bscse import Step, bscse
from hin_neo4j.solvers.dwpc import dwpc
from hin_neo4j.solvers.hetesim import hetesim
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.solvers.rmss import Rmss, rmss
from hin_neo4j.solvers.scorer import Scorer, TopPairs
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.network import Edges, Network, Numbering, locate, locate_sorted
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.outlook import WALK, Outlook
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.sharing import Kept
from hin_neo4j.support.declared import Option
from hin_neo4j.support.memory import Budget

Measure = Literal["pathsim", "hetesim", "pcrw", "bpcrw", "bscse", "dwpc", "rmss"]

# Each measure's own options, with their defaults.
_OWN_OPTIONS: dict[str, dict[str, Any]] = {
    "bpcrw": {"alpha": 0.5},
    "bscse": {"alpha": 0.5},
    "dwpc": {"damping": 0.4},
    "rmss": {"decay": 0.5, "strategy": "global", "labels": ()},
}
_TELLING_RANKS = 3
_LARGER_THAN = 2 / 3


@dataclass(frozen=True)
class SimilarOptions(PairOptions):
    """Find what is most like a node, or like every node.

    Example: hin similar APCPA --from "Christos Faloutsos"
    """

    path: Annotated[str, Option("A path, a meta-structure, or one label for RMSS.")]
    _: KW_ONLY
    measure: Annotated[
        Measure | None,
        Option("By default pathsim on a symmetric path, hetesim on another, bscse on a structure, rmss on a label."),
    ] = None
    alpha: Annotated[
        float | None, Option("bpcrw, bscse: 0 counts instances, 1 walks. Default 0.5.", at_least=0, at_most=1)
    ] = None
    damping: Annotated[
        float | None, Option("dwpc: how much hubs are discounted. Default 0.4.", at_least=0, at_most=1)
    ] = None
    decay: Annotated[float | None, Option("rmss: each recurrence's weight. Default 0.5.", above=0, below=1)] = None
    strategy: Annotated[Literal["global", "local"] | None, Option("rmss: how parts are weighted. Default global.")] = (
        None
    )
    labels: Annotated[str | Sequence[str], Option("rmss: the labels to use, as A,B,C. By default all.")] = ()
    relative: Annotated[bool, Option("rmss: divide by the target's number of relationships, or large nodes lead.")] = (
        False
    )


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


@task(SimilarOptions)
def similar(session: Session, options: SimilarOptions) -> Matches:
    run = Run(session, "similar", options)
    with runner_for(options.scheduler) as runner:
        given, kept = run.read(lambda reader: _read(run, reader, options))
        sources, targets = kept.value[1]
        with run.solving():
            scorer = kept.derive("scorer", lambda: scorer_for(given, run.budget))
            itself = kept.derive("itself", lambda: locate(given.sources, given.targets))
            found = _top(scorer, given, itself, run.budget, runner)
    best = found.targets[positions_in_runs(found.sources) < _TELLING_RANKS]
    starts, ends = given.sources[found.sources], given.targets[found.targets]
    found = replace(found, sources=np.searchsorted(sources.ids, starts), targets=np.searchsorted(targets.ids, ends))
    pairs, run.options = as_pairs(found, sources, targets, given.onto and given.onto[0]), given.options
    run.notes += notes_on(pairs, len(given.sources if given.asked is None else given.asked))
    if given.options.measure == "pathsim" and len(given.path.steps) % 2:
        run.notes.append(
            "On a path of odd length, PathSim has no score for two nodes that never lead back to themselves, "
            "and may pass 1. --measure hetesim suits such a path."
        )
    if isinstance(scorer, Rmss) and not options.relative and _follows_size(scorer.sizes, best):
        run.notes.append("These lists follow the targets' size, as RMSS tends to. --relative divides that out.")
    details = {"parts": _parts(scorer, given.tree)} if isinstance(scorer, Rmss) else {}
    facts = run.facts(str(given.options.measure), [options.path], [given.path], found.convergence)
    return Matches(facts, pairs, details)


def _read(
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


def _follows_size(sizes: Vector, best: Indices) -> bool:
    """Whether the best targets are, on average, larger than most nodes."""
    if len(sizes) < 3 * _TELLING_RANKS or not len(best):
        return False
    return bool(np.searchsorted(np.sort(sizes), sizes[best]).mean() > _LARGER_THAN * len(sizes))


def _read_ends(reader: GraphReader, given: SimilarInput) -> tuple[Nodes, Nodes]:
    """All that may stand in a pair. Ends of one label share one set."""
    source, target = given.path.source.label, given.path.target.label
    sources = given.sources if given.asked is None else np.sort(given.sources[given.asked])
    targets = given.targets if given.allowed is None else np.intersect1d(given.targets, given.allowed)
    if source == target:
        both = reader.nodes(source, Numbering([sources, targets]).ids)
        return both, both
    return reader.nodes(source, sources), reader.nodes(target, targets)


def _top(scorer: Scorer, given: SimilarInput, itself: Ids, budget: Budget, runner: Runner) -> TopPairs:
    k, only = given.options.top, None
    if given.onto:
        edges, k = given.onto[1], max(len(given.targets), 1)
        only = pairs_matrix(locate(edges.sources, given.sources), locate(edges.targets, given.targets), scorer.shape)
    if given.allowed is not None:
        scorer = scorer.among(np.isin(given.targets, given.allowed))
    rows = None if given.asked is None else given.asked[given.asked >= 0]
    return scorer.top(k, rows, itself=itself, only=only, budget=budget, runner=runner)


def scorer_for(given: SimilarInput, budget: Budget) -> Scorer:
    options, path, network = given.options, given.path, given.network
    own = {name: getattr(options, name) for name in _OWN_OPTIONS.get(str(options.measure), ()) if name != "labels"}
    match options.measure:
        case "rmss":
            tree: dict[Any, Any] = {branch: network.matrix(branch[-1]) for branch in given.tree}
            return rmss(
                tree,
                **own,
                relative=options.relative,
                tolerance=options.tolerance,
                max_iterations=options.max_iterations,
            )
        case "bscse":
            return bscse(wired(path, network), **own, budget=budget)
        case "dwpc":
            labels = [place.label for place in path.places]
            return dwpc(network.matrices(path), labels, **own, ids={one: network.nodes[one].ids for one in labels})
        case "pathsim":
            return pathsim(network.matrices(path))
        case "hetesim":
            return hetesim(network.matrices(path))
    return bpcrw(network.matrices(path), alpha=own.get("alpha", 1.0))


def wired(path: MetaPath, network: Network) -> list[Step]:
    return [
        {(wire.source, wire.target): network.matrix(path.hop(index, wire)) for wire in step}
        for index, step in enumerate(path.steps)
    ]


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
            reader.outlook = Outlook(WALK * reader.schema.node_count(source), Rmss.shorter)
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
    own = _OWN_OPTIONS.get(measure, {})
    for name in sorted({name for names in _OWN_OPTIONS.values() for name in names} - own.keys()):
        if getattr(options, name) not in (None, ()):
            users = " and ".join(one for one, names in _OWN_OPTIONS.items() if name in names)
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


def _parts(scorer: Rmss, tree: Sequence[tuple[Hop, ...]]) -> list[dict[str, Any]]:
    total = sum(part.weight for part in scorer.parts) or 1
    return [
        {
            "kind": "meta-path" if len(branch) == 1 else "meta-tree",
            "weight": part.weight,
            "share": part.weight / total,
            "dropped": not part.weight,
            "path": str(MetaPath.of(*branch)),
        }
        for part, branch in zip(scorer.parts, tree, strict=True)
    ]
