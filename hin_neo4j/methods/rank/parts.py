"""`hin rank --per` for all parts in one iteration, which for thousands of parts is far quicker than one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from hin_neo4j.methods.common.parts import NO_INSTANCE, read_side_by_side, result_by_part
from hin_neo4j.methods.rank.options import RankOptions
from hin_neo4j.methods.rank.read import listed_labels
from hin_neo4j.methods.rank.solve import method_name, note_on_equal_scores, notes_on_path
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.results.nodes import EndScores, Ranking, scored_ends
from hin_neo4j.results.parts import LazyResults, ResultByPart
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

_ROUNDING = 1e-9  # scores that differ by less than this share are equal
_LEAST_TOLERANCE = 1e-14  # of scores that sum to 1: below it, rounding alone may keep them moving


@dataclass(frozen=True)
class _PartsToRank:
    path: MetaPath
    graph: SideBySide
    ends: list[Nodes]  # of each end that gets a list, the node of each copy


@dataclass(frozen=True)
class _EndOfAllParts:
    """The scored nodes at one end of the path, part after part."""

    scored: EndScores
    spans: dict[Part, slice]  # where each part's nodes lie, if it has any

    def of(self, part: Part) -> EndScores:
        span = self.spans.get(part, slice(0, 0))
        nodes = self.scored.nodes.take(np.arange(span.start, span.stop))
        return EndScores(nodes, self.scored.scores[span], self.scored.end)

    def parts_with_equal_scores(self) -> set[Part]:
        starts = np.array([span.start for span in self.spans.values()], np.int64)
        scores = self.scored.scores
        highest, lowest = np.maximum.reduceat(scores, starts), np.minimum.reduceat(scores, starts)
        are_equal = (np.diff(starts, append=len(scores)) > 1) & (highest - lowest <= _ROUNDING * highest)
        return set(compress(self.spans, are_equal.tolist()))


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

    path, parts = inputs.path, inputs.graph.parts
    metadata = run.metadata(method_name(path, options), [options.path], [path], convergence)
    ends = _ends_of_all_parts(inputs, scores)
    equal = [(note_on_equal_scores(options, end.scored), end.parts_with_equal_scores()) for end in ends]
    path_notes = notes_on_path(path, options)
    notes: dict[Part, list[str]] = {}
    skipped: dict[Part, str] = {}
    for part in parts:
        if part in ends[0].spans:
            notes[part] = [note for note, of_parts in equal if part in of_parts] + path_notes
        else:
            skipped[part] = NO_INSTANCE

    def ranking(part: Part) -> Ranking:
        return Ranking(replace(metadata, notes=notes[part]), [end.of(part) for end in ends])

    return result_by_part(run, LazyResults(notes, ranking), skipped, inputs.graph.shared_ids)


def _ends_of_all_parts(inputs: _PartsToRank, scores: Sequence[Vector]) -> list[_EndOfAllParts]:
    graph = inputs.graph
    listed = list(zip(inputs.ends, scores, strict=False))
    ends = []
    for (nodes, end_scores), scored in zip(listed, scored_ends(*listed), strict=True):
        copies = graph.network.nodes[nodes.label].ids[nodes.present & (end_scores > 0)]
        spans = zip(graph.parts, graph.spans(part_numbers(copies)), strict=True)
        ends.append(_EndOfAllParts(scored, {part: span for part, span in spans if span.stop > span.start}))
    return ends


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
