"""Why a pair has its score: in a similarity or a recommendation."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.memory import Budget
from hin_neo4j.paths.model import Place
from hin_neo4j.solvers.bpcrw import biased
from hin_neo4j.solvers.bscse import layer_hops
from hin_neo4j.solvers.dwpc import damped
from hin_neo4j.solvers.hetesim import meeting_walks
from hin_neo4j.solvers.matrices import as_hops, reverse
from hin_neo4j.solvers.pathrank import guide_factors
from hin_neo4j.solvers.rmss import Rmss
from hin_neo4j.solvers.scorer import Scorer
from hin_neo4j.store import stored
from hin_neo4j.store.finding import Found
from hin_neo4j.store.ids import Ids
from hin_neo4j.store.network import Network, locate
from hin_neo4j.store.reader import GraphReader
from hin_neo4j.store.records import Record
from hin_neo4j.tasks import recommend, similar
from hin_neo4j.tasks.matches import pairs_matrix
from hin_neo4j.tasks.run import Run
from hin_neo4j.tasks.why.contributions import Breakdown, Family, Level, from_anywhere, heaviest_of

_RECURRENCES = 2  # of RMSS, and
_WALK_STEPS = 3  # of PathRank's graph walk, that are searched for instances


@dataclass(frozen=True)
class PairQuestion:
    record: Record
    source: str
    target: str | None  # by default, the source's best
    top: int

    def find(self, reader: GraphReader) -> tuple[Found, Found, object]:
        """The two nodes, and their stored score."""
        labels, (holding,) = self.record.properties["labels"], self.record.holdings
        source = reader.finder.find(self.source, labels[:1])
        scores = stored.scores_from(reader.tx, holding, source.id)
        if self.target is not None:
            target = reader.finder.find(self.target, labels[-1:])
        elif scores:
            target = Found(labels[-1], max(scores, key=scores.__getitem__))
        else:
            raise UsageError(f"{self.record.name} lists nothing for {self.source}. Name a second node.")
        return source, target, scores.get(target.id)

    def scored(self, scorer: Scorer, row: int, target: Found, targets: Ids) -> tuple[int, float]:
        """The target's column, and its score as the graph stands now."""
        column = locate(np.array([target.id]), targets)
        scores = scorer.top(1, [row], only=pairs_matrix(np.array([row]), column, scorer.shape)).scores
        if not len(scores):
            raise UsageError(f"Their score in {self.record.name} is 0: nothing that it follows joins these two nodes.")
        return int(column[0]), float(scores[0])


def why_similar(run: Run, options: similar.SimilarOptions, question: PairQuestion) -> Breakdown:
    asking = replace(options, from_=question.source, onto=None)
    (source, target, kept), given = run.read(lambda r: (question.find(r), similar.read_for_similar(run, r, asking)))
    scorer, row = similar.scorer_for(given, run.budget), int(locate(np.array([source.id]), given.sources)[0])
    column, score = question.scored(scorer, row, target, given.targets)
    if isinstance(scorer, Rmss):
        families = _recurrences(given, scorer, row, column)
        found = [instance for family in families for instance in family.heaviest(question.top)]
        searched = sum(family.total() for family in families)
        instances, rest = heaviest_of(found, question.top, searched)
        return Breakdown([source, target], score, kept, instances, rest | {"longer recurrences": score - searched})
    family = _along_path(given, row, column, run.budget)

    def repeats_no_node(nodes: tuple[int, ...]) -> bool:
        return len({layer[0].id for layer in family.layers(nodes)}) == len(nodes)

    found = (
        family.heaviest(question.top, repeats_no_node)
        if options.measure == "dwpc"
        else family.worth(score).heaviest(question.top)
    )
    return Breakdown([source, target], score, kept, *heaviest_of(found, question.top, score))


def _levels(network: Network, places: list[Place]) -> list[Level]:
    return [[(place.label, network.nodes[place.label].ids)] for place in places]


def _along_path(given: similar.SimilarInput, row: int, column: int, budget: Budget) -> Family:
    """Every measure along a path is a product of its hops, divided by something of the two ends alone."""
    options, path, network = given.options, given.path, given.network
    if options.measure == "bscse":
        hops, layers = layer_hops(similar.wired(path, network), budget)
        levels: list[Level] = [
            [(place.label, network.nodes[place.label].ids[own]) for place, own in zip(places, tuples, strict=True)]
            for places, tuples in zip(path.layers, layers, strict=True)
        ]
    else:
        hops, levels = as_hops(network.matrices(path)), _levels(network, list(path.places))
    if options.measure == "hetesim":
        left, middle, right = meeting_walks(hops)
        middle = [left.pop() @ middle[0] @ right.pop()] if middle else []
        hops = [*left, *middle, *reverse(right)]
    elif options.measure == "dwpc":
        hops = damped(hops, options.damping or 0)
    elif options.measure != "pathsim":
        hops = biased(hops, 1 if options.alpha is None else options.alpha)
    return Family(hops, levels, row, column)


def _recurrences(given: similar.SimilarInput, scorer: Rmss, row: int, column: int) -> list[Family]:
    own, families = scorer.sums(np.array([row]))[0][0, row], []
    for part, branch in zip(scorer.parts, given.tree, strict=True):
        outward = [branch[0].source, *(hop.target for hop in branch[: len(part.outward)])]
        child = branch[-1].target if len(branch) > 1 else branch[0].source
        for times in range(_RECURRENCES + 1 if part.weight else 0):
            factors = [*part.outward, *part.recurrence * times, *part.inward]
            places = [*outward, *[child, outward[-1]] * times, *outward[-2::-1]]
            scale = math.log(part.weight / own) + times * math.log(given.options.decay or 1)
            families.append(Family(factors, _levels(given.network, places), row, column, scale))
    return families


def why_recommended(run: Run, options: recommend.RecommendOptions, question: PairQuestion) -> Breakdown:
    asking = replace(options, from_=options.from_ or question.source, onto=None, include_known=True)
    (source, target, kept), given = run.read(lambda r: (question.find(r), recommend.read_for_recommend(run, r, asking)))
    if source.id != given.owners[0].id:
        raise UsageError(f"{question.record.name} was made for {given.title} only.")
    model, queries, scorer = recommend.scorer_for(given, asking, run.budget)
    column, score = question.scored(scorer, 0, target, given.targets.ids)
    # All of r comes from the query: r = c (t + A t + A² t + …), where c is the mass that returns to it.
    start = queries.toarray()[0] / queries.sum()
    start *= float(scorer.returning @ scorer.ranks(np.array([0]))[0][:, 0]) if options.restart or options.trans else 1
    everyone, end = [("", model.nodes.ids)], int(model.targets[column])
    families = [
        from_anywhere(start, [scorer.walk] * n, [everyone] * (n + 1), end, "graph walk")
        for n in range(1, _WALK_STEPS + 1)
    ]
    share, gap = options.path / (options.restart + options.trans + options.path) / sum(options.guide_weights), 1
    for text, path, guide in zip(options.guides, given.walked.paths, model.guides, strict=True):
        spans = list(guide_factors(model.network.matrices(path), list(map(astuple, path.prunings)), run.budget))
        levels = _levels(model.network, [path.source, *(path.places[last] for _, last in spans)])
        arrival = int(locate(np.array([end]), guide.targets)[0])
        families.append(
            from_anywhere(share * guide.weight * start[guide.sources], guide.factors, levels, arrival, text)
        )
        gap = max(gap, *(last - first for first, last in spans))
    searched = sum(family.total() for family in families)
    instances, rest = heaviest_of([one for f in families for one in f.heaviest(question.top)], question.top, searched)
    return Breakdown([source, target], score, kept, instances, rest | {"longer and mixed walks": score - searched}, gap)
