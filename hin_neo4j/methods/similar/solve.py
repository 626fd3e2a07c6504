"""`hin similar`: what is like this, along a path or a meta-structure, or by RMSS with no path at all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hin_neo4j.methods.common.pairs import as_pairs, notes_on_pairs, pairs_matrix
from hin_neo4j.methods.similar.options import MEASURE_OPTIONS, SimilarOptions
from hin_neo4j.methods.similar.read import SimilarInput, read_cached
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.results.pairs import Matches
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
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.network import Network
from hin_neo4j.support.memory import Budget

_TELLING_RANKS = 3
_LARGER_THAN = 2 / 3


def similar(session: Session, options: SimilarOptions) -> Matches:
    run = Run(session, "similar", options)
    with runner_for(options.scheduler) as runner:
        given, kept = run.read(lambda reader: read_cached(run, reader, options))
        sources, targets = kept.value[1]
        with run.solving():
            scorer = kept.derive("scorer", lambda: scorer_for(given, run.budget))
            itself = kept.derive("itself", lambda: locate(given.sources, given.targets))
            found = _top(scorer, given, itself, run.budget, runner)
    best = found.targets[positions_in_runs(found.sources) < _TELLING_RANKS]
    starts, ends = given.sources[found.sources], given.targets[found.targets]
    found = replace(found, sources=np.searchsorted(sources.ids, starts), targets=np.searchsorted(targets.ids, ends))
    pairs, run.options = as_pairs(found, sources, targets, given.onto and given.onto[0]), given.options
    run.notes += notes_on_pairs(pairs, len(given.sources if given.asked is None else given.asked))
    if given.options.measure == "pathsim" and len(given.path.steps) % 2:
        run.notes.append(
            "On a path of odd length, PathSim has no score for two nodes that never lead back to themselves, "
            "and may pass 1. --measure hetesim suits such a path."
        )
    if isinstance(scorer, Rmss) and not options.relative and _follows_size(scorer.sizes, best):
        run.notes.append("These lists follow the targets' size, as RMSS tends to. --relative divides that out.")
    details = {"parts": _parts(scorer, given.tree)} if isinstance(scorer, Rmss) else {}
    facts = run.metadata(str(given.options.measure), [options.path], [given.path], found.convergence)
    return Matches(facts, pairs, details)


def _follows_size(sizes: Vector, best: Indices) -> bool:
    """Whether the best targets are, on average, larger than most nodes."""
    if len(sizes) < 3 * _TELLING_RANKS or not len(best):
        return False
    return bool(np.searchsorted(np.sort(sizes), sizes[best]).mean() > _LARGER_THAN * len(sizes))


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
    own = {name: getattr(options, name) for name in MEASURE_OPTIONS.get(str(options.measure), ()) if name != "labels"}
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
