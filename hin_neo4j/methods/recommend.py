"""`hin recommend`: PathRank."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import reduce
from itertools import zip_longest
from operator import matmul
from shlex import quote
from typing import Annotated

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
from hin_neo4j.store.read.finding import Found
from hin_neo4j.store.read.network import Edges, locate
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.declared import Option
from hin_neo4j.support.memory import Budget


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
    walked: WalkedGraph
    query: dict[Found, float]  # with their weights; empty for every source
    owners: list[Found]  # those of the query whose items count as known; the first one gets what is stored
    title: str | None
    sources: Nodes
    targets: Nodes
    onto: Hop | None
    onto_edges: Edges | None
    known: list[MetaPath]  # beside the direct links or, from --known, in their place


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
            found = scorer.top(k, only=only, budget=run.budget, runner=runner)
            if options.fill:
                found = filled(found, popularity(model, given), scorer.barred, k)
    guided = np.zeros(len(model.nodes))
    for guide in model.guides:
        guided[guide.sources] += guide.moving()
    unguided = int(np.count_nonzero(queries @ guided == 0))
    if unguided:
        outcome = "got the graph walk's answer alone" if options.trans else "got nothing, since --trans is 0"
        run.notes.append(f"{counted(unguided, 'source')} had no instance of any guide, and {outcome}.")
    run.notes += _notes(given, options)
    pairs = as_pairs(found, given.sources, given.targets, given.onto)
    run.notes += notes_on(pairs, len(given.sources))
    facts = run.facts("pathrank", options.guides, given.walked.paths, found.convergence)
    return Matches(facts, pairs, {"sources_without_guide": unguided}, given.title)


def _notes(given: RecommendInput, options: RecommendOptions) -> list[str]:
    notes = []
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
    model = given.walked.model(options.guide_weights, budget, asked)
    model = replace(model, targets=model.nodes.of(given.targets.ids).astype(np.int64))
    if given.query:
        weights = np.array(list(given.query.values()))
        queries = csr_array((weights, (np.zeros(len(asked), int), model.nodes.of(asked))), shape=(1, len(model.nodes)))
    else:
        queries = model.queries(given.sources.ids)
    barred = queries
    if not (options.include_known or options.onto):
        knowers = model.queries([owners]) if given.query else queries
        ways = [[direct_links(given.walked, model)]] * (not options.known)
        for steps in ways + [steps_of(path, given.walked, model) for path in given.known]:
            barred = barred + reached(knowers, steps, budget)
    return model, queries, model.scorer(options, queries, barred[:, model.targets])


def popularity(model: Model, given: RecommendInput) -> Vector:
    """For each target, the instances that end there: of the ways to know it, or else of the first guide."""
    paths = given.known or given.walked.paths[:1]
    everyone = np.ones(len(model.nodes))
    counts = [reduce(matmul, steps_of(path, given.walked, model), everyone) for path in paths]
    return np.asarray(np.sum(counts, axis=0)[model.targets])


def read_for_recommend(run: Run, reader: GraphReader, options: RecommendOptions) -> RecommendInput:
    starts = [run.resolve_plain(reader, guide, pruning=True).source.label for guide in options.guides]
    query: dict[Found, float] = {}
    for text, weight in zip_longest(options.named, np.ravel(options.from_weight).tolist(), fillvalue=1.0):
        query.setdefault(reader.finder.find(str(text), reader.schema.labels, starts[:1]), float(weight))
    given_known = [run.resolve_plain(reader, path) for path in options.known]
    walked = read_walked_graph(run, reader, options.guides, given_known)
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
    listed = (
        np.intersect1d(walked.ends[target], allowed_targets(reader, target, options.only)) if options.only else None
    )
    targets = reader.nodes(target, walked.ends[target] if listed is None else listed)
    return RecommendInput(walked, query, owners, " + ".join(names) or None, sources, targets, onto, onto_edges, known)
