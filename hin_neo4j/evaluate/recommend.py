"""`hin evaluate recommend`: hold out each source's latest links, and see how high each method ranks them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.options import EvaluateRecommendOptions
from hin_neo4j.evaluate.recommend_read import read_recommend_data
from hin_neo4j.evaluate.recommend_split import RecommendSplit
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.methods.recommend.options import GuideOptions
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.matrices import Indices, Mask
from hin_neo4j.support import progress
from hin_neo4j.support.listing import cell_text
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines import recommenders
from hin_neo4j.validation.baselines.recommenders import EASE_SIZE, Recommender
from hin_neo4j.validation.history import History
from hin_neo4j.validation.metrics import discount
from hin_neo4j.validation.significance import mean_with_interval

Hyperparameters = dict[str, Any]

_MUCH_SHARED = 0.25


@dataclass(frozen=True)
class _Baseline:
    fit: Callable[..., Recommender]  # from a split and the settings
    choices: dict[str, Sequence[Any]]  # for each setting: the usual value, then the others that --tune tries

    def grid(self) -> list[Hyperparameters]:
        """Return every combination of settings, the usual one first."""
        return [dict(zip(self.choices, values, strict=True)) for values in product(*self.choices.values())]


def evaluate_recommend(session: Session, options: EvaluateRecommendOptions) -> Evaluation:
    """Return the recall and the nDCG of PathRank and of each baseline, at each length of list."""
    run = Run(session, "evaluate recommend", options)
    data = run.read(lambda reader: read_recommend_data(run, reader, options))
    shares = 2 if options.validation else 1
    split = RecommendSplit.of(data, *_hold_out(data.history, options, shares, run.notes), run.budget)
    if not split.cases.nnz:
        raise UsageError(
            f"Holding out {data.unit} left nothing to look for: a source needs two, and the later one must bring "
            "an item that it does not know. Raise --share, or lower --relevant."
        )

    baselines = {} if options.alone else _baselines(options, split, run.budget)
    settings = {method: baseline.grid()[0] for method, baseline in baselines.items()}
    if options.tune:
        training, tested = _hold_out(data.history, options, shares + 1, notes=[])
        settings = _tune(baselines, RecommendSplit.of(data, training, tested, run.budget), options)
    methods = {"pathrank": partial(_pathrank, split, options, run.budget)}
    methods |= {method: partial(baseline.fit, split, **settings[method]) for method, baseline in baselines.items()}
    measured: list[dict[str, Any]] = []
    for method, fit in methods.items():
        with progress.step(f"Judging {method}"):
            measured += _rows(method, fit(), split, options)
    if baselines:
        run.notes += _notes_on_baselines(settings, split, options)

    cases = split.cases.nnz
    sources = len(np.unique(split.case_sources))
    facts = {"cases": cases, "sources": sources, "held_out": data.unit, "baselines": settings}
    noun = "validation case" if options.validation else "test case"
    title = f"{counted(cases, noun)} of {counted(sources, 'source')}, by holding out {data.unit}. 95% intervals"
    return Evaluation(title, measured, facts | {"parameters": options.parameters()}, run.notes)


def _hold_out(history: History, options: EvaluateRecommendOptions, shares: int, notes: list[str]) -> tuple[Mask, Mask]:
    """Hold out so many shares, the latest first. Return the relationships to learn from, and the last share."""
    training = np.ones(len(history.edges), np.bool_)
    chosen_count = 0
    for _ in range(shares):
        tested = history.latest(training, options.share)
        training = history.without(training, tested)
        chosen_count += int(tested.sum())
    also_hidden = (np.count_nonzero(~training) - chosen_count) / max(len(training), 1)
    if also_hidden > _MUCH_SHARED:
        notes.append(
            f"Sources share the held-out nodes, so {also_hidden:.0%} more of their links were hidden with them."
        )
    if history.ratings is not None and options.relevant is not None:
        tested &= history.ratings >= options.relevant
    if options.above_mean:
        training = history.without(training, training & ~history.above_mean(training))
    return training, tested


def _pathrank(split: RecommendSplit, options: GuideOptions, budget: Budget) -> Recommender:
    scorer = split.model.scorer(options, split.queries)
    scorer.blocks(np.arange(1), 1, budget)  # refuses what cannot fit

    def scores(rows: Indices) -> Block:
        block, convergence = scorer.dense_rows(rows)
        if convergence and not convergence.converged:
            raise UsageError("The walk did not converge. Raise --max-iterations or --restart.")
        return block

    return scores


def _baselines(options: EvaluateRecommendOptions, judged: RecommendSplit, budget: Budget) -> dict[str, _Baseline]:
    has_weights = (judged.history.data != 1).any()

    def pagerank(split: RecommendSplit, restart: float) -> Recommender:
        return _pathrank(split, replace(options, restart=restart, trans=1 - restart, path=0), budget)

    def on_history(
        recommender: Callable[..., Recommender], *, usually_weighted: bool, **choices: Sequence[Any]
    ) -> _Baseline:
        def fit(split: RecommendSplit, weighted: bool, **settings: Any) -> Recommender:
            return recommender(split.history if weighted else split.history.sign(), **settings)

        choices["weighted"] = (usually_weighted, not usually_weighted) if has_weights else (False,)
        return _Baseline(fit, choices)

    neighbours = (25, 10, 50, 100, 200, 400)
    factors = (options.factors, 5, 10, 15, 20, 50, 100)
    ridges = (100, 1, 10, 30, 300, 1000, 3000, 10_000)
    return {
        "popularity": _Baseline(lambda split: recommenders.popularity(split.history), {}),
        "personalised pagerank": _Baseline(pagerank, {"restart": (0.15, 0.3, 0.5, 0.7, 0.9)}),
        "neighbourhood cf": on_history(recommenders.neighbourhood, usually_weighted=True, neighbours=neighbours),
        "puresvd": on_history(recommenders.pure_svd, usually_weighted=True, factors=factors),
        "ease": on_history(recommenders.ease, usually_weighted=False, ridge=ridges),
    }


def _tune(
    baselines: Mapping[str, _Baseline], split: RecommendSplit, options: EvaluateRecommendOptions
) -> dict[str, Hyperparameters]:
    """Return each baseline's settings with the highest mean recall over the lengths of list."""
    if not split.cases.nnz:
        raise UsageError("The share before the judged one holds nothing to look for. Leave out --tune.")

    def total_recall(baseline: _Baseline, settings: Hyperparameters) -> float:
        recommender = baseline.fit(split, **settings)
        probabilities = split.rank_probabilities(recommender, options.sample, int(np.max(options.at)))
        return sum(float(probabilities[:, :k].sum()) for k in np.unique(options.at))

    with progress.step("Tuning the baselines"):
        return {name: max(baseline.grid(), key=partial(total_recall, baseline)) for name, baseline in baselines.items()}


def _rows(
    method: str, recommender: Recommender, split: RecommendSplit, options: EvaluateRecommendOptions
) -> Iterator[dict[str, Any]]:
    probabilities = split.rank_probabilities(recommender, options.sample, int(np.max(options.at)))
    gains = probabilities * discount(np.arange(1, probabilities.shape[1] + 1))
    sources = split.case_sources
    for k in np.unique(options.at).tolist():
        recall = mean_with_interval("recall", probabilities[:, :k].sum(axis=1), sources, options.seed)
        ndcg = mean_with_interval("ndcg", gains[:, :k].sum(axis=1), sources, options.seed)
        yield {"method": method, "k": k, **recall, **ndcg}


def _notes_on_baselines(
    settings: Mapping[str, Hyperparameters], split: RecommendSplit, options: EvaluateRecommendOptions
) -> Iterator[str]:
    if options.tune:
        clauses = [f"for {method}: {_in_words(chosen)}" for method, chosen in settings.items() if chosen]
        yield f"Tuning chose {'; '.join(clauses)}."
    else:
        yield "The baselines have their usual settings. If you tuned the guides, give them the same with --tune."
    if min(split.history.shape) > EASE_SIZE:
        yield f"EASE scores only the {EASE_SIZE:,} most popular items, since it inverts a matrix over them."


def _in_words(settings: Hyperparameters) -> str:
    return ", ".join(f"{name} {cell_text(value)}" for name, value in settings.items())
