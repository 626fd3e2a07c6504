"""`hin recommend`: PathRank."""

from dataclasses import replace
from functools import reduce
from operator import matmul
from shlex import quote
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import counted, listing
from hin_neo4j.methods.common.pairs import as_pairs, notes_on_pairs, pairs_matrix
from hin_neo4j.methods.recommend.known import direct_links, filled, reached, steps_of
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.recommend.read import RecommendInput, read_for_recommend
from hin_neo4j.methods.recommend.walk_graph import WalkModel
from hin_neo4j.paths.formatting import PatternFormatter, format_name
from hin_neo4j.results.pairs import Matches
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.pathrank import PathRank
from hin_neo4j.solvers.push import Push, kept_of_exact
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.nodes.numbering import locate, locate_sorted
from hin_neo4j.support.memory import Budget

_COMPARED = 8  # sources, whose approximate lists are held against the exact ones


def recommend(session: Session, options: RecommendOptions) -> Matches:
    run = Run(session, "recommend", options)
    with runner_for(options.scheduler) as runner:
        given = run.read(lambda reader: read_for_recommend(run, reader, options))
        with run.solving():
            model, queries, scorer = scorer_for(given, options, run.budget)
            k, only = options.top, None
            if (edges := given.onto_edges) is not None:
                rows, columns = locate(edges.sources, given.sources.ids), locate(edges.targets, given.targets.ids)
                k, only = len(given.targets), pairs_matrix(rows, columns, scorer.shape)
            solver = pushing(given, scorer) if options.approximate else scorer
            found = solver.top(k, only=only, budget=run.budget, runner=runner)
            details = _closeness(run, found, scorer, k, only) if options.approximate else {}
            if options.fill:
                popular = given.kept.derive(("popularity", *given.known), lambda: popularity(model, given))
                found = filled(found, popular, scorer.barred, k)
    unguided = int(np.count_nonzero(queries @ model.guided == 0))
    if unguided:
        outcome = "got the graph walk's answer alone" if options.trans else "got nothing, since --trans is 0"
        run.notes.append(f"{counted(unguided, 'source')} had no instance of any guide, and {outcome}.")
    run.notes += _notes(given, options)
    pairs = as_pairs(found, given.sources, given.targets, given.onto)
    run.notes += notes_on_pairs(pairs, len(given.sources))
    facts = run.metadata("pathrank", options.guides, given.walked.paths, found.convergence)
    return Matches(facts, pairs, {"sources_without_guide": unguided} | details, given.title)


def _notes(given: RecommendInput, options: RecommendOptions) -> list[str]:
    notes = []
    if not (options.restart or options.path):
        notes.append("With --restart and --path at 0, the walk forgets the query: the scores follow the degrees.")
    if (longer := [path for path in given.known if len(path.steps) > 1]) and not options.known:
        along = listing(dict.fromkeys("-".join(format_name(place.label) for place in path.places) for path in longer))
        notes.append(f"What a source reaches by {along} counts as known, and is left out. --known PATH changes that.")
    conditions = [path.target.where for path in given.walked.paths if path.target.where]
    # With no other way to go, the walk ends only on nodes that meet a guide's condition.
    if conditions and not options.only and (options.trans or options.fill or len(conditions) < len(options.guides)):
        only = quote(PatternFormatter().condition(conditions[0], format_name(given.targets.label)))
        notes.append(f"A guide's condition steers the walk, and does not filter the list. To filter it: --only {only}")
    return notes


def scorer_for(
    given: RecommendInput, options: RecommendOptions, budget: Budget
) -> tuple[WalkModel, csr_array, PathRank]:
    asked, owners = (np.array([node.id for node in nodes], np.int64) for nodes in (given.query, given.owners))
    walked, derive = given.walked, given.kept.derive
    # A query's node that has no relationship is in no model but its own.
    outside = asked[locate_sorted(asked, derive("nodes", walked.nodes).ids) < 0] if len(asked) else asked
    shape = (*outside.tolist(), *options.guide_weights)

    def modelled() -> WalkModel:
        model = walked.model(options.guide_weights, budget, outside)
        return replace(model, targets=model.nodes.of(given.targets.ids).astype(np.int64))

    def ways_to_know() -> list[list[csr_array]]:
        direct = [] if options.known else [[direct_links(walked, model)]]
        return direct + [steps_of(path, walked, model) for path in given.known]

    model = derive(("model", shape), modelled)
    if given.query:
        queries = model.queries([asked], np.array(list(given.query.values())))
    else:
        queries = model.queries(given.sources.ids)
    barred = queries
    if not (options.include_known or options.onto):
        knowers = model.queries([owners]) if len(owners) < len(asked) else queries
        for steps in derive(("known", shape, *given.known), ways_to_know):
            barred = barred + reached(knowers, steps, budget)
    settings = options.restart, options.trans, options.path, options.tolerance, options.max_iterations
    scorer = derive(("scorer", shape, settings), lambda: model.scorer(options, queries[:1]))
    return model, queries, scorer.asking(queries, model.at_targets(barred))


def pushing(given: RecommendInput, exact: PathRank) -> Push:
    # All queries of one model share its walk, which the entry holds, so that no other gets its id.
    return given.kept.derive(("push", id(exact.walk)), lambda: Push(exact)).asking(exact)


def _closeness(run: Run, found: TopPairs, exact: PathRank, k: int, only: csr_array | None) -> dict[str, Any]:
    """The bound and, for many sources, what the lists of a few of them keep of the exact ones."""
    note = f"Approximate: no score is too high, and all of one source's together lack at most {found.error:.2g} of 1."
    details: dict[str, Any] = {"error_bound": found.error}
    if exact.shape[0] >= _COMPARED * 20 and only is None:
        sample = np.random.default_rng(0).choice(exact.shape[0], _COMPARED, replace=False)
        targets, score = kept_of_exact(found, exact, sample, k)
        details |= {"compared": _COMPARED, "targets_kept": targets, "score_kept": score}
        note += (
            f" On {_COMPARED} sampled sources, the lists keep {targets:.0%} of the exact ones, "
            f"and {score:.1%} of their score."
        )
    run.notes.append(note)
    return {"approximation": details}


def popularity(model: WalkModel, given: RecommendInput) -> Vector:
    """For each target, the instances that end there: of the ways to know it, or else of the first guide."""
    paths = given.known or given.walked.paths[:1]
    everyone = np.ones(len(model.nodes))
    counts = [reduce(matmul, steps_of(path, given.walked, model), everyone) for path in paths]
    return np.asarray(np.sum(counts, axis=0)[model.targets])
