"""Learning a link model: hide links, fit a first model and test it, and fit the final one.

The first model is fitted without a fifth of the hidden links, and is tested on those. The final one learns from all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.features import Feature
from hin_neo4j.solvers.links.fitting import FeatureFit, FeatureSelector
from hin_neo4j.solvers.links.problem import LinkProblem, LinkSplit
from hin_neo4j.solvers.links.scoring import LinkModel, LinkScorer, ModelTerm
from hin_neo4j.solvers.links.training_set import MAX_NEGATIVES, TrainingSet, build_training_set
from hin_neo4j.solvers.matrices import Mask
from hin_neo4j.support import progress
from hin_neo4j.validation.baselines.recommenders import popularity
from hin_neo4j.validation.link_splits import link_splits
from hin_neo4j.validation.ranks import default_list_length, link_ranks
from hin_neo4j.validation.significance import HoldoutScore
from hin_neo4j.validation.splits import FOLDS, group_folds, pair_keys

MIN_LINKS = 20
_BOUNDED_Q = 0.5  # the loss's q, where the targets are many
_SPLITS, _SAMPLES, _TEST_LINKS = range(3)  # each has its own stream of random numbers


@dataclass(frozen=True)
class LinkFit:
    """The final model, and what is known of how it was learnt."""

    model: LinkModel  # its terms in the order of their shares
    shares: list[float]  # of what the terms add to the hidden links' scores
    holdout: HoldoutScore
    link_count: int  # that it learnt from
    short_of_memory: bool


def learn_links(problem: LinkProblem, features: Sequence[Feature], seed: int = 0) -> LinkFit:
    """Choose among the features and fit their weights, on links that are hidden for the purpose."""
    from threadpoolctl import threadpool_limits

    def random(stream: int) -> np.random.Generator:
        return np.random.default_rng([seed, stream])

    with threadpool_limits(1):  # or the last digits would follow the number of cores
        splits = link_splits(problem, random(_SPLITS))
        training_set = _require_enough(build_training_set(problem, splits, features, random(_SAMPLES)))
        del splits  # it holds the last training graph
        q = _BOUNDED_Q if problem.eligible_targets.sum() > MAX_NEGATIVES else 0

        is_test = _test_links(problem, training_set, random(_TEST_LINKS))
        first_fit = FeatureSelector(training_set, ~is_test, q).select()
        first_model, _ = _as_model(first_fit, training_set, features)
        # The same splits are made again, since keeping their graphs would cost memory.
        holdout = _holdout_score(problem, first_model, link_splits(problem, random(_SPLITS)), training_set, is_test)

        final_fit = FeatureSelector(training_set, np.ones_like(is_test), q).select(first_fit)
    model, shares = _as_model(final_fit, training_set, features)
    return LinkFit(model, shares, holdout, len(training_set.sources), training_set.short_of_memory)


def _require_enough(training_set: TrainingSet | None) -> TrainingSet:
    link_count = len(training_set.sources) if training_set else 0
    source_count = len(np.unique(training_set.sources)) if training_set else 0
    if training_set and link_count >= MIN_LINKS and source_count >= FOLDS:
        return training_set
    remedy = " Raise --max-memory." if training_set and training_set.short_of_memory else ""
    raise UsageError(
        f"There is too little to learn from. That takes {MIN_LINKS} links of {FOLDS} sources that can be "
        f"hidden and looked for among unlinked targets, and there are {counted(link_count, 'such link')} of "
        f"{counted(source_count, 'source')}.{remedy}"
    )


def _test_links(problem: LinkProblem, training_set: TrainingSet, random: np.random.Generator) -> Mask:
    """Return the links of a fifth of the sources or, within one group, a fifth of the pairs with their reverses."""
    groups = training_set.sources
    if problem.within_one_group:
        groups = pair_keys(training_set.sources, training_set.targets, problem.links.shape[1], symmetric=True)
    return np.asarray(group_folds(groups, random) == 0)


def _as_model(fit: FeatureFit, training_set: TrainingSet, features: Sequence[Feature]) -> tuple[LinkModel, list[float]]:
    """Return the model, with the term that adds most to the hidden links first, and each term's share of that."""
    rows, weights = fit.rows[1:], fit.weights[1:]  # the first is the degree's
    terms = [
        ModelTerm(features[row - 1], float(weight), float(training_set.scales[row - 1]))
        for row, weight in zip(rows, weights, strict=True)
    ]
    added = weights * training_set.link_features[rows].mean(axis=1)
    order = np.argsort(-added, kind="stable").tolist()
    model = LinkModel(float(fit.weights[0]), [terms[position] for position in order])
    return model, (added[order] / added.sum()).tolist()


def _holdout_score(
    problem: LinkProblem, model: LinkModel, splits: Iterable[LinkSplit], training_set: TrainingSet, is_test: Mask
) -> HoldoutScore:
    """Return the test links' recall beside popularity's, among all targets, on the graphs they were hidden from."""

    def ranks_on(training: LinkProblem, links: Mask) -> Block:
        sources, targets = training_set.sources[links], training_set.targets[links]
        methods = LinkScorer(model, training, np.unique(sources)).scores, popularity(training.links)
        return link_ranks(lambda rows: [method(rows) for method in methods], problem, sources, targets)

    ranks = []
    with progress.step("Testing"):
        for number, split in enumerate(islice(splits, training_set.split_numbers.max() + 1)):
            links = is_test & (training_set.split_numbers == number)
            if links.any():
                ranks.append(ranks_on(split.training, links))
    k = default_list_length(problem)
    hits, popularity_hits = np.hstack(ranks) <= k
    return HoldoutScore.from_hits(f"recall@{k}", hits, popularity_hits)
