"""`hin recommend`: PathRank."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, astuple, dataclass
from typing import Annotated

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.pairing import PairOptions, as_pairs, notes_on, onto_hop, pairs_matrix
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.results.pairs import Matches
from hin_neo4j.running.commands import task
from hin_neo4j.running.options import ParallelOptions
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import runner_for
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.pathrank import PATH, RESTART, TRANS, Guide, PathRank, guide_factors, pathrank
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.emptiness import require_instance
from hin_neo4j.store.read.finding import Found
from hin_neo4j.store.read.network import NO_IDS, Edges, Network, Numbering, flattened, locate
from hin_neo4j.store.read.nodes import Nodes
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.declared import Option
from hin_neo4j.support.memory import Budget


@dataclass(frozen=True)
class GuideOptions(ParallelOptions):
    guides: Annotated[
        str | Sequence[str], Option("Paths that end at what is recommended, such as UMUM or '[UMU]50 M'.")
    ]
    _: KW_ONLY
    guide_weight: Annotated[
        float | Sequence[float],
        Option("Each guide's weight, in their order. By default equal.", at_least=0, at_most=1e100),
    ] = ()
    restart: Annotated[float, Option("The weight of returning to the query.", at_least=0, at_most=1e100)] = RESTART
    trans: Annotated[float, Option("The weight of following any relationship.", at_least=0, at_most=1e100)] = TRANS
    path: Annotated[
        float, Option("The weight of following a guide. All three are scaled to sum to 1.", at_least=0, at_most=1e100)
    ] = PATH

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.guides:
            raise UsageError("Give at least one guide, such as UMUM.")
        if len(self.guide_weights) != len(self.guides) or not sum(self.guide_weights):
            raise UsageError(f"Give --guide-weight once for each of the {len(self.guides)} guides, not all of them 0.")
        if not self.trans + self.path:
            raise UsageError("--trans and --path are both 0, so the walk never leaves the query. Raise one.")

    @property
    def guide_weights(self) -> list[float]:
        return np.ravel(self.guide_weight).tolist() or [1.0] * len(self.guides)


@dataclass(frozen=True)
class RecommendOptions(GuideOptions, PairOptions):
    """Recommend along one or more guides (PathRank). Several --from make one query together.

    Example: hin recommend '[UMU]50 M' --from User.name=1 --weight RATED.rating
    """

    _: KW_ONLY
    include_known: Annotated[bool, Option("Also list what the source is already linked to.")] = False


@dataclass(frozen=True)
class WalkedGraph:
    """All that PathRank reads: every relationship, the guides' hops, and the nodes at the guides' ends."""

    paths: list[MetaPath]
    whole: list[Hop]
    edges: dict[Hop, Edges]
    ends: dict[str, Ids]

    def model(
        self,
        weights: Sequence[float],
        budget: Budget,
        further: Ids = NO_IDS,
        keep: Callable[[Edges], Edges] = lambda edges: edges,
    ) -> "Model":
        """`keep` is applied to every hop, so that what it removes is gone from the guides and the walk alike."""
        edges = {hop: keep(read) for hop, read in self.edges.items()}
        ids = (end for read in edges.values() for end in (read.sources, read.targets))
        nodes = Numbering([further, *self.ends.values(), *ids])
        graph = flattened((edges[hop] for hop in self.whole), nodes)
        guided = {hop.forward(): edges[hop.forward()] for path in self.paths for hop in path.hops}
        network = Network(guided, {label: [ids] for label, ids in self.ends.items()})
        guides = [
            Guide(
                list(guide_factors(network.matrices(path), list(map(astuple, path.prunings)), budget).values()),
                nodes.of(network.nodes[path.source.label].ids).astype(np.int64),
                nodes.of(network.nodes[path.target.label].ids).astype(np.int64),
                weight,
            )
            for path, weight in zip(self.paths, weights, strict=True)
        ]
        return Model(nodes, graph, network, guides, nodes.of(self.ends[self.paths[0].target.label]).astype(np.int64))


@dataclass(frozen=True)
class Model:
    nodes: Numbering
    graph: csr_array
    network: Network
    guides: list[Guide]
    targets: Ids  # positions in the graph

    def queries(self, groups: Sequence[Ids] | Ids) -> csr_array:
        """A row for each query, from a row of its nodes' ids."""
        ids = np.asarray(groups).reshape(len(groups), -1)
        rows = np.repeat(np.arange(len(ids)), ids.shape[1])
        return pairs_matrix(rows, self.nodes.of(ids.ravel()), (len(ids), len(self.nodes)))

    def scorer(self, options: GuideOptions, queries: csr_array, barred: csr_array | None = None) -> PathRank:
        weights = {name: getattr(options, name) for name in ("restart", "trans", "path", "tolerance", "max_iterations")}
        return pathrank(self.graph, self.guides, queries, targets=self.targets, barred=barred, **weights)


@dataclass(frozen=True)
class RecommendInput:
    walked: WalkedGraph
    query: list[Found]  # empty for every source
    owners: list[Found]  # those of the query whose items count as known; the first one gets what is stored
    title: str | None
    sources: Nodes
    targets: Nodes
    onto: Hop | None
    onto_edges: Edges | None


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
    guided = np.zeros(len(model.nodes))
    for guide in model.guides:
        guided[guide.sources] += guide.moving()
    unguided = int(np.count_nonzero(queries @ guided == 0))
    if unguided:
        outcome = "got the graph walk's answer alone" if options.trans else "got nothing, since --trans is 0"
        run.notes.append(f"{counted(unguided, 'source')} had no instance of any guide, and {outcome}.")
    pairs = as_pairs(found, given.sources, given.targets, given.onto)
    run.notes += notes_on(pairs, len(given.sources))
    facts = run.facts("pathrank", options.guides, given.walked.paths, found.convergence)
    return Matches(facts, pairs, {"sources_without_guide": unguided}, given.title)


def scorer_for(given: RecommendInput, options: RecommendOptions, budget: Budget) -> tuple[Model, csr_array, PathRank]:
    asked, owners = (np.array([node.id for node in nodes], np.int64) for nodes in (given.query, given.owners))
    model = given.walked.model(options.guide_weights, budget, asked)
    barred = queries = model.queries([asked] if given.query else given.sources.ids)
    if not (options.include_known or options.onto):
        # A weight of 0 takes a relationship out of the walk, but its item is known all the same.
        weightless = (
            Edges(edges.sources, edges.targets).take(edges.weights == 0)
            for edges in map(given.walked.edges.__getitem__, given.walked.whole)
            if edges.weights is not None
        )
        linked = model.graph + flattened(weightless, model.nodes)
        barred = queries + (model.queries([owners]) if given.query else queries) @ linked.sign()
    return model, queries, model.scorer(options, queries, barred[:, model.targets])


def read_walked_graph(run: Run, reader: GraphReader, guides: Sequence[str]) -> WalkedGraph:
    paths = [run.resolve_plain(reader, guide, pruning=True) for guide in guides]
    if len(labels := {path.target.label for path in paths}) > 1:
        raise UsageError(f"The guides end at {' and '.join(sorted(labels))}. All must end at what is recommended.")
    whole = run.weighted(reader, reader.schema.type_hops())
    reader.read([*whole, *(hop for path in paths for hop in path.hops)])
    edges = reader.take_edges()
    for path in paths:
        require_instance(reader.tx, path, Network({hop.forward(): edges[hop.forward()] for hop in path.hops}, {}))
    ends = {label: reader.matching(Place(label)) for label in {paths[0].source.label, *labels}}
    return WalkedGraph(paths, whole, edges, ends)


def read_for_recommend(run: Run, reader: GraphReader, options: RecommendOptions) -> RecommendInput:
    starts = [run.resolve_plain(reader, guide, pruning=True).source.label for guide in options.guides]
    query = list(dict.fromkeys(reader.finder.find(node, reader.schema.labels, starts[:1]) for node in options.named))
    walked = read_walked_graph(run, reader, options.guides)
    owners = [node for node in query if node.label == starts[0]] or query
    source, target = owners[0].label if query else starts[0], walked.paths[0].target.label
    sources = reader.nodes(source, np.array([owners[0].id]) if query else walked.ends[source])
    names = [reader.nodes(node.label, np.array([node.id])).name(0) for node in query]
    onto = onto_hop(reader, options.onto, source, target) if options.onto else None
    onto_edges = Edges.join([edges for edges, _ in reader.chunks(onto)]) if onto else None
    targets = reader.nodes(target, walked.ends[target])
    return RecommendInput(walked, query, owners, " + ".join(names) or None, sources, targets, onto, onto_edges)
