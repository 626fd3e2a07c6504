"""`hin recommend`: PathRank."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import matmul
from shlex import quote
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import counted, listing
from hin_neo4j.methods.common.pairs import as_pairs, notes_on_pairs, pairs_matrix
from hin_neo4j.methods.recommend.known import direct_links, fill_with_popular, reached, steps_of
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.recommend.read import RecommendInput, read_for_recommend
from hin_neo4j.methods.recommend.walk_graph import WalkModel
from hin_neo4j.paths.formatting import PatternFormatter, format_name
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.pairs import Matches
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.approximation import kept_of_exact, sample_to_compare
from hin_neo4j.solvers.long_lists import top_pairs
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.pathrank import PathRank
from hin_neo4j.solvers.push import Push
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.nodes.numbering import Numbering, locate, locate_sorted
from hin_neo4j.support.memory import Budget

_COMPARED = 8  # sources, whose approximate lists are held against the exact ones


@dataclass(frozen=True)
class _WalkNodesKey(CacheKey[Numbering]):
    pass


@dataclass(frozen=True)
class _ModelKey(CacheKey[WalkModel]):
    isolated: tuple[int, ...]  # the query's nodes that have no relationship, and are in no model but this one
    guide_weights: tuple[float, ...]


@dataclass(frozen=True)
class _KnownStepsKey(CacheKey[list[list[csr_array]]]):
    model: _ModelKey
    known: tuple[MetaPath, ...]


@dataclass(frozen=True)
class _WalkScorerKey(CacheKey[PathRank]):
    model: _ModelKey
    settings: tuple[float, ...]


@dataclass(frozen=True)
class _PushKey(CacheKey[Push]):
    walk_id: int  # all queries of one scorer share its walk. The entry holds that, so that no other gets its id


@dataclass(frozen=True)
class _PopularityKey(CacheKey[Vector]):
    known: tuple[MetaPath, ...]


def recommend(session: Session, options: RecommendOptions) -> Matches:
    """Return the best items for each source, or for the nodes of `--from` together."""
    run = Run(session, "recommend", options)
    with runner_for(options.scheduler) as runner:
        inputs = run.read(lambda reader: read_for_recommend(run, reader, options))
        if not len(inputs.sources):  # as with --live, or if --from-where chooses only nodes without a relationship
            no_pairs = as_pairs(TopPairs.join([]), inputs.sources, inputs.targets, inputs.onto)
            if options.from_where:
                run.notes.append("No node of --from-where has a relationship, so there is nothing to list.")
            return Matches(run.metadata("pathrank", options.guides, inputs.walked.paths), no_pairs)
        with run.solving():
            model, queries, exact = scorer_for(inputs, options, run.budget)
            wanted_pairs = _onto_pairs(inputs, exact.shape)
            k = options.top if wanted_pairs is None else len(inputs.targets)
            solver = pushing(inputs, exact) if options.approximate else exact
            top = top_pairs(solver, k, min_score=options.min_score, only=wanted_pairs, budget=run.budget, runner=runner)
            is_cut = wanted_pairs is not None or bool(options.min_score)
            details = _describe_approximation(run, top, exact, k, is_cut) if options.approximate else {}
            if options.fill:
                key = _PopularityKey(tuple(inputs.known))
                popularity = inputs.shared.derive(key, lambda: _popularity(model, inputs))
                top = fill_with_popular(top, popularity, exact.barred, k)

    unguided = int(np.count_nonzero(queries @ model.guided == 0))
    pairs = as_pairs(top, inputs.sources, inputs.targets, inputs.onto)
    run.notes += _notes(inputs, options, unguided)
    run.notes += _notes_on_known(inputs, exact)
    run.notes += notes_on_pairs(pairs, len(inputs.sources), options.min_score)
    metadata = run.metadata("pathrank", options.guides, inputs.walked.paths, top.convergence)
    return Matches(metadata, pairs, {"sources_without_guide": unguided} | details, inputs.title)


def scorer_for(
    inputs: RecommendInput, options: RecommendOptions, budget: Budget
) -> tuple[WalkModel, csr_array, PathRank]:
    """Return the graph's matrices, a row of start nodes for each query, and the exact solver for those queries."""
    walked, derive = inputs.walked, inputs.shared.derive
    query_ids = np.array([node.id for node in inputs.query], np.int64)
    isolated = query_ids
    if len(query_ids):
        isolated = query_ids[locate_sorted(query_ids, derive(_WalkNodesKey(), walked.nodes).ids) < 0]
    model_key = _ModelKey(tuple(isolated.tolist()), tuple(options.guide_weights))

    def build_model() -> WalkModel:
        model = walked.model(options.guide_weights, budget, isolated)
        return replace(model, targets=model.nodes.of(inputs.targets.ids).astype(np.int64))

    model = derive(model_key, build_model)
    if inputs.query:
        queries = model.queries([query_ids], np.array(list(inputs.query.values())))
    else:
        queries = model.queries(inputs.sources.ids)

    barred = queries  # no query is recommended to itself
    if not (options.include_known or options.onto):
        owner_ids = np.array([node.id for node in inputs.owners], np.int64)
        owners = model.queries([owner_ids]) if len(owner_ids) < len(query_ids) else queries
        known_key = _KnownStepsKey(model_key, tuple(inputs.known))
        for steps in derive(known_key, lambda: _steps_to_known_items(inputs, options, model)):
            barred = barred + reached(owners, steps, budget)

    settings = options.restart, options.trans, options.path, options.tolerance, options.max_iterations
    scorer = derive(_WalkScorerKey(model_key, settings), lambda: model.scorer(options, queries[:1]))
    return model, queries, scorer.asking(queries, model.at_targets(barred))


def pushing(inputs: RecommendInput, exact: PathRank) -> Push:
    """Return the approximate solver for the exact one's queries."""
    return inputs.shared.derive(_PushKey(id(exact.walk)), lambda: Push(exact)).asking(exact)


def _steps_to_known_items(inputs: RecommendInput, options: RecommendOptions, model: WalkModel) -> list[list[csr_array]]:
    direct = [] if options.known else [[direct_links(inputs.walked, model)]]
    return direct + [steps_of(path, inputs.walked, model) for path in inputs.known]


def _onto_pairs(inputs: RecommendInput, shape: tuple[int, int]) -> csr_array | None:
    """Return the pairs that the relationships of `--onto` join, or None without that option."""
    edges = inputs.onto_edges
    if edges is None:
        return None
    return pairs_matrix(locate(edges.sources, inputs.sources.ids), locate(edges.targets, inputs.targets.ids), shape)


def _popularity(model: WalkModel, inputs: RecommendInput) -> Vector:
    """Count the instances that end at each target: of the paths to known items, or else of the first guide."""
    paths = inputs.known or inputs.walked.paths[:1]
    everyone = np.ones(len(model.nodes))
    counts = [reduce(matmul, steps_of(path, inputs.walked, model), everyone) for path in paths]
    return np.asarray(np.sum(counts, axis=0)[model.targets])


def _describe_approximation(run: Run, top: TopPairs, exact: PathRank, k: int, is_cut: bool) -> dict[str, Any]:
    """Note and return the error bound and, for many sources, what a sample's lists keep of the exact ones.

    Lists that `--onto` or `--min-score` has cut cannot be compared with those.
    """
    note = f"Approximate: no score is too high, and all of one source's together lack at most {top.error:.2g} of 1."
    details: dict[str, Any] = {"error_bound": top.error}
    sample = sample_to_compare(np.arange(exact.shape[0]), _COMPARED)
    if sample is not None and not is_cut:
        loss = kept_of_exact(top, sample, exact.dense_rows(sample)[0], k)
        details |= loss._asdict()
        note += f" {loss.sentence}"
    run.notes.append(note)
    return {"approximation": details}


def _notes_on_known(inputs: RecommendInput, exact: PathRank) -> list[str]:
    """Count the items that the nodes of `--from` know already. Those nodes themselves are never listed anyway."""
    if not inputs.query or exact.barred is None:
        return []
    barred_ids = inputs.targets.ids[exact.barred.indices]
    known = len(set(barred_ids.tolist()) - {node.id for node in inputs.query})
    if not known:
        return []
    items = counted(known, f"known {format_name(inputs.targets.label)} node")
    return [f"Left out {items}. --include-known lists what is known too."]


def _notes(inputs: RecommendInput, options: RecommendOptions, unguided: int) -> list[str]:
    notes = []
    if unguided:
        outcome = "got the graph walk's answer alone" if options.trans else "got nothing, since --trans is 0"
        notes.append(f"{counted(unguided, 'source')} had no instance of any guide, and {outcome}.")
    if not (options.restart or options.path):
        notes.append("With --restart and --path at 0, the walk forgets the query: the scores follow the degrees.")

    indirect = [path for path in inputs.known if len(path.steps) > 1]
    if indirect and not options.known:
        spelt = ("-".join(format_name(place.label) for place in path.places) for path in indirect)
        along = listing(dict.fromkeys(spelt))
        notes.append(f"What a source reaches by {along} counts as known, and is left out. --known PATH changes that.")

    conditions = [path.target.where for path in inputs.walked.paths if path.target.where]
    # With no other way to go, the walk ends only on nodes that meet a guide's condition.
    reaches_others = options.trans or options.fill or len(conditions) < len(options.guides)
    if conditions and reaches_others and not options.only:
        only = quote(PatternFormatter().condition(conditions[0], format_name(inputs.targets.label)))
        notes.append(f"A guide's condition steers the walk, and does not filter the list. To filter it: --only {only}")
    return notes
