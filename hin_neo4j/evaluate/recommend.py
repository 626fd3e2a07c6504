"""`hin evaluate recommend`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.evaluate.options import EvaluateRecommendOptions
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.evaluate.trial import Setting, Trial
from hin_neo4j.methods.common.pairs import onto_hop
from hin_neo4j.methods.recommend.known import first_stretch
from hin_neo4j.methods.recommend.options import GuideOptions
from hin_neo4j.methods.recommend.walk_graph import read_walked_graph
from hin_neo4j.paths.elements import Neighbour, Place, Relation, leaves
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.heproji.subnetwork import Block
from hin_neo4j.solvers.matrices import Indices, Mask
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.support.listing import cell_text
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.baselines import recommenders
from hin_neo4j.validation.baselines.recommenders import EASE_SIZE, Recommender
from hin_neo4j.validation.holdout import History, read_history
from hin_neo4j.validation.metrics import discount, interval

_MUCH_SHARED = 0.25


@dataclass(frozen=True)
class _Baseline:
    make: Callable[..., Recommender]  # from a trial and its settings
    choices: dict[str, Sequence[Any]]  # for each setting: the usual value, then the others that --tune tries

    def settings(self) -> list[dict[str, Any]]:
        return [dict(zip(self.choices, values, strict=True)) for values in product(*self.choices.values())]


def evaluate_recommend(session: Session, options: EvaluateRecommendOptions) -> Evaluation:
    run = Run(session, "evaluate recommend", options)
    setting, held = run.read(lambda reader: _read(run, reader, options))
    setting, rounds = replace(setting, budget=run.budget), 1 + options.validation
    trial = Trial.of(setting, *_split(setting.history, options, rounds, run.notes))
    if not trial.wanted.nnz:
        raise UsageError(
            f"Holding out {held} left nothing to look for: a source needs two, and the later one must bring "
            "an item that it does not know. Raise --share, or lower --relevant."
        )
    longest, baselines = int(np.max(options.at)), {} if options.alone else _baselines(options, trial, run.budget)
    chosen = {method: baseline.settings()[0] for method, baseline in baselines.items()}
    if options.tune:
        chosen = _tuned(baselines, Trial.of(setting, *_split(setting.history, options, rounds + 1, [])), options)
    makers = {"pathrank": partial(_walking, trial, options, run.budget)}
    makers |= {method: partial(baseline.make, trial, **chosen[method]) for method, baseline in baselines.items()}
    measured = []
    for method, make in makers.items():
        with progress.step(f"Judging {method}"):
            measured += _metrics(method, trial.chances(make(), options.sample, longest), trial.owners, options)
    if baselines:
        run.notes += _notes_on_baselines(chosen, trial, options)
    cases, sources = trial.wanted.nnz, len(np.unique(trial.owners))
    facts = {"cases": cases, "sources": sources, "held_out": held, "baselines": chosen}
    kind = "validation" if options.validation else "test"
    title = f"{counted(cases, f'{kind} case')} of {counted(sources, 'source')}, by holding out {held}. 95% intervals"
    return Evaluation(title, measured, facts | {"parameters": options.parameters()}, run.notes)


def _split(history: History, options: EvaluateRecommendOptions, rounds: int, notes: list[str]) -> tuple[Mask, Mask]:
    """The relationships to learn from, and those to look for: the last of so many shares that are held out."""
    training, chosen = np.ones(len(history.edges), np.bool_), 0
    for _ in range(rounds):
        tested = history.latest(training, options.share)
        training, chosen = history.without(training, tested), chosen + int(tested.sum())
    if (lost := (np.count_nonzero(~training) - chosen) / max(len(training), 1)) > _MUCH_SHARED:
        notes.append(f"Sources share the held-out nodes, so {lost:.0%} more of their links were hidden with them.")
    if history.ratings is not None and options.relevant is not None:
        tested &= history.ratings >= options.relevant
    if options.above_mean:
        training = history.without(training, training & ~history.above_mean(training))
    return training, tested


def _walking(trial: Trial, options: GuideOptions, budget: Budget) -> Recommender:
    scorer = trial.model.scorer(options, trial.queries)
    scorer.blocks(np.arange(1), 1, budget)  # refuses what cannot fit

    def scores(rows: Indices) -> Block:
        block, convergence = scorer.dense_rows(rows)
        if convergence and not convergence.converged:
            raise UsageError("The walk did not converge. Raise --max-iterations or --restart.")
        return block

    return scores


def _baselines(options: EvaluateRecommendOptions, judged: Trial, budget: Budget) -> dict[str, _Baseline]:
    def pagerank(trial: Trial, restart: float) -> Recommender:
        return _walking(trial, replace(options, restart=restart, trans=1 - restart, path=0), budget)

    def on_history(function: Callable[..., Recommender], weighted: bool, **choices: Sequence[Any]) -> _Baseline:
        def make(trial: Trial, weighted: bool, **settings: Any) -> Recommender:
            return function(trial.history if weighted else trial.history.sign(), **settings)

        has_weights = (judged.history.data != 1).any()
        return _Baseline(make, {**choices, "weighted": (weighted, not weighted) if has_weights else (False,)})

    return {
        "popularity": _Baseline(lambda trial: recommenders.popularity(trial.history), {}),
        "personalised pagerank": _Baseline(pagerank, {"restart": (0.15, 0.3, 0.5, 0.7, 0.9)}),
        "neighbourhood cf": on_history(recommenders.neighbourhood, True, neighbours=(25, 10, 50, 100, 200, 400)),
        "puresvd": on_history(recommenders.pure_svd, True, factors=(options.factors, 5, 10, 15, 20, 50, 100)),
        "ease": on_history(recommenders.ease, False, ridge=(100, 1, 10, 30, 300, 1000, 3000, 10_000)),
    }


def _tuned(baselines: dict[str, _Baseline], trial: Trial, options: EvaluateRecommendOptions) -> dict[str, Any]:
    """Each baseline's settings with the highest mean recall over the lengths of list."""
    if not trial.wanted.nnz:
        raise UsageError("The share before the judged one holds nothing to look for. Leave out --tune.")

    def recall(baseline: _Baseline, settings: dict[str, Any]) -> float:
        chances = trial.chances(baseline.make(trial, **settings), options.sample, int(np.max(options.at)))
        return sum(float(chances[:, :k].sum()) for k in np.unique(options.at))

    with progress.step("Tuning the baselines"):
        return {method: max(one.settings(), key=partial(recall, one)) for method, one in baselines.items()}


def _notes_on_baselines(chosen: dict[str, Any], trial: Trial, options: EvaluateRecommendOptions) -> Iterator[str]:
    if options.tune:
        spelt = {
            method: ", ".join(f"{name} {cell_text(v)}" for name, v in own.items()) for method, own in chosen.items()
        }
        yield f"Tuning chose {'; '.join(f'for {method}: {own}' for method, own in spelt.items() if own)}."
    else:
        yield "The baselines have their usual settings. If you tuned the guides, give them the same with --tune."
    if min(trial.history.shape) > EASE_SIZE:
        yield f"EASE scores only the {EASE_SIZE:,} most popular items, since it inverts a matrix over them."


def _metrics(method: str, chances: Block, owners: Indices, options: EvaluateRecommendOptions) -> list[dict[str, Any]]:
    rows, gains = [], chances * discount(np.arange(1, chances.shape[1] + 1))
    for k in np.unique(options.at).tolist():
        row: dict[str, Any] = {"method": method, "k": k}
        for name, values in (("recall", chances[:, :k].sum(axis=1)), ("ndcg", gains[:, :k].sum(axis=1))):
            low, high = interval(values, owners, options.seed)
            row |= {name: float(values.mean()), f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return rows


def _read(run: Run, reader: GraphReader, options: EvaluateRecommendOptions) -> tuple[Setting, str]:
    """The graph and the history, and in words what is held out."""
    first = run.resolve_plain(reader, options.guides[0], pruning=True)
    held = MetaPath.of(*run.weighted(reader, _held_path(reader, first, options.hold_out).hops))
    history = read_history(reader, held, options.time, options.rating, options.seed)
    given = [run.resolve_plain(reader, path) for path in options.known]
    source, target = first.source.label, first.target.label
    for path in given:
        if (path.source.label, path.target.label) != (source, target):
            raise UsageError(f"--known must lead from {source} to {target}, as the recommendations do, unlike {path}.")
    walked = read_walked_graph(run, reader, options.guides, given)
    for path in (*walked.paths, *given):
        _refuse_leaks(reader, path, [type for hop in held.hops for type in hop.relation.types])
    stretches = (first_stretch(path) for path in walked.paths if path.source.label == source)
    known = given or list(dict.fromkeys(filter(None, stretches)))
    what = f"{held.places[1].label} nodes" if history.onward else f"{held.hops[0].relation.types[0]} relationships"
    return Setting(walked, history, known, not given, options.guide_weights, run.budget), what


def _held_path(reader: GraphReader, guide: MetaPath, given: str | None) -> MetaPath:
    """One type from the sources to the items. Or else the guide up to its first item, through its middle nodes."""
    schema, source, target = reader.schema, guide.source.label, guide.target.label
    stretch = MetaPath.of(*(hop.unconstrained() for hop in (first_stretch(guide) or guide).hops))
    middle = [stretch.places[1].label] if len(stretch.hops) > 1 else []
    types = sorted({relation.types[0] for relation in schema.relations(source, target)})
    names_label = given is not None and given not in schema.types and schema.labels_for(given)
    if middle and (middle[0] in schema.labels_for(given) if given and names_label else not (given or types)):
        return stretch
    if names_label or (not given and len(types) != 1):
        fault = f"The first guide does not go to a {given} first." if given else ""
        fault = fault or f"{len(types)} types of relationship join {source} and {target}."
        choices = ", ".join(types + middle)
        raise UsageError(
            f"{fault} " + (f"Choose with --hold-out: {choices}." if choices else "There is nothing to hold out.")
        )
    return MetaPath.of(onto_hop(reader, given or types[0], source, target, "--hold-out"))


def _refuse_leaks(reader: GraphReader, path: MetaPath, held: Sequence[str]) -> None:
    """The server answers conditions from the whole graph, and stored results were computed from it."""

    def parts(owner: Place | Relation) -> Iterator[tuple[str, bool]]:
        """Each name that the owner's conditions use, and whether it is a type that they follow."""
        for leaf in leaves(owner.where):
            if isinstance(leaf, Neighbour):
                yield from ((name, True) for name in leaf.relation.types)
                yield from (*parts(leaf.relation), *parts(leaf.place))
            elif name := getattr(leaf, "property", None):
                yield name, False

    relations = [hop.relation for hop in path.hops]
    owners: list[Place | Relation] = [*path.places, *relations]
    used = {one for owner in owners for one in parts(owner)}
    names = {name for name, _ in used} | {n for r in relations for n in (*r.types, *(w.property for w in r.weights))}
    if stored := names & {holding.name for holding in reader.schema.locations}:
        raise UsageError(
            f"A guide uses {stored.pop()}, which was computed with the held-out relationships. Leave it out."
        )
    followed = {name for name, is_type in used if is_type} | {t for r in relations if r.lengths for t in r.types}
    real = reader.schema.resolved_view.real_type
    if leaking := sorted(a for a in followed for b in held if a in (b, real(b)) or real(a) == b):
        raise UsageError(
            f"A condition or a hop of variable length follows {leaking[0]}, and so would see the held-out "
            "relationships. Leave it out."
        )
