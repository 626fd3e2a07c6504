"""`hin rank --per` for all parts in one iteration, which for thousands of parts is far quicker than one by one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hin_neo4j.methods.common.parts import NO_INSTANCE, read_side_by_side, result_by_part
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import listed_labels
from hin_neo4j.methods.rank.solve import method_name, notes_on_path, notes_on_scores
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.base import Result
from hin_neo4j.results.nodes import EndScores, Ranking, scored_ends
from hin_neo4j.results.parts import ResultByPart
from hin_neo4j.running.run import Run
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.solvers.matrices import Mask, Vector, on_instances, ratio
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.parts.side_by_side import SideBySide, part_numbers
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.read.reader import GraphReader

_LEAST_TOLERANCE = 1e-14  # of scores that sum to 1: below it, rounding alone may keep them moving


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
        graph = read_side_by_side(reader, path, options)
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
    results: dict[Part, Result] = {}
    skipped: dict[Part, str] = {}
    for part, ends in zip(graph.parts, _ends_by_part(inputs, scores), strict=True):
        if len(ends[0].scores):
            results[part] = Ranking(replace(metadata, notes=notes_on_scores(options, ends) + path_notes), ends)
        else:
            skipped[part] = NO_INSTANCE
    return result_by_part(run, results, skipped, graph.shared_ids)


def _ends_by_part(inputs: _PartsToRank, scores: Sequence[Vector]) -> Iterator[tuple[EndScores, ...]]:
    """Yield each part's scored nodes, at each end that gets a list."""
    graph = inputs.graph

    def pieces(end: EndScores, is_scored: Mask) -> Iterator[EndScores]:
        copies = graph.network.nodes[end.nodes.label].ids[is_scored]
        positions = np.arange(len(copies))
        for span in graph.spans(part_numbers(copies)):
            yield EndScores(end.nodes.take(positions[span]), end.scores[span], end.end)

    listed = list(zip(inputs.ends, scores, strict=False))
    masks = [nodes.present & (end_scores > 0) for nodes, end_scores in listed]
    return zip(*map(pieces, scored_ends(*listed), masks), strict=True)


def _solve(inputs: _PartsToRank, options: RankOptions) -> tuple[list[Vector], Convergence]:
    """Return the scores of the sources and of the targets, which sum to 1 within each part.

    The walk restarts evenly within each part, and no score leaves a part. So a part's scores are its own ranking's,
    times its share of the restart.
    """
    path, network = inputs.path, inputs.graph.network
    hops = network.matrices(path)
    parts = [part_numbers(network.nodes[place.label].ids) for place in (path.source, path.target)]
    restarts = None
    smallest_share = 1 / len(parts[0])  # that of a part with a single node
    if not (path.is_symmetric or options.one_way):  # a part must have the same share at both ends
        kept = on_instances(hops)
        sources, targets = kept[0].astype(np.float64), kept[-1].astype(np.float64)
        restarts = _shares_within_parts(sources, parts[0]), _shares_within_parts(targets, parts[1])
        smallest_share = 1 / len(inputs.graph.parts)
    # So tight that no part can hide a large change of its own behind a small share.
    tolerance = max(options.tolerance * smallest_share, min(options.tolerance, _LEAST_TOLERANCE))
    solution = hrank(
        hops,
        symmetric=path.is_symmetric,
        one_way=options.one_way and not path.is_symmetric,
        named=restarts,
        alpha=options.alpha,
        tolerance=tolerance,
        max_iterations=options.max_iterations,
    )
    # The change is reported on the scale of the tolerance that was asked for.
    joint, scale = solution.convergence, options.tolerance / tolerance
    convergence = Convergence(joint.converged, joint.iterations, joint.change * scale, options.tolerance)
    return list(map(_shares_within_parts, (solution.source, solution.target), parts)), convergence


def _shares_within_parts(values: Vector, parts: Ids) -> Vector:
    return ratio(values, np.bincount(parts, values)[parts])
