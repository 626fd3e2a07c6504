"""`hin rank --per` for all parts in one iteration, which for thousands of parts is far quicker than one by one."""

from dataclasses import dataclass, replace

import numpy as np

from hin_neo4j.methods.common.parts import NO_INSTANCE, read_side_by_side, result_by_part
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import listed_labels
from hin_neo4j.methods.rank.solve import method_name, notes_on_path, notes_on_scores
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.base import Result
from hin_neo4j.results.nodes import Ranking, scored_ends
from hin_neo4j.results.parts import ResultByPart
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.solvers.matrices import Vector, on_instances, ratio
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.parts.side_by_side import SideBySide, part_numbers
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.read.reader import GraphReader

_LEAST_TOLERANCE = 1e-15  # of scores that sum to 1: below it, rounding alone may keep them moving


@dataclass(frozen=True)
class _PartsToRank:
    path: MetaPath
    graph: SideBySide
    ends: list[Nodes]  # of each end that gets a list, the node of each copy


def rank_side_by_side(session: Session, options: RankOptions) -> ResultByPart | None:
    """Rank all parts as one block-diagonal problem, or return None if they must be run one by one."""
    if options.named or options.literal or options.scheduler:
        return None
    run = Run(session, "rank", options)

    def read(reader: GraphReader) -> _PartsToRank | None:
        path = run.resolve_plain(reader, options.path)
        labels = listed_labels(path, options)
        graph = read_side_by_side(run, reader, path, options)
        return None if graph is None else _PartsToRank(path, graph, [graph.nodes(label) for label in labels])

    inputs = run.read(read, every_weight_used=False)
    if inputs is None:
        return None
    with run.solving():
        scores, convergence = _solve(inputs, options)
    if not convergence.converged:  # which parts did not, and how far they got, only their own runs can tell
        return None

    path, graph = inputs.path, inputs.graph
    metadata = run.metadata(method_name(path, options), [options.path], [path], convergence)
    path_notes = notes_on_path(path, options)
    copies = [graph.network.nodes[nodes.label].ids for nodes in inputs.ends]
    results: dict[Part, Result] = {}
    skipped: dict[Part, str] = {}
    for part, *spans in zip(graph.parts, *(graph.spans(part_numbers(ids)) for ids in copies), strict=True):
        if not scores[0][spans[0]].any():
            skipped[part] = NO_INSTANCE
            continue
        listed = zip(inputs.ends, scores, spans, strict=False)
        ends = scored_ends(*((nodes.take(np.arange(span.start, span.stop)), end[span]) for nodes, end, span in listed))
        results[part] = Ranking(replace(metadata, notes=notes_on_scores(options, ends) + path_notes), ends)
    return result_by_part(run, results, skipped, graph.shared_ids)


def _solve(inputs: _PartsToRank, options: RankOptions) -> tuple[list[Vector], Convergence]:
    """Return the scores of the sources and of the targets, which sum to 1 within each part.

    The walk restarts equally often in every part, at both ends, and evenly within a part. No score leaves its part,
    so each part's scores are its own ranking's, divided by the number of parts.
    """
    path, network = inputs.path, inputs.graph.network
    hops = network.matrices(path)
    kept = on_instances(hops)
    one_way = options.one_way and not path.is_symmetric
    ranked = [kept[0] | kept[-1]] * 2 if one_way else [kept[0], kept[-1]]
    parts = [part_numbers(network.nodes[place.label].ids) for place in (path.source, path.target)]
    source_restart, target_restart = map(_shares_within_parts, (end.astype(np.float64) for end in ranked), parts)
    tolerance = max(options.tolerance / len(inputs.graph.parts), min(options.tolerance, _LEAST_TOLERANCE))
    solution = hrank(
        hops,
        symmetric=path.is_symmetric,
        one_way=one_way,
        named=(source_restart, target_restart),
        alpha=options.alpha,
        tolerance=tolerance,
        max_iterations=options.max_iterations,
    )
    # In the units of one part, whose own change is then at most this.
    joint, scale = solution.convergence, options.tolerance / tolerance
    convergence = Convergence(joint.converged, joint.iterations, joint.change * scale, options.tolerance)
    return list(map(_shares_within_parts, (solution.source, solution.target), parts)), convergence


def _shares_within_parts(values: Vector, parts: Ids) -> Vector:
    return ratio(values, np.bincount(parts, values)[parts])
