"""Why an item is recommended."""

from dataclasses import astuple, replace

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.breakdown import Breakdown, from_anywhere, groupable, heaviest_of, levels_of
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.recommend.options import RecommendOptions
from hin_neo4j.methods.recommend.read import read_for_recommend
from hin_neo4j.methods.recommend.solve import pushing, scorer_for
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.pathrank import guide_factors
from hin_neo4j.store.nodes.numbering import locate

_WALK_STEPS = 3  # of the graph walk, that are searched for instances


def breakdown(run: Run, options: RecommendOptions, question: WhyQuery) -> Breakdown:
    asking = replace(options, from_=options.from_ or question.node, onto=None, include_known=True, known=(), only=None)
    (source, target, kept), given = run.read(lambda r: (question.find_pair(r), read_for_recommend(run, r, asking)))
    if source.id != given.owners[0].id:
        raise UsageError(f"{question.record.name} was made for {given.title} only.")
    model, queries, scorer = scorer_for(given, asking, run.budget)
    column, score = question.scored(scorer, 0, target, given.targets.ids)
    if options.approximate and isinstance(kept, float) and kept <= score * (1 + 1e-9):
        # An approximate score lies below the exact one, by no more than the bound. The exact one is explained.
        pushed = pushing(given, scorer).top(1)
        kept = score if score - kept <= max(pushed.error, 1e-9) else kept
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
        levels = levels_of(model.network, [path.source, *(path.places[last] for _, last in spans)])
        arrival = int(locate(np.array([end]), guide.targets)[0])
        families.append(
            from_anywhere(share * guide.weight * start[guide.sources], guide.factors, levels, arrival, text)
        )
        gap = max(gap, *(last - first for first, last in spans))
    searched = sum(family.total() for family in families)
    instances, rest = heaviest_of([one for f in families for one in f.heaviest(question.top)], question.top, searched)
    rest |= {"longer and mixed walks": score - searched}
    return groupable(Breakdown([source, target], score, kept, instances, rest, gap), families)
