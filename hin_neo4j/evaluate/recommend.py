"""`hin evaluate recommend`."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.evaluate import baselines
from hin_neo4j.evaluate.holdout import History, as_ratings, as_times, rank_among, without
from hin_neo4j.evaluate.metrics import discount, interval
from hin_neo4j.evaluate.report import Evaluation
from hin_neo4j.methods.pairing import onto_hop, pairs_matrix
from hin_neo4j.methods.walking import GuideOptions, WalkedGraph, read_walked_graph
from hin_neo4j.paths.elements import Neighbour, Place, Relation, leaves
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import require_property
from hin_neo4j.running.commands import task
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.blocks import batches, on_threads
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.store.read.network import Edges, locate
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.support.declared import Option

_BLOCK = 32


@dataclass(frozen=True)
class EvaluateRecommendOptions(GuideOptions):
    """Hold out each source's latest relationships, and see how high guides and weights rank them.

    Example: hin evaluate recommend UMUM --time timestamp --weight RATED.rating
    """

    _: KW_ONLY
    hold_out: Annotated[str | None, Option("The relationship type. By default the one from sources to items.")] = None
    time: Annotated[str | None, Option("Its property that says which are latest. Without one, at random.")] = None
    share: Annotated[float, Option("The share of each source's to hold out.", above=0, below=1)] = 0.1
    validation: Annotated[bool, Option("Set that share aside unseen, and judge on the one before it. For tuning.")] = (
        False
    )
    rating: Annotated[str | None, Option("Its property that says how much an item was liked.")] = None
    relevant: Annotated[float | None, Option("Judge only on items with at least this rating.")] = None
    above_mean: Annotated[bool, Option("Learn only from ratings above their source's mean.")] = False
    sample: Annotated[int | None, Option("Rank among this many unknown items. By default all.", at_least=1)] = None
    at: Annotated[int | Sequence[int], Option("The lengths of list to judge.", at_least=1)] = (5, 10, 20)
    factors: Annotated[int, Option("PureSVD's factors.", at_least=1, at_most=1000)] = 30
    seed: Annotated[int, Option("The seed of the random choices.", at_least=0, below=2**63)] = 0
    alone: Annotated[bool, Option("Leave out the baselines.")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.relevant is not None or self.above_mean) and not self.rating:
            raise UsageError("--relevant and --above-mean go with --rating PROPERTY.")
        if self.scheduler is not None:
            raise UsageError("An evaluation runs on this machine. Leave out --scheduler.")


@dataclass(frozen=True)
class _Cases:
    """The held-out pairs to find, by position among the sources and the items."""

    wanted: csr_array
    known: csr_array  # all that a source is linked to, held out or not
    sample: int | None
    seed: int

    def ranks(self, recommender: baselines.Recommender, rows: Indices) -> list[float]:
        ranks: list[float] = []
        for row, scores in zip(rows, recommender(rows), strict=True):
            rivals = np.delete(np.arange(len(scores)), self.known[[row]].indices)
            rivals = np.random.default_rng([self.seed, row]).permutation(rivals)[: self.sample]
            ranks += [rank_among(scores, item, rivals) for item in self.wanted[[row]].indices.tolist()]
        return ranks


@task(EvaluateRecommendOptions)
def evaluate_recommend(session: Session, options: EvaluateRecommendOptions) -> Evaluation:
    run = Run(session, "evaluate recommend", options)
    walked, history = run.read(lambda reader: _read(run, reader, options))
    sources, items = (walked.ends[end.label] for end in (walked.paths[0].source, walked.paths[0].target))
    training, tested = _split(history, options)

    def matrix(chosen: Mask) -> csr_array:
        edges = history.edges.take(chosen)
        return pairs_matrix(locate(edges.sources, sources), locate(edges.targets, items), (len(sources), len(items)))

    itself = pairs_matrix(np.arange(len(sources)), locate(sources, items), (len(sources), len(items)))
    cases = _Cases(matrix(tested), matrix(np.ones_like(tested)) + itself, options.sample, options.seed)
    if not cases.wanted.nnz:
        raise UsageError("Nothing was held out to look for. Raise --share, or lower --relevant.")
    rows, owners = np.flatnonzero(np.diff(cases.wanted.indptr)), cases.wanted.nonzero()[0].astype(np.int64)
    measured = []
    for method, recommender in _recommenders(run, options, walked, history.edges, training):
        with progress.step(f"Judging {method}"):
            blocks = on_threads(cases.ranks, recommender, [rows[part] for part in batches(len(rows), _BLOCK)])
            measured += _metrics(method, np.concatenate(list(blocks)), owners, options)
    facts = {"cases": cases.wanted.nnz, "sources": len(rows), "parameters": options.parameters()}
    kind = "validation" if options.validation else "test"
    title = f"{cases.wanted.nnz:,} {kind} cases of {len(rows):,} sources, with 95% intervals"
    return Evaluation(title, measured, facts, run.notes)


def _split(history: History, options: EvaluateRecommendOptions) -> tuple[Mask, Mask]:
    """The relationships to learn from, and those to look for."""
    training = np.ones(len(history.edges), np.bool_)
    for _ in range(2 if options.validation else 1):
        tested = history.latest(training, options.share)
        training &= ~tested
    if history.ratings is not None and options.relevant is not None:
        tested &= history.ratings >= options.relevant
    return history.above_mean(training) if options.above_mean else training, tested


def _recommenders(
    run: Run, options: EvaluateRecommendOptions, walked: WalkedGraph, edges: Edges, training: Mask
) -> Iterator[tuple[str, baselines.Recommender]]:
    keep = partial(without, edges.take(~training))
    model, sources = (
        walked.model(options.guide_weights, run.budget, keep=keep),
        walked.ends[walked.paths[0].source.label],
    )

    def walking(settings: GuideOptions) -> baselines.Recommender:
        scorer = model.scorer(settings, model.queries(sources))
        scorer.blocks(np.arange(1), 1, run.budget)  # refuses what cannot fit

        def scores(rows: Indices) -> Any:
            block, convergence = scorer.dense_rows(rows)
            if convergence and not convergence.converged:
                raise UsageError("The walk did not converge. Raise --max-iterations or --restart.")
            return block

        return scores

    yield "pathrank", walking(options)
    if options.alone:
        return
    seen, items = keep(edges), model.nodes.ids[model.targets]
    weights = np.ones(len(seen)) if seen.weights is None else seen.weights
    history = csr_array(
        (weights, (locate(seen.sources, sources), locate(seen.targets, items))), shape=(len(sources), len(items))
    )
    yield "popularity", baselines.popularity(history)
    yield "personalised pagerank", walking(replace(options, restart=0.15, trans=0.85, path=0))
    yield "neighbourhood cf", baselines.neighbourhood(history)
    yield "puresvd", baselines.pure_svd(history, options.factors)


def _metrics(method: str, ranks: Vector, owners: Indices, options: EvaluateRecommendOptions) -> list[dict[str, Any]]:
    rows = []
    for k in np.unique(options.at).tolist():
        row: dict[str, Any] = {"method": method, "k": k}
        for name, values in (("recall", (ranks <= k) * 1.0), ("ndcg", (ranks <= k) * discount(ranks))):
            low, high = interval(values, owners, options.seed)
            row |= {name: float(values.mean()), f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return rows


def _read(run: Run, reader: GraphReader, options: EvaluateRecommendOptions) -> tuple[WalkedGraph, History]:
    walked = read_walked_graph(run, reader, options.guides)
    (hop,) = run.weighted(reader, [_held_hop(reader, walked.paths[0], options.hold_out)])
    (type,) = hop.relation.types
    for path in walked.paths:
        _refuse_leaks(reader, path, type)
    keys = {
        name: require_property(type, key.removeprefix(f"{type}."), reader.schema)
        for name in ("time", "rating")
        if (key := getattr(options, name))
    }
    edges, columns = reader.edges_with(hop, list(keys.values()))
    values = dict(zip(keys, columns, strict=True))
    if options.time:
        times = as_times(values["time"], options.time)
    else:  # drawn in the order of the pairs, which the server's order of reading does not change
        times = np.empty(len(edges))
        times[np.lexsort((edges.targets, edges.sources))] = np.random.default_rng(options.seed).random(len(edges))
    return walked, History(edges, times, as_ratings(values["rating"], options.rating) if options.rating else None)


def _held_hop(reader: GraphReader, path: MetaPath, given: str | None) -> Hop:
    source, target = path.source.label, path.target.label
    types = [given] if given else sorted({relation.types[0] for relation in reader.schema.relations(source, target)})
    if len(types) != 1:
        choices = f"Choose one with --hold-out: {', '.join(types)}." if types else "There is nothing to hold out."
        raise UsageError(f"{len(types)} types of relationship join {source} and {target}. {choices}")
    return onto_hop(reader, types[0], source, target, "--hold-out")


def _refuse_leaks(reader: GraphReader, path: MetaPath, type: str) -> None:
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
    if stored := names & {holding.name for holding in reader.schema.holdings}:
        raise UsageError(
            f"A guide uses {stored.pop()}, which was computed with the held-out relationships. Leave it out."
        )
    if (type, True) in used:
        raise UsageError(
            f"A guide's condition follows {type}, and so would see the held-out relationships. Leave it out."
        )
