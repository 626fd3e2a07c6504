"""Why a node has its rank."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.common.breakdown import Breakdown, from_anywhere, groupable, heaviest_of
from hin_neo4j.methods.common.why_query import WhyQuery
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import RankInput, read_for_rank
from hin_neo4j.methods.rank.solve import solve
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.hrank import kept_nodes
from hin_neo4j.solvers.matrices import Mask, as_hops, normalise_rows, per_entry, reverse, submatrix, with_data
from hin_neo4j.solvers.shards import ShardStore
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.read.reader import GraphReader


def breakdown(run: Run, options: RankOptions, question: WhyQuery) -> Breakdown:
    given, (found, stored) = run.read(lambda reader: (_read(run, reader, options), question.find_node(reader)))
    path, hops, masks = given.path, as_hops([hop.whole() for hop in given.hops]), given.masks
    solved = solve(given, options)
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
    family = from_anywhere(inflow.follow * origin[kept[0]], _transitions(hops, kept, masks), levels, end)
    instances, rest = heaviest_of(family.heaviest(question.top), question.top, family.total())
    return groupable(Breakdown([found], score, stored, instances, rest | restart), [family])


def _read(run: Run, reader: GraphReader, options: RankOptions) -> RankInput:
    given = read_for_rank(run, reader, options, ShardStore())
    reader.require_room(list(given.network.hops))  # tracing instances takes whole matrices
    return given


def _transitions(hops: Sequence[csr_array], kept: Sequence[Mask], masks: Sequence[Mask] | None) -> list[csr_array]:
    """The factors of HRank's M, over the kept nodes."""
    walk = [normalise_rows(submatrix(hop, kept[place], kept[place + 1])) for place, hop in enumerate(hops)]
    if masks is None:
        return walk
    return [
        with_data(hop, hop.data * per_entry(hop, masks[place]) * masks[place + 1][hop.indices])
        for place, hop in enumerate(walk)
    ]
