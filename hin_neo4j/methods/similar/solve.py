"""`hin similar`: what is like this, along a path or a meta-structure, or by RMSS with no path at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from hin_neo4j.solvers.long_lists import top_pairs
from hin_neo4j.solvers.matrices import Vector, positions_in_runs
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.solvers.rmss import Rmss, rmss
from hin_neo4j.solvers.scorer import Scorer, TopPairs
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.network import Network
from hin_neo4j.support.memory import Budget

# RMSS gets a note if the first few targets of each list are, on average, larger than this share of all nodes.
_FIRST_RANKS = 3
_LARGER_THAN = 2 / 3


@dataclass(frozen=True)
class _ScorerKey(CacheKey[Scorer]):
    pass


@dataclass(frozen=True)
class _OwnColumnsKey(CacheKey[Ids]):
    pass


def similar(session: Session, options: SimilarOptions) -> Matches:
    """Return each source's most similar targets."""
    run = Run(session, "similar", options)
    with runner_for(options.scheduler) as runner:
        inputs, shared = run.read(lambda reader: read_cached(run, reader, options))
        with run.solving():
            scorer = shared.derive(_ScorerKey(), lambda: scorer_for(inputs, run.budget))
            own_columns = shared.derive(_OwnColumnsKey(), lambda: locate(inputs.sources, inputs.targets))
            top = best_pairs(scorer, inputs, own_columns, run.budget, runner)

    # The solver speaks of rows and columns, and the result of positions among the nodes that were read.
    _, sources, targets = shared.value
    among_nodes = replace(
        top,
        sources=np.searchsorted(sources.ids, inputs.sources[top.sources]),
        targets=np.searchsorted(targets.ids, inputs.targets[top.targets]),
    )
    pairs = as_pairs(among_nodes, sources, targets, inputs.onto[0] if inputs.onto else None)

    run.options = inputs.options  # so that the record has the measure and its defaults
    run.notes += notes_on_pairs(pairs, len(inputs.sources if inputs.asked is None else inputs.asked), options.min_score)
    run.notes += notes_on_measure(inputs, scorer, top)
    details = {"parts": _describe_parts(scorer, inputs.tree)} if isinstance(scorer, Rmss) else {}
    metadata = run.metadata(str(inputs.options.measure), [options.path], [inputs.path], top.convergence)
    return Matches(metadata, pairs, details)


def scorer_for(inputs: SimilarInput, budget: Budget) -> Scorer:
    """Return the solver of the input's measure, set up on its matrices."""
    options, path, network = inputs.options, inputs.path, inputs.network
    names = MEASURE_OPTIONS.get(str(options.measure), {}).keys() - {"labels"}
    settings = {name: getattr(options, name) for name in names}
    match options.measure:
        case "rmss":
            tree: dict[Any, Any] = {branch: network.matrix(branch[-1]) for branch in inputs.tree}
            return rmss(
                tree,
                **settings,
                relative=options.relative,
                tolerance=options.tolerance,
                max_iterations=options.max_iterations,
            )
        case "bscse":
            return bscse(wired(path, network), **settings, budget=budget)
        case "dwpc":
            labels = [place.label for place in path.places]
            ids = {label: network.nodes[label].ids for label in labels}
            return dwpc(network.matrices(path), labels, **settings, ids=ids)
        case "pathsim":
            return pathsim(network.matrices(path))
        case "hetesim":
            return hetesim(network.matrices(path))
    return bpcrw(network.matrices(path), alpha=settings.get("alpha", 1.0))  # PCRW is BPCRW with an alpha of 1


def wired(path: MetaPath, network: Network) -> list[Step]:
    """Return each step of a meta-structure as its matrices, by the two members of the layers that each joins."""
    return [
        {(wire.source, wire.target): network.matrix(path.hop(index, wire)) for wire in step}
        for index, step in enumerate(path.steps)
    ]


def best_pairs(scorer: Scorer, inputs: SimilarInput, own_columns: Ids, budget: Budget, runner: Runner) -> TopPairs:
    """Return the best targets of the sources that are asked for.

    `own_columns` has each source's own column, or -1, so that no node is listed as similar to itself.
    """
    k = inputs.options.top
    wanted_pairs = None
    if inputs.onto:  # every one of those relationships gets a score
        _, edges = inputs.onto
        k = max(len(inputs.targets), 1)
        ends = locate(edges.sources, inputs.sources), locate(edges.targets, inputs.targets)
        wanted_pairs = pairs_matrix(*ends, scorer.shape)
    if inputs.allowed is not None:
        scorer = scorer.among(np.isin(inputs.targets, inputs.allowed))
    rows = None if inputs.asked is None else inputs.asked[inputs.asked >= 0]
    return top_pairs(
        scorer,
        k,
        rows,
        min_score=inputs.options.min_score,
        itself=own_columns,
        only=wanted_pairs,
        budget=budget,
        runner=runner,
    )


def notes_on_measure(inputs: SimilarInput, scorer: Scorer, top: TopPairs) -> list[str]:
    """Return a note if the measure suits this path or this graph badly."""
    if inputs.options.measure == "pathsim" and len(inputs.path.steps) % 2:
        return [
            "On a path of odd length, PathSim has no score for two nodes that never lead back to themselves, "
            "and may pass 1. --measure hetesim suits such a path."
        ]
    if isinstance(scorer, Rmss) and not inputs.options.relative and _follows_size(scorer.sizes, top):
        return ["These lists follow the targets' size, as RMSS tends to. --relative divides that out."]
    return []


def _follows_size(sizes: Vector, top: TopPairs) -> bool:
    """Return whether the best targets are, on average, larger than most nodes."""
    best = top.targets[positions_in_runs(top.sources) < _FIRST_RANKS]
    if len(sizes) < 3 * _FIRST_RANKS or not len(best):
        return False
    smaller_nodes = np.searchsorted(np.sort(sizes), sizes[best])
    return bool(smaller_nodes.mean() > _LARGER_THAN * len(sizes))


def _describe_parts(scorer: Rmss, tree: Sequence[tuple[Hop, ...]]) -> list[dict[str, Any]]:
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
