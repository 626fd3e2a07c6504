"""Why a node has its rank: the score that flows to it along each instance, and its share of the restart."""

from collections.abc import Sequence

from scipy.sparse import csr_array

from hin_neo4j.methods.common.breakdown import (
    OTHER_INSTANCES,
    Breakdown,
    from_any_start,
    groupable,
    top_of_sets,
)
from hin_neo4j.methods.common.why_query import WhyQuery, position_of
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import RankInput, read_for_rank
from hin_neo4j.methods.rank.solve import solve
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.hrank import kept_nodes
from hin_neo4j.solvers.matrices import Mask, as_hops, normalise_rows, per_entry, reverse, submatrix, with_data
from hin_neo4j.solvers.shards import ShardStore
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support.memory import Budget


def breakdown(run: Run, options: RankOptions, query: WhyQuery) -> Breakdown:
    """Take a node's score apart. An instance brings its start's score, times the chance of walking along it."""

    def read(reader: GraphReader) -> tuple[RankInput, NodeRef, object]:
        inputs = read_for_rank(run, reader, options, _ShardStoreForWhy())
        reader.require_room(list(inputs.network.hops))  # tracing instances takes whole matrices
        return inputs, *query.find_node(reader)

    inputs, node, stored_score = run.read(read)
    solution = solve(inputs, options)

    path = inputs.path
    masks = inputs.masks
    hops = as_hops([hop.whole() for hop in inputs.hops])
    source_inflow, target_inflow = solution.inflows
    if query.is_target(node, path.source.label, path.target.label) or options.one_way:
        start_scores, end_scores = solution.source, solution.target
        inflow = target_inflow
    else:  # a source gets its score from the targets, along the reversed path
        start_scores, end_scores = solution.target, solution.source
        inflow = source_inflow
        path = path.reversed()
        hops = reverse(hops)
        masks = None if masks is None else masks[::-1]

    ids = [inputs.network.nodes[place.label].ids for place in path.places]
    position = position_of(node, ids[-1])
    if position < 0 or not end_scores[position]:
        raise query.unscored("the walk from --from never gets there" if options.from_ else None)
    score = float(end_scores[position])
    restart = float(inflow.restart[position])
    ranked = kept_nodes(hops, masks)
    if not (ranked[-1][position] and inflow.follow):  # with --one-way, a node may only start instances
        return Breakdown([node], score, stored_score, [], {"restart": restart})

    ranked_ids = [place_ids[mask] for place_ids, mask in zip(ids, ranked, strict=True)]
    instance_set = from_any_start(
        weights=inflow.follow * start_scores[ranked[0]],
        factors=_transitions(hops, ranked, masks),
        levels=[[(place.label, place_ids)] for place, place_ids in zip(path.places, ranked_ids, strict=True)],
        end=position_of(node, ranked_ids[-1]),
    )
    instances, unlisted = top_of_sets([instance_set], query.top, instance_set.total())
    rest = {OTHER_INSTANCES: unlisted, "restart": restart}
    return groupable(Breakdown([node], score, stored_score, instances, rest), [instance_set])


class _ShardStoreForWhy(ShardStore):
    """Refuses a large graph without suggesting --scheduler, which `why` does not take."""

    def require(self, budget: Budget, for_nodes: int, for_shards: int) -> None:
        budget.require(for_nodes + for_shards, "This graph")


def _transitions(hops: Sequence[csr_array], ranked: Sequence[Mask], masks: Sequence[Mask] | None) -> list[csr_array]:
    """Return the factors of HRank's transition matrix M, over each place's ranked nodes."""
    factors = []
    for place, hop in enumerate(hops):
        factor = normalise_rows(submatrix(hop, ranked[place], ranked[place + 1]))
        if masks is not None:  # --literal applies the conditions after normalising
            meets_conditions = per_entry(factor, masks[place]) * masks[place + 1][factor.indices]
            factor = with_data(factor, factor.data * meets_conditions)
        factors.append(factor)
    return factors
