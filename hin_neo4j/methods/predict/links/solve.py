"""Predicting links: learn a model, list each source's best targets, and say what was learnt."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from shlex import quote
from typing import Any

import numpy as np

from hin_neo4j.errors import counted
from hin_neo4j.methods.common.pairs import as_pairs
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.caching import FitKey
from hin_neo4j.methods.predict.links.learn import LinkFit, learn_links
from hin_neo4j.methods.predict.links.read import LinkInput, LinkTask
from hin_neo4j.methods.predict.options import PredictOptions
from hin_neo4j.paths.model import Hop
from hin_neo4j.results.predictions import FitSummary, LearntPath, PredictedLinks
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.approximation import kept_of_exact, sample_to_compare
from hin_neo4j.solvers.blocks import Runner
from hin_neo4j.solvers.links.features import RidgeFeature
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.scoring import FEW_SOURCES, LinkModel, LinkScorer
from hin_neo4j.solvers.long_lists import top_pairs
from hin_neo4j.solvers.matrices import Indices, Mask
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.cache.cache import CacheKey
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.support.blas import single_threaded_blas

_BASELINE = "popularity"
_COMPARED = 24  # sources, whose approximate lists are held against the exact ones


@dataclass(frozen=True)
class _LinkScorerKey(CacheKey[LinkScorer]):
    approximate: bool


def predict_links(
    run: Run, data: LinkInput, options: PredictOptions, runner: Runner, stored_fit: LinkFit | None = None
) -> PredictedLinks:
    """Return each source's likeliest new targets, by the model that is given or else by one that is learnt."""
    task, sources, targets = data.task, data.sources, data.targets
    assert sources is not None
    assert targets is not None
    rows = locate(sources.ids, task.source_ids)

    def learn() -> tuple[LinkProblem, LinkFit]:
        problem = task.problem(run.budget)
        return problem, stored_fit or learn_links(problem, options.seed, task.canonical)

    def prepare_scorer() -> LinkScorer:
        # A scorer that is cached must serve every source, since the next question will name another.
        scored_rows = np.arange(len(task.source_ids)) if data.is_cached else rows
        return LinkScorer(fit.model, problem, scored_rows, approximate=options.approximate)

    with run.solving():
        problem, fit = data.shared.derive(FitKey(), learn)
        scorer = data.shared.derive(_LinkScorerKey(options.approximate), prepare_scorer)
        is_listed = np.isin(task.target_ids, targets.ids)
        listing = scorer.among(is_listed)
        # For a few sources, setting the limit would take longer than scoring.
        with single_threaded_blas() if len(rows) > FEW_SOURCES else nullcontext():
            best = top_pairs(
                listing, options.top, rows, min_score=options.min_score, budget=problem.budget, runner=runner
            )
        details = {}
        if options.approximate:
            details = _describe_approximation(run, options, problem, fit.model, rows, is_listed, best)

    source_index = locate(task.source_ids[best.sources], sources.ids)
    target_index = locate(task.target_ids[best.targets], targets.ids)
    pairs = as_pairs(replace(best, sources=source_index, targets=target_index), sources, targets, None)
    both_present = sources.present[source_index] & targets.present[target_index]  # as the pairs are
    prior_only = (best.scores <= scorer.unsupported_score[best.targets])[both_present]
    listed = len(sources) if options.min_score is None else len(np.unique(pairs.source_index))
    if listed < len(sources):
        run.notes.append(
            f"{len(sources) - listed:,} of {counted(len(sources), 'source')} got no target at --min-score."
        )
    if unsupported := listed - len(np.unique(pairs.source_index[~prior_only])):
        run.notes.append(
            f"For {unsupported:,} of {counted(len(sources), 'source')}, no chosen path supports any listed target, "
            "so what they get is only the prior, from the targets' numbers of links."
        )
    run.notes += notes_on_fit(task, fit)
    metadata = run.metadata("learned paths", [options.subject], [data.path])
    return PredictedLinks(metadata, pairs, _summary(task, fit), prior_only, details)


def _describe_approximation(
    run: Run,
    options: PredictOptions,
    problem: LinkProblem,
    model: LinkModel,
    rows: Indices,
    is_listed: Mask,
    best: TopPairs,
) -> dict[str, Any]:
    """Note and return what a sample's lists keep of the exact ones.

    Lists that `--min-score` has cut cannot be compared with those.
    """
    note = "Approximate: from a hub, the paths go on only to its best targets. The test is that of the exact scores."
    loss = None
    sample = sample_to_compare(rows, _COMPARED)
    if sample is not None and not options.min_score:
        exact = LinkScorer(model, problem, sample).among(is_listed)
        exact_rows = (exact.listed_scores(sample[[position]])[0] for position in range(len(sample)))
        loss = kept_of_exact(best, sample, exact_rows, options.top)
    run.notes.append(f"{note} {loss.sentence}" if loss else note)
    return {"approximation": loss._asdict() if loss else {}}


def notes_on_fit(task: LinkTask, fit: LinkFit) -> list[str]:
    """Return the warnings that the fit calls for: a weak test, a likely leak, or a lack of memory."""
    along_paths = (term.feature for term in fit.model.terms if not isinstance(term.feature, RidgeFeature))
    best_path = next((task.path_graph.path(task.steps_of(feature)) for feature in along_paths), None)
    labels = {place.label for hop in task.hops for place in (hop.source, hop.target)}
    notes = fit_notes.on_holdout(fit.holdout, _BASELINE, best_path, labels | _types(task.hops))
    if best_path and fit.holdout.suggests_leak and _types(best_path.hops).isdisjoint(_types(task.hops)):
        notes.append(f"If these links derive from that path, predict the path itself: {quote(str(best_path))}")
    if fit.short_of_memory:
        notes.append(f"To fit the memory budget, it learnt from only {counted(fit.link_count, 'link')}.")
    return notes


def _summary(task: LinkTask, fit: LinkFit) -> FitSummary:
    paths = []
    for rank, (term, share) in enumerate(zip(fit.model.terms, fit.shares, strict=True), 1):
        path, form = task.describe(term.feature)
        paths.append(LearntPath(rank, share, term.weight, form, path, term.scale))
    prior_weights = fit.model.popularity_weight, fit.model.fallback_weight
    return FitSummary(paths, len(fit.paths), fit.link_count, fit.holdout, _BASELINE, *prior_weights)


def _types(hops: Sequence[Hop]) -> set[str]:
    return {name for hop in hops for name in hop.relation.types}
