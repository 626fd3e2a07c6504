"""Why a node has its rank."""

import numpy as np

from hin_neo4j.methods import rank
from hin_neo4j.methods.reasons.contributions import Breakdown, from_anywhere, heaviest_of
from hin_neo4j.methods.reasons.question import Question
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.hrank import kept_nodes, transitions
from hin_neo4j.solvers.matrices import as_hops, reverse
from hin_neo4j.store.read.network import locate


def breakdown(run: Run, options: rank.RankOptions, question: Question) -> Breakdown:
    given, (found, stored) = run.read(
        lambda reader: (rank.read_for_rank(run, reader, options), question.find_node(reader))
    )
    path, hops, masks = given.path, as_hops(given.hops), given.masks
    solved = rank.solve(given, options)
    origin, scores = solved.source, solved.target
    if not question.is_target(found, path.source.label, path.target.label):
        path, hops, masks, origin, scores = path.reversed(), reverse(hops), masks and masks[::-1], scores, origin
    kept = kept_nodes(hops, masks)
    levels = [
        [(place.label, given.network.nodes[place.label].ids[own])] for place, own in zip(path.places, kept, strict=True)
    ]
    if (end := int(locate(np.array([found.id]), levels[-1][0][1])[0])) < 0:
        raise question.unscored()
    family = from_anywhere(options.alpha * origin[kept[0]], transitions(hops, kept, masks), levels, end)
    instances, rest = heaviest_of(family.heaviest(question.top), question.top, family.total())
    restart = (1 - options.alpha) / int(kept[-1].sum())
    return Breakdown([found], float(scores[kept[-1]][end]), stored, instances, rest | {"restart": restart})
