"""Why an item is recommended: what each short walk from the source, and each instance of a guide, adds.

All of PathRank's vector r comes from the query t: r = c (t + A t + A² t + …), where A is one step of the graph
walk or of a guide, and c is the mass that returns to the query. The first terms are searched for instances.
"""

from dataclasses import astuple, replace

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import (
    OTHER_INSTANCES,
    Breakdown,
    InstanceSet,
    from_any_start,
    groupable,
    levels_of,
    top_of_sets,
)
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.recommend.read import RecommendInput, read_for_recommend
from hin_neo4j.methods.recommend.solve import pushing, scorer_for
from hin_neo4j.methods.recommend.walk_graph import WalkModel
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.solvers.pathrank import PathRank, guide_factors
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.support.memory import Budget

_MAX_WALK_STEPS = 3  # the longest graph walk that is searched for instances
_ROUNDING = 1e-9


def breakdown(run: Run, options: RecommendOptions, query: WhyQuery) -> Breakdown:
    """Take an item's score for one source apart. Of an approximate result, the exact score is explained."""
    for_source = replace(
        options, from_=options.from_ or query.node, from_where=None, onto=None, include_known=True, known=(), only=None
    )
    (source, target, stored_score), inputs = run.read(
        lambda reader: (query.find_pair(reader), read_for_recommend(run, reader, for_source))
    )
    if source.id != inputs.owners[0].id:
        raise UsageError(f"{query.record.name} was made for {inputs.title} only.")
    model, queries, scorer = scorer_for(inputs, for_source, run.budget)
    column, score = query.score_pair(scorer, 0, target, inputs.targets.ids)
    if options.approximate and isinstance(stored_score, float) and _approximates(stored_score, score, inputs, scorer):
        stored_score = score  # so the difference is not taken for a change of the graph

    start = queries.toarray()[0] / queries.sum()
    if options.restart or options.trans:
        ranks = scorer.ranks(np.array([0]))[0][:, 0]
        start *= float(scorer.returning @ ranks)
    end = int(model.targets[column])
    along_guides, longest_gap = _guide_instances(inputs, options, model, start, end, run.budget)
    instance_sets = [*_walk_instances(model, scorer, start, end), *along_guides]

    searched = sum(instance_set.total() for instance_set in instance_sets)
    instances, unlisted = top_of_sets(instance_sets, query.top, searched)
    rest = {OTHER_INSTANCES: unlisted, "longer and mixed walks": score - searched}
    return groupable(Breakdown([source, target], score, stored_score, instances, rest, longest_gap), instance_sets)


def _approximates(stored_score: float, exact_score: float, inputs: RecommendInput, scorer: PathRank) -> bool:
    """Return whether the stored score lies below the exact one, by no more than the error bound."""
    if stored_score > exact_score * (1 + _ROUNDING):
        return False
    error_bound = pushing(inputs, scorer).top(1).error
    return exact_score - stored_score <= max(error_bound, _ROUNDING)


def _walk_instances(model: WalkModel, scorer: PathRank, start: Vector, end: int) -> list[InstanceSet]:
    any_node = [("", model.nodes.ids)]  # the graph walk numbers the nodes of all labels together
    return [
        from_any_start(start, [scorer.walk] * steps, [any_node] * (steps + 1), end, "graph walk")
        for steps in range(1, _MAX_WALK_STEPS + 1)
    ]


def _guide_instances(
    inputs: RecommendInput, options: RecommendOptions, model: WalkModel, start: Vector, end: int, budget: Budget
) -> tuple[list[InstanceSet], int]:
    """Return each guide's instances, and the most hops that one factor spans: a pruned stretch is a single factor."""
    share = options.path / (options.restart + options.trans + options.path) / sum(options.guide_weights)
    instance_sets = []
    longest_gap = 1
    for text, path, guide in zip(options.guides, inputs.walked.paths, model.guides, strict=True):
        prunings = [astuple(pruning) for pruning in path.prunings]
        spans = list(guide_factors(model.network.matrices(path), prunings, budget))
        levels = levels_of(model.network, [path.source, *(path.places[last] for _, last in spans)])
        weights = share * guide.weight * start[guide.sources]
        guide_end = int(locate(np.array([end]), guide.targets)[0])
        instance_sets.append(from_any_start(weights, guide.factors, levels, guide_end, text))
        longest_gap = max(longest_gap, *(last - first for first, last in spans))
    return instance_sets, longest_gap
