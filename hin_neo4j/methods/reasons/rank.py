"""Why a node has its rank."""

import numpy as np

from hin_neo4j.methods import rank
from hin_neo4j.methods.reasons.contributions import Breakdown, from_anywhere, groupable, heaviest_of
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
    origin, scores, inflow = solved.source, solved.target, solved.inflows[1]
    if not (question.is_target(found, path.source.label, path.target.label) or options.one_way):
        path, hops, masks = path.reversed(), reverse(hops), masks and masks[::-1]
        origin, scores, inflow = scores, origin, solved.inflows[0]
    kept, here = kept_nodes(hops, masks), np.array([found.id])
    at = int(locate(here, given.network.nodes[path.target.label].ids)[0])
    if at < 0 or not scores[at]:
        raise question.unscored("the walk from --from never gets there" if options.from_ else None)
    score, restart = float(scores[at]), {"restart": float(inflow.restart[at])}
    if not (kept[-1][at] and inflow.follow):  # one way, a node may only start instances
        return Breakdown([found], score, stored, [], restart)
    levels = [
        [(place.label, given.network.nodes[place.label].ids[own])] for place, own in zip(path.places, kept, strict=True)
    ]
    end = int(locate(here, levels[-1][0][1])[0])
    family = from_anywhere(inflow.follow * origin[kept[0]], transitions(hops, kept, masks), levels, end)
    instances, rest = heaviest_of(family.heaviest(question.top), question.top, family.total())
    return groupable(Breakdown([found], score, stored, instances, rest | restart), [family])
