"""The baselines of link prediction. Each one's settings are chosen on links hidden within its training graph."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.defaults import PATHRANK_TRANS
from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.links.builder import ChainBuilder
from hin_neo4j.solvers.links.ease import LARGEST_INVERSE, Block
from hin_neo4j.solvers.links.features import DAMPINGS, WalkFeature, returning_stretches
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.products import feature_values
from hin_neo4j.solvers.links.training_set import ENOUGH_LINKS
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.solvers.pathrank import Guide, guide_factors, pathrank
from hin_neo4j.support import progress
from hin_neo4j.validation.baselines.recommenders import Recommender, ease, popularity
from hin_neo4j.validation.link_splits import link_splits, sample_hidden_links
from hin_neo4j.validation.ranks import ScoreBlocks, default_list_length, link_ranks

_PENALTIES = (10, 30, 100, 300, 1000)
_TUNING_SOURCES = 300
_NEIGHBOURS = 50


@dataclass(frozen=True)
class LinkPredictor:
    """A method that is ready to score links, with its name and its chosen setting in words."""

    name: str
    setting: str
    scores: Recommender


class _GuideSetting(NamedTuple):
    steps: Steps
    prunings: Sequence[tuple[int, int, int]] = ()  # first place, last place, and the neighbours to keep


def link_baselines(
    problem: LinkProblem, paths: Sequence[Steps], describe: Callable[[Steps], object], seed: int
) -> Iterator[LinkPredictor]:
    """Yield popularity, the best single path, EASE and PathRank, each tuned and fitted on the training `problem`.

    Without `paths`, the two that need them are left out. `describe` gives a path as the user would write it.
    """
    yield LinkPredictor("popularity", "", popularity(problem.links))

    walks = [WalkFeature(steps, damping) for damping, steps in product(DAMPINGS, sorted(paths))]
    if walks:
        recalls = _validation_recalls(partial(_walk_scores, walks), problem, seed)
        walks = [walks[position] for position in top_indices(recalls)]
        setting = f"damping {walks[0].damping:g}: {describe(walks[0].steps)}"
        yield LinkPredictor("best single path", setting, _only(_walk_scores(walks[:1], problem)))

    penalty = _PENALTIES[_validation_recalls(partial(_ease_scores, _PENALTIES), problem, seed).argmax()]
    yield LinkPredictor("ease", f"λ = {penalty}", _only(_ease_scores([penalty], problem)))

    if walks:
        best_paths = list(dict.fromkeys(walk.steps for walk in walks))
        settings = list(product(_guide_choices(problem, best_paths), (0, PATHRANK_TRANS)))
        guides, trans = settings[_validation_recalls(partial(_pathrank_scores, settings), problem, seed).argmax()]
        names = [f"{describe(steps)}{f' ({_NEIGHBOURS} nearest neighbours)' if cut else ''}" for steps, cut in guides]
        setting = f"trans {trans:g}: {'; '.join(names)}"
        yield LinkPredictor("pathrank", setting, _only(_pathrank_scores([(guides, trans)], problem)))


def _guide_choices(problem: LinkProblem, best_paths: Sequence[Steps]) -> list[list[_GuideSetting]]:
    """Return PathRank's guides to try: the best path, that path cut to nearest neighbours, and the next with it."""
    best = best_paths[0]
    choices = [[_GuideSetting(best)]]
    if stretches := returning_stretches(problem, best):
        choices.append([_GuideSetting(best, [(*stretches[0], _NEIGHBOURS)])])
    if len(best_paths) > 1:
        choices.append([*choices[-1], _GuideSetting(best_paths[1])])
    return choices


def _only(score_blocks: ScoreBlocks) -> Recommender:
    return lambda rows: next(iter(score_blocks(rows)))


def _validation_recalls(fit_settings: Callable[[LinkProblem], ScoreBlocks], problem: LinkProblem, seed: int) -> Vector:
    """Return the recall of each of several settings, on links hidden from the training graph."""
    random = np.random.default_rng([seed, 3])
    ranks: list[Block] = []
    with progress.step("Choosing a baseline's settings"):
        for split in link_splits(problem, random):
            if split.hidden.nnz:
                sources, targets = sample_hidden_links(split, _TUNING_SOURCES, random)
                ranks.append(link_ranks(fit_settings(split.training), problem, sources, targets))
            if sum(block.shape[1] for block in ranks) >= ENOUGH_LINKS:
                break
    return np.asarray((np.hstack(ranks) <= default_list_length(problem)).mean(axis=1))


def _walk_scores(walks: Sequence[WalkFeature], problem: LinkProblem) -> ScoreBlocks:
    builder = ChainBuilder(problem)
    chains = [builder.build(walk, np.empty(0, np.int64)) for walk in walks]  # uncut chains are right for any source
    return lambda rows: (values.toarray() for values in feature_values(chains, rows))


def _ease_scores(penalties: Sequence[float], problem: LinkProblem) -> ScoreBlocks:
    models = [ease(problem.links, penalty, problem.budget, LARGEST_INVERSE) for penalty in penalties]
    return lambda rows: (model(rows) for model in models)


def _pathrank_scores(settings: Sequence[tuple[Sequence[_GuideSetting], float]], problem: LinkProblem) -> ScoreBlocks:
    # PathRank numbers all nodes together, group after group.
    graph = problem.graph
    adjacency = graph.undirected_adjacency()
    size = adjacency.shape[0]
    ends = problem.groups[0], problem.groups[-1]
    sources, targets = (graph.offsets[end] + np.arange(graph.sizes[end]) for end in ends)
    queries = csr_array((np.ones(len(sources)), (np.arange(len(sources)), sources)), shape=(len(sources), size))

    def build_guide(setting: _GuideSetting) -> Guide:
        factors = guide_factors([graph.matrix(step) for step in setting.steps], setting.prunings, problem.budget)
        return Guide(list(factors.values()), sources, targets)

    scorers = []
    for guide_settings, trans in settings:
        guides = [build_guide(setting) for setting in guide_settings]
        scorers.append(pathrank(adjacency, guides, queries, targets=targets, trans=trans, tolerance=1e-4))
    return lambda rows: (scorer.dense_rows(rows)[0] for scorer in scorers)
