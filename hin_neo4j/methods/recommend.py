"""`hin recommend`: PathRank."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import reduce
from itertools import zip_longest
from operator import matmul
from shlex import quote
from typing import Annotated, Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.methods.known import direct_links, filled, first_stretch, reached, steps_of
from hin_neo4j.methods.pairing import PairOptions, allowed_targets, as_pairs, notes_on, onto_hop, pairs_matrix
from hin_neo4j.methods.walking import GuideOptions, Model, WalkedGraph, read_walked_graph
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.spelling import Speller, spell_name
from hin_neo4j.results.pairs import Matches
from hin_neo4j.running.commands import task
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.pathrank import PathRank
from hin_neo4j.solvers.push import Push, kept_of_exact
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.read.finding import Found
from hin_neo4j.store.read.network import Edges, locate, locate_sorted
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.outlook import WALK, Outlook
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.sharing import Kept
from hin_neo4j.support.declared import Option
from hin_neo4j.support.memory import Budget

_PUSHING = 1e-5  # seconds a relationship, for every source
_COMPARED = 8  # sources, whose approximate lists are held against the exact ones


@dataclass(frozen=True)
class RecommendOptions(GuideOptions, PairOptions):
    """Recommend along one or more guides (PathRank). Several --from make one query together.

    Example: hin recommend '[UMU]50 M' --from User.name=1 --weight RATED.rating
    """

    _: KW_ONLY
    include_known: Annotated[bool, Option("Also list what the source knows already.")] = False
    known: Annotated[
        str | Sequence[str],
        Option("A path to what a source knows. By default direct links, and each guide up to its first item."),
    ] = ()
    fill: Annotated[bool, Option("Complete a short list with the most popular items, at a score of 0.")] = False
    approximate: Annotated[
        bool, Option("Push from each source instead of solving exactly: many times quicker, with a bounded error.")
    ] = False
    from_weight: Annotated[
        float | Sequence[float],
        Option("Each --from's weight, in their order. By default equal.", above=0, at_most=1e100),
    ] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.size(self.from_weight) not in (0, len(self.named)):
            raise UsageError(f"Give --from-weight once for each --from, of which there are {len(self.named)}.")
        if self.known and self.include_known:
            raise UsageError("--known says what to leave out, and --include-known leaves nothing out. Keep one.")
        if self.onto and (self.known or self.fill):
            raise UsageError("--onto scores existing relationships, so --known and --fill do not go with it.")


@dataclass(frozen=True)
class RecommendInput:
    kept: Kept[tuple[WalkedGraph, Nodes]]  # what all sources share: the graph, and the targets
    query: dict[Found, float]  # with their weights; empty for every source
    owners: list[Found]  # those of the query whose items count as known; the first one gets what is stored
    title: str | None
    sources: Nodes
    onto: Hop | None
    onto_edges: Edges | None
    known: list[MetaPath]  # beside the direct links or, from --known, in their place

    @property
    def walked(self) -> WalkedGraph:
        return self.kept.value[0]

    @property
    def targets(self) -> Nodes:
        return self.kept.value[1]


@task(RecommendOptions)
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
    run.notes += notes_on(pairs, len(given.sources))
    facts = run.facts("pathrank", options.guides, given.walked.paths, found.convergence)
    return Matches(facts, pairs, {"sources_without_guide": unguided} | details, given.title)


def _notes(given: RecommendInput, options: RecommendOptions) -> list[str]:
    notes = []
    if not (options.restart or options.path):
        notes.append("With --restart and --path at 0, the walk forgets the query: the scores follow the degrees.")
    if (longer := [path for path in given.known if len(path.steps) > 1]) and not options.known:
        along = listing(dict.fromkeys("-".join(spell_name(place.label) for place in path.places) for path in longer))
        notes.append(f"What a source reaches by {along} counts as known, and is left out. --known PATH changes that.")
    conditions = [path.target.where for path in given.walked.paths if path.target.where]
    # With no other way to go, the walk ends only on nodes that meet a guide's condition.
    if conditions and not options.only and (options.trans or options.fill or len(conditions) < len(options.guides)):
        only = quote(Speller().condition(conditions[0], spell_name(given.targets.label)))
        notes.append(f"A guide's condition steers the walk, and does not filter the list. To filter it: --only {only}")
    return notes


def scorer_for(given: RecommendInput, options: RecommendOptions, budget: Budget) -> tuple[Model, csr_array, PathRank]:
    asked, owners = (np.array([node.id for node in nodes], np.int64) for nodes in (given.query, given.owners))
    walked, derive = given.walked, given.kept.derive
    # A query's node that has no relationship is in no model but its own.
    outside = asked[locate_sorted(asked, derive("nodes", walked.nodes).ids) < 0] if len(asked) else asked
    shape = (*outside.tolist(), *options.guide_weights)

    def modelled() -> Model:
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


def popularity(model: Model, given: RecommendInput) -> Vector:
    """For each target, the instances that end there: of the ways to know it, or else of the first guide."""
    paths = given.known or given.walked.paths[:1]
    everyone = np.ones(len(model.nodes))
    counts = [reduce(matmul, steps_of(path, given.walked, model), everyone) for path in paths]
    return np.asarray(np.sum(counts, axis=0)[model.targets])


def read_for_recommend(run: Run, reader: GraphReader, options: RecommendOptions) -> RecommendInput:
    def resolved(texts: Sequence[str], *, pruning: bool) -> list[MetaPath]:
        key = ("paths", *texts, pruning, *options.weight, options.default_weight)
        return reader.kept(key, lambda: [run.resolve_plain(reader, text, pruning=pruning) for text in texts]).value

    def read_shared() -> tuple[WalkedGraph, Nodes]:
        walked = read_walked_graph(run, reader, options.guides, given_known)
        label = walked.paths[0].target.label
        listed = allowed_targets(reader, label, options.only) if options.only else walked.ends[label]
        return walked, reader.nodes(label, np.intersect1d(walked.ends[label], listed))

    starts = [path.source.label for path in resolved(options.guides, pruning=True)]
    query: dict[Found, float] = {}
    for text, weight in zip_longest(options.named, np.ravel(options.from_weight).tolist(), fillvalue=1.0):
        query.setdefault(reader.finder.find(str(text), reader.schema.labels, starts[:1]), float(weight))
    if not (query or options.scheduler):
        exact = Outlook(WALK * reader.schema.node_count(starts[0]), PathRank.shorter)
        reader.outlook = Outlook(_PUSHING, Push.shorter) if options.approximate else exact
    given_known = resolved(options.known, pruning=False)
    reading = (options.guides, options.known, options.only, options.weight, options.default_weight)
    kept = reader.kept(("recommend", reading), read_shared)
    walked = kept.value[0]
    owners = [node for node in query if node.label == starts[0]] or list(query)
    source, target = owners[0].label if query else starts[0], walked.paths[0].target.label
    sources = reader.nodes(source, np.array([owners[0].id]) if query else walked.ends[source])
    names = [reader.nodes(node.label, np.array([node.id])).name(0) for node in query]
    onto = onto_hop(reader, options.onto, source, target) if options.onto else None
    onto_edges = Edges.join([edges for edges, _ in reader.chunks(onto)]) if onto else None
    for path in given_known:
        if (path.source.label, path.target.label) != (source, target):
            raise UsageError(f"--known must lead from {source} to {target}, as the recommendations do, unlike {path}.")
    stretches = (first_stretch(path) for path in walked.paths if path.source.label == source)
    known = given_known or list(dict.fromkeys(filter(None, stretches)))
    return RecommendInput(kept, query, owners, " + ".join(names) or None, sources, onto, onto_edges, known)
