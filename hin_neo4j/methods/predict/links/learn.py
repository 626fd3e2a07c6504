"""Learning a link model: hide links, find their paths, fit a first model and test it, and fit the final one.

A fifth of the hidden links is kept for the test: neither the search for paths nor the first model sees those. The
final model learns from all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.solvers.blocks import side_by_side
from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.links.builder import ChainBuilder
from hin_neo4j.solvers.links.features import DAMPINGS, Feature, WalkFeature, candidate_features, complexity
from hin_neo4j.solvers.links.fitting import FeatureFit, distinct_columns, fit_weights, prune
from hin_neo4j.solvers.links.problem import HiddenLinks, LinkProblem
from hin_neo4j.solvers.links.scoring import FALLBACK_WEIGHT, LinkModel, LinkScorer, ModelTerm
from hin_neo4j.solvers.links.search import find_paths
from hin_neo4j.solvers.links.training_set import TrainingSet, build_training_set, sample_links
from hin_neo4j.solvers.matrices import Mask
from hin_neo4j.support import progress
from hin_neo4j.support.blas import single_threaded_blas
from hin_neo4j.validation.baselines.recommenders import popularity
from hin_neo4j.validation.link_splits import link_splits
from hin_neo4j.validation.ranks import default_list_length, link_ranks
from hin_neo4j.validation.significance import HoldoutScore
from hin_neo4j.validation.splits import FOLDS, group_folds, pair_keys

MIN_LINKS = 20
_MANY_TARGETS = 1024
_BOUNDED_Q = 0.5  # the loss's q, where the targets are many
_GUIDES = 10  # the paths that choose the negatives
_ROOM_PER_BUILDER = 2**30  # a builder takes about an eighth of that, where links are so few that several are needed
_SPLITS, _LINKS, _SEARCH, _NEGATIVES = range(4)  # each has its own stream of random numbers


@dataclass(frozen=True)
class LinkFit:
    """The final model, and what is known of how it was learnt."""

    model: LinkModel  # its terms in the order of their shares
    shares: list[float]  # of what the terms add to the hidden links' scores
    holdout: HoldoutScore
    paths: list[Steps]  # that the search found, the best first
    link_count: int  # that it learnt from
    short_of_memory: bool


def learn_links(
    problem: LinkProblem, seed: int = 0, canonical: Callable[[Steps], Steps] = lambda steps: steps
) -> LinkFit:
    """Find paths and fit their weights, on links that are hidden for the purpose.

    `canonical` gives the path to use in place of one that was found.
    """

    import scipy.linalg  # noqa: F401 (loads SciPy's BLAS, so that the limit reaches it)

    def random(stream: int) -> np.random.Generator:
        return np.random.default_rng([seed, stream])

    with single_threaded_blas():  # or the last digits would follow the number of cores
        samples = sample_links(problem, link_splits(problem, random(_SPLITS)), random(_LINKS))
        _require_enough(samples)
        is_test = _test_links(problem, samples)
        # The factors of a training graph serve the training set, and then the test.
        builder_for = lru_cache(max(problem.budget.room // _ROOM_PER_BUILDER, 1))(ChainBuilder)

        with progress.step("Looking for paths"):
            found = find_paths(_take(samples, ~is_test), random(_SEARCH))
        paths = list(dict.fromkeys(map(canonical, found)))

        features = candidate_features(problem, paths)
        guides = [WalkFeature(steps, DAMPINGS[-1]) for steps in paths[:_GUIDES]]
        training_set = build_training_set(problem, samples, features, guides, random(_NEGATIVES), builder_for)
        link_count = len(training_set.queries)
        short_of_memory = link_count < len(is_test)
        if short_of_memory:
            samples = _take(samples, np.arange(len(is_test)) < link_count)
            is_test = is_test[:link_count]
            _require_enough(samples, remedy=" Raise --max-memory.")

        q = _BOUNDED_Q if problem.eligible_targets.sum() > _MANY_TARGETS else 0
        first_fit = fit_weights(training_set, ~is_test, q, _unweighted(training_set, features))

        def test_first_model() -> HoldoutScore:
            first_model, _ = _as_model(prune(training_set, ~is_test, q, first_fit), training_set, features)
            return _holdout_score(problem, first_model, _take(samples, is_test), builder_for)

        def fit_final_model() -> FeatureFit:
            all_links = np.ones_like(is_test)
            return prune(training_set, all_links, q, fit_weights(training_set, all_links, q, first_fit))

        with progress.step("Testing"):
            holdout, final_fit = side_by_side(test_first_model, fit_final_model, at_once=not short_of_memory)
    model, shares = _as_model(final_fit, training_set, features)
    return LinkFit(model, shares, holdout, paths, link_count, short_of_memory)


def _require_enough(samples: Sequence[HiddenLinks], remedy: str = "") -> None:
    sources = [source for sample in samples for source in sample.sources.tolist()]
    if len(sources) < MIN_LINKS or len(set(sources)) < FOLDS:
        raise UsageError(
            f"There is too little to learn from. That takes {MIN_LINKS} links of {FOLDS} sources that can be "
            f"hidden and looked for among unlinked targets, and there are {counted(len(sources), 'such link')} of "
            f"{counted(len(set(sources)), 'source')}.{remedy}"
        )


def _test_links(problem: LinkProblem, samples: Sequence[HiddenLinks]) -> Mask:
    """Return the links of a fifth of the sources or, within one group, a fifth of the pairs with their reverses."""
    groups = np.concatenate([sample.sources for sample in samples])
    if problem.within_one_group:
        targets = np.concatenate([sample.targets for sample in samples])
        groups = pair_keys(groups, targets, problem.links.shape[1], symmetric=True)
    return np.asarray(group_folds(groups) == 0)


def _take(samples: Sequence[HiddenLinks], links: Mask) -> list[HiddenLinks]:
    """Return the samples with only these links. The mask runs over all samples, and an empty sample is left out."""
    masks = np.split(links, np.cumsum([len(sample.sources) for sample in samples])[:-1])
    return [sample.take(mask) for sample, mask in zip(samples, masks, strict=True) if mask.any()]


def _unweighted(training_set: TrainingSet, features: Sequence[Feature]) -> FeatureFit:
    """Return the distinct features, with weights of 0. Of those that say the same, it is the simplest."""
    simplest_first = sorted(range(len(features)), key=lambda number: complexity(features[number]))
    columns = distinct_columns(training_set, [number + 1 for number in simplest_first])
    return FeatureFit(columns, np.zeros(len(columns)))


def _as_model(fit: FeatureFit, training_set: TrainingSet, features: Sequence[Feature]) -> tuple[LinkModel, list[float]]:
    """Return the model, with the term that adds most to the hidden links first, and each term's share of that."""
    columns, weights = fit.columns[1:], fit.weights[1:]  # the first is the degree's
    terms = [
        ModelTerm(features[column - 1], float(weight), float(training_set.scales[column - 1]))
        for column, weight in zip(columns, weights, strict=True)
    ]
    added = weights * training_set.link_features[:, columns].mean(axis=0, dtype=np.float64)
    order = np.argsort(-added, kind="stable").tolist()
    popularity_weight = float(fit.weights[0])
    fallback_weight = FALLBACK_WEIGHT if popularity_weight <= 0 else None
    model = LinkModel(popularity_weight, [terms[position] for position in order], fallback_weight)
    return model, (added[order] / added.sum()).tolist()


def _holdout_score(
    problem: LinkProblem,
    model: LinkModel,
    tested: Sequence[HiddenLinks],
    builder_for: Callable[[LinkProblem], ChainBuilder],
) -> HoldoutScore:
    """Return the test links' recall beside popularity's, among all targets, on the graphs they were hidden from."""

    def ranks_of(links: HiddenLinks) -> np.ndarray:
        scorer = LinkScorer(model, links.training, np.unique(links.sources), builder=builder_for(links.training))
        methods = scorer.scores, popularity(links.training.links)
        return link_ranks(lambda rows: [method(rows) for method in methods], problem, links.sources, links.targets)

    ranks = np.hstack([ranks_of(links) for links in tested])
    k = default_list_length(problem)
    hits, popularity_hits = ranks <= k
    sources = np.concatenate([links.sources for links in tested])
    return HoldoutScore.from_hits(f"recall@{k}", hits, popularity_hits, sources)
